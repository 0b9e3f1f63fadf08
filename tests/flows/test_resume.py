"""Sweeps that are run again, killed, starved of disk or of MLflow, or run side by side."""

import os
import shutil
import signal
import socket
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import outsample
from helpers import OWN_CONFIGS, artifact, logged_runs, only_trial, walk
from processes import cli, fill_the_disk, start_cli, succeed, wait_for

SHARED = ["model=counted", "evaluation.origins=30", "evaluation.refit=0"]
SWEEP = ["sweep", "--config-dir", "my_configs", "data.path=p.csv", "runner=inline", *SHARED]


@pytest.fixture(autouse=True)
def _own_folder(_in_scratch_folder):
    walk(60, name="close").to_csv("p.csv")
    shutil.copytree(OWN_CONFIGS, "my_configs", ignore=shutil.ignore_patterns("__pycache__"))


def fits():
    """The numbers of the trials that have been fitted since the last look."""
    lines = Path("fits").read_text().splitlines() if Path("fits").exists() else []
    Path("fits").unlink(missing_ok=True)
    return sorted(int(line.split()[0]) for line in lines)


def all_runs():
    client, _ = logged_runs(Path.cwd())
    return client.search_runs([client.get_experiment_by_name("outsample").experiment_id])


def assert_logged_once(*sweeps):
    """Each sweep's numbers have a run under it, with the forecasts that Python gives in a file that
    the sweeps share. Nothing is left running."""
    runs = all_runs()
    assert [run.info.status for run in runs] == ["FINISHED"] * sum(len(s) + 2 for s in sweeps)
    by_sweep, trials, files = defaultdict(list), {}, set()
    for run in (run for run in runs if run.data.tags["outsample.role"] == "trial"):
        trials[number := int(run.data.params["model.number"])] = run
        by_sweep[run.data.tags["mlflow.parentRunId"]].append(number)
        files.add(artifact(run, "forecasts.parquet").stat().st_ino)
    assert sorted(map(sorted, by_sweep.values())) == sorted(sweeps)
    assert len(files) == len(trials)
    prices = outsample.read_prices("p.csv")
    for number, run in trials.items():
        expected = outsample.backtest(
            prices, [*SHARED, f"model.number={number}"], config_dir=OWN_CONFIGS
        )
        found = pd.read_parquet(artifact(run, "forecasts.parquet"))
        pd.testing.assert_frame_equal(found, expected.forecasts, check_exact=True)
    fits()


def test_a_sweep_computes_only_what_is_missing_damaged_or_changed():
    succeed(*SWEEP, "model.number=1,2")
    assert fits() == [1, 2]
    results = sorted(Path(".outsample/results").iterdir(), key=lambda path: path.stat().st_size)
    content = bytearray(results[-1].read_bytes())
    content[len(content) // 5] ^= 1
    results[-1].write_bytes(content)
    again = succeed(*SWEEP, "model.number=1,2")
    assert len(fits()) == 1
    assert "Reused 1 trial" in again
    assert "Computed 1 damaged result again" in again

    wider = succeed(*SWEEP, "model.number=1,2,3")
    assert fits() == [3]
    assert "Reused 2 trials" in wider
    assert "allowing for all 3" in wider
    assert_logged_once([1, 2], [1, 2, 3])
    verdict = next(line for line in wider.splitlines() if "allowing" in line)
    assert verdict in succeed("report", "--csv", "tables")
    assert len(pd.read_csv("tables/leaderboard.csv")) == 4

    with Path("my_configs/own_models.py").open("a") as source:
        source.write("# edited\n")
    assert "has changed since it was tested" in cli("promote", trial_id()).stderr
    succeed(*SWEEP, "model.number=1")
    assert fits() == [1]


def trial_id():
    return next(run.info.run_id for run in all_runs() if run.data.tags["outsample.role"] == "trial")


def test_after_kill_9_and_a_lost_worker_a_rerun_gives_the_uninterrupted_result(tmp_path):
    def is_fitting(number):
        return Path("fits").exists() and f"\n{number} " in "\n" + Path("fits").read_text()

    axes = [*SWEEP, "model.number=1,2,3,4", "runner.workers=1"]
    Path("wait_4").touch()
    sweep = start_cli(*axes, cwd=tmp_path)
    wait_for(lambda: is_fitting(4) and len(list(tmp_path.glob(".outsample/receipts/*/*"))) >= 4)
    sweep.send_signal(signal.SIGKILL)
    sweep.communicate()
    assert "RUNNING" in {run.info.status for run in all_runs()}
    fits()

    with ThreadPoolExecutor() as pool:
        rerun = pool.submit(succeed, *axes)
        wait_for(lambda: is_fitting(4) and Path("fits").read_text().endswith("\n"))
        os.kill(int(Path("fits").read_text().split()[1]), signal.SIGKILL)
        Path("wait_4").unlink()
        assert "Reused 3 trials" in rerun.result()
    assert fits() == [4, 4]
    assert_logged_once([1, 2, 3, 4])


def test_with_mlflow_down_results_are_kept_and_logged_by_the_next_sweep():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://user:secret@127.0.0.1:{closed.getsockname()[1]}"
        down = {"MLFLOW_TRACKING_URI": url, "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0"}
        done = cli(*SWEEP, "model.number=1,2", **down)
    assert done.returncode == 2
    assert "allowing for both" in done.stdout
    assert "Cannot log to MLflow" in done.stderr
    assert "secret" not in done.stderr
    assert len(list(Path(".outsample/reports").glob("*/report.html"))) == 1
    assert "Logged 4 runs that had waited" in succeed(*SWEEP, "model.number=3")
    assert fits() == [1, 2, 3]
    assert_logged_once([1, 2], [3])
    assert all("rank" in run.data.metrics for run in all_runs() if "repeat" in run.data.tags)
    (waited,) = [run for run in all_runs() if run.data.metrics.get("trials") == 2]
    assert "allowing for both" in succeed("report", waited.info.run_id)


def test_a_full_disk_costs_only_the_results_that_it_could_not_take():
    succeed(*SWEEP, "model.number=1")
    kept = {path: path.read_bytes() for path in Path(".outsample/results").iterdir()}
    done = cli(*SWEEP, "model.number=1,2", prepare=fill_the_disk)
    assert done.returncode == 2
    assert "allowing for both" in done.stdout
    assert "Cannot store 1 result" in done.stderr
    assert {path: path.read_bytes() for path in Path(".outsample/results").iterdir()} == kept
    assert_logged_once([1], [1, 2])


def test_two_sweeps_can_run_at_once_in_a_new_folder():
    Path("wait_2").touch()
    with ThreadPoolExecutor() as pool:
        both = [
            pool.submit(succeed, *SWEEP, f"model.number={numbers}") for numbers in ("1,2", "2,3")
        ]
        wait_for(
            lambda: Path("fits").exists() and Path("fits").read_text().split()[::2].count("2") == 2
        )
        Path("wait_2").unlink()
        assert all("allowing for both" in done.result() for done in both)
    assert_logged_once([1, 2], [2, 3])


def test_a_trial_past_its_time_limit_fails_alone():
    succeed(*SWEEP, "model.number=1")  # which is then reused, and so needs no time
    Path("wait_2").touch()
    done = cli(*SWEEP, "model.number=1,2", "runner.timeout=1")
    assert done.returncode == 1
    assert (
        "FAILED counted number=2 on p: it took longer than runner.timeout=1 seconds" in done.stdout
    )
    assert "counted number=1 does not beat" in done.stdout


def test_one_trial_is_shared_out_among_the_workers_and_comes_out_the_same():
    Path("wait_1").touch()
    Path("fits").touch()
    with ThreadPoolExecutor() as pool:
        sweep = pool.submit(succeed, *SWEEP, "evaluation.refit=4", "runner.workers=2")
        wait_for(lambda: len(set(Path("fits").read_text().split()[1::2])) == 2)
        Path("wait_1").unlink()
        sweep.result()
    assert len(fits()) == 8
    expected = outsample.backtest(
        outsample.read_prices("p.csv"), [*SHARED, "evaluation.refit=4"], config_dir=OWN_CONFIGS
    )
    found = pd.read_parquet(artifact(only_trial(logged_runs(Path.cwd())[1]), "forecasts.parquet"))
    pd.testing.assert_frame_equal(found, expected.forecasts, check_exact=True)
