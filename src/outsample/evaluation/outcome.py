"""Running one job of a sweep, and ranking the jobs that have run."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from outsample.errors import FitError
from outsample.evaluation.forecasting import FALLBACKS
from outsample.evaluation.plan import Job
from outsample.evaluation.scores import COUNTS, SCORES, overall_scores, step_scores
from outsample.evaluation.trial import Trial
from outsample.evaluation.walk_forward import splits_of, tabulate, walk
from outsample.features.history import History
from outsample.models.base import Diagnostics


@dataclass(frozen=True)
class Outcome:
    """A trial's forecasts, followed by the baseline's, and the trial's own scores."""

    forecasts: pd.DataFrame
    scores: Mapping[str, float]
    step_scores: pd.DataFrame
    seconds: float
    diagnostics: Diagnostics  # of the last fit


def evaluate(trial: Trial, history: History) -> Outcome:
    """Raises FitError if no origin could be forecast: every row would be the baseline's."""
    started = time.perf_counter()
    walked = walk(trial, history, splits_of(trial, history))
    forecasts = tabulate(trial, walked.records)
    model = trial.settings.model.name
    own = forecasts[forecasts["model"] == model]
    if own["status"].isin(FALLBACKS).all():
        raise FitError(own["note"].iloc[0])
    overall, by_step = overall_scores(forecasts).set_index("model"), step_scores(forecasts)
    scores = {name: float(overall[name][model]) for name in (*SCORES, *COUNTS)}
    diagnostics = walked.last_fit[0].diagnostics() if walked.last_fit else Diagnostics()
    seconds = time.perf_counter() - started
    return Outcome(forecasts, scores, by_step[by_step["model"] == model], seconds, diagnostics)


def standing(job: Job, result: Outcome | str, run_id: str) -> dict[str, Any]:
    """A job's row of the leaderboard. `result` is its outcome, or why it failed."""
    row: dict[str, Any] = {
        "board": job.board,
        "series": job.trial.series.name,
        "trial": job.label,
        "model": job.trial.settings.model.name,
        "ranked_by": job.ranked_by,
        "run_id": run_id,
    }
    if isinstance(result, str):
        return row | {"error": result}
    return row | {**result.scores, "seconds": result.seconds, "error": ""}


def leaderboard(standings: list[dict[str, Any]]) -> pd.DataFrame:
    """Board by board, and on each by its own score. Failed trials come last, unranked."""
    columns = ["board", "series", "trial", "model", *SCORES, *COUNTS, "seconds", "error", "run_id"]
    columns.append("ranked_by")
    rows = pd.DataFrame(standings, columns=columns)
    rows["order"] = rows.groupby("board", sort=False).ngroup()
    rows["merit"] = [row.get(row["ranked_by"]) for row in standings]
    rows["failed"] = rows["error"] != ""
    rows = rows.sort_values(
        ["order", "failed", "merit", "rmse"], ascending=[True, True, False, True]
    )
    rank = (rows.groupby("order").cumcount() + 1).where(rows["error"] == "")
    rows.insert(2, "rank", rank.astype("Int64"))
    rows = rows.astype(dict.fromkeys(COUNTS, "Int64"))
    return rows.drop(columns=["order", "merit", "failed"]).reset_index(drop=True)
