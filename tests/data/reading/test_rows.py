"""Rows that are skipped, repeated or intraday."""

import pandas as pd
import pytest

from helpers import bars
from outsample.config.reading import ReadOptions
from outsample.data.reading.files import read_path
from price_files import DAYS, closes, dated, days, read, refused, write

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_every_line_is_read_or_skipped_for_a_reason():
    lines = bars(40).round(2).to_csv().splitlines()
    lines[5:5] = [
        "",
        lines[0],
        "2015-13-45,1,2,1,2,3",
        "2016-01-04,1,2,1,oops,3",
        "2016-01-05,,,,,",
    ]
    lines[12:12] = ["2016-01-06,1,2,1,1,229.8,3", "2016-01-07,1,2,3", lines[11]]
    lines = ["My prices", *lines, "Source: me, myself, and I, and you, and them, and all, of us"]
    reading = read_path(write("\n".join(lines) + "\n"), ReadOptions())
    (log,) = reading.logs
    assert {skip.where: (skip.reason[:16], skip.loses_data) for skip in log.skips} == {
        "line 1": ("a title or note ", False),
        "line 7": ("empty", False),
        "line 8": ("the header again", False),
        "line 9": ("no readable date", True),
        "line 10": ("no readable clos", True),
        "line 11": ("no price", False),
        "line 14": ("more fields than", True),
        "line 15": ("fewer fields tha", True),
        "line 16": ("the same as anot", False),
        "line 51": ("a footer", False),
    }
    assert log.rows_read == len(reading.table) == 40


def test_a_damaged_first_row_is_not_taken_for_a_title():
    with pytest.warns(UserWarning, match=r"line 2.*no readable date"):
        assert len(read(dated("Date,Close\n2020-01-1x,5", "1", "2", "3"))) == 3


def test_equal_prices_on_different_days_are_no_duplicates():
    assert closes(read(dated("Date,Close", "5", "5", "5"))) == {"p": [5, 5, 5]}


@pytest.mark.parametrize("repeat", ["2020-01-14", "2020-01-14 16:00"])
def test_conflicting_rows_are_an_error_that_names_the_date(repeat):
    text = dated("Date,Close", "5", "6", "7")
    assert len(read(f"{text}{repeat},6\n")) == 3
    refused(f"{text}{repeat},6.5\n", r"two rows for 2020-01-14.*6\.0 and 6\.5 \(lines 3, 5\)")


def test_rows_that_agree_only_on_the_close_are_reported():
    with pytest.warns(UserWarning, match="2020-01-13, with the same close"):
        assert read("Date,Close,Volume\n2020-01-13,5,10\n2020-01-13,5,30\n")["volume"].tolist() == [
            30
        ]


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("Date", "%Y-%m-%d %H:%M"),
        ("Date", "%m/%d/%Y %I:%M %p"),
        ("Date,Time", "%Y.%m.%d,%H:%M"),
        ("<DATE>,<TIME>", "%Y%m%d,%H%M%S"),
    ],
)
def test_intraday_bars_become_days_and_that_is_said(header, stamp):
    moments = pd.to_datetime(
        [f"{day} {time}" for day in DAYS[:2] for time in ("09:30", "12:30", "15:30")]
    )
    rows = [f"{m:{stamp}},{n + 1},{n + 3},{n},{n + 2},10\n" for n, m in enumerate(moments)]
    with pytest.warns(UserWarning, match="6 intraday bars were aggregated to 2"):
        table = read(f"{header},Open,High,Low,Close,Volume\n" + "".join(reversed(rows)))
    assert days(table) == DAYS[:2]
    assert table[["open", "high", "low", "close", "volume"]].to_numpy().tolist() == [
        [1, 5, 0, 4, 30],
        [4, 8, 3, 7, 30],
    ]


def test_a_file_without_dates_is_numbered_and_that_is_said():
    with pytest.warns(UserWarning, match="no dates"):
        table = read("DEM\n  0.12\n -0.03\n  0.5\n")
    assert (table["date"].tolist(), closes(table)) == ([0, 1, 2], {"DEM": [0.12, -0.03, 0.5]})
