"""Universes and intraday bars as vendors deliver them."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import outsample
from helpers import bars, walk
from outsample.config.sweep import single_trial
from outsample.data.ingest import Sources
from outsample.data.meaning import meanings_of
from outsample.live.champion import Champion
from outsample.live.issuing import latest_trial, open_bar_notes


def read(path="p.csv", **options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        return outsample.read_prices(path, **options), " ".join(str(one.message) for one in said)


def wide(table):
    return table.pivot(index="date", columns="series", values="close")


@pytest.mark.parametrize(
    ("last", "growth", "told"),
    [
        (",,574,-0.8", 0.2, ""),
        ("11,0.1,574,-0.5", 0.55, ""),
        (",C,574,-1", 0.0001, "total loss"),
        ("11,0.1,574,S", 1.1, "1 delisting had no return"),
        ("11,0.1,100,A", 1.1, ""),
    ],
)
@pytest.mark.parametrize("has_prices", [True, False])
def test_a_delisting_return_is_a_stocks_last(last, growth, told, has_prices):
    returns = np.random.default_rng(0).normal(0, 0.05, 30).round(4)
    days = pd.date_range("2012-01-31", periods=31, freq="BME").strftime("%Y%m%d")
    prices = 10 * np.cumprod(1 + returns) / np.prod(1 + returns)
    rows = [f"1,{d},{p},{r},," for d, p, r in zip(days, prices, returns, strict=False)]
    Path("p.csv").write_text(
        "\n".join(["PERMNO,date,PRC,RET,DLSTCD,DLRET", f"1,{days[-1]},{last}", *rows, ""])
    )
    if not has_prices:
        pd.read_csv("p.csv").drop(columns="PRC").to_csv("p.csv", index=False)
    table, notes = read()
    assert table["adj_close"].iloc[-1] / table["adj_close"].iloc[-2] == pytest.approx(growth)
    assert (len(table), told in notes) == (31, True)


@settings(max_examples=15)
@given(st.lists(st.floats(-0.95, 3), min_size=1, max_size=14), st.sampled_from([1, 100]))
def test_one_column_has_one_kind_and_one_unit_however_wild_a_stock_is(wild, unit):
    months = pd.date_range("2016-01-31", periods=60, freq="ME", name="date")
    table = pd.DataFrame(np.random.default_rng(0).normal(0, 0.1, (60, 8)), months, list("ABCDEFGH"))
    table["WILD"] = pd.Series(np.round(wild, 3), months[-len(wild) :]) / (
        10 if min(wild) > 0.5 else 1
    )
    (unit * table.rename_axis(columns="ticker").stack().dropna()).rename("Mretwd").to_csv("p.csv")
    meanings = {(one.kind, one.returns) for one in meanings_of(read()[0]).values()}
    assert meanings == {("return", "fraction" if unit == 1 else "percent")}


def test_no_column_that_could_be_the_series_is_dropped_without_a_word():
    dates, noise = walk().index, np.random.default_rng(0).normal(size=300)
    table = pd.DataFrame(
        {"return": noise, "rv": noise**2, "vix": walk(seed=1), "Index": walk(seed=2)}
    )
    table.assign(week=dates.to_period("W").start_time, stress=dates.month * 0.2).to_csv("p.csv")
    found, notes = read()
    assert set(found["series"]) == {"return", "rv", "vix", "stress"}
    assert "Index could be a series, and was not read" in notes


STOCKS = pd.concat({f"US000{n}": walk(40, n) for n in range(4)}, axis=1).round(2)
ERROR = "$$ER: E100,INVALID CODE OR EXPRESSION ENTERED"


@pytest.mark.parametrize(
    "form", ["across.csv", "across.xlsx", "across.parquet", "down.csv", "down.xlsx"]
)
def test_datastreams_tables_are_read_either_way_round_with_their_errors(form):
    table = STOCKS.astype(object).assign(**{"#ERROR": [ERROR, *[None] * 39]})
    if form.startswith("across"):
        table = table.set_axis(table.index.strftime("%d/%m/%Y")).T.rename_axis("ISIN").reset_index()
        table.insert(0, "NAME", ["Twin", "Twin", "C", "D", ""])
    else:
        table = table.rename_axis("Code").reset_index()
    if form.endswith("parquet"):
        table.astype(str).to_parquet(form)
    else:
        (table.to_csv if form.endswith("csv") else table.to_excel)(form, index=False)
    found, notes = read(form)
    np.testing.assert_array_equal(wide(found), STOCKS)
    assert list(wide(found)) == list(STOCKS)
    assert "1 series had an error from Datastream" in notes


def test_a_frame_with_a_column_per_date_is_a_universe():
    assert outsample.forecast(STOCKS.T, ["model=drift"])["series"].tolist() == list(STOCKS)


def market(zone, opens, hours, step="h", start="2022-02-14", days=40):
    """Bars, and their sessions' closes. One that opens after noon does so the day before."""
    sessions = pd.bdate_range(start, periods=days)
    first = (sessions + pd.Timedelta(hours=opens - 24 * (opens > 12))).tz_localize(zone)
    times = [
        pd.date_range(one, one + pd.Timedelta(hours=hours), freq=step, inclusive="left")
        for one in first
    ]
    index = times[0].append(times[1:]).rename("time")
    closes = pd.Series(walk(len(index)).to_numpy(), index, name="close")
    return closes, closes.groupby(sessions.repeat(list(map(len, times)))).last()


@pytest.mark.parametrize("written_in", ["UTC", "Asia/Tokyo", "America/Los_Angeles", None])
@pytest.mark.parametrize(
    ("zone", "opens", "hours"),
    [
        ("America/New_York", 17, 24),
        ("America/Chicago", 17, 23),
        ("Australia/Sydney", 10, 6),
        ("America/New_York", 9, 7),
    ],
)
def test_no_time_zone_cuts_a_session_in_two(zone, opens, hours, written_in):
    closes, expected = market(zone, opens, hours)
    closes.tz_convert(written_in or zone).tz_localize(None).to_csv("p.csv")
    table, _ = read()
    if (zone, written_in) != ("Australia/Sydney", "America/Los_Angeles"):  # all on the day before
        assert table["date"].tolist() == expected.index.tolist()
    np.testing.assert_allclose(table["close"], expected)


def test_one_setting_says_when_the_day_ends_whichever_end_of_a_bar_is_stamped():
    closes, _ = market("America/New_York", 9, 10)
    closes.tz_convert("UTC").to_csv("p.csv")
    table, _ = read(timezone="America/New_York", day_ends="16:00")
    assert table["close"][:40].tolist() == pytest.approx(closes[closes.index.hour == 15].tolist())
    assert table["date"].dt.day_of_week.max() == 4
    closes, expected = market("America/New_York", 10, 7)  # stamped from 10:00 to 16:00
    closes.to_csv("p.csv")
    np.testing.assert_allclose(read(day_ends="16:00")[0]["close"], expected)
    walk().to_csv("p.csv")
    with pytest.raises(outsample.OutsampleError, match="no intraday bars"):
        read(day_ends="16:00")


@pytest.mark.parametrize("unit", [1, 100])
def test_intraday_returns_are_compounded_within_their_sessions(unit):
    closes, expected = market("America/New_York", 17, 24)
    (unit * closes.pct_change().fillna(0)).rename("ret").to_csv("p.csv")
    table, notes = read()
    np.testing.assert_allclose(table["adj_close"], 100 * expected / closes.iloc[0])
    assert table["realized_variance"].sum() == pytest.approx((np.log(closes).diff() ** 2).sum())
    assert "were taken for returns" in notes


@pytest.mark.parametrize(
    "name", ["EURUSD-1h-%Y-%m.csv", "EURUSD_%Y%m.csv.zip", "%Y-%m_EURUSD.csv", "EURUSD %b %Y.csv"]
)
def test_monthly_files_are_one_series_whose_sessions_span_them(name):
    closes, expected = market("America/New_York", 17, 24)
    Path("files").mkdir()
    for file, part in closes.groupby(closes.index.strftime(name)):
        part.to_csv(f"files/{file}")
    table, notes = read("files")
    assert (table["series"].nunique(), "were joined, as EURUSD" in notes) == (1, True)
    np.testing.assert_allclose(table["close"], expected)


def test_contracts_whose_dates_overlap_stay_apart():
    Path("files").mkdir()
    for seed, name in enumerate(["CL_2020", "CL_2021"]):
        bars(50, seed).to_csv(f"files/{name}.csv")
    assert set(read("files")[0]["series"]) == {"CL_2020", "CL_2021"}


@settings(max_examples=25)
@given(
    st.lists(
        st.sampled_from([*"CHLOV", "LOW", "MAX", "MIN", "OPEN", "AAPL", "XOM"]),
        min_size=3,
        max_size=7,
        unique=True,
    )
)
def test_tickers_that_are_spelled_like_a_bar_are_series(names):
    if "AAPL" not in names:
        names = [*names, "JPM"]
    pd.concat({name: (n + 1) * walk(60, n) for n, name in enumerate(names)}, axis=1).to_csv("p.csv")
    assert set(read()[0]["series"]) == set(names)


@pytest.mark.parametrize("labels", ["OHLCV", "HLC", "OC", "CV"])
def test_a_bar_with_labels_of_one_letter_is_one_series(labels):
    bars(60).set_axis(list("OHLCV"), axis=1)[list(labels)].to_csv("p.csv")
    assert set(read()[0]["series"]) == {"p"}


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from([" ", "\t", "   ", " \t", "\t\t", "\t "]), min_size=3, max_size=7),
    st.booleans(),
)
def test_any_mix_of_spaces_and_tabs_parts_the_columns(gaps, varies_by_line):
    table = bars(30)[["open", "close", "volume"]].round(2)
    rows = [["date", *table], *([str(day.date()), *map(str, row)] for day, row in table.iterrows())]
    lines = [
        "".join(
            gaps[(n + number * varies_by_line) % len(gaps)] * bool(n) + cell
            for n, cell in enumerate(row)
        )
        for number, row in enumerate(rows)
    ]
    Path("p.csv").write_text("\n".join([*lines, ""]))
    np.testing.assert_array_equal(read()[0][list(table)], table)


@settings(max_examples=20)
@given(
    st.sampled_from(["W", "W-SAT", "W-FRI", "W-MON", "W-WED", "ME", "MS", "QE"]), st.integers(0, 40)
)
def test_a_last_bar_is_forecast_from_or_is_named(rule, days_later):
    (periods := walk(800).resample(rule).last()).to_csv("p.csv")
    champion, sources = (
        Champion("p", "", single_trial(["data.path=p.csv", "model=drift"])),
        Sources(),
    )
    now = periods.index[-1].tz_localize("UTC") + pd.Timedelta(days=days_later)
    is_used = latest_trial(champion, sources, now).series.dates[-1] == periods.index[-1]
    notes = " ".join(open_bar_notes(champion, sources, now))
    assert (f"{periods.index[-1].date()} is left out" in notes) != is_used
    assert ("data.dated=end" in notes) == (not is_used and rule in ("W", "W-SAT", "W-MON", "W-WED"))


@pytest.mark.parametrize(("around", "is_split"), [([0, 0], True), ([-0.3, -0.2], False)])
def test_a_crash_amid_wild_moves_is_no_split(around, is_split):
    moves = np.log(walk()).diff().fillna(0)
    moves.iloc[199:202] += [around[0], np.log(0.4), around[1]]
    pd.DataFrame(dict.fromkeys(["close", "adj_close"], 100 * np.exp(moves.cumsum()))).to_csv(
        "p.csv"
    )
    assert ("split" in read()[1]) == is_split


def test_read_prices_keeps_the_other_columns_whatever_they_are_called():
    table = STOCKS.rename_axis(columns="PERMNO").stack().rename("PRC").reset_index()
    others = {
        "TICKER": "X",
        "quality": table.index * 0.5,
        "filed": table["date"] - pd.Timedelta("9D"),
    }
    table.assign(**others)[::-1].to_csv("p.csv", index=False, date_format="%d.%m.%Y")
    prices, _ = read()
    assert prices.sort_values(["date", "series"])[list(others)].to_dict("list") == table.assign(
        **others
    )[list(others)].to_dict("list")
    ranked = outsample.forecast(
        prices, ["panel=pooled", "model=signal", "model.input=quality", "model.delay=0"]
    )
    assert dict(zip(ranked["series"], ranked["score"], strict=True)) == dict(
        zip(STOCKS, others["quality"][-4:], strict=True)
    )


@pytest.mark.skipif("OUTSAMPLE_REFERENCE_DATA" not in os.environ, reason="needs vendors' files")
@pytest.mark.parametrize(
    ("name", "count", "series", "rows", "last"),
    [
        ("datastream_ri_dates_across.xlsx", 2544, "AN8068571086", 27, 3923.15),
        ("mfgarch_return_rv.csv", 8, "return", 11_938, -0.82212),
        ("crsp_monthly_dlret.csv", 11, "18374", 504, 111.9375 * 1.017588),
        ("histdata_eurusd_m1.csv", 1, "histdata_eurusd_m1", 23, 1.24206),
    ],
)
def test_real_files_are_read_with_no_options(name, count, series, rows, last):
    table, _ = read(Path(os.environ["OUTSAMPLE_REFERENCE_DATA"], "universes", name))
    own = table["close"][table["series"] == series]
    assert (table["series"].nunique(), len(own), own.iloc[-1]) == (
        count,
        rows,
        pytest.approx(last, 1e-5),
    )
    assert name.startswith("mfgarch") or not meanings_of(table)
    if count > 10:
        with warnings.catch_warnings(action="ignore"):
            ranked = outsample.forecast(
                table[table["series"] >= "I"] if count > 99 else table,
                ["panel=pooled", "model=signal"],
            )
        assert ranked["score"].count() >= 10


def test_undated_rows_are_not_taken_for_days_without_a_word():
    with pytest.warns(UserWarning, match="any yearly figure takes 252"):
        outsample.forecast(walk().reset_index(drop=True), ["model=drift"])
