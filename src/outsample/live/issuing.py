"""A champion's forecasts from the latest rows."""

from collections.abc import Sequence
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


def issue(
    champion: Champion,
    series: PriceSeries,
    others: tuple[PriceSeries, ...],
    origins: int = 1,
    earlier_rows: Sequence[int] = (),
) -> pd.DataFrame:
    """From each of the last `origins` rows and any earlier ones, by a fit of its own.

    The baseline's forecasts are in columns.
    """
    rows = np.array([*earlier_rows, *range(len(series) - origins, len(series))])
    with own_modules(champion.sources):
        settings = suited(effective(champion.settings), series)
        trial = Trial(series, settings, len(series) - int(rows[0]), 0, others)
        history = trial.checked_history()
        # One origin at a time, so that a late forecast is what its own night would have issued.
        later_rows = (len(series) - 1 - rows).tolist()
        tables = [forecast_ahead(replace(trial, max_horizon=n), history) for n in later_rows]
    horizon, level = settings.evaluation.horizon, smoothed(series.price, settings.target.smooth)
    baseline = pd.concat(table[-horizon:] for table in tables)
    own = pd.concat((table[:horizon] for table in tables), ignore_index=True)
    return own.assign(
        volatility=own["sigma"] * np.sqrt(trading_bars_per_year(series.dates) / own["step"]),
        risk_level=settings.intervals.risk_level,
        baseline=baseline["point"].to_numpy(),
        baseline_p_up=baseline["p_up"].to_numpy(),
        before=np.append(np.nan, level)[rows].repeat(horizon),
    )


def closed_bars(series: PriceSeries, now: pd.Timestamp) -> PriceSeries:
    """A forecast from a price that is still moving could never be taken back."""
    is_open = series.unfinished(now)
    if is_open[0]:
        raise DataError(f"{series.name} has no bar that has closed.")
    return replace(series, bars=series.bars[: is_open.argmax()]) if is_open.any() else series
