"""The sweep flow: ingest, features, evaluate and log."""

import queue
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from outsample.errors import FitError
from outsample.evaluation.outcome import Outcome, evaluate, leaderboard, standing
from outsample.evaluation.plan import Job, Plan
from outsample.report.figures import importance_chart, skill_chart
from outsample.report.text import count, printable, spreadsheet_csv
from outsample.tracking.store import Store
from outsample.workspace import Workspace

from .prefect_runner import prefect_runner
from .runner import Pending, Submit, run_inline
from .servers import HOST
from .ui import served_ports
from .workers import Workers, core_count

if TYPE_CHECKING:
    from outsample.tracking.runs import SweepRun

ShowProgress = Callable[[str, int], None]

_MOST_PLOTTED_JOBS = 100  # a plot takes longer than many a trial


@dataclass(frozen=True)
class Summary:
    leaderboard: pd.DataFrame
    failures: int
    notes: list[str]  # what came to light during the run
    artifact_uri: str
    run_url: str | None  # None if no MLflow page is being served


def run(plan: Plan, show_progress: ShowProgress, verbose: bool) -> Summary:
    workspace = Workspace.current()
    workspace.create()
    store, settings = Store.of(workspace), plan.settings.runner
    is_inline = settings.kind == "inline"
    show_progress("Starting MLflow" if is_inline else "Starting Prefect and MLflow", 0)
    with (
        nullcontext(run_inline) if is_inline else prefect_runner(workspace, verbose) as runner,
        Workers(min(settings.workers or core_count(), len(plan.jobs)), verbose) as workers,
    ):
        from outsample.tracking.runs import SweepRun

        tracker = SweepRun(store, plan, verbose)
        steps = _Steps(plan, workspace, workers, tracker, show_progress)
        # One thread waits on each worker, and one more builds features and logs.
        notes = runner(plan.name, workers.count + 1, steps)

    port = served_ports(workspace).get("mlflow")
    site = store.address if store.is_server else f"http://{HOST}:{port}" if port else None
    page = f"#/experiments/{tracker.experiment_id}/runs?workflowType=machine_learning"
    url = site and f"{site.rstrip('/')}/{page}"
    return Summary(
        steps.leaderboard(), steps.failures(), notes + steps.revisions, tracker.artifact_uri, url
    )


class _Steps:
    def __init__(
        self,
        plan: Plan,
        workspace: Workspace,
        workers: Workers,
        tracker: "SweepRun",
        show_progress: ShowProgress,
    ) -> None:
        self._plan, self._workers, self._tracker = plan, workers, tracker
        self._workspace, self._show_progress = workspace, show_progress
        self.revisions: list[str] = []
        self._standings: dict[Job, dict[str, Any]] = {}

    def __call__(self, submit: Submit) -> str | None:
        with self._tracker.running():
            # Left on an error too, since the runner would otherwise wait for the running fits.
            with self._workers:
                self._evaluate_and_log(submit)
            submit("log", "leaderboard", self._log_summary).result()
        self._show_progress("Done", len(self._standings))
        return f"{count(self.failures(), 'trial')} failed" if self.failures() else None

    def leaderboard(self) -> pd.DataFrame:
        return leaderboard([self._standings[job] for job in self._plan.jobs])

    def failures(self) -> int:
        return sum(bool(row["error"]) for row in self._standings.values())

    def _evaluate_and_log(self, submit: Submit) -> None:
        """Keep every worker busy, and log each result as it comes, so that few are in memory."""
        self._show_progress("Fitting", 0)
        finished: queue.SimpleQueue[tuple[Job, Pending[Outcome]]] = queue.SimpleQueue()
        starts = self._start_jobs(submit, finished.put)
        for _ in range(self._workers.count):
            next(starts, None)
        for done in range(1, len(self._plan.jobs) + 1):
            job, pending = finished.get()
            next(starts, None)
            result: Outcome | str
            try:
                result = pending.result()
            except FitError as error:
                result = str(error)
            log = partial(self._log_job, job, result)
            run_id = submit("log", job.name, log, pending).result()
            self._standings[job] = standing(job, result, run_id)
            self._show_progress("Fitting", done)

    def _start_jobs(
        self, submit: Submit, report: Callable[[tuple[Job, Pending[Outcome]]], None]
    ) -> Iterator[None]:
        """Each turn starts one job, after any step that it needs and that has not run yet."""
        ingested = {}
        for ingestion in self._plan.ingestions:
            store = partial(ingestion.store, self._workspace)
            ingested[ingestion] = submit("ingest", ingestion.source, store)
            self.revisions += map(str, ingested[ingestion].result())
        for batch in self._plan.batches():
            first = batch[0]
            features = submit(
                "features", first.name, first.trial.history, ingested[first.ingestion]
            )
            history = features.result()
            for job in batch:
                work = partial(self._workers.call, evaluate, job.trial, history)
                pending = submit("evaluate", job.name, work, features)
                pending.add_done_callback(partial(_report, report, (job, pending)))
                yield

    def _log_job(self, job: Job, result: Outcome | str) -> str:
        files = {}
        if isinstance(result, Outcome) and (found := result.diagnostics).importances:
            table = pd.DataFrame(found.importances.items(), columns=["input", "importance"])
            table["method"] = found.importance_method
            files["importances.csv"] = spreadsheet_csv(table).encode()
            if len(self._plan.jobs) <= _MOST_PLOTTED_JOBS:
                files["importances.png"] = importance_chart(job.name, found)
        return self._tracker.log_job(job, result, files)

    def _log_summary(self) -> None:
        table = self.leaderboard()
        files = {
            "leaderboard.csv": spreadsheet_csv(table).encode(),
            "skill.png": skill_chart(table),
        }
        if notes := [*self.revisions, *self._plan.data_notes]:
            files["data_notes.txt"] = "".join(f"{printable(note)}\n" for note in notes).encode()
        trials = sum(not job.trial.is_baseline for job in self._plan.jobs)
        metrics = {"trials": trials, "failed_trials": self.failures()}
        self._tracker.log_summary(metrics, files)


def _report(report: Callable[[Any], None], message: object, _future: object) -> None:
    report(message)
