"""A forecast table takes its room on disk once."""

from pathlib import Path

import pandas as pd
import pytest

import outsample
from helpers import artifact, children, logged_runs
from simulated_panels import ragged_panel

PRICES = ragged_panel(0, 90, 330)
WORDS = ["panel=pooled", "model=ridge", "evaluation.refit=0"]


@pytest.mark.filterwarnings("ignore:.*are missing")
def test_runs_share_their_files_with_the_results_and_a_large_panels_rivals_with_each_other():
    def sweep():
        return outsample.sweep(PRICES, [*WORDS, "model.alpha=1,9", "runner=inline"])

    result = sweep()
    client, _ = logged_runs(Path.cwd())
    runs = children(client, result.run_id)
    stored = {path.stat().st_ino for path in Path(".outsample/results").iterdir()}
    tables = [
        artifact(run, f"{n}.parquet") for run in runs.values() for n in ("forecasts", "rivals")
    ]
    assert {path.stat().st_ino for path in tables} == stored
    assert len(stored) == len(runs) + 1

    expected = outsample.backtest(PRICES, [*WORDS, "model.alpha=9"]).forecasts
    own, rivals = (artifact(runs["ridge alpha=9"], f"{n}.parquet") for n in ("forecasts", "rivals"))
    joined = pd.read_parquet(own).join(pd.read_parquet(rivals))
    for found in (joined, result.forecasts("ridge alpha=9")):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)

    rivals.write_bytes(rivals.read_bytes()[:1000])
    with pytest.warns(UserWarning, match="damaged"):
        sweep()
    mended = outsample.load_sweep(result.run_id).forecasts("ridge alpha=9")
    pd.testing.assert_frame_equal(mended, expected, check_exact=True)
