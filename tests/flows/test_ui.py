"""The servers of `outsample ui`, and the flows on them. The last test stops them."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pandas as pd
import psutil
import pytest
from mishaps import shorten_the_bundled_series
from playwright.sync_api import expect

from helpers import OWN_CONFIGS, ROOT, artifact, bars, logged_runs, walk
from outsample.runtime.servers import any_port
from processes import (
    BIN,
    PATIENCE,
    assert_all_end,
    browser_page,
    cli,
    served_ui,
    start_cli,
    succeed,
    wait_for,
)

pytestmark = pytest.mark.xdist_group("servers")

FAULTY = ["--config-dir", OWN_CONFIGS, "model=faulty", "evaluation.origins=5"]
AXES = [*FAULTY, "model=faulty,svr", "model.fault=none,raise"]


@pytest.fixture(scope="module")
def first_sweep(home, tmp_path_factory):
    """On a temporary server, before the UI is up."""
    folder = tmp_path_factory.mktemp("first")
    return cli("sweep", *AXES, "experiment=prefect", cwd=folder, OUTSAMPLE_HOME=str(home))


@pytest.fixture(scope="module")
def ui(home, first_sweep, tmp_path_factory):
    with served_ui(
        tmp_path_factory.mktemp("ui"), OUTSAMPLE_HOME=str(home), MODEL="drift"
    ) as served:
        yield served


def deployment_of(ui):
    wait_for(lambda: ui.ask("deployments", deployments={"name": {"like_": "sweep-"}}), pause=0.5)
    (deployment,) = ui.ask("deployments", deployments={"name": {"like_": "sweep-"}})
    return deployment


def launch(ui, name=None, **parameters):
    path = f"{ui.prefect}/api/deployments/{deployment_of(ui)['id']}/create_flow_run"
    body = {"parameters": parameters} | ({"name": name} if name else {})
    return httpx.post(path, json=body, timeout=PATIENCE).raise_for_status().json()["id"]


def ended(ui, run_id):
    query = {"id": {"any_": [run_id]}, "state": {"type": {"any_": ["COMPLETED", "FAILED"]}}}
    wait_for(lambda: ui.ask("flow_runs", flow_runs=query), pause=0.5)
    return ui.ask("flow_runs", flow_runs=query)[0]


def test_a_temporary_server_has_recorded_each_stage_and_the_verdict(first_sweep, ui):
    assert first_sweep.returncode == 1, first_sweep.stderr
    assert "FAILED faulty fault=raise on nasdaq: ValueError: no luck" in first_sweep.stdout
    assert len(first_sweep.stderr.splitlines()) == 1
    (flow,) = ui.ask("flow_runs", flow_runs={"name": {"like_": "faulty, svr"}})
    own = {"flow_runs": {"id": {"any_": [flow["id"]]}}}
    states = {task["name"]: task["state_type"] for task in ui.ask("task_runs", **own)}
    assert flow["state_type"] == "FAILED"
    assert {name.split()[0] for name in states} == {"ingest", "features", "fit", "evaluate", "log"}
    assert states.pop("fit faulty fault=raise") == "FAILED"
    assert set(states.values()) == {"COMPLETED"}
    (verdict,) = ui.ask("artifacts", artifacts={"key": {"any_": ["outsample-verdict"]}}, **own)
    assert verdict["data"].startswith("**nasdaq**: Too few origins")


def test_every_server_listens_on_loopback_and_a_second_ui_is_refused(ui, home):
    family = [psutil.Process(ui.process.pid), *psutil.Process(ui.process.pid).children(True)]
    listening = [c for p in family for c in p.net_connections() if c.status == "LISTEN"]
    assert {c.laddr.ip for c in listening} == {"127.0.0.1"}
    assert "already running" in cli("ui", OUTSAMPLE_HOME=str(home)).stderr


def test_a_single_run_uses_the_server_that_is_up(ui, home):
    again = cli("run", "model=drift", "experiment=reused", OUTSAMPLE_HOME=str(home))
    assert f"{ui.mlflow}/#/experiments/" in again.stdout
    assert len(ui.ask("flow_runs", flow_runs={"name": {"like_": "drift on nasdaq"}})) == 1
    assert httpx.get(f"{ui.web}/fit?model=ets", timeout=PATIENCE).status_code == 200
    assert (
        "drift does not beat the random walk"
        in httpx.get(f"{ui.web}/sweeps", timeout=PATIENCE).text
    )


def test_mlflow_opens_on_the_runs_with_their_scores_and_stays_out_of_its_genai_view(ui):
    with browser_page() as page:
        page.goto(ui.link)
        expect(page.get_by_role("columnheader", name="best_score").first).to_be_visible()
        page.get_by_role("link", name="faulty, svr on nasdaq").click()
        expect(page.get_by_text("nasdaq: Too few origins").first).to_be_visible()
        expect(page.get_by_role("link", name="Model registry")).to_be_visible()
        page.goto(ui.printed["The latest sweep's trials"])
        expect(page.get_by_role("link", name="faulty fault=raise")).to_be_visible()


def test_a_shared_mlflow_server_gets_the_same_forecasts_inline(ui, home, tmp_path):
    shared = cli("sweep", *AXES, "runner=inline", cwd=tmp_path, MLFLOW_TRACKING_URI=ui.mlflow)
    assert shared.returncode == 1, shared.stderr
    assert not (tmp_path / "mlruns").exists()
    on_prefect, inline = (logged_runs(home, name)[1]["svr"] for name in ("prefect", "outsample"))
    pd.testing.assert_frame_equal(
        *(pd.read_parquet(artifact(run, "forecasts.parquet")) for run in (on_prefect, inline)),
        check_exact=True,
    )


def test_the_deployment_runs_plain_settings_and_refuses_code(ui, home):
    walk(name="close").to_csv(ui.folder / "$a|b*.csv")
    (ui.folder / "planted.py").write_text("open('imported', 'w')")
    overrides = ["data.path=$a|b*.csv", "model=drift", "experiment=launched"]
    plain = launch(ui, "my-first try", overrides=overrides)
    refused = launch(ui, overrides=["model=ridge", "model._target_=planted.Model"])
    run = ended(ui, plain)
    assert (run["state_type"], run["name"]) == ("COMPLETED", "my-first try")
    assert run["tags"] == ["drift on $a|b*"]
    runs = logged_runs(home, "launched")[1]
    assert [run.info.status for run in runs.values()] == ["FINISHED"] * 3
    (verdict,) = ui.ask("artifacts", flow_runs={"id": {"any_": [plain]}})
    with browser_page() as page:
        for version in ("", "/v2"):
            page.goto(f"{ui.prefect}{version}/artifacts/artifact/{verdict['id']}")
            expect(page.get_by_text("$a|b*: drift does not beat the random walk")).to_be_visible()
            expect(page.get_by_text("random_walk (baseline)")).to_be_visible()
            assert not {"&#", "\\"} & set(re.findall(r"&#|\\", page.inner_text("body")))
        report, sweep = (
            page.get_by_role("link", name=name).get_attribute("href")
            for name in ("The report", "The run in MLflow")
        )
        page.goto(f"{ui.prefect}/deployments/deployment/{deployment_of(ui)['id']}/run")
        expect(page.get_by_text("one KEY=VALUE an item")).to_be_visible()
        page.goto(sweep)
        expect(page.get_by_text("$a|b*: drift does not beat the random walk").first).to_be_visible()
        page.goto(report)
        expect(page.frame_locator("iframe").get_by_text("How this was made")).to_be_visible()
    assert "_target_ is not a plain setting" in ended(ui, refused)["state"]["message"]
    assert not (ui.folder / "imported").exists()


OWN_FLOW = """
import json, os, sys
from prefect import flow, get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.flow_engine import run_flow
from prefect.flows import load_flow_from_entrypoint
from prefect.types.entrypoint import EntrypointType

import outsample
from outsample.cli.main import main
from outsample.flows import nightly_flow, sweep_flow

@flow(name="own")
def own():
    before = dict(os.environ), list(sys.path)
    result = sweep_flow(["data.path=p.csv", "model=drift", "evaluation.origins=40"])
    try:
        sweep_flow(["model=faulty", "model.fault=none,raise", "experiment=other"], sys.argv[1])
    except outsample.TrialsFailedError as error:
        failed = str(error), len(error.result.leaderboard)
    assert (dict(os.environ), sys.path) == before
    main(["promote", result.run_id])
    return len(result.forecasts()), failed, nightly_flow(stale_days=99999).counts["issued"]

found = own()
client, refusals = get_client(sync_client=True), []
client.create_work_pool(WorkPoolCreate(name="pool", type="process"))
for one in (nightly_flow, sweep_flow):
    assert load_flow_from_entrypoint(one.to_deployment("served").entrypoint).name == one.name
    deployment = one.deploy("deployed", "pool", entrypoint_type=EntrypointType.MODULE_PATH)
for given in ({"overrides": [], "config_dir": sys.argv[1]}, {"overrides": ["seed=${oc.env:X,1}"]}):
    run = client.create_flow_run_from_deployment(deployment, parameters=given)
    refusals.append(run_flow(sweep_flow, run, given, return_type="state").message)
print(json.dumps([*found, refusals]))
"""


def test_the_flows_nest_in_a_users_own_and_deploy_to_the_server_of_their_profile(ui, tmp_path):
    walk(name="close").to_csv("p.csv")
    profiles = f'active = "mine"\n[profiles.mine]\nPREFECT_API_URL = "{ui.prefect}/api"\n'
    Path("profiles.toml").write_text(profiles)
    own = {"PREFECT_HOME": str(tmp_path), "no_proxy": "127.0.0.1"}
    script = [sys.executable, "-c", OWN_FLOW, OWN_CONFIGS]
    done = subprocess.run(script, env=os.environ | own, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows, failed, issued, refusals = json.loads(done.stdout.splitlines()[-1])
    assert (rows, issued) == (80, 1)
    assert failed == ["1 trial failed. faulty fault=raise: ValueError: no luck", 3]
    assert "takes no config folder" in refusals[0]
    assert "holds an interpolation" in refusals[1]
    (parent,) = ui.ask("flow_runs", flows={"name": {"any_": ["own"]}})
    children = ui.ask("flow_runs", flow_runs={"parent_flow_run_id": {"any_": [parent["id"]]}})
    names = sorted(run["name"].split()[0] for run in children)
    assert names == ["drift", "faulty", "nightly"]

    succeed("run", "data.path=p.csv", "model=no_change", **own)
    assert ui.ask("flow_runs", flow_runs={"name": {"like_": "no_change on p"}})
    assert not (tmp_path / ".outsample" / "prefect").exists()


def written_in(page):
    """The page's commands, in blocks and in the text, and its Python."""
    text = (ROOT / "docs" / page).read_text()
    blocks = re.findall(r"(?s)```(\w*)[ \w]*\n(.*?)```", text)
    lines = [line for kind, code in blocks if kind == "sh" for line in code.splitlines()]
    spans = re.findall(r"`((?:outsample|mlflow) [^`]+)`", re.sub(r"(?s)```.*?```", "", text))
    return list(dict.fromkeys([*lines, *spans])), [
        code for kind, code in blocks if kind == "python"
    ]


@contextmanager
def running(line):
    guarded = [sys.executable, "-m", "outsample.runtime.guard", "/bin/sh", "-c", line]
    with subprocess.Popen(guarded, stdin=subprocess.PIPE) as process:
        yield process


def test_the_manuals_commands_run_as_they_are_written(ui, webhook, monkeypatch):
    own = {"PREFECT_API_URL": f"{ui.prefect}/api", "OUTSAMPLE_WEBHOOK_URL": webhook.url}
    path = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", "no_proxy": "127.0.0.1"}
    for name, value in (own | path).items():
        monkeypatch.setenv(name, value)
    bars(600).round(2).to_csv("prices.csv")
    succeed("run", "data.path=prices.csv", "model=drift", "runner=inline")
    succeed("promote", "--no-baseline")
    (of_sweeps, flows), (of_nights, (loading,)) = map(written_in, ["prefect.md", "nightly.md"])
    ids = []

    def serves(line, name):
        with running(line) as process:
            query = {"name": {"like_": name}}
            wait_for(lambda: process.poll() is not None or ui.ask("deployments", deployments=query))
            (deployment,) = ui.ask("deployments", deployments=query)
        httpx.delete(f"{ui.prefect}/api/deployments/{deployment['id']}", timeout=PATIENCE)
        return deployment["schedules"][0]["schedule"]["cron"] in line

    # The fixture has run `outsample ui`, and a bare `outsample data` only names the command.
    lines = [
        line for line in (*of_sweeps, *of_nights) if line not in ("outsample ui", "outsample data")
    ]
    for line in sorted(lines, key=lambda line: "RUN_ID" in line and "promote" in line):
        if "--cron" in line:
            assert serves(line, "nightly-")
        elif "mlflow models serve" in line:
            with running(f"{line} --port {(port := any_port())}") as server:
                wait_for(lambda: server.poll() is not None or is_up(port), pause=0.3)
                assert is_up(port)
        else:
            known = dict(zip(["RUN_ID", "OTHER_RUN_ID"], ids, strict=False)) | {"SERIES": "sp500"}
            words = [known.get(word, word) for word in shlex.split(line, comments=True)[1:]]
            out = succeed(*words, prepare=shorten_the_bundled_series)
            ids += re.findall(r"Run id:\s+(\w+)", out)
    assert {warning["kind"] for body in webhook.bodies for warning in body["warnings"]} >= {"test"}
    assert "hi_95" in subprocess.check_output([sys.executable, "-c", loading], text=True)

    pool = {"name": "my-pool", "type": "process"}
    httpx.post(f"{ui.prefect}/api/work_pools/", json=pool, timeout=PATIENCE).raise_for_status()
    for code, name in zip(flows[1:], ["review", "nightly"], strict=True):
        Path("snippet.py").write_text(code)
        assert serves(f"python snippet.py # {' '.join(code.split())}", name)


def is_up(port):
    with suppress(httpx.TransportError):
        return httpx.get(f"http://127.0.0.1:{port}/ping", timeout=PATIENCE).is_success
    return False


@pytest.fixture
def schedule(ui, home, tmp_path):
    """Served through the UI's Prefect server, and not due before the test ends."""
    succeed("promote", OUTSAMPLE_HOME=str(home))
    words = ["nightly", "--cron", "0 0 29 2 *", "runner=inline"]
    with start_cli(*words, cwd=tmp_path, OUTSAMPLE_HOME=str(home)) as process:
        try:
            nightly = {"name": {"like_": "nightly-"}}
            wait_for(lambda: ui.ask("deployments", deployments=nightly), pause=0.5)
            yield process
        finally:
            process.kill()


def test_ctrl_c_stops_every_server_and_a_sweep_and_a_schedule_outlive_them(
    ui, home, tmp_path, schedule
):
    family = [psutil.Process(ui.process.pid), *psutil.Process(ui.process.pid).children(True)]
    words = ["run", *FAULTY, "model.fault=hang", "experiment=outliving"]
    no_retries = {"PREFECT_CLIENT_MAX_RETRIES": "0"}
    with start_cli(*words, cwd=tmp_path, OUTSAMPLE_HOME=str(home), **no_retries) as outliving:
        try:
            wait_for((tmp_path / "hanging").exists)
            ui.process.send_signal(signal.SIGINT)
            assert ui.process.communicate(timeout=PATIENCE) == ("Stopped.\n", "")
            assert ui.process.returncode == 0
            assert_all_end(family)
        finally:
            (tmp_path / "go_on").touch()
        out, err = outliving.communicate(timeout=PATIENCE)
    assert (outliving.returncode, len(err.splitlines())) == (0, 1), err
    assert "The Prefect server went away" in out
    assert {run.info.status for run in logged_runs(home, "outliving")[1].values()} == {"FINISHED"}

    wait_for((home / ".outsample" / "nightly.html").exists)
    schedule.send_signal(signal.SIGINT)
    out, err = schedule.communicate(timeout=PATIENCE)
    assert (schedule.returncode, err, out.count("Serving nightly-")) == (0, "", 2), out
    assert "The Prefect server has gone away" in out
