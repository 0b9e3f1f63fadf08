"""Holding a given table's outcomes to the prices."""

from collections.abc import Callable, Sequence

import numpy as np

from outsample.external.placing import Board, placed_prices
from outsample.external.prices import is_direction
from outsample.external.units import MOVES, POWERS
from outsample.features.transforms import Floats
from outsample.forecasts.reading import GivenTable
from outsample.tasks.scoring.ranks import mean

_OUTCOMES: dict[str, Callable[..., Floats]] = {name: pair[0] for name, pair in MOVES.items()} | {
    "variance": lambda before, price: np.log(price / before) ** 2,
    "volatility": lambda before, price: np.abs(np.log(price / before)),
    "simple variance": lambda before, price: (price / before - 1) ** 2,
    "simple volatility": lambda before, price: np.abs(price / before - 1),
}
_TOLERANCE = 0.1  # of the mean move, since people round their numbers
_SAMPLE = 20_000


def outcome_unit(table: GivenTable, boards: Sequence[Board]) -> str | None:
    """Return the unit in which the table's outcomes are the prices', or refuse the rows."""
    if table.outcomes is None:
        return None
    rows, _, before, actual = placed_prices(boards)
    given = table.outcomes[rows]
    if is_direction(table.outcomes):
        unit, is_wrong = "probability", (np.sign(actual - before) * (2 * (given > 0) - 1)) < 0
    else:
        some = slice(None, None, 1 + len(rows) // _SAMPLE)
        errors = {
            name: _errors(name, given[some], before[some], actual[some]) for name in _OUTCOMES
        }
        unit = min(errors, key=lambda name: np.nan_to_num(mean(np.minimum(errors[name], 1)), nan=2))
        slack = _TOLERANCE + _rounding(unit, given, before, actual)
        is_wrong = _errors(unit, given, before, actual) > slack
        unit = unit.removeprefix("simple ")
    remedy = "Give the prices that the forecasts were made on: see data.price and data.frequency."
    if unit in POWERS:
        remedy = "If it is a realized variance, judge the table without the prices."
    if is_wrong.mean() > 0.25:
        for shift, when in ((1, "the next row"), (-1, "the row before")):
            pairs = np.roll(given, shift), before, actual
            if any(np.nanmedian(_errors(name, *pairs)) < _TOLERANCE / 5 for name in MOVES):
                remedy = (
                    f"It is shifted by a row, and holds the outcome of {when}. A row's date is the "
                    "day that is forecast; call the column origin if it is the day of the forecast."
                )
    table.refuse(
        rows[is_wrong], f"the outcome {table.outcome_label} does not match the prices", remedy
    )
    return unit


def _usual_size(unit: str, before: Floats, actual: Floats) -> Floats | float:
    """Return the size of a usual move in this unit, which for prices goes with their level."""
    if unit in ("price", "change") and np.nanmin(before, initial=1) > 0:
        return mean(np.abs(actual / before - 1)) * before
    return mean(np.abs(_OUTCOMES[unit](before, actual) - _OUTCOMES[unit](before, before)))


def _errors(unit: str, given: Floats, before: Floats, actual: Floats) -> Floats:
    return np.asarray(
        np.abs(given - _OUTCOMES[unit](before, actual)) / _usual_size(unit, before, actual)
    )


def _rounding(unit: str, given: Floats, before: Floats, actual: Floats) -> Floats | float:
    """Return half of the last decimal that the outcomes have, in usual moves, and at most one."""
    some = given[:1000]
    digits = next((n for n in range(5) if np.allclose(some, some.round(n), 0, 1e-9, True)), 9)
    return np.minimum(1, 0.5 * 10.0**-digits / _usual_size(unit, before, actual))
