"""Sweeps that are interrupted, whose trials crash, or whose servers are not to be had."""

import signal
import socket
import uuid
from datetime import UTC, datetime
from itertools import islice

import httpx
import psutil
import pytest

from helpers import OWN_CONFIGS, logged_runs, sweep_named
from outsample.pipeline.deployments import prefect_news
from outsample.runtime.servers import any_port, served_ports, start_prefect
from outsample.runtime.ui import Servers
from outsample.workspace import Workspace
from processes import PATIENCE, assert_all_end, cli, own_ports, start_cli, wait_for

FAULTY = ["--config-dir", OWN_CONFIGS, "model=faulty", "evaluation.origins=5"]
with_servers = pytest.mark.xdist_group("servers")


@pytest.fixture
def start(home, tmp_path):
    started = []

    def start_in_home(*words):
        started.append(start_cli(*words, cwd=tmp_path, OUTSAMPLE_HOME=str(home)))
        return started[-1]

    yield start_in_home
    for process in started:
        process.kill()
        process.communicate()


@with_servers
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=["ctrl_c", "kill"])
def test_ending_a_sweep_leaves_no_process_behind(ending, start, home, tmp_path):
    hanging = [*FAULTY, "model.fault=hang", "seed=1", "runner=local"]
    sweep = start("run", *hanging, f"experiment={ending.name}")
    wait_for((tmp_path / "hanging").exists)
    family = psutil.Process(sweep.pid).children(recursive=True)
    sweep.send_signal(ending)
    _, err = sweep.communicate(timeout=PATIENCE)
    assert_all_end(family)
    if ending == signal.SIGINT:
        assert sweep.returncode == 130
        assert err.splitlines()[1:] == ["Interrupted."]
        assert (
            sweep_named(logged_runs(home, ending.name)[1], "faulty on nasdaq").info.status
            == "KILLED"
        )


def test_failing_trials_are_marked_and_the_rest_go_on(tmp_path):
    faults = "model.fault=die,raise,forecast_once,threads,meet_a,meet_b"
    done = cli(
        "sweep",
        *FAULTY,
        faults,
        "model.rows=5027",
        "runner=inline",
        "runner.workers=2",
        cwd=tmp_path,
        OMP_NUM_THREADS="2",
        OPENBLAS_NUM_THREADS="2",
    )
    assert done.returncode == 1
    assert "fault=die on nasdaq: its worker process died with exit code 7" in done.stdout
    assert "fault=forecast_once on nasdaq: failed at 1 of 5 origins" in done.stdout
    assert "chatter" not in done.stdout + done.stderr
    _, runs = logged_runs(tmp_path)
    failed = {name for name, run in runs.items() if run.info.status != "FINISHED"}
    assert failed == {
        sweep_named(runs, "faulty on nasdaq").info.run_name,
        "faulty fault=die",
        "faulty fault=raise",
    }
    assert runs["faulty fault=raise"].data.tags["error"] == "ValueError: no luck"
    assert len(runs) == 8


def test_a_prefect_server_that_is_down_is_named_without_its_password(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://user:secret@127.0.0.1:{closed.getsockname()[1]}"
        down = {"PREFECT_API_URL": url, "PREFECT_CLIENT_MAX_RETRIES": "0"}
        done = cli("run", "model=drift", PREFECT_HOME=str(tmp_path), **down)
    assert done.returncode == 2
    assert "Cannot reach the Prefect" in done.stderr
    assert "secret" not in done.stderr


@with_servers
def test_a_local_dask_cluster_listens_on_loopback_and_runs_a_sweep(start, tmp_path):
    sweep = start("run", *FAULTY, "model.fault=hang", "seed=5", "runner=dask", "experiment=dask")
    wait_for((tmp_path / "hanging").exists)
    ports = psutil.Process(sweep.pid).net_connections()
    assert {port.laddr.ip for port in ports if port.status == "LISTEN"} == {"127.0.0.1"}
    (tmp_path / "go_on").touch()
    out, err = sweep.communicate(timeout=PATIENCE)
    assert (sweep.returncode, len(err.splitlines())) == (0, 1), err
    assert "Too few origins" in out


def test_a_port_that_is_taken_is_refused(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("ui", "--mlflow-port", taken.getsockname()[1], cwd=tmp_path)
    assert done.returncode == 2
    assert "is taken" in done.stderr


@with_servers
def test_an_automation_acts_on_a_sweep_whose_server_is_temporary(home):
    workspace = Workspace(home)
    workspace.create()
    rule = {
        "name": "after a sweep",
        "trigger": {"type": "event", "posture": "Reactive", "expect": ["sweep.tested"]},
        "actions": [{"type": "pause-automation", "source": "inferred"}],
    }
    with start_prefect(workspace, any_port(), False, "sweep") as server:
        server.wait_until_ready()
        made = (
            httpx.post(f"{server.url}/api/automations/", json=rule, timeout=PATIENCE)
            .raise_for_status()
            .json()
        )
    with start_prefect(workspace, any_port(), False, "sweep") as server:
        server.wait_until_ready()
        url = f"{server.url}/api/automations/{made['id']}"

        def has_paused_itself():
            resource = {"prefect.resource.id": f"prefect.automation.{made['id']}"}
            event = {"id": str(uuid.uuid4()), "event": "sweep.tested", "resource": resource}
            event["occurred"] = datetime.now(UTC).isoformat()
            httpx.post(
                f"{server.url}/api/events", json=[event], timeout=PATIENCE
            ).raise_for_status()
            return not httpx.get(url, timeout=PATIENCE).json()["enabled"]

        wait_for(has_paused_itself, pause=0.3)
        httpx.delete(url, timeout=PATIENCE).raise_for_status()


def test_the_ui_serves_mlflow_and_the_web_page_while_prefect_is_slow_and_after_it_has_gone(
    tmp_path,
):
    workspace = Workspace(tmp_path)
    workspace.create()
    with workspace.lock("prefect") as held, start_cli("ui", *own_ports(), cwd=tmp_path) as ui:
        try:
            mlflow, _, web = [ui.stdout.readline().split()[1] for _ in range(4)][1:]

            def assert_both_answer():
                for url in (mlflow, f"{web}/sweeps"):
                    assert httpx.get(url, timeout=PATIENCE).status_code == 200

            assert_both_answer()
            (workspace.state / "prefect").mkdir()
            (workspace.state / "prefect" / "prefect.db").write_text("no database")
            held.release()
            assert ui.stdout.readline().startswith("Note: The Prefect server has stopped.")
            assert_both_answer()
            assert list(served_ports(workspace)) == ["mlflow"]
        finally:
            ui.kill()


def test_the_ui_waits_for_a_shared_prefect_server_that_is_away(tmp_path):
    from prefect.settings import temporary_settings

    with socket.socket() as closed, Servers.opened(Workspace(tmp_path), False) as servers:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/api"
        with temporary_settings({"api.url": url, "client.max_retries": 0}):
            news = set(islice(prefect_news(servers, None), 25))
    assert [text.split(". ")[0] for text in news] == ["Note: The Prefect server does not answer"]
