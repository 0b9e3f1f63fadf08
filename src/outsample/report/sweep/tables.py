"""The tables of one leaderboard."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from outsample.boards.leaderboard import Leaderboard
from outsample.boards.periods import gains_by_period
from outsample.boards.tables import rank_across_series, row_of
from outsample.errors import count
from outsample.forecasts.grid import Grid
from outsample.forecasts.schema import bounds
from outsample.report.page import Columns, Table
from outsample.report.sweep.comparisons import leading, shown_label
from outsample.tasks.base import Task
from outsample.tasks.catalogue import sort_key
from outsample.tasks.scoring.risk import BASEL_ZONE, TAIL_SCORES, ZONES
from outsample.text import figure
from outsample.verdict.confidence import MOST_FOR_CONFIDENCE_SET

MOST_ROWS = 25
_IN_UNITS = ("width_", "interval_score_", "pinball")
TRIAL_COLUMNS: Columns = {"#": ("rank", ".0f"), "trial": ("trial", "")}


def across_series_table(boards: Sequence[Leaderboard], most: int = MOST_ROWS) -> Iterator[Table]:
    """Yield the trials' ranks over all series, if there are several."""
    (words, style), rows = _skill(boards[0]), rank_across_series(boards)
    columns = {"trial": ("trial", ""), "of": ("kind", ""), "mean rank": ("mean_rank", ".1f")}
    columns |= {f"{name} {words}": (f"{name}_score", style) for name in ("mean", "median")}
    columns |= {"boards": ("boards", ".0f"), "real wins": ("real_wins", ".0f")}
    reading = "Real wins are the leaderboards on which a trial beats every rival beyond luck."
    if len(rows):
        yield Table("pooled", "Over all series", rows.head(most), columns, reading, rows)


def seeds_columns(board: Leaderboard) -> Columns:
    words, style = _skill(board)
    spread = {f"mean {words}": "mean", "std": "std", "worst": "min", "best": "max"}
    columns = {heading: (name, style) for heading, name in spread.items()}
    mse = {"mean MSE": ("mse", "#.5g")} if "rmse" in board.lead_task.headline else {}
    return {"trial": ("trial", ""), "seeds": ("seeds", ".0f"), **columns, **mse}


def _skill(board: Leaderboard) -> tuple[str, str]:
    return board.lead_task.skill_words, board.score(board.lead_task.skill).style


def score_columns(board: Leaderboard, names: Iterable[str]) -> Columns:
    scores, is_rate = {name: board.score(name) for name in names}, board.first_trial.terms.is_rate
    return {
        heading: (name, ".4g" if is_rate and name.startswith(_IN_UNITS) else style)
        for name, (heading, style, _) in scores.items()
    }


def headline_columns(board: Leaderboard) -> Columns:
    """Choose a short table's columns, with the score that the board is ranked by."""
    names = list(board.lead_task.headline)
    if board.ranked_by not in names:
        names = [board.ranked_by, *(name for name in names if name not in ("mae", "rank_ic_t"))]
    return {**TRIAL_COLUMNS, **score_columns(board, names)}


def board_rows(
    board: Leaderboard, most: int, rivals_of: Iterable[Task[Any]] | None = None
) -> pd.DataFrame:
    """The leading runs with the rivals among them, then following the leader. Only runs rank."""
    ranks = {scored: number for number, scored in enumerate(board.ranked, start=1)}
    rows = [
        row_of(one, board, ranks[one]) | {"trial": shown_label(one), "is_naive": one.is_baseline}
        for one in leading(board, most)
    ]
    tasks = (board.lead_task,) if rivals_of is None else tuple(rivals_of)

    def place(row: dict[str, Any]) -> float:
        value = row.get(board.ranked_by, math.nan)
        return sort_key(board.ranked_by, value, board.first_trial.terms.intervals)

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
    rivals_of: Iterable[Task[Any]] | None = None,
) -> Table:
    """`names` are the file's and the title."""
    rows, every = (board_rows(board, size, rivals_of) for size in (most, len(board.ranked)))
    if hidden := len(every) - len(rows):
        reading += f" The table's CSV file has {count(hidden, 'more trial')}."
    wanted = [column for column, _ in columns.values() if column in every]
    return Table(*names, rows, columns, reading, every[wanted], list(rows.index[rows["is_naive"]]))


def task_table(board: Leaderboard, task: Task[Any], most: int) -> Table:
    """Tabulate a task's scores and tests. The rows keep the order of the leading task."""
    is_lead, columns = task is board.lead_task, dict(TRIAL_COLUMNS)
    is_unlisted = is_lead and board.ranked_by not in task.table
    for entry in [board.ranked_by, *task.table] if is_unlisted else task.table:
        if isinstance(entry, str):
            columns |= score_columns(board, [entry])
        else:
            columns[entry[0]] = entry[1:]
    if any(run.scores["fallbacks"] for run in board.ranked):
        columns["fallbacks"] = ("fallbacks", ".0f")
    reading = task.reading
    if len(board.ranked) > MOST_FOR_CONFIDENCE_SET:
        reading += f" The model confidence set is left out beyond {MOST_FOR_CONFIDENCE_SET} trials."
    title = f"Scores on {task.topic}, in the order of {board.ranked_by}"
    names = task.table_name, f"Ranked by {board.ranked_by}" if is_lead else title
    return board_table(board, most, names, columns, reading, [task])


def periods_table(board: Leaderboard, grid: Grid) -> Iterator[Table]:
    if (gains := gains_by_period(board, grid)).empty:
        return
    words, style = _skill(board)

    def cell(row: Mapping[Any, float]) -> str:
        gain, low, high = (figure(row[name], style) for name in ("gain", "gain_lo", "gain_hi"))
        return gain if math.isnan(row["gain_lo"]) else f"{gain} ({low} to {high})"

    columns = {"period": ("period", ""), "origins": ("origins", ",.0f")}
    rows = gains.groupby("period", sort=False)[["origins"]].first()
    for number, (label, own) in enumerate(gains.groupby("trial", sort=False)):
        rows[f"trial_{number}"] = pd.Series(map(cell, own.to_dict("records")), own["period"])
        heading = str(label)
        columns[f"{heading} (trial)" if heading in columns else heading] = f"trial_{number}", "s"
    reading = (
        "In brackets is the 95% interval, which allows neither for the other trials nor for the "
        "other parts. A market is wild if, at the origin, its latest moves are larger than those "
        "of all its rows so far."
    )
    title = f"The leaders' {words} by year, by half, and in calm and wild markets"
    yield Table("periods", title, rows.reset_index(), columns, reading, gains)


def range_tables(board: Leaderboard, most: int) -> Iterator[Table]:
    terms, kinds = board.first_trial.terms, ("coverage", "width", "interval_score")
    levels = [name[3:] for name in bounds(terms.intervals) if name.startswith("lo_")]
    names = [*(f"{kind}_{level}" for level in levels for kind in kinds), "pinball"]
    columns = {**TRIAL_COLUMNS, **score_columns(board, names)}
    unit = "in the rate's units" if terms.is_rate else "shares of the price"
    reading = f"Widths and losses are {unit}."
    yield board_table(board, most, ("intervals", "Intervals"), columns, reading, ())
    if math.isnan(board.ranked[0].scores.get("var_breaches", math.nan)):
        return
    shown = [task for task in board.task.side_tasks if set(TAIL_SCORES) & set(task.headline)]
    shown = [task for task in shown if task is board.lead_task or board.shows(task)]
    columns = dict(TRIAL_COLUMNS)
    for task in shown:
        columns |= score_columns(board, [task.skill])
        columns["beats EWMA"] = task.results.beats_baseline, "s"
        columns["beats both rivals"] = task.results.skilled, "s"
    breaches = 100 - terms.intervals.risk_level
    reading = f"The one-step value at risk should be breached {breaches:.3g}% of the time."
    title = "Volatility and risk" if shown else "Risk"
    columns |= score_columns(board, TAIL_SCORES)
    yield board_table(board, most, ("risk", title), columns, reading, shown)
    yield _traffic_lights(board, most)


def _traffic_lights(board: Leaderboard, most: int) -> Table:
    rows = pd.DataFrame(
        {"trial": shown_label(run), "level": level}
        | {name: run.scores.get(name + ending, math.nan) for name in (*TAIL_SCORES, BASEL_ZONE)}
        for run in leading(board, most)
        for ending, level in sorted(run.terms.intervals.tails.items(), key=lambda tail: tail[1])
    )
    rows["zone"] = rows[BASEL_ZONE].map(dict(enumerate(ZONES))).fillna("")
    columns = {"trial": ("trial", ""), "level %": ("level", "g"), "traffic light": ("zone", "")}
    if rows["level"].nunique() > 1:
        columns |= score_columns(board, TAIL_SCORES)
    reading = (
        "Over the latest 250 origins, a sound value at risk would have still more breaches at "
        "most 5% of the time if the light is yellow, and 0.01% if it is red."
    )
    return Table("risk_levels", "Basel's traffic light, by risk level", rows, columns, reading)
