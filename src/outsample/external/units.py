"""What a given table's numbers are: prices, returns, probabilities, variances or scores."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from outsample.data.meaning import PRICE, RATE, RETURN, VARIANCE
from outsample.data.series import PriceSeries
from outsample.data.universe import LEAST_SERIES
from outsample.errors import DataError, listing
from outsample.external.placing import Board
from outsample.external.prices import is_direction
from outsample.features.transforms import Floats
from outsample.forecasts.labels import VALUE, plain
from outsample.forecasts.reading import GivenTable, Rows
from outsample.models.base import Gives
from outsample.tasks.scoring.accuracy import known_mean

# Each turns a price and the one before it into the unit, and back.
MOVES: dict[str, tuple[Callable[..., Floats], Callable[..., Floats]]] = {
    "price": (lambda before, price: price, lambda before, value: value),
    "return": (
        lambda before, price: price / before - 1,
        lambda before, value: before * (1 + value),
    ),
    "log_return": (
        lambda before, price: np.log(price / before),
        lambda before, value: before * np.exp(value),
    ),
    "percent": (
        lambda before, price: 100 * (price / before - 1),
        lambda before, value: before * (1 + value / 100),
    ),
    "log_percent": (
        lambda before, price: 100 * np.log(price / before),
        lambda before, value: before * np.exp(value / 100),
    ),
    "change": (lambda before, price: price - before, lambda before, value: before + value),
}
UNIT_WORDS = {
    "price": "prices",
    "return": "returns",
    "log_return": "log returns",
    "change": "changes",
    "percent": "returns in percent",
    "log_percent": "log returns in percent",
    "probability": "probabilities",
    "variance": "variances",
    "volatility": "volatilities",
    "score": "scores",
}
GIVES = {
    "probability": Gives.PROBABILITY,
    "variance": Gives.VARIANCE,
    "volatility": Gives.VARIANCE,
    "score": Gives.SCORE,
}

_OUTCOMES: dict[str, Callable[..., Floats]] = {name: pair[0] for name, pair in MOVES.items()} | {
    "variance": lambda before, price: np.log(price / before) ** 2,
    "volatility": lambda before, price: np.abs(np.log(price / before)),
}
_BY_LABEL = {
    "probability": r"prob\w*|p_up",
    "variance": r"variance|sigma2",
    "volatility": r"vol|volatility|sigma|std",
    "score": r"scores?|signal|rank",
}
_TOLERANCE = 0.1  # of the mean move, since people round their numbers
_SAMPLE = 20_000
_LARGEST_FORECAST = 3  # in usual moves, past which a column is in other units


def outcome_unit(table: GivenTable, boards: Sequence[Board]) -> str | None:
    """Return the unit in which the table's outcomes are the prices', or refuse the rows."""
    if table.outcomes is None:
        return None
    rows, _, before, actual = _placed(boards)
    given = table.outcomes[rows]
    if is_direction(table.outcomes):
        unit, is_wrong = "probability", (np.sign(actual - before) * (2 * (given > 0) - 1)) < 0
    else:
        some = slice(None, None, 1 + len(rows) // _SAMPLE)
        errors = {
            name: _errors(name, given[some], before[some], actual[some]) for name in _OUTCOMES
        }
        unit = min(
            errors, key=lambda name: np.nan_to_num(known_mean(np.minimum(errors[name], 1)), nan=2)
        )
        is_wrong = _errors(unit, given, before, actual) > _TOLERANCE + _rounding(
            unit, given, before, actual
        )
    remedy = "Give the prices that the forecasts were made on: see data.price and data.frequency."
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
        return known_mean(np.abs(actual / before - 1)) * before
    return known_mean(np.abs(_OUTCOMES[unit](before, actual) - _OUTCOMES[unit](before, before)))


def _errors(unit: str, given: Floats, before: Floats, actual: Floats) -> Floats:
    return np.asarray(
        np.abs(given - _OUTCOMES[unit](before, actual)) / _usual_size(unit, before, actual)
    )


def _rounding(unit: str, given: Floats, before: Floats, actual: Floats) -> Floats | float:
    """Return half of the last decimal that the outcomes have, in usual moves, and at most one."""
    some = given[:1000]
    digits = next((n for n in range(5) if np.allclose(some, some.round(n), 0, 1e-9, True)), 9)
    return np.minimum(1, 0.5 * 10.0**-digits / _usual_size(unit, before, actual))


def _placed(boards: Sequence[Board], every: int = 1) -> tuple[Rows, Floats, Floats, Floats]:
    """Return the rows that have a place, each with its last price, the one before, and its own."""
    parts = [
        [
            board.rows[::every],
            *(p[board.places[::every]] for p in (board["last"], board.before, board["actual"])),
        ]
        for board in boards
    ]
    rows, last, before, actual = map(np.concatenate, zip(*parts, strict=True))
    return rows, last, before, actual


def column_units(
    table: GivenTable, boards: Sequence[Board], of_outcomes: str | None, stated: str | None
) -> tuple[str | None, dict[str, str]]:
    """Return the unit of a wide table's forecasts, and what any column in another looks like."""
    rows, *prices = _placed(boards, 1 + sum(len(board.rows) for board in boards) // _SAMPLE)
    series = boards[0].baseline.series
    expected = (
        stated or of_outcomes or (_unit_of_returns(series) if series.kind == RETURN else "price")
    )
    looks = {
        model: _looks_like(columns[VALUE][rows], prices, expected, series.kind)
        for model, columns in table.models.items()
        if VALUE in columns
    }
    if not looks:
        return None, {}
    votes = Counter(_by_label(model, units) or units[0] for model, units in looks.items())
    if len(table.names) < LEAST_SERIES or (
        of_outcomes == "price" and not any(_by_label(model, ["score"]) for model in looks)
    ):
        del votes["score"]
    is_expected = (
        stated or not votes or votes[expected] == max(votes.values()) or series.kind == VARIANCE
    )
    unit = expected if is_expected else votes.most_common(1)[0][0]
    return unit, {model: units[0] for model, units in looks.items() if unit not in units}


def _by_label(label: str, units: Sequence[str]) -> str | None:
    named = (
        unit
        for unit, words in _BY_LABEL.items()
        if re.search(rf"(^|_)({words})(_|$)", plain(label))
    )
    return next((unit for unit in named if unit in units), None)


def _unit_of_returns(series: PriceSeries) -> str:
    unit = series.meaning.returns or "fraction"
    return {"fraction": "return", "gross": "return", "log": "log_return"}.get(unit, unit)


def _looks_like(values: Floats, prices: Sequence[Floats], expected: str, kind: str) -> list[str]:
    """List the units that a column could be in: those that it suggests, a score, and the rest."""
    is_known = np.isfinite(values + sum(prices))
    values, last, before, actual = (one[is_known] for one in (values, *prices))
    if not len(values):
        return [expected]
    sizes = {unit: np.sqrt(np.mean(MOVES[unit][0](before, actual) ** 2)) for unit in MOVES}
    middle, size, usual = np.median(values), np.quantile(np.abs(values), 0.75), sizes["return"]
    small = [unit for unit in list(MOVES)[1:] if size <= _LARGEST_FORECAST * sizes[unit]]
    move = expected if expected in list(MOVES)[1:] else "change" if kind == RATE else "return"
    distance, usual_distance = (np.median(np.abs(one - last)) for one in (values, actual))
    is_near = distance <= _LARGEST_FORECAST * usual_distance
    is_share = np.mean((values >= 0) & (values <= 1)) > 0.95
    varies = np.mean(values > 0) > 0.95 and np.std(values) > 0.05 * middle
    suggested = {
        "price": is_near,
        "probability": is_share and 0.2 < middle < 0.8 and move not in small,
        "volatility": varies and 1 / 3 < middle / usual < 3 and expected != "percent",
        # A steady forecast of the drift is about as large as a variance.
        "variance": varies and 1 / 3 < middle / usual**2 < 3 and expected != move,
        move: move in small and (kind == PRICE or expected != "price"),
    }
    likely = [unit for unit, is_likely in suggested.items() if is_likely]
    far = ["price"] if _could_be_a_far_price(values, last, usual, kind) else []
    possible = {
        "probability": is_share,
        "variance": 0 < middle < usual / 3,
        "volatility": 0 < middle < 10 * usual,
    }
    return [*likely, *far, "score", *small, *(unit for unit, may in possible.items() if may)]


def _could_be_a_far_price(values: Floats, last: Floats, usual_return: float, kind: str) -> bool:
    """Tell a hopeless forecast, such as the mean of all past prices, from one in other units."""
    if kind != PRICE or last.min() <= 0:
        return bool(np.median(np.abs(values)) < 20 * np.abs(last).max())
    if np.median(values) <= 0 or np.median(np.abs(values - np.log(last))) < usual_return:
        return False
    logs = np.log(np.maximum(values, 1e-300) / last)
    offset, spread = np.median(logs), np.median(np.abs(logs - np.median(logs)))
    is_rescaled = (
        abs(offset) > 10 * usual_return and spread < usual_return / 2 < np.std(np.log(last)) / 4
    )
    return bool(abs(offset) < np.log(50) and not is_rescaled)


def own_columns(
    board: Board, given: Mapping[str, NDArray[Any]], unit: str | None
) -> tuple[Gives, dict[str, Any]]:
    """Turn a model's given columns into those of our own table, laid out as the baseline's."""
    columns = {name: board.spread(values) for name, values in given.items()}
    if (values := columns.pop(VALUE, None)) is None:
        if "variance" in columns and "sigma" not in columns:
            columns["sigma"] = np.sqrt(
                columns["variance"].reshape(-1, board.width).cumsum(axis=1)
            ).ravel()
        stated = next(filter(None, columns.pop("gives", ())), None)
        if stated is not None and stated not in list(Gives):
            raise DataError(f"The column gives has {stated}, and takes only: {listing(Gives)}.")
        filled = (
            gives for gives in Gives if gives in columns and not np.isnan(columns[gives]).all()
        )
        return Gives(stated or next(filled, Gives.POINT)), columns
    by_step = values.reshape(-1, board.width)
    if unit in ("variance", "volatility"):
        variances = by_step if unit == "variance" else np.sign(by_step) * by_step**2
        sums = variances.cumsum(axis=1)
        return Gives.VARIANCE, {"sigma": (np.sign(variances) * np.sqrt(np.abs(sums))).ravel()}
    if unit in GIVES:
        return GIVES[unit], {GIVES[unit].value: values}
    to_price, path = MOVES[unit or "price"][1], [board["last"][:: board.width]]
    for step in by_step.T:
        path.append(to_price(path[-1], step))
    # The bounds of a later step's return are no bounds of the price by then.
    last = (
        board["last"]
        if unit == "price"
        else np.where(np.arange(len(values)) % board.width, np.nan, board["last"])
    )
    bounds = {name: to_price(last, bound) for name, bound in columns.items()}
    return Gives.POINT, {"point": np.column_stack(path[1:]).ravel(), **bounds}
