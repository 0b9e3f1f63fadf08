"""A night's warning, as the pages of MLflow, Prefect and outsample show it."""

import pytest
from playwright.sync_api import expect

from helpers import bars, logged_runs
from outsample.tracking.records import NIGHTLY_EXPERIMENT, ROLE
from outsample.tracking.registry import model_name
from processes import PATIENCE, browser_page, succeed

pytestmark = pytest.mark.xdist_group("browser")

NAME = "S&P_500 *50%*"
ONCE = ["nightly", "--once", "--stale-days=99999"]


def test_a_held_bar_shows_in_mlflow_prefect_and_the_watch_list(ui):
    prices, path = bars(121).assign(series=NAME), ui.folder / "held.csv"
    prices[:120].to_csv(path)
    sweep = ["data.path=held.csv", "model=drift", "evaluation.origins=40", "experiment=held"]
    succeed("sweep", *sweep, "runner=inline", cwd=ui.folder)
    runs = logged_runs(ui.folder, "held")[1].values()
    (trial,) = (run for run in runs if run.data.tags[ROLE] == "trial")
    succeed("promote", trial.info.run_id, cwd=ui.folder)
    succeed(*ONCE, "runner=inline", cwd=ui.folder)
    prices.iloc[-1, :4] /= 100
    prices.to_csv(path)
    assert "0 new origins" in succeed(*ONCE, cwd=ui.folder)

    client, runs = logged_runs(ui.folder, NIGHTLY_EXPERIMENT)
    night, _ = client.search_runs([next(iter(runs.values())).info.experiment_id])
    (flow_run,) = ui.ask("flow_runs", flows={"name": {"any_": ["outsample-nightly"]}})
    (artifact,) = ui.ask("artifacts", artifacts={"flow_run_id": {"any_": [flow_run["id"]]}})
    assert (flow_run["state_type"], flow_run["state_name"]) == ("COMPLETED", "Warned")
    nights = f"{ui.mlflow}/#/experiments/{night.info.experiment_id}/runs"
    warning = f"{NAME}: The bar of 2015-06-18 is held back"
    with browser_page() as page:
        page.set_default_timeout(1000 * PATIENCE)
        for url, texts in {
            nights: [f"held: {NAME}"],
            f"{nights}/{night.info.run_id}": [warning],
            f"{ui.mlflow}/#/models/{model_name(NAME)}": [warning, "did not beat the random walk"],
            f"{ui.prefect}/runs": ["Warned"],
            f"{ui.prefect}/artifacts/artifact/{artifact['id']}": [warning],
            f"{ui.prefect}/v2/runs": ["Warned"],
            f"{ui.prefect}/v2/artifacts/artifact/{artifact['id']}": [warning],
            f"{ui.web}/champions": [warning, "did not beat the random walk"],
        }.items():
            page.goto(url)
            for text in texts:
                shown = page.get_by_text(text).locator("visible=true").first
                expect(shown).to_be_visible(timeout=1000 * PATIENCE)
