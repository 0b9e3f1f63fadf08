"""Which columns of a sheet hold which series, and in which role."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from outsample.config.reading import ReadOptions
from outsample.data.kinds import names_a_kind
from outsample.data.meaning import Meaning
from outsample.data.reading.dates import Dates, is_time
from outsample.data.reading.header import Header
from outsample.data.reading.numbers import distinct_cells
from outsample.data.reading.price_column import decided_close, doubt_about, own_returns, probe
from outsample.data.reading.realized import may_be_realized, with_realized
from outsample.data.reading.sheet import Sheet, column_number, edge_columns, kind_of
from outsample.data.reading.side_by_side import repeats_its_dates
from outsample.data.reading.tickers import are_tickers
from outsample.data.reading.unlabelled import find_bars, label_by_values
from outsample.data.reading.vocabulary import roles_of
from outsample.data.table import CLOSES, REALIZED_COLUMNS, VALUE_COLUMNS
from outsample.errors import DataError, listing

Roles = dict[str, int]

_CLOSE_BY_NAME = 0  # the tier of names that can mean nothing else
_NSE_SEGMENTS = {"EQ", "BE", "BL", "BZ", "BT", "SM", "ST", "IL", "T0"}
_OWN_RETURN = ("ret", "return", "returns", "dlyret", "mthret")  # the series' own, not an index's
_SET_CLOSE = (
    "Name the price with data.columns.close, or set data.layout=wide for a series per column."
)


@dataclass(frozen=True)
class Layout:
    """The columns of each series. One unnamed group is the file's only series, or, where
    `series_column` names them row by row, all of them."""

    groups: dict[str, Roles]
    series_column: int | None = None
    more_series_columns: tuple[int, ...] = ()  # where it takes several to name a series

    def series_columns(self) -> tuple[int, ...]:
        return () if self.series_column is None else (self.series_column, *self.more_series_columns)

    def columns(self) -> set[int]:
        return {number for roles in self.groups.values() for number in roles.values()}


def find_time_column(sheet: Sheet, header: Header, options: ReadOptions) -> int | None:
    if options.columns.time is not None:
        return column_number(options.columns.time, header.rows, len(sheet.columns), "time")
    for number in edge_columns(len(sheet.columns)):
        cells = sheet.sample(number) if number != sheet.date_column else []
        is_named = "time" in roles_of(header.labels[number]) and all(map(str.isdecimal, cells))
        if cells and (is_named or 2 * sum(map(is_time, cells)) > len(cells)):
            return number
    return None


def find_layout(
    sheet: Sheet, header: Header, dates: Dates, taken: set[int], options: ReadOptions
) -> Layout:
    """`taken` are the columns that hold the date and time."""
    named = _named_columns(sheet, header, options, REALIZED_COLUMNS)
    layout = _price_layout(sheet, header, dates, taken, options)
    if (own := Meaning(options.kind).traits.column) and options.columns.close is not None:
        named.setdefault(own, layout.groups[""]["close"])
    labelled = (n for n, label in enumerate(header.labels) if may_be_realized(label))
    is_taken = {*taken, *layout.series_columns()}.__contains__
    numeric = [number for number in labelled if not is_taken(number) and sheet.is_numeric(number)]
    groups = with_realized(layout.groups, header.labels, numeric, named)
    wanted = [role for role in named if getattr(options.columns, role) is not None]
    if wanted and not any(wanted[0] in roles for roles in groups.values()):
        raise DataError(
            f"data.columns.{wanted[0]} needs one series that it is of, and a realized variance. "
            "Set data.columns.close and data.columns.realized_variance."
        )
    return replace(layout, groups=groups)


def _named_columns(
    sheet: Sheet, header: Header, options: ReadOptions, roles: tuple[str, ...]
) -> Roles:
    return {
        role: column_number(reference, header.rows, len(sheet.columns), role)
        for role in roles
        if (reference := getattr(options.columns, role)) is not None
    }


def _price_layout(
    sheet: Sheet, header: Header, dates: Dates, taken: set[int], options: ReadOptions
) -> Layout:
    width, given = len(sheet.columns), _named_columns(sheet, header, options, VALUE_COLUMNS)
    naming = options.columns.series
    references = naming if isinstance(naming, tuple) else () if naming is None else (naming,)
    keys = [column_number(reference, header.rows, width, "series") for reference in references]
    if len({*given.values(), *keys}) < len(given) + len(keys):
        raise DataError("data.columns names one column for two roles.")
    free = sorted(set(range(width)) - {*taken, *given.values(), *keys})
    if options.layout == "wide" and not given.keys() & CLOSES:
        return _checked(Layout(_a_series_per_column(sheet, header, free)), sheet, options)
    series_column = keys[0] if keys else _series_column(sheet, header, dates, free)
    free = [number for number in free if number != series_column]
    is_long = series_column is not None or options.layout == "long"
    if not (is_long or given or header.names) and are_tickers(sheet, header.labels, free):
        columns = [number for number in free if not _is_companion(header.labels[number])]
        return _checked(Layout(_a_series_per_column(sheet, header, columns)), sheet, options)
    if (
        not given.keys() & CLOSES
        and (close := decided_close(sheet, header, free, is_long)) is not None
    ):
        given["close"] = close
        free.remove(close)
    if given.keys() & CLOSES:
        groups = {"": _beside(header.labels, free, given) | given}
    else:
        groups = _labelled_groups(sheet, header, free) or _other_groups(
            sheet, header, dates, free, is_long
        )
        groups = {name: roles | given for name, roles in groups.items()}
    if len(groups) > 1 and is_long:
        closes = [n for roles in groups.values() for role, n in roles.items() if role in CLOSES]
        raise doubt_about(header.labels, closes, is_long)
    return _checked(Layout(groups, series_column, tuple(keys[1:])), sheet, options)


def _beside(labels: list[str], free: list[int], given: Roles) -> Roles:
    """The other roles' columns. An adjusted close belongs to the close, and not to a `y` or a
    rate that was chosen in its place."""
    label = labels[given["close"]] if "close" in given else "close"
    has_own = any(roles_of(labels[n]).get("close") == _CLOSE_BY_NAME for n in free)
    is_apart = label == "y" or (has_own and roles_of(label).get("close", 2) > 1)
    return _best_columns(labels, free, given | ({"adj_close": 0} if is_apart else {}))


def _checked(layout: Layout, sheet: Sheet, options: ReadOptions) -> Layout:
    """Series that stand side by side, each with dates of its own, would get the first one's."""
    if len(layout.groups) > 1 and sheet.date_column is not None and options.columns.date is None:
        used = layout.columns()
        # Where dates follow their values, the last table's lie beyond all the values.
        reach = max(used) + 2 * (sheet.date_column > min(used))
        for number in sorted(set(range(min(reach, len(sheet.columns)))) - used):
            cells = sheet.sample(number)
            is_dates = cells and all(kind_of(cell, options) == "date" for cell in cells[1:-1])
            is_other = is_dates and number > min(used) and cells != sheet.sample(sheet.date_column)
            if is_other and not repeats_its_dates(sheet, number):
                raise DataError(
                    f"column {number + 1} holds other dates than column {sheet.date_column + 1}. "
                    "Read one table at a time, with data.columns.date and data.columns.close."
                )
    return layout


def _series_column(sheet: Sheet, header: Header, dates: Dates, free: list[int]) -> int | None:
    named = [
        (roles_of(header.labels[n])["series"], n)
        for n in free
        if "series" in roles_of(header.labels[n])
    ]
    for _, number in sorted(named):
        cells = set(filter(None, distinct_cells(sheet.columns[number])[0]))  # NA is a ticker too
        is_segment = "EQ" in cells and cells <= _NSE_SEGMENTS
        is_prices = any(re.fullmatch(r"\d+[.,](?!0$)\d+(e0)?", cell) for cell in cells)
        if cells and not is_segment and not is_prices:
            return number
    # With no label to go by: the text that tells rows of the same date apart.
    texts = [
        number
        for number in free[:5] + free[5:][-3:]
        if sheet.sample(number)
        and (header.labels[number].lower() == "id" or not sheet.is_numeric(number))
    ]
    if not texts:
        return None
    moments = np.unique(dates.instants + dates.days.view(np.int64), return_inverse=True)[1]
    if 2 * (moments.max() + 1) > 1.5 * len(moments):
        return None
    for number in texts:
        names, positions = distinct_cells(sheet.columns[number])
        pairs = np.unique(moments * len(names) + positions)
        if len(pairs) > 0.9 * len(moments) and len(names) < 0.6 * len(moments):
            return number
    return None


def _best_columns(labels: list[str], numbers: list[int], settled: Roles | None = None) -> Roles:
    """Per role, the column with the best name for it; the first of equals, except for a price."""
    found: Roles = {}
    for role in VALUE_COLUMNS:
        named = sorted(
            (roles_of(labels[n])[role], n) for n in numbers if role in roles_of(labels[n])
        )
        if named and role not in (settled or {}):
            rivals = [n for tier, n in named if tier == named[0][0]]
            if role in CLOSES and len(rivals) > 1:
                is_long = any("series" in roles_of(label) for label in labels)
                raise doubt_about(labels, rivals, is_long)
            found[role] = named[0][1]
    return found


def _labelled_groups(sheet: Sheet, header: Header, free: list[int]) -> dict[str, Roles]:
    """Series whose columns are labelled with their roles. Empty if no price is so labelled."""
    labels, names = header.labels, header.names
    if names is None and not any(roles_of(labels[n]).keys() & CLOSES for n in free):
        labels, names = _split_labels(labels)
    members = defaultdict(list)
    for number in free:
        # `Price` over `Ticker` is the corner of yfinance's header, and no series.
        if number or not names or "series" not in roles_of(names[number]):
            members[names[number] if names else ""].append(number)
    groups = {name: _best_columns(labels, numbers) for name, numbers in members.items()}
    groups = {name: roles for name, roles in groups.items() if roles.keys() & CLOSES}
    if list(groups) == [""] and _is_a_ticker(sheet, labels, groups[""], free):
        return {}
    others = (numbers for name, numbers in members.items() if name and name not in groups)
    if names is not header.names and any(sheet.is_numeric(numbers[0]) for numbers in others):
        return {}  # `Gold price` beside `Silver`: the labels are names
    return groups


def _is_a_ticker(sheet: Sheet, labels: list[str], roles: Roles, free: list[int]) -> bool:
    """Whether the supposed price is one ticker among others, like NAV or C."""
    names_its_series = any("series" in roles_of(label) for label in labels)
    if "close" not in roles or {"high", "low"} <= roles.keys() or names_its_series:
        return False
    label = labels[roles["close"]]
    if len(label) > 4 or roles_of(label)["close"] == _CLOSE_BY_NAME:
        return False
    unknown = [
        labels[n] for n in free if labels[n] and not roles_of(labels[n]) and sheet.is_numeric(n)
    ]
    return bool(unknown) if len(label) == 1 else label.isupper() and any(map(str.isupper, unknown))


def _split_labels(labels: list[str]) -> tuple[list[str], list[str]]:
    """`AAPL.Close`, `Close_AAPL` and `('Close', 'AAPL')`, each as a role and a name."""
    pairs = [_split_label(label) for label in labels]
    return [role for role, _ in pairs], [name for _, name in pairs]


def _split_label(label: str) -> tuple[str, str]:
    bare = re.sub(r"^\('|'\)$", "", label)
    cuts = [(bare[: m.start()], bare[m.end() :]) for m in re.finditer(r"', '|[\s._:|-]+", bare)]
    splits = [
        (role, name)
        for left, right in cuts
        for role, name in ((right, left), (left, right))
        if name and len(role) > 2 and roles_of(role).keys() & set(VALUE_COLUMNS)
    ]
    # The longest role, so that `AAPL Adj Close` is not the close of `AAPL Adj`.
    return max(splits, key=lambda split: len(split[0]), default=("", label))


def _other_groups(
    sheet: Sheet, header: Header, dates: Dates, free: list[int], is_long: bool
) -> dict[str, Roles]:
    numeric = [number for number in free if sheet.is_numeric(number)]
    if not any(header.labels[number] for number in numeric):
        days = dates.days[dates.is_valid]
        is_newest_first = bool(len(days) and days[0] > days[-1])
        roles = label_by_values(probe(sheet, numeric), is_newest_first) if numeric else None
        if roles is None:
            raise DataError(
                f"it has no header, and {len(numeric)} columns of numbers that are not a bar's "
                f"open, high, low and close. {_SET_CLOSE}"
            )
        return {"": roles}
    known = _best_columns(header.labels, numeric).keys()
    # Four yields can move like a bar, but their labels are not plain words.
    worded = [number for number in numeric[:7] if not re.search(r"\d", header.labels[number])]
    is_other_kind = any(names_a_kind(header.labels[number]) for number in worded[:4])
    if {"high", "low"} <= known or (not is_other_kind and find_bars(probe(sheet, worded))):
        columns = listing(header.labels[number] for number in free)
        raise DataError(
            f"it looks like bars, but none of {columns} is known as the close. {_SET_CLOSE}"
        )
    companions = [number for number in numeric if _is_companion(header.labels[number])]
    prices = [number for number in numeric if number not in companions]
    returns = [n for n in numeric if header.labels[n].lower() in _OWN_RETURN]
    if is_long and len(returns) == 1:
        return {"": {"close": returns[0]}}
    prices += own_returns(sheet, header.labels, companions, prices)
    return _a_series_per_column(sheet, header, sorted(prices))


def _is_companion(label: str) -> bool:
    """A row number, a volume or a change beside the prices. In capitals it may be a ticker."""
    is_named = bool(roles_of(label).keys() & {"other", "volume"})
    return not label or (is_named and not (label.isupper() and len(label) <= 4))


def _a_series_per_column(sheet: Sheet, header: Header, free: list[int]) -> dict[str, Roles]:
    groups: dict[str, Roles] = {}
    for number in filter(sheet.is_numeric, free):
        name = (header.names or header.labels)[number] or f"column {number + 1}"
        if name in groups:
            raise DataError(
                f"two columns are named {name}. Choose one by its number, as with "
                f"data.columns.close={number + 1}."
            )
        groups[name] = {"close": number}
    if not groups:
        columns = listing(filter(None, header.labels))
        raise DataError(f"it has no column of prices, only: {columns}. Set data.columns.close.")
    return groups
