"""ARIMA(p, d, q), with or without a seasonal part."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from outsample.features.history import History
from outsample.models.arima.estimation import Method, fit_arma
from outsample.models.arima.seasonal import fit_seasonal
from outsample.models.base import Fitted
from outsample.models.regression import ArimaMean, Regression

SeasonalOrder = Annotated[int, Field(ge=0, le=3)]


class Arima(ArimaMean):
    """(1 − Σ ar_i B^i) u = (1 + Σ ma_j B^j) ε for the regression's errors u, ε ~ N(0, sigma2)."""

    libraries = ("outsample.models.kernels.arma:prepare",)

    seasonal_order: (
        tuple[SeasonalOrder, SeasonalOrder, SeasonalOrder, Annotated[int, Field(ge=2, le=366)]]
        | None
    ) = None
    method: Method = "css-ml"
    restarts: bool = True

    @model_validator(mode="after")
    def _method_suits_the_order(self) -> Self:
        if self.method == "moments" and self.order[2]:
            raise ValueError("model.method=moments is for AR models: set q = 0 in model.order")
        if self.seasonal_order and self.method in ("css", "moments"):
            raise ValueError("model.seasonal_order needs model.method=ml or css-ml")
        if self.seasonal_order:
            (p, _, q), (seasonal_p, _, seasonal_q, period) = self.order, self.seasonal_order
            if (seasonal_p and p >= period) or (seasonal_q and q >= period):
                raise ValueError("p and q of model.order must be less than the seasonal period")
        return self

    @property
    def difference_lags(self) -> tuple[int, ...]:
        _, count, _, period = self.seasonal_order or (0, 0, 0, 0)
        return (1,) * self.order[1] + (period,) * count

    def min_rows(self, horizon: int) -> int:
        p, _, q = self.order
        seasonal_p, _, seasonal_q, period = self.seasonal_order or (0, 0, 0, 0)
        return sum(self.difference_lags) + 2 * (p + q + period * (seasonal_p + seasonal_q)) + 5

    def fit(self, history: History) -> Fitted:
        regression = Regression.fit(history, self.difference_lags, self.has_constant)
        rows, (p, _, q) = regression.rows(history), self.order
        seasonal_p, _, seasonal_q, period = self.seasonal_order or (0, 0, 0, 0)
        if (seasonal_p or seasonal_q) and regression.scale:
            return fit_seasonal(regression, rows, (p, 0, q), (seasonal_p, 0, seasonal_q, period))
        return fit_arma(regression, rows, p, q, self.method, self.restarts)
