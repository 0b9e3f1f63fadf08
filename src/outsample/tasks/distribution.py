"""The whole distribution: the pinball loss against the random walk's calibrated quantiles.

Two further rivals are fitted in hindsight, so that no fixed shape, width or drift passes for skill.
"""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from outsample.config.settings import BASELINE
from outsample.features.transforms import Floats
from outsample.forecasts.grid import PanelGrid, SeriesGrid, row_means
from outsample.forecasts.schema import naive_column
from outsample.tasks.base import G, Task, Terms, task_named
from outsample.tasks.charts import Chart
from outsample.tasks.parts import Losses, Results, Rival, Score, Scores
from outsample.tasks.price import Price, panel_scale
from outsample.tasks.ranking import panel_footing

_RESULTS = Results(
    "beats_naive_quantiles", "distribution_skilled", "in_distribution_set", "distribution_"
)
_SAME = 1e-9


class Moves(NamedTuple):
    """Distances from the random walk in the grid's unit, by origin and by step or series."""

    outcomes: Floats
    scale: Floats  # the usual size of one, as known at the origin
    drift: Floats
    quantiles: dict[float, Floats]  # the trial's, by probability
    calibrated: dict[float, Floats]  # the random walk's


class DistributionTask(Task[G]):
    topic, subject, activity = "distribution", "the distribution", " on the whole distribution"
    skill, skill_words, is_skill_a_ratio = "pinball_skill", "pinball skill", True
    results, table_name, rests_on_points = _RESULTS, "distribution_ranking", True
    rivals = (
        Rival(BASELINE, "the random walk's calibrated quantiles"),
        Rival("ewma_quantiles", "the EWMA's best multiples"),
        Rival("constant_quantiles", "the best constant quantiles"),
    )
    naive_explanation, key_terms = "a fixed shape or width", ("pinball", "pinball skill")
    catalogue = {"pinball_skill": Score("pinball skill", "+.2%")}
    table = (
        *("pinball_skill", "pinball", "coverage_80", "coverage_95"),
        ("beats baseline", _RESULTS.beats_baseline, "s"),
        ("beats all rivals", _RESULTS.skilled, "s"),
        ("among best", _RESULTS.among_best, "s"),
    )

    @abstractmethod
    def moves(self, grid: G) -> Moves | None:
        """Lay the table out, or return None if it has no quantiles to test."""

    def losses(self, grid: G) -> Losses:
        if (moves := self.moves(grid)) is None:
            nothing = np.zeros((1 + len(self.rivals), len(grid.origins)))
            return Losses(nothing, is_worth_showing=False)
        outcomes = moves.outcomes
        forms = (_in_hindsight(moves, moves.scale, centre) for centre in (0, moves.drift))
        multiples = min((_pinball(outcomes, form) for form in forms), key=np.nansum)
        constant = _pinball(outcomes, _in_hindsight(moves, 1, 0))
        own, usual = (_pinball(outcomes, q) for q in (moves.quantiles, moves.calibrated))
        # Forecasts that differ by rounding alone must not look like a steady, tiny gain.
        own = np.where(np.abs(own - usual) < _SAME * moves.scale, usual, own)
        every = own, usual, multiples, constant
        return Losses(
            np.array([row_means(losses / moves.scale) for losses in every]),
            np.array(list(map(row_means, every))),
            is_worth_showing=bool(np.any(grid["is_conditional"] == 1)),
        )

    def scores(self, grid: G, terms: Terms) -> Scores:
        if (moves := self.moves(grid)) is None:
            return {self.skill: np.nan}
        own, usual = (_pinball(moves.outcomes, q) for q in (moves.quantiles, moves.calibrated))
        return {self.skill: 1 - np.nansum(own) / np.nansum(usual)}


class Distribution(DistributionTask[SeriesGrid]):
    name, layout, beside, order = "distribution", SeriesGrid, ("price",), 4
    headline = ("pinball_skill", "pinball")
    no_difference = "has the random walk's quantiles"

    def moves(self, grid: SeriesGrid) -> Moves | None:
        if grid.has("is_variance"):
            return None
        price: Any = task_named(Price.name)
        (unit, scale), usual = price.scales(grid), grid["baseline"]
        scale = np.where(scale > 0, scale / unit, np.nan)
        outcomes = np.where(np.isfinite(scale), (grid["actual"] - usual) / unit, np.nan)
        if not (quantiles := _quantiles(grid, outcomes, usual, unit)):
            return None
        drift = np.nan_to_num((grid["historical_mean"] - usual) / unit)
        calibrated = {p: grid[naive_column(p)] if p != 0.5 else 0 * scale for p in quantiles}
        moves = Moves(outcomes, scale, drift, quantiles, calibrated)
        if any(naive_column(p) not in grid.columns for p in quantiles if p != 0.5):
            return moves._replace(calibrated=_in_hindsight(moves, scale, 0))  # an earlier release's
        return moves

    def chart(self, grid: SeriesGrid) -> Chart | None:
        return task_named(Price.name).chart(grid)


class PanelDistribution(DistributionTask[PanelGrid]):
    """Only a range that follows the recent past is tested. Any other is the EWMA's."""

    name, layout, beside, order = "panel distribution", PanelGrid, ("ranking",), 13
    headline = ("pinball_skill",)
    no_difference = "has no range of its own"

    def moves(self, grid: PanelGrid) -> Moves | None:
        return grid.derived(_panel_moves)

    def footing(self, grid: PanelGrid, terms: Terms) -> list[str]:
        return [panel_footing(grid)]

    def chart(self, grid: PanelGrid) -> Chart | None:
        return task_named(self.beside[0]).chart(grid)


def _panel_moves(grid: PanelGrid) -> Moves | None:
    """The random walk's quantiles are calibrated on all the series' outcomes together."""
    if not np.any(grid.table.get("is_conditional", False)):
        return None
    scale, last = grid.common(panel_scale), grid["last"]
    outcomes = np.where(np.isfinite(scale) & (grid["is_conditional"] == 1), grid.outcomes, np.nan)
    if np.isnan(outcomes).all() or not (quantiles := _quantiles(grid, outcomes, last, last)):
        return None
    multiples = np.nanquantile(outcomes / scale, list(quantiles))
    calibrated = {p: multiple * scale for p, multiple in zip(quantiles, multiples, strict=True)}
    return Moves(outcomes, scale, np.nan_to_num(grid["mean_return"]), quantiles, calibrated)


def _quantiles(grid: Any, outcomes: Floats, usual: Floats, unit: Floats) -> dict[float, Floats]:
    """Return the point as the median, and the bounds that no scored forecast lacks."""
    found: dict[float, Floats] = {}
    is_scored = ~np.isnan(outcomes)
    for level in grid.levels:
        low, high = ((grid[f"{side}_{level}"] - usual) / unit for side in ("lo", "hi"))
        if is_scored.any() and np.isfinite(low + high)[is_scored].all():
            found |= {(100 - float(level)) / 200: low, (100 + float(level)) / 200: high}
    return {0.5: (grid["point"] - usual) / unit, **found} if found else {}


def _in_hindsight(
    moves: Moves, scale: Floats | float, centre: Floats | float
) -> dict[float, Floats]:
    """Return the quantiles at the best fixed multiples of a scale, for each step or series."""
    ordered = np.sort((moves.outcomes - centre) / scale, axis=0)
    sizes, columns = np.count_nonzero(~np.isnan(ordered), axis=0), np.arange(ordered.shape[1])
    rows = {p: np.maximum(np.ceil(p * sizes).astype(int) - 1, 0) for p in moves.quantiles}
    return {p: centre + scale * ordered[rows[p], columns] for p in rows}


def _pinball(outcomes: Floats, quantiles: dict[float, Floats]) -> Floats:
    total = np.zeros(outcomes.shape)
    for probability, quantile in quantiles.items():
        error = outcomes - quantile
        total += error * (probability - (error < 0))
    return total / len(quantiles)


TASKS = (Distribution(), PanelDistribution())
