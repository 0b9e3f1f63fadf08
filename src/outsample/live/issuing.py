"""A champion's forecasts from the latest rows."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from outsample.backtesting.panel_trial import from_last_row
from outsample.backtesting.trial import Trial
from outsample.data.dating import CERTAIN
from outsample.data.ingest import Sources
from outsample.data.series import PriceSeries
from outsample.data.table import day
from outsample.errors import DataError
from outsample.live.champion import Champion, own_modules
from outsample.live.screening import Screen
from outsample.models.effective import effective


def latest_trial(
    champion: Champion,
    sources: Sources,
    now: pd.Timestamp | None = None,
    screen: Screen | None = None,
) -> Trial:
    """Read a champion's data: the bars that have closed by `now`, less those that are held back."""
    (trial,) = from_last_row(champion.settings, sources)
    if now is not None and (closed := len(closed_bars(trial.series, now))) < len(trial.series):
        trial = trial.until(closed)
    return trial if screen is None else trial.with_bars(screen.without_held)


def open_bar_notes(champion: Champion, sources: Sources, now: pd.Timestamp) -> list[str]:
    """Say which last bar is left out as unfinished, and what to set if it is not."""
    series = from_last_row(champion.settings, sources)[0].series
    if not len(unfinished := series.dates[series.unfinished(now)]):
        return []
    note = f"{series.name}: the bar of {day(unfinished[0])} is left out, since it has yet to close."
    if series.dating.is_at_start and series.dating.certainty != CERTAIN:
        note += " Set data.dated=end if its date ends its period, and does not start it."
    return [note]


def issue(champion: Champion, trial: Trial, rows: Sequence[int] = ()) -> pd.DataFrame:
    """Forecast from each of these rows, or else from the last, by a fit of its own."""
    length = len(trial.series)
    rows = list(rows or [length - 1])
    with own_modules(champion.sources):
        trial = replace(trial, settings=effective(trial.settings), n_origins=length - rows[0])
        history = trial.checked_history()
        # One origin at a time, so that a late forecast is what its own night would have issued.
        tables = [at_row.forecast_ahead(history) for at_row in trial.at_rows(rows)]
    return champion.layout.issued(trial, tables, rows)


def closed_bars(series: PriceSeries, now: pd.Timestamp) -> PriceSeries:
    """Drop a bar that is still open: a forecast from its price could never be taken back."""
    is_open = series.unfinished(now)
    if is_open[0]:
        raise DataError(f"{series.name} has no bar that has closed.")
    return replace(series, bars=series.bars[: is_open.argmax()]) if is_open.any() else series
