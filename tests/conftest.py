import gc
import json
import os
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("quick")

# The tests must not reach a developer's shared servers or workspace.
_SHARED = ("MLFLOW_TRACKING_URI", "OUTSAMPLE_HOME", "OUTSAMPLE_WEBHOOK_URL")
for name in list(os.environ):
    if name.startswith("PREFECT_") or name in _SHARED:
        del os.environ[name]
_PREFECT_HOME = tempfile.TemporaryDirectory()  # with no profile
os.environ["PREFECT_HOME"] = _PREFECT_HOME.name
os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", DO_NOT_TRACK="true")

# For speed: the test processes fill the cores already, and hold every library's objects.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
gc.set_threshold(20_000)


def pytest_collection_modifyitems(items):
    """The tests that start servers take half of the time, so one process begins with them."""

    def is_quick(item):
        return ("servers",) not in (mark.args for mark in item.iter_markers("xdist_group"))

    items.sort(key=is_quick)


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def vendor_data():
    folder = os.environ.get("OUTSAMPLE_REFERENCE_DATA")
    if not folder:
        pytest.skip("OUTSAMPLE_REFERENCE_DATA is not set: vendors' files cannot be redistributed")
    return Path(folder)


@pytest.fixture(scope="session")
def nasdaq():
    from arch.data import nasdaq

    return nasdaq.load()


@pytest.fixture
def webhook():
    """A server on loopback that keeps the JSON that is posted to it."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.bodies.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.bodies, server.status = [], 204
        server.url = f"http://127.0.0.1:{server.server_port}/secret"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    """Shared by the tests that need Prefect, whose database takes long to create."""
    return tmp_path_factory.mktemp("servers") / "odd %41 name?"
