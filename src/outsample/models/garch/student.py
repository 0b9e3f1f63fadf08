"""Student's t with unit variance."""

import math

import numpy as np
from scipy import special

from outsample.features.transforms import Floats

LEAST_NU, MOST_NU, FIRST_NU = 2.05, 500.0, 8.0


def t_size(nu: float) -> float:
    """E|z|."""
    return math.sqrt((nu - 2) / math.pi) * math.exp(math.lgamma((nu - 1) / 2) - math.lgamma(nu / 2))


def t_quantiles(nu: float, probabilities: Floats) -> Floats:
    return np.asarray(special.stdtrit(nu, probabilities) * math.sqrt((nu - 2) / nu))


def log_densities(errors: Floats, variances: Floats, nu: float | None) -> Floats:
    """Return the errors' log densities under Student's t, or with no `nu` the normal law."""
    if nu is None:
        return np.asarray(-0.5 * (np.log(2 * np.pi * variances) + errors**2 / variances))
    spread = variances * (nu - 2)
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * np.log(np.pi * spread)
    return np.asarray(constant - (nu + 1) / 2 * np.log1p(errors**2 / spread))
