"""Daily measures, from bars within the day, from ranges, and from a file's own columns."""

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import bars, history_of, series_of
from outsample.data.measures import Measures, measure_notes, trailing_means
from outsample.data.snapshots import Snapshots, snapshot_id
from outsample.data.table import REALIZED_COLUMNS, VALUE_COLUMNS, aggregate
from outsample.workspace import Workspace
from simulated_bars import daily_bars, intraday_bars

pytestmark = pytest.mark.filterwarnings("ignore:.*(intraday bars|no row for|taken for)")
PRICES = ["open", "high", "low", "close"]


def read(frame, **options):
    frame.to_csv("x.csv")
    return outsample.read_prices("x.csv", **options)


def measures_of(prices, *overrides):
    return Measures(series_of(prices, *overrides))


def test_intraday_bars_give_the_realized_measures_and_a_snapshot_keeps_them():
    table, expected = read(intraday_bars(3, 40)), daily_bars(3, 40)
    for name, label in zip(REALIZED_COLUMNS, ["RV", None, "RVn", "BPV", "RQ"], strict=True):
        wanted = expected[label] if label else expected["RV"] - expected["RVn"]
        np.testing.assert_allclose(table[name], wanted, rtol=1e-8)
    snapshots, name = Snapshots(Workspace.current()), snapshot_id(table)
    Workspace.current().create()
    snapshots.save(table, name, "x")
    pd.testing.assert_frame_equal(snapshots.load(name), table)
    assert name != snapshot_id(table.assign(quarticity=2 * table["quarticity"]))
    plain = table.drop(columns=list(REALIZED_COLUMNS))
    assert snapshot_id(plain) == snapshot_id(plain.assign(quarticity=np.nan)) != name


def test_a_short_session_is_reported_and_its_missing_hours_count_as_overnight():
    whole = intraday_bars(0, 30)
    with pytest.warns(
        UserWarning, match="1 session had fewer bars than usual, first on 2010-01-11"
    ):
        table = read(whole.drop(whole.index[5 * 26 : 5 * 26 + 8]))
    gap = np.log(whole["open"].iloc[5 * 26 + 8] / whole["close"].iloc[5 * 26 - 1])
    found = measures_of(table).of_day("auto")[5]
    assert found == pytest.approx(gap**2 + table["realized_variance"][5])


def test_series_in_one_intraday_file_share_no_return():
    parts = {name: intraday_bars(seed, 10) * (1 + 9 * seed) for seed, name in enumerate("ab")}
    table = read(pd.concat(parts, names=["ticker"]))
    for seed, name in enumerate("ab"):
        found = table["realized_variance"][table["series"] == name]
        np.testing.assert_allclose(found, daily_bars(seed, 10)["RV"], rtol=1e-8)


@pytest.mark.parametrize("name", ["parkinson", "garman_klass", "rogers_satchell", "yang_zhang"])
def test_a_range_estimates_the_whole_days_variance(name):
    rng = np.random.default_rng(0)
    steps = rng.normal(0, 0.01 * np.sqrt([0.2, *[0.8 / 3000] * 3000]), (800, 3001))
    paths = 100 * np.exp(steps.cumsum().reshape(steps.shape))
    ends = paths[:, 0], paths.max(axis=1), paths.min(axis=1), paths[:, -1]
    prices = pd.DataFrame(dict(zip(PRICES, ends, strict=True)))
    assert np.nanmean(measures_of(prices).of_day(name)) == pytest.approx(1e-4, rel=0.06)


def test_a_split_is_no_variance_and_a_crash_is():
    prices = daily_bars(0, 60)[PRICES]
    usual = measures_of(prices).of_day("auto")
    prices.iloc[30:] /= 2
    series = series_of(prices)
    assert Measures(series).of_day("auto")[30] <= usual[30]
    assert Measures(series).of_day("squared_return")[30] < 0.01
    assert "like an unadjusted split" in measure_notes([series])[0]
    prices.iloc[30, 1] *= 1.3  # with so wild a session, it is news
    assert measures_of(prices).of_day("auto")[30] > 0.4


def test_adjusted_closes_take_a_dividend_out_of_the_overnight_move():
    prices = daily_bars(0, 60)[PRICES]
    usual = measures_of(prices).of_day("garman_klass")
    prices["adj close"] = prices["close"]
    prices.iloc[30:, :4] *= 0.9
    np.testing.assert_allclose(measures_of(prices).of_day("garman_klass"), usual)


def test_copied_opens_stretch_the_range_to_the_last_close():
    prices = daily_bars(0, 100)[PRICES]
    prices["open"] = last = prices["close"].shift(fill_value=prices["open"].iloc[0])
    series = series_of(prices)
    spans = np.log(np.maximum(prices["high"], last) / np.minimum(prices["low"], last))
    expected = spans[1:] ** 2 / (4 * np.log(2))
    np.testing.assert_allclose(Measures(series).of_day("parkinson")[1:], expected)
    np.testing.assert_allclose(measures_of(prices[PRICES[1:]]).of_day("parkinson")[1:], expected)
    assert "on 99 bars, first 2010-01-05, the open copies" in measure_notes([series])[0]


def test_a_flat_or_impossible_bar_has_its_squared_return_and_a_halt_has_nothing():
    prices = daily_bars(0, 60)[PRICES]
    prices.iloc[10, :3] = prices["close"].iloc[10]
    prices.iloc[20, 1] = 0.5 * prices["low"].iloc[20]
    prices.iloc[40:50] = prices["close"].iloc[39]
    series = series_of(prices)
    found, squares = Measures(series).of_day("auto"), np.log(prices["close"]).diff() ** 2
    np.testing.assert_allclose(found[[10, 20]], squares.iloc[[10, 20]])
    assert np.flatnonzero(np.isnan(found)).tolist() == [0, 45, 46, 47, 48, 49]
    assert "on 12 bars, first 2010-01-18, the bar is flat" in measure_notes([series])[0]


@pytest.mark.parametrize("factor", [1, 252, 1e4, 252e4])
def test_the_unit_of_a_files_realized_variance_does_not_matter(factor):
    prices = daily_bars(0, 150)
    expected = measures_of(prices).of_day("realized")
    series = series_of(prices.assign(RV=factor * prices["RV"]))
    np.testing.assert_allclose(Measures(series).of_day("realized"), expected)
    assert len(measure_notes([series])) == (factor != 1)


def test_a_column_that_is_no_daily_variance_is_doubted():
    series = series_of(daily_bars(0, 150).assign(RV=15.0))
    assert "far from the squared returns" in measure_notes([series])[-1]


def test_a_column_of_any_name_can_be_named_beside_prices_or_alone():
    prices = daily_bars(0, 30)[["close", "RV"]].rename(columns={"RV": "mine"})
    assert "realized_variance" not in read(prices)
    table = read(prices, columns={"realized_variance": "mine"})
    np.testing.assert_allclose(table["realized_variance"], prices["mine"])
    for given, *overrides in ([table], [prices, "data.columns.close=mine"]):
        series = series_of(given, "data.kind=variance", *overrides)
        np.testing.assert_allclose(series.price, prices["mine"])
    with pytest.raises(outsample.OutsampleError, match="needs one series that it is of"):
        read(prices, columns={"quarticity": "mine"})


def test_in_a_file_of_measures_the_variance_is_forecast_and_the_rest_stay_series():
    table = read(daily_bars(0, 60).drop(columns=PRICES))
    series = series_of(table)
    assert (series.name, series.kind) == ("RV", "variance")
    assert series.bars["quarticity"].notna().all()
    assert series_of(table, "data.symbols=[BPV]").name == "BPV"


def test_a_weeks_variance_is_the_sum_of_its_days():
    prices = daily_bars(0, 60)
    weekly = ["data.frequency=weekly", "data.calendar=24/5"]
    expected = prices["RV"].to_numpy().reshape(-1, 5).sum(axis=1)
    np.testing.assert_allclose(series_of(prices, *weekly).bars["realized_variance"], expected)
    np.testing.assert_allclose(series_of(prices, *weekly, "data.kind=variance").price, expected)


def test_measures_are_inputs_to_any_learner():
    prices, names = daily_bars(0, 80), "[realized_5,log_parkinson,jump,upside_variance,overnight]"
    history, _ = history_of(
        prices, "model=ridge", "features.lags=0", f"features.indicators={names}"
    )
    expected = [
        prices["RV"].rolling(5).mean(),
        np.log(np.log(prices["high"] / prices["low"]) ** 2 / (4 * np.log(2))),
        (prices["RV"] - prices["BPV"]).clip(lower=0),
        prices["RV"] - prices["RVn"],
        np.log(prices["open"] / prices["close"].shift()) ** 2,
    ]
    np.testing.assert_allclose(history.inputs, np.array(expected).T[1:], rtol=1e-8, atol=1e-16)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("model=har model.measure=parkinson", "needs the highs and lows"),
        ("model=har model.quarticity=true", "needs intraday bars, or a column named by"),
        ("model=ridge target.variance=realized", "data.columns.realized_variance"),
        ("model=drift evaluation.proxy=realized", "evaluation.proxy=realized needs"),
        ("model=ridge features.indicators=[jump]", "The indicator jump needs"),
        ("model=ridge features.indicators=[variance_0]", "write a span from 1"),
        ("model=svc target=variance", "cannot take the variance"),
        ("model=realized_garch data.kind=variance", "needs returns beside"),
        ("model=har data.kind=variance target.smooth=5", "no smoother"),
        ("model=har model.spans=[5,5]", "each span once"),
        ("model=arma_garch model.inputs=variance model.variance=aparch", "needs normal or t"),
    ],
)
def test_what_cannot_be_measured_is_refused_with_its_cause(settings, message):
    with pytest.raises(outsample.OutsampleError, match=message):
        outsample.backtest(bars(400)["close"], settings.split())


def test_trailing_means_pass_over_what_is_missing():
    values = np.array([np.nan, 2, 4, np.nan, np.nan, 9])
    assert trailing_means(values, 2).tolist() == [0, 2, 3, 4, 3, 9]
    assert trailing_means(values).tolist() == [0, 2, 3, 3, 3, 5]


def test_a_days_bar_is_made_of_the_values_that_are_there():
    rng = np.random.default_rng(0)
    values = np.where(rng.random((300, 6)) < 0.5, np.nan, rng.random((300, 6)))
    table = pd.DataFrame(values, columns=VALUE_COLUMNS).assign(series="a", date=range(300))
    grouped = table.groupby(groups := np.sort(rng.integers(100, size=300)))
    how = dict(zip(VALUE_COLUMNS[:5], ["first", "max", "min", "last", "last"], strict=True))
    expected = grouped.agg({"series": "last", "date": "last", **how})
    expected["volume"] = grouped["volume"].sum(min_count=1)
    pd.testing.assert_frame_equal(aggregate(table, groups), expected.reset_index(drop=True))


@pytest.mark.parametrize("zone", [None, "UTC", "America/New_York"])
def test_iso_times_are_read_at_once_as_they_are_one_by_one(zone):
    minutes = intraday_bars(0, 70).tz_localize(zone)  # across the change to summer time
    expected = read(minutes.set_axis(" " + minutes.index.astype(str)))
    pd.testing.assert_frame_equal(read(minutes), expected)
    assert len(expected) == 70
