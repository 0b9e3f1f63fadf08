"""The settings of ARMA-GARCH, and the search for its orders."""

import itertools
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from outsample.config.settings import Settings
from outsample.features.history import History
from outsample.models.arima.estimation import fit_arma
from outsample.models.base import Fitted
from outsample.models.estimate import Criterion, Entry, choose_entry
from outsample.models.garch.borrowed import fit_with_arch
from outsample.models.garch.estimation import fit_jointly
from outsample.models.garch.inputs import VarianceInputs
from outsample.models.garch.specification import Distribution, Specification, Variance
from outsample.models.regression import ArimaMean, ArimaOrder, Order, Regression

_MOST_CANDIDATES = 1000
# At or near its lower bound. A t law's variance then lies in tails that no sample reaches.
_LEAST_SOUND_SHAPE = {"t": ("nu", 2.5), "skewt": ("eta", 2.5), "ged": ("nu", 1.02)}


class ArmaGarch(ArimaMean):
    libraries, follows_volatility = ("outsample.models.kernels.garch",), True

    order: ArimaOrder = (1, 0, 0)
    variance: Variance = "garch"
    variance_order: tuple[Annotated[int, Field(ge=1, le=100)], Order] = (1, 1)
    distribution: Distribution = "t"
    inputs: Literal["mean", "variance", "both"] = "mean"
    search: bool = False
    criterion: Criterion = "bic"
    simulations: Annotated[int, Field(ge=100, le=1_000_000)] = 2000

    @model_validator(mode="after")
    def _parts_go_together(self) -> Self:
        largest = self._largest
        if not largest.is_compiled and largest.ma:
            raise ValueError(
                f"model.variance={self.variance} with model.distribution={self.distribution} takes "
                "no MA part: set q = 0 in model.order"
            )
        if self.variance == "igarch" and not (largest.is_compiled and largest.variance_lags):
            raise ValueError(
                "model.variance=igarch needs normal or t errors, and a lagged variance"
            )
        if self.inputs != "mean" and not largest.is_compiled:
            raise ValueError(
                f"model.inputs={self.inputs} needs normal or t errors, and model.variance=arch, "
                "garch, igarch, gjr or egarch"
            )
        if self.variance == "figarch" and max(self.variance_order) > 1:
            raise ValueError("model.variance=figarch takes model.variance_order=[1,1] or [1,0]")
        size = (
            (largest.ar + 1) * (largest.ma + 1) * largest.shock_lags * (largest.variance_lags + 1)
        )
        if self.search and size > _MOST_CANDIDATES:
            raise ValueError(f"model.search=true would fit {size:,} models: lower the orders")
        return self

    def benchmark(self, settings: Settings) -> str:
        """Count as plain with any mean and law of the errors, but no input to the variance."""
        is_plain = (self.variance, self.variance_order, self.search) == ("garch", (1, 1), False)
        features = settings.features
        has_inputs = features.has_ahead or (features.has_covariates and self.inputs != "mean")
        is_tuned = settings.tuning.grid.keys() & {"variance", "variance_order", "search", "inputs"}
        return "GARCH(1,1)" if is_plain and not (has_inputs or is_tuned) else ""

    @property
    def _largest(self) -> Specification:
        (ar, _, ma), (shocks, variances) = self.order, self.variance_order
        lags = 0 if self.variance == "arch" else variances
        return Specification(ar, ma, shocks, lags, self.variance, self.distribution)

    def _specifications(self) -> list[Specification]:
        """List the forms to fit. With `search`, the orders are the largest that are tried."""
        largest = self._largest
        least = (0, 0, 1, int(self.variance == "igarch")) if self.search else largest[:4]
        ranges = (range(low, high + 1) for low, high in zip(least, largest[:4], strict=True))
        return [
            Specification(p, q, a, b, *largest[4:]) for p, q, a, b in itertools.product(*ranges)
        ]

    def min_rows(self, horizon: int) -> int:
        return self.order[1] + 20 + 5 * sum(self._largest[:4])

    def _with_tails_checked(self, fitted: Fitted) -> Fitted:
        name, least = _LEAST_SOUND_SHAPE.get(self.distribution, ("", 0))
        if (shape := fitted.estimate.params.get(name, least)) >= least:
            return fitted
        fault = (
            f"{name} = {shape:.2f} is at or near its bound, as many unchanged prices make it; "
            "try model.distribution=normal"
        )
        return replace(fitted, estimate=replace(fitted.estimate, variance_fault=fault))

    def fit(self, history: History) -> Fitted:
        inputs = VarianceInputs.fit(history, self.inputs, self.variance == "egarch")
        of_mean = inputs.for_the_mean(history)
        regression = Regression.fit(
            of_mean, self.difference_lags, self.has_constant, self.inputs != "variance"
        )
        if not regression.scale:  # no variance to model
            whole = Regression.fit(history, self.difference_lags, self.has_constant)
            return fit_arma(whole, whole.rows(history), 0, 0, "ml", restarts=False)
        regression = regression.with_factors(of_mean)
        rows = inputs.rows(regression, history)
        fit = partial(fit_jointly, inputs=inputs) if self._largest.is_compiled else fit_with_arch
        specifications = self._specifications()
        fits = []
        for one in specifications:
            # The arch package leaves out the first p rows, and criteria need the same rows for all.
            first = 0 if one.is_compiled else self.order[0] - one.ar
            shared = rows if not first else (rows[0][first:], rows[1][:, first:])
            fitted = self._with_tails_checked(fit(regression, shared, one, self.simulations))
            if regression.factors is not None:
                params = {**fitted.estimate.params, **regression.factors.report()}
                fitted = replace(fitted, estimate=replace(fitted.estimate, params=params))
            fits.append(fitted)
        if not self.search:
            return fits[0]
        entries = [
            Entry(
                {"order": [s.ar, self.order[1], s.ma], "variance_order": [*s[2:4]]}, fitted.estimate
            )
            for s, fitted in zip(specifications, fits, strict=True)
        ]
        position, estimate = choose_entry(entries, self.criterion)
        return replace(fits[position], estimate=estimate)
