"""Made-up files, each with one thing that could be misread."""

import datetime
import gzip
import subprocess
import sys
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
from outsample.data.reading.files import read_path
from outsample.data.reading.formats import read_frame
from outsample.data.reading.numbers import read_number

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DAYS = ["2020-01-13", "2020-01-14", "2020-01-15"]


def write(text, name="p.csv", encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def read(text, **options):
    return outsample.read_prices(write(text), **options)


def dated(header, *rows):
    return "".join(
        [f"{header}\n", *(f"{day},{row}\n" for day, row in zip(DAYS, rows, strict=False))]
    )


def closes(table):
    return {name: bars["close"].tolist() for name, bars in table.groupby("series")}


def days(table):
    return table["date"].dt.strftime("%Y-%m-%d").tolist()


def days_of(cells, **options):
    return days(read("Date;Close\n" + "".join(f"{cell};5\n" for cell in cells), **options))


def refused(text, message, **options):
    with pytest.raises(outsample.OutsampleError, match=message):
        read(text, **options)


def test_the_table_has_the_promised_columns_and_can_be_written_to():
    table = read(dated("Date,Close", "1.5", "2"))
    assert list(table) == ["series", "date", "open", "high", "low", "close", "adj_close", "volume"]
    assert table["date"].dt.tz is None
    assert table[["open", "adj_close", "volume"]].isna().all(axis=None)
    table.loc[0, "close"] = 7
    assert table["close"].tolist() == [7, 2]


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [
        ("1,234.5", ".", 1234.5),
        ("1.234,5", ",", 1234.5),
        ("1\u202f234,5 €", ",", 1234.5),
        ("12,34,567.8", ".", 1234567.8),
        ("1'234.5", ".", 1234.5),
        ("R$ 5,25", ",", 5.25),
        ("-$3.10", ".", -3.1),
        ("($3.10)", ".", -3.1),
        ("−3,1", ",", -3.1),
        ("3.1-", ".", -3.1),
        ("199.65K", ".", 199650),
        ("8,73M", ",", 8730000),
        ("1.1B", ".", 1100000000),
        ("2.5亿", ".", 250000000),
        ("2,48E+12", ",", 2.48e12),
        ("12 kr", ",", 12),
        ("１２．５", ".", 12.5),
        ("1,23", ".", None),
        ("1.2.3", ".", None),
        ("(3", ".", None),
        ("1e999", ".", None),
        ("12 monkeys", ".", None),
    ],
)
def test_numbers(cell, decimal, value):
    assert read_number(cell, decimal) == value


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (dated("Date,Close", "1.234", "1.235"), [1.234, 1.235]),
        (dated("Date,Close,Var%", '"1.234","0,5%"', '"1.235","0,1%"'), [1234, 1235]),
        (dated("Date,Close", '"998"', '"1,002"'), [998, 1002]),
        (dated("Date,Close", '"1"', '"1,002"'), [1, 1.002]),
        (dated("Date,Close,Volume", '"71,300","12,345"', '"71,400","9,000"'), [71300, 71400]),
        (
            dated("Date,Close,Volume", "110.123,5432", "110.125,99").replace(",", "\t"),
            [110.123, 110.125],
        ),
    ],
)
def test_the_decimal_mark_is_decided_from_the_whole_file(text, expected):
    assert read(text)["close"].tolist() == expected


def test_one_decisive_cell_in_a_long_file_settles_the_decimal_mark():
    dates = pd.bdate_range("2000-01-03", periods=2000).strftime("%Y-%m-%d")
    text = "Date;Close\n" + "".join(
        f"{d};{'1,23' if n == 1001 else '1,234'}\n" for n, d in enumerate(dates)
    )
    assert set(read(text)["close"]) == {1.23, 1.234}


def test_an_ambiguous_decimal_mark_stops_and_names_its_setting():
    text = "Date;Close\n2020-01-13;1,234\n2020-01-14;1,235\n"
    refused(text, r"1,234 is 1.234 or 1234.*data\.decimal")
    assert read(text, decimal="comma")["close"][0] == 1.234
    assert read(text, decimal=".")["close"][0] == 1234


@pytest.mark.parametrize(
    "cell",
    [
        *("5 March 2021", "Mar 5th, 2021", "Friday, March 5, 2021", "05-MAR-21", "5. März 2021"),
        *(
            "5 mars 2021",
            "5 de marzo de 2021",
            "05Mar2021",
            "2021年3月5日",
            "2021. 3. 5.",
            "20210305",
        ),
        *(
            "44260",
            "44260.5",
            "1614902400",
            "1614902400000",
            "1614902400000000000",
            "Fri 2021-03-05",
        ),
        *("20210305 170000", "20210305  09:30:00", "2021-03-05 08-PM"),
        *("2021-03-05T23:30:00-08:00", "2021-03-05 00:00:00+13:00", "2021-03-05T00:00:00.000Z"),
    ],
)
def test_date_spellings(cell):
    assert days_of([cell]) == ["2021-03-05"]


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["01/02/2020", "13/02/2020"], "2020-02-01"),
        (["01/02/2020", "01/13/2020"], "2020-01-02"),
        (["01/02/2020", "01/03/2020", "01/06/2020", "01/07/2020"], "2020-01-02"),
        (["01/11/2019", "01/12/2019", "01/01/2020", "01/02/2020"], "2019-11-01"),
        (["27/02/20", "28/02/20", "02/03/20", "03/03/20"], "2020-02-27"),
        (["20/02/27", "20/02/28", "20/03/02", "20/03/03"], "2020-02-27"),
        (["12/28/62", "12/31/62", "01/02/63", "01/03/63"], "1962-12-28"),
        (["Nov 19", "Dec 19", "Jan 20"], "2019-11-01"),
        (["2019-11", "2019-12"], "2019-11-01"),
        (["2019Q4", "2020Q1"], "2019-10-01"),
    ],
)
def test_day_and_month_are_told_apart_by_all_the_dates(cells, first):
    assert days_of(cells)[0] == first


def test_an_ambiguous_order_stops_and_names_its_setting():
    cells = [f"01/0{n}/2020" for n in range(1, 9)]
    with pytest.raises(outsample.OutsampleError, match=r"01/02/2020 is .*data\.date_order=dmy"):
        days_of(cells)
    assert days_of(cells, date_order="dmy")[1] == "2020-02-01"
    assert days_of(cells, date_order="mdy")[1] == "2020-01-02"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/01/2020", "01/14/2020"], "day first and 01/14/2020 the month"),
        (
            ["2020-09-01", "2020-10-01", "13/01/2020", "14/01/2020", "2020-03-02"],
            "swapped day and month",
        ),
        (["Jan 13", "Jan 14", "Jan 15"], "lack a year"),
        (["day one", "day two", "day three"], "data.date_format"),
    ],
)
def test_dates_that_cannot_be_trusted_are_refused(cells, message):
    with pytest.raises(outsample.OutsampleError, match=message):
        days_of(cells)


def test_date_overrides():
    assert days_of(["2020:013", "2020:014"], date_format="%Y:%j") == DAYS[:2]
    assert days_of(["12/31/20", "12/30/20"], first_year=1900, date_order="mdy")[0] == "1920-12-30"
    assert days_of(["2020-01-14T01:00:00Z"], timezone="America/New_York") == DAYS[:1]


def test_midnight_east_of_utc_is_not_the_day_before():
    local = pd.bdate_range("2020-03-23", periods=10, tz="Europe/Berlin")
    cells = [int(moment.timestamp()) for moment in local]
    with pytest.warns(UserWarning, match=r"data\.timezone"):
        assert days_of(cells) == local.strftime("%Y-%m-%d").tolist()
    assert days_of(cells, timezone="UTC")[0] == "2020-03-22"


def test_the_hosts_time_zone_and_locale_change_nothing():
    write("Datum;Schluß;Stück\n1614902400;1.234,5;7\n1615161600;1.235,5;8\n", "a.csv", "cp1252")
    write("Date,Close\n5 Mar 2021 23:00 -0800,1\n8 Mar 2021 23:00 -0800,2\n", "b.csv")
    script = "import contextlib, locale, outsample\n"
    script += "with contextlib.suppress(locale.Error): locale.setlocale(locale.LC_ALL, '')\n"
    script += "print(outsample.read_prices('.').to_csv())"
    hosts = [("UTC", "C.UTF-8"), ("Pacific/Kiritimati", "de_DE.UTF-8"), ("America/Adak", "POSIX")]
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", script], env={"TZ": zone, "LC_ALL": locale}, text=True
        )
        for zone, locale in hosts
    }
    assert len(outputs) == 1
    assert "a,2021-03-05,,,,1234.5,,7.0" in outputs.pop()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (dated("Date,Prev. Close,Last,Close (USD)", "1,2,3", "4,5,6"), {"p": [3, 6]}),
        (dated("Date,DGS10", "1.5", ".", "1.7"), {"DGS10": [1.5, 1.7]}),
        (dated("Date,LOW,C,AAPL", "1,2,3", "4,,6"), {"LOW": [1, 4], "C": [2], "AAPL": [3, 6]}),
        (dated("ds,y", "1", "2"), {"p": [1, 2]}),
        (dated("date,x,y", "1,2"), {"x": [1], "y": [2]}),
        (dated("Date,600519,000001", "1,2", "3,4"), {"600519": [1, 3], "000001": [2, 4]}),
        (dated("Date,BTC,Volume,Change %", "1,20,5%", "3,40,6%"), {"BTC": [1, 3]}),
        (dated("Date,A.Open,A.Close,B.Open,B.Close", "1,2,3,4"), {"A": [2], "B": [4]}),
        (dated("Date,Close_A,Adj Close_A,Close_B", "1,2,3"), {"A": [1], "B": [3]}),
        (dated(",A,,B,\nDate,Open,Close,Open,Close\n,$,$,$,$", "1,2,3,4"), {"A": [2], "B": [4]}),
        (dated("Price,Close,,Open,\nTicker,A,B,A,B", "1,2,3,4"), {"A": [1], "B": [2]}),
        (dated("Date,Open,Close\n,USD,USD", "1,2", "3,4"), {"p": [2, 4]}),
        (dated('"Open","Close"', "1,2", "3,4"), {"p": [2, 4]}),
        (dated("sep=,\nDate,Close", "1", "2"), {"p": [1, 2]}),
        (dated('Date,"Close\n(USD)"', "1", "2"), {"p": [1, 2]}),
        (dated("Quote,5\n2024-01-05,99\nDate,Close", "1", "2"), {"p": [1, 2]}),
        (",Date,Close\n0,2020-01-13,5\n1,2020-01-14,6\n", {"p": [5, 6]}),
        ("Year,Month,Day,Close\n2020,1,13,5\n2020,1,14,6\n", {"p": [5, 6]}),
        ("Date Adj Close Close\n2020-01-13 4 5\n2020-01-14 5   6\n", {"p": [5, 6]}),
        ('"Date,Close"\n"2020-01-13,5.5"\n"2020-01-14,""1,006.5"""\n', {"p": [5.5, 1006.5]}),
        (
            "Date,Fund,Close\n" + "".join(f"{d},x,1\n{d},y,2\n" for d in DAYS),
            {"x": [1] * 3, "y": [2] * 3},
        ),
        ("X,20200113,5,7,4,6,100\nX,20200114,6,8,5,7,200\n", {"p": [6, 7]}),
        (
            "id,date,close\n" + "".join(f"1,{d},5\n2,{d},7\n" for d in DAYS),
            {"1": [5] * 3, "2": [7] * 3},
        ),
        ("date,TICKER,PRC,RET\n20200113,A,5,0.1\n", {"A": [5]}),
        (dated(",EUR\nUnit,USD\nAs of,05.01.2024", "1", "2"), {"EUR": [1, 2]}),
        ("2020-01-13,00:00,5,5,5,5,1\n2020-01-14,00:00,6,6,6,6,1\n", {"p": [5, 6]}),
        ("2020-01-13,5.5\n2020-01-14,6.5\n", {"p": [5.5, 6.5]}),
    ],
)
def test_layouts(text, expected):
    assert closes(read(text)) == expected


@pytest.mark.parametrize(
    "order", ["open high low close", "open close high low", "close high low open"]
)
@pytest.mark.parametrize("step", [1, -1])
def test_bars_without_a_header_are_told_apart_by_their_values(order, step):
    frame = bars(50).assign(adj_close=lambda frame: frame["close"] * 0.9).round(4)
    found = read(frame[[*order.split(), "adj_close", "volume"]][::step].to_csv(header=False))
    np.testing.assert_array_equal(found[list(frame)], frame)


def test_bars_in_an_unknown_language_are_not_taken_for_five_series():
    text = bars(30).rename(columns=lambda name: name[::-1]).round(2).to_csv()
    refused(text, r"looks like bars.*data\.columns\.close")
    assert (
        read(text, columns={"close": "esolc", "volume": 6})["volume"].tolist()
        == bars(30)["volume"].tolist()
    )
    assert read(text, layout="wide")["series"].nunique() == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("Date,Close\n", "no rows of prices"),
        ("<!DOCTYPE html><html>Sign in</html>", "web page"),
        ('{"Note": "API limit reached"}', "JSON.*API limit reached"),
        (dated("Date,Close", "25,56", "26,10"), "3 fields and its header 2"),
        (dated("Date,Close,Close", "1,2"), "could be the price"),
        (dated("Date,Open,High,Low", "1,2,1"), "known as the close"),
        (dated("Date,Close", "null", "null"), "has both a date and a price|no column of prices"),
        (dated("Date,Close", "1", "x", "y"), "no readable Close, as in 'x'"),
        (dated("Date,Close,Note", '1,"a', "2,b", '3,c"'), "quote opens on line 2"),
        (dated("Date,Symbol,Close", "A,1", ",2"), "no series is named on line 3"),
        (dated("Date,A,Date,B", "1,2020-02-03,2", "3,2020-02-04,4"), "other dates"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(text, message):
    refused(text, f"Cannot read p.csv: .*({message})")


def test_overrides_of_the_files_shape():
    text = "junk\n2020-01-01~1~2\nwhen~a~b\n2020-01-13~5~6\n"
    options = {
        "separator": "~",
        "skip_rows": 2,
        "header_rows": 1,
        "columns": {"date": "when", "close": "b"},
    }
    assert closes(read(text, **options)) == {"p": [6]}
    refused(
        text,
        "no column z for data.columns.close, only: when, a, b",
        **options | {"columns": {"close": "z"}},
    )
    refused(text, "no setting decimals. Did you mean decimal", decimals=",")
    refused(text, "encoding=klingon is not allowed", encoding="klingon")


def test_a_guessed_encoding_that_matters_is_said_and_can_be_set():
    write(dated("Date,Газ", "1", "2"), encoding="cp1251")
    with pytest.warns(UserWarning, match=r"data\.encoding"):
        outsample.read_prices("p.csv")
    assert closes(outsample.read_prices("p.csv", encoding="cp1251")) == {"Газ": [1, 2]}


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
    with pytest.warns(UserWarning, match=r"1 skipped \(row 2\): no price"):
        outsample.forecast(pd.Series([1, np.nan, 3]), ["model=random_walk"])
