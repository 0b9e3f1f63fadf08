"""Scores of the volatility, and backtests of the value at risk."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from outsample.config.settings import IntervalSettings
from outsample.data.measures import floored_log
from outsample.features.transforms import Floats
from outsample.forecasts.grid import SeriesGrid
from outsample.tasks.parts import LOW, Score

BASEL_ZONE, ZONES = "basel_zone", ("green", "yellow", "red")

_BASEL_ORIGINS, _BASEL_LIMITS = 250, (0.95, 0.9999)


def tail_catalogue(intervals: IntervalSettings) -> dict[str, Score]:
    """Return the scores of each risk level. Those of a further one end in it, as `es_ratio_99`."""
    return {
        name + ending: score._replace(heading=score.heading + ending.replace("_", " at "))
        for ending, level in intervals.tails.items()
        for name, score in _tail_catalogue(level).items()
    }


def _tail_catalogue(level: float) -> dict[str, Score]:
    return {
        "var_breaches": Score("VaR breaches", ".1%", 1 - level / 100),
        "kupiec_p": Score("Kupiec p", ".3f"),
        "christoffersen_p": Score("Christoffersen p", ".3f"),
        "es_ratio": Score("loss ÷ ES", ".2f", 1),
        "fz_loss": Score("VaR-ES loss", ".4f", LOW),
        BASEL_ZONE: Score("Basel zone", ".0f", LOW),
    }


TAIL_SCORES = tuple(name for name in tail_catalogue(IntervalSettings()) if name != BASEL_ZONE)


def variance_outcomes(grid: SeriesGrid) -> Floats:
    """Return the proxy over the steps so far, or without one the random walk's squared error."""
    with np.errstate(all="ignore"):
        squares = ((grid["actual"] - grid["baseline"]) / grid.unit) ** 2
    return np.where(np.isnan(grid["proxy"]), squares, grid["proxy"])


def variance_forecasts(grid: SeriesGrid, *rivals: str) -> Floats:
    """Return the model's variances, and then those of each rival's column of deviations.

    All forecast the random walk's error, so the model's variance includes its own shift from that.
    NaN where the model or the first rival has none.
    """
    with np.errstate(all="ignore"):
        shift = 0 if grid.has("is_variance") else (grid["point"] - grid["baseline"]) / grid.unit
        variances = np.array([grid["sigma"] ** 2 + shift**2, *(grid[name] ** 2 for name in rivals)])
    variances[:, ~(variances[:2] > 0).all(axis=0)] = np.nan
    return variances


def qlike(outcomes: Floats, variances: Floats) -> Floats:
    """Return the loss log h + y / h (Patton, 2011)."""
    return np.asarray(np.log(variances) + outcomes / variances)


def qlike_losses(grid: SeriesGrid, *rivals: str) -> Floats:
    """Return the QLIKE of each of `variance_forecasts`.

    A series of variances has that of a perfect forecast taken off. A squared return is too often
    zero for that.
    """
    outcomes, variances = variance_outcomes(grid), variance_forecasts(grid, *rivals)
    with np.errstate(all="ignore"):
        losses = qlike(outcomes, variances)
        if grid.has("is_variance"):
            losses -= floored_log(outcomes, grid["sigma_so_far"] ** 2 * (outcomes == 0)) + 1
    return np.asarray(losses)


def volatility_scores(grid: SeriesGrid) -> dict[str, float]:
    own, ewma = qlike_losses(grid, "ewma_sigma")
    errors = variance_outcomes(grid) - variance_forecasts(grid, "ewma_sigma")[0]
    count = np.isfinite(own).sum()
    return {
        "qlike": np.nansum(own) / count,
        "qlike_gain": np.nansum(ewma - own) / count,
        "variance_mse": np.nansum(errors**2) / count,
    }


def tail_scores(grid: SeriesGrid, intervals: IntervalSettings) -> dict[str, float]:
    """Backtest the first step's risk, at origins so far apart that outcomes do not overlap."""
    apart = grid.without_overlap()
    return {
        name + ending: value
        for ending, level in intervals.tails.items()
        for name, value in _tail_scores(apart, ending, level).items()
    }


def _tail_scores(apart: SeriesGrid, ending: str, level: float) -> dict[str, float]:
    loss = ((apart["last"] - apart["actual"]) / apart.unit).ravel()
    limit, shortfall = apart[f"var{ending}"].ravel(), apart[f"es{ending}"].ravel()
    if np.isnan(loss + limit).any():
        return dict.fromkeys([*TAIL_SCORES, BASEL_ZONE], np.nan)
    breaches = loss > limit
    coverage = kupiec(breaches, 1 - level / 100)
    return {
        "var_breaches": float(breaches.mean()),
        "kupiec_p": float(special.chdtrc(1, coverage)),
        "christoffersen_p": float(special.chdtrc(2, coverage + independence(breaches))),
        "es_ratio": loss[breaches].sum() / shortfall[breaches].sum(),
        "fz_loss": float(fissler_ziegel(loss, limit, shortfall, 1 - level / 100).mean()),
        BASEL_ZONE: basel_zone(breaches[-_BASEL_ORIGINS:], 1 - level / 100),
    }


def basel_zone(breaches: NDArray[np.bool_], rate: float) -> float:
    """Return the place among `ZONES`, by the chance of no more breaches (Basel Committee, 1996)."""
    if not (count := int(breaches.sum())):  # which in a short test is likely, and no alarm
        return 0.0
    return float(np.searchsorted(_BASEL_LIMITS, special.bdtr(count, len(breaches), rate), "right"))


def fissler_ziegel(loss: Floats, limit: Floats, shortfall: Floats, tail: float) -> Floats:
    """Return the unit-free joint loss of VaR and ES (Patton, Ziegel and Chen, 2019).

    It is NaN for a shortfall of zero or less.
    """
    shortfall = np.where(shortfall > 0, shortfall, np.nan)
    beyond = np.maximum(loss - limit, 0) / tail
    return np.asarray((beyond + limit) / shortfall + np.log(shortfall) - 1)


def kupiec(breaches: NDArray[np.bool_], rate: float) -> float:
    """Return the likelihood ratio of the rate of breaches against the promised (Kupiec, 1995)."""
    return max(0.0, 2 * (_loglik(breaches) - _loglik(breaches, rate)))


def independence(breaches: NDArray[np.bool_]) -> float:
    """Return the likelihood ratio of a Markov chain of breaches (Christoffersen, 1998)."""
    before, after = breaches[:-1], breaches[1:]
    return max(0.0, 2 * (_loglik(after[before]) + _loglik(after[~before]) - _loglik(after)))


def _loglik(breaches: NDArray[np.bool_], rate: float | None = None) -> float:
    count, total = int(breaches.sum()), len(breaches)
    rate = count / max(total, 1) if rate is None else rate
    return float(special.xlogy(count, rate) + special.xlogy(total - count, 1 - rate))
