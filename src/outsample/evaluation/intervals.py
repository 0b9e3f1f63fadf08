"""The range around a forecast: from the model's own law, or from the errors known at the origin."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from outsample.config.section import spell
from outsample.config.settings import IntervalSettings
from outsample.evaluation.volatility import Ewma, deviation
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import PriceForecast, Quantiles

OWN, CONFORMAL = "model", "conformal"

_WARM_UP = 20  # rows before the volatility, or the ratio of two models' errors, means much
_TOPPED_UP = 500
_LARGEST_MOVE = 20  # in deviations. One larger move would spoil the risk figures for years
_ORIGINS_AT_ONCE = 128
# The mean of a tail is the integral of its quantiles over u = α x⁴, which tames a t law's pole.
_NODES, _WEIGHTS = special.roots_sh_legendre(8)


@dataclass(frozen=True)
class Ranges:
    """By origin and step, a forecast lies at `point`, shifted by `spread` times a standard score.

    The last axis of `scores` has the bounds, then the value at risk, then the mean beyond it.
    """

    point: Floats
    spread: Floats
    is_relative: NDArray[np.bool_]
    scores: Floats

    def levels(self) -> Floats:
        point, shift = self.point[..., None], self.spread[..., None] * self.scores
        return np.where(self.is_relative[..., None], point * np.exp(shift), point + shift)


def bounds(settings: IntervalSettings) -> dict[str, float]:
    """The probability of each bound, by its column. Those of 80% and 95% are always there."""
    return {
        f"{side}_{spell(float(level))}": (100 + sign * level) / 200
        for level in dict.fromkeys([80, 95, *settings.levels])
        for side, sign in (("lo", -1), ("hi", 1))
    }


def _probabilities(settings: IntervalSettings) -> Floats:
    return np.array([*bounds(settings).values(), (100 - settings.risk_level) / 100])


def _standard_scores(quantiles: Quantiles | None, probabilities: Floats) -> Floats:
    values = (quantiles or special.ndtri)(np.append(probabilities, probabilities[-1] * _NODES**4))
    tail = values[len(probabilities) :] @ (4 * _NODES**3 * _WEIGHTS)
    return np.append(values[: len(probabilities)], tail)


def own_ranges(
    forecasts: Sequence[PriceForecast | None], horizon: int, settings: IntervalSettings
) -> Ranges:
    """NaN where a forecast has no spread."""
    probabilities = _probabilities(settings)
    point, spread = np.full((2, len(forecasts), horizon), np.nan)
    is_relative = np.zeros(point.shape, dtype=bool)
    scores = np.tile(_standard_scores(None, probabilities), (len(forecasts), 1, 1))
    for row, forecast in enumerate(forecasts):
        if forecast is not None:
            point[row], is_relative[row] = forecast.point, forecast.is_relative
            if forecast.spread is not None:
                spread[row] = forecast.spread
            if forecast.quantiles is not None:
                scores[row] = _standard_scores(forecast.quantiles, probabilities)
    return Ranges(point, spread, is_relative, scores)


def conformal_ranges(
    point: Floats, own_deviation: Floats, whole: History, origins: range, settings: IntervalSettings
) -> tuple[Ranges, Floats]:
    """Order statistics of the errors over the volatility at their origins; and those errors' size.

    The volatility is `own_deviation`, or the EWMA's where that is NaN. Until the model has errors
    enough, the random walk's earlier ones top them up, scaled by the ratio of the two's errors.
    """
    first = min(origins[0], max(_WARM_UP, origins[0] - _TOPPED_UP - whole.horizon))
    rows, earlier = np.arange(first, origins[-1] + 1), origins[0] - first
    ewma, later = Ewma.at(whole, rows), rows[:, None] + np.arange(1, whole.horizon + 1)
    actual = np.append(whole.level, np.full(whole.horizon, np.nan))[later]
    usual = Ranges(ewma.point, ewma.spread, ewma.is_relative, np.zeros(0))
    # A forecast of zero or less has no log, so its range is laid out in the price's unit.
    is_relative = ewma.is_relative[earlier:] & (point > 0)
    of_model = np.where(is_relative, own_deviation / np.abs(point), own_deviation)
    of_ewma = np.where(is_relative, ewma.spread[earlier:], ewma.deviations()[0, earlier:])
    spread = np.where(np.isnan(of_model), of_ewma, of_model)
    probabilities = _probabilities(settings)
    ranges = Ranges(point, spread, is_relative, np.empty((*point.shape, len(probabilities) + 1)))
    own, baseline = _errors(ranges, actual[earlier:]), _errors(usual, actual)
    damping = np.maximum(1, np.abs(baseline) / _LARGEST_MOVE)
    damping[ewma.is_halted] = np.nan  # the errors of a halt say nothing of the days that trade
    own, baseline = own / damping[earlier:], baseline / damping
    # Before a model has errors, its distance from the random walk is taken for one.
    expected = np.nan_to_num(np.hypot(1, _errors(ranges, ewma.point[earlier:])), nan=1, posinf=1)
    sizes = np.ones(point.shape)
    for step in range(whole.horizon):
        pools = _Pools.of(
            own[:, step], baseline[:, step], expected[:, step], step + 1, settings.window
        )
        sizes[:, step] = pools.root_mean_squares()
        for start in range(0, len(point), _ORIGINS_AT_ONCE):
            part = slice(start, start + _ORIGINS_AT_ONCE)
            ordered, counts = pools.ordered(part), pools.sizes[part]
            ranges.scores[part, step] = _order_statistics(ordered, counts, probabilities, step + 1)
    return ranges, sizes * deviation(point, spread, is_relative)


def _errors(ranges: Ranges, actual: Floats) -> Floats:
    """Not finite where there is no outcome, or no volatility to scale it by."""
    is_relative, point = ranges.is_relative, ranges.point
    with np.errstate(all="ignore"):
        return np.where(is_relative, np.log(actual / point), actual - point) / ranges.spread


class _Slices(NamedTuple):
    """Per origin, the `length` errors before `stop`, times `factor`."""

    errors: Floats
    stop: NDArray[np.intp]
    length: NDArray[np.intp]
    factor: Floats

    def fill(self, rows: Floats, part: slice, first: NDArray[np.intp]) -> None:
        """Write each origin's errors into its row, from its column in `first`."""
        width = rows.shape[1]
        padded = np.concatenate([np.zeros(width), self.errors, np.zeros(width)])
        windows = np.lib.stride_tricks.sliding_window_view(padded, width)
        length, columns = self.length[part], np.arange(width)
        is_filled = (columns >= first[:, None]) & (columns < (first + length)[:, None])
        values = windows[width + self.stop[part] - length - first]
        np.multiply(values, self.factor[part, None], out=rows, where=is_filled)

    def squares(self) -> Floats:
        sums = np.append(0, np.cumsum(self.errors**2))
        return np.asarray(self.factor**2 * (sums[self.stop] - sums[self.stop - self.length]))


class _Pools(NamedTuple):
    """Per origin, the errors at one step whose outcomes lie at or before it."""

    own: _Slices
    lent: _Slices

    @classmethod
    def of(
        cls, own: Floats, baseline: Floats, expected: Floats, step: int, window: int
    ) -> "_Pools":
        """`expected` is the ratio of the two's errors, until enough of them are known."""
        earlier, known = len(baseline) - len(own), np.arange(len(own)) - step + 1
        is_own = np.isfinite(own) & np.isfinite(baseline[earlier:])
        is_lent = np.isfinite(baseline[:earlier])
        count = np.append(0, is_own.cumsum())[np.maximum(known, 0)]
        lent = np.append(0, is_lent.cumsum())[np.clip(earlier + known, 0, earlier)]
        size, usual = (
            np.append(0, np.abs(errors[is_own]).cumsum())[count]
            for errors in (own, baseline[earlier:])
        )
        ratio = np.divide(size, usual, expected.copy(), where=(count >= _WARM_UP) & (usual > 0))
        wanted = np.clip(min(window, _TOPPED_UP) - count, 0, lent)
        return cls(
            _Slices(own[is_own], count, np.minimum(count, window), np.ones(len(own))),
            _Slices(baseline[:earlier][is_lent], lent, wanted, ratio),
        )

    @property
    def sizes(self) -> NDArray[np.intp]:
        return self.own.length + self.lent.length

    def ordered(self, part: slice) -> Floats:
        """A row of errors per origin, which ends in infinities."""
        sizes = self.sizes[part]
        rows = np.full((len(sizes), sizes.max() + 1), np.inf)
        self.own.fill(rows, part, np.zeros_like(sizes))
        self.lent.fill(rows, part, self.own.length[part])
        rows.sort()
        return rows

    def root_mean_squares(self) -> Floats:
        squares, sizes = self.own.squares() + self.lent.squares(), self.sizes
        return np.sqrt(np.divide(squares, sizes, np.ones(len(sizes)), where=sizes >= _WARM_UP))


def _order_statistics(
    ordered: Floats, sizes: NDArray[np.intp], probabilities: Floats, step: int
) -> Floats:
    """The k-th error from either end, with k = ⌊(n + step) · tail − (step − 1) / 2⌋.

    At step 1 that is the usual conformal rank. Later errors overlap, and count as n / step.
    Where the pool is too small for a rank, the further of its end and the normal law's stands in.
    """
    size, tails = sizes[:, None], np.minimum(probabilities, 1 - probabilities)
    ranks = np.floor((size + step) * tails - (step - 1) / 2 + 1e-9).astype(int)
    depth = np.maximum(ranks, 1)
    scores = np.take_along_axis(ordered, np.where(probabilities < 0.5, depth - 1, size - depth), 1)
    sums = ordered[:, : depth[:, -1].max()].cumsum(axis=1)
    scores = np.hstack([scores, np.take_along_axis(sums, depth[:, -1:] - 1, 1) / depth[:, -1:]])
    normal = _standard_scores(None, probabilities)
    further = np.where(normal < 0, np.minimum(scores, normal), np.maximum(scores, normal))
    has_rank = np.hstack([ranks, ranks[:, -1:]]) > 0
    return np.where(size == 0, normal, np.where(has_rank, scores, further))
