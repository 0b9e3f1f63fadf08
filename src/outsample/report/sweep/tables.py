"""The tables of one leaderboard."""

from collections.abc import Iterator

import pandas as pd

from outsample.errors import count
from outsample.evaluation.scoring.trading import MEASURES, RULES
from outsample.report.page import Columns, Table
from outsample.report.sweep.comparisons import leading
from outsample.verdict.boards import Board
from outsample.verdict.confidence import MOST_FOR_CONFIDENCE_SET
from outsample.verdict.tables import row_of

_TRIAL: Columns = {"#": ("rank", ".0f"), "trial": ("trial", "")}
_OF_PRICES: Columns = {
    "skill": ("skill", "+.2%"),
    "RMSE": ("rmse", "#.5g"),
    "MAE": ("mae", "#.5g"),
    "MAPE %": ("mape", ".3f"),
    "hit rate": ("hit_rate", ".1%"),
}
_OF_DIRECTIONS: Columns = {
    "Brier skill": ("brier_skill", "+.2%"),
    "Brier": ("brier", ".4f"),
    "hit rate": ("hit_rate", ".1%"),
}
POOLED: Columns = {
    "trial": ("trial", ""),
    "of": ("kind", ""),
    "mean rank": ("mean_rank", ".1f"),
    "mean skill": ("mean_skill", "+.2%"),
    "median skill": ("median_skill", "+.2%"),
    "boards": ("boards", ".0f"),
    "real wins": ("significant_wins", ".0f"),
}


SEEDS: Columns = {
    "trial": ("trial", ""),
    "seeds": ("seeds", ".0f"),
    "mean skill": ("mean", "+.2%"),
    "std": ("std", ".2%"),
    "worst": ("min", "+.2%"),
    "best": ("max", "+.2%"),
    "mean MSE": ("mse", "#.5g"),
}


def headline_columns(board: Board) -> Columns:
    """With the score that the board is ranked by, whatever that is."""
    usual = dict(_OF_DIRECTIONS if board.any.is_direction else _OF_PRICES)
    if board.ranked_by not in [name for name, _ in usual.values()]:
        usual.pop("MAE", None)
        usual = {
            board.ranked_by: (board.ranked_by, ".2f" if "train_" in board.ranked_by else ".4g")
        } | usual
    return {**_TRIAL, **usual}


def board_rows(board: Board, most: int) -> pd.DataFrame:
    """The leading runs, then following the leader, which has no rank."""
    ranks = {entrant: number for number, entrant in enumerate(board.ranked, start=1)}
    shown = [*leading(board, most), *filter(None, [board.leader])]
    rows = [
        row_of(one, board, ranks.get(one))
        | {"trial": one.label + " (baseline)" * one.is_baseline, "is_baseline": one.is_baseline}
        for one in shown
    ]
    return pd.DataFrame(rows)


def _table(board: Board, most: int, name: str, title: str, columns: Columns, reading: str) -> Table:
    rows, every = board_rows(board, most), board_rows(board, len(board.ranked))
    if hidden := len(every) - len(rows):
        reading += f" The CSV has {count(hidden, 'more trial')}."
    wanted = [column for column, _ in columns.values() if column in every]
    marked = [number for number, is_baseline in enumerate(rows["is_baseline"]) if is_baseline]
    return Table(name, title, rows, columns, reading, every[wanted], marked)


def ranking_table(board: Board, most: int) -> Table:
    columns = {k: v for k, v in headline_columns(board).items() if k not in ("MAE", "MAPE %")}
    columns |= {
        "skill from": ("skill_lo", "+.2%"),
        "to": ("skill_hi", "+.2%"),
        "DM p": ("dm_p", ".3f"),
        "CW p": ("cw_p", ".3f"),
        "PT p": ("pt_p", ".3f"),
        "beats baseline": ("beats_baseline", "s"),
        "among best": ("in_confidence_set", "s"),
    }
    if any(one.scores["fallbacks"] for one in board.ranked):
        columns["fallbacks"] = ("fallbacks", ".0f")
    reading = (
        "Skill is the share of the baseline's squared error that a trial removes, with its 95% "
        "interval. The p-values (Diebold-Mariano, Clark-West, and Pesaran-Timmermann for "
        "direction) test each trial alone; only “beats baseline” allows for the others. "
    ) + (
        "“Among best” is the 90% model confidence set."
        if len(board.ranked) <= MOST_FOR_CONFIDENCE_SET
        else f"The model confidence set is left out beyond {MOST_FOR_CONFIDENCE_SET} trials."
    )
    return _table(board, most, "ranking", f"Ranked by {board.ranked_by}", columns, reading)


def range_tables(board: Board, most: int) -> Iterator[Table]:
    settings = board.any.intervals
    columns = dict(_TRIAL)
    for level in (name[9:] for name in board.ranked[0].scores if name.startswith("coverage_")):
        columns[f"inside {level}%"] = (f"coverage_{level}", ".1%")
        columns[f"width {level}%"] = (f"width_{level}", ".2%")
        columns[f"score {level}%"] = (f"interval_score_{level}", ".2%")
    columns["pinball"] = ("pinball", ".3%")
    reading = (
        "Widths and losses are shares of the price. The interval score is the width plus a penalty "
        "for misses; less is better, as for the pinball loss."
    )
    yield _table(board, most, "intervals", "Intervals", columns, reading)
    columns = dict(_TRIAL) | {
        "QLIKE gain": ("qlike_gain", "+.3f"),
        "beats EWMA": ("beats_ewma", "s"),
        "VaR breaches": ("var_breaches", ".1%"),
        "Kupiec p": ("kupiec_p", ".3f"),
        "Christoffersen p": ("christoffersen_p", ".3f"),
        "loss ÷ ES": ("es_ratio", ".2f"),
    }
    reading = (
        "A gain above zero is a better variance forecast than the EWMA's. The one-step value at "
        f"risk should be breached {100 - settings.risk_level:.3g}% of the time; a small p says "
        "that it is not, or that breaches come in runs. Beyond it, losses should match the "
        "expected shortfall."
    )
    yield _table(board, most, "risk", "Volatility and risk", columns, reading)


def trading_table(board: Board, most: int) -> Iterator[Table]:
    runs = board_rows(board, len(board.ranked))
    traded = runs[~runs["is_baseline"]]
    pairs = [(row, rule) for _, row in traded.iterrows() for rule in ("long_flat", "long_short")]
    pairs = [(row, "hold") for _, row in runs[runs["is_baseline"]].iterrows()] + pairs
    rows = pd.DataFrame(
        {"trial": "" if rule == "hold" else row["trial"], "rule": RULES[rule]}
        | {name: row.get(f"{rule}_{name}") for name in (*MEASURES, "deflated_sharpe")}
        for row, rule in pairs
    )
    if rows.empty or rows["return"].isna().all():
        return
    columns = {
        "trial": ("trial", ""),
        "rule": ("rule", ""),
        "return a year": ("return", "+.1%"),
        "Sharpe": ("sharpe", "+.2f"),
        "deflated": ("deflated_sharpe", ".0%"),
        "drawdown": ("drawdown", ".1%"),
        "turnover a year": ("turnover", ".0f"),
        "break-even, bp": ("break_even", "+.1f"),
    }
    settings = board.ranked[0].trading
    reading = (
        f"At raw prices, {count(settings.delay, 'row')} after each forecast, paying "
        f"{settings.cost:g} basis points. “Deflated” is the probability that the true Sharpe ratio "
        "is above what the best of this many trials gets by luck. The break-even cost would wipe "
        "out the profit."
    )
    yield Table("trading", "Trading", rows.head(2 * most + 1), columns, reading, rows, [0])
