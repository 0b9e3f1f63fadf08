"""How much skill a sweep could have found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from outsample.evaluation.tasks import Losses
from outsample.verdict.bootstrap import small_sample_discount
from outsample.verdict.comparison import LEVEL, Comparison

POWER = 0.8
REALISTIC_SKILL = 0.0025  # that of a correlation of 0.05 between forecast and outcome

# Both are set by simulation, and benchmarks/calibration.py checks them. Heavy tails, the noise of
# the weights and the second rival cost a quarter more origins than the normal law says. Trials
# that find the same effect move together, so allowing for their number costs only a share of what
# it would for independent ones.
_EXTRA_VARIANCE, _FELT_SHARE = 1.25, 0.25
_SKILLS = np.geomspace(1e-5, 1, 2000)


@dataclass(frozen=True)
class Power:
    detectable_skill: float = math.nan  # at the first step
    origins_needed: float = math.nan  # for a realistic skill, by a model that knew it exactly

    @classmethod
    def of(cls, test: Comparison, losses: Sequence[Losses], horizon: int, boards: int) -> "Power":
        """For a trial that models the effect rightly, and errs in estimating it as these do.

        In units of the baseline's loss, a forecast that explains s and adds an estimation error
        of e = noise · (1 − s) gains s − e an origin, with a variance of 4 (1 − s)(s + e).
        """
        if test.obstacle is not None:
            return cls()
        alone = -special.ndtri(LEVEL)
        critical = alone + _FELT_SHARE * max(0, test.critical_value - alone)
        critical = -special.ndtri(special.ndtr(-critical) / boards)
        needed, needed_here = (
            4 * _EXTRA_VARIANCE * (critical / discount + special.ndtri(POWER)) ** 2
            for discount in (1, small_sample_discount(test.origins, horizon))
        )
        errors = np.quantile([one.noise for one in losses], 0.25) * (1 - _SKILLS)
        gains, variances = _SKILLS - errors, (1 - _SKILLS) * (_SKILLS + errors)
        is_found = (gains > 0) & (test.origins * gains**2 >= needed_here * variances)
        return cls(float(_SKILLS[is_found.argmax()]), needed / REALISTIC_SKILL)
