"""What a pool of processes must survive to be ours."""

import multiprocessing
import os
import signal
import time
from pathlib import Path

import pytest

from outsample.config.sweep import expand
from outsample.errors import FitError, TimeLimitError
from outsample.runtime.workers import Workers

DIE_WHILE_REPLYING = """
import os, pickle
dumps = pickle.dumps
def half(reply):
    os.write(4, dumps(bytes(10**6))[: 10**5])
    os._exit(9)
pickle.dumps = half
"""
HOLD_THE_PIPE = "import os, time\nif not os.fork(): time.sleep(8); os._exit(0)\ntime.sleep(60)"


def test_a_worker_that_is_killed_idle_or_halfway_through_a_reply_is_replaced():
    Path("random.py").write_text("raise SystemExit('the current folder was searched')")
    with Workers(1, verbose=False) as workers:
        os.kill(first := workers.run(os.getpid), signal.SIGKILL)
        assert workers.run(os.getpid) != first
        with pytest.raises(FitError, match="died with exit code 9"):
            workers.run(exec, DIE_WHILE_REPLYING, {})
        assert workers.run(abs, -2) == 2


def test_the_time_limit_leaves_out_the_start_and_holds_if_a_models_child_keeps_the_pipe(
    monkeypatch,
):
    Path("slow_import.py").write_text("import os, time\nos.remove(__file__)\ntime.sleep(2.5)")
    monkeypatch.syspath_prepend(Path.cwd())
    with Workers(1, verbose=False, seconds=2, libraries=["slow_import"]) as workers:
        assert workers.run(abs, -2) == 2
        with pytest.raises(TimeLimitError):
            workers.run(exec, HOLD_THE_PIPE, {})
        assert workers.run(time.sleep, 0) is None


def test_a_worker_starts_with_its_models_libraries_and_outlives_one_that_is_missing():
    libraries = expand(["model=ets"]).trials[0].model.declared("libraries", ())
    with Workers(1, verbose=False, libraries=["absent", *libraries]) as workers:
        loaded = workers.run(eval, "set(__import__('sys').modules)", {})
    assert {"numba", "sklearn"} & loaded == {"numba"}


def _run_one():
    with Workers(1, verbose=False) as workers:
        os._exit(workers.run(abs, -5))


@pytest.mark.filterwarnings("ignore:.*fork")
def test_workers_start_inside_a_daemon_process_as_a_dask_worker_is():
    process = multiprocessing.get_context("fork").Process(target=_run_one, daemon=True)
    process.start()
    process.join(60)
    assert process.exitcode == 5
