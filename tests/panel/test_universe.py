"""Ragged data, membership, and the inputs that compare across series."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import outsample
from outsample.config.plain import check_plain
from outsample.config.sweep import single_trial
from outsample.data.ingest import Sources
from outsample.features.cross_section import cross_sectional, places
from simulated_panels import ragged_panel

pytestmark = pytest.mark.filterwarnings("ignore:.*(are missing|Left out|members by|no forecast)")

SIGNAL = ["panel=pooled", "model=signal", "evaluation.origins=40"]


def whole(dates=80):
    prices = ragged_panel(0, 6, dates, is_ragged=False)
    return prices.pivot(index="date", columns="series", values="close")


def long(wide):
    return wide.stack().dropna().rename("close").reset_index()


def test_a_lost_outcome_is_counted_and_never_filled_in_and_a_delisting_lifts_the_caveat():
    wide = whole()
    assert outsample.backtest(long(wide), SIGNAL).verdict["caveats"].tolist() == ["survivors"]
    wide.iloc[60, 0], wide.iloc[70:, 1], wide.iloc[:50, 2] = np.nan, np.nan, np.nan
    with pytest.warns(UserWarning, match="1 price of 1 series"):
        result = outsample.backtest(long(wide), SIGNAL)
    table, dates = result.forecasts.set_index(["series", "origin"]), wide.index
    lost = table.index[table["actual"].isna()].tolist()
    assert lost == [("S0000", dates[59]), ("S0001", dates[69])]
    waiting = table.index[table["status"] == "no_inputs"].tolist()
    assert waiting == [("S0002", dates[50]), ("S0000", dates[61])]
    assert len(table) == wide[39:79].count().sum()
    assert result.scores[["lost_outcomes", "without_inputs"]].iloc[0].tolist() == [2, 2]
    assert result.verdict["caveats"].tolist() == [""]


def test_a_stray_date_and_a_series_outside_the_dates_are_left_out_and_named():
    prices = long(whole())
    extra = {"date": pd.to_datetime(["2010-03-06", "2011-01-03"]), "series": ["S0001", "late"]}
    with pytest.warns(UserWarning, match="Left out") as warned:
        found = outsample.backtest(
            pd.concat([prices, pd.DataFrame(extra).assign(close=50.0)]), [*SIGNAL, "data.end=2010"]
        )
    assert "Left out 1 series: late" in str(warned[0].message)
    assert "Left out 1 date on which" in str(warned[1].message)
    pd.testing.assert_frame_equal(found.forecasts, outsample.backtest(prices, SIGNAL).forecasts)


def test_members_are_forecast_from_their_start_up_to_their_end():
    wide = whole().rename(columns={"S0000": "BRK-B"})
    spells = ["brk.b;;2010-03-10", "BRK/B;2010-04-01;", "GONE;2001-01-01;"]
    spells += [f"{name};2001-01-01;" for name in wide.columns[1:5]]
    Path("m.csv").write_text("\n".join(["Ticker;Start Date;End Date", *spells]), "utf-16")
    with pytest.warns(UserWarning, match="members by") as warned:
        table = outsample.backtest(long(wide), [*SIGNAL, "panel.members=m.csv"]).forecasts
    assert [str(one.message).rpartition(": ")[2] for one in warned] == ["S0005.", "GONE."]
    origins = wide.index[39:79]
    expected = origins[(origins < "2010-03-10") | (origins >= "2010-04-01")]
    assert table["origin"][table["series"] == "BRK-B"].tolist() == expected.tolist()
    assert "S0005" not in set(table["series"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("ticker,sector\nS0000,Energy", "no column of dates"),
        ("ticker,start,end\nS0000,01/02/2001,", "is 2001-02-01 or 2001-01-02.*Write dates as"),
        ("ticker,start,end\nS0000,2001-02-30,", "has the date '2001-02-30'"),
        ("ticker,start,end\nS0000,2012-01-01,2011-01-01", "ends before it starts"),
        ("ticker,start,end\nX,2001-01-01,", "none of S0000"),
        ("ticker,start,end\n", "it has no rows"),
        ("ticker,start,end\nS0000,,2010-01-20", "no series with a price is a member"),
        ("", "Cannot read panel.members"),
    ],
)
def test_a_bad_membership_file_is_refused(content, message):
    Path("m.csv").write_text(content)
    with pytest.raises(outsample.DataError, match=message):
        outsample.backtest(long(whole()), [*SIGNAL, "panel.members=m.csv"])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("model=signal", "needs panel=pooled"),
        ("model=ridge features=cross_section", "needs panel=pooled"),
        ("panel.members=m.csv", "needs panel=pooled"),
        ("evaluation.rank_by=rank_ic", "needs panel=pooled"),
        ("panel=pooled model=arima", "Use panel=separate"),
        ("panel=pooled model=ridge target=smoothed", "no smoother"),
        ("panel=pooled model=ridge target.transform=diff", "panel.target"),
        ("panel=pooled model=ridge evaluation.rank_by=mape", "no score mape of a panel"),
        ("panel=pooled model=ridge features.cross_section=[return_5_5]", "as return_252_21"),
        ("panel=pooled model=ridge features.cross_section=[volatilty_5]", "Did you mean volat"),
        ("panel=pooled model=signal model.input=traded_value_5", "needs volumes"),
        ("panel=pooled model=ridge", r"Set evaluation.origins=6\d or fewer"),
        ("panel=separate model=ridge", r"Set evaluation.origins=6\d or fewer"),
        ("panel=pooled model=ridge features=cross_section", "No date of universe"),
        ("panel=pooled model=ridge data.symbols=[S0000,S0001]", "at least 3 series"),
    ],
)
def test_a_refusal_names_the_remedy(overrides, message):
    with pytest.raises(outsample.OutsampleError, match=message):
        outsample.backtest(long(whole()), overrides.split())


def test_a_deployment_refuses_a_signal_that_names_a_module():
    check_plain(SIGNAL)
    with pytest.raises(outsample.ConfigError, match="names a module"):
        check_plain([*SIGNAL, "model.input=reversal_1,planted.function"])


def test_the_inputs_are_what_pandas_makes_of_a_complete_panel():
    wide = whole(300)
    long(wide).assign(volume=np.arange(wide.size) + 1.0).to_csv("p.csv", index=False)
    volume = np.arange(wide.size).reshape(wide.shape) + 1
    universe = Sources().universe(single_trial(["data.path=p.csv", "panel=pooled"]))
    market = (1 + wide.pct_change().mean(axis=1).fillna(0)).cumprod().pct_change(3)
    for name, expected in {
        "return_5": wide.pct_change(5),
        "reversal_2": -wide.pct_change(2),
        "momentum": wide.shift(21) / wide.shift(252) - 1,
        "volatility_10": wide.pct_change().rolling(10).std(),
        "traded_value_10": (wide * volume).rolling(10).mean(),
        "high_20": wide / wide.rolling(20).max() - 1,
        "market_3": wide.apply(lambda _: market),
    }.items():
        np.testing.assert_allclose(cross_sectional(name, universe)[0], expected, 1e-9, 1e-12)


@given(
    arrays(
        float, (4, 7), elements=st.sampled_from([np.nan, -np.inf, -2, -0.0, 0, 1, 1 + 1e-9, np.inf])
    )
)
def test_places_are_pandas_ranks(values):
    np.testing.assert_array_equal(places(values), pd.DataFrame(values).rank(axis=1))


def test_a_column_of_the_table_is_a_signal_and_an_input_and_a_series_may_lack_it():
    wide = whole()
    prices = long(wide).assign(tip=long(wide.shift(-1).fillna(1) / wide)["close"])
    prices.loc[prices["series"] == "S0003", "tip"] = np.nan
    tip = "features.exogenous=[{series:tip,delay:0}]"
    for model in (
        ["model=signal", "model.input=tip", "model.delay=0"],
        ["model=ridge", "features.lags=0", tip],
    ):
        with pytest.warns(UserWarning, match="no tip, and so no forecast: S0003"):
            scores = outsample.backtest(prices, [*SIGNAL, *model]).scores.iloc[0]
        assert (scores["rank_ic"], scores["without_inputs"]) == (pytest.approx(1), 40)


def test_without_a_panel_a_short_series_is_refused_or_left_out_by_name():
    wide = whole()
    wide.iloc[:60, 2] = np.nan
    drift = ["model=drift", "evaluation.origins=40"]
    with pytest.raises(outsample.DataError, match="short_series=skip to leave out the 1 of 6"):
        outsample.backtest(long(wide), drift)
    with pytest.warns(UserWarning, match="Left out 1 series as too short: S0002"):
        result = outsample.backtest(long(wide), [*drift, "evaluation.short_series=skip"])
    assert len(result.verdict) == 5
