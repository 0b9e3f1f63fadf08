"""A sweep and a schedule on MLflow, Prefect, PostgreSQL and Dask, as the Compose file has them."""

import io
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pandas as pd
import psutil
import pytest

from helpers import OWN_CONFIGS, ROOT, artifact, logged_runs, walk
from outsample.tracking.ledger import Ledger
from outsample.tracking.store import Store
from outsample.tracking.sweeps import Archive
from outsample.workspace import Workspace
from processes import PATIENCE, assert_all_end, succeed, wait_for
from services import COMPOSE, compose_services

AXES = ["model=counted,arima,ridge", "model.number=1,2", "evaluation.origins=40"]
SWEEP = ["sweep", "--config-dir", "my_configs", "data.path=p.csv", *AXES]


@pytest.mark.xdist_group("servers")
def test_a_sweep_on_dask_survives_a_lost_worker_equals_inline_and_then_runs_nightly(
    tmp_path, webhook
):
    walk(120, name="close").to_csv("p.csv")
    shutil.copytree(OWN_CONFIGS, "my_configs", ignore=shutil.ignore_patterns("__pycache__"))
    folders = [tmp_path / "machines" / name for name in ("first", "second")]
    for folder in folders:
        folder.mkdir(parents=True)
        (folder / "wait_2").touch()
    with compose_services(tmp_path / "machines") as services:
        for name in ("prefect", "mlflow", "scheduler"):
            services.start(name)
        workers = [services.start("worker", folder, WORKER_CORES="1") for folder in folders]
        succeed(*SWEEP, "runner=inline", OUTSAMPLE_HOME="inline")
        for name in ("prefect", "mlflow", "scheduler", "worker"):
            services.wait_until_healthy(name)
        wait_for(lambda: services.log("worker").count("Registered to") == 2)
        shared = services.environment("nightly")
        shared = {name: value for name, value in shared.items() if "RUNNER" not in name}

        def busy():
            logs = [folder / "fits" for folder in folders]
            return [
                n
                for n, log in enumerate(logs)
                if log.exists() and "2" in log.read_text().split()[::2]
            ]

        with ThreadPoolExecutor() as pool:
            address = services.local("runner.address=tcp://scheduler:8786")
            sweep = pool.submit(succeed, *SWEEP, "runner=dask", address, **shared)
            wait_for(lambda: busy() or sweep.done())
            assert not sweep.done(), sweep.result()
            (lost,) = busy()
            family = psutil.Process(workers[lost].pid).children(recursive=True)
            family[0].kill()
            assert_all_end(family)
            (folders[1 - lost] / "wait_2").unlink()
            assert "allowing for all 4" in sweep.result()
        assert busy() == [0, 1]

        archive = Archive.of(Store(Workspace(tmp_path), shared["MLFLOW_TRACKING_URI"], None))
        on_dask, inline = archive.sweep(None).leaderboard, logged_runs(tmp_path / "inline")[1]
        assert len(on_dask) == 5
        for name, run_id in zip(on_dask["trial"], on_dask["run_id"], strict=True):
            found = pd.read_parquet(io.BytesIO(archive.file(run_id, "forecasts.parquet")))
            expected = pd.read_parquet(artifact(inline[name], "forecasts.parquet"))
            pd.testing.assert_frame_equal(found, expected, check_exact=True)

        succeed("promote", **shared)
        # A sixth field is the second.
        schedule = {"NIGHTLY_CRON": "* * * * * */10", "NIGHTLY_TIMEZONE": "Asia/Tokyo"}
        services.start("nightly", tmp_path, OUTSAMPLE_WEBHOOK_URL=webhook.url, **schedule)
        services.wait_until_healthy("nightly")
        wait_for(lambda: webhook.bodies)
        assert webhook.bodies[0]["warnings"][0]["kind"] == "stale"
        with Ledger.opened(Workspace(tmp_path)) as ledger:
            assert len(ledger.rows("p")) == 1

        def ask(path, **body):
            return httpx.post(
                f"{shared['PREFECT_API_URL']}/{path}/filter", json=body, timeout=PATIENCE
            ).json()

        stale = {"event": {"name": ["outsample.stale"]}}
        wait_for(lambda: ask("events", filter=stale)["events"], pause=0.5)
        (deployment,) = ask("deployments")
        assert deployment["schedules"][0]["schedule"]["timezone"] == "Asia/Tokyo"
        assert "secret" not in str(deployment)
        warned = {"state": {"type": {"any_": ["COMPLETED"]}, "name": {"any_": ["Warned"]}}}

        def scheduled():
            return [run for run in ask("flow_runs", flow_runs=warned) if run["auto_scheduled"]]

        wait_for(scheduled, PATIENCE, pause=0.5)
        run = scheduled()[0]
        (published,) = ask("artifacts", artifacts={"flow_run_id": {"any_": [run["id"]]}})
        assert run["state"]["message"] == "Warnings: stale: p."
        assert "The data is stale" in published["data"]


def test_the_containers_are_checked_on_loopback_without_root_or_a_built_in_password():
    for service in COMPOSE["services"].values():
        assert "healthcheck" in service
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        passwords = [v for name, v in service.get("environment", {}).items() if "PASSWORD" in name]
        assert all(value.startswith("${POSTGRES_PASSWORD:?") for value in passwords)
    assert sum("build" in service for service in COMPOSE["services"].values()) == 1
    lines = (ROOT / "docker" / "Dockerfile").read_text().splitlines()
    assert "USER 10001" in lines
    copied = [word for line in lines if line.startswith("COPY") for word in line.split()[1:-1]]
    assert all((ROOT / Path(name)).exists() for name in copied)
