"""The tables of one leaderboard."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd

from outsample.data.meaning import RATE
from outsample.errors import count
from outsample.evaluation.intervals import bounds
from outsample.evaluation.scoring.catalogue import catalogue, sort_key
from outsample.evaluation.scoring.risk import TAIL_SCORES
from outsample.evaluation.tasks import VARIANCE, Task
from outsample.report.page import Columns, Table
from outsample.report.sweep.comparisons import leading
from outsample.verdict.confidence import MOST_FOR_CONFIDENCE_SET
from outsample.verdict.leaderboard import Leaderboard
from outsample.verdict.tables import row_of

MOST_ROWS = 25
_IN_UNITS = ("width_", "interval_score_", "pinball")
TRIAL_COLUMNS: Columns = {"#": ("rank", ".0f"), "trial": ("trial", "")}
_ACROSS_SERIES: Columns = {
    "trial": ("trial", ""),
    "of": ("kind", ""),
    "mean rank": ("mean_rank", ".1f"),
    "mean skill": ("mean_skill", "+.2%"),
    "median skill": ("median_skill", "+.2%"),
    "boards": ("boards", ".0f"),
    "real wins": ("skilled", ".0f"),
}
_VOLATILITY_ACROSS_SERIES: Columns = {
    "trial": ("trial", ""),
    "mean rank": ("mean_rank", ".1f"),
    "mean QLIKE gain": ("mean_qlike_gain", "+.3f"),
    "boards": ("boards", ".0f"),
    "real wins": ("volatility_skilled", ".0f"),
}
_SEEDS: Columns = {
    "trial": ("trial", ""),
    "seeds": ("seeds", ".0f"),
    "mean skill": ("mean", "+.2%"),
    "std": ("std", ".2%"),
    "worst": ("min", "+.2%"),
    "best": ("max", "+.2%"),
    "mean MSE": ("mse", "#.5g"),
}


def across_series_columns(boards: Sequence[Leaderboard]) -> Columns:
    is_variance = all(board.leads_with_variance for board in boards)
    return _VOLATILITY_ACROSS_SERIES if is_variance else _ACROSS_SERIES


def seeds_columns(board: Leaderboard) -> Columns:
    if not board.leads_with_variance:
        return _SEEDS
    gains = {"mean QLIKE gain": "mean", "std": "std", "worst": "min", "best": "max"}
    counts = {name: _SEEDS[name] for name in ("trial", "seeds")}
    return counts | {heading: (name, ".4f") for heading, name in gains.items()}


def _score_columns(board: Leaderboard, names: Iterable[str]) -> Columns:
    scores = catalogue(board.first_trial.intervals)
    is_rate = board.first_trial.settings.data.kind == RATE
    styles = {n: ".4g" if is_rate and n.startswith(_IN_UNITS) else scores[n].style for n in names}
    return {scores[name].heading: (name, style) for name, style in styles.items()}


def headline_columns(board: Leaderboard, but: Iterable[str] = ()) -> Columns:
    """With the score that the board is ranked by, whatever that is."""
    names = list(board.lead_task.headline)
    if board.ranked_by not in names:
        names = [board.ranked_by, *(name for name in names if name not in ("mae", "rank_ic_t"))]
    kept = (name for name in names if name == board.ranked_by or name not in but)
    return {**TRIAL_COLUMNS, **_score_columns(board, kept)}


def board_rows(
    board: Leaderboard, most: int, rivals_of: Iterable[Task] | None = None
) -> pd.DataFrame:
    """The leading runs with the rivals among them, then following the leader. Only runs rank."""
    ranks = {scored: number for number, scored in enumerate(board.ranked, start=1)}
    rows = [
        row_of(one, board, ranks[one])
        | {"trial": one.label + " (baseline)" * one.is_baseline, "is_naive": one.is_baseline}
        for one in leading(board, most)
    ]
    tasks = (board.lead_task, board.ranked_task) if rivals_of is None else tuple(rivals_of)

    def place(row: dict[str, Any]) -> float:
        return sort_key(
            board.ranked_by, row.get(board.ranked_by, math.nan), board.first_trial.intervals
        )

    for rival in (one for one in board.rivals if one.task in tasks):
        row = {"trial": f"{rival.name} ({rival.role})", "is_naive": True, **rival.scores}
        rows.insert(sum(place(other) <= place(row) for other in rows), row)
    if board.leader is not None:
        rows.append(row_of(board.leader, board) | {"is_naive": False})
    return pd.DataFrame(rows)


def board_table(
    board: Leaderboard,
    most: int,
    names: tuple[str, str],
    columns: Columns,
    reading: str,
    rivals_of: Iterable[Task] | None = None,
) -> Table:
    """`names` are the file's and the title."""
    rows, every = (board_rows(board, size, rivals_of) for size in (most, len(board.ranked)))
    if hidden := len(every) - len(rows):
        reading += f" The table's CSV file has {count(hidden, 'more trial')}."
    wanted = [column for column, _ in columns.values() if column in every]
    return Table(*names, rows, columns, reading, every[wanted], list(rows.index[rows["is_naive"]]))


def ranking_title(board: Leaderboard) -> str:
    """Title the table of the main task, whose rows follow the variance if that leads."""
    if board.leads_with_variance:
        return f"Scores on {board.task.name}, in the order of {board.ranked_by}"
    return f"Ranked by {board.ranked_by}"


def variance_table(board: Leaderboard, most: int) -> Table:
    columns = dict(headline_columns(board)) | {
        "beats EWMA": ("beats_ewma", "s"),
        "beats both rivals": ("volatility_skilled", "s"),
        "beats GARCH(1,1)": ("beats_garch", "s"),
        "among best": ("in_volatility_set", "s"),
    }
    reading = "The “beats” columns allow for the other trials."
    names = "variance_ranking", f"Ranked by {board.ranked_by}"
    return board_table(board, most, names, columns, reading)


def ranking_table(board: Leaderboard, most: int) -> Table:
    columns = dict(headline_columns(board, but=("mae", "mape")))
    if board.leads_with_variance:
        columns = {**TRIAL_COLUMNS, **_score_columns(board, ["skill", "rmse", "hit_rate"])}
    columns |= {
        "skill from": ("skill_lo", "+.2%"),
        "to": ("skill_hi", "+.2%"),
        "DM p": ("dm_p", ".3f"),
        "CW p": ("cw_p", ".3f"),
        "PT p": ("pt_p", ".3f"),
        "beats all rivals": ("skilled", "s"),
        "beats baseline": ("beats_baseline", "s"),
        "among best": ("in_confidence_set", "s"),
    }
    if any(one.scores["fallbacks"] for one in board.ranked):
        columns["fallbacks"] = ("fallbacks", ".0f")
    reading = (
        "“From” and “to” bound the skill's 95% interval. The p-values test each trial alone; only "
        "the two “beats” columns allow for the others."
    )
    if len(board.ranked) > MOST_FOR_CONFIDENCE_SET:
        reading += f" The model confidence set is left out beyond {MOST_FOR_CONFIDENCE_SET} trials."
    names = "ranking", ranking_title(board)
    return board_table(
        board, most, names, columns, reading, {board.task, board.ranked_task} - {VARIANCE}
    )


def range_tables(board: Leaderboard, most: int) -> Iterator[Table]:
    settings = board.first_trial.intervals
    levels = [name[3:] for name in bounds(settings) if name.startswith("lo_")]
    names = [
        f"{kind}_{level}" for level in levels for kind in ("coverage", "width", "interval_score")
    ]
    columns = {**TRIAL_COLUMNS, **_score_columns(board, [*names, "pinball"])}
    unit = (
        "in the rate's units"
        if board.first_trial.settings.data.kind == RATE
        else "shares of the price"
    )
    reading = f"Widths and losses are {unit}."
    yield board_table(board, most, ("intervals", "Intervals"), columns, reading, ())
    if not board.task.is_of_variance:
        yield _risk_table(board, most)


def _risk_table(board: Leaderboard, most: int) -> Table:
    breaches = 100 - board.first_trial.intervals.risk_level
    reading = f"The one-step value at risk should be breached {breaches:.3g}% of the time."
    tails = _score_columns(board, TAIL_SCORES)
    if not board.shows_volatility:
        return board_table(board, most, ("risk", "Risk"), {**TRIAL_COLUMNS, **tails}, reading, ())
    columns = {
        **TRIAL_COLUMNS,
        **_score_columns(board, ["qlike_gain"]),
        "beats EWMA": ("beats_ewma", "s"),
        "beats both rivals": ("volatility_skilled", "s"),
        **tails,
    }
    return board_table(board, most, ("risk", "Volatility and risk"), columns, reading, [VARIANCE])
