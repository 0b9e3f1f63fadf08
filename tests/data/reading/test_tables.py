"""Sheets that are more than one plain table, and the column that holds the price."""

import datetime
import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

import outsample
from helpers import bars, history_of, walk
from outsample.config.sweep import single_trial
from outsample.data.ingest import Sources
from outsample.data.ingestion import Ingestion
from outsample.data.reading.log import Reading
from outsample.workspace import Workspace
from price_files import DAYS, closes, dated, days, days_of, read, refused, write

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PAIRS = "2020-01-13,1,,2020-02-13,7\n2020-01-14,2,,2020-02-14,8\n,,,2020-02-17,9\n"
MONTHS = "".join(f"20200{month},{month},5\n" for month in range(1, 7))
MONTH_NAMES = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"


def dated_closes(table):
    return {
        name: dict(zip(days(b), b["close"], strict=True)) for name, b in table.groupby("series")
    }


@pytest.mark.parametrize(
    "header",
    [
        "Date,A,,Dates,B",
        "A,,,B,\nDate,PX_LAST,,Date,PX_LAST",
        ",A,,,B\nDates,Last Price,,Dates,Last Price",
    ],
)
def test_series_side_by_side_keep_their_own_dates(header):
    assert dated_closes(read(f"{header}\n{PAIRS}")) == {
        "A": {"2020-01-13": 1, "2020-01-14": 2},
        "B": {"2020-02-13": 7, "2020-02-14": 8, "2020-02-17": 9},
    }


@pytest.mark.parametrize(
    "columns", [{"close": "B"}, {"date": "Date", "close": "B"}, {"date": 4}, {"close": 5}]
)
def test_one_of_them_is_chosen_with_its_own_dates(columns):
    table = read(f"Date,A,,Date,B\n{PAIRS}", columns=columns)
    assert (days(table)[0], table["close"].tolist()) == ("2020-02-13", [7, 8, 9])


def test_pairs_in_a_frame_or_starting_on_different_rows():
    text = "Date,A,Date,B\n,,2020-01-10,6\n2020-01-13,1,2020-01-13,7\n2020-01-14,2,2020-01-15,8\n"
    assert closes(read(text)) == {"A": [1, 2], "B": [6, 7, 8]}
    pd.read_csv("p.csv").set_axis(["Date", "A", "Dates", "B"], axis=1).to_parquet("p.parquet")
    assert dated_closes(outsample.read_prices("p.parquet")) == dated_closes(read(text))


def test_values_before_their_dates_are_refused_until_one_table_is_named():
    text = "A,Date,B,Dates\n1,2020-01-13,7,2020-02-13\n2,2020-01-14,8,2020-02-14\n"
    refused(text, r"column 4 holds other dates.*data\.columns\.date and data\.columns\.close")
    assert days(read(text, columns={"date": 4, "close": "B"})) == ["2020-02-13", "2020-02-14"]


def test_a_second_date_within_a_bar_is_no_second_table():
    text = dated("Date,Close,Settles,Trades", "1,2020-01-15,4", "2,2020-01-16,5")
    assert closes(read(text)) == {"p": [1, 2]}


@pytest.mark.parametrize(
    ("below", "second"),
    [
        ("\n Annual\n,A,B\n2019,7,8\n2020,9,10\n", {"A": [7, 9], "B": [8, 10]}),
        ("\n Equal weights\n,A,B\n202001,7,8\n202002,9,10\n", {"A": [7, 9], "B": [8, 10]}),
        ("\n Others\n,V,W\n2019,7,8\n2020,9,10\n", {"V": [7, 9], "W": [8, 10]}),
        ("\nDate,X,Y1,Z,W\n2020-01-13,1,2,3,4\n", {"X": [1], "Y1": [2], "Z": [3], "W": [4]}),
    ],
)
def test_the_first_of_two_tables_is_read_and_the_advice_reads_the_second(below, second):
    with pytest.warns(UserWarning, match="another table") as caught:
        table = read(f"A title\n\n,A,B\n{MONTHS}{below}")
    assert closes(table) == {"A": [1, 2, 3, 4, 5, 6], "B": [5] * 6}
    skip = int(re.search(r"data\.skip_rows=(\d+)", str(caught[0].message))[1])
    assert closes(outsample.read_prices("p.csv", skip_rows=skip)) == second


def test_a_table_goes_on_after_a_page_break():
    text = dated("Date,Close", "1", "2", "3") + "\nPage 2\nDate,Close\n2020-01-16,4\n"
    assert closes(read(text)) == {"p": [1, 2, 3, 4]}


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("book.xlsx")
    return "book.xlsx"


def test_a_contents_sheet_is_passed_over_and_rival_sheets_are_named():
    contents = [
        ["Sheet", "Series", "Latest"],
        *([name, 1, datetime.date(2020, 5, 1)] for name in "AB"),
    ]
    rows = [["Date", "Oil"], *([day, 5] for day in walk(30).index)]
    assert len(outsample.read_prices(workbook(Contents=contents, A=rows))) == 30
    with pytest.warns(UserWarning, match=r"sheet A was read.*too: B\. Choose one with data\.sheet"):
        outsample.read_prices(workbook(Contents=contents, A=rows, B=rows))


def test_a_stray_cell_far_away_does_not_exhaust_the_memory():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "Date", 1
    book.save("far.xlsx")
    with pytest.raises(outsample.OutsampleError, match="limit"):
        outsample.read_prices("far.xlsx")


@pytest.mark.parametrize("mark", ["…", ":", "ND"])
def test_more_marks_for_a_missing_value(mark):
    assert closes(read(dated("Date,A,B", f"1,{mark}", f"2,{mark}", "3,4"))) == {
        "A": [1, 2, 3],
        "B": [4],
    }


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1871.09", "1871.1", "1871.11"], ["1871-09-01", "1871-10-01", "1871-11-01"]),
        (["1871.1", "1871.9", "1871.10"], ["1871-01-01", "1871-09-01", "1871-10-01"]),
        (["1990.3", "1990.4", "1991.1"], ["1990-07-01", "1990-10-01", "1991-01-01"]),
        (["1990.833", "1990.917", "1991"], ["1990-11-01", "1990-12-01", "1991-01-01"]),
        (["99/12/31", "100/01/03"], ["2010-12-31", "2011-01-03"]),
        (["民國109年6月1日", "109年06月02日"], ["2020-06-01", "2020-06-02"]),
        (["1090601", "1090602"], ["2020-06-01", "2020-06-02"]),
        (["S64.1.6", "H31.4.26", "令和元年5月7日"], ["1989-01-06", "2019-04-26", "2019-05-07"]),
        (["02/01/2563", "2563-01-03"], ["2020-01-02", "2020-01-03"]),
        (["1398/10/11", "1403/12/30", "1404/01/01"], ["2020-01-01", "2025-03-20", "2025-03-21"]),
        (["2020-W01", "2020-01-06/2020-01-12"], ["2020-01-05", "2020-01-12"]),
    ],
)
def test_more_ways_to_write_a_date(cells, expected):
    assert days_of(cells) == expected


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("day,month,year,close\n13,1,2020,5\n14,1,2020,6\n", "2020-01-13"),
        ("Close,Mon,Yr,Day\n5,Jan,2020,13\n6,Jan,2020,14\n", "2020-01-13"),
        ("yr,mo,day,close\n20,1,2,5\n20,1,3,6\n", "2020-01-02"),
        (" year mon day close\n 2020  1  9    5\n 2020 10 13    6\n", "2020-01-09"),
        ("2020 1 13 5\n2020 1 14 6\n", "2020-01-13"),
        ("1,13,2020,5\n1,14,2020,6\n", "2020-01-13"),
        ("Year,Month,CPI\n2020,March,5\n2020,April,6\n", "2020-03-01"),
        ("year,quarter,GDP\n2020,2,5\n2020,3,6\n", "2020-04-01"),
        ("Year,Gold\n2019,5\n2020,6\n", "2019-01-01"),
    ],
)
def test_a_date_in_several_columns(text, first):
    table = read(text)
    assert (days(table)[0], table["close"].tolist()) == (first, [5, 6])


@pytest.mark.parametrize(
    ("header", "keys", "names"),
    [
        ("Date,Symbol,Series,Close", ["A,EQ", "A,N1", "B,BE"], ["A", "A N1", "B"]),
        ("Date,Ticker,Venue,Close", ["A,X", "A,Y", "B,X"], ["A X", "A Y", "B"]),
        ("Date,Country,Item,Value", ["DE,oil", "DE,tin", "FR,oil"], ["DE oil", "DE tin", "FR oil"]),
    ],
)
def test_a_key_of_two_columns(header, keys, names):
    rows = [f"{day},{key},{n}\n" for day in DAYS for n, key in enumerate(keys, start=1)]
    expected = {name: [n] * 3 for n, name in enumerate(names, start=1)}
    assert closes(read(f"{header}\n{''.join(rows)}")) == expected
    assert len(closes(outsample.read_prices("p.csv", columns={"series": [2, 3]}))) == 3


def test_a_revised_row_is_no_second_series():
    rows = "".join(f"{day.date()},A,final,5\n" for day in walk(9).index)
    refused(f"Date,Symbol,State,Close\n{rows}2015-01-02,A,draft,6\n", "two rows for 2015-01-02")


def test_a_matrix_of_days_or_years_by_months():
    text = f"Index - 2021\nDay,{MONTH_NAMES}\n1,,5\n2,4,6\nMin,4,5\n"
    text += f"Index - 2022\nDay,{MONTH_NAMES}\n3,7\n"
    expected = {"2021-01-02": 4, "2021-02-01": 5, "2021-02-02": 6, "2022-01-03": 7}
    assert dated_closes(read(text)) == {"Index": expected}
    table = read(f"Year,{MONTH_NAMES},Mean\n2020,{','.join('5' * 12)},9\n2021,6\n")
    assert (days(table)[-2:], closes(table)) == (
        ["2020-12-01", "2021-01-01"],
        {"p": [5] * 12 + [6]},
    )


def test_a_matrix_without_its_year_is_refused_as_such():
    text = f"Day,{MONTH_NAMES}\n1,,5\n2,4,6\n"
    refused(text, "day-by-month matrix, and no title gives its year. Add a first line")
    assert days(read(f"2021\n{text}"))[0] == "2021-01-02"
    assert days(read(f"Index 2021\nSaved 2023-05-06\n{text}"))[0] == "2021-01-02"
    refused(f"Index 2021\nSince 1968\n{text}", "under the years 1968, 2021")
    refused(f"Month,{','.join(map(str, range(1, 32)))}\nJan,4,5\n", "month-by-day matrix")


FRAME = bars(5).round(2)
STAMPS = [int(day.timestamp()) for day in FRAME.index]
RECORDS = json.loads(FRAME.reset_index().to_json(orient="records", date_format="iso"))
QUOTES = {
    "meta": {"symbol": "A"},
    "timestamp": STAMPS,
    "indicators": {"quote": [FRAME.to_dict("list")]},
}
DOCUMENTS = {
    **{
        o: FRAME.to_json(orient=o, date_format="iso")
        for o in ("columns", "index", "split", "table")
    },
    "lines": "\n".join(map(json.dumps, RECORDS)),
    "nested": json.dumps([{"page": 1}, {"code": "200", "observations": RECORDS}]),
    "parallel lists": json.dumps({"chart": {"result": [QUOTES], "error": None}}),
    "short names": json.dumps(
        {"results": [{"t": t, "c": c} for t, c in zip(STAMPS, FRAME["close"], strict=True)]}
    ),
    "bare rows": json.dumps(
        [[1000 * t, *map(str, row)] for t, row in zip(STAMPS, FRAME.to_numpy(), strict=True)]
    ),
    "by date": FRAME["close"].to_json(date_format="iso"),
    "by symbol": json.dumps({"A": RECORDS, "B": RECORDS}),
}


@pytest.mark.parametrize("shape", DOCUMENTS)
def test_json_in_its_usual_shapes(shape):
    table = outsample.read_prices(write(DOCUMENTS[shape], "p.json"))
    names = {"parallel lists": ["A"], "by symbol": ["A", "B"]}.get(shape, ["p"])
    expected = dict(zip(FRAME.index.strftime("%Y-%m-%d"), FRAME["close"], strict=True))
    assert dated_closes(table) == dict.fromkeys(names, expected)


def test_stata_and_feather_and_their_damage():
    frame = FRAME.reset_index()
    frame.to_feather("p.feather")
    for version in (114, 118):
        single = frame.astype({"close": np.float32})
        single.to_stata(
            f"{version}.dta", version=version, write_index=False, convert_dates={"date": "td"}
        )
    for name in ("p.feather", "114.dta", "118.dta"):
        table = outsample.read_prices(name)
        assert (
            table[["date", "close"]].to_numpy().tolist()
            == frame[["date", "close"]].to_numpy().tolist()
        )
        with open(name, "r+b") as file:  # noqa: PTH123
            file.truncate(300)
        with pytest.raises(outsample.OutsampleError, match="damaged"):
            outsample.read_prices(name)


CRSP = "".join(
    f"7,2020011{n + 3},{price},{change},{factor}\n"
    for n, (price, change, factor) in enumerate(
        [(100, "C", 2), (-110, 0.1, 2), (55, 0, 1), (54, 0, 1), (0, -66, 1)]
    )
)


@pytest.mark.parametrize(
    ("header", "adjusted"),
    [
        ("RET,CFACPR", [54 / 1.1, 54, 54, 54]),
        ("RET,x", [54 / 1.1, 54, 54, 54]),
        ("x,CFACPR", [50, 55, 55, 54]),
    ],
)
def test_crsp_prices_lose_their_sign_and_are_adjusted(header, adjusted):
    with pytest.warns(UserWarning, match="line 3, which marks a midpoint"):
        table = read(f"PERMNO,date,PRC,{header}\n{CRSP}")
    assert closes(table) == {"7": [100, 110, 55, 54]}
    assert table["adj_close"].tolist() == pytest.approx(adjusted)


def test_a_split_between_two_crsp_files_is_adjusted_too():
    write("PERMNO,date,PRC,RET\n7,20191230,100,0\n7,20191231,100,0\n", "2019.csv")
    write("PERMNO,date,PRC,RET\n7,20200102,100,0\n7,20200103,50,0\n", "2020.csv")
    assert outsample.read_prices(".")["adj_close"].tolist() == [50] * 4


def test_compustat_prices_are_adjusted_for_splits_and_dividends():
    rows = "1,01,20200113,A,2,100,1\n1,01,20200114,A,1,50,1\n1,01,20200115,A,1,49,1.02\n"
    table = read(f"gvkey,iid,datadate,tic,ajexdi,prccd,trfd\n{rows}")
    assert closes(table) == {"A": [100, 50, 49]}
    assert table["adj_close"].tolist() == pytest.approx([50 / 1.02, 50 / 1.02, 49])


@pytest.mark.parametrize("other", ["rate", "value", "price", "close", "adj_close"])
def test_y_is_the_target_whatever_stands_beside_it(other):
    frame = pd.DataFrame(
        {"unique_id": "A", "ds": walk(40).index, other: 1.5, "y": walk(40).to_numpy()}
    )
    assert history_of(frame)[0].price[-1] == walk(40).iloc[-1]


def test_the_values_decide_between_two_names():
    frame = bars(30).rename(columns={"close": "Price", "volume": "Value"})
    assert read(frame.to_csv())["close"].tolist() == frame["Price"].tolist()


def test_a_return_is_a_series_unless_it_is_a_prices_own():
    price = walk(40)
    frame = pd.DataFrame({"Gold": price, "Return": price.pct_change()})
    assert list(closes(read(frame.to_csv()))) == ["Gold"]
    frame["Return"] = walk(40, 1).pct_change()
    with pytest.warns(UserWarning, match="Return were taken for returns"):
        assert list(closes(read(frame.to_csv()))) == ["Gold", "Return"]


def long_table():
    parts = [
        pd.DataFrame({"unique_id": name, "y": walk(60, seed), "news": seed + np.arange(60.0)})
        for seed, name in enumerate("AB")
    ]
    return pd.concat(parts).rename_axis("ds")


def test_a_long_tables_other_column_is_each_series_own_input_also_from_a_snapshot():
    long_table().to_csv("p.csv")
    settings, sources = single_trial(["data.path=p.csv", "features.exogenous=[news]"]), Sources()
    pinned = sources.pinned(settings)
    assert [read.store(Workspace.current()) for read in sources.ingestions] == [[], []]
    prices_alone = Sources(Ingestion("a table", Reading(outsample.read_prices("p.csv"), [])))
    for trial, own in ((settings, sources), (pinned, Sources()), (settings, prices_alone)):
        firsts = [own.exogenous(trial, series)[0].price[0] for series in own.series(trial.data)]
        assert firsts == [0, 1]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "text",
    [
        "Date;Close\n01/02/2020;1,234\n01/03/2020;1,235\n",
        dated("Date,Close,Close", "1,2", "3,4"),
        dated("Date,A,A", "1,2", "3,4"),
        dated("Date,Price,Value", "1,2", "3,4"),
        dated("Date,y,rate", "1,2", "3,4"),
        dated("Date,Symbol,Bid (USD),Ask", "A,1,2", "A,3,4"),
        pd.DataFrame({"Gold": walk(30), "Rate": walk(30, 1) / 50}).to_csv(),
        bars(30).rename(columns=lambda name: name[::-1]).to_csv(),
        "2020-01-13,1,5\n2020-01-14,2,6\n",
    ],
    ids=range(9),
)
def test_each_setting_that_a_refusal_spells_out_leads_to_a_reading(text):
    def follow(overrides):
        try:
            return [len(Sources().series(single_trial(overrides).data)[0])]
        except outsample.OutsampleError as error:
            message = str(error)
        advice = re.findall(r"data\.[\w.]+=\w+", message)
        assert advice, message
        assert not set(advice) & set(overrides), message
        return [rows for word in advice for rows in follow([*overrides, word])]

    with pytest.raises(outsample.OutsampleError):
        read(text)
    assert set(follow(["data.path=p.csv"])) == {len(re.findall(r"(?m)^\d", text))}
