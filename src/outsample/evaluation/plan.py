"""A sweep laid out on its series: every job named and checked, before any runs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from outsample.config.settings import DataSettings, Settings, spell
from outsample.config.sweep import Sweep
from outsample.data.series import PriceSeries
from outsample.errors import listing
from outsample.evaluation.trial import Trial, baseline_settings, effective, is_baseline
from outsample.features.history import history_key


@dataclass(frozen=True, eq=False)
class Job:
    """A trial on a series. Jobs on one board forecast the same values, so they can be ranked."""

    trial: Trial
    label: str
    board: str
    name: str  # the label, and the board where the sweep has several


@dataclass(frozen=True)
class Plan:
    sweep: Sweep
    name: str
    jobs: tuple[Job, ...]
    merged: int  # trials left out because their model cannot tell them from another

    @property
    def settings(self) -> Settings:
        """For the settings that every trial shares, such as the runner."""
        return self.sweep.trials[0]

    def batches(self) -> list[list[Job]]:
        """The jobs, grouped so that those of a batch share one history."""
        batches = defaultdict(list)
        for job in self.jobs:
            batches[history_key(job.trial.series, job.trial.settings)].append(job)
        return list(batches.values())


def plan_sweep(sweep: Sweep, series: Mapping[DataSettings, Sequence[PriceSeries]]) -> Plan:
    distinct = _distinct(map(effective, sweep.trials))
    footings = [_footing(settings) for settings in distinct]
    boards = _differences(footings)
    trials = [
        (label, board, settings)
        for label, board, settings in zip(_labels(distinct), boards, distinct, strict=True)
        if not is_baseline(settings)
    ]
    for board, settings in dict(zip(boards, distinct, strict=True)).items():
        baseline = baseline_settings(settings)
        trials.append((baseline.model.name, board, baseline))

    reach = max(settings.evaluation.horizon for settings in distinct)
    placed = [
        (Trial.for_backtest(one, settings, reach), label, board)
        for label, board, settings in trials
        for one in series[settings.data]
    ]
    titles = [_title(trial.series.name, board) for trial, _, board in placed]
    has_several = len(set(titles)) > 1
    jobs = [
        Job(trial, label, title, f"{label} | {title}" if has_several else label)
        for (trial, label, _), title in zip(placed, titles, strict=True)
    ]
    models = dict.fromkeys(settings.model.name for settings in distinct)
    name = (
        sweep.study
        or f"{listing(models, 4)} on {listing({t.series.name: 0 for t, *_ in placed}, 3)}"
    )
    plan = Plan(sweep, name, tuple(jobs), len(sweep.trials) - len(distinct))
    for first, *others in plan.batches():
        history = first.trial.checked_history()
        for job in others:
            job.trial.check_length(history)
    return plan


def _distinct(trials: Iterable[Settings]) -> list[Settings]:
    return list({spell(settings.flat()): settings for settings in trials}.values())


def _is_footing(key: str) -> bool:
    """Whether a setting changes what is forecast, and not merely how."""
    is_data = key.startswith("data.") and key != "data.start"
    return is_data or key in ("target.smooth", "evaluation.horizon")


def _footing(settings: Settings) -> dict[str, Any]:
    return {key: value for key, value in settings.flat().items() if _is_footing(key)}


def _title(series: str, board: str) -> str:
    return f"{series} {board}".strip()


def _labels(trials: Sequence[Settings]) -> list[str]:
    """Each trial's model, with the settings in which it differs from that model's other trials."""
    by_model = defaultdict(list)
    for settings in trials:
        flat = {key: value for key, value in settings.flat().items() if not _is_footing(key)}
        by_model[settings.model.name].append(flat)
    differences = {model: iter(_differences(flats)) for model, flats in by_model.items()}
    return [f"{t.model.name} {next(differences[t.model.name])}".strip() for t in trials]


def _differences(flats: Sequence[Mapping[str, Any]]) -> list[str]:
    keys = dict.fromkeys(key for flat in flats for key in flat)
    varying = [key for key in keys if len({spell(flat.get(key)) for flat in flats}) > 1]
    leaves = [key.rpartition(".")[2] for key in varying]
    names = {
        k: leaf if leaves.count(leaf) == 1 else k for k, leaf in zip(varying, leaves, strict=True)
    }
    return [" ".join(f"{names[key]}={spell(flat.get(key))}" for key in varying) for flat in flats]
