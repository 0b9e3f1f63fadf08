"""Figures that count from their publication, and inputs that would be seen before it."""

import warnings

import fundamentals
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from saved_tables import STYLES, save

import outsample
from helpers import history_of, own_rows, walk
from outsample.api import _prepare
from outsample.backtesting.plan import plan_sweep
from outsample.config.sweep import expand
from outsample.data.calendars import named_calendar

PRICES = walk(400)  # from 2015-01-01
STOCKS = pd.concat({name: walk(300, seed) for seed, name in enumerate("ABCDEF")}, axis=1)
EPS = "features.exogenous=[{{series:{},column:eps,known:reported{}}}]"
REPORTS = pd.DataFrame(
    [
        ("walk", "2014-12-31", "2015-02-13", 1.5),
        ("walk", "2015-03-31", "2015-04-28", 2.0),
        ("walk", "2015-03-31", "2015-05-19", 3.0),  # restates the latest quarter
        ("walk", "2014-12-31", "2015-06-16", 1.0),  # and the one before it
        ("other", "2015-03-31", "2015-04-14", 9.5),
    ],
    columns=["ticker", "period", "reported", "eps"],
).astype({"period": "M8[s]", "reported": "M8[s]"})


def seen(prices, setting, *more):
    with warnings.catch_warnings(action="ignore"):
        history, _ = history_of(prices, "model=ridge", "features.lags=0", setting, *more)
    return pd.Series(history.covariates[:, 0], history.dates)


def changes(values):
    values = values.fillna(-1)
    return {str(day.date()): value for day, value in values[values.diff() != 0].items()}


@pytest.mark.parametrize("style", STYLES)
def test_a_figure_counts_from_the_day_after_its_report_however_the_table_was_saved(style):
    found = changes(seen(PRICES, EPS.format(save(REPORTS, style), "")))
    assert found == {
        "2015-01-02": -1,
        "2015-02-16": 1.5,
        "2015-04-29": 2,
        "2015-05-20": 3,
        "2015-11-17": -1,
    }


def test_a_change_is_from_the_period_before_as_both_then_stood():
    found = changes(seen(PRICES, EPS.format(save(REPORTS, "plain"), ",transform:diff")))
    assert list(found.items())[1:4] == [("2015-04-29", 0.5), ("2015-05-20", 1.5), ("2015-06-17", 2)]


def test_a_series_with_vintages_needs_no_ticker_and_a_column_of_the_prices_takes_known():
    vintages = REPORTS[:4].drop(columns="ticker").rename(columns={"period": "date"})
    expected = seen(PRICES, EPS.format(save(REPORTS, "plain"), ""))
    found = seen(
        PRICES, f"features.exogenous=[{{series:{save(vintages, 'plain')},known:reported}}]"
    )
    pd.testing.assert_series_equal(found, expected)
    own = REPORTS[:2].set_index("period")[["reported", "eps"]].reindex(PRICES.index, method="ffill")
    found = seen(own.assign(close=PRICES), "features.exogenous=[{series:eps,known:reported}]")
    assert list(changes(found))[1:3] == ["2015-02-16", "2015-04-29"]


def test_a_ratio_to_the_price_takes_the_quoted_close_and_does_not_jump_at_a_split():
    bars = pd.DataFrame({"ticker": "walk", "adj_close": PRICES, "close": PRICES})
    bars.loc[:"2015-03-10", "close"] *= 2
    ratios = seen(bars, EPS.format(save(REPORTS, "plain"), ",over_price:true"))
    np.testing.assert_allclose(
        ratios["2015-02-16":"2015-04-28"], 0.75 / PRICES["2015-02-16":"2015-04-28"]
    )
    assert ratios["2015-04-29"] == pytest.approx(2 / PRICES["2015-04-29"])


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (REPORTS.rename(columns={"eps": "epsx"}), "", "no column eps. Did you mean epsx"),
        (
            REPORTS.assign(eps=["1", "2", "x3", "4", "5"]),
            "",
            "Line 4 of table.csv has 'x3' for eps",
        ),
        (REPORTS.assign(eps="energy"), "", "holds text.*panel.within=eps"),
        (REPORTS.assign(reported=1.5), "", "reported of table.csv holds no dates"),
        (REPORTS.assign(ticker=list("VWXYZ")), "", "is of V, W, X, Y.* and of none of walk"),
        (pd.concat([REPORTS, REPORTS[:1].assign(eps=7)]), "", r"two values of eps.*lines 2, 7"),
        (REPORTS, ",kind:rate", "takes no kind"),
    ],
)
def test_a_table_that_cannot_be_joined_is_refused_with_the_cause(table, keys, message):
    with pytest.raises(outsample.OutsampleError, match=message):
        seen(PRICES, EPS.format(save(table, "plain"), keys))


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=8)
@given(
    st.integers(0, 99),
    st.sampled_from(["", ",transform:diff", ",over_price:true", ",lags:3,delay:0"]),
    st.sampled_from(
        ["model=ridge panel=pooled", "model=arima panel=separate", "model=har panel=pooled"]
    ),
)
def test_no_forecast_changes_when_what_came_out_after_its_origin_is_moved_or_restated(
    seed, keys, model
):
    rng, periods = np.random.default_rng(seed), pd.date_range("2014-09-30", periods=17, freq="ME")
    table = pd.MultiIndex.from_product(
        [list(STOCKS), periods], names=["ticker", "period"]
    ).to_frame(False)
    table = pd.concat([table, table.sample(30, random_state=seed)], ignore_index=True)
    lags = np.append(rng.integers(5, 25, len(table) - 30), rng.integers(30, 90, 30))
    table = table.assign(
        reported=table["period"] + pd.to_timedelta(lags, "D"), eps=rng.uniform(1, 5, len(table))
    )
    origin = STOCKS.index[-rng.integers(6, 10)]
    later = table[is_later := table["reported"] > origin]
    moved = later.assign(
        reported=later["reported"] + pd.to_timedelta(rng.integers(0, 300, len(later)), "D"),
        eps=-later["eps"],
    )
    restated = (
        table[~is_later]
        .drop_duplicates(["ticker", "period"])
        .assign(reported=origin + pd.Timedelta("1D"), eps=50.0)
    )
    restated = restated[
        ~restated.set_index(["ticker", "period"]).index.isin(
            later.set_index(["ticker", "period"]).index
        )
    ]
    found = []
    for own in (
        table,
        pd.concat([table[~is_later], moved.drop_duplicates(["ticker", "period"]), restated]),
    ):
        words = [*model.split(), EPS.format(save(own, "plain"), keys), "evaluation.origins=10"]
        found.append(
            own_rows(outsample.backtest(STOCKS, words).forecasts)[
                ["origin", "point", "sigma", "status"]
            ]
        )
    is_known = found[0]["origin"] <= origin
    assert (found[0]["status"][is_known] == "ok").any()
    pd.testing.assert_frame_equal(found[0][is_known], found[1][is_known])
    assert not found[0].equals(found[1])


@pytest.mark.filterwarnings("ignore")
def test_a_figure_that_moves_the_price_at_its_report_never_wins_without_a_caveat(tmp_path):
    found = fundamentals.outcomes(0, tmp_path)
    assert not any(is_clean for _, is_clean in found.values())
    assert [name for name, (wins, _) in found.items() if wins] == [
        "the same, with that as `known`",
        "the same, with `delay:1`",
    ]


@pytest.mark.parametrize(
    ("dates", "bars", "delay"),
    [
        ("QE", "B", 90),
        ("BQE-JAN", "B", 90),
        ("QS", "B", 187),
        ("ME", "B", 45),
        ("YE", "B", 180),
        ("W-FRI", "B", 10),
        ("QE", "ME", 90),
        ("W-WED", "B", 1),
        ("WOM-2THU", "B", 1),
    ],
)
def test_a_column_that_changes_at_the_edges_of_periods_gets_their_delay(dates, bars, delay):
    figures = pd.Series(1.0, pd.date_range("2014", "2022", freq=dates)).cumsum() ** 1.5
    prices = walk(1600).resample(bars).last().dropna()[:-1]
    table = pd.DataFrame({"close": prices, "figure": figures.reindex(prices.index, method="ffill")})
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        (other,) = _prepare(table, ["model=ridge", "features.exogenous=[figure]"], None)[0][
            0
        ].exogenous
    assert other.usual_delay == delay
    assert any(f"published {delay} days after" in str(note.message) for note in said) == (delay > 1)


@pytest.mark.parametrize("dummy", [lambda days: days.month, lambda days: 1.0 * (days.day < 4)])
def test_a_dummy_of_the_calendar_is_not_delayed(dummy):
    table = (prices := walk(900)).to_frame("close").assign(x=dummy(prices.index))
    with warnings.catch_warnings(action="ignore"):
        (other,) = _prepare(table, ["model=ridge", "features.exogenous=[x]"], None)[0][0].exogenous
    assert other.usual_delay == 1


def two_markets(east, west):
    """The eastern one follows what the western one did after it had closed."""
    days = np.datetime64("2016-01-04"), np.datetime64("2019-12-30")
    every = pd.bdate_range(*days, name="date")
    own, late = np.random.default_rng(0).normal(0, 0.01, (2, len(every)))
    moves = {"east": own + 0.6 * np.roll(late, 1), "west": late + 0.3 * own}
    for (name, steps), calendar in zip(moves.items(), (east, west), strict=True):
        closes = pd.Series(100 * np.exp(steps.cumsum()), every, name="close")
        closes[every.isin(named_calendar(calendar).sessions(*days))].to_csv(f"{name}.csv")


def same_day_verdict(target, other):
    inputs = f"features.exogenous=[{{series:{other}.csv,delay:0,transform:log_return}}]"
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = outsample.backtest(
            outsample.read_prices(f"{target}.csv"),
            ["model=ridge", inputs, "evaluation.origins=500"],
        )
    return result.verdict.iloc[0], " ".join(str(note.message) for note in said)


def test_a_market_that_closes_later_by_its_calendar_is_seen_a_day_later():
    two_markets("XTKS", "XNYS")
    verdict, notes = same_day_verdict("east", "west")
    assert not verdict["skilled"]
    assert "west.csv closes after east, by the calendars XNYS and XTKS" in notes
    assert "closes after" not in same_day_verdict("west", "east")[1]


def test_without_calendars_a_win_on_another_markets_same_day_has_a_caveat():
    two_markets("24/5", "24/5")
    verdict, notes = same_day_verdict("east", "west")
    assert (verdict["skilled"], verdict["caveats"]) == (1, "timing")
    assert "closed later in the day" in notes
    assert "closed later in the day" in verdict["verdict"]


def test_a_file_of_one_figure_by_ticker_gives_each_series_its_own():
    ends = pd.date_range("2014-06-30", periods=8, freq="QE")
    rows = [
        (name, end, 10.0 * n + k) for n, name in enumerate("ABCDE", 1) for k, end in enumerate(ends)
    ]
    pd.DataFrame(rows, columns=["ticker", "date", "book"]).to_csv("book.csv", index=False)
    words = [
        "panel=pooled",
        "model=signal",
        "model.input=book.csv",
        "features.exogenous=[book.csv]",
    ]
    with pytest.warns(UserWarning, match="and so no forecast: F"):
        table = outsample.forecast(STOCKS, words)
    assert table["score"].tolist()[:5] == [15, 25, 35, 45, 55]


def test_the_later_of_a_periods_two_dates_is_not_taken_for_its_publication():
    ends = pd.date_range("2014-12-31", periods=4, freq="QE")
    table = pd.DataFrame({"start": ends - pd.offsets.QuarterBegin(startingMonth=1), "end": ends})
    path = save(table.assign(eps=[1.0, 2.0, 3.0, 4.0]), "plain")
    found = changes(seen(PRICES, f"features.exogenous=[{{series:{path},column:eps}}]"))
    assert list(found)[1:3] == ["2015-03-31", "2015-06-29"]


def test_trials_that_differ_in_a_tables_keys_are_labelled_by_those_that_were_given():
    PRICES.to_csv("p.csv")
    spec = f"{{series:{save(REPORTS, 'plain')},column:eps,known:reported"
    words = ["data.path=p.csv", "model=ridge", f"features.exogenous=[{spec}}}],[{spec},delay:0}}]"]
    labels = [job.label for job in plan_sweep(expand(words)).jobs[:2]]
    assert labels == [f"ridge exogenous=[{spec}{keys}}}]" for keys in ("", ",delay:0")]
