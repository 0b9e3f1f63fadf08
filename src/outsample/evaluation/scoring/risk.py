"""Scores of the volatility, and backtests of the value at risk."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from outsample.evaluation.scoring.grid import ForecastGrid
from outsample.features.transforms import Floats


def qlike_losses(grid: ForecastGrid, *rivals: str) -> Floats:
    """The model's log h + r² / h (Patton, 2011), then that of each rival's column of deviations.

    All forecast the same r, the random walk's error, so the model's h includes its own shift.
    NaN where the model or the first rival has no variance.
    """
    with np.errstate(all="ignore"):
        move, shift = ((grid[name] - grid["baseline"]) / grid.unit for name in ("actual", "point"))
        variances = np.array([grid["sigma"] ** 2 + shift**2, *(grid[name] ** 2 for name in rivals)])
        variances[:, ~(variances[:2] > 0).all(axis=0)] = np.nan
        return np.asarray(np.log(variances) + move**2 / variances)


def volatility_scores(grid: ForecastGrid) -> dict[str, float]:
    own, ewma = qlike_losses(grid, "ewma_sigma")
    count = np.isfinite(own).sum()
    return {"qlike": np.nansum(own) / count, "qlike_gain": np.nansum(ewma - own) / count}


def tail_scores(grid: ForecastGrid, level: float) -> dict[str, float]:
    """Of the grid's first step, at origins far enough apart that outcomes do not overlap."""
    apart = grid.at(slice(None, None, int(grid["step"][0, 0])), slice(1))
    loss = ((apart["last"] - apart["actual"]) / apart.unit).ravel()
    limit, shortfall = apart["var"].ravel(), apart["es"].ravel()
    if np.isnan(loss + limit).any():
        return dict.fromkeys(["var_breaches", "kupiec_p", "christoffersen_p", "es_ratio"], np.nan)
    breaches = loss > limit
    coverage = kupiec(breaches, 1 - level / 100)
    return {
        "var_breaches": float(breaches.mean()),
        "kupiec_p": float(special.chdtrc(1, coverage)),
        "christoffersen_p": float(special.chdtrc(2, coverage + independence(breaches))),
        "es_ratio": loss[breaches].sum() / shortfall[breaches].sum(),
    }


def kupiec(breaches: NDArray[np.bool_], rate: float) -> float:
    """The likelihood ratio of the observed rate of breaches against the promised (Kupiec, 1995)."""
    return max(0.0, 2 * (_loglik(breaches) - _loglik(breaches, rate)))


def independence(breaches: NDArray[np.bool_]) -> float:
    """That of a Markov chain against independent breaches (Christoffersen, 1998)."""
    before, after = breaches[:-1], breaches[1:]
    return max(0.0, 2 * (_loglik(after[before]) + _loglik(after[~before]) - _loglik(after)))


def _loglik(breaches: NDArray[np.bool_], rate: float | None = None) -> float:
    count, total = int(breaches.sum()), len(breaches)
    rate = count / max(total, 1) if rate is None else rate
    return float(special.xlogy(count, rate) + special.xlogy(total - count, 1 - rate))
