"""Headers, and which column is what."""

import numpy as np
import pytest

import outsample
from helpers import bars
from price_files import DAYS, closes, dated, read, refused, write

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_the_table_has_the_promised_columns_and_can_be_written_to():
    table = read(dated("Date,Close", "1.5", "2"))
    assert list(table) == ["series", "date", "open", "high", "low", "close", "adj_close", "volume"]
    assert table["date"].dt.tz is None
    assert table[["open", "adj_close", "volume"]].isna().all(axis=None)
    table.loc[0, "close"] = 7
    assert table["close"].tolist() == [7, 2]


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
        (dated("Date,A.Open,A.Close,Remarks", "1,2,checked"), {"A": [2]}),
        (dated("date,permno,prc", "10107.0,2"), {"10107": [2]}),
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


def test_a_steady_volume_after_quiet_bars_is_no_adjusted_close():
    table = read("".join(f"{day},{f'0.537{n},' * 4}1\n" for n, day in enumerate(DAYS)))
    assert table["adj_close"].isna().all()
    assert table["volume"].tolist() == [1, 1, 1]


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
        (dated("Date,Close", "1", "2") + "Date,Dividend\n2020-06-01,0.5\n", "second table.*line 4"),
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
        (dated("Date,A,Expiry,B", "1,2020-02-03,2", "3,2020-02-03,4"), "other dates"),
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
