"""What trading on a leaderboard's forecasts would have earned."""

from collections.abc import Iterator

import pandas as pd

from outsample.boards.leaderboard import Leaderboard
from outsample.errors import count
from outsample.forecasts.grid import SeriesGrid
from outsample.report.canvas import charted
from outsample.report.page import Block, Picture, Table, Text
from outsample.report.sweep.tables import board_rows
from outsample.tasks.base import Terms
from outsample.tasks.charts import BLUE, GREY, ORANGE, Chart, Layer
from outsample.tasks.scored_trial import ScoredTrial
from outsample.tasks.scoring.trading import (
    OF_A_SIGNAL,
    OF_ANY_RULE,
    RULES,
    SIGNAL_RULES,
    accounts_without_delay,
    delay_in_words,
    signal_step,
)

_COLOURS = dict(zip(RULES, (BLUE, ORANGE, GREY), strict=True))
_SCORES = {
    name: (score.heading, score.style) for name, score in (OF_ANY_RULE | OF_A_SIGNAL).items()
} | {
    "excess_deflated_sharpe": ("beats holding", ".0%"),
    "deflated_sharpe": ("beats cash", ".0%"),
}
_SHOWN = (
    *("excess_deflated_sharpe", "deflated_sharpe", "return", "no_delay_return"),
    *("sharpe", "no_delay_sharpe", "drawdown", "turnover", "break_even"),
)


def profit_blocks(board: Leaderboard, most: int) -> Iterator[Block]:
    runs = board_rows(board, len(board.ranked), rivals_of=()).to_dict("records")
    pairs = [(run, "hold") for run in runs if run["is_naive"]]
    pairs += [(run, rule) for run in runs if not run["is_naive"] for rule in SIGNAL_RULES]
    rows = pd.DataFrame(
        {"trial": "" if rule == "hold" else run["trial"], "rule": RULES[rule]}
        | {name: run.get(f"{rule}_{name}") for name in _SCORES}
        for run, rule in pairs
    )
    if rows.empty or rows["return"].isna().all():
        return
    best = board.trials[0]
    yield Text(
        f"{_day_traded(best.terms)} {delay_in_words(best.bar, best.terms.trading.delay)}".strip()
    )
    if len({trial.terms.trading for trial in board.trials}) > 1:
        note = "That is the best trial's delay and cost. The others' labels give theirs."
        yield Text(note, "note")
    columns = {"trial": ("trial", ""), "rule": ("rule", "")}
    columns |= {_SCORES[name][0]: (name, _SCORES[name][1]) for name in _SHOWN}
    reading = "A rule that nearly always holds the asset has no figure under “beats holding”."
    yield Table("trading", "Trading", rows.head(2 * most + 1), columns, reading, rows, [0])


def _day_traded(terms: Terms) -> str:
    delay, horizon = terms.trading.delay, terms.horizon
    costs = f"at the raw price and a cost of {terms.trading.cost:g} basis points"
    if terms.every != 1 or terms.own_step:
        step = horizon if terms.own_step else 1
        return (
            f"Each forecast for step {step} is traded {count(delay, 'row')} after its origin, "
            f"{costs}, and held until the next is traded."
        )
    if not delay:
        return (
            f"Each forecast is traded at its own origin, {costs}, and held over step 1. That takes "
            "seeing a close and trading at it too."
        )
    traded = (
        f"Each forecast is traded {count(delay, 'row')} after its origin, {costs}, and held over "
        f"step {delay + 1}"
    )
    if signal_step(delay, horizon) > delay:
        return f"{traded}, by the forecast for that step. “No delay” holds over step 1."
    return (
        f"{traded}, which was never forecast: the signal is that of step 1, used late. “No delay” "
        f"holds over step 1, and evaluation.horizon={delay + 1} would forecast the step held."
    )


def equity_picture(scored: ScoredTrial, grid: SeriesGrid) -> Iterator[Picture]:
    costs = scored.terms.trading
    at_once = accounts_without_delay(grid, costs) if costs.delay else {}
    layers = [Layer("line", RULES[r], _COLOURS[r], a.equity) for r, a in scored.accounts.items()]
    for rule, account in at_once.items():
        layers.append(Layer("dashes", f"{RULES[rule]}, no delay", _COLOURS[rule], account.equity))
    reading = (
        "After costs. A rule has earned something only if it beats the grey line for its risk."
    )
    if layers:
        chart = Chart(grid.origins, layers, "value of 1", reading)
        yield charted("equity", f"Equity curve of {scored.label}", chart)
