"""What looking at a series or a fit makes of a variance, as the series or as the forecast."""

import numpy as np
import pandas as pd

from outsample.analysis.quantity import Quantity
from outsample.backtesting.fitting import WholeFit
from outsample.backtesting.trial import Trial
from outsample.config.settings import Settings
from outsample.data.meaning import VARIANCE
from outsample.data.returns import trading_bars_per_year
from outsample.data.series import PriceSeries
from outsample.errors import DataError
from outsample.features.transforms import Floats
from outsample.forecasts.schema import BAD_VARIANCE
from outsample.models.base import PriceForecast, in_price_units


def yearly_volatility(
    trial: Trial, fit: WholeFit, forecast: pd.DataFrame, quantity: Quantity
) -> Floats:
    """Scale each step's own standard deviation to a year. It is NaN if the model lets none vary.

    That of a price is a share of the price, and any other is in the values' own unit.
    """
    history, variances = fit.history, np.full(len(forecast), np.nan)
    if quantity.kind == VARIANCE:
        variances = forecast["point"].to_numpy()
    elif forecast["status"].iloc[0] != BAD_VARIANCE and (
        trial.settings.forecasts_variance or fit.fitted.deviations(history) is not None
    ):
        squares = _deviations(fit, quantity) ** 2
        # A level's errors add up over the steps, and those of returns do not.
        variances = squares if quantity.is_move else np.diff(squares, prepend=0)
    per_year = trading_bars_per_year(history.dates)
    return np.sqrt(np.where(variances < 0, np.nan, variances) * per_year)


def volatility_reading(quantity: Quantity) -> str:
    if quantity.kind == VARIANCE:
        return "The volatility is the square root of the forecast, scaled to a year."
    unit = "" if quantity.has_relative_moves else f", in the unit of the {quantity.plural}"
    return f"The volatility is the standard deviation of that step alone, scaled to a year{unit}."


def what_is_fitted(trial: Trial, subject: str) -> str:
    is_beside = trial.settings.forecasts_variance and trial.series.kind != VARIANCE
    return f"the variance of {subject}" if is_beside else subject


def require_levels(series: PriceSeries, settings: Settings, quantity: Quantity) -> None:
    if quantity.is_move and settings.forecasts_variance:
        raise DataError(
            f"{series.name} holds returns, and model={settings.model.name} needs the index that "
            "they compound to. Set target.transform=log_return."
        )


def _deviations(fit: WholeFit, quantity: Quantity) -> Floats:
    """Ask the model, since the forecast table's are shares of the last value, which may be zero."""
    (of_target,) = fit.fitted.forecast_each([fit.history])
    forecast = in_price_units(of_target, fit.history)
    if not isinstance(forecast, PriceForecast) or forecast.spread is None:
        return np.full(fit.history.horizon, np.nan)
    if forecast.is_relative:
        return forecast.spread * (1 if quantity.has_relative_moves else np.abs(forecast.point))
    return forecast.spread / (abs(fit.history.level[-1]) if quantity.has_relative_moves else 1)
