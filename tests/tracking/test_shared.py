"""An MLflow server with a password and proxied artifacts, as a team would have it."""

import os
import sqlite3
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pandas as pd
import pytest

from helpers import bars, children
from outsample.runtime.servers import any_port
from outsample.tracking.journal import Journal
from outsample.tracking.records import FINISHED, ROLE, RunRecord
from outsample.tracking.store import Store
from outsample.tracking.sweeps import Archive
from outsample.workspace import Workspace
from processes import BIN, PATIENCE, cli, succeed, wait_for

PASSWORD = "a long p@ss/word"
SWEEP = ["sweep", "data.path=../p.csv", "evaluation.origins=30", "runner=inline"]


@contextmanager
def serving(*words, health, **environment):
    """Yields its address once it answers."""
    port = str(any_port())
    command = [BIN / "mlflow", *words, "--host", "127.0.0.1", "--port", port]
    environment |= {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", "no_proxy": "127.0.0.1"}

    def is_up():
        assert server.poll() is None
        with suppress(httpx.TransportError):
            return httpx.get(
                f"http://127.0.0.1:{port}/{health}", trust_env=False, timeout=PATIENCE
            ).is_success

    guarded = [sys.executable, "-m", "outsample.runtime.guard", *command]
    with subprocess.Popen(guarded, stdin=subprocess.PIPE, env=os.environ | environment) as server:
        wait_for(is_up, PATIENCE, pause=0.3)
        yield f"http://127.0.0.1:{port}"


def assert_a_wider_sweep_stores_only_its_new_forecasts():
    before = len(list(Path("files").rglob("forecasts.parquet")))
    run_id = succeed(*SWEEP, "model=no_change,drift", cwd="theirs").split("Run id:")[1].split()[0]
    assert len(list(Path("files").rglob("forecasts.parquet"))) == before + 1
    archive = Archive.of(Store.of(Workspace(Path("theirs").resolve())))
    runs = children(archive.client, run_id)
    assert sorted(runs) == ["drift", "no_change", "random_walk"]
    assert archive.file(runs["no_change"].info.run_id, "forecasts.parquet").startswith(b"PAR1")
    for holder in archive.sweep(run_id).leaderboard["run_id"]:
        assert archive.has_file(holder, "forecasts.parquet")


def test_runs_and_champions_go_through_a_server_and_the_model_is_served(monkeypatch, tmp_path):
    Path("auth.ini").write_text(
        "[mlflow]\ndefault_permission = READ\ndatabase_uri = sqlite:///auth.db\n"
        f"admin_username = admin\nadmin_password = {PASSWORD}\n"
        "auth_cache_ttl_seconds = 600\n"  # or it hashes the password at each request
        "authorization_function = mlflow.server.auth:authenticate_request_basic_auth\n"
    )
    (prices := bars(120).astype({"volume": int})).to_csv("p.csv")
    for name in ("mine", "theirs"):
        Path(name).mkdir()
    words = ["server", "--app-name", "basic-auth", "--workers", "1"]
    words += ["--backend-store-uri", "sqlite:///store.db", "--artifacts-destination", "files"]
    secrets = {"MLFLOW_AUTH_CONFIG_PATH": "auth.ini", "MLFLOW_FLASK_SERVER_SECRET_KEY": "x"}
    with serving(
        *words, health="health", MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false", **secrets
    ) as url:
        login = {"URI": url, "USERNAME": "admin", "PASSWORD": PASSWORD}
        for name, value in login.items():
            monkeypatch.setenv(f"MLFLOW_TRACKING_{name}", value)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        refused = cli(*SWEEP, "model=drift", cwd="mine", MLFLOW_TRACKING_PASSWORD="wrong")
        assert (refused.returncode, "will be logged by the next" in refused.stderr) == (2, True)
        assert "Logged 3 runs that had waited" in succeed(*SWEEP, "model=drift", cwd="mine")
        assert "No sweep of this workspace" in cli("promote", cwd="theirs").stderr
        succeed(*SWEEP, "model=no_change", cwd="theirs")
        assert "drift is now the champion" in succeed("promote", "--no-baseline", cwd="mine")
        assert list(Path("files").rglob("forecasts.parquet"))
        assert not Path("mine/mlruns").exists()
        assert_a_wider_sweep_stores_only_its_new_forecasts()
        succeed("forecast", cwd="mine")

        journal = Journal(Store.of(Workspace(tmp_path / "mine")), verbose=False)
        with journal.opened("outsample"):
            bad = RunRecord("bad", "bad", "outsample", FINISHED, {}, metrics=[("x", "one", 0)])
            odd = {"data.tickers.S&P 500": "^GSPC", "../x": "\udce9", "a//b/": "1"}
            good = RunRecord("good", "good", "outsample", FINISHED, odd, odd)
            logged = [journal.write(record).result().run_id for record in (bad, good)]
        assert list(map(bool, logged)) == [False, True]
        assert "MLflow refused the run bad" in journal.faults()[0]
        assert [path.parent.name for path in Path("mine").rglob("*.zip")] == ["refused"]

        words = ["models", "serve", "-m", "models:/outsample-p@champion", "--env-manager", "local"]
        with serving(*words, health="ping") as model:
            rows = prices.reset_index().astype({"date": str}).to_dict("split", index=False)
            request = {"dataframe_split": rows, "params": {"horizon": 2}}
            reply = httpx.post(
                f"{model}/invocations", json=request, timeout=PATIENCE, trust_env=False
            )
    assert reply.is_success, reply.text
    points = [row["point"] for row in reply.json()["predictions"]]
    assert len(points) == 2
    assert points[0] == pytest.approx(pd.read_csv("mine/forecast.csv")["point"][0], rel=1e-12)


def test_the_latest_sweep_is_found_beyond_the_first_thousand_experiments(tmp_path):
    (workspace := Workspace(tmp_path)).create()
    client, first = Store.of(workspace).open("first", verbose=False)
    run = client.create_run(first, tags={ROLE: "sweep"}).info.run_id
    client.log_metric(run, "trials", 1)
    with sqlite3.connect("mlruns/mlflow.db") as database:
        query = "INSERT INTO experiments VALUES (NULL, ?, '', 'active', ?, 0, 'default')"
        database.executemany(query, ([str(n), 10**13] for n in range(1100)))
    assert Archive.of(Store.of(workspace)).run(None).info.run_id == run
