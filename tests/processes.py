"""The command line, in processes of its own."""

import errno
import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import cache
from multiprocessing import forkserver
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import httpx
import psutil
import pytest

from outsample.runtime.servers import any_port

BIN = Path(sys.executable).parent
PATIENCE = 300  # seconds to wait for a server, which only a hung one should take

# A command that is forked from these imports starts in a tenth of the time.
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["warm_start"])
# The server of the forks gets none of this process's `sys.path`.
_PATH = os.pathsep.join(filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")]))


def start_cli(*words, cwd, **environment):
    """The installed command itself."""
    return subprocess.Popen(
        [BIN / "outsample", *map(str, words)],
        cwd=cwd,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def cli(*words, cwd=".", prepare=None, forks_workers=True, **environment):
    """Runs a command to its end. `prepare` is called in its process first."""
    with tempfile.TemporaryDirectory() as folder:
        given = (list(map(str, words)), Path(cwd).resolve(), os.environ | environment, folder)
        process = _FORKS.Process(target=_run, args=(*given, prepare, forks_workers))
        _start_the_server_of_forks()
        process.start()
        process.join(2 * PATIENCE)
        process.kill()
        out, err = (Path(folder, name).read_text() for name in "12")
    return subprocess.CompletedProcess(words, process.exitcode, out, err)


@cache
def _start_the_server_of_forks():
    with patch.dict(os.environ, PYTHONPATH=_PATH):
        forkserver.ensure_running()


def succeed(*words, **options):
    done = cli(*words, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def _run(words, cwd, environment, folder, prepare, forks_workers):
    from outsample.cli.main import main
    from warm_start import fork_workers

    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:] = [place for place in sys.path if not place.endswith("_configs")]
    for number in (1, 2):
        os.dup2(os.open(f"{folder}/{number}", os.O_WRONLY | os.O_CREAT), number)
    if forks_workers:
        fork_workers()
    if prepare is not None:
        prepare()
    sys.exit(main(words))


def own_ports():
    """Flags for `outsample ui`, since two that start at once would take the same ports."""
    return [f"--{name}port={any_port()}" for name in ("", "mlflow-", "prefect-")]


@contextmanager
def served_ui(folder, **environment):
    """`outsample ui`, started in the folder, with the addresses that it has printed."""
    process = start_cli("ui", *own_ports(), cwd=folder, **environment)
    try:
        printed = {}
        while "To launch" not in (line := process.stdout.readline()):
            assert line, process.stderr.read()
            name, _, rest = line.partition(":")
            printed[name] = rest.strip()
        link, prefect, web = (printed[name] for name in ("MLflow", "Prefect", "Web"))

        def ask(path, **body):
            return httpx.post(f"{prefect}/api/{path}/filter", json=body, timeout=PATIENCE).json()

        mlflow = link.partition("/#")[0]
        yield SimpleNamespace(**locals())
    finally:
        process.kill()
        process.communicate()


def program(name, *other_places):
    """Its path. Without it the test skips, unless this is CI, which installs it."""
    found = shutil.which(name) or next(map(str, other_places), None)
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return found


@contextmanager
def browser_page(width=1400):
    """In Chromium, which may reach nothing but this machine."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * PATIENCE)
    path, quiet = program("chromium"), ["--disable-background-networking", "--disable-quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=quiet)
        page = browser.new_page(viewport={"width": width, "height": 900})
        page.set_default_timeout(1000 * PATIENCE)
        page.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda route: route.abort())
        yield page


def wait_for(condition, seconds=PATIENCE, pause=0.1):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)


def assert_all_end(processes):
    def is_alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    wait_for(lambda: not any(map(is_alive, processes)))


def fill_the_disk():
    def no_space(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    os.fsync = no_space  # where a delayed write reports it
