"""What goes into MLflow for a sweep: a parent run, and a child run per trial and series."""

import json
import math
import platform
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from outsample.config.repeat import overrides_for
from outsample.config.section import spell
from outsample.config.settings import as_yaml
from outsample.data.table import day
from outsample.errors import without_secrets
from outsample.evaluation.identity import digest, library_versions, own_sources
from outsample.evaluation.plan import Job, Plan
from outsample.evaluation.trial_result import Tuned
from outsample.text import markdown_text, spreadsheet_csv
from outsample.verdict.leaderboard import Leaderboard
from outsample.verdict.scored_trial import ScoredTrial
from outsample.workspace import FORMAT_VERSION

ROLE, FOLDER, CONFIG_DIR = "outsample.role", "outsample.folder", "outsample.config_dir"
KEY, OWN_CODE = "outsample.key", "outsample.own_code"
NIGHTLY_EXPERIMENT = "outsample-nightly"
RUNNING, FINISHED, FAILED, KILLED = "RUNNING", "FINISHED", "FAILED", "KILLED"

_BY_STEP = (
    *("skill", "mse", "rmse", "mae", "me", "mpe", "mape", "smape", "mase", "hit_rate"),
    *("brier", "brier_skill", "coverage_80", "coverage_95", "rank_ic", "qlike_gain"),
)

_MOST_DESCRIBED = 4

Files = Mapping[str, bytes]
Metric = tuple[str, float, int]  # name, value, step


@dataclass(frozen=True)
class RunRecord:
    """One run in plain values, so that it can wait on disk while MLflow is down."""

    key: str
    name: str
    experiment: str
    status: str
    tags: Mapping[str, str]
    params: Mapping[str, str] = field(default_factory=dict)
    metrics: Sequence[Metric] = ()
    files: Mapping[str, bytes] = field(default_factory=dict)
    dataset: Mapping[str, str] | None = None
    parent_key: str | None = None
    seconds: float = 0


@cache
def common_tags() -> dict[str, str]:
    versions = {"outsample": version("outsample"), "python": platform.python_version()}
    return {f"version.{name}": found for name, found in (versions | library_versions()).items()} | {
        "outsample.format": str(FORMAT_VERSION),
        "mlflow.source.name": "outsample",
    }


def sweep_record(plan: Plan, key: str) -> RunRecord:
    first, *others = (settings.flat() for settings in plan.sweep.trials)
    searched = plan.sweep.space.open_keys if plan.sweep.space else ()
    shared = {
        name: spell(value)
        for name, value in first.items()
        if name not in searched and all(other.get(name, ...) == value for other in others)
    }
    tags = {ROLE: "sweep", "overrides": shlex.join(map(without_secrets, plan.sweep.overrides))}
    return RunRecord(key, plan.name, plan.settings.experiment, RUNNING, tags, shared)


def concluded(
    sweep: RunRecord, boards: Sequence[Leaderboard], verdicts: Sequence[str], files: Files
) -> RunRecord:
    tests = [board.main.test for board in boards if board.main.test.obstacle is None]
    walks = [b.against_random_walk.test.over_baseline for b in boards]
    failures = sum(len(board.failed) for board in boards)
    skills = (one.scores[board.task.skill] for board in boards for one in board.trials)
    metrics = {
        "trials": sum(len(board.trials) for board in boards) + failures,
        "failed_trials": failures,
        "best_skill": max(filter(math.isfinite, skills), default=math.nan),
        "winners": sum(len(wins.winners) for wins in walks),
        "verdict_p": min(filter(math.isfinite, (w.pvalue for w in walks)), default=math.nan),
        "skilled": sum(len(test.over_all.winners) for test in tests),
        "skilled_p": min((test.over_all.pvalue for test in tests), default=math.nan),
    }
    if on_variance := [board for board in boards if board.leads_with_variance]:
        gains = (one.scores["qlike_gain"] for board in on_variance for one in board.trials)
        pvalues = (board.volatility.test.over_all.pvalue for board in on_variance)
        metrics["best_qlike_gain"] = max(filter(math.isfinite, gains), default=math.nan)
        metrics["volatility_skilled_p"] = min(filter(math.isfinite, pvalues), default=math.nan)
    description = "\n\n".join(map(markdown_text, verdicts[:_MOST_DESCRIBED]))
    return replace(
        sweep,
        status=FAILED if failures else FINISHED,
        tags={**sweep.tags, "verdict": "\n".join(verdicts), "mlflow.note.content": description},
        metrics=defined((name, value, 0) for name, value in metrics.items()),
        files=files,
    )


def job_record(
    job: Job, scored: ScoredTrial, plan: Plan, parent_key: str, tuned: Tuned, files: Files
) -> RunRecord:
    settings, config_dir = job.pinned, plan.sweep.config_dir
    tags = {
        ROLE: "search" if job.is_search else "baseline" if job.trial.is_baseline else "trial",
        "repeat": shlex.join(["outsample", "run", *overrides_for(settings, config_dir)]),
        FOLDER: str(Path.cwd()),  # which a relative data.path starts from
    }
    if sources := own_sources(settings):
        tags[OWN_CODE] = digest(sources)
    if config_dir is not None:
        tags[CONFIG_DIR] = str(Path(config_dir).expanduser().resolve())
    params = settings.flat() | {"series": job.trial.series.name}
    files, metrics = {"config.yaml": as_yaml(settings).encode(), **files}, []
    if scored.error:
        tags["error"] = scored.error
    else:
        choices = {
            number: {f"tuned.{key}": value for key, value in chosen.items()}
            for number, chosen in enumerate(tuned, start=1)
        }
        params |= choices[len(tuned)] if tuned else {}
        metrics = _job_metrics(scored, choices)
    if (found := scored.diagnostics).importances:
        table = pd.DataFrame(found.importances.items(), columns=["input", "importance"])
        table["method"] = found.importance_method
        files["importances.csv"] = spreadsheet_csv(table).encode()
    return RunRecord(
        key=scored.key,
        name=job.name,
        experiment=settings.experiment,
        status=FAILED if scored.error else FINISHED,
        tags=tags,
        params={name: spell(value) for name, value in params.items()},
        metrics=metrics,
        files=files,
        dataset=_dataset(job),
        parent_key=parent_key,
        seconds=scored.scores.get("seconds", 0),
    )


def defined(values: Iterable[tuple[str, Any, int]]) -> list[Metric]:
    """An undefined score is left out, so that sorting by it in the UI puts the run last."""
    return [
        (key, float(value), step)
        for key, value, step in values
        if isinstance(value, int | float) and math.isfinite(value)
    ]


def _job_metrics(scored: ScoredTrial, choices: Mapping[int, Mapping[str, Any]]) -> list[Metric]:
    values = [(name, value, 0) for name, value in scored.scores.items()]
    for step, scores in scored.step_scores.items():
        values += [(f"by_step/{name}", scores[name], step) for name in _BY_STEP if name in scores]
    for number, chosen in choices.items():
        values += [(key, value, number) for key, value in chosen.items()]
    for name, losses in scored.diagnostics.curves.items():
        values += [(f"loss/{name}", loss, epoch) for epoch, loss in enumerate(losses)]
    # MLflow takes few characters in a name. importances.csv has the names as they are.
    for name, value in scored.diagnostics.importances.items():
        values.append((f"importance/{re.sub(r'[^A-Za-z0-9_-]+', '_', name)[:200]}", value, 0))
    return defined(values)


def _dataset(job: Job) -> dict[str, str]:
    series = job.trial.series
    profile = {
        "num_rows": len(series),
        "first": day(series.dates[0]),
        "last": day(series.dates[-1]),
        "column": series.column,
    }
    return {
        "name": series.name[:250],
        "digest": job.trial.fingerprints[0][1],
        "source_type": "local",
        "source": json.dumps({"uri": f".outsample/snapshots/{job.pinned.data.snapshot}.parquet"}),
        "profile": json.dumps(profile),
    }
