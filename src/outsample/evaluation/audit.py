"""Checks that need no trust in a model: spoiling the future, and shuffling the past."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from outsample.data.meaning import RATE, VARIANCE
from outsample.data.series import PriceSeries
from outsample.data.table import VALUE_COLUMNS, day, realized_columns
from outsample.evaluation.forecasting import FALLBACKS
from outsample.evaluation.scoring.grid import own_grid
from outsample.evaluation.scoring.tables import score
from outsample.evaluation.trial import Trial
from outsample.evaluation.walk_forward import walk_forward
from outsample.features.history import History
from outsample.features.transforms import Floats

AnyTrial = TypeVar("AnyTrial", bound=Trial)

_PRICES = [name for name in VALUE_COLUMNS if name != "volume"]
_AROUND = 2  # origins on either side of a sampled one, so that a batch has some to mix up
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Leaks:
    """What moved when the rows after one origin were spoiled."""

    origin: str
    features: list[str]
    forecasts: list[str]  # the columns of the forecast table
    is_repeatable: bool  # without which a forecast that moved proves nothing
    failure: str  # why there was no forecast to compare


def sampled_origins(trial: Trial, count: int) -> list[int]:
    """Rows of the series, from the first origin to the last."""
    origins = trial.origins(len(trial.series))
    return sorted({origins[int(n)] for n in np.linspace(0, len(origins) - 1, count)})


def around(trial: AnyTrial, origin: int, is_refit: bool) -> AnyTrial:
    """The fit is made at the origin if `is_refit`, and otherwise a few rows before it."""
    origins = trial.origins(len(trial.series))
    first = origin if is_refit else max(origins[0], origin - _AROUND)
    last = min(origins[-1], origin + _AROUND)
    return replace(trial, n_origins=last - first + 1, max_horizon=len(trial.series) - 1 - last)


def find_leaks(trial: Trial, origin: int, is_refit: bool) -> Leaks:
    near, date = around(trial, origin, is_refit), trial.series.dates[origin]
    rng = np.random.default_rng([trial.settings.seed, origin])
    spoiled = replace(
        near,
        series=spoiled_after(trial.series, date, rng),
        exogenous=tuple(spoiled_after(other, date, rng) for other in trial.exogenous),
    )
    cut = near.until(origin + 1)
    history, other = near.history(), spoiled.history()
    # Cutting the rows off shows what spoiling cannot: a feature that counts them, or ranks by them.
    moved = [*moved_inputs(history, other, date), *moved_inputs(history, cut.history(), date)]

    def known(one: Trial, rows: History) -> pd.DataFrame:
        table = walk_forward(one, rows).iloc[: one.n_origins * rows.horizon]
        return pd.DataFrame(table[table["origin"] <= date]).drop(columns=["actual", "proxy"])

    return compared(date, moved, lambda: known(near, history), known(spoiled, other))


def compared(
    date: np.generic, inputs: list[str], forecast: Callable[[], pd.DataFrame], spoiled: pd.DataFrame
) -> Leaks:
    """`forecast` gives the real data's rows up to the date. `inputs` are those that moved."""
    columns = moved_columns(expected := forecast(), spoiled)
    is_repeatable = not columns or not moved_columns(expected, forecast())
    failed = expected["note"][expected["status"].isin(FALLBACKS)]
    failure = str(failed.iloc[0]) if len(failed) == len(expected) else ""
    return Leaks(day(date), list(dict.fromkeys(inputs)), columns, is_repeatable, failure)


def spoiled_after(series: PriceSeries, date: np.generic, rng: np.random.Generator) -> PriceSeries:
    bars, later = series.bars.copy(), series.dates > date
    for columns in filter(None, (_PRICES, ["volume"], realized_columns(bars))):
        bars.loc[later, columns] *= np.exp(rng.uniform(-1, 1, (later.sum(), 1)))
    return replace(series, bars=bars)


def moved_inputs(history: History, other: History, date: np.generic) -> list[str]:
    rows = int((history.dates <= date).sum())
    if history.input_names != other.input_names:
        return ["the choice of inputs"]
    pairs = zip(history.input_names, history.inputs.T, other.inputs.T, strict=True)
    return [input_of(name) for name, a, b in pairs if differ(a[:rows], b[:rows])]


def input_of(column: str) -> str:
    return column.rpartition(".lag")[0] or column


def moved_columns(expected: pd.DataFrame, found: pd.DataFrame) -> list[str]:
    numbers = expected.select_dtypes("float")
    return [
        str(name) for name in numbers if differ(numbers[name].to_numpy(), found[name].to_numpy())
    ]


def differ(one: Floats, other: Floats) -> bool:
    """By more than rounding, beside the size of the values' own changes."""
    known = one[np.isfinite(one)]
    slack = _ROUNDING * float(known.std()) if len(known) else 0.0
    return not np.allclose(one, other, rtol=1e-12, atol=slack, equal_nan=True)


def placebo_scores(trial: Trial, shuffle: int | None) -> dict[str, float]:
    """The trial's scores on its series with the rows' changes shuffled; with None, as it is."""
    if shuffle is not None:
        rng = np.random.default_rng([trial.settings.seed, shuffle])
        trial = replace(trial, series=shuffled(trial.series, rng))
    grid = own_grid(walk_forward(trial, trial.history()))
    return score(grid, trial.settings.intervals)


def shuffled(series: PriceSeries, rng: np.random.Generator) -> PriceSeries:
    """Each return takes the rest of its bar along. A rate shuffles its changes."""
    order, price = np.append(0, 1 + rng.permutation(len(series) - 1)), series.price
    bars = series.bars.iloc[order].reset_index(drop=True).assign(date=series.dates)
    if series.kind == VARIANCE:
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
