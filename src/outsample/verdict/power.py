"""How large an effect a sweep could have found."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from outsample.verdict.bootstrap import small_sample_discount
from outsample.verdict.comparison import LEVEL, Comparison

POWER = 0.8
REALISTIC_SKILL = 0.0025  # that of a correlation of 0.05 between forecast and outcome

# Both are set by simulation, and benchmarks/calibration.py checks them. Heavy tails, the noise of
# the weights and the second rival cost a quarter more origins than the normal law says. Trials
# that find the same effect move together, so allowing for their number costs only a share of what
# it would for independent ones.
_EXTRA_VARIANCE, MULTIPLICITY_WEIGHT = 1.25, 0.25
_SKILLS = np.geomspace(1e-5, 1, 2000)


def detectable_skill(
    test: Comparison, noises: Sequence[float], horizon: int, boards: int
) -> tuple[float, float]:
    """Return the least skill that would be found, and the origins that a realistic one needs.

    In units of the baseline's loss, a forecast that explains s and adds an estimation error
    of e = noise · (1 − s) gains s − e an origin, with a variance of 4 (1 − s)(s + e).
    """
    alone = -special.ndtri(LEVEL)
    critical = alone + MULTIPLICITY_WEIGHT * max(0, test.critical_value - alone)
    needed, needed_here = (
        4 * _EXTRA_VARIANCE * _standard_errors(critical, discount, boards) ** 2
        for discount in (1, small_sample_discount(test.origins, horizon))
    )
    errors = np.quantile(noises, 0.25) * (1 - _SKILLS)
    gains, variances = _SKILLS - errors, (1 - _SKILLS) * (_SKILLS + errors)
    is_found = (gains > 0) & (test.origins * gains**2 >= needed_here * variances)
    return float(_SKILLS[is_found.argmax()]), needed / REALISTIC_SKILL


def detectable_mean(test: Comparison, error: float, horizon: int, boards: int) -> float:
    """Return the least mean gain that would be found, given the standard error of that mean."""
    discount = small_sample_discount(test.origins, horizon)
    return error * _standard_errors(test.critical_value, discount, boards)


def _standard_errors(critical: float, discount: float, boards: int) -> float:
    shared = -special.ndtri(special.ndtr(-critical) / boards)
    return float(shared / discount + special.ndtri(POWER))
