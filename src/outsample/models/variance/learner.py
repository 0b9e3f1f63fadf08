"""Any learner as a model of the variance. It is fitted to the log of a daily measure."""

from dataclasses import dataclass, replace

import numpy as np

from outsample.data.measures import floored_log, trailing_means
from outsample.features.history import History
from outsample.features.inputs import Column
from outsample.features.transforms import AS_IT_IS, Floats
from outsample.models.base import Diagnostics, Fitted, Model, target_path
from outsample.models.learner import Learner
from outsample.models.variance.base import (
    USUAL_SPANS,
    FittedVariance,
    NoVariance,
    Origins,
    mean_of,
    whole_day_ratio,
)

HELD_BACK = 0.25  # of the training rows, to learn how far exp(forecast) falls short of the mean

_MOST_HELD_BACK, _LEAST_HELD_BACK = 500, 20


def measure_to_learn(model: Model, history: History) -> str | None:
    """None unless the model is a learner that is to forecast the variance."""
    if not isinstance(model, Learner) or model.is_classifier:
        return None
    target = history.transform.settings
    return target.variance or (
        "auto" if history.is_variance and target.transform == "none" else None
    )


def in_logs(history: History, measure: str, unit: float | Floats) -> History:
    """The log of the measure as the target, and its trailing means among the inputs."""
    values = history.variances(measure)
    *means, so_far = trailing_means(values, *USUAL_SPANS, len(values)) / unit
    target, *slower = (floored_log(mean, so_far) for mean in means)
    viewed, first = history.with_target(target), history.covariates.shape[1]
    columns = (Column(f"variance.mean{n}", first + i, 1) for i, n in enumerate(USUAL_SPANS[1:]))
    return replace(
        viewed,
        price=target,
        level=target,
        inputs=np.column_stack([viewed.inputs, *slower]),
        covariates=np.column_stack([viewed.covariates, *slower]),
        columns=(*viewed.columns, *columns),
        deflator=np.ones(len(target)),
        transform=AS_IT_IS,
        is_variance=False,
        is_log_variance=True,
    )


def fit_to_variance(model: Model, history: History, measure: str) -> Fitted:
    values = history.variances(measure)
    if not (unit := mean_of(values)):
        return NoVariance()
    viewed = in_logs(history, measure, unit)
    inner = model.fit(viewed)
    # A learner's own training errors are too small to tell, so an earlier fit's later ones do.
    complete = np.flatnonzero(np.isfinite(viewed.inputs).all(axis=1))
    usable = len(complete) - history.features.rows_to_scale + 1
    size = min(int(HELD_BACK * usable), _MOST_HELD_BACK)
    if size >= _LEAST_HELD_BACK + history.horizon and usable - size > model.min_rows(
        history.horizon
    ):
        earlier = model.fit(viewed.rows(0, complete[-size] + 1))
    else:
        earlier, size = inner, max(size, history.horizon + 1)
    origins = _with_inputs(viewed, complete[-size:-1], model)
    later = origins[:, None] + np.arange(1, history.horizon + 1)
    outcomes = np.append(values / unit, np.full(history.horizon, np.nan))[later]
    ratios = outcomes / np.exp(_paths(earlier, viewed, origins))
    shortfall = np.nansum(ratios, axis=0) / np.maximum(np.isfinite(ratios).sum(axis=0), 1)
    factors = np.where(shortfall > 0, shortfall, 1) * unit * whole_day_ratio(history, values)
    return _FittedLearner(inner.estimate, inner, measure, unit, factors)


def _with_inputs(viewed: History, origins: Origins, model: Model) -> Origins:
    """Keep the origins that have every row of inputs that one forecast reads."""
    assert isinstance(model, Learner)
    reach = viewed.features.rows_to_scale + (model.sequence_rows or 1) - 1
    gaps = np.append(0, np.isnan(viewed.inputs).any(axis=1).cumsum())
    origins = origins[origins + 1 >= reach]
    return np.asarray(origins[gaps[origins + 1] == gaps[origins + 1 - reach]])


def _paths(fitted: Fitted, viewed: History, origins: Origins) -> Floats:
    histories = [viewed.rows(0, origin + 1) for origin in origins.tolist()]
    pairs = zip(fitted.forecast_each(histories), histories, strict=True)
    return np.array([target_path(forecast, history) for forecast, history in pairs])


@dataclass(frozen=True)
class _FittedLearner(FittedVariance):
    inner: Fitted
    measure: str
    unit: float
    factors: Floats  # by step

    def variances(self, history: History, origins: Origins, steps: int) -> Floats:
        viewed = in_logs(history, self.measure, self.unit)
        return np.asarray(np.exp(_paths(self.inner, viewed, origins)) * self.factors)[:, :steps]

    def one_step_variances(self, history: History) -> Floats:
        logs = self.inner.one_step(in_logs(history, self.measure, self.unit))
        return np.asarray(np.exp(logs) * self.factors[0])

    def diagnostics(self) -> Diagnostics:
        return self.inner.diagnostics()
