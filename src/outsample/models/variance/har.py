"""The heterogeneous autoregression (Corsi, 2009): a variance as a mix of its trailing means."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from outsample.config.features import Measure
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import Fitted, Model, PriceForecast, Reads
from outsample.models.estimate import Estimate, StandardErrors
from outsample.models.likelihood import reported_errors
from outsample.models.variance.base import (
    USUAL_SPANS,
    WARM_UP,
    FittedVariance,
    NoVariance,
    Origins,
    mean_of,
    require,
    require_inputs,
    whole_day_ratio,
)
from outsample.models.variance.equation import Equation, Weights
from outsample.models.variance.scheduled import fit_around_schedule

_TEXTBOOK_SPANS = (1, 5, 22)
_LEAST_EXAMPLES = 20
_Spans = Annotated[
    tuple[Annotated[int, Field(ge=1, le=100_000)], ...], Field(min_length=1, max_length=100)
]


class Har(Model):
    """By default a series of variances gets the textbook's least squares. A price's measures are
    noisier, and get QLIKE, under which long means take the place of the constant."""

    forecasts_variance, scales_inputs = True, True

    measure: Measure = "auto"
    form: Literal["levels", "log"] = "levels"
    spans: _Spans | None = None
    constant: bool | None = None
    method: Literal["least_squares", "qlike"] | None = None
    quarticity: bool = False
    jumps: bool = False
    semivariances: bool = False

    @field_validator("spans", mode="before")
    @classmethod
    def _each_once(cls, spans: Any) -> Any:
        spans = (spans,) if isinstance(spans, int) else spans
        if isinstance(spans, tuple) and len(set(map(str, spans))) < len(spans):
            raise ValueError("give each span once")
        return spans

    @property
    def reads(self) -> Reads:
        return Reads.COVARIATES

    def equation(self, is_variance: bool, inputs: tuple[str, ...] = ()) -> Equation:
        is_log = self.form == "log"
        by_qlike = not is_variance if self.method is None else self.method == "qlike"
        extras = {"quarticity": self.quarticity, "jump": self.jumps, "downside": self.semivariances}
        return Equation(
            self.measure,
            self.spans or (USUAL_SPANS if by_qlike and not is_log else _TEXTBOOK_SPANS),
            is_log,
            (is_log or not by_qlike) if self.constant is None else self.constant,
            by_qlike,
            tuple(name for name, is_wanted in extras.items() if is_wanted),
            inputs,
        )

    def min_rows(self, horizon: int) -> int:
        return WARM_UP + horizon + _LEAST_EXAMPLES + len(self.spans or USUAL_SPANS)

    def check_data(self, history: History) -> None:
        require(history, self.measure, f"model.measure={self.measure}")
        if self.quarticity:
            require(history, "quarticity", "model.quarticity=true")
        if self.jumps:
            require(history, "bipower_variation", "model.jumps=true")
        if self.semivariances and history.is_variance:
            require(history, "downside_variance", "model.semivariances=true")

    def fit(self, history: History) -> Fitted:
        return fit_around_schedule(self._fit, history, self.measure)

    def _fit(self, history: History) -> Fitted:
        equation = self.equation(history.is_variance, history.input_names)
        measure = history.variances(self.measure)
        if not (unit := mean_of(measure)):
            return NoVariance()
        terms, outcomes = equation.terms(history, unit), measure / unit
        first, steps = min(WARM_UP, max(equation.spans)) - 1, []
        for step in range(history.horizon, 0, -1):  # backwards, to end with the first step's rows
            examples = terms[:, first:-step], outcomes[first + step :]
            is_lacking = np.isnan(examples[1])  # in a halt, or without an input
            is_lacking |= np.isnan(examples[0]).any(axis=0) if equation.inputs else False
            if is_lacking.any():
                examples = examples[0][:, ~is_lacking], examples[1][~is_lacking]
            steps.append(equation.solve(*examples))
        params = _report(equation, unit, steps[-1].values)
        if not equation.by_qlike:
            params["sigma2"] = steps[-1].mean_squared_error * (1 if equation.is_log else unit**2)
        ratio = whole_day_ratio(history, measure)
        params |= {} if history.is_variance else {"scale": ratio}
        converged = all(weights.converged for weights in steps)
        estimate = Estimate(params, observations=len(examples[1]), converged=converged)
        return _FittedHar(
            estimate, equation, unit, ratio, len(history), tuple(steps[::-1]), examples
        )


def _report(equation: Equation, unit: float, values: Floats) -> dict[str, float]:
    """The first step's weights, in the measure's own units."""
    params = dict(zip(equation.names, values.tolist(), strict=True))
    if equation.is_log:
        rest = 1 - sum(params[f"mean{span}"] for span in equation.spans)
        return params | {"constant": params.get("constant", 0) + rest * float(np.log(unit))}
    factors = {"constant": unit, "quarticity": 1 / unit}
    return {name: value * factors.get(name, 1) for name, value in params.items()}


@dataclass(frozen=True)
class _FittedHar(FittedVariance):
    equation: Equation
    unit: float
    ratio: float
    fitted_rows: int
    steps: tuple[Weights, ...]  # a regression for each
    examples: tuple[Floats, Floats]  # of the first step

    def forecast_each(self, histories: Sequence[History]) -> Iterator[PriceForecast]:
        require_inputs(histories)
        return super().forecast_each(histories)

    def variances(self, history: History, origins: Origins, steps: int) -> Floats:
        terms = self.equation.terms(history, self.unit)[:, origins]
        ends = []
        if len(history) > self.fitted_rows:
            since = history.variances(self.equation.measure) / self.unit
            since[: self.fitted_rows] = np.nan
            ends = [extreme.accumulate(since)[origins] for extreme in (np.fmin, np.fmax)]
        found = np.array([weights.predict(terms, *ends) for weights in self.steps[:steps]]).T
        return found * (self.unit * self.ratio)

    def standard_errors(self) -> StandardErrors:
        first, report = self.steps[0], partial(_report, self.equation, self.unit)
        errors = partial(reported_errors, report, first.values, range(len(first.values)))
        return StandardErrors(*map(errors, self.equation.covariances(first, *self.examples)))
