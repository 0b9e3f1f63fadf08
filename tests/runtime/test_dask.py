"""A Dask cluster that grows while it works, and whose workers reach Prefect over TLS."""

import ssl
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from outsample.errors import ServiceError
from outsample.runtime import dask_executor
from outsample.runtime.dask_executor import _connect, _DaskExecutor, _local_cluster, _Order
from outsample.runtime.executor import as_they_finish
from processes import PATIENCE, program


@contextmanager
def health_server(context=None):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        if context:
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http{'s' if context else ''}://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with _local_cluster(1) as cluster, _connect(cluster) as client, health_server() as url:
        order = _Order("token", {}, None, False, dask_executor.code_digest())
        executor = _DaskExecutor(client, order, is_remote=True)
        executor._api = SimpleNamespace(url=url, tls_insecure_skip_verify=False, ssl_cert_file=None)

        def grow():
            cluster.scale(2)
            client.wait_for_workers(2, PATIENCE)

        yield SimpleNamespace(executor=executor, grow=grow)


def test_more_fits_start_when_a_worker_joins_though_none_has_ended(cluster):
    all_started = threading.Barrier(4, timeout=PATIENCE)

    def fit(number):
        if number == 1:  # the last that one worker is given
            cluster.grow()
        return all_started.wait()

    with ThreadPoolExecutor(4) as threads:
        starts = ((number, threads.submit(fit, number)) for number in range(4))
        assert sorted(dict(as_they_finish(starts, cluster.executor)).values()) == [0, 1, 2, 3]


def test_a_worker_that_joins_later_must_have_the_same_release(cluster, monkeypatch):
    cluster.executor._survey()
    ours, main = dask_executor.code_digest(), threading.current_thread()
    monkeypatch.setattr(
        dask_executor, "code_digest", lambda: ours if threading.current_thread() is main else "old"
    )
    cluster.executor._survey()
    cluster.grow()
    with pytest.raises(ServiceError, match="another release"):
        cluster.executor._survey()
    with ThreadPoolExecutor(1) as worker, pytest.raises(ServiceError, match="another release"):
        worker.submit(cluster.executor.run, print).result()


def test_a_worker_trusts_the_certificate_that_prefect_is_set_to(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    words = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out own.pem -subj /CN=test -addext"
    command = [program("openssl"), *words.split(), "subjectAltName=IP:127.0.0.1"]
    subprocess.run(command, check=True, capture_output=True)
    (context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain("own.pem", "key.pem")
    with health_server(context) as url:
        choices = [(False, "own.pem"), (True, None), (False, None), (False, "absent.pem")]
        faults = [dask_executor._describe_worker(url, *choice)[1] for choice in choices]
    assert faults[:2] == ["", ""]
    assert ("CERTIFICATE_VERIFY_FAILED" in faults[2], "FileNotFound" in faults[3]) == (True, True)
