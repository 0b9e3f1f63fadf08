"""What MLflow's pages show of the runs: their columns, a sweep's own view, and the links."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from outsample.tracking.records import PARENT, RunRecord

VIEW_TAG = "mlflow.sharedViewState."  # of the experiment, followed by the sweep's id

_MODE = "workflowType=machine_learning"  # or MLflow opens in its view for language models
_RUN_NAME = "attributes.`Run Name`"
_CHART_SECTION = "settings"
_MOST_SETTINGS = 12
_LINKED_FILES = {
    "report.html": "The report",
    "forecasts.svg": "Its forecasts",
    "forecasts.csv": "As a table",
}


def column(kind: str, name: str) -> str:
    return f"{kind}.`{name}`"


def layout(columns: Mapping[str, int]) -> dict[str, Any]:
    """Return MLflow's state for these columns, in this order, with their widths in pixels."""
    widths = {_RUN_NAME: 290, **columns}
    return {"selectedColumns": list(columns), "columnOrder": list(widths), "columnWidths": widths}


def trials_view(settings: Sequence[str], charted: Sequence[str], scores: Sequence[str]) -> str:
    """Describe a list of trials by rank, and a chart of the first score against some settings."""
    columns = {
        column("metrics", "rank"): 75,
        # Wide enough for the exponent of a tiny score.
        **{column("metrics", name): 185 for name in scores},
        **{
            column("params", name): max(100, 45 + 8 * len(name))
            for name in settings[:_MOST_SETTINGS]
        },
        column("tags", "finding"): 230,
    }
    chart = {
        "uuid": "parallel",
        "type": "PARALLEL",
        "metricSectionId": _CHART_SECTION,
        "selectedParams": charted[:_MOST_SETTINGS],
        "selectedMetrics": scores[:1],
        "showAllRuns": True,
    }
    section = {
        "uuid": _CHART_SECTION,
        "name": "Score against settings",
        "display": True,
        "columns": 1,
    }
    state = layout(columns) | {
        "orderByKey": column("metrics", "rank"),
        "orderByAsc": True,
        "runsHiddenMode": "SHOW_ALL",
    }
    if charted:
        state |= {"compareRunCharts": [chart], "compareRunSections": [section]}
        state |= {"isAccordionReordered": True}  # which keeps that section first
    return json.dumps(state)


def of_children(view: str, run_id: str) -> str:
    """Narrow a view to the children of a run.

    It is stored without a name, since MLflow lets users save only 40 named views an experiment.
    """
    query = f"{column('tags', PARENT)} = '{run_id}'"
    return json.dumps(json.loads(view) | {"searchFilter": query})


def runs_link(experiment_id: str | None) -> str:
    """Return what follows MLflow's address for an experiment's runs, or for all experiments."""
    return f"#/experiments{f'/{experiment_id}/runs' if experiment_id else ''}?{_MODE}"


def trials_link(experiment_id: str, run_id: str) -> str:
    return f"{runs_link(experiment_id)}&viewStateShareKey={run_id}"


def run_link(experiment_id: str, run_id: str, artifact: str = "") -> str:
    place = f"/artifacts/{artifact}" if artifact else ""
    return f"#/experiments/{experiment_id}/runs/{run_id}{place}?{_MODE}"


def navigation(record: RunRecord, experiment_id: str, run_id: str, parent_id: str) -> str:
    """Return the paragraph of links that ends the description of a sweep or a trial."""
    links = {
        words: run_link(experiment_id, run_id, name)
        for name, words in _LINKED_FILES.items()
        if name in record.files
    }
    if record.view:
        links["Its trials, best first"] = trials_link(experiment_id, run_id)
    if parent_id:
        links["Its sweep's verdict"] = run_link(experiment_id, parent_id)
    return f"\n\n{markdown_links(links)}" if links else ""


def markdown_links(links: Mapping[str, str]) -> str:
    return " · ".join(f"[{words}]({link})" for words, link in links.items())
