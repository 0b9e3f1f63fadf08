"""What goes into MLflow for a sweep: a parent run, and a child run per trial and series."""

import json
import math
import re
import shlex
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from outsample.backtesting.identity import own_sources
from outsample.backtesting.naming import varying_keys
from outsample.backtesting.plan import Job, Plan
from outsample.backtesting.trial_result import Tuned
from outsample.boards.leaderboard import Leaderboard
from outsample.boards.standing import lead_pvalue, sweep_finding, trial_findings
from outsample.config.repeat import overrides_for
from outsample.config.section import spell
from outsample.config.settings import as_yaml
from outsample.data.table import day
from outsample.errors import listing, without_secrets
from outsample.tasks.catalogue import score_named
from outsample.tasks.scored_trial import ScoredTrial
from outsample.text import digest, figure, markdown_text, spreadsheet_csv
from outsample.tracking.records import (
    BOARD,
    COMMAND,
    CONFIG_DIR,
    DESCRIPTION,
    FAILED,
    FINDING,
    FINISHED,
    FOLDER,
    JUDGED_AT,
    OWN_CODE,
    ROLE,
    RUNNING,
    Files,
    Metric,
    RunRecord,
    Standing,
    defined,
)
from outsample.tracking.views import trials_view

_BY_STEP = (
    *("skill", "mse", "rmse", "mae", "me", "mpe", "mape", "smape", "mase", "hit_rate"),
    *("brier", "brier_skill", "coverage_80", "coverage_95", "rank_ic", "qlike_gain"),
)

_MOST_DESCRIBED = 4
_LEAST_WITHOUT_EXPONENT = 1e-6  # as a browser writes numbers
_SCORED_BY = "scored_by"  # names the score in the metrics `score` and `best_score`


def sweep_record(plan: Plan, key: str) -> RunRecord:
    first, *others = (settings.flat() for settings in plan.sweep.trials)
    searched = plan.sweep.space.open_keys if plan.sweep.space else ()
    shared = {
        name: spell(value)
        for name, value in first.items()
        if name not in searched and all(other.get(name, ...) == value for other in others)
    }
    if plan.settings.evaluation.start:  # which takes the place of the count
        del shared["evaluation.origins"]
    shared["series"] = listing(dict.fromkeys(job.trial.series.name for job in plan.jobs), 3)
    overrides = shlex.join(map(without_secrets, plan.sweep.overrides))
    tags = {ROLE: "sweep", "overrides": overrides, COMMAND: plan.sweep.command}
    experiment = plan.settings.experiment
    return RunRecord(key, plan.name, experiment, RUNNING, tags, shared, view=_view(plan))


def _view(plan: Plan) -> str:
    flats = defaultdict(list)
    for settings in plan.distinct:
        flats[settings.model.name].append(settings.flat())
    by_size = sorted(flats.values(), key=len, reverse=True)
    swept = [[key for key in varying_keys(alike) if not key.endswith("_")] for alike in by_size]
    if plan.sweep.space is not None:
        swept = [list(plan.sweep.space.open_keys)]
    models = ["model"] if len(flats) > 1 else []
    shown = dict.fromkeys(["series", *models, *chain(*swept)])
    rank_by, tasks = plan.settings.evaluation.rank_by, [job.task for job in plan.jobs]
    scores = dict.fromkeys(
        score
        for task in dict.fromkeys(tasks)
        for score in (task.ranking_score(rank_by), task.lead_task(rank_by).skill)
    )
    # The chart leaves out a run that lacks one of its settings, so it takes those of one model.
    return trials_view(list(shown), swept[0] or models, list(scores))


def concluded(
    sweep: RunRecord,
    boards: Sequence[Leaderboard],
    verdicts: Sequence[str],
    files: Files,
    judged_at: int,
) -> RunRecord:
    """Add the verdict to a sweep's record. `judged_at` is in Unix milliseconds."""
    tests = [board.main.test for board in boards if board.main.test.obstacle is None]
    walks = [b.against_random_walk.test.over_baseline for b in boards]
    failures = sum(len(board.failed) for board in boards)
    skills = (trial.scores[board.task.skill] for board in boards for trial in board.trials)
    metrics = {
        "trials": sum(len(board.trials) for board in boards) + failures,
        "failed_trials": failures,
        "best_skill": _best(max, skills),
        "winners": sum(len(wins.winners) for wins in walks),
        "verdict_p": _best(min, (wins.pvalue for wins in walks)),
        "skilled": sum(len(test.over_all.winners) for test in tests),
        "skilled_p": min((test.over_all.pvalue for test in tests), default=math.nan),
        "informative_p": _best(min, (board.main.informative.pvalue for board in boards)),
    }
    # A leading task that is not the main one gives these again, under names of its own.
    for task in dict.fromkeys(board.lead_task for board in boards):
        led = [board for board in boards if board.lead_task.skill == task.skill]
        for side in led[0].contests:
            if side.results.prefix and side.skill == task.skill and side.can_lead:
                pvalues = (b.contests.get(side, b.lead).test.over_all.pvalue for b in led)
                metrics[f"best_{task.skill}"] = _best_score(led)
                metrics[f"{side.results.prefix}skilled_p"] = _best(min, pvalues)
    for diagnosis in boards[0].diagnoses if len(boards) == 1 else ():
        metrics[diagnosis.name] = diagnosis.value
    clearest = min(boards, key=lambda board: np.nan_to_num(lead_pvalue(board), nan=2))
    score = clearest.lead_task.skill
    alike = [board for board in boards if board.lead_task.skill == score]
    metrics["best_score"] = _legible(_best_score(alike))
    metrics["lead_p"] = lead_pvalue(clearest)
    tags = {
        "verdict": "\n".join(verdicts),
        DESCRIPTION: "\n\n".join(map(markdown_text, verdicts[:_MOST_DESCRIBED])),
        FINDING: sweep_finding(boards),
        _SCORED_BY: score,
        JUDGED_AT: str(judged_at),
    }
    return replace(
        sweep,
        status=FAILED if failures else FINISHED,
        tags={**sweep.tags, **tags},
        metrics=defined((name, value, 0) for name, value in metrics.items()),
        files=files,
        standings=[standing for board in boards for standing in _standings(board)],
    )


def _best(choose: Callable[..., float], values: Iterable[float]) -> float:
    return choose(filter(math.isfinite, values), default=math.nan)


def _best_score(boards: Sequence[Leaderboard]) -> float:
    return _best(max, (trial.scores[b.lead_task.skill] for b in boards for trial in b.trials))


def _standings(board: Leaderboard) -> Iterator[Standing]:
    ranks = {scored: number for number, scored in enumerate(board.ranked, start=1)}
    for scored, finding in (pair for pair in trial_findings(board) if pair[0].key):
        rank, words = ranks.get(scored), _description(scored, board.lead_task.skill)
        if rank and not scored.is_baseline:
            words += f" It ranks {rank:,} of {len(ranks):,}. Allowing for luck: {finding}."
        yield scored.key, board.title, rank, finding, markdown_text(words)


def job_record(
    job: Job, scored: ScoredTrial, plan: Plan, parent_key: str, tuned: Tuned, files: Files
) -> RunRecord:
    settings, config_dir = job.pinned, plan.sweep.config_dir
    score = job.task.lead_task(plan.settings.evaluation.rank_by).skill
    tags = {
        ROLE: "search" if job.is_search else "baseline" if job.trial.is_baseline else "trial",
        "repeat": _repeating(job, plan),
        FOLDER: str(Path.cwd()),  # which a relative data.path starts from
        BOARD: job.board,
        _SCORED_BY: score,
        DESCRIPTION: markdown_text(_description(scored, score)),
    }
    if job.is_search:
        tags[FINDING] = "searched, before the test period"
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
        metrics += defined([("score", _legible(scored.scores[score]), 0)])
    if (fit := scored.diagnostics).importances:
        table = pd.DataFrame(fit.importances.items(), columns=["input", "importance"])
        table["method"] = fit.importance_method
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


def _repeating(job: Job, plan: Plan) -> str:
    """Return the command that runs a trial again. A given table is judged only as a whole."""
    if plan.sweep.verb[0] == "judge":
        return plan.sweep.command
    return shlex.join(["outsample", "run", *overrides_for(job.pinned, plan.sweep.config_dir)])


def _description(scored: ScoredTrial, score: str) -> str:
    if scored.error:
        return f"It failed: {scored.error}"
    if scored.is_baseline:
        if scored.task.trades:
            return f"The baseline: {scored.task.baseline_label}, which needs no model."
        return "The baseline: the naive forecast that nothing changes, which needs no model."
    heading, style, _ = score_named(score, scored.terms.intervals)
    return f"Its {heading} on {scored.board} is {figure(scored.scores[score], style)}."


def _legible(score: float) -> float:
    """Round a tiny score to zero: a narrow column would cut off its exponent, and show 3.4…"""
    return 0.0 if abs(score) < _LEAST_WITHOUT_EXPONENT else score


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
        "digest": job.trial.fingerprint,
        "source_type": "local",
        "source": json.dumps({"uri": f".outsample/snapshots/{job.ingestion.snapshot}.parquet"}),
        "profile": json.dumps(profile),
    }
