"""When a bar's value is known, however its date is written."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import outsample
from helpers import walk
from outsample.config.sweep import single_trial
from outsample.data.calendars import Calendar, as_days
from outsample.data.checks import check_series
from outsample.data.exogenous import join_as_of
from outsample.data.ingest import Sources
from outsample.data.ingestion import Ingestion
from outsample.data.reading.formats import read_frame

WEEKS = [f"W-{day}" for day in ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")]
ZONES = ["Europe/Berlin", "Europe/London", "Asia/Tokyo", "Australia/Sydney", "America/New_York"]
DAILY = walk(1100, seed=11)


def prepared(prices, *overrides):
    trial = single_trial(["data.symbols=[]", *overrides])
    sources = Sources(Ingestion("the prices", read_frame(prices, trial.data)))
    return trial, sources


def select(prices, *overrides):
    trial, sources = prepared(prices, *overrides)
    return sources.series(trial.data)[0]


def seen(prices, other, keys="", *overrides, file="other.csv"):
    """Per row of `prices`, the value of `other` that a model is given."""
    frame = other.rename("x").rename_axis("date").to_frame()
    frame.to_csv(file) if file.endswith(".csv") else frame.to_parquet(file)
    trial, sources = prepared(prices, f"features.exogenous=[{{series:{file}{keys}}}]", *overrides)
    (series,), (found,) = sources.series(trial.data), sources.exogenous(trial)
    return join_as_of(series, found, found.price, trial.features.exogenous[0])


def labellings(periods, zone):
    """The periods' labels in each style, with the edge that it carries."""
    edges = {"start": periods.start_time, "end": periods.end_time.normalize()}
    found = {"period": (periods, None)}
    for edge, days in edges.items():
        local = days.tz_localize(zone)
        styles = {"plain": days, "local": local, "utc": local.tz_convert("UTC")}
        found |= {f"{style} {edge}": (labels, edge) for style, labels in styles.items()}
    return found


@pytest.mark.parametrize("frequency", [*WEEKS, "M", "Q"])
@settings(max_examples=2)
@given(
    seed=st.integers(0, 2**16),
    zone=st.sampled_from(ZONES),
    delay=st.sampled_from([",delay:0", ",delay:1", ",delay:3", ""]),
    file=st.sampled_from(["other.csv", "other.parquet"]),
)
def test_no_labelling_shows_a_value_before_its_period_ends_and_all_agree(
    frequency, seed, zone, delay, file
):
    daily = walk(1100, seed)
    closes = daily.groupby(daily.index.to_period(frequency)).last()
    ends = pd.Series(closes.index.end_time.normalize(), closes.to_numpy())
    expected = seen(daily, closes, delay, file=file)
    assert np.isfinite(expected).mean() > 0.8
    for style, (labels, edge) in labellings(closes.index, zone).items():
        other = closes.set_axis(labels)
        unaided = seen(daily, other, delay, file=file)
        # Only a week's weekday can leave a doubt. A Friday is then taken to end its week.
        is_in_doubt = edge and frequency in WEEKS
        told = seen(daily, other, f"{delay},dated:{edge}", file=file) if is_in_doubt else unaided
        np.testing.assert_array_equal(told, expected, err_msg=style)
        values = told if (frequency, edge) == ("W-THU", "start") and delay else unaided
        is_known = np.isfinite(values)
        assert (ends[values[is_known]].to_numpy() <= daily.index[is_known]).all(), style


def test_weeks_that_start_on_friday_are_warned_of_if_they_give_the_future_away():
    weeks = DAILY.groupby(DAILY.index.to_period("W-THU")).last()
    weeks.set_axis(weeks.index.start_time).to_csv("weeks.csv")
    trial, sources = prepared(DAILY, "features.exogenous=[{series:weeks.csv,delay:1}]")
    (note,) = sources.assumptions(trial)
    assert "as it would if its Fridays started their weeks" in note


def test_data_dated_speaks_of_an_input_when_the_series_is_daily():
    weeks = DAILY.groupby(DAILY.index.to_period("W-SUN")).last()
    sundays = weeks.set_axis(weeks.index.end_time.normalize())
    expected = seen(DAILY, weeks, ",delay:1")
    np.testing.assert_array_equal(seen(DAILY, sundays, ",delay:1", "data.dated=end"), expected)


@pytest.mark.parametrize("frequency", [*WEEKS, "M", "Q"])
def test_bars_see_and_await_the_same_whichever_edge_dates_them(frequency):
    closes = DAILY.groupby(DAILY.index.to_period(frequency)).last()
    first, last = closes.index.start_time, closes.index.end_time.normalize()
    found = []
    for labels, edge in ((first, "start"), (last, "end")):
        bars, dated = closes.set_axis(labels), f"data.dated={edge}"
        series = select(bars, dated)
        inputs = [seen(bars, walk(1100, 3), "", dated), seen(bars, closes, ",delay:0", dated)]
        found.append((*inputs, series.closing_days, series.next_closing_day()))
    np.testing.assert_equal(*found)
    np.testing.assert_array_equal(found[0][1], closes)


def test_a_week_from_monday_and_one_to_friday_see_the_same_days():
    fridays = DAILY[DAILY.index.day_of_week == 4]
    mondays = fridays.set_axis(fridays.index - pd.Timedelta(days=4))
    noise = walk(1100, 3)
    for bars in (fridays, mondays):
        np.testing.assert_array_equal(seen(bars, noise), noise.shift()[fridays.index])


@pytest.mark.parametrize("frequency", WEEKS)
def test_bars_that_end_their_week_never_see_the_next(frequency):
    bars = DAILY.resample(frequency).last()
    if frequency == "W-MON":
        with pytest.raises(outsample.OutsampleError, match=r"foretells.*data\.dated=end"):
            seen(bars, DAILY)
    values = seen(bars, DAILY, "", *["data.dated=end"] * (frequency == "W-MON"))
    dates = pd.Series(DAILY.index, DAILY.to_numpy())[values[1:]]
    assert (dates.to_numpy() < bars.index[1:]).all()


def test_a_holiday_shows_which_edge_a_week_carries():
    sessions = pd.DatetimeIndex(
        Calendar("XNYS").sessions(np.datetime64("2015-01-01"), np.datetime64("2019-12-31"))
    )
    weeks = sessions.to_series().groupby(sessions.to_period("W-MON"))
    series = select(pd.Series(5.0, weeks.last()))
    assert (series.dating.is_at_start, series.dating.certainty) == (False, "certain")


@pytest.mark.parametrize(
    ("frequency", "first_seen", "days"),
    [("W-FRI", "2015-01-12", 10), ("MS", "2015-03-17", 45), ("QS", "2015-06-29", 90)],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_figure_is_published_late_unless_a_delay_is_given(frequency, first_seen, days):
    figures = pd.Series(100.0 + np.arange(12), pd.date_range("2015", periods=12, freq=frequency))
    assert DAILY.index[np.isfinite(seen(DAILY, figures))][0] == pd.Timestamp(first_seen)
    deflated = ["target.transform=deflated_diff", "target.deflator=other.csv"]
    trial, sources = prepared(DAILY, *deflated)
    (note,) = sources.assumptions(trial)
    assert f"published {days} days after its period ends" in note
    prices, overrides = DAILY[: 50 + days], ["model=drift", *deflated]
    with pytest.raises(outsample.OutsampleError, match=f"data.start={first_seen}"):
        outsample.forecast(prices, overrides)
    assert len(outsample.forecast(prices, [*overrides, f"data.start={first_seen}"])) == 1


def test_a_markets_monthly_bars_are_known_the_day_after():
    months = pd.date_range("2015", periods=12, freq="MS", name="date")
    pd.DataFrame({"high": 7.0, "low": 5.0, "close": 6.0}, months).to_csv("bars.csv")
    trial, sources = prepared(DAILY, "features.exogenous=[bars.csv]")
    assert (sources.exogenous(trial)[0].usual_delay, sources.assumptions(trial)) == (1, [])


def test_closing_times_in_utc_are_not_taken_for_midnights():
    for frequency in ("B", "W-FRI", "BME"):
        days = pd.date_range("2019-01-01", "2020-12-31", freq=frequency)
        for zone, hours in (("America/New_York", 16), ("America/New_York", 17), ("CET", 16)):
            closes = (days + pd.Timedelta(hours=hours)).tz_localize(zone).tz_convert("UTC")
            assert (select(pd.Series(5.0, closes)).dates == days).all()


def test_a_part_of_the_rows_is_dated_as_the_whole():
    series = select(pd.Series(5.0, pd.date_range("2020", periods=30, freq="MS")))
    assert replace(series, bars=series.bars[:1]).period_ends == np.datetime64("2020-01-31")


@pytest.mark.parametrize(
    ("frequency", "end", "following"),
    [
        ("W-MON", "2024-03-11", "2024-03-18"),
        ("MS", "2024-03-01", "2024-04-01"),
        ("QS", "2024-01-01", "2024-04-01"),
    ],
)
def test_a_second_row_in_the_last_period_is_reported(frequency, end, following):
    prices = walk(60).set_axis(pd.date_range(end=end, periods=60, freq=frequency))
    prices[pd.Timestamp("2024-03-15")] = prices.iloc[-1]
    series = select(prices)
    (finding,) = check_series(series)
    assert finding.endswith(f"a second row on 2024-03-15; data.end={end} leaves the last out")
    assert check_series(select(prices, f"data.end={end}")) == []
    assert series.future_dates(1)[0] == np.datetime64(following)


@pytest.mark.parametrize(
    ("week", "name", "closing"),
    [
        ("Sat Sun Mon Tue Wed", "Sat-Wed", "Wednesday"),
        ("Sun Mon Tue Wed Thu", "Sun-Thu", "Thursday"),
        ("Mon Tue Wed Thu Fri Sat", "Mon-Sat", "Saturday"),
    ],
)
def test_a_market_keeps_its_own_week(week, name, closing):
    days = pd.bdate_range("2018-01-01", periods=210, freq="C", weekmask=week)
    prices = walk(200).set_axis(days[:200])
    series = select(prices)
    assert (series.calendar.name, check_series(series)) == (name, [])
    assert (series.future_dates(10) == days[200:]).all()
    assert set(select(prices, "data.frequency=weekly").bars["date"].dt.day_name()) == {closing}


@pytest.mark.parametrize("year", [2005, 2090])
def test_outside_its_years_a_calendar_keeps_its_week(year):
    days = Calendar("XSAU").sessions(*as_days([f"{year}-01-01", f"{year}-02-28"]))
    assert set(pd.DatetimeIndex(days).day_of_week) == {6, 0, 1, 2, 3}
