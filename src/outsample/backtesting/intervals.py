"""The range around a forecast: from the model's own law, or from the errors known at the origin."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from outsample.config.settings import IntervalSettings
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.features.volatility import Ewma, deviation
from outsample.forecasts.schema import bounds
from outsample.models.base import PriceForecast, Quantiles
from outsample.models.quantiles import piecewise, quantiles_at

WARM_UP = 20  # rows before the volatility, or the ratio of two models' errors, means much
_TOPPED_UP = 500
_LARGEST_MOVE = 20  # in deviations. One larger move would spoil the risk figures for years
_ORIGINS_AT_ONCE = 128
# The mean of a tail is the integral of its quantiles over u = α x⁴, which tames a t law's pole.
_NODES, _WEIGHTS = special.roots_sh_legendre(8)


@dataclass(frozen=True)
class Ranges:
    """A forecast lies at `point`, shifted by `spread` times a standard score, by origin and step.

    The last axis of `scores` has the bounds, then the value at risk, then the mean beyond it.
    """

    point: Floats
    spread: Floats
    is_relative: NDArray[np.bool_]
    scores: Floats

    def levels(self) -> Floats:
        point, shift = self.point[..., None], self.spread[..., None] * self.scores
        return np.where(self.is_relative[..., None], point * np.exp(shift), point + shift)


class StatedQuantiles(NamedTuple):
    """The origins at which a model states its quantiles at the same probabilities."""

    rows: list[int]
    probabilities: Floats
    levels: Floats  # those origins by steps by probabilities

    @classmethod
    def among(cls, forecasts: Sequence[PriceForecast | None]) -> list["StatedQuantiles"]:
        stated = {n: f.own_quantiles for n, f in enumerate(forecasts) if f and f.own_quantiles}
        groups = defaultdict(list)
        for row, own in stated.items():
            groups[own.probabilities.tobytes()].append(row)
        return [
            cls(rows, stated[rows[0]].probabilities, np.array([stated[n].levels for n in rows]))
            for rows in groups.values()
        ]

    def as_they_are(self, settings: IntervalSettings) -> Floats:
        """Return them as `Ranges.levels` would, with NaN for all that lies beyond them."""
        return quantiles_at(np.append(_probabilities(settings), 0), self.probabilities, self.levels)

    def knots(self, ranges: Ranges) -> tuple[Floats, Floats]:
        """Return them as standard errors, and the normal scores of their probabilities."""
        normal, rows = special.ndtri(self.probabilities), self.rows
        point, spread = (values[rows, :, None] for values in (ranges.point, ranges.spread))
        around = Ranges(point, spread, ranges.is_relative[rows, :, None], np.zeros(0))
        own = _errors(around, self.levels)
        return np.where(np.isfinite(own).all(axis=-1, keepdims=True), own, normal), normal


def _probabilities(settings: IntervalSettings) -> Floats:
    return np.array([*bounds(settings).values(), (100 - settings.risk_level) / 100])


def _standard_scores(quantiles: Quantiles | None, probabilities: Floats) -> Floats:
    values = (quantiles or special.ndtri)(np.append(probabilities, probabilities[-1] * _NODES**4))
    tail = values[len(probabilities) :] @ (4 * _NODES**3 * _WEIGHTS)
    return np.append(values[: len(probabilities)], tail)


def own_ranges(
    forecasts: Sequence[PriceForecast | None], horizon: int, settings: IntervalSettings
) -> Ranges:
    """Lay out the ranges that the forecasts have by their own law; NaN where one has none."""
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
    point: Floats,
    own_deviation: Floats,
    whole: History,
    origins: Sequence[int],
    settings: IntervalSettings,
    stated: Sequence[StatedQuantiles] = (),
) -> tuple[Ranges, Floats]:
    """Return ranges from order statistics of the errors over their volatility, and their size.

    The volatility is `own_deviation`, or the EWMA's where that is NaN. Until the model has errors
    enough, the random walk's earlier ones top them up, scaled by the ratio of the two's errors.
    Where quantiles are `stated`, an error counts by its place among them, which keeps their shape.
    """
    first = first_calibrating_row(origins[0], whole.horizon)
    rows, places = np.arange(first, origins[-1] + 1), np.array(origins) - first
    ewma, later = Ewma.at(whole, rows), rows[:, None] + np.arange(1, whole.horizon + 1)
    actual = np.append(whole.level, np.full(whole.horizon, np.nan))[later]
    usual = Ranges(ewma.point, ewma.spread, ewma.is_relative, np.zeros(0))
    # A forecast of zero or less has no log, so its range is laid out in the price's unit.
    is_relative = ewma.is_relative[places] & (point > 0)
    of_model = np.where(is_relative, own_deviation / np.abs(point), own_deviation)
    of_ewma = np.where(is_relative, ewma.spread[places], ewma.deviations()[0, places])
    spread = np.where(np.isnan(of_model), of_ewma, of_model)
    probabilities = _probabilities(settings)
    ranges = Ranges(point, spread, is_relative, np.zeros((*point.shape, len(probabilities) + 1)))
    own, baseline = _errors(ranges, actual[places]), _errors(usual, actual)
    baseline[ewma.is_halted] = np.nan  # the errors of a halt say nothing of the days that trade
    distance, sizes = _errors(ranges, ewma.point[places]), np.ones(point.shape)
    shapes = [(group.rows, *group.knots(ranges)) for group in stated]
    for some, knots, normal in shapes:
        own[some] = piecewise(own[some], knots, normal)
    # The last step's own variance is a difference, and so needs the step before it.
    for n in range(whole.horizon)[-2 if whole.is_last_step_only else 0 :]:
        errors = own[:, n], baseline[:, n], distance[:, n]
        pools = _Pools.of(*errors, places, n + 1, settings.window)
        sizes[:, n], ranges.scores[:, n] = pools.root_mean_squares(), pools.scores(probabilities)
    for some, knots, normal in shapes:
        ranges.scores[some] = piecewise(ranges.scores[some], normal, knots[:, :, None])
    return ranges, sizes * deviation(point, spread, is_relative)


def naive_quantiles(
    whole: History, origins: Sequence[int], settings: IntervalSettings
) -> dict[float, Floats]:
    """Return the calibrated quantiles of the random walk's error, by the bounds' probabilities."""
    point = Ewma.at(whole, np.array(origins)).point
    levels = conformal_ranges(point, point * np.nan, whole, origins, settings)[0].levels()
    return {p: levels[..., n] - point for n, p in enumerate(bounds(settings).values())}


def pooled_scores(
    returns: Floats,
    ewma: Floats,
    places: NDArray[np.intp],
    shift: Floats,
    spread: Floats,
    horizon: int,
    settings: IntervalSettings,
    is_normal: bool,
) -> Floats:
    """Return the bounds' standard scores by origin, from one series' log return a date.

    `places` are the origins of the model's `shift` and `spread`, among the dates of the others.
    """
    if is_normal:
        return np.tile(_standard_scores(None, _probabilities(settings)), (len(shift), 1))
    own = (returns[places] - shift) / spread
    pools = _Pools.of(own, returns / ewma, shift / spread, places, horizon, settings.window)
    return pools.scores(_probabilities(settings))


def first_calibrating_row(origin: int, horizon: int) -> int:
    """Return the row from which the random walk's errors top up those of a model."""
    return min(origin, max(WARM_UP, origin - _TOPPED_UP - horizon))


def _errors(ranges: Ranges, actual: Floats) -> Floats:
    """Scale the errors by their volatility. One that lacks either is not finite."""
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
    baseline_errors: _Slices
    step: int

    @classmethod
    def of(
        cls,
        own: Floats,
        baseline: Floats,
        distance: Floats,
        places: NDArray[np.intp],
        step: int,
        window: int,
    ) -> "_Pools":
        """Pool the errors. Before a model has any, its `distance` from the baseline counts.

        `places` are the origins among the baseline's rows. The other rows' errors top a pool up.
        """
        known = np.maximum(places - step + 1, 0)
        damping = np.maximum(1, np.abs(baseline) / _LARGEST_MOVE)
        own, baseline = own / damping[places], baseline / damping
        expected = np.nan_to_num(np.hypot(1, distance), nan=1, posinf=1)
        is_other = np.isfinite(baseline)
        is_own, is_other[places] = np.isfinite(own) & is_other[places], False
        count = np.append(0, is_own.cumsum())[places.searchsorted(known)]
        available = np.append(0, is_other.cumsum())[known]
        size, usual = (
            np.append(0, np.abs(errors[is_own]).cumsum())[count]
            for errors in (own, baseline[places])
        )
        ratio = np.divide(size, usual, expected, where=(count >= WARM_UP) & (usual > 0))
        wanted = np.clip(min(window, _TOPPED_UP) - count, 0, available)
        return cls(
            _Slices(own[is_own], count, np.minimum(count, window), np.ones(len(own))),
            _Slices(baseline[is_other], available, wanted, ratio),
            step,
        )

    @property
    def sizes(self) -> NDArray[np.intp]:
        return self.own.length + self.baseline_errors.length

    def scores(self, probabilities: Floats) -> Floats:
        starts = range(0, len(self.sizes), _ORIGINS_AT_ONCE)
        parts = (slice(start, start + _ORIGINS_AT_ONCE) for start in starts)
        pools = ((self.ordered(part), self.sizes[part]) for part in parts)
        return np.vstack([_order_statistics(*pool, probabilities, self.step) for pool in pools])

    def ordered(self, part: slice) -> Floats:
        """Return a sorted row of errors per origin, which ends in infinities."""
        sizes = self.sizes[part]
        rows = np.full((len(sizes), sizes.max() + 1), np.inf)
        self.own.fill(rows, part, np.zeros_like(sizes))
        self.baseline_errors.fill(rows, part, self.own.length[part])
        rows.sort()
        return rows

    def root_mean_squares(self) -> Floats:
        squares, sizes = self.own.squares() + self.baseline_errors.squares(), self.sizes
        return np.sqrt(np.divide(squares, sizes, np.ones(len(sizes)), where=sizes >= WARM_UP))


def _order_statistics(
    ordered: Floats, sizes: NDArray[np.intp], probabilities: Floats, step: int
) -> Floats:
    """Return the k-th error from either end, with k = ⌊(n + step) · tail − (step − 1) / 2⌋.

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
