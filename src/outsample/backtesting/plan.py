"""A sweep laid out on its series: every job named and checked, before any runs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from outsample.backtesting.identity import trial_key
from outsample.backtesting.naming import differences, footing, trial_labels, typed_settings
from outsample.backtesting.panel_trial import trials_of
from outsample.backtesting.trial import Trial
from outsample.config.section import spell
from outsample.config.settings import BASELINE, SearchSettings, Settings
from outsample.data.ingest import Sources
from outsample.data.ingestion import Ingestion
from outsample.errors import ShortSeriesError, listing
from outsample.models.build import benchmark_of
from outsample.models.effective import effective
from outsample.models.unread import refuse_unread
from outsample.tasks.base import Task, Terms
from outsample.tasks.scored_trial import ScoredTrial

if TYPE_CHECKING:  # so that workers do not import Hydra
    from outsample.config.sweep import Sweep


@dataclass(frozen=True, eq=False)
class Job:
    """A trial on a series. Jobs on one board forecast the same values, so they can be ranked."""

    trial: Trial
    label: str
    board: str
    name: str  # of its run: the label, and the board where the sweep has several
    ingestion: Ingestion
    pinned: Settings  # repeats this job alone, on the same snapshots and origins
    task: Task[Any]  # of its board, since the baseline serves on any
    is_search: bool = False

    @cached_property
    def key(self) -> str:
        return trial_key(self.trial)

    def unscored(self) -> ScoredTrial:
        return unscored(self.pinned, self.task, self.board, self.trial.series.name, self.label)


def unscored(
    settings: Settings, task: Task[Any], board: str, series: str, label: str
) -> ScoredTrial:
    """Take from a trial's settings all that its leaderboard may know of them."""
    names, shown = (board, series, label), (settings.flat(), benchmark_of(settings))
    return ScoredTrial(task, Terms.of(settings), settings.model.name, *names, *shown)


@dataclass(frozen=True)
class Plan:
    sweep: "Sweep"
    name: str
    jobs: tuple[Job, ...]
    sources: Sources
    distinct: Sequence[Settings]  # the trials, less those that their model cannot tell apart
    notes: Sequence[str] = ()  # on what was left out
    occasion: str = ""  # tells its run from that of the same trials at another time

    @property
    def settings(self) -> Settings:
        """The first trial's settings, to read those that all share, such as the runner."""
        return self.sweep.trials[0]

    @property
    def merged(self) -> int:
        return len(self.sweep.trials) - len(self.distinct)

    @property
    def ingestions(self) -> list[Ingestion]:
        own = (job.ingestion for job in self.jobs)
        return list(dict.fromkeys([*own, *self.sources.ingestions]))

    @property
    def size(self) -> int:
        """How many jobs it will have run by its end, with those of a search."""
        if (space := self.sweep.space) is None:
            return len(self.jobs)
        return len({job.board for job in self.jobs}) * (space.settings.trials + 2)

    def job(self, trial: Trial, label: str, like: Job, name: str, is_search: bool = False) -> Job:
        """Make a job that was not planned, on the board of `like`."""
        pinned = _pinned(trial, self.sources, is_cut=is_search)
        return replace(
            like, trial=trial, label=label, name=name, pinned=pinned, is_search=is_search
        )

    @cached_property
    def data_notes(self) -> list[str]:
        """What the reader doubted, the joins assumed and the checks found."""
        trials = {(job.trial.series, job.trial.events): job.trial for job in self.jobs}
        notes = list(self.notes)
        notes += [note for ingestion in self.ingestions for note in ingestion.reading.warnings()]
        every = (job.trial.settings for job in self.jobs)
        inputs = {
            (s.data, s.other_series, s.features.events, s.panel, s.reads_measures): s for s in every
        }
        notes += [note for own in inputs.values() for note in self.sources.assumptions(own)]
        notes += [note for trial in trials.values() for note in trial.findings()]
        return list(dict.fromkeys(notes))


def batches(jobs: Iterable[Job]) -> list[list[Job]]:
    """Group the jobs so that those of a batch share one history."""
    grouped = defaultdict(list)
    for job in jobs:
        grouped[job.trial.history_key].append(job)
    return list(grouped.values())


def plan_sweep(sweep: "Sweep", given: Ingestion | None = None) -> Plan:
    """Read the data and check every trial on it. This starts nothing and writes nothing."""
    sources = Sources(given, sweep.trials[0].evaluation.reserve)
    refuse_unread(sweep.overrides, sweep.trials, read := list(map(effective, sweep.trials)))
    flats, distinct = _distinct(read)
    max_horizon = max(settings.evaluation.horizon for settings in distinct)
    by_series = defaultdict(list)
    for label, flat, settings in zip(trial_labels(flats), flats, distinct, strict=True):
        for trial in trials_of(settings, sources, max_horizon):
            own = footing(flat, trial.selection(), trial.settings.evaluation.steps)
            by_series[trial.series.name].append((label, own, trial))
    skipped = short_series({name: [t for *_, t in each] for name, each in by_series.items()})
    for name in skipped:
        del by_series[name]

    boards: dict[str, dict[str, Trial]] = defaultdict(dict)
    for name, labelled in by_series.items():
        footings = differences([own for _, own, _ in labelled])
        for words, (label, _, trial) in zip(footings, labelled, strict=True):
            board = " ".join(filter(None, [name, words, trial.task.title_suffix]))
            boards[board][BASELINE if trial.is_baseline else label] = trial
    typed = typed_settings(sweep.overrides)
    # A lone trial has no other to differ from, so its label would be the same at any setting.
    own_settings = f" {typed}" if typed and len(distinct) == 1 and sweep.space is None else ""
    models = dict.fromkeys(settings.model.name for settings in distinct)
    name = sweep.study or f"{listing(models, 4)} on {listing(by_series, 3)}"
    name += f" ({typed})" if typed else ""
    jobs = jobs_of(boards, sources, own_settings)
    return Plan(sweep, name, jobs, sources, distinct, [left_out(skipped)] if skipped else [])


def jobs_of(
    boards: Mapping[str, dict[str, Trial]], sources: Sources, own_settings: str = ""
) -> tuple[Job, ...]:
    """Make a job of each board's trials, which are by label, and of its baseline."""
    jobs = []
    for board, trials in boards.items():
        task = next(iter(trials.values())).task
        trials.setdefault(BASELINE, next(iter(trials.values())).baseline())
        suffix = f" | {board}" if len(boards) > 1 else ""
        for label, trial in trials.items():
            label = task.baseline_label if trial.is_baseline else label
            name = label + ("" if trial.is_baseline else own_settings) + suffix
            ingestion, pinned = sources.ingestion(trial.settings.data), _pinned(trial, sources)
            jobs.append(Job(trial, label, board, name, ingestion, pinned, task))
    return tuple(jobs)


def short_series(by_series: Mapping[str, Sequence[Trial]]) -> list[str]:
    """Check every trial, and return the series that `evaluation.short_series` leaves out."""
    errors = {}
    for name, trials in by_series.items():
        by_history = defaultdict(list)
        for trial in trials:
            by_history[trial.history_key].append(trial)
        try:
            for first, *others in by_history.values():
                history = first.checked_history()
                for trial in others:
                    trial.check_length(history)
        except ShortSeriesError as error:
            errors[name] = error
    if len(errors) == len(by_series):
        raise next(iter(errors.values()))
    if errors and trials[0].settings.evaluation.short_series == "refuse":
        raise ShortSeriesError(
            f"{next(iter(errors.values()))} Or set evaluation.short_series=skip to leave out the "
            f"{len(errors):,} of {len(by_series):,} series that are too short, or panel=separate "
            "to use each from when it is long enough."
        )
    return list(errors)


def left_out(names: Sequence[str]) -> str:
    return f"Left out {len(names):,} series as too short: {listing(names, len(names))}."


def _pinned(trial: Trial, sources: Sources, is_cut: bool = False) -> Settings:
    settings, series = sources.pinned(trial.settings, trial.series), trial.series
    data = trial.selection()
    # A longer horizon elsewhere in the sweep left this trial's last rows unused.
    unused = trial.max_horizon - settings.evaluation.horizon
    if (unused or is_cut) and series.is_dated:
        data["end"] = pd.Timestamp(series.dates[-1 - unused]).date()
    evaluation = {"origins": trial.n_origins}
    return settings.updated(data=data, evaluation=evaluation, search=SearchSettings())


def _distinct(trials: Iterable[Settings]) -> tuple[list[dict[str, Any]], list[Settings]]:
    """Return the distinct settings, flat and as they are."""
    pairs = {spell(flat := settings.flat()): (flat, settings) for settings in trials}.values()
    return [flat for flat, _ in pairs], [settings for _, settings in pairs]
