"""A sweep laid out on its series: every job named and checked, before any runs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from outsample.config.section import spell
from outsample.config.settings import BASELINE, SearchSettings, Settings
from outsample.data.checks import check_series
from outsample.data.ingest import Ingestion, Sources
from outsample.errors import ShortSeriesError, listing
from outsample.evaluation.identity import trial_key
from outsample.evaluation.naming import (
    board_title,
    differences,
    footing,
    trial_labels,
    typed_settings,
)
from outsample.evaluation.panel.trial import trials_of
from outsample.evaluation.tasks import LeadingTask
from outsample.evaluation.trial import Trial, effective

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
    task: LeadingTask  # of its board, since the baseline serves on any
    is_search: bool = False

    @cached_property
    def key(self) -> str:
        return trial_key(self.trial)


@dataclass(frozen=True)
class Plan:
    sweep: "Sweep"
    name: str
    jobs: tuple[Job, ...]
    sources: Sources
    distinct: Sequence[Settings]  # the trials, less those that their model cannot tell apart
    skipped: Sequence[str] = ()  # series that are too short

    @property
    def settings(self) -> Settings:
        """For the settings that every trial shares, such as the runner."""
        return self.sweep.trials[0]

    @property
    def merged(self) -> int:
        return len(self.sweep.trials) - len(self.distinct)

    @property
    def ingestions(self) -> list[Ingestion]:
        return list(
            dict.fromkeys([*(job.ingestion for job in self.jobs), *self.sources.ingestions])
        )

    @property
    def size(self) -> int:
        """How many jobs it will have run by its end, with those of a search."""
        if (space := self.sweep.space) is None:
            return len(self.jobs)
        return len({job.board for job in self.jobs}) * (space.settings.trials + 2)

    def job(self, trial: Trial, label: str, like: Job, name: str, is_search: bool = False) -> Job:
        """A job that was not planned, on the board of `like`."""
        pinned = _pinned(trial, self.sources, is_cut=is_search)
        return replace(
            like, trial=trial, label=label, name=name, pinned=pinned, is_search=is_search
        )

    @cached_property
    def data_notes(self) -> list[str]:
        """What the reader doubted, the joins assumed and the checks found."""
        series = dict.fromkeys(job.trial.series for job in self.jobs if not job.pinned.panel.mode)
        notes = [left_out(self.skipped)] if self.skipped else []
        notes += [note for ingestion in self.ingestions for note in ingestion.reading.warnings()]
        inputs = {
            (one.data, one.other_series, one.panel.members, one.reads_measures): one
            for one in (j.trial.settings for j in self.jobs)
        }
        notes += [note for one in inputs.values() for note in self.sources.assumptions(one)]
        return list(dict.fromkeys(notes + [note for one in series for note in check_series(one)]))


def batches(jobs: Iterable[Job]) -> list[list[Job]]:
    """The jobs, grouped so that those of a batch share one history."""
    grouped = defaultdict(list)
    for job in jobs:
        grouped[job.trial.history_key].append(job)
    return list(grouped.values())


def plan_sweep(sweep: "Sweep", given: Ingestion | None = None) -> Plan:
    """Read the data and check every trial on it. This starts nothing and writes nothing."""
    sources = Sources(given)
    distinct = _distinct(map(effective, sweep.trials))
    max_horizon = max(settings.evaluation.horizon for settings in distinct)
    by_series = defaultdict(list)
    for label, settings in zip(trial_labels(distinct), distinct, strict=True):
        for trial in trials_of(settings, sources, max_horizon):
            by_series[trial.series.name].append((label, trial))
    skipped = short_series({name: [t for _, t in pairs] for name, pairs in by_series.items()})
    for name in skipped:
        del by_series[name]

    boards: dict[str, dict[str, Trial]] = defaultdict(dict)
    for name, labelled in by_series.items():
        footings = differences([footing(trial.settings) for _, trial in labelled])
        for words, (label, trial) in zip(footings, labelled, strict=True):
            board = board_title(name, words, trial.task)
            boards[board][BASELINE if trial.is_baseline else label] = trial
    jobs, typed = [], typed_settings(sweep.overrides)
    # A lone trial has no other to differ from, so its label would be the same at any setting.
    own_settings = f" {typed}" if typed and len(distinct) == 1 and sweep.space is None else ""
    for board, trials in boards.items():
        task = next(iter(trials.values())).task
        trials.setdefault(BASELINE, next(iter(trials.values())).baseline())
        suffix = f" | {board}" if len(boards) > 1 else ""
        jobs += [
            Job(
                trial,
                label,
                board,
                label + ("" if trial.is_baseline else own_settings) + suffix,
                sources.ingestion(trial.settings.data),
                _pinned(trial, sources),
                task,
            )
            for label, trial in trials.items()
        ]

    models = dict.fromkeys(settings.model.name for settings in distinct)
    name = sweep.study or f"{listing(models, 4)} on {listing(by_series, 3)}"
    name += f" ({typed})" if typed else ""
    return Plan(sweep, name, tuple(jobs), sources, distinct, skipped)


def short_series(by_series: Mapping[str, Sequence[Trial]]) -> list[str]:
    """Checks every trial on its series. Returns those that `evaluation.short_series` leaves out."""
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
    data: dict[str, Any] = {} if settings.panel.mode else {"symbols": (series.name,)}
    # A longer horizon elsewhere in the sweep left this trial's last rows unused.
    unused = trial.max_horizon - settings.evaluation.horizon
    if (unused or is_cut) and series.is_dated:
        data["end"] = pd.Timestamp(series.dates[-1 - unused]).date()
    evaluation = settings.evaluation.model_copy(update={"origins": trial.n_origins})
    changes = {"data": settings.data.model_copy(update=data), "evaluation": evaluation}
    return settings.model_copy(update=changes | {"search": SearchSettings()})


def _distinct(trials: Iterable[Settings]) -> list[Settings]:
    return list({spell(settings.flat()): settings for settings in trials}.values())
