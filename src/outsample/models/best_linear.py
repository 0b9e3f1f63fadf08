"""The best linear predictor from the sample autocovariances, with no model of the process."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from outsample.features.history import History
from outsample.features.scaling import Scaler
from outsample.features.transforms import Floats
from outsample.models.base import Fitted, Forecast, Model, padded
from outsample.models.estimate import Estimate
from outsample.models.likelihood import numbered


class BestLinear(Model):
    """Each step ahead is projected on the latest `lags` values (Petersson, 2020)."""

    libraries = ("outsample.models.kernels.prediction",)

    lags: Annotated[int, Field(ge=1, le=500)] = 10

    def min_rows(self, horizon: int) -> int:
        return 2 * self.lags + 2

    def fit(self, history: History) -> Fitted:
        from outsample.models.kernels.prediction import (
            autocovariances,
            durbin_levinson,
            innovations,
        )

        scaler, lags = Scaler.fit(history.target), self.lags
        autocovariance = autocovariances(scaler.apply(history.target), lags + history.horizon - 1)
        autocovariance[0] = autocovariance[0] or 1  # a flat series predicts as white noise does
        weights, partials, errors = durbin_levinson(autocovariance[: lags + 1])
        params = (
            {"mean": float(scaler.center)}
            | numbered("weight", weights)
            | numbered("pacf", partials)
        )
        params["mse"] = float(errors[-1] * scaler.scale**2)

        positions = np.arange(len(autocovariance))
        factor, variances = innovations(autocovariance[np.abs(positions[:, None] - positions)])
        projection = np.linalg.solve(factor[:lags, :lags].T, factor[lags:, :lags].T).T.astype(float)
        loadings = scaler.scale * factor[lags:, lags:] * np.sqrt(variances[lags:])
        estimate = Estimate(params, observations=len(history))
        return _FittedBestLinear(estimate, scaler, projection, loadings @ loadings.T)


@dataclass(frozen=True)
class _FittedBestLinear(Fitted):
    scaler: Scaler
    projection: Floats
    covariance: Floats

    def forecast(self, history: History) -> Forecast:
        latest = history.target[-self.projection.shape[1] :] - self.scaler.center
        return Forecast(self.scaler.center + self.projection @ latest, self.covariance)

    def one_step(self, history: History, first: int = 0) -> Floats:
        weights, centred = self.projection[0], history.target[:-1] - self.scaler.center
        return padded(self.scaler.center + np.correlate(centred, weights), len(history))
