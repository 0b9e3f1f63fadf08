import shlex
from pathlib import Path

import pandas as pd
import pytest

import outsample
from helpers import artifact, bars, logged_runs, walk
from outsample.config.reading import ReadOptions
from outsample.config.sweep import single_trial
from outsample.data.ingestion import Ingestion, ingest
from outsample.data.reading.formats import read_frame
from outsample.data.snapshots import Snapshots
from outsample.workspace import Workspace
from processes import cli


def store(prices, name="A"):
    ingestion = Ingestion("test", read_frame(prices, ReadOptions(), name))
    return ingestion.snapshot, list(map(str, ingestion.store(Workspace.current())))


def snapshots():
    return Snapshots(Workspace.current())


def test_the_name_of_a_snapshot_is_fixed_by_its_content():
    prices = pd.Series([1.5, 2.5], pd.to_datetime(["2020-01-02", "2020-01-03"]))
    assert store(prices)[0] == store(prices[::-1])[0] == "s609b960bccadad14cb5d"
    assert len({store(prices)[0], store(prices + 1e-9)[0], store(prices, "B")[0]}) == 3


def test_a_snapshot_is_written_once_and_reads_back_whole():
    snapshot, _ = store(bars())
    path = snapshots().path(snapshot)
    written = path.stat()
    store(bars())
    assert (path.stat().st_ino, path.stat().st_mode & 0o222) == (written.st_ino, 0)
    assert {file.suffix for file in path.parent.iterdir()} == {".parquet", ".json"}
    pd.testing.assert_frame_equal(snapshots().load(snapshot), outsample.read_prices(path))


def test_new_rows_a_later_start_and_rounding_are_no_revision():
    store(bars()[:200])
    assert store(bars()[50:] * (1 + 1e-8))[1] == []


def test_changed_and_vanished_rows_are_a_revision_and_the_old_snapshot_stays():
    old, _ = store(bars())
    revised = bars().drop(pd.Timestamp("2015-02-02"))
    revised.loc["2015-03-02", "close"] = 1.25
    (text,) = store(revised)[1]
    assert f"A: a revision of snapshot {old}" in text
    assert "close differs on 1 of 299 days (first on 2015-03-02" in text
    assert "past rows are gone: 1, first 2015-02-02" in text
    assert snapshots().load(old)["close"].tolist() == bars()["close"].tolist()
    assert store(revised)[1] == []


def test_a_revision_is_found_under_another_name_but_not_in_another_series():
    store(bars())
    revised = bars()
    revised.iloc[:5] += 1
    assert "B: a revision of A" in store(revised, "B")[1][0]
    assert store(bars(seed=5), "C")[1] == []


@pytest.mark.parametrize("damage", ["cut", "swapped"])
def test_a_damaged_snapshot_is_refused_and_then_restored_from_its_source(damage):
    snapshot, other = store(bars())[0], store(bars(seed=5), "B")[0]
    path = snapshots().path(snapshot)
    path.unlink()
    path.write_bytes(snapshots().path(other).read_bytes()[: 99 if damage == "cut" else None])
    path.with_suffix(".json").write_text("{")
    with pytest.raises(outsample.OutsampleError, match="is damaged"):
        snapshots().load(snapshot)
    store(bars())
    assert len(snapshots().load(snapshot)) == 300


def test_a_snapshot_repeats_the_warnings_of_its_reading_that_still_hold():
    returns = (100 * walk().pct_change()).round(2).fillna(-99.99).rename("return")
    Path("r.csv").write_text(returns.to_csv().replace("2015-02-02,", "2015-02-02,oops"))
    first = ingest(single_trial(["data.path=r.csv"]).data)
    first.store(Workspace.current())

    def warnings(*overrides):
        data = single_trial([f"data.snapshot={first.snapshot}", *overrides]).data
        return ingest(data).reading.warnings()

    skipped, missing, compounded = first.reading.warnings()
    assert warnings() == [skipped, missing, compounded]
    assert warnings("data.kind=return") == [skipped, missing]
    assert warnings("data.kind=price") == [skipped]
    snapshots().save(first.reading.table, first.snapshot, "a clean copy")
    assert warnings("data.kind=price") == [skipped]


def test_a_run_is_repeated_on_its_snapshots_after_the_files_have_changed(tmp_path):
    bars().to_csv("my prices.csv")
    walk(seed=3).to_csv("input.csv")
    axes = [
        "model=svr",
        "evaluation.horizon=1,3",
        "evaluation.origins=9",
        "tuning.grid.C=[0.5,2.0]",
    ]
    axes += ["features.exogenous=[input.csv]", "runner=inline"]
    assert cli("sweep", "data.path=my prices.csv", *axes, cwd=tmp_path).returncode == 0
    first = logged_runs(tmp_path)[1]["svr | my prices horizon=1"]
    assert snapshots().path(first.data.params["data.snapshot"]).exists()

    (bars() + 1).to_csv("my prices.csv")
    Path("input.csv").unlink()
    words = shlex.split(first.data.tags["repeat"])[1:]
    again = cli(*words, "experiment=again", "runner=inline", cwd=tmp_path)
    assert again.returncode == 0, again.stderr
    trials = (
        run for run in logged_runs(tmp_path, "again")[1].values() if "repeat" in run.data.tags
    )
    (second,) = (run for run in trials if run.data.params["model"] == "svr")
    pd.testing.assert_frame_equal(
        *(pd.read_parquet(artifact(r, "forecasts.parquet")) for r in (first, second)),
        check_exact=True,
    )

    revised = cli("run", "data.path=my prices.csv", "model=drift", "runner=inline", cwd=tmp_path)
    assert "Note: my prices: a revision of snapshot" in revised.stdout
    notes = artifact(logged_runs(tmp_path)[1]["drift on my prices"], "data_notes.txt")
    assert "close differs on 300 of 300 days" in notes.read_text()
