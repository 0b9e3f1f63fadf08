"""Prices, returns, rates and variances."""

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import bars, history_of, walk
from outsample.config.repeat import overrides_for
from outsample.config.settings import from_tree
from outsample.config.sweep import single_trial
from outsample.data.checks import check_series
from outsample.data.ingest import Sources
from outsample.data.snapshots import Snapshots, snapshot_id
from outsample.data.table import content_digest
from outsample.workspace import Workspace
from price_files import write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DAYS = walk(400).index
NOISE = pd.Series(np.random.default_rng(5).normal(0.0003, 0.01, 400), DAYS)
LEVEL = 3 + NOISE.cumsum() * 5


def read(values, *overrides, name="p.csv"):
    """By label, each column's series."""
    pd.DataFrame(values).to_csv(name)
    data = single_trial([f"data.path={name}", *overrides]).data
    return Sources().series(data)


def autoregression(weight):
    return NOISE.ewm(alpha=1 - weight, adjust=False).mean()


@pytest.mark.parametrize(
    ("label", "values", "kind", "unit"),
    [
        ("Close", NOISE, "return", "fraction"),
        ("Close", 100 * NOISE, "return", "percent"),
        ("Return", NOISE, "return", "fraction"),
        ("log_return", NOISE, "return", "log"),
        ("Return (%)", NOISE, "return", "percent"),
        ("x", NOISE.map("{:.4f}%".format), "return", "percent"),
        ("Gross return", 1 + NOISE, "return", "gross"),
        ("Total Return Index", walk(400), "price", None),
        ("Close", LEVEL, "price", None),
        ("Close", LEVEL - LEVEL.median(), "rate", None),
        ("Close", walk(400).mask(DAYS[200] == DAYS, -37), "price", None),
        ("Adj Close", NOISE, "return", "fraction"),
        ("Change %", 100 * NOISE, "return", "percent"),
        ("Fund", 0.008 + NOISE / 5, "unclear", None),
        ("Close", LEVEL - LEVEL.min() + 0.01, "rate", None),
        ("Close", 5 * np.exp(NOISE.cumsum() - np.arange(400) / 80), "price", None),
        ("DGS10", LEVEL, "rate", None),
        ("10-year yield", LEVEL, "rate", None),
        ("x", LEVEL.map("{:.2f}%".format), "rate", None),
        ("CDS spread", 100 * LEVEL, "rate", None),
        ("Exchange rate", LEVEL, "price", None),
        ("Rate", LEVEL, "price", None),
        ("High Yield ETF", 10 * LEVEL, "price", None),
        ("3M", 10 * LEVEL, "price", None),
        ("USDT", 1 + NOISE / 20, "price", None),
        ("rv5", NOISE**2, "variance", None),
        ("x", autoregression(0.75), "unclear", None),
        ("x", 1 + NOISE, "unclear", None),
        ("Flow", 1e6 * NOISE, "unclear", None),
    ],
)
def test_a_kind_is_inferred_from_values_and_labels(label, values, kind, unit):
    (series,) = read({label: values})
    assert (series.kind, series.meaning.returns) == (kind, unit)


def test_a_yield_curve_is_known_by_its_tenors_and_a_bonds_bars_by_their_file():
    assert {one.kind for one in read({"3 Mo": LEVEL, "10 Yr": LEVEL + 1})} == {"rate"}
    quotes = {"Price": LEVEL, "High": LEVEL + 0.1, "Low": LEVEL - 0.1}
    assert read(quotes, name="Bond Yield.csv")[0].kind == "rate"
    assert read(quotes | {"Volume": 5}, name="Bond Yield.csv")[0].kind == "price"


@pytest.mark.parametrize("rows", [15, 30, 100])
def test_even_a_short_walk_around_zero_is_seldom_mistaken_for_noise_or_noise_for_it(rows):
    draws = pd.DataFrame(np.random.default_rng(rows).normal(0, 0.01, (rows, 200)), DAYS[:rows])
    draws = draws.add_prefix("x")
    levels = [one.kind for one in read(draws)]
    assert levels.count("return") + levels.count("unclear") >= 196
    walks = [one.kind for one in read(draws.cumsum() - draws.cumsum().median())]
    assert walks.count("return") <= (20 if rows < 30 else 6)


@pytest.mark.parametrize(
    ("unit", "written"),
    [
        ("fraction", NOISE),
        ("percent", 100 * NOISE),
        ("log", np.log1p(NOISE)),
        ("log_percent", 100 * np.log1p(NOISE)),
        ("gross", 1 + NOISE),
    ],
)
def test_returns_compound_to_an_index_from_their_first_row(unit, written):
    (series,) = read({"x": written}, f"data.returns={unit}", "data.start=2015-06")
    np.testing.assert_allclose(series.price, 100 * (1 + NOISE).cumprod()["2015-06":], rtol=1e-12)


def test_a_table_of_returns_keeps_them_as_written_and_knows_its_missing_code():
    text = ",Fund return,Bill\n" + "".join(
        f"2020{month:02},{-99.99 if month < 3 else (-1) ** month * 2.5},0.2\n"
        for month in range(1, 13)
    )
    with pytest.warns(
        UserWarning, match=r"Fund return were taken for returns in percent.*data\.kind"
    ):
        table = outsample.read_prices(write(text))
    fund = table[table["series"] == "Fund return"]
    assert fund["close"].tolist() == [-2.5, 2.5] * 5
    assert fund["adj_close"].iloc[:2].tolist() == pytest.approx([97.5, 97.5 * 1.025])
    old = outsample.read_prices("p.csv", kind="price")
    assert (len(old), old["adj_close"].count(), old["close"].min()) == (24, 0, -99.99)


def test_the_changes_of_whole_bars_are_returns():
    frame = bars(400).assign(adj_close=100 * (1 + NOISE).cumprod())
    (series,) = read(frame.pct_change().dropna())
    np.testing.assert_allclose(series.price, 100 * (1 + NOISE[1:]).cumprod())


def test_a_column_of_missing_returns_is_no_series():
    assert [one.name for one in read({"A": 100 * NOISE, "B": -99.99})] == ["A"]


def test_a_smooth_column_among_returns_is_one_and_a_price_is_not():
    table = {"A": NOISE, "B": -NOISE, "C1": 2 * NOISE, "Bill": LEVEL / 25_200, "Gold": walk(400)}
    assert [one.name for one in read(table) if one.kind != "return"] == ["Gold"]


@pytest.mark.parametrize("transform", ["log_return", "diff", "none"])
@pytest.mark.parametrize("scale", [1, 100])
def test_noise_gets_the_same_verdict_as_returns_and_as_prices(transform, scale):
    overrides = ["model=ridge", f"target.transform={transform}", "evaluation.refit=0"]
    of_returns, of_prices = (
        outsample.backtest(values.rename("x"), overrides).verdict
        for values in (scale * NOISE, 100 * (1 + NOISE).cumprod())
    )
    pd.testing.assert_frame_equal(of_returns, of_prices, rtol=1e-6)
    assert of_returns["winners"].tolist() == [0]


def test_the_table_that_was_read_means_the_same_when_it_is_passed_on():
    pd.DataFrame({"x": LEVEL}).to_csv("p.csv")
    table = outsample.read_prices("p.csv", kind="rate")
    assert history_of(table[10:])[0].is_rate
    changes = table.set_index("date")["close"].diff().dropna()
    assert not history_of(changes)[0].is_rate


@pytest.mark.parametrize(
    ("values", "remedies"),
    [
        (autoregression(0.75), ["data.kind=return", "data.kind=rate"]),
        (NOISE * 12, ["data.returns=percent", "data.returns=fraction"]),
    ],
)
def test_what_could_be_two_things_is_refused_until_it_is_set(values, remedies):
    with pytest.raises(outsample.OutsampleError) as refusal:
        outsample.backtest(values, ["model=drift", "target.transform=diff"])
    for remedy in remedies:
        assert remedy in str(refusal.value)
        assert outsample.forecast(values, ["model=drift", remedy])["status"].tolist() == ["ok"]


def test_returns_that_are_read_as_prices_are_not_sent_to_differences():
    with pytest.raises(outsample.OutsampleError, match=r"Set data\.kind=return") as refusal:
        outsample.forecast(NOISE, ["model=drift", "data.kind=price"])
    assert "diff" not in str(refusal.value)
    old = outsample.forecast(NOISE, ["model=drift", "data.kind=price", "target.transform=diff"])
    assert old["last"].tolist() == [NOISE.iloc[-1]]


def test_returns_as_an_input_stay_as_written_unless_a_ratio_is_taken():
    frame = pd.DataFrame({"A": walk(400), "B": 100 * NOISE})
    specs = "[{series:B,delay:0},{series:B,delay:0,transform:simple_return}]"
    overrides = ["model=ridge", "data.symbols=A", "features.lags=0", f"features.exogenous={specs}"]
    inputs = history_of(frame, *overrides)[0].inputs
    np.testing.assert_allclose(inputs, np.outer(NOISE[1:], [100, 1]), atol=1e-12)


@pytest.mark.parametrize(
    ("overrides", "transform"),
    [
        (["model=ridge"], "diff"),
        (["model=ets"], "none"),
        (["model=ridge", "target.transform=log_return"], "log_return"),
        (["model=ridge", "data.kind=price"], "log_return"),
    ],
)
def test_a_rate_defaults_to_its_own_units(overrides, transform):
    history, _ = history_of(LEVEL.rename("yield"), *overrides)
    assert history.transform.settings.transform == transform


def test_a_rate_gets_no_notes_about_splits_or_zero():
    rates = (LEVEL - 2.9).round(2).where(DAYS[300] > DAYS, 0.05 + LEVEL / 100)
    assert any(
        "split" in note or "zero" in note
        for note in check_series(read({"x": rates}, "data.kind=price")[0])
    )
    assert check_series(read({"x": rates}, "data.kind=rate")[0], every_column=True) == []


@pytest.mark.parametrize(
    ("values", "overrides"),
    [
        ({"x": NOISE}, []),
        ({"x": NOISE}, ["data.kind=price"]),
        ({"x": NOISE}, ["data.returns=log_percent"]),
        ({"x": LEVEL}, ["data.kind=rate"]),
        ({"Close": LEVEL.resample("W").last()}, ["data.dated=end"]),
        ({"Close": LEVEL.groupby(DAYS.to_period("W")).last()}, []),
    ],
)
def test_a_snapshot_means_what_its_reading_meant(values, overrides):
    (first,) = read(values, *overrides)
    ingestion = Sources().ingestion(single_trial(["data.path=p.csv", *overrides]).data)
    ingestion.store(Workspace.current())
    (again,) = Sources().series(single_trial([f"data.snapshot={ingestion.snapshot}"]).data)
    assert (again.meaning, again.dating) == (first.meaning, first.dating)
    assert again.fingerprint == first.fingerprint


def test_plain_prices_keep_their_snapshots_name_and_older_snapshots_their_reading():
    bars(50).to_csv("p.csv")
    for options in ({}, {"kind": "price"}):
        table = outsample.read_prices("p.csv", **options)
        assert snapshot_id(table) == f"s{content_digest(table)}"
    table["close"] = NOISE[:50].to_numpy()
    Snapshots(Workspace.current()).save(table, snapshot_id(table), "an earlier release")
    (series,) = Sources().series(single_trial([f"data.snapshot={snapshot_id(table)}"]).data)
    assert (series.kind, series.price.tolist()) == ("price", NOISE[:50].tolist())


def test_stored_settings_without_a_kind_stay_on_prices():
    tree = single_trial([]).tree()
    for key in ("kind", "returns", "dated", "fillers"):
        del tree["data"][key]
    assert from_tree(tree).data.kind == "price"


def test_the_command_that_repeats_a_run_on_a_rate_keeps_its_transform():
    overrides = [f"data.snapshot=s{'0' * 20}", "data.kind=rate", "target.transform=log_return"]
    assert set(overrides) <= set(overrides_for(single_trial(overrides), None))


@pytest.mark.parametrize("factor", [3.5, 9, 35, 132, 1000, 1 / 9, 1 / 70])
def test_any_lasting_jump_of_several_times_is_reported(factor):
    prices = walk(400) * np.where(DAYS[300] <= DAYS, factor, 1)
    (finding,) = check_series(read({"x": prices})[0])
    assert f"on {DAYS[300].date()}" in finding


def test_fillers_are_reported_and_can_be_left_out():
    traded = bars(100)
    filled = traded.asfreq("D")
    for name in ("open", "high", "low", "close"):
        filled[name] = filled[name].fillna(traded["close"].asfreq("D").ffill())
    filled["volume"] = filled["volume"].fillna(0)
    (finding,) = check_series(read(filled)[0])
    assert finding.startswith(f"p: {len(filled) - 100} flat bars with no volume")
    (series,) = read(filled, finding.split("; ")[1].split()[0])
    assert (series.calendar.name, check_series(series)) == ("24/5", [])
    np.testing.assert_allclose(series.price, traded["close"], rtol=1e-15)
    assert len(outsample.read_prices("p.csv", fillers="drop")) == 100


def test_a_series_that_never_shows_volume_or_range_has_no_fillers():
    (series,) = read({"x": walk(100).round(0)}, "data.fillers=drop")
    assert len(series) == 100
