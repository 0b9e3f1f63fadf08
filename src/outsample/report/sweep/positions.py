"""What a leaderboard's positions would have earned, through time and by year."""

from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.boards.leaderboard import Leaderboard
from outsample.features.transforms import Floats
from outsample.forecasts.grid import Grid
from outsample.report.canvas import COLOURS, charted
from outsample.report.page import Block, Columns, Picture, Table
from outsample.tasks.charts import BLUE, GREY, INK, Chart, Layer
from outsample.tasks.position import PositionTask
from outsample.tasks.scored_trial import ScoredTrial
from outsample.tasks.scoring.account import Statement
from outsample.tasks.scoring.market import Market
from outsample.verdict.sharpe import sharpe

_MOST_LINES, _MOST_HOLDINGS = 3, 15
_LEAST_FOR_SHARPE = 10  # periods of a year
_WIDE = 5  # the ratio of wealth's ends from which its axis is in logs


class _Book(NamedTuple):
    """A trial's account, over the origins that have an outcome."""

    label: str
    market: Market
    weights: Floats  # periods by series
    statement: Statement
    ends: NDArray[Any]  # of the periods

    @classmethod
    def of(cls, trial: ScoredTrial, grid: Grid) -> "_Book":
        task = cast(PositionTask[Any], trial.task)
        market, weights = task.market(grid, trial.terms), task.weights(grid)
        lag = 1 + (trial.terms.trading.delay if trial.terms.every == 1 else 0)
        ends = np.append(grid.origins, grid.outcome_dates[-1:].repeat(lag))[lag:][: market.periods]
        held = weights.reshape(len(weights), -1)[: market.periods]
        return cls(trial.label, market, held, market.statement(weights), ends)


def position_sections(board: Leaderboard, grid: Grid) -> Iterator[tuple[str, list[Block]]]:
    """`grid` is that of the best trial."""
    first, *others = board.trials[:_MOST_LINES]
    best, naive = _Book.of(first, grid), board.task.baseline_label
    if best.market.periods < 2:
        return
    alike = [first, *(trial for trial in others if trial.terms.trading == first.terms.trading)]
    books = [best, *(_Book.of(trial, trial.grid()) for trial in alike[1:])]
    # A long label is cut short in a legend, so its rank has to tell it from the others.
    books = [
        book._replace(label=f"#{board.ranked.index(trial) + 1} {book.label}")
        for book, trial in zip(books, alike, strict=True)
    ]
    yield "wealth", [_wealth(books, naive), _drawdown(best, naive)]
    chart = cast(PositionTask[Any], board.task).chart(grid)
    exposure = charted("exposure", f"Exposure of {best.label}", chart)
    yield "exposure and turnover", [exposure, _turnover(best, naive), *_holdings(best, grid)]
    yield "parts of the period", list(_years(best, naive))


def _wealth(books: list[_Book], naive: str) -> Picture:
    best, holding = books[0], books[0].market.holding
    layers = [Layer("line", naive, GREY, holding.wealth[1:])]
    layers += [
        Layer("line", book.label, colour, book.statement.wealth[1:])
        for book, colour in zip(books, COLOURS, strict=False)
    ]
    values = np.concatenate([layer.y for layer in layers])
    is_log = bool(values.min() > 0 and values.max() > _WIDE * values.min())
    reading = (
        "After costs, and with what cash earns. More wealth may be only more risk, which the "
        "Sharpe ratio allows for."
    )
    chart = Chart(best.ends, layers, "value of 1", reading, is_log=is_log)
    return charted("wealth", f"Wealth beside {naive}", chart)


def _drawdown(best: _Book, naive: str) -> Picture:
    falls = (-100 * one.drawdowns[1:] for one in (best.market.holding, best.statement))
    layers = [Layer("line", naive, GREY, next(falls)), Layer("line", best.label, BLUE, next(falls))]
    reading = "How far each account stands below its highest value so far."
    chart = Chart(best.ends, layers, "drawdown (%)", reading)
    return charted("drawdown", f"Drawdown of {best.label}", chart)


def _turnover(best: _Book, naive: str) -> Picture:
    layers = [
        Layer("line", naive, GREY, best.market.holding.traded.cumsum()),
        Layer("line", best.label, INK, best.statement.traded.cumsum()),
    ]
    cost = best.market.trading.cost
    reading = f"Each multiple of the capital that is traded costs {cost:g} bp of it."
    chart = Chart(best.ends, layers, "capital traded so far", reading)
    return charted("turnover", f"Turnover of {best.label}", chart)


def _holdings(best: _Book, grid: Grid) -> Iterator[Table]:
    if (names := getattr(grid, "names", None)) is None:
        return
    rows = pd.DataFrame({"series": names, "last": best.weights[-1]})
    rows = rows.assign(**{n: getattr(best.weights, n)(axis=0) for n in ("mean", "min", "max")})
    rows = rows.sort_values("mean", key=np.abs, ascending=False, kind="stable")
    headings = {"mean weight": "mean", "least": "min", "most": "max", "latest": "last"}
    columns = {"series": ("series", "")} | {k: (name, "+.1%") for k, name in headings.items()}
    title = f"The largest holdings of {best.label}"
    yield Table("holdings", title, rows.head(_MOST_HOLDINGS), columns, full=rows)


def _years(best: _Book, naive: str) -> Iterator[Table]:
    if best.ends.dtype.kind != "M":
        return
    years, rows = pd.DatetimeIndex(best.ends).year.to_numpy(), []
    for year in np.unique(years):
        is_in, row = years == year, dict[str, Any](year=str(year))
        for prefix, one in (("", best.statement), ("naive_", best.market.holding)):
            row[f"{prefix}return"] = np.maximum(1 + one.net[is_in], 0).prod() - 1
            if is_in.sum() >= _LEAST_FOR_SHARPE:
                row[f"{prefix}sharpe"] = sharpe(one.excess[is_in]) * best.market.per_year**0.5
        row["exposure"] = np.abs(best.weights[is_in]).sum(axis=1).mean()
        rows.append(row | {"periods": is_in.sum(), "turnover": best.statement.traded[is_in].sum()})
    columns: Columns = {
        "year": ("year", ""),
        "periods": ("periods", ",.0f"),
        "return": ("return", "+.1%"),
        f"return of {naive}": ("naive_return", "+.1%"),
        "Sharpe": ("sharpe", "+.2f"),
        f"Sharpe of {naive}": ("naive_sharpe", "+.2f"),
        "exposure": ("exposure", ".2f"),
        "turnover": ("turnover", ".1f"),
    }
    reading = "One year's Sharpe ratio is off by about 1 through luck alone."
    yield Table("years", f"{best.label} by year", pd.DataFrame(rows), columns, reading)
