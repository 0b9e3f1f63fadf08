"""A sample's summary, and the normal, t and logistic laws that fit it best."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from outsample.features.transforms import Floats

_LEAST_DF, _MOST_DF = 0.5, 200


def summary(values: Floats) -> dict[str, float]:
    """The variance divides by n − 1. The kurtosis of a normal law is 3."""
    low, first, median, third, high = np.quantile(values, np.linspace(0, 1, 5)).tolist()
    scores = (values - values.mean()) / values.std()
    return {
        "count": len(values),
        "min": low,
        "first_quartile": first,
        "median": median,
        "mean": float(values.mean()),
        "third_quartile": third,
        "max": high,
        "variance": float(values.var(ddof=1)),
        "std": float(values.std(ddof=1)),
        "skewness": float(np.mean(scores**3)),
        "kurtosis": float(np.mean(scores**4)),
    }


@dataclass(frozen=True)
class Law:
    name: str
    location: float
    scale: float
    df: float | None
    loglik: float
    aic: float

    def frozen(self) -> Any:
        return _family(self.name)(*filter(None, [self.df]), self.location, self.scale)


def fitted_laws(values: Floats) -> list[Law]:
    """The distributions as fitted by maximum likelihood, the best by AIC first."""
    centre, spread = float(values.mean()), float(values.std())
    scores, laws = (values - centre) / spread, []
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        fits = {
            "normal": (0.0, 1.0),
            "t": _fit_t(scores),
            "logistic": _family("logistic").fit(scores),
        }
        for name, (*shape, location, scale) in fits.items():
            loglik = float(_family(name).logpdf(scores, *shape, location, scale).sum())
            loglik -= len(values) * math.log(spread)
            df, aic = float(shape[0]) if shape else None, 2 * (2 + len(shape) - loglik)
            laws.append(Law(name, centre + spread * location, spread * scale, df, loglik, aic))
    return sorted(laws, key=lambda law: law.aic)


def _family(name: str) -> Any:
    from scipy import stats

    return {"normal": stats.norm, "t": stats.t, "logistic": stats.logistic}[name]


def _fit_t(scores: Floats) -> tuple[float, ...]:
    """Fit Student's t within bounds, since many equal values would shrink its scale to zero."""
    from scipy import optimize

    def deviance(point: Floats) -> float:
        return -float(_family("t").logpdf(scores, 1 / point[0], point[1], point[2]).mean())

    bounds = [(1 / _MOST_DF, 1 / _LEAST_DF), (-3, 3), (0.01, 3)]
    inverse_df, location, scale = optimize.minimize(deviance, [0.2, 0, 0.8], bounds=bounds).x
    return 1 / float(inverse_df), float(location), float(scale)
