"""Real downloads, against the values recorded with them."""

import warnings

import pandas as pd
import pytest

import outsample
from processes import cli


def read(path, **options):
    with warnings.catch_warnings(action="ignore"):
        return outsample.read_prices(path, **options)


def summary(bars):
    ends = bars.iloc[[0, -1]]
    closes = ends[["close", "adj_close"]].fillna(-1).to_numpy().T.ravel().tolist()
    return [len(bars), *ends["date"].dt.strftime("%Y-%m-%d"), *closes]


def expected_rows(path):
    table = pd.read_csv(path).rename(columns={"valid_rows": "rows"})
    names = [
        "rows",
        "first_date",
        "last_date",
        "first_close",
        "last_close",
        "first_adj_close",
        "last_adj_close",
    ]
    return [(row, row[names].fillna(-1).tolist()) for _, row in table.iterrows()]


def test_every_export_gives_its_rows_dates_and_closes_with_no_options(vendor_data):
    found, expected = {}, {}
    for row, values in expected_rows(vendor_data / "exports" / "expected.csv"):
        table = read(vendor_data / "exports" / row["file"])
        if table["series"].nunique() > 1:
            table = table[table["series"].isin([row["close_column"], "MSTR"])]
        found[row["file"]], expected[row["file"]] = summary(table), values
    assert len(expected) == 37
    assert found == expected


def test_a_file_of_many_series_gives_them_all(vendor_data):
    rows = expected_rows(vendor_data / "exports" / "expected_multi.csv")
    for file in {row["file"] for row, _ in rows}:
        table = read(vendor_data / "exports" / file)
        found = {name: summary(bars) for name, bars in table.groupby("series")}
        assert found == {row["ticker"]: values for row, values in rows if row["file"] == file}
    rates = pd.read_csv(vendor_data / "exports" / "ecb_2022.csv", index_col="Date").count()
    counts = read(vendor_data / "exports" / "ecb_2022.csv")["series"].value_counts()
    assert counts.to_dict() == rates[rates > 0].to_dict()


def test_a_later_download_of_spy_is_a_revision(vendor_data, tmp_path):
    first, second = (
        cli("data", vendor_data / "reference" / f, cwd=tmp_path)
        for f in ("SPY.csv", "SPY_2021.csv")
    )
    assert "revision" not in first.stdout
    text = " ".join(second.stdout.split())
    assert "SPY_2021: a revision of SPY" in text
    assert "close differs on 71 of 2,553 days (first on 2015-" in text
    assert len(list(tmp_path.glob(".outsample/snapshots/*.parquet"))) == 2


def test_the_unadjusted_close_of_aapl_flags_each_of_its_splits(vendor_data, tmp_path):
    out = cli("data", vendor_data / "reference" / "AAPL.csv", cwd=tmp_path).stdout
    assert "close goes from 645.57 to 93.7 on 2014-06-09, like an unadjusted 7-for-1 split" in out
    assert all(
        f"on {day}, like an unadjusted 2-for-1" in out
        for day in ("1987-06-16", "2000-06-21", "2005-02-28")
    )


def test_negative_oil_is_named_under_a_log_and_runs_as_differences(vendor_data):
    prices = read(vendor_data / "reference" / "WTI_spot.csv")
    with pytest.raises(outsample.OutsampleError, match=r"-36\.98 on 2020-04-20"):
        outsample.backtest(prices, ["model=drift", "target.transform=log"])
    result = outsample.backtest(prices, ["model=drift", "target.transform=diff", "data.end=2020"])
    assert result.forecasts["actual"].min() == -36.98
    assert set(result.forecasts["status"]) == {"ok"}


def test_every_download_gives_its_series_rows_dates_and_values(vendor_data):
    found, expected = {}, {}
    names = ["series_count", "rows", "first_date", "last_date", "first_value", "last_value"]
    for _, row in pd.read_csv(vendor_data / "downloads" / "expected.csv").iterrows():
        options = {"sheet": "EM ETF"} if row["file"].startswith("bloomberg") else {}
        table = read(vendor_data / "downloads" / row["file"], **options)
        if (count := table["series"].nunique()) > 1:
            table = table[table["series"] == row["series_checked"]]
        found[row["file"]], expected[row["file"]] = [count, *summary(table)[:5]], list(row[names])
    assert len(expected) == 17
    assert found == expected


def test_a_split_in_crsp_is_no_crash(vendor_data):
    table = read(vendor_data / "downloads" / "crsp_monthly_date9.csv").set_index(["series", "date"])
    changes = table.loc["11308", ["close", "adj_close"]].pct_change().loc["2012-08-31"]
    assert changes.tolist() == pytest.approx([37.4 / 80.8 - 1, -0.074257])


def test_dukascopys_fillers_can_be_left_out(vendor_data):
    path = vendor_data / "downloads" / "dukascopy_eurusd.csv"
    assert len(read(path)) - len(read(path, fillers="drop")) == 1033
