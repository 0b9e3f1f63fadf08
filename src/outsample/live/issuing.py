"""A champion's forecasts from the latest rows, and the outcomes of its earlier ones."""

from dataclasses import replace

import numpy as np
import pandas as pd

from outsample.data.returns import trading_bars_per_year
from outsample.data.series import PriceSeries
from outsample.errors import DataError
from outsample.evaluation.trial import Trial, effective
from outsample.evaluation.walk_forward import forecast_ahead
from outsample.features.suiting import suited
from outsample.features.transforms import smoothed
from outsample.live.champion import Champion, own_modules

# Of the ratio between an old price and its revision, from one row to the next.
_SAME_FACTOR, _NO_FACTOR = 2e-4, 1e-9


def issue(
    champion: Champion, series: PriceSeries, others: tuple[PriceSeries, ...], origins: int = 1
) -> pd.DataFrame:
    """From each of the last `origins` rows, by a fit of its own. The baseline's are in columns."""
    with own_modules(champion.sources):
        settings = suited(effective(champion.settings), series)
        trial = Trial(series, settings, origins, 0, others)
        history = trial.checked_history()
        # One origin at a time, so that a late forecast is what its own night would have issued.
        tables = [
            forecast_ahead(replace(trial, max_horizon=n), history) for n in reversed(range(origins))
        ]
    horizon, level = settings.evaluation.horizon, smoothed(series.price, settings.target.smooth)
    baseline = pd.concat(table[-horizon:] for table in tables)
    own = pd.concat((table[:horizon] for table in tables), ignore_index=True)
    return own.assign(
        volatility=own["sigma"] * np.sqrt(trading_bars_per_year(series.dates) / own["step"]),
        risk_level=settings.intervals.risk_level,
        baseline=baseline["point"].to_numpy(),
        baseline_p_up=baseline["p_up"].to_numpy(),
        before=np.append(np.nan, level)[-origins - 1 : -1].repeat(horizon),
    )


def closed_bars(series: PriceSeries, now: pd.Timestamp) -> PriceSeries:
    """A forecast from a price that is still moving could never be taken back."""
    is_open = series.unfinished(now)
    if is_open[0]:
        raise DataError(f"{series.name} has no bar that has closed.")
    return replace(series, bars=series.bars[: is_open.argmax()]) if is_open.any() else series


def outcomes(pending: pd.DataFrame, series: PriceSeries, smooth: int | None) -> pd.DataFrame:
    """Those of the `pending` forecasts that have arrived, counted in rows from their origins.

    A split or a dividend rescales an adjusted history. Where the origin and the row before it have
    both moved by one factor, the outcome is put back on the scale that the forecast was made on.
    """
    level = smoothed(series.price, smooth)
    origins = np.searchsorted(series.dates, pending["origin"].to_numpy(), side="right") - 1
    rows = origins + pending["step"].to_numpy()
    has_arrived = (origins >= 0) & (rows < len(series))
    arrived, origins, rows = pending[has_arrived], origins[has_arrived], rows[has_arrived]
    with np.errstate(all="ignore"):
        factor = arrived["last"].to_numpy() / level[origins]
        earlier = arrived["before"].to_numpy() / level[origins - 1]
        slack = np.minimum(_SAME_FACTOR, np.abs(factor - 1) / 2)
        is_rescaled = (np.abs(factor - 1) > _NO_FACTOR) & (np.abs(earlier / factor - 1) < slack)
    found = arrived[["series", "origin", "step"]]
    found = found.assign(
        date=series.dates[rows], actual=level[rows] * np.where(is_rescaled, factor, 1)
    )
    return found.dropna(subset="actual")
