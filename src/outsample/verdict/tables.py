"""The leaderboards, the verdicts, and the trials over series and over seeds, as tables."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from outsample.evaluation.scoring.tables import COUNTS
from outsample.evaluation.tasks import DIRECTION, VARIANCE_ALONE
from outsample.verdict.contests import Contest
from outsample.verdict.garch import GarchContest
from outsample.verdict.leaderboard import Leaderboard
from outsample.verdict.scored_trial import ScoredTrial
from outsample.verdict.sentences import garch_verdict, price_verdict, verdict, volatility_verdict

_LAST_COLUMNS = ["seconds", "error", "run_id", "ranked_by", "is_direction", "is_variance", "key"]


def leaderboard(boards: Sequence[Leaderboard]) -> pd.DataFrame:
    """A row per run. Failed trials come last on their board, unranked."""
    table = pd.DataFrame([row for board in boards for row in _rows(board)])
    first = [name for name in table if name not in _LAST_COLUMNS]
    counts = [name for name in COUNTS if name not in first]
    table = table.reindex(columns=[*first, *counts, *_LAST_COLUMNS])
    return table.astype(dict.fromkeys(["rank", *COUNTS], "Int64"))


def _rows(board: Leaderboard) -> Iterator[dict[str, Any]]:
    for number, scored in enumerate(board.ranked, start=1):
        yield row_of(scored, board, number)
    for scored in board.failed:
        yield row_of(scored, board)


def row_of(scored: ScoredTrial, board: Leaderboard, rank: int | None = None) -> dict[str, Any]:
    return {
        "board": board.title,
        "series": scored.series,
        "rank": rank,
        "trial": scored.label,
        "model": scored.settings.model.name,
        **scored.scores,
        **board.findings.get(scored, {}),
        "error": scored.error,
        "run_id": board.run_ids.get(scored.key, scored.run_id),
        "ranked_by": board.ranked_by,
        "is_direction": board.task is DIRECTION,
        "is_variance": board.task is VARIANCE_ALONE,
        "key": scored.key,
    }


def rivals(boards: Sequence[Leaderboard]) -> pd.DataFrame:
    """Those other than the baseline. They are no runs, which `leaderboard` keeps to."""
    return pd.DataFrame(
        {
            "board": board.title,
            "series": board.first_trial.series,
            "model": rival.name,
            **rival.scores,
        }
        for board in boards
        for rival in board.rivals
    )


def verdicts(boards: Sequence[Leaderboard]) -> pd.DataFrame:
    """A row per board, with the scores of following its leader."""
    return pd.DataFrame(
        {
            "board": board.title,
            "series": board.first_trial.series,
            "verdict": verdict(board, boards),
            "trials": board.main.test.trials,
            "winners": len(board.against_random_walk.test.over_baseline.winners),
            "p": board.against_random_walk.test.over_baseline.pvalue,
            "volatility_verdict": volatility_verdict(board, boards),
            "volatility_winners": len(board.volatility.test.over_baseline.winners),
            "volatility_p": board.volatility.test.over_baseline.pvalue,
            "skilled": len(board.main.test.over_all.winners),
            "skilled_p": board.main.test.over_all.pvalue,
            "volatility_skilled": len(board.volatility.test.over_all.winners),
            "volatility_skilled_p": board.volatility.test.over_all.pvalue,
            "detectable_skill": board.power.detectable_skill,
            "caveats": ",".join(board.caveats),
            "earlier_trials": board.main.earlier_trials,
            "earlier_p": board.main.with_earlier.pvalue,
            "volatility_earlier_p": board.volatility.with_earlier.pvalue,
            **(_garch_columns(board, board.garch, boards) if board.garch else {}),
            **(_price_columns(board, board.price, boards) if board.price else {}),
            **{f"leader_{k}": v for k, v in (board.leader.scores if board.leader else {}).items()},
        }
        for board in boards
    )


def _garch_columns(
    board: Leaderboard, garch: GarchContest, boards: Sequence[Leaderboard]
) -> dict[str, Any]:
    return {
        "garch_verdict": garch_verdict(board, boards),
        "garch_winners": len(garch.winners),
        "garch_p": garch.pvalue,
    }


def _price_columns(
    board: Leaderboard, price: Contest, boards: Sequence[Leaderboard]
) -> dict[str, Any]:
    return {
        "price_verdict": price_verdict(board, boards),
        "price_skilled": len(price.test.over_all.winners),
        "price_skilled_p": price.test.over_all.pvalue,
    }


def rank_across_series(boards: Sequence[Leaderboard]) -> pd.DataFrame:
    """Each trial over the boards that have it, by mean rank. Empty for a single series."""
    rows = pd.DataFrame(
        {
            "kind": board.task.name,
            "trial": scored.label,
            "series": scored.series,
            "rank": number,
            "skill": scored.scores[board.task.skill],
            "wins": board.findings.get(scored, {}).get("beats_baseline", False),
            "skilled": board.findings.get(scored, {}).get("skilled", False),
            "qlike_gain": scored.scores.get("qlike_gain", math.nan),
            "volatility_skilled": board.findings.get(scored, {}).get("volatility_skilled", False),
        }
        for board in boards
        for number, scored in enumerate(board.ranked, start=1)
    )
    if rows.empty or rows["series"].nunique() < 2:
        return pd.DataFrame()
    table = rows.groupby(["kind", "trial"], sort=False).agg(
        mean_rank=("rank", "mean"),
        mean_skill=("skill", "mean"),
        median_skill=("skill", "median"),
        boards=("rank", "size"),
        significant_wins=("wins", "sum"),
        skilled=("skilled", "sum"),
        mean_qlike_gain=("qlike_gain", "mean"),
        volatility_skilled=("volatility_skilled", "sum"),
    )
    return table.reset_index().sort_values(["kind", "mean_rank"], ascending=[False, True])


def over_seeds(boards: Sequence[Leaderboard]) -> pd.DataFrame:
    """The spread of the skill among trials that differ only in their seed; empty if none do."""
    rows = pd.DataFrame(
        {
            "board": board.title,
            "trial": re.sub(r" seed=\d+", "", trial.label),
            "skill": trial.scores[board.lead_task.skill],
            "mse": trial.scores.get("mse"),
        }
        for board in boards
        for trial in board.trials
    )
    if rows.empty or not rows.duplicated(["board", "trial"]).any():
        return pd.DataFrame()
    spread: dict[str, Any] = {name: ("skill", name) for name in ("mean", "std", "min", "max")}
    table: pd.DataFrame = rows.groupby(["board", "trial"]).agg(
        seeds=("skill", "size"), **spread, mse=("mse", "mean")
    )
    return table.reset_index().sort_values(["board", "mean"], ascending=[True, False])
