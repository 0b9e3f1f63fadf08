"""The steps of a sweep: ingest, features, fit, evaluate and log."""

import math
import time
import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import chain

import pandas as pd
from threadpoolctl import threadpool_limits

from outsample.backtesting.identity import own_sources, score_sources
from outsample.backtesting.plan import Job, Plan
from outsample.backtesting.rule_batches import LEADERS, MOST_WITH_RUNS, BatchedTrial, batched
from outsample.backtesting.search import Search
from outsample.backtesting.trial_result import Block
from outsample.boards.judging import judge_runs
from outsample.boards.leaderboard import Leaderboard
from outsample.errors import count
from outsample.pipeline.fitting import Batch, Fitting
from outsample.pipeline.parts import Finished, Part, fit_part
from outsample.pipeline.steps import Start, Step, plain_step
from outsample.pipeline.summary import Observer, Summary
from outsample.report.sweep.brief import brief_page, verdict_lines
from outsample.report.sweep.comparisons import importance_bars
from outsample.report.sweep.page import sweep_files
from outsample.runtime.executor import Executor
from outsample.runtime.runners import open_executor
from outsample.runtime.ui import MlflowSite
from outsample.tasks.scored_trial import ScoredTrial
from outsample.text import digest, printable, spreadsheet_csv
from outsample.tracking.batched_trials import BATCHED_TRIALS, packed
from outsample.tracking.journal import Journal, Logged
from outsample.tracking.records import RunRecord
from outsample.tracking.results import Results
from outsample.tracking.store import Store
from outsample.tracking.sweep_records import concluded, job_record, sweep_record
from outsample.tracking.tried import Tried
from outsample.tracking.views import markdown_links, run_link, trials_link
from outsample.workspace import Workspace, write_atomically

_MOST_PLOTTED_JOBS = 50  # a plot takes longer than many a trial


class SweepRun:
    def __init__(
        self, plan: Plan, executor: Executor, journal: Journal, observer: Observer
    ) -> None:
        self.plan, self.executor = plan, executor
        self.summary = Summary(plan.name, commands=[plan.sweep.command], data_notes=plan.data_notes)
        self._journal, self._observer, self._workspace = journal, observer, journal.store.workspace
        self._settings, space = plan.settings, plan.sweep.space
        reuse = self._settings.runner.reuse
        self._results = Results(self._workspace)
        self.fitting = Fitting(self._results, reuse, executor, self._take_result)
        # Without reuse, the runs are new ones too.
        self._salt = "" if reuse else uuid.uuid4().hex
        searched = space and [space.settings, [space.axes[key] for key in space.open_keys]]
        keys = sorted(job.key for job in plan.jobs)
        score = [self._settings.evaluation.rank_by, *score_sources(self._settings).items()]
        key = digest([keys, searched, *score, self._salt + plan.occasion])
        self._parent = sweep_record(plan, key)
        self._jobs: Sequence[Job] = plan.jobs  # those that the verdict is on
        self._scored: dict[Job, ScoredTrial] = {}
        self._logged: dict[str, dict[str, Future[Logged]]] = defaultdict(dict)  # by board and key
        self._batched: dict[Job, BatchedTrial] = {}  # which get no runs of their own
        self._judged_at = 0
        self._files: dict[str, bytes] = {}
        self._done, self._total = 0, plan.size
        self.name, self.has_ended = plan.name, False

    @classmethod
    @contextmanager
    def opened(cls, plan: Plan, observer: Observer, verbose: bool) -> Iterator["SweepRun"]:
        """Its workers and MLflow are starting up when this yields."""
        workspace, settings = Workspace.current(), plan.settings
        workspace.create()
        journal = Journal(Store.of(workspace), verbose)
        sources = {k: v for trial in plan.sweep.trials for k, v in own_sources(trial).items()}
        sources |= score_sources(settings)
        origins = plan.jobs[0].trial.n_origins
        fits = plan.size * math.ceil(origins / (settings.evaluation.refit or origins))
        declared = (one.model.declared("libraries", tuple[str, ...]()) for one in plan.distinct)
        libraries = list(dict.fromkeys(chain(*declared)))
        with (
            open_executor(settings.runner, sources, verbose, fits, libraries) as executor,
            journal.opened(settings.experiment),
            threadpool_limits(1),
        ):
            yield (sweep := cls(plan, executor, journal, observer))
        sweep.summary.notes += journal.notes()
        sweep.summary.faults = sweep.faults()

    def run(self, step: Step, start: Start[Part, Finished | Block]) -> None:
        """Take the steps of a sweep in their order. `start` hands a fit to a worker."""
        step("ingest", self)
        for batches in self._rounds():
            parts = (part for batch in batches for part in step("features", batch))
            self.fitting.collect(parts, start, partial(self._show, "Fitting"))
        step("evaluate", self)
        step("log", self)

    def run_inline(self) -> None:
        with self.executor.running_inline() as submit:
            self.run(plain_step, lambda part: submit(fit_part, part))

    def ingest(self) -> None:
        self._journal.write(self._parent)
        revisions, faults = self.plan.sources.store(self._workspace, self.plan.ingestions)
        self.summary.notes += map(str, revisions)
        self.summary.faults += faults

    def _rounds(self) -> Iterator[list[Batch]]:
        """Yield what is left to fit. A search has many rounds, each chosen by those before."""
        self._show("Fitting")
        if self.plan.sweep.space is not None:
            yield from self._search_rounds()
        self._batched = batched(self._jobs)
        for job, trial in self._batched.items():
            self._scored[job] = trial.scored
        self._done += len(self._batched)
        yield self.fitting.begin([job for job in self._jobs if job not in self._batched])

    def evaluate(self) -> None:
        """Rank the trials, and test them together."""
        self._done = self._total
        self._show("Testing for luck")
        summary, fitting, tried = self.summary, self.fitting, Tried(self._workspace)
        scored_trials = [self._scored[job] for job in self._jobs]
        rank_by, self._judged_at = self._settings.evaluation.rank_by, time.time_ns() // 10**6
        summary.boards = judge_runs(scored_trials, rank_by, tried, self.executor.map)
        summary.reused = sum(not job.trial.is_baseline for job in fitting.reused)
        summary.notes += tried.notes
        if self._batched:
            summary.notes.append(
                f"Of over {MOST_WITH_RUNS} rules on a leaderboard, the best {LEADERS} get runs in "
                f"MLflow. The other {len(self._batched):,} are in the verdict, and in "
                "leaderboard.csv."
            )
        if fitting.damaged:
            summary.notes.append(f"Computed {count(fitting.damaged, 'damaged result')} again.")
        if fitting.disk_fault:
            summary.faults.append(
                f"Cannot store {count(len(self._results.unsaved), 'result')} in "
                f"{self._workspace.state}: {fitting.disk_fault}. The next sweep will compute them "
                "again."
            )
        self._observer.judged(summary)

    def log(self) -> None:
        """Draw the report, and log it with the leaderboard. The trials were logged as they came."""
        summary = self.summary
        summary.boards = boards = list(map(self._with_run_ids, summary.boards))
        notes, map_over = summary.all_notes, self.executor.map
        files = self._files | sweep_files(summary.name, boards, notes, map_over, summary.commands)
        if self._batched:
            files[BATCHED_TRIALS] = packed(self._batched)
        if notes:
            files["data_notes.txt"] = "".join(f"{printable(note)}\n" for note in notes).encode()
        summary.report = files["report.html"].decode()
        record = concluded(self._parent, boards, verdict_lines(boards), files, self._judged_at)
        logged = self._journal.write(record).result()
        self.has_ended = True
        if logged.run_id:
            summary.run_id, summary.folder = logged.run_id, logged.artifact_uri
            summary.experiment_id = logged.experiment_id
            return
        with suppress(OSError):
            folder = self._workspace.state / "reports" / record.key
            for name, content in files.items():
                write_atomically(folder / name, content)
            summary.folder = folder.as_uri()

    def brief(self) -> str:
        """Write the verdict as Markdown, with links to the report and the runs once logged."""
        summary = self.summary
        verdict = brief_page(summary.name, summary.boards).markdown()
        if not summary.run_id:
            return verdict
        site, ids = MlflowSite.of(self._journal.store), (summary.experiment_id, summary.run_id)
        links = {
            "The report": run_link(*ids, "report.html"),
            "The run in MLflow": run_link(*ids),
            "Its trials, best first": trials_link(*ids),
        }
        line = markdown_links({words: site.url(link) for words, link in links.items()})
        remark = "" if site.is_served else " (while `outsample ui` is running here)"
        return f"{verdict}\n\n{line}{remark}"

    def faults(self) -> list[str]:
        return [*self.summary.faults, *self._journal.faults()]

    def _with_run_ids(self, board: Leaderboard) -> Leaderboard:
        runs = self._logged[board.title].items()
        return replace(board, run_ids={key: run.result().forecasts_run_id for key, run in runs})

    def _search_rounds(self) -> Iterator[list[Batch]]:
        space = self.plan.sweep.space
        assert space is not None
        firsts = {job.board: job for job in self.plan.jobs if not job.trial.is_baseline}
        searches = [Search(self.plan, space, job) for job in firsts.values()]
        while not searches[0].is_done:
            yield self.fitting.begin([job for search in searches for job in search.ask()])
            for search in searches:
                search.tell(self._scored)
            self._scored.clear()
        table = pd.concat(search.table() for search in searches)
        self._files["search.csv"] = spreadsheet_csv(table).encode()
        label = "best of the search" if len(searches) > 1 else None
        choices = [search.choice(label) for search in searches]
        self.summary.notes += [note for _, note in choices]
        self._jobs = [job for jobs, _ in choices for job in jobs]

    def _take_result(self, job: Job, result: Finished | str) -> None:
        board, key = job.board, job.key + self._salt
        if isinstance(result, str):
            scored = replace(job.unscored(), key=key, error=result)
        else:  # a search can draw the same trial under two labels
            load = self.fitting.loader(job)
            scored = replace(result.scored, board=board, label=job.label, key=key, load=load)
        record = partial(self._job_record, job, scored, None if isinstance(result, str) else result)
        experiment, parent = self._settings.experiment, self._parent.key
        self._logged[board][key] = self._journal.write_once(experiment, key, record, parent, board)
        self._scored[job] = scored
        self._done += 1
        self._show("Fitting")

    def _job_record(self, job: Job, scored: ScoredTrial, result: Finished | None) -> RunRecord:
        files = {**self.fitting.tables(job), **result.previews} if result else {}
        if scored.diagnostics.importances and self._total <= _MOST_PLOTTED_JOBS:
            files["importances.png"] = importance_bars(scored.diagnostics)
        tuned = result.tuned if result else []
        return job_record(job, scored, self.plan, self._parent.key, tuned, files)

    def _show(self, activity: str) -> None:
        if waiting := self.executor.activity():
            activity = f"{activity} ({waiting})"
        self._observer.progress(activity, self._done, self._total)
