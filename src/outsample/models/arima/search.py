"""Choosing an ARIMA model's orders, after Hyndman and Khandakar (2008)."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from outsample.errors import FitError
from outsample.features.history import History
from outsample.features.scaling import Scaler
from outsample.features.transforms import Floats
from outsample.models.arima.estimation import FittedArima, fit_arma
from outsample.models.base import Fitted, Model, Reads
from outsample.models.estimate import Criterion, Entry, choose_entry
from outsample.models.regression import Regression, largest_inverse_root

Choice = tuple[int, int, bool]  # p, q, and whether there is a constant

_LEAST_ROOT = 1.01
_LEVEL = "5%"
_STEPS = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))


class AutoArima(Model):
    """Each candidate is fitted from one start. Restarts find roots that nearly cancel, and with
    them a criterion would see structure in most white noise."""

    libraries = ("outsample.models.kernels.arma:prepare",)

    search: Literal["stepwise", "full"] = "stepwise"
    criterion: Criterion = "aicc"
    test: Literal["kpss", "adf"] = "kpss"
    d: Annotated[int, Field(ge=0, le=2)] | None = None
    max_p: Annotated[int, Field(ge=0, le=20)] = 5
    max_q: Annotated[int, Field(ge=0, le=20)] = 5

    @property
    def reads(self) -> Reads:
        return Reads.COVARIATES

    def min_rows(self, horizon: int) -> int:
        return 12

    def fit(self, history: History) -> Fitted:
        d = self._differences(history) if self.d is None else self.d
        fits: dict[Choice, tuple[FittedArima, Entry]] = {}

        @cache
        def design(has_constant: bool) -> tuple[Regression, tuple[Floats, Floats]]:
            regression = Regression.fit(history, (1,) * d, has_constant)
            return regression, regression.rows(history)

        def rank(choice: Choice) -> tuple[bool, float]:
            p, q, has_constant = choice
            if choice not in fits:
                fitted = fit_arma(*design(has_constant), p, q, "css-ml", restarts=False)
                settings = {"order": [p, d, q], "constant": has_constant}
                fits[choice] = fitted, Entry(settings, fitted.estimate, _objection(fitted))
            return fits[choice][1].rank(self.criterion)

        regression, (response, _) = design(d < 2)
        most = (len(response) - regression.size - 2) // 3
        # Changes may have a mean of zero, but a price level always needs a constant.
        is_level = d == 0 and not history.transform.is_differenced
        constants = (True,) if is_level else (False,) if d == 2 else (True, False)
        orders = itertools.product(range(self.max_p + 1), range(self.max_q + 1), constants)
        allowed = [(p, q, c) for p, q, c in orders if p + q <= most]
        if not allowed:
            raise FitError(
                f"{len(response)} usable rows are too few for {regression.size} coefficients"
            )
        if self.search == "full":
            for choice in allowed:
                rank(choice)
        else:
            _climb(allowed, rank)
        position, estimate = choose_entry([entry for _, entry in fits.values()], self.criterion)
        return replace(list(fits.values())[position][0], estimate=estimate)

    def _differences(self, history: History) -> int:
        """Differences until the test finds no unit root in what the inputs leave unexplained."""
        regression = Regression.fit(history, (), has_constant=True)
        response, regressors = regression.rows(history)
        values = response - regression.least_squares(response, regressors) @ regressors
        for d in range(2):
            # The values are rounded, so the changes of a straight line are not quite flat.
            if values.std() < 1e-7 or not _has_unit_root(
                Scaler.fit(values).apply(values), self.test
            ):
                return d
            values = np.diff(values)
        return 2


def _has_unit_root(values: Floats, test: str) -> bool:
    from statsmodels.tsa.stattools import adfuller, kpss

    with warnings.catch_warnings(action="ignore"):  # of p-values beyond its table, which go unused
        if test == "kpss":
            result = kpss(values, nlags=int(3 * np.sqrt(len(values)) / 13))
            return bool(result[0] > result[3][_LEVEL])
        result = adfuller(values, maxlag=int((len(values) - 1) ** (1 / 3)), autolag=None)
        return bool(result[0] > result[4][_LEVEL])


def _climb(allowed: list[Choice], rank: Callable[[Choice], tuple[bool, float]]) -> None:
    """Start at the best of five simple models, and move on while a neighbour is better."""
    constant = allowed[0][2]
    simple = [(0, 0, constant), (0, 0, False), (1, 0, constant), (0, 1, constant), (2, 2, constant)]
    best: Choice | None = min((choice for choice in simple if choice in allowed), key=rank)
    while best is not None:
        to_beat = rank(best)
        best = next((c for c in _neighbours(best) if c in allowed and rank(c) < to_beat), None)


def _neighbours(choice: Choice) -> Iterator[Choice]:
    p, q, constant = choice
    for more_p, more_q in _STEPS:
        yield p + more_p, q + more_q, constant
    yield p, q, not constant


def _objection(fitted: FittedArima) -> str:
    nearest = max(largest_inverse_root(-fitted.ar), largest_inverse_root(fitted.ma))
    return "a root is near the unit circle" if nearest > 1 / _LEAST_ROOT else ""
