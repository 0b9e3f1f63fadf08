"""What a given table's numbers are: prices, returns, probabilities, variances or scores."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from statistics import multimode
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.settings import Settings
from outsample.data.ingest import Sources
from outsample.data.meaning import IN_OWN_UNITS, PRICE, RATE, RETURN, VARIANCE
from outsample.data.returns import trading_bars_per_year
from outsample.data.series import PriceSeries
from outsample.data.universe import LEAST_SERIES
from outsample.errors import DataError, listing
from outsample.external.placing import Board, placed_prices
from outsample.external.positions import are_weights
from outsample.external.prices import is_direction
from outsample.features.transforms import Floats
from outsample.forecasts.labels import VALUE, plain
from outsample.forecasts.reading import GivenTable
from outsample.models.base import Gives
from outsample.models.effective import baseline_settings
from outsample.tasks.scoring.ranks import mean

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
    "position": "positions",
}
GIVES = {
    "probability": Gives.PROBABILITY,
    "variance": Gives.VARIANCE,
    "volatility": Gives.VARIANCE,
    "score": Gives.SCORE,
    "position": Gives.POSITION,
}

_BY_LABEL = {
    "probability": r"prob\w*|p_up",
    "variance": r"variance|sigma2",
    "volatility": r"vol|volatility|sigma|std",
    "score": r"scores?|signal|rank",
    "position": r"positions?|^weights?$",
}
POWERS = {"variance": 1, "volatility": 2}  # to which each is raised for a variance
_RETURNS = {
    "return": "fraction",
    "log_return": "log",
    "percent": "percent",
    "log_percent": "log_percent",
}
_MOST_BOARDS = 50  # more series than these are judged as a panel
_FOLLOWS = 0.3  # a rank correlation
_SAMPLE = 20_000
_LARGEST_POSITION = 20  # times the capital
_LARGEST_FORECAST = 3  # in usual moves, past which a column is in other units


def of_outcomes_alone(table: GivenTable, holds: str | None) -> tuple[GivenTable, dict[str, str]]:
    """Return the `data.*` settings that a table implies of its outcomes, which stand for prices.

    Realized volatilities and their forecasts are squared, to be judged as variances.
    """
    for kind in IN_OWN_UNITS:
        if np.any(table.others.get(f"is_{kind}", 0)):
            return table, {"kind": kind}
    if is_direction(table.outcomes) or "is_rate" in table.others:
        return table, {"kind": PRICE}
    if holds in _RETURNS:
        return table, {"kind": RETURN, "returns": _RETURNS[holds]}
    label = plain(table.outcome_label)
    unit = holds or _by_label(label, list(POWERS)) or ("variance" if label == "rv" else None)
    if unit in POWERS and _has_outcomes_like_its_forecasts(table):
        return _converted(table, lambda values: values ** POWERS[unit], True), {"kind": VARIANCE}
    return table, {"kind": RETURN} if re.search(r"(^|_)ret", label) else {}


def in_step_fractions(
    table: GivenTable, boards: Sequence[Board], holds: str | None
) -> tuple[GivenTable, list[str]]:
    """Rescale variances or volatilities that are yearly or in percent, and say so in a note."""
    series = boards[0].baseline.series
    unit = holds or _by_label(min(table.models), list(POWERS))
    sizes = [np.nanmedian(own[VALUE]) for own in table.models.values() if VALUE in own]
    if unit not in POWERS or series.kind not in (PRICE, RETURN) or not sizes:
        return table, []
    *_, before, actual = placed_prices(boards)
    year, usual = trading_bars_per_year(series.dates), mean(np.log(actual / before) ** 2)
    scales = {1.0: "", year: "yearly", 1e4: "in percent", 1e4 * year: "yearly and in percent"}
    ratios = (size ** POWERS[unit] / usual for size in sizes)
    votes = [min(scales, key=lambda scale: abs(np.log(ratio / scale))) for ratio in ratios]
    if (scale := min(multimode(votes))) == 1:
        return table, []
    factor, has_outcomes = scale ** (1 / POWERS[unit]), _has_outcomes_like_its_forecasts(table)
    note = f"By their size, the {UNIT_WORDS[unit]} are {scales[scale]}. They are scaled to a step."
    return _converted(table, lambda values: values / factor, has_outcomes), [note]


def _has_outcomes_like_its_forecasts(table: GivenTable) -> bool:
    """Tell realized variances from the prices or returns that may stand beside their forecasts."""
    sizes = [np.nanmean(own[VALUE]) for own in table.models.values() if VALUE in own]
    if table.outcomes is None or not sizes or np.nanmin(table.outcomes) < 0:
        return False
    return bool(1 / 3 < np.nanmean(table.outcomes) / np.median(sizes) < 3)


def _converted(
    table: GivenTable, convert: Callable[[Floats], Floats], with_outcomes: bool
) -> GivenTable:
    models = {m: {name: convert(v) for name, v in own.items()} for m, own in table.models.items()}
    if with_outcomes and table.outcomes is not None:
        table = replace(table, outcomes=convert(table.outcomes))
    return replace(table, models=models)


def with_layout(
    settings: Settings, table: GivenTable, unit: str | None, sources: Sources
) -> Settings:
    """Judge a table as a panel if it has scores or weights, or too many series for a board each."""
    if settings.panel.mode is not None:
        return settings
    is_panel = unit == "score" or any("score" in own for own in table.models.values())
    is_panel |= are_weights(table, unit)
    if not is_panel and len(table.names) > _MOST_BOARDS:
        is_panel = all(series.kind in (PRICE, RETURN) for series in sources.series(settings.data))
    return baseline_settings(settings.updated(panel={"mode": "pooled"})) if is_panel else settings


def column_units(
    table: GivenTable, boards: Sequence[Board], of_outcomes: str | None, stated: str | None
) -> tuple[str | None, dict[str, str]]:
    """Return the unit of a wide table's forecasts, and what any column in another looks like."""
    every = 1 + sum(len(board.rows) for board in boards) // _SAMPLE
    rows, *prices = placed_prices(boards, every)
    naive = [(b["ewma_sigma"] ** 2 / b["step"])[b.places[::every]] for b in boards]
    recent = pd.Series(np.concatenate(naive))
    series = boards[0].baseline.series
    usual = _unit_of_returns(series) if series.kind == RETURN else "price"
    # A series of variances is forecast as it is, like a price.
    stated = "price" if stated in POWERS and series.kind == VARIANCE else stated
    expected = stated or of_outcomes or usual
    looks = {
        model: _looks_like(columns[VALUE][rows], prices, recent, expected, series.kind)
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
    if len(table.names) < LEAST_SERIES and not stated and _are_sides(table):
        return "position", {}
    is_expected = (
        stated or not votes or votes[expected] == max(votes.values()) or series.kind == VARIANCE
    )
    unit = expected if is_expected else votes.most_common(1)[0][0]
    return unit, {model: units[0] for model, units in looks.items() if unit not in units}


def _are_sides(table: GivenTable) -> bool:
    """Tell whether all the models only say long, short or out, and some go short."""
    columns = (own.get(VALUE, np.array([np.inf])) for own in table.models.values())
    values = np.concatenate([column[:_SAMPLE] for column in columns])
    return bool((values == -1).any() and np.isin(values[~np.isnan(values)], (-1, 0, 1)).all())


def _by_label(label: str, units: Sequence[str]) -> str | None:
    named = (
        unit
        for unit, words in _BY_LABEL.items()
        if re.search(rf"(^|_)({words})(_|$)", plain(label))
    )
    return next((unit for unit in named if unit in units), None)


def _unit_of_returns(series: PriceSeries) -> str:
    units = {written: unit for unit, written in _RETURNS.items()}
    return units.get(series.meaning.returns or "", "return")


def _looks_like(
    values: Floats, prices: Sequence[Floats], recent: pd.Series, expected: str, kind: str
) -> list[str]:
    """List the units that a column could be in: those that it suggests, a score, and the rest.

    A forecast of the drift is about as large as a variance, but does not follow the `recent` one.
    """
    follows = recent.rank().corr(pd.Series(values).rank()) > _FOLLOWS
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
    varies = follows and np.mean(values > 0) > 0.95
    suggested = {
        "price": is_near,
        "probability": is_share and 0.2 < middle < 0.8 and move not in small,
        "volatility": varies and 1 / 3 < middle / usual < 3 and expected != "percent",
        "variance": varies and 1 / 3 < middle / usual**2 < 3 and expected != move,
        move: move in small and (kind == PRICE or expected != "price"),
    }
    likely = [unit for unit, is_likely in suggested.items() if is_likely]
    far = ["price"] if _could_be_a_far_price(values, last, usual, kind) else []
    possible = {
        "probability": is_share,
        "variance": 0 < middle < usual / 3,
        "volatility": 0 < middle < 10 * usual,
        "position": size < _LARGEST_POSITION,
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
        if stated is None and not np.isnan(columns.get("position", np.nan)).all():
            return Gives.POSITION, {"position": columns["position"]}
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
