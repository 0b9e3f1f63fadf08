"""The calendar and events: inputs that describe the day that is forecast."""

import warnings
from pathlib import Path

import known_ahead
import numpy as np
import pandas as pd
import pytest
from saved_tables import STYLES, save

import outsample
from helpers import history_of, own_rows, walk
from outsample.api import _prepare
from outsample.backtesting.audit import find_leaks
from outsample.data.calendars import named_calendar

SESSIONS = named_calendar("XNYS").sessions(np.datetime64("2017-01-03"), np.datetime64("2019-12-31"))
PRICES = walk(len(SESSIONS)).set_axis(pd.DatetimeIndex(SESSIONS, name="date"))
STOCKS = pd.concat({name: walk(260, seed) for seed, name in enumerate("ABCDE")}, axis=1)
EVENTS = "features.events=[e.csv]"


def days_with(name, *settings, prices=PRICES, horizon=260):
    """The days of 2019 that have a dummy, as they were seen at the end of 2018."""
    history, _ = history_of(
        prices[:"2018"], "model=ridge", f"evaluation.horizon={horizon}", *settings
    )
    (rows,) = np.nonzero(history.ahead[: len(prices["2019":]), history.ahead_names.index(name)])
    return prices["2019":].index[rows].strftime("%m-%d").tolist()


def test_each_effect_marks_the_exchanges_own_days():
    every = "features.calendar=[day_of_week,turn_of_month,month,holiday,expiry]"
    assert days_with("calendar.tuesday", every)[:2] == ["01-08", "01-15"]
    assert days_with("calendar.turn_of_month", every)[:5] == [
        "01-02",
        "01-03",
        "01-04",
        "01-31",
        "02-01",
    ]
    assert len(days_with("calendar.feb", every)) == 19
    assert days_with("calendar.before_holiday", every)[:3] == ["01-18", "02-15", "04-18"]
    assert days_with("calendar.after_holiday", every)[:2] == ["01-02", "01-22"]
    assert days_with("calendar.expiry", every)[2:5] == ["03-15", "04-18", "05-17"]  # Good Friday


def test_an_event_belongs_to_its_next_session_its_ticker_and_the_days_after_its_announcement():
    rows = [
        ",2019-01-05,",
        "walk,2019-02-06,2018-12-28",
        "other,2019-03-06,",
        "walk,2019-04-03,2018-12-31",
    ]
    Path("e.csv").write_text("\n".join(["ticker,date,announced", *rows]))
    assert days_with("events.e", EVENTS) == ["01-07", "02-06"]
    weeks = PRICES.resample("W-FRI").last()
    assert days_with("events.e", EVENTS, prices=weeks[:-1], horizon=52) == ["01-11"]


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("columns", [["date"], ["ticker", "date", "announced"]])
def test_events_are_the_same_however_they_were_saved(style, columns):
    dates = pd.Series(pd.to_datetime(["2019-01-30", "2019-03-20", "2019-05-01", "2019-06-19"]))
    table = pd.DataFrame({"ticker": "walk", "date": dates, "announced": pd.Timestamp("2018-05-25")})
    path = save(table[columns], style)
    assert days_with("events.table", f"features.events=[{path}]") == [*dates.dt.strftime("%m-%d")]


@pytest.mark.parametrize(
    ("prices", "setting", "message"),
    [
        (walk(), "features.calendar=holiday", "needs an exchange's calendar.*data.calendar"),
        (PRICES.resample("W-FRI").last(), "features.calendar=day_of_week", "needs daily bars"),
        (walk().reset_index(drop=True), "features.calendar=month", "is numbered"),
        (walk(), "features.calendar=weekday", "choose from day_of_week"),
        (walk(), "features.events=[none.csv]", "none.csv is no file"),
        (walk(), EVENTS, "line 3 has the date '2015-13-45'"),
    ],
)
def test_what_cannot_be_known_ahead_is_refused(prices, setting, message):
    Path("e.csv").write_text("date\n2015-03-02\n2015-13-45\n2015-04-02\n")
    with pytest.raises(outsample.OutsampleError, match=message):
        outsample.forecast(prices, ["model=ridge", setting])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("horizon", [1, 5])
@pytest.mark.parametrize(
    ("effect", "model"),
    [(effect, name) for effect, own in known_ahead.MODELS.items() for name in own],
)
def test_a_planted_effect_is_recovered_to_within_a_fifth(effect, model, horizon, tmp_path):
    settings = known_ahead.MODELS[effect][model]
    assert known_ahead.recovered(effect, settings, horizon, 0, tmp_path) > 0.8


def announced_events(prices, names=("",)):
    rng = np.random.default_rng(0)
    dates = rng.choice(prices.index, 60)
    table = {"date": dates, "announced": dates - pd.to_timedelta(rng.integers(0, 9, 60), "D")}
    pd.DataFrame(table | {"ticker": rng.choice(names, 60)}).to_csv("e.csv", index=False)


MODELS = [
    "model=ridge",
    "model=ridge features.lags=0",
    "model=arima model.order=[1,1,0] target.transform=log",
    "model=arma_garch",
    "model=arma_garch model.variance=tarch",
    "model=har",
    "model=ridge target.variance=auto",
    "model=trend_ar",
    "model=narx model.restarts=1 model.max_epochs=3",
    "model=arima_svr",
    "model=ridge panel=pooled panel.target=none",
    "model=har panel=pooled",
    "model=ridge panel=separate",
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("model", MODELS)
def test_a_night_gives_the_backtests_forecast_and_the_audit_finds_no_leak(model):
    prices = STOCKS if "panel" in model else PRICES[:260]
    announced_events(prices, list("ABCDE") if "panel" in model else [""])
    inputs = [*model.split(), EVENTS, "features.calendar=day_of_week", "evaluation.horizon=3"]
    test = ["evaluation.origins=3", "evaluation.refit=1"]
    tested = own_rows(outsample.backtest(prices, [*inputs, *test]).forecasts)
    assert set(tested["status"]) <= {"ok", "not_converged"}
    origin, column = (
        tested["origin"].min(),
        "sigma" if "har" in model or "variance" in model else "point",
    )
    issued = outsample.forecast(prices[:origin], inputs)
    np.testing.assert_allclose(
        issued[column], tested[column][tested["origin"] == origin], rtol=1e-9
    )
    trial = _prepare(prices, [*inputs, *test], None)[0][0]
    leaks = find_leaks(trial, trial.origins(len(prices))[0], is_refit=True)
    assert (leaks.features, leaks.forecasts, leaks.failure) == ([], [], "")


@pytest.mark.filterwarnings("ignore")
def test_the_audit_catches_a_model_that_sees_an_event_before_its_announcement(monkeypatch):
    from outsample.features.ahead import Ahead

    announced_events(prices := PRICES[:260])
    monkeypatch.setattr(
        Ahead, "at", lambda own, rows, steps: 1.0 * (own.since[own.places[rows] + steps] < 10**6)
    )
    trial = _prepare(
        prices, ["model=ridge", EVENTS, "evaluation.horizon=5", "evaluation.origins=30"], None
    )[0][0]
    assert any(find_leaks(trial, row, True).forecasts for row in trial.origins(len(prices))[::3])


def test_a_list_that_ends_before_the_day_that_is_forecast_is_warned_of():
    Path("e.csv").write_text("date\n2019-06-19\n2020-01-02\n")
    with warnings.catch_warnings(action="error", category=UserWarning):
        outsample.forecast(PRICES, ["model=ridge", EVENTS])
    with pytest.warns(UserWarning, match="The events in e.csv end on 2020-01-02"):
        outsample.forecast(PRICES, ["model=ridge", EVENTS, "evaluation.horizon=2"])


@pytest.mark.parametrize(
    "text",
    [
        "2019-01-30\n2019-03-20\n",
        "January 30, 2019\nMarch 20, 2019\n",
        ",0\n0,2019-01-30\n1,2019-03-20\n",
        "ticker\tdate\nWALK\t2019-01-30\nWALK\t2019-03-20\nXOM\t2019-04-17\n",
        "WALK, 30 Jan 2019\nWALK, 20 Mar 2019\nXOM, 17 Apr 2019\n",
        "WALK 2019-01-30\nWALK 2019-03-20\nXOM 2019-04-17\n",
        "name;date\nCPI;20190130\nJobs;20190320\n",
        "date,fomc\n2019-01-29,0\n2019-01-30,1\n2019-01-31,0\n2019-03-20,1\n",
    ],
)
def test_a_list_of_events_may_be_typed_by_hand_or_be_a_dummy(text):
    Path("e.csv").write_text(text)
    assert days_with("events.e", EVENTS) == ["01-30", "03-20"]
