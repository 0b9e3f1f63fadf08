"""Groups and exposures, a user's own input across the series, and the forms of membership."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from saved_tables import STYLES, save

import outsample
from helpers import walk
from outsample.api import _prepare
from outsample.backtesting.audit import find_leaks
from outsample.data.member_lists import read_membership
from outsample.data.membership import membership
from outsample.features.exposures import Exposures

pytestmark = pytest.mark.filterwarnings("ignore")

NAMES = [f"S{number:02}" for number in range(12)]
WIDE = pd.concat({name: walk(200, seed) for seed, name in enumerate(NAMES)}, axis=1)
LONG = WIDE.rename_axis(columns="ticker").stack().rename("close").reset_index()
LONG["sector"] = LONG["ticker"].map(
    dict(zip(NAMES, ["Energy", "Banks", "Retail"] * 4, strict=True))
)
LONG["market_cap"] = LONG["close"] * (1 + LONG.index % 12)
SIGNAL = ["panel=pooled", "model=signal", "model.input=return_5", "evaluation.origins=30"]


@given(st.integers(0, 999))
def test_ranks_within_groups_and_residuals_are_those_of_pandas_and_least_squares(seed):
    rng = np.random.default_rng(seed)
    values, size = rng.normal(size=(2, 3, 30))
    values, (first, second) = (
        np.where(size > 1.3, np.nan, values.round(1)),
        rng.integers(0, 3, (2, 3, 30)),
    )
    ranked = Exposures(within=first).compared(values, "rank")
    neutral = Exposures(groups=[first, second], numbers=[size]).compared(values, "none")
    for date in range(3):
        grouped = pd.Series(values[date]).groupby(first[date])
        count = grouped.transform("count")
        np.testing.assert_allclose(
            ranked[date], (grouped.rank() - (count + 1) / 2) / count, atol=1e-12
        )
        is_known = ~np.isnan(values[date])
        terms = np.column_stack([np.eye(3)[first[date]], np.eye(3)[second[date]], size[date]])[
            is_known
        ]
        known = values[date][is_known]
        np.testing.assert_allclose(
            neutral[date][is_known], known - terms @ np.linalg.lstsq(terms, known)[0], atol=1e-6
        )


def scores(prices, *settings):
    table = outsample.backtest(prices, [*SIGNAL, *settings]).forecasts
    return table.rename(columns={"series": "ticker", "origin": "day"}).merge(
        LONG.rename(columns={"date": "day"})
    )


def test_a_sector_may_be_a_column_a_file_or_what_read_prices_kept():
    LONG.to_csv("stocks.csv", index=False)
    LONG[["ticker", "sector"]].drop_duplicates().to_csv("sectors.csv", index=False)
    table = scores(LONG, "panel.within=sector")
    for _, own in table.groupby(["day", "sector"]):
        assert sorted(own["score"]) == [-0.375, -0.125, 0.125, 0.375]
    assert scores(WIDE, "panel.within=sectors.csv")["score"].equals(table["score"])
    assert scores(outsample.read_prices("stocks.csv"), "panel.within=sector")["score"].equals(
        table["score"]
    )
    with pytest.raises(outsample.OutsampleError, match=r"sector holds text.*panel.within=sector"):
        outsample.backtest(LONG, ["panel=pooled", "model=ridge", "features.exogenous=[sector]"])


@pytest.mark.parametrize("model", [[], ["model=ridge"], ["model=drift", "panel=separate"]])
def test_a_neutral_score_has_no_part_in_sector_size_or_beta(model):
    settings = [
        *(SIGNAL if not model else ["panel=pooled", "evaluation.origins=30", *model]),
        "panel.neutral=[sector,size,beta]",
    ]
    table = outsample.backtest(LONG, settings).forecasts
    last = table[table["origin"] == table["origin"].max()]
    own, returns = LONG[LONG["date"] == last["origin"].iloc[0]], WIDE.pct_change()[1:-1]
    betas = returns.apply(returns.mean(axis=1).cov)
    terms = np.column_stack(
        [pd.get_dummies(own["sector"]), np.log(own["market_cap"]), betas / betas.std()]
    )
    assert last["score"].std() > 0.05
    np.testing.assert_allclose(last["score"].to_numpy() @ terms, 0, atol=1e-7)


def test_a_users_input_sees_all_the_series_and_the_audit_sees_it_look_ahead():
    Path("across.py").write_text(
        "def gap(bars):\n    moves = bars['price'].pct_change(5).where(bars['member'])\n"
        "    return moves.sub(moves.median(axis=1), axis=0)\n\n"
        "def peek(bars):\n    return bars['price'].shift(-1) / bars['price']\n"
    )
    for name, leaks in (("peek", ["across.peek"]), ("gap", [])):
        own = [f"model.input=across.{name}", f"features.cross_section=across.{name}"]
        trial = _prepare(WIDE, [*SIGNAL, *own], ".")[0][0]
        assert find_leaks(trial, 180, is_refit=True).features[:1] == leaks
    ranks = [
        table.groupby("origin")["score"].rank()
        for table in (trial.backtest(trial.history()), outsample.backtest(WIDE, SIGNAL).forecasts)
    ]
    assert ranks[0].equals(ranks[1])


DAYS = pd.bdate_range("2020-01-01", "2020-06-30", unit="s")
TICKERS = ["AAA", "BRK-B", "000651", "NA", "ZZ"]
TRUTH = pd.DataFrame(True, DAYS, TICKERS)
TRUTH.loc["2020-03-16":, "AAA"] = TRUTH.loc[:"2020-03-15", "ZZ"] = False
TRUTH.loc["2020-02-14":"2020-05-19", "NA"] = False
SPELLS = pd.DataFrame(
    [
        ("AAA", "2019-12-02", "2020-03-16"),
        ("BRK.B", "2019-12-02", None),
        ("000651", "2019-12-02", "2020-02-14"),
        ("000651", "2020-02-14", None),
        ("NA", "2019-12-02", "2020-02-14"),
        ("NA", "2020-05-20", None),
        ("ZZ", "2020-03-16", None),
    ],
    columns=["ticker", "start_date", "end_date"],
).astype({"start_date": "M8[s]", "end_date": "M8[s]"})
LISTS = TRUTH[(TRUTH.shift() != TRUTH).any(axis=1)].rename_axis("date")
STEPS = LISTS.astype(int).diff().fillna(LISTS.astype(int))


def joined(marks):
    return marks.apply(lambda row: ",".join(row.index[row]), axis=1)


def stacked(marks, name):
    cells = marks.rename_axis(columns="ticker").stack().rename(name)
    return cells[cells != 0].reset_index()


FORMS = {
    "spells": SPELLS,
    "other headings": SPELLS.set_axis(["Code", "opt-in", "opt-out"], axis=1).assign(
        Company="A Corp"
    ),
    "last day in": SPELLS.assign(end_date=SPELLS["end_date"] - pd.offsets.BDay()),
    "a list per date": joined(LISTS).rename("tickers").reset_index(),
    "a row per date and member": stacked(LISTS, "x").drop(columns="x"),
    "a column per ticker": LISTS.astype(int).reset_index(),
    "changes": pd.DataFrame({"add": joined(STEPS > 0), "remove": joined(STEPS < 0)}).reset_index(),
    "changes with no start": pd.DataFrame(
        {"added": joined(STEPS > 0), "removed": joined(STEPS < 0)}
    )[1:].reset_index(),
    "a row per change": stacked(STEPS, "action").replace(
        {"action": {1.0: "Addition", -1.0: "Deletion"}}
    ),
}


def members(path):
    is_member, _, notes = membership(read_membership(path, TICKERS), TICKERS, DAYS.to_numpy())
    return pd.DataFrame(is_member, DAYS, TICKERS), " ".join(notes)


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("form", FORMS)
def test_membership_is_the_same_in_every_form_however_it_was_saved(form, style):
    found, notes = members(save(FORMS[form], style))
    pd.testing.assert_frame_equal(found, TRUTH)
    assert ("include its end date" in notes) == (form == "last day in")
    assert ("no starting list" in notes) == (form == "changes with no start")


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    "present", ["", "present", "Current", "NaT", "-", "9999-12-31", "2099-12-31", "12/31/9999"]
)
def test_a_present_member_may_be_written_in_any_way(present, header):
    SPELLS.to_csv("m.txt", sep="\t", index=False, header=header, na_rep=present)
    pd.testing.assert_frame_equal(members("m.txt")[0], TRUTH)


def test_dates_with_no_members_are_named():
    SPELLS.fillna({"end_date": pd.Timestamp("2020-06-27")}).to_csv("m.csv", index=False)
    assert "no series is a member on 2 dates: 2020-06-29, 2020-06-30" in members("m.csv")[1]


@pytest.mark.skipif("OUTSAMPLE_REFERENCE_DATA" not in os.environ, reason="needs vendors' files")
@pytest.mark.parametrize(
    ("name", "tickers", "day", "size"),
    [
        ("members_qlib_csi300.txt", 934, "2005-06-30", 300),
        ("members_optin_dow30.csv", 64, "2015-03-19", 30),
    ],
)
def test_real_membership_files_are_read(name, tickers, day, size):
    found = read_membership(
        str(Path(os.environ["OUTSAMPLE_REFERENCE_DATA"], "universes", name)), []
    )
    names = found.spells["series"].unique().tolist()
    assert (len(names), membership(found, names, np.array([day], "M8[s]"))[0].sum()) == (
        tickers,
        size,
    )
