"""The real weights that the tests use, and an imitation of the hub on loopback."""

import hashlib
import os
import threading
from contextlib import contextmanager
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

BOLT, CHRONOS_2 = "amazon/chronos-bolt-tiny", "amazon/chronos-2"
TIMESFM = "google/timesfm-2.5-200m-pytorch"
SMALLEST = {"chronos": BOLT, "timesfm": TIMESFM}


def weights_of(checkpoint):
    """Its folder. Without it the test skips, unless this is CI."""
    folder, reason = _fetched(checkpoint)
    if folder is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no {checkpoint}: {reason}")
    return folder


@cache
def _fetched(checkpoint):
    from outsample import OutsampleError
    from outsample.models.pretrained.weights import find_weights

    try:
        return find_weights(checkpoint, None).fetched(), ""
    except (ImportError, OutsampleError) as error:
        return None, error


def pretrained(checkpoint, *settings):
    """The overrides that choose these weights."""
    weights_of(checkpoint)
    model = "timesfm" if checkpoint == TIMESFM else "chronos"
    return [f"model={model}", f"model.checkpoint={checkpoint}", *settings]


@contextmanager
def served_hub(commits):
    """Serves any name from `commits`, a dict of files by revision, of which the last is main."""

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            revision, name = self.path.split("/")[-2:]
            revision = list(commits)[-1] if revision == "main" else revision
            content = commits.get(revision, {}).get(name)
            self.send_response(404 if content is None else 200)
            if content is None:
                self.send_header(
                    "X-Error-Code", "EntryNotFound" if revision in commits else "RevisionNotFound"
                )
            self.send_header("X-Repo-Commit", revision)
            self.send_header("ETag", f'"{hashlib.sha256(content or b"").hexdigest()}"')
            self.send_header("Content-Length", str(len(content or b"")))
            self.end_headers()
            return content or b""

        def do_GET(self):
            self.wfile.write(self.do_HEAD())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
