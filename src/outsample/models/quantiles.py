"""Forecasts that are given as quantiles."""

import numpy as np
from scipy import special

from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import OwnQuantiles, PriceForecast


def piecewise(x: Floats, xs: Floats, ys: Floats) -> Floats:
    """Map `x` through the knots on the last axis of `xs` and `ys`, and at slope 1 beyond them."""
    with np.errstate(all="ignore"):
        shares = np.nan_to_num((x[..., None] - xs[..., :-1]) / np.diff(xs), nan=0.5).clip(0, 1)
    beyond = np.minimum(x - xs[..., 0], 0) + np.maximum(x - xs[..., -1], 0)
    return np.asarray(ys[..., 0] + (shares * np.diff(ys)).sum(axis=-1) + beyond)


def quantiles_at(wanted: Floats, probabilities: Floats, values: Floats) -> Floats:
    """Interpolate the last axis of `values` by normal scores. Beyond the ends there is NaN."""
    found = piecewise(special.ndtri(wanted), special.ndtri(probabilities), values[..., None, :])
    is_inside = (wanted > probabilities[0] - 1e-9) & (wanted < probabilities[-1] + 1e-9)
    return np.where(is_inside, found, np.nan)


def mean_of_exp(probabilities: Floats, logs: Floats) -> Floats:
    """Return the mean of a variable, from the quantiles of its log on the last axis.

    Between two quantiles, and beyond the outer pairs, it is taken to be lognormal. One lognormal
    for the whole would treble the mean of squared returns, whose logs are skewed.
    """
    scores = special.ndtri(probabilities)
    slopes = np.diff(logs) / np.diff(scores)
    edges = np.concatenate([[-np.inf], scores[1:-1], [np.inf]])
    masses = special.ndtr(slopes - edges[:-1]) - special.ndtr(slopes - edges[1:])
    exponents = logs[..., :-1] - slopes * scores[:-1] + slopes**2 / 2
    return np.asarray((np.exp(exponents) * masses).sum(axis=-1))


def from_target_quantiles(
    history: History, centre: Floats, probabilities: Floats, values: Floats
) -> PriceForecast:
    """Turn the target's point and its quantiles, steps by probabilities, into the level's.

    If the target is a change, the steps count as independent, and their squared distances add up.
    """
    transform, last, point = history.transform, history.level[-1:], history.levels_after(centre)
    targets = np.column_stack([centre, np.sort(values)]) / history.deflator[-1]
    with np.errstate(all="ignore"):
        levels = transform.after(last, targets)
        levels = np.log(levels) if transform.is_relative else levels
        offsets = levels[:, 1:] - levels[:, :1]
        if transform.is_differenced:
            offsets = np.sign(offsets.cumsum(axis=0)) * np.sqrt((offsets**2).cumsum(axis=0))
    return from_offsets(point, probabilities, np.sort(offsets), transform.is_relative)


def from_offsets(
    point: Floats, probabilities: Floats, offsets: Floats, is_relative: bool
) -> PriceForecast:
    """Lay quantiles around a point. Its deviation is that of the normal law that fits them best."""
    scores = special.ndtri(probabilities)
    scores -= scores.mean()
    spread = offsets @ scores / (scores @ scores)
    levels = point[:, None] * np.exp(offsets) if is_relative else point[:, None] + offsets
    own = OwnQuantiles(probabilities, levels)
    return PriceForecast(point, spread.clip(0), is_relative, None, True, own)
