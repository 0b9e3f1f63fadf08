import exchange_calendars
import numpy as np
import pandas as pd
import pytest

import outsample
from outsample.config.sweep import single_trial
from outsample.data.checks import check_series
from outsample.data.reading.formats import read_frame
from outsample.data.series import select_series, whole_series
from outsample.data.sources.bundled import read_bundled
from outsample.data.table import split_series


def sessions(name, first, last):
    return exchange_calendars.get_calendar(name, start=first, end=last).sessions


def rising(dates):
    return pd.Series(100.0 + np.arange(len(dates)), dates)


def select(prices, *overrides):
    data = single_trial(["data.symbols=[]", *overrides]).data
    return select_series(split_series(read_frame(prices, data).table), data)[0]


def future(dates, *overrides):
    table = outsample.forecast(
        rising(dates), ["model=random_walk", "evaluation.horizon=3", *overrides]
    )
    return table["date"].dt.strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("XNYS", ["2019-12-24", "2019-12-26", "2019-12-27"]),
        ("XLON", ["2019-12-24", "2019-12-27", "2019-12-30"]),
        ("XETR", ["2019-12-27", "2019-12-30", "2020-01-02"]),
        ("24/7", ["2019-12-24", "2019-12-25", "2019-12-26"]),
    ],
)
def test_future_dates_are_the_sessions_of_the_calendar_that_the_dates_follow(name, expected):
    assert future(sessions(name, "2018-06-01", "2019-12-23")) == expected


@pytest.mark.parametrize(("name", "year"), [("XNYS", 1985), ("XNYS", 2045), ("XTKS", 2005)])
def test_a_calendar_has_the_librarys_sessions_within_the_usual_years_and_outside(name, year):
    dates = sessions(name, f"{year}-01-01", f"{year}-12-31")
    expected = dates[-3:].strftime("%Y-%m-%d").tolist()
    assert future(dates[:-3], f"data.calendar={name}") == expected


def test_weekdays_without_holidays_stay_so_unless_a_calendar_is_named():
    dates = pd.bdate_range("2019-12-02", "2019-12-24")
    assert future(dates)[0] == "2019-12-25"
    assert future(dates, "data.calendar=NYSE")[0] == "2019-12-26"
    with pytest.raises(outsample.OutsampleError, match="Did you mean NYSE"):
        future(dates, "data.calendar=NYSEE")


def test_past_the_end_of_a_calendar_the_weekdays_go_on():
    assert (
        future(pd.bdate_range(end="2090-01-06", periods=9), "data.calendar=XSHG")[0] == "2090-01-09"
    )


@pytest.mark.parametrize(
    "frequency", ["W-FRI", "W-MON", "W-SUN", "MS", "ME", "BME", "BMS", "QS", "QE", "YE"]
)
def test_longer_bars_go_on_as_they_were_dated(frequency):
    dates = pd.date_range("2001-01-01", periods=33, freq=frequency)
    assert future(dates[:30]) == dates[30:].strftime("%Y-%m-%d").tolist()


def test_weekly_bars_sum_up_whole_weeks_only():
    close = rising(sessions("XNYS", "2019-04-03", "2019-04-24"))
    frame = pd.DataFrame(
        {"open": close - 1, "high": close + 1, "low": close - 2, "close": close, "volume": 10}
    )
    bars = select(frame, "data.frequency=weekly", "data.calendar=XNYS").bars
    assert bars["date"].dt.strftime("%m-%d").tolist() == ["04-12", "04-18"]
    assert bars[["open", "high", "low", "close", "volume"]].to_numpy().tolist() == [
        [102, 108, 101, 107, 50],
        [107, 112, 106, 111, 40],
    ]


@pytest.mark.parametrize(
    ("frequency", "end", "last", "following"),
    [
        ("weekly", "2018-03-29", "2018-03-29", "2018-04-06"),  # the next day is Good Friday
        ("weekly", "2018-03-28", "2018-03-23", "2018-03-29"),
        ("monthly", "2018-03-29", "2018-03-29", "2018-04-30"),
        ("monthly", "2018-03-28", "2018-02-28", "2018-03-29"),
    ],
)
def test_a_period_is_complete_once_its_last_session_is_in(frequency, end, last, following):
    series = select(
        rising(sessions("XNYS", "2017-01-01", "2018-12-31")),
        f"data.frequency={frequency}",
        f"data.end={end}",
    )
    assert (series.dates[-1], series.future_dates(1)[0]) == (
        np.datetime64(last),
        np.datetime64(following),
    )


def test_a_seven_day_week_ends_on_sunday():
    series = select(rising(pd.date_range("2021-01-01", "2021-03-05")), "data.frequency=weekly")
    assert set(series.bars["date"].dt.day_name()) == {"Sunday"}


def test_weekly_bars_make_no_other_frequency():
    with pytest.raises(outsample.OutsampleError, match="has weekly bars"):
        select(rising(pd.date_range("2021-01-01", periods=30, freq="W")), "data.frequency=monthly")


def clean_bars():
    close = pd.Series(100 + np.sin(np.arange(252)), sessions("XNYS", "2019-01-01", "2019-12-31"))
    return pd.DataFrame({"high": close + 1, "low": close - 1, "close": close})


def test_a_clean_series_has_no_findings():
    assert check_series(select(clean_bars()), every_column=True) == []


@pytest.mark.parametrize(
    ("rows", "column", "change", "finding"),
    [
        ("2019-03-05", "close", None, "no row for 1 of the XNYS sessions: 2019-03-05"),
        (
            slice("2019-03-04", "2019-03-11"),
            "close",
            lambda _: 100.5,
            "(6 at most) from 2019-03-04",
        ),
        ("2019-03-05", "high", lambda _: 50, "the high is below the low on 2019-03-05"),
        ("2019-03-05", "low", lambda _: 0, "a price is zero or less on 2019-03-05"),
        (
            slice("2019-03-05", None),
            "close",
            lambda c: c / 4,
            "2019-03-05, like an unadjusted 4-for-1 split",
        ),
        (
            slice("2019-03-05", None),
            "close",
            lambda c: c * 10,
            "2019-03-05, like an unadjusted 1-for-10 split",
        ),
    ],
)
def test_a_fault_is_reported_and_left_as_it_is(rows, column, change, finding):
    frame = clean_bars()
    if change is None:
        frame = frame.drop(rows)
    else:
        frame.loc[rows, column] = change(frame.loc[rows, column])
    series = select(frame)
    (found,) = check_series(series)
    assert found.endswith(finding)
    np.testing.assert_array_equal(series.bars[list(frame)], frame)


def test_the_bundled_vix_has_no_jump_since_its_shocks_wear_off():
    assert check_series(whole_series("vix", read_bundled("vix").table)) == []


@pytest.mark.parametrize(
    ("factors", "finding"),
    [
        (np.full(152, 190), "on 2019-05-28, and does not come back"),
        (np.full(10, 190), "on 2019-05-28 (back on 2019-06-11)"),
        (np.geomspace(190, 1, 81), "on 2019-05-28 (back on 2019-08-22)"),
    ],
    ids=["lasting", "undone at once", "undone slowly"],
)
def test_a_jump_is_said_not_to_come_back_only_if_it_does_not(factors, finding):
    frame = clean_bars()[["close"]]
    frame.iloc[100 : 100 + len(factors), 0] *= factors
    (found,) = check_series(select(frame))
    assert found.endswith(finding)


def test_a_spike_is_reported_and_is_no_split():
    frame = clean_bars()
    frame.loc["2019-03-05", "close"] /= 2
    assert check_series(select(frame)) == ["series: close leaps away for one bar on 2019-03-05"]


@pytest.mark.parametrize(
    ("now", "is_open"), [("2019-12-31 20:59", True), ("2019-12-31 21:00", False)]
)
def test_a_bar_is_unfinished_until_its_exchange_closes(now, is_open):
    assert select(clean_bars()).unfinished(pd.Timestamp(now, tz="UTC"))[-2:].tolist() == [
        False,
        is_open,
    ]
