"""Folders, archives, workbooks, frames and the limits."""

import datetime
import gzip
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import outsample
from helpers import bars
from outsample.config.reading import ReadOptions
from outsample.data.reading.formats import read_frame
from price_files import DAYS, closes, dated, days, write

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_a_folder_a_glob_and_an_archive_give_the_same_series():
    Path("d[1]").mkdir()
    files = {
        "A.csv": dated("Date,Close", "1", "2"),
        "b.x.txt": dated("Date,Close", "3"),
        "README.txt": "Hello",
    }
    with zipfile.ZipFile("all.zip", "w") as archive:
        for name, text in files.items():
            archive.writestr(f"inner/{name}", text)
            write(text, f"d[1]/{name}")
    for path in ("d[1]", "d*/[Ab].*", "all.zip"):
        assert closes(outsample.read_prices(path)) == {"A": [1, 2], "b.x": [3]}


def test_a_series_goes_on_from_file_to_file_but_must_not_conflict():
    write(dated("Date,Symbol,Close", "A,1", "A,2"), "one.csv")
    write("Date,Symbol,Close\n2020-01-14,A,2\n2020-01-15,A,3\n", "two.csv")
    table = outsample.read_prices(".")
    assert (days(table), closes(table)) == (DAYS, {"A": [1, 2, 3]})
    write("Date,Symbol,Close\n2020-01-14,A,9\n", "two.csv")
    with pytest.raises(outsample.OutsampleError, match=r"2020-01-14.*files one\.csv, two\.csv"):
        outsample.read_prices(".")


def test_a_missing_file_is_named_with_the_nearest():
    write("x", "prices.csv")
    with pytest.raises(
        outsample.OutsampleError,
        match=r"price\.csv: there is no such file\. Did you mean prices\.csv",
    ):
        outsample.read_prices("price.csv")


def test_a_workbook_gives_its_first_sheet_of_prices_or_the_one_asked_for():
    book = openpyxl.Workbook()
    book.active.append(["Exported on 2015-03-26"])
    for title, first in (("A", 1.234), ("B", 7)):
        sheet = book.create_sheet(title)
        for row in (
            ["Title"],
            [],
            [None, "Datum", "Schluss"],
            [None, datetime.date(2020, 1, 13), first],
            [None, "14.01.2020", "1,5"],
        ):
            sheet.append(row)
    book.save("named.csv")
    assert closes(outsample.read_prices("named.csv")) == {"named": [1.234, 1.5]}
    for sheet in ("B", 3):
        assert closes(outsample.read_prices("named.csv", sheet=sheet)) == {"named": [7, 1.5]}
    with pytest.raises(
        outsample.OutsampleError, match=r"no sheet C for data\.sheet, only: Sheet, A, B"
    ):
        outsample.read_prices("named.csv", sheet="C")


def test_an_old_workbook_and_text_pasted_into_one_column():
    book = xlwt.Workbook()
    typed, pasted = book.add_sheet("typed"), book.add_sheet("pasted")
    for row, line in enumerate(dated("Date,Close", "1.125", "2.5").splitlines()):
        date, close = line.split(",")
        typed.write(
            row,
            0,
            datetime.date.fromisoformat(date) if row else date,
            xlwt.easyxf(num_format_str="D-MMM-YY"),
        )
        typed.write(row, 1, float(close) if row else close)
        pasted.write(row, 0, line)
    book.save("old.xls")
    for sheet in ("typed", "pasted"):
        table = outsample.read_prices("old.xls", sheet=sheet)
        assert (days(table), closes(table)) == (DAYS[:2], {"old": [1.125, 2.5]})


def test_an_open_document_spreadsheet():
    cell = '<table:table-cell office:value-type="{0}" office:{1}value="{2}"/>'.format
    rows = "".join(
        f"<table:table-row>{cell('date', 'date-', day)}{cell('float', '', 1.125)}</table:table-row>"
        for day in DAYS
    )
    with zipfile.ZipFile("p.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="A">{rows}</table:table>')
    table = outsample.read_prices("p.ods")
    assert (days(table), closes(table)) == (DAYS, {"p": [1.125] * 3})


def test_what_is_past_a_limit_is_refused():
    with Path("huge.csv").open("wb") as file:
        file.truncate(3 * 2**30)
    Path("bomb.gz").write_bytes(gzip.compress(b"0" * 2**24) * 500)
    with zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b"0" * 70 * 2**20)
    write(dated("Date" + ",x" * 30_000, "1," * 29_999 + "1"), "wide.csv")
    limits = {
        "huge.csv": "limit of 2 GiB",
        "bomb.gz": "unpacks to",
        "bomb.xlsx": "unpacks to",
        "wide.csv": "20,000 columns",
    }
    for name, message in limits.items():
        with pytest.raises(outsample.OutsampleError, match=message):
            outsample.read_prices(name)


def yfinance_frames():
    """The shapes of `Ticker.history` and of `download`, by column and by ticker."""
    one = bars(5).rename(columns=str.title).rename_axis("Date")
    by_ticker = pd.concat({"A": one, "B": one * 2}, axis=1, names=["Ticker", "Price"])
    return {
        "history": one.tz_localize("Asia/Tokyo").assign(**{"Dividends": 0.0, "Stock Splits": 0.0}),
        "one": by_ticker[["A"]].swaplevel(axis=1),
        "by_ticker": by_ticker,
        "by_column": by_ticker.swaplevel(axis=1).sort_index(axis=1),
        "unnamed": by_ticker.rename_axis([None, None], axis=1),
        "reset": by_ticker.swaplevel(axis=1).reset_index(),
        "stacked": by_ticker.stack("Ticker"),
        "closes": by_ticker.swaplevel(axis=1)["Close"],
    }


@pytest.mark.parametrize("shape", yfinance_frames())
def test_frames_as_yfinance_returns_them_and_as_pandas_saves_them(shape):
    frame, close = yfinance_frames()[shape], bars(5)["close"]
    expected = {"A": close.tolist(), "B": (close * 2).tolist()}
    expected = {"history": {"p": expected["A"]}, "one": {"A": expected["A"]}}.get(shape, expected)
    frame.to_parquet("p.parquet")
    frame.to_csv("p.csv")
    for table in (
        read_frame(frame, ReadOptions(), "p").table,
        *map(outsample.read_prices, ("p.parquet", "p.csv")),
    ):
        assert closes(table) == expected
        assert days(table)[:5] == close.index.strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize(
    "index", [range(3), range(40_000, 40_003), [1990, 1991, 1992], [200_001, 200_002, 200_003]]
)
def test_a_numbered_series_keeps_its_numbers(index):
    table = read_frame(pd.Series([20200113, 20200114, 20200115], index), ReadOptions()).table
    assert table["date"].tolist() == list(index)


@pytest.mark.parametrize(
    "prices",
    ["p.csv", pd.DataFrame(), pd.Series([1.0, 2], ["a", "b"]), pd.DataFrame({"close": [[1], [2]]})],
)
def test_objects_that_are_not_prices_are_refused(prices):
    with pytest.raises(outsample.OutsampleError):
        outsample.forecast(prices, ["model=random_walk"])


def test_a_gap_in_a_series_passed_in_is_said():
    undated = pytest.warns(UserWarning, match="The rows have no dates")
    with undated, pytest.warns(UserWarning, match=r"1 skipped \(row 2\): no price"):
        outsample.forecast(pd.Series([1, np.nan, 3]), ["model=random_walk"])
