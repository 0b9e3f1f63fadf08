"""Checks that need no trust in a model: spoiling the future, and shuffling the past."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from outsample.backtesting.trial import Inputs, Trial
from outsample.data.calendars import as_days
from outsample.data.events import Events
from outsample.data.meaning import RATE
from outsample.data.published import Published
from outsample.data.series import PriceSeries
from outsample.data.table import VALUE_COLUMNS, day, realized_columns
from outsample.features.ahead import PREFIXES
from outsample.features.transforms import Floats
from outsample.forecasts.schema import FALLBACKS, OUTCOMES
from outsample.tasks.base import Terms, scores_of

_PRICES = [name for name in VALUE_COLUMNS if name != "volume"]
_AROUND = 2  # origins on either side of a sampled one, so that a batch has some to mix up
_ROUNDING = 1e-9
_TILT, _TILTED_ROWS = 0.2, 10


@dataclass(frozen=True)
class Leaks:
    """What moved when the rows after one origin were spoiled."""

    origin: str
    features: list[str]
    forecasts: list[str]  # the columns of the forecast table
    is_repeatable: bool  # without which a forecast that moved proves nothing
    failure: str  # why there was no forecast to compare


def sampled_origins(trial: Trial, count: int) -> list[int]:
    """Return so many rows of the series, spread from the first origin to the last."""
    origins = trial.origins(len(trial.series))
    return sorted({origins[int(n)] for n in np.linspace(0, len(origins) - 1, count)})


def find_leaks(trial: Trial, origin: int, is_refit: bool) -> Leaks:
    """Spoil the rows after an origin. The fit is made there if `is_refit`, or else just before."""
    origins, date = trial.origins(len(trial.series)), trial.series.dates[origin]
    place = origins.index(origin)
    around = origins[place if is_refit else max(0, place - _AROUND) : place + _AROUND + 1]
    near = replace(trial, n_origins=len(around), max_horizon=len(trial.series) - 1 - around[-1])
    rng = np.random.default_rng([trial.settings.seed, origin])
    spoil = partial(spoiled_after, date=date, rng=rng)
    spoiled, cut = (
        near.with_series(spoil, partial(_spoiled_input, date=date, rng=rng)),
        near.until(origin + 1),
    )
    history, other = near.history(), spoiled.history()
    inputs = near.inputs_until(history, origin)
    # Cutting the rows off shows what spoiling cannot: a feature that counts them, or ranks by them.
    moved = [
        *_moved_inputs(inputs, spoiled.inputs_until(other, origin)),
        *_moved_inputs(inputs, cut.inputs_until(cut.history(), origin)),
    ]

    def known(one: Trial, rows: Any) -> pd.DataFrame:
        table = one.backtest(rows)
        is_known = (table["origin"] <= date) & (table["model"] == trial.settings.model.name)
        return pd.DataFrame(table[is_known]).drop(columns=list(OUTCOMES), errors="ignore")

    columns = _moved_columns(expected := known(near, history), known(spoiled, other))
    # A position has few values, so one spoiling in two would leave a peek at the next row unseen.
    for slope in (_TILT, -_TILT) if trial.subject.trades else ():
        tilted = near.with_series(partial(_tilted_after, date=date, slope=slope, rng=rng))
        columns = columns or _moved_columns(expected, known(tilted, tilted.history()))
    is_repeatable = not columns or not _moved_columns(expected, known(near, history))
    failed = expected["note"][expected["status"].isin(FALLBACKS)]
    failure = str(failed.iloc[0]) if len(failed) == len(expected) else ""
    return Leaks(day(date), list(dict.fromkeys(moved)), columns, is_repeatable, failure)


def spoiled_after(series: PriceSeries, date: np.generic, rng: np.random.Generator) -> PriceSeries:
    bars, later = series.bars.copy(), series.dates > date
    for columns in filter(None, (_PRICES, ["volume"], realized_columns(bars))):
        bars.loc[later, columns] *= np.exp(rng.uniform(-1, 1, (later.sum(), 1)))
    return replace(series, bars=bars)


def _tilted_after(
    series: PriceSeries, date: np.generic, slope: float, rng: np.random.Generator
) -> PriceSeries:
    """Make the prices after a date rise, or fall, on each of the next rows."""
    bars, steps = series.bars.copy(), np.minimum(np.cumsum(series.dates > date), _TILTED_ROWS)
    bars[_PRICES] = bars[_PRICES].mul(np.exp(slope * rng.uniform(1, 2) * steps), axis=0)
    return replace(series, bars=bars)


def _spoiled_input(other: Any, date: np.generic, rng: np.random.Generator) -> Any:
    """Spoil what came out after a date. The calendar, and events that were announced, are known."""
    if isinstance(other, PriceSeries):
        return spoiled_after(other, date, rng)
    today = as_days(date).astype(np.int64)
    if isinstance(other, Events):
        later = rng.integers(1, 4, len(other.days)) * (other.announced > today)
        return replace(other, days=other.days + later)
    if isinstance(other, Published):
        noise = rng.integers(1, 4, len(other.days)) * (other.days > today)
        return other.with_values(other.values * (1 + noise))
    return other


def _moved_inputs(expected: Inputs, spoiled: Inputs) -> Iterator[str]:
    for series in filter(expected.__contains__, spoiled):
        (names, values), (other_names, others) = expected[series], spoiled[series]
        if names != other_names:
            yield "the choice of inputs"
        elif values.shape != others.shape:
            yield "that decides which series have all their inputs"
        else:
            every = zip(names, values.T, others.T, strict=True)
            columns = (column for column in every if not column[0].startswith(PREFIXES))
            yield from (n.rpartition(".lag")[0] or n for n, a, b in columns if _differ(a, b))


def _moved_columns(expected: pd.DataFrame, spoiled: pd.DataFrame) -> list[str]:
    names = map(str, expected.select_dtypes("float"))
    return [name for name in names if _differ(expected[name].to_numpy(), spoiled[name].to_numpy())]


def _differ(one: Floats, other: Floats) -> bool:
    """Tell whether they differ by more than rounding, beside the values' own spread."""
    known = one[np.isfinite(one)]
    slack = _ROUNDING * float(known.std()) if len(known) else 0.0
    return not np.allclose(one, other, rtol=1e-12, atol=slack, equal_nan=True)


def placebo_scores(trial: Trial, shuffle: int | None) -> dict[str, float]:
    """Score the trial with each series' changes shuffled by themselves; with None, as they are."""
    if shuffle is not None:
        rng = np.random.default_rng([trial.settings.seed, shuffle])
        trial = trial.with_series(partial(shuffled, rng=rng))
    grid = trial.task.layout.of(trial.backtest(trial.history()))
    return scores_of(grid, Terms.of(trial.settings))


def shuffled(series: PriceSeries, rng: np.random.Generator) -> PriceSeries:
    """Shuffle the returns, or a rate's changes. Each takes the rest of its bar along."""
    order, price = np.append(0, 1 + rng.permutation(len(series) - 1)), series.price
    bars = series.bars.iloc[order].reset_index(drop=True).assign(date=series.dates)
    if not series.meaning.traits.is_level:
        return replace(series, bars=bars)
    if series.kind != RATE and price.min() > 0:
        path = price[0] * np.cumprod(np.append(1, price[1:] / price[:-1])[order])
        bars[_PRICES] = bars[_PRICES].mul(path / price[order], axis=0)
    else:
        path = price[0] + np.cumsum(np.diff(price, prepend=price[0])[order])
        bars[_PRICES] = bars[_PRICES].add(path - price[order], axis=0)
    # A column that begins late has its gaps shuffled too, which an indicator would refuse.
    bars[list(VALUE_COLUMNS)] = bars[list(VALUE_COLUMNS)].ffill()
    return replace(series, bars=bars)
