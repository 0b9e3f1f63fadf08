"""Starting workers and compiling kernels no more than is needed, and saying what is waited for."""

import os
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

from outsample.activity import listening, waiting_for
from outsample.runtime.workers import Workers, early_worker
from processes import wait_for

KERNELS = """
from outsample.models.kernels.compiler import inner_kernel, kernel

@inner_kernel
def plus(value, more):
    return value + more

@kernel
def total(value):
    return plus(value, 1) + plus(value, 2) + plus(3, value)
"""
WAITER = """
import os, time
from outsample.activity import waiting_for

def until_there_is(path):
    with waiting_for("waiting for a file"):
        while not os.path.exists(path):
            time.sleep(0.01)
    return os.getpid()
"""


def test_a_kernel_is_compiled_once_for_all_constants_and_says_so(monkeypatch, tmp_path):
    from outsample.models.kernels import compiler

    monkeypatch.setattr(compiler, "_CACHE_FOLDER", str(tmp_path / "cache"))
    monkeypatch.setitem(compiler._FORMS, "small_kernels", "sums")
    monkeypatch.syspath_prepend(tmp_path)
    Path("small_kernels.py").write_text(KERNELS)
    module, said = import_module("small_kernels"), []
    with listening(said.append):
        assert module.total(10) == 36
    assert len(module.plus.signatures) == 1
    assert (said[0], said[-1]) == ("compiling sums, on its first use", "")


def test_an_activity_gives_way_to_the_one_that_it_interrupted():
    said = []
    with listening(said.append), waiting_for("outer"), waiting_for("inner"):
        pass
    assert said == ["outer", "inner", "outer", ""]


def test_an_early_worker_tells_its_activity_and_is_joined_once_it_is_slow(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    Path("waiter.py").write_text(WAITER)
    with early_worker("drift", False), Workers(2, False) as workers, ThreadPoolExecutor() as pool:
        assert len(workers._started) == 1
        slow = pool.submit(workers.run, import_module("waiter").until_there_is, "go")
        wait_for(lambda: workers.activity() == "waiting for a file")
        other = workers.run(os.getpid)
        Path("go").touch()
        assert slow.result() != other
        assert workers.activity() == ""
