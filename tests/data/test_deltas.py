"""Snapshots that are stored as their changes, or with a membership."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import outsample
from outsample.data import deltas, snapshots
from outsample.data.meaning import Meaning, with_meanings
from outsample.data.membership import Membership
from outsample.data.snapshots import Snapshots, snapshot_id
from outsample.data.table import VALUE_COLUMNS
from outsample.workspace import Workspace

CHANGES = ("grow", "trim", "cut", "adjust", "revise", "blank", "hole", "drop", "list", "declare")


def table_of(names, rows, rng, is_dated=True):
    dates = (
        np.arange(rows).astype("datetime64[D]").astype("M8[ns]") if is_dated else np.arange(rows)
    )
    values = {name: rng.uniform(1, 9, rows * len(names)) for name in VALUE_COLUMNS}
    keys = {"series": np.repeat(list(names), rows), "date": np.tile(dates, len(names))}
    return pd.DataFrame(keys | values)


def changed(table, change, rng):
    name = rng.choice(table["series"].unique())
    own, table = table.index[table["series"] == name], table.copy()
    day = np.timedelta64(1, "D") if table["date"].dtype.kind == "M" else 1
    if change == "grow":
        last = table.groupby("series").tail(1)
        table = pd.concat([table, last.assign(date=last["date"] + day, close=rng.random())])
    elif change in ("trim", "cut", "hole") and len(own) > 1:
        table = table.drop({"trim": own[0], "cut": own[-1], "hole": rng.choice(own)}[change])
    elif change == "adjust":
        table.loc[own, "adj_close"] *= 0.99
    elif change in ("revise", "blank"):
        table.loc[rng.choice(own), "close"] = np.nan if change == "blank" else 5.0
    elif change == "drop" and len(own) < len(table):
        table = table.drop(own)
    elif change == "list":
        table = pd.concat([table, table.loc[own].assign(series=f"{rng.integers(10**6)}")])
    elif change == "declare":
        table = with_meanings(table, {name: Meaning(kind="rate")})
    return table.sort_values(["series", "date"], ignore_index=True)


@given(st.lists(st.sampled_from(CHANGES), min_size=1, max_size=8), st.booleans(), st.integers(0, 9))
def test_any_chain_of_changes_gives_back_each_table(changes, is_dated, seed):
    rng, chain = np.random.default_rng(seed), []
    first = table = table_of("ABCD", 6, rng, is_dated)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(deltas, "_LARGEST_SHARE", 1)
        for change in changes:
            base, table = table, changed(table, change, rng)
            chain.insert(0, deltas.Delta(deltas.encode(table, base, "base", len(chain))))
            found = deltas.decode(chain, first)
            pd.testing.assert_frame_equal(found, table, check_exact=True)
            assert snapshot_id(found) == snapshot_id(table)


def nights(store, count):
    rng, ids = np.random.default_rng(0), []
    table = table_of("ABCDEFGH", 500, rng)
    for _ in range(count):
        table = changed(changed(table, "grow", rng), "adjust", rng)
        store.save(table, snapshot_id(table), "file", may_be_delta=True)
        ids.append(snapshot_id(table))
    return table, ids


@pytest.fixture
def store():
    return Snapshots(Workspace(Path.cwd()))


def test_a_night_stores_little_and_a_long_chain_starts_anew(store, monkeypatch):
    monkeypatch.setattr(snapshots, "_LONGEST_CHAIN", 3)
    _, ids = nights(store, 6)
    assert [store.path(one).exists() for one in ids] == [True, False, False, False, True, False]
    assert store.path(ids[1], ".delta").stat().st_size < store.path(ids[0]).stat().st_size / 10
    assert [snapshot_id(store.load(one)) for one in ids] == ids


@pytest.mark.parametrize("is_lost", [False, True])
def test_a_damaged_link_is_named_and_nothing_more_is_built_on_it(store, is_lost):
    table, ids = nights(store, 3)
    (link := store.path(ids[1], ".delta")).unlink()
    if not is_lost:
        link.write_bytes(b"cut")
    with pytest.raises(outsample.OutsampleError, match=f"{ids[1]}.*damaged"):
        store.load(ids[2])
    later = changed(table, "grow", np.random.default_rng(0))
    for one in (later, table):
        store.save(one, snapshot_id(one), "file", may_be_delta=True)
        assert store.load(snapshot_id(one)).equals(one)


def test_what_a_kept_snapshot_rests_on_is_not_removable(store):
    _, ids = nights(store, 4)
    both = store.save_members(ids[1], Membership("m.csv", "ticker,start,end\n"))
    assert {path.stem for path in store.removable(ids)} == set(ids[2:])
    assert {path.stem for path in store.removable([*ids[:2], ids[3], both])} == {ids[3], both}
