"""The sweep flow: ingest, features, evaluate, log and judge."""

import math
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd
from threadpoolctl import threadpool_limits

from outsample.errors import ServiceError, count
from outsample.evaluation.identity import digest, own_sources
from outsample.evaluation.plan import Job, Plan
from outsample.evaluation.search import Search
from outsample.evaluation.trial_result import TrialResult
from outsample.report.sweep.comparisons import importance_bars
from outsample.report.sweep.page import clearest_first, sweep_files
from outsample.text import printable, spreadsheet_csv
from outsample.tracking.journal import Journal
from outsample.tracking.records import FAILED, FINISHED, defined, job_record, sweep_record
from outsample.tracking.results import Results
from outsample.tracking.store import Store
from outsample.tracking.tried import Tried
from outsample.verdict.boards import Leaderboard, judge
from outsample.verdict.scored_trial import ScoredTrial
from outsample.verdict.sentences import earlier_verdict, verdict
from outsample.workspace import Workspace, write_atomically

from .evaluation import Evaluator
from .runner import Crew
from .runners import open_runner
from .ui import mlflow_page

ShowProgress = Callable[[str, int, int], None]

_MOST_PLOTTED_JOBS = 50  # a plot takes longer than many a trial


@dataclass
class Summary:
    boards: list[Leaderboard] = field(default_factory=list)
    reused: int = 0
    notes: list[str] = field(default_factory=list)  # what came to light during the run
    faults: list[str] = field(default_factory=list)  # of MLflow or the disk, which stopped nothing
    folder: str = ""  # that holds the report, as a URI; empty if it could not be written
    run_url: str | None = None  # None if no MLflow page is being served

    @property
    def failures(self) -> int:
        return sum(len(board.failed) for board in self.boards)


def run(plan: Plan, show_progress: ShowProgress, verbose: bool) -> Summary:
    workspace, settings = Workspace.current(), plan.settings
    workspace.create()
    journal, is_inline = Journal(Store.of(workspace), verbose), settings.runner.kind == "inline"
    flow = _Sweep(plan, workspace, journal, show_progress)
    flow.show("Starting MLflow" if is_inline else "Starting Prefect and MLflow")
    sources = {k: v for trial in plan.sweep.trials for k, v in own_sources(trial).items()}
    evaluation = settings.evaluation
    fits = math.ceil(evaluation.origins / (evaluation.refit or evaluation.origins))
    with (
        open_runner(workspace, settings.runner, sources, verbose, flow.total * fits) as runner,
        journal.opened(settings.experiment),
        threadpool_limits(1),
    ):
        flow.summary.notes += runner("outsample-sweep", plan.name, flow)
    return flow.finish()


class _Sweep:
    def __init__(
        self, plan: Plan, workspace: Workspace, journal: Journal, show_progress: ShowProgress
    ) -> None:
        self._plan, self._workspace, self._journal = plan, workspace, journal
        self._show_progress, self._done, self.summary = show_progress, 0, Summary()
        self._firsts = {job.board: job for job in plan.jobs if not job.trial.is_baseline}
        space, self._settings = plan.sweep.space, plan.settings
        self.total = len(self._firsts) * (space.settings.trials + 2) if space else len(plan.jobs)
        # Without reuse, the runs are new ones too.
        self._salt = "" if self._settings.runner.reuse else uuid.uuid4().hex
        searched = space and [space.settings, [space.axes[key] for key in space.open_keys]]
        keys = sorted(job.key for job in plan.jobs)
        key = digest([keys, searched, self._settings.evaluation.rank_by, self._salt])
        self._parent = sweep_record(plan, key)
        self._files: dict[str, bytes] = {}
        self._revisions: list[str] = []

    def show(self, activity: str) -> None:
        self._show_progress(activity, self._done, self.total)

    def __call__(self, crew: Crew) -> str | None:
        self._crew = crew
        self._evaluator = Evaluator(crew, Results(self._workspace), self._settings.runner.reuse)
        self._journal.write(self._parent)
        for ingestion in self._plan.ingestions:
            try:
                store = partial(ingestion.store, self._workspace)
                self._revisions += map(str, crew.here("ingest", ingestion.source, store))
            except ServiceError as error:
                self.summary.faults.append(str(error))
        scored_trials = self._run_jobs(
            self._search() if self._plan.sweep.space else self._plan.jobs
        )
        self.show("Testing for luck")
        rank_by, tried = self._settings.evaluation.rank_by, Tried(self._workspace)
        self.summary.boards = crew.here(
            "judge", "trials", partial(judge, scored_trials, rank_by, tried)
        )
        self.summary.notes += tried.notes
        crew.here("log", "leaderboard", self._log_summary)
        self._done = self.total
        self.show("Done")
        failures = self.summary.failures
        return f"{count(failures, 'trial')} failed" if failures else None

    def _search(self) -> list[Job]:
        """The jobs that test each series' best trial."""
        assert self._plan.sweep.space is not None
        searches = [Search(self._plan, self._plan.sweep.space, j) for j in self._firsts.values()]
        while not searches[0].is_done:
            jobs = [job for search in searches for job in search.ask()]
            scored_trials = dict(zip(jobs, self._run_jobs(jobs), strict=True))
            for search in searches:
                search.tell(
                    {
                        j: (e.scores.get(search.score, math.nan), e.error)
                        for j, e in scored_trials.items()
                    }
                )
        table = pd.concat(search.table() for search in searches)
        self._files["search.csv"] = spreadsheet_csv(table).encode()
        label = "best of the search" if len(searches) > 1 else None
        choices = [search.choice(label) for search in searches]
        self.summary.notes += [note for _, note in choices]
        return [job for jobs, _ in choices for job in jobs]

    def _run_jobs(self, jobs: Sequence[Job]) -> list[ScoredTrial]:
        self.show("Fitting")
        scored_trials = {}
        for job, result in self._evaluator.outcomes(jobs):
            scored_trials[job] = self._crew.here(
                "log", job.name, partial(self._log_job, job, result)
            )
            self._done += 1
            self.show("Fitting")
        return [scored_trials[job] for job in jobs]

    def _log_job(self, job: Job, result: TrialResult | str) -> ScoredTrial:
        names, key = (job.board, job.trial.series.name, job.label), job.key + self._salt
        scored, forecasts = ScoredTrial(*names, job.pinned, job.task, key), None
        if isinstance(result, str):
            scored = replace(scored, error=result)
        else:
            forecasts, load = result.forecasts, self._evaluator.loader(job)
            scored = replace(scored, diagnostics=result.diagnostics, load=load)
            scored = scored.with_scores(forecasts, result.fit_stats)
        if not (run_id := self._journal.finished_run(self._settings.experiment, key)):
            record = job_record(job, scored, self._plan, self._parent.key, forecasts)
            if scored.diagnostics.importances and self.total <= _MOST_PLOTTED_JOBS:
                picture = {"importances.png": importance_bars(scored.diagnostics)}
                record = replace(record, files={**record.files, **picture})
            run_id = self._journal.write(record)
        return replace(scored, run_id=run_id)

    def _log_summary(self) -> None:
        boards, notes = self.summary.boards, [*self._revisions, *self._plan.data_notes]
        self._files |= sweep_files(self._plan.name, boards, [*self.summary.notes, *notes])
        if notes := [*self.summary.notes, *notes]:
            self._files["data_notes.txt"] = "".join(f"{printable(n)}\n" for n in notes).encode()
        tests = [board.main.test for board in boards if board.main.test.obstacle is None]
        metrics = {
            "trials": sum(len(board.trials) + len(board.failed) for board in boards),
            "failed_trials": self.summary.failures,
            "winners": sum(len(test.over_baseline.winners) for test in tests),
            "verdict_p": min((test.over_baseline.pvalue for test in tests), default=math.nan),
            "skilled": sum(len(test.over_all.winners) for test in tests),
            "skilled_p": min((test.over_all.pvalue for test in tests), default=math.nan),
        }
        sentences = (
            f"{one.title}: {verdict(one, boards)} {earlier_verdict(one.main)}".rstrip()
            for one in clearest_first(boards)
        )
        record = replace(
            self._parent,
            status=FAILED if self.summary.failures else FINISHED,
            tags={**self._parent.tags, "verdict": "\n".join(sentences)},
            metrics=defined((name, value, 0) for name, value in metrics.items()),
            files=self._files,
        )
        if self._journal.write(record):
            writer = self._journal.writer(record.experiment)
            self.summary.folder = writer.artifact_uris[record.key]
            self.summary.run_url = mlflow_page(self._journal.store, writer.experiment_id)
            return
        with suppress(OSError):
            folder = self._workspace.state / "reports" / record.key
            for name, content in self._files.items():
                write_atomically(folder / name, content)
            self.summary.folder = folder.as_uri()

    def finish(self) -> Summary:
        summary, evaluator, journal = self.summary, self._evaluator, self._journal
        summary.reused = sum(not job.trial.is_baseline for job in evaluator.reused)
        summary.notes += self._revisions
        if evaluator.damaged:
            damaged = count(evaluator.damaged, "damaged result")
            summary.notes.append(f"Computed {damaged} again.")
        if evaluator.disk_fault:
            summary.faults.append(
                f"Cannot store {count(evaluator.unsaved, 'result')} in {self._workspace.state}: "
                f"{evaluator.disk_fault}. The next sweep will compute them again."
            )
        summary.notes += journal.notes()
        summary.faults += journal.faults()
        return summary
