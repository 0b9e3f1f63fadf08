"""Reading a forecast table that was made elsewhere: our own, Nixtla's, or a plain one."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.reading import ReadOptions
from outsample.data.reading.dates import read_dates
from outsample.data.reading.files import file_content
from outsample.data.reading.formats import read_sheet
from outsample.data.reading.frames import frame_sheet
from outsample.data.reading.header import find_header
from outsample.data.reading.log import ReadLog
from outsample.data.reading.numbers import Numbers, decide_decimal, distinct_cells, read_numbers
from outsample.data.reading.sheet import Sheet
from outsample.errors import DataError, listing
from outsample.features.transforms import Floats
from outsample.forecasts.labels import WORDS, roles_in

Rows = NDArray[np.intp]
Columns = Mapping[str, NDArray[Any]]

_FLAGS = {"true": 1.0, "false": 0.0, "": np.nan}


class TableOptions(ReadOptions):
    """The `forecasts.*` settings: how to read the file, and what is otherwise inferred of it."""

    outcome: str | None = None
    holds: (
        Literal[
            "price", "change", "return", "log_return", "percent", "log_percent",
            "probability", "variance", "volatility", "score", "position",
        ]
        | None
    ) = None  # fmt: skip


@dataclass(frozen=True)
class GivenTable:
    """A row per series, origin and date, whatever the table's shape. Dates are days or numbers."""

    log: ReadLog
    lines: NDArray[np.int64]
    names: list[str]  # of the series; one empty name if the table has none
    series: Rows
    keys: Columns  # `date` and `origin`, or one of them, and any `step`
    outcome_label: str
    outcomes: Floats | None
    models: Mapping[str, Columns]  # each is empty where its model has no row
    others: Mapping[str, Floats]  # any further columns of our own table, such as `last`
    trained_until: str = ""  # as the user states it, of all its models

    def refuse(self, rows: NDArray[Any], reason: str, remedy: str = "") -> None:
        """Raise an error that names these rows, given by number or as a mask, if there are any."""
        if len(lines := self.lines[rows]):
            where = self.log.where(np.sort(lines))
            raise DataError(f"{self.log.source}: {reason} on {_stopped(where)} {remedy}".strip())


def read_forecasts(forecasts: object, options: TableOptions) -> GivenTable:
    """Read a path or a frame. A row that cannot be read, or that repeats another, is refused."""
    is_path = isinstance(forecasts, str | Path)
    log = ReadLog(str(forecasts) if is_path else "the table", unit="line" if is_path else "row")
    try:
        if isinstance(forecasts, str | Path):
            sheet = read_sheet(file_content(Path(forecasts).expanduser()), options, log)
        elif isinstance(forecasts, pd.Series):
            sheet = frame_sheet(forecasts.to_frame(forecasts.name or "forecast"), options)
        elif isinstance(forecasts, pd.DataFrame):
            sheet = frame_sheet(forecasts, options)
        else:
            raise DataError(
                f"it must be a pandas DataFrame or a path, not {type(forecasts).__name__}."
            )
        table, model_of_row = _table_of(sheet, options, log)
    except DataError as error:
        reason = str(error).removeprefix(f"Cannot read {log.source}: ").replace("....", "...")
        reason = re.sub(r"\bdata\.(?=\w)", "forecasts.", reason)
        raise DataError(f"Cannot read {log.source}: {reason}") from error.__cause__
    if {"origin", "date"} <= table.keys.keys():
        if table.keys["origin"].dtype != table.keys["date"].dtype:
            raise DataError(
                f"{log.source}: its origins and dates must both be days, or both numbers."
            )
        is_late = table.keys["origin"] >= table.keys["date"]
        table.refuse(is_late, "the origin is not before the date that is forecast")
    return _by_model(table, *model_of_row)


def _table_of(
    sheet: Sheet, options: TableOptions, log: ReadLog
) -> tuple[GivenTable, tuple[list[str], Rows]]:
    """Return the sheet's rows as they are, and the model of each if a column names that."""
    labels = find_header(sheet, options, log).labels
    if not any(labels):
        raise DataError("it needs a row of labels, which name the models.")
    roles = roles_in(sheet, labels, options.outcome, options.holds == "position")
    numeric = [n for own in roles.models.values() for name, n in own.items() if name not in WORDS]
    numeric += [n for n in (roles.outcome, roles.keys.get("step")) if n is not None]
    decimal = {"point": ".", "comma": ","}.get(options.decimal or "") or decide_decimal(
        [sheet.columns[n] for n in numeric], [], [], sheet.bare_commas
    )
    numbers = {n: _numbers_or_flags(sheet, n, decimal) for n in numeric}
    is_filled = reduce(np.logical_or, (~np.isnan(read.values) for read in numbers.values()))
    keys, is_dated = {}, np.ones(len(sheet.lines), dtype=bool)
    for role in roles.keys.keys() & {"origin", "date"}:
        dates = read_dates(sheet.columns[roles.keys[role]], None, options, log, not sheet.is_typed)
        keys[role], is_dated = dates.days, is_dated & dates.is_valid
    if (is_undated := is_filled & ~is_dated).any():
        raise DataError(f"it has no readable date on {log.where(sheet.lines[is_undated])}.")
    for n, cells in numbers.items():
        if (is_bad := cells.is_unreadable & is_dated).any():
            raise DataError(f"{labels[n]} is no finite number on {log.where(sheet.lines[is_bad])}.")
    kept = slice(None) if is_dated.all() else is_dated  # the rest are empty, or notes

    def named(role: str) -> tuple[list[str], Rows]:
        if role not in roles.keys:
            return [""], np.zeros(len(sheet.lines), dtype=np.intp)[kept]
        cells, places = distinct_cells(sheet.columns[roles.keys[role]])
        codes, used = pd.factorize(places[kept])
        merged, names = pd.factorize(np.array(cells, dtype=object)[used])
        if not all(names):
            is_nameless = names[merged][codes] == ""
            raise DataError(f"it names no {role} on {log.where(sheet.lines[kept][is_nameless])}.")
        return list(names), merged[codes]

    def column(name: str, n: int) -> NDArray[Any]:
        if name not in WORDS:
            return numbers[n].values[kept]
        cells, places = distinct_cells(sheet.columns[n])
        return np.array(cells, dtype=object)[places[kept]]

    if "step" in roles.keys:
        keys["step"] = numbers[roles.keys["step"]].values
    read = {
        label: n for label, n in roles.others.items() if "model" in roles.keys or label == "last"
    }
    others = {label: _numbers_or_flags(sheet, n, decimal).values[kept] for label, n in read.items()}
    if unread := [label for label in roles.others if label not in others]:
        log.doubts.append(
            f"these columns are not judged: {listing(unread)}. A forecast is a number, and a bound "
            "has a level and another side, as mine_lower_80 and mine_upper_80 have."
        )
    return GivenTable(
        log,
        sheet.lines[kept],
        *named("series"),
        {role: values[kept] for role, values in keys.items()},
        "" if roles.outcome is None else labels[roles.outcome],
        None if roles.outcome is None else numbers[roles.outcome].values[kept],
        {m: {name: column(name, n) for name, n in own.items()} for m, own in roles.models.items()},
        others,
    ), named("model")


def _numbers_or_flags(sheet: Sheet, number: int, decimal: str) -> Numbers:
    """Read a column of numbers, or one of true and false as 1 and 0."""
    if sheet.cell(number, 0).lower() not in _FLAGS or not sheet.cell(number, 0):
        return read_numbers(sheet.columns[number], decimal)
    cells, places = distinct_cells(sheet.columns[number])
    values = np.array([_FLAGS.get(cell.lower(), np.inf) for cell in cells])[places]
    return Numbers(np.where(np.isinf(values), np.nan, values), np.isinf(values))


def _stopped(text: str) -> str:
    return text if text.endswith(".") else f"{text}."


def row_keys(*columns: NDArray[Any]) -> Rows:
    """Number the distinct combinations of these columns' values, in order of appearance."""
    key = np.zeros(len(columns[0]), dtype=np.intp)
    for values in columns:
        codes, distinct = pd.factorize(
            values.view(np.int64) if values.dtype.kind == "M" else values
        )
        key = key * len(distinct) + codes
    return np.arange(len(key)) if (key[1:] > key[:-1]).all() else pd.factorize(key)[0]


def first_rows(keys: Rows) -> Rows:
    """Return the row at which each of `row_keys` first appears."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(keys), prepend=-1))


def _by_model(table: GivenTable, models: list[str], model_of_row: Rows) -> GivenTable:
    """Refuse duplicates, and turn a row per model into a column per model."""
    keys = row_keys(table.series, *table.keys.values())
    own_keys = keys * len(models) + model_of_row
    if (counts := np.bincount(own_keys)).max() > 1:
        is_repeated = counts[own_keys] > 1
        table.refuse(is_repeated, "the same series and date are forecast twice from one origin")
    if models == [""]:
        return table
    firsts, by_model = first_rows(keys), {}
    if table.outcomes is not None:
        agrees = np.isclose(table.outcomes, table.outcomes[firsts][keys], equal_nan=True)
        table.refuse(~agrees, "the outcome is not that of another model's row")
    for number, model in enumerate(models):
        rows, columns = np.flatnonzero(model_of_row == number), {}
        for name, values in table.models[""].items():
            columns[name] = np.full(len(firsts), "" if name in WORDS else np.nan, values.dtype)
            columns[name][keys[rows]] = values[rows]
        by_model[model] = columns
    return replace(
        table,
        lines=table.lines[firsts],
        series=table.series[firsts],
        keys={role: values[firsts] for role, values in table.keys.items()},
        outcomes=None if table.outcomes is None else table.outcomes[firsts],
        models=by_model,
        others={name: values[firsts] for name, values in table.others.items()},
    )
