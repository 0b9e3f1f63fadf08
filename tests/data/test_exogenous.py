import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import OWN_CONFIGS, own_rows, walk
from outsample.config.features import ExogenousInput
from outsample.data.exogenous import join_as_of
from outsample.data.series import PriceSeries


def series(dates):
    bars = pd.DataFrame(
        {"date": pd.to_datetime(list(dates)), "close": np.arange(1.0, len(dates) + 1)}
    )
    return PriceSeries("s", bars, "close")


def joined(dates, other_dates, **spec):
    other = series(other_dates)
    values = join_as_of(series(dates), other, other.price, ExogenousInput(series="s", **spec))
    return np.nan_to_num(values).tolist()


def test_a_value_is_known_only_once_it_is_published():
    days = pd.date_range("2020-01-06", periods=4)
    assert joined(days, days) == [0, 1, 2, 3]
    assert joined(days, days, delay=0) == [1, 2, 3, 4]
    assert joined(days, days, delay=2) == [0, 0, 1, 2]


def test_a_value_is_carried_forward_until_it_is_stale():
    days = pd.date_range("2020-01-06", periods=5)
    assert joined(days, days[:2], delay=0, max_age=2) == [1, 2, 2, 2, 0]


def test_a_month_dated_at_its_start_is_not_known_before_its_end():
    months = pd.date_range("2020-01-01", periods=4, freq="MS")
    assert joined(["2020-02-03", "2020-02-28", "2020-03-02"], months) == [1, 1, 2]


def test_a_week_dated_on_monday_is_not_known_before_its_end():
    weeks = pd.date_range("2020-01-06", periods=4, freq="W-MON")
    assert joined(["2020-01-14", "2020-01-17", "2020-01-20"], weeks) == [1, 1, 2]


def leader_and_follower():
    leader = walk(400)
    return pd.DataFrame({"leader": leader, "follower": leader.shift(fill_value=100.0)})


def backtest(prices, spec, *overrides):
    shared = [
        "model=least_squares",
        "data.symbols=follower",
        "evaluation.origins=50",
        f"features.exogenous={spec}",
    ]
    return outsample.backtest(prices, [*shared, *overrides], config_dir=OWN_CONFIGS)


@pytest.mark.parametrize(("delay", "low", "high"), [(0, 0.99, 1), (1, -0.2, 0.05)])
def test_a_leading_series_helps_only_if_it_is_published_in_time(delay, low, high):
    result = backtest(
        leader_and_follower(), f"[{{series:leader,delay:{delay},transform:log_return}}]"
    )
    assert low < result.scores["skill"][0] <= high


def test_later_rows_of_an_input_do_not_move_a_forecast():
    prices, spec = leader_and_follower(), "[{series:leader,lags:3}]"
    before = own_rows(backtest(prices, spec).forecasts)
    prices.loc[before["origin"][20] :, "leader"] *= 3
    after = own_rows(backtest(prices, spec).forecasts)
    assert (before["point"] == after["point"]).tolist() == [True] * 21 + [False] * 29


def test_an_origin_with_a_stale_input_falls_back_and_says_why():
    prices = leader_and_follower()
    prices.iloc[-11:, 0] = np.nan
    with pytest.warns(UserWarning, match="older than its max_age"):
        result = backtest(prices, "[{series:leader,delay:0,max_age:0}]")
    assert own_rows(result.forecasts)["status"].tolist() == ["ok"] * 40 + ["failed"] * 10


def test_an_input_can_be_a_file_or_a_bundled_series():
    prices = leader_and_follower()
    prices["leader"].to_csv("my input.csv")
    from_file = backtest(prices[["follower"]], "[my input.csv]").forecasts
    pd.testing.assert_frame_equal(from_file, backtest(prices, "[leader]").forecasts)
    assert backtest(prices, "[vix]").scores["fallbacks"].sum() == 0


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("[nothing]", "names nothing, which is not a series"),
        ("[{series:leader,delay:-1}]", "features.exogenous=.* is not allowed"),
        ("[{series:leader,dealy:1}]", "no setting dealy"),
        ("[{series:leader,delay:5000}]", "No test origin of follower has a recent value of leader"),
    ],
)
def test_an_input_that_cannot_be_joined_is_refused(spec, message):
    with pytest.raises(outsample.OutsampleError, match=message):
        backtest(leader_and_follower(), spec)
