"""The report's tables and figures on a ranking."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from outsample.boards.leaderboard import Leaderboard
from outsample.boards.periods import margin_of_mean
from outsample.errors import count
from outsample.features.cross_section import centred, ranks, standardised
from outsample.features.transforms import Floats
from outsample.forecasts.grid import PanelGrid, row_means
from outsample.report.canvas import charted, draw
from outsample.report.page import Block, Picture, Table
from outsample.report.sweep.tables import MOST_ROWS, TRIAL_COLUMNS, board_table, score_columns
from outsample.tasks.charts import BLUE, GREY, INK, ORANGE, ZERO, Chart, Layer
from outsample.tasks.scored_trial import ScoredTrial
from outsample.tasks.scoring.ranks import (
    Ranked,
    correlations,
    long_short,
    mean,
    quantile_means,
    quantiles_of,
    rank_ic,
    rank_ic_by_delay,
    rank_ic_by_step,
    spread_account,
    where_both,
)
from outsample.tasks.scoring.trading import delay_in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_LAGS, _MOST_LAGS, _AT_EACH_END, _LEAST_ORIGINS = 10, 21, 5, 30


def spread_table(board: Leaderboard) -> Table:
    trading = board.first_trial.terms.trading
    names = ("spread", "spread_delayed", "spread_turnover", "spread_net", "spread_break_even")
    reading = (
        "The mean return over the horizon of one unit long the top fifth and one short the bottom "
        f"fifth: at once, {count(trading.delay, 'bar')} later, and then after {trading.cost:g} bp "
        "on each unit traded. Turnover is that of one renewal, and at most 4. "
        f"trading.short_fee is {trading.short_fee:g}. "
        f"{delay_in_words(board.ranked[0].bar, trading.delay)}"
    ).strip()
    columns = {**TRIAL_COLUMNS, **score_columns(board, names)}
    return board_table(board, MOST_ROWS, ("spreads", "The long-short spread"), columns, reading)


def plain_signals(grid: PanelGrid) -> dict[str, Floats]:
    return {f"plain {n}": correlations(grid[n], grid.outcomes) for n in ("reversal", "momentum")}


def best_trial_pictures(best: ScoredTrial, grid: PanelGrid) -> Iterator[Picture]:
    quantiles, excess = quantiles_of(Ranked(grid["score"])), centred(grid.outcomes)
    by_quantile = dict(enumerate(1e4 * quantile_means(quantiles, excess).T, 1))
    lags = min(max(_LEAST_LAGS, grid.horizon), _MOST_LAGS)

    def picture(name: str, title: str, reading: str, *drawing: Any) -> Picture:
        reading += " The lines are 95% intervals."
        return Picture(name, f"{title}: {best.label}", reading, _intervals(*drawing))

    reading = "In basis points over the average series. With skill, it rises to the right."
    axes = "fifth, from the lowest score", "excess return (bp)"
    yield picture("quantiles", "Excess return by fifth", reading, by_quantile, grid.overlap, *axes)
    if grid.has_every_row:
        reading = "The rank IC with the return of each later bar alone."
        by_step = rank_ic_by_step(grid, lags)
        yield picture("by_step", "Decay by step of the rank IC", reading, by_step, 1, "step")
        reading = "The rank IC over the horizon, had the ranking been traded so many bars late."
        by_delay = rank_ic_by_delay(grid, _LEAST_LAGS), grid.overlap, "delay"
        yield picture("by_delay", "Decay by delay of the rank IC", reading, *by_delay)
    if grid.origins.dtype.kind == "M":
        years, reading = pd.DatetimeIndex(grid.origins).year, "One good year can carry the whole."
        by_year = {int(year): grid.derived(rank_ic)[years == year] for year in years.unique()}
        yield picture("by_year", "Rank IC by year", reading, by_year, grid.overlap, "")


def _intervals(
    by_date: Mapping[int, Floats], overlap: int, across: str, up: str = "rank IC"
) -> bytes:
    means = [mean(values) for values in by_date.values()]
    reaches = [margin_of_mean(values, overlap) for values in by_date.values()]

    def paint(axes: "Axes") -> None:
        colours = [BLUE if value > 0 else GREY for value in means]
        axes.bar(list(by_date), means, yerr=reaches, color=colours, ecolor=INK)
        axes.set_xticks(list(by_date)[:: 1 + len(by_date) // 12])
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.set(xlabel=across, ylabel=up)

    return draw(paint, left=0.85)


def by_series(best: ScoredTrial, grid: PanelGrid) -> Iterator[Block]:
    """A date's rank IC is a mean of products of rank scores, so it splits by series."""
    score, outcome = (standardised(ranks(v)) for v in where_both(grid["score"], grid.outcomes))
    products = score * outcome
    origins = (~np.isnan(products)).sum(axis=0)
    rows = pd.DataFrame(
        {"series": grid.names, "origins": origins, "rank_ic": row_means(products.T)}
    )
    enough = rows[rows["origins"] >= _LEAST_ORIGINS].sort_values("rank_ic", ascending=False)
    if enough.empty:
        return

    def paint(axes: "Axes") -> None:
        axes.hist(enough["rank_ic"], bins=min(40, max(5, len(enough) // 4)), color=BLUE)
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.axvline(best.scores["rank_ic"], color=ORANGE, label="the universe")
        axes.set(xlabel="a series' own part of the rank IC", ylabel="series")

    reading = (
        f"{(enough['rank_ic'] > 0).mean():.0%} of the series with at least {_LEAST_ORIGINS} "
        "origins are above zero. By chance half are, and the ends are mostly luck."
    )
    yield Picture("by_series", f"Rank IC by series: {best.label}", reading, draw(paint))
    ends = pd.concat([enough.head(_AT_EACH_END), enough[_AT_EACH_END:].tail(_AT_EACH_END)])
    columns = {
        "series": ("series", ""),
        "origins": ("origins", ",.0f"),
        "rank IC": ("rank_ic", "+.4f"),
    }
    yield Table("by_series", "The best and the worst series", ends, columns, full=rows)


def spread_picture(best: ScoredTrial, grid: PanelGrid) -> Picture:
    quantiles = quantiles_of(Ranked(grid["score"]))
    account = spread_account(quantiles, grid, best.terms.trading)
    lines = {
        ("at once", GREY): long_short(quantiles, grid.outcomes),
        ("delayed", BLUE): account.before_costs,
        ("after costs", ORANGE): account.excess,
    }
    layers = [Layer("line", *key, 100 * np.nancumsum(v) / grid.overlap) for key, v in lines.items()]
    reading = "Each origin renews its share of the position, and holds it over the horizon."
    chart = Chart(grid.origins, [*layers, ZERO], "sum of returns (%)", reading)
    return charted("spread", f"Cumulative long-short spread: {best.label}", chart)
