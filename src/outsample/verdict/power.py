"""How large an effect a test could have found, and how long a test the data allows."""

import numpy as np
from scipy import special

from outsample.verdict.comparison import LEVEL, Comparison
from outsample.verdict.dependence import least_block, small_sample_discount

POWER = 0.8

# These are set by simulation, and benchmarks/calibration.py checks them. Heavy tails, the noise of
# the weights and the second rival cost a quarter more origins than the normal law says. Trials
# that find the same effect move together, so allowing for their number costs only a share of what
# it would for independent ones.
_EXTRA_VARIANCE, MULTIPLICITY_WEIGHT = 1.25, 0.25
_EXTRA_ERRORS = 1.08  # of a mean, for the second rival and the noise of its standard error
_SKILLS = np.geomspace(1e-5, 1, 2000)
_AMPLE_TRAINING = 1000


def detectable_skill(test: Comparison, noise: float, overlap: int, boards: int) -> float:
    """Return the least skill that a trial with this much noise would be found to have.

    In units of the baseline's loss, a forecast that explains s and adds an estimation error
    of e = noise · (1 − s) gains s − e an origin, with a variance of 4 (1 − s)(s + e).
    """
    alone = -special.ndtri(LEVEL)
    critical = alone + MULTIPLICITY_WEIGHT * max(0, test.critical_value - alone)
    needed = 4 * _EXTRA_VARIANCE * _standard_errors(critical, test.origins, overlap, boards) ** 2
    errors = noise * (1 - _SKILLS)
    gains, variances = _SKILLS - errors, (1 - _SKILLS) * (_SKILLS + errors)
    is_found = (gains > 0) & (test.origins / overlap * gains**2 >= needed * variances)
    return two_digits(_SKILLS[is_found.argmax()])


def detectable_mean(test: Comparison, deviation: float, overlap: int, boards: int) -> float:
    """Return the least mean gain that would be found, given the gains' long-run deviation."""
    errors = _standard_errors(test.critical_value, test.origins, overlap, boards)
    return two_digits(_EXTRA_ERRORS * errors * deviation / test.origins**0.5)


def longest_test(rows: int, window: int = 0) -> int:
    """Return how many of so many rows can be origins, with enough before them to train on."""
    return rows - max(window, min(rows // 2, _AMPLE_TRAINING), rows // 5)


def rounded_down(number: float) -> int:
    """Keep the first two digits of a count."""
    unit = 10 ** max(0, len(str(int(number))) - 2)
    return int(number // unit * unit)


def two_digits(number: float) -> float:
    return float(f"{number:.2g}")


def _standard_errors(critical: float, origins: int, overlap: int, boards: int) -> float:
    shared = -special.ndtri(special.ndtr(-critical) / boards)
    discount = small_sample_discount(origins, least_block(origins, overlap))
    return float(shared / discount + special.ndtri(POWER))
