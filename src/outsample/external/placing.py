"""Placing a given table's rows among the origins of a leaderboard."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.backtesting.trial import Trial
from outsample.data.calendars import as_days
from outsample.data.series import PriceSeries
from outsample.data.table import day
from outsample.errors import DataError, listing
from outsample.features.transforms import Floats
from outsample.forecasts.reading import GivenTable, Rows

_BY_PERIOD = "For a table by the week or the month, set data.frequency."


@dataclass(frozen=True)
class Board:
    """The baseline's table from the first given origin to the last, and where the given rows fall.

    A forecast is `width` successive rows of it: a series' steps, or one row of a panel.
    """

    baseline: Trial
    usual: pd.DataFrame
    width: int
    rows: Rows  # of the given table
    places: Rows  # in `usual`
    unplaced: Mapping[str, int]  # how many other rows there are, by the reason
    lookup: Rows  # each forecast's number, by origin and series; or −1, as in a last row and column
    forecast_series: Rows  # the number of each forecast's series
    forecast_origins: Rows  # each forecast's origin, as a row of the series

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """Lay a given column out as the baseline's table. It is empty where no row falls."""
        laid = np.full(len(self.usual), "" if values.dtype == object else np.nan, values.dtype)
        laid[self.places] = values[self.rows]
        return laid

    def __getitem__(self, name: str) -> Floats:
        return self.usual[name].to_numpy(np.float64)

    @cached_property
    def before(self) -> Floats:
        """The outcome of each row's previous step, or at the first step the last price."""
        actual = self["actual"].reshape(-1, self.width)
        return np.hstack([self["last"][:: self.width, None], actual[:, :-1]]).ravel()

    @cached_property
    def reference(self) -> Floats:
        """The random walk's forecast."""
        return self["point"]


def place(table: GivenTable, rows: Rows, trial: Trial, horizon: int) -> Board:
    """Place these rows on a trial's dates. `horizon` serves a table that has one date a row."""
    axis, keys = trial.series, {role: values[rows] for role, values in table.keys.items()}
    if any(values.dtype.kind == "M" for values in keys.values()) != axis.is_dated:
        raise DataError(f"{table.log.source} and the prices of {axis.name} differ in having dates.")
    given_steps = np.nan_to_num(keys.get("step", horizon), nan=horizon).astype(np.intp)
    dates = _rows_at(axis, keys["date"]) if "date" in keys else None
    origins = _rows_at(axis, keys["origin"], is_exact=False) if "origin" in keys else None
    if origins is None:
        table.refuse(rows[np.broadcast_to(given_steps < 1, rows.shape)], "the step is below 1")
        origins = cast(Rows, dates) - given_steps
    dates = origins + given_steps if dates is None else dates
    if table.outcomes is not None and "date" in keys:
        is_inside = (keys["date"] > axis.dates[0]) & (keys["date"] < axis.dates[-1])
        is_unknown = is_inside & (dates < 0) & ~np.isnan(table.outcomes[rows])
        if len(trial.members) == 1:  # a universe leaves out a date that few series have
            reason = f"there is an outcome for a date that {axis.name} lacks"
            table.refuse(rows[is_unknown], reason, _BY_PERIOD)
    has_outcome = (dates >= 0) & (dates < len(axis))
    is_known = has_outcome & (origins >= 0)
    table.refuse(rows[is_known & (origins >= dates)], "the origin is in the bar that is forecast")
    if not is_known.any():
        raise DataError(
            f"No forecast of {table.log.source} has a price of {axis.name} at both its origin and "
            f"its date. Those run from {day(axis.dates[0])} to {day(axis.dates[-1])}. Give prices "
            "that cover the table."
        )
    ahead = dates - origins
    steps = _usual_steps(origins[is_known], ahead[is_known], trial)
    is_used = is_known & np.isin(ahead, steps) & (origins < len(axis) - steps[-1])
    first, last = int(origins[is_used].min()), int(origins[is_used].max())
    settings = trial.settings.updated(evaluation={"horizon": int(steps[-1])})
    baseline = replace(
        trial, settings=settings, n_origins=last - first + 1, max_horizon=len(axis) - 1 - last
    )
    usual = baseline.tabulate([], baseline.shared())
    if len(steps) < steps[-1] and usual["step"].iloc[0] == 1:
        usual = usual[usual["step"].isin(steps)].reset_index(drop=True)

    across = baseline.task.layout.across
    codes, labels = pd.factorize(usual[across])
    lookup = np.full((last - first + 2, len(labels) + 1), -1)  # the last column is for no label
    at = axis.dates.searchsorted(usual["origin"].to_numpy())
    lookup[at - first, codes] = np.arange(len(usual))
    used = np.flatnonzero(is_used)
    if across == "step":
        columns = labels.get_indexer(pd.Index(ahead[used]))
    else:
        columns = labels.get_indexer(pd.Index(table.names))[table.series[rows[used]]]
    places = lookup[origins[used] - first, columns]
    used, places = used[places >= 0], places[places >= 0]
    if (counts := np.bincount(places, minlength=1)).max() > 1:
        table.refuse(
            rows[used[counts[places] > 1]], "the same bar is forecast twice from one origin"
        )
    unplaced = {
        "with no price on the date": int(np.sum(~has_outcome)),
        "with no price at the origin": int(np.sum(has_outcome & (is_used | ~is_known)) - len(used)),
        f"of other steps than {listing(steps, 5)}": int(np.sum(is_known & ~is_used)),
    }
    width = len(steps)
    lookup = lookup[at[0] - first :]
    forecasts = lookup[:, :1] // width if across == "step" else lookup, codes[::width], at[::width]
    return Board(baseline, usual, width, rows[used], places, unplaced, *forecasts)


def placed_prices(boards: Sequence[Board], every: int = 1) -> tuple[Rows, Floats, Floats, Floats]:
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


def _rows_at(series: PriceSeries, dates: NDArray[Any], is_exact: bool = True) -> Rows:
    """Return the row of each date, or −1. A week's or a month's row goes by any of its days.

    Unless `is_exact`, a day that has no bar, as in a weekend, goes to the bar before it.
    """
    codes, dates = pd.factorize(dates)
    if series.dating.is_long:
        ends = series.period_ends
        rows = ends.searchsorted(dates)
        is_found = (rows < len(series)) & (dates > ends[0] - np.diff(ends).max())
        return np.where(is_found, rows, -1)[codes]
    rows = series.dates.searchsorted(dates, side="right") - 1
    is_found = series.dates[rows] == dates
    if not is_exact and series.is_dated:
        days = as_days(dates)
        is_found |= (rows >= 0) & (
            series.calendar.last_sessions(days) <= as_days(series.dates[rows])
        )
    return np.where(is_found, rows, -1)[codes]


def _usual_steps(origins: Rows, steps: Rows, trial: Trial) -> Rows:
    """Return the steps that most origins have. A panel is judged on the last of them."""
    counts, is_one = np.bincount(steps), len(trial.members) == 1
    enough = np.count_nonzero(np.bincount(origins)) if is_one else counts.max()
    if not len(usual := np.flatnonzero(2 * counts > enough)):
        raise DataError(
            f"The forecasts of {trial.series.name} reach from {steps.min()} to {steps.max()} bars "
            f"ahead, and no step is common to most origins. {_BY_PERIOD}"
        )
    return usual if is_one else usual[-1:]
