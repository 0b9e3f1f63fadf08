"""From JSON to rows: the largest table in it, in whichever of the usual shapes."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from outsample.config.reading import ReadOptions
from outsample.data.reading.dates import is_date, numeric_style
from outsample.data.reading.limits import check_shape
from outsample.data.reading.vocabulary import roles_of
from outsample.errors import DataError

_DEEPEST = 8
_COLUMN_LISTS = ("columns", "column_names", "fields", "header", "headers")
_SHORT_NAMES = {"t": "timestamp"}
_NO_OPTIONS = ReadOptions()


@dataclass(frozen=True)
class Table:
    labels: list[str]  # empty if it has none
    rows: list[list[Any]]


def is_json(text: bytes) -> bool:
    return re.match(rb'\s*(\{\s*["}]|\[\s*["{[])', text[:200]) is not None


def read_json(text: bytes) -> tuple[Table, str | None]:
    """The table, and the symbol if one is named outside it."""
    document = _parsed(text)
    table = max(_tables(document, _DEEPEST), key=_merit, default=None)
    if table is None or not table.rows:
        start = " ".join(text[:200].decode(errors="replace").split())
        raise DataError(f"it is JSON with no table in it. It starts: {start}")
    return Table([_SHORT_NAMES.get(name, name) for name in table.labels], table.rows), _symbol(
        document, _DEEPEST
    )


def _parsed(text: bytes) -> Any:
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise DataError(f"it is damaged JSON ({error}). Download it again.") from None


def _merit(table: Table) -> tuple[bool, int, int]:
    """A table with dates, and of those the longest and then the widest."""
    firsts = [str(cell) for row in table.rows[:1] for cell in row]
    is_dated = any("date" in roles_of(_SHORT_NAMES.get(label, label)) for label in table.labels)
    return is_dated or any(_are_dates([cell]) for cell in firsts), len(table.rows), len(firsts)


def _are_dates(keys: list[str]) -> bool:
    some = keys[:: max(1, len(keys) // 10)]
    return all(is_date(key, _NO_OPTIONS) for key in some) or numeric_style(some) is not None


def _is_plain(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _tables(node: Any, depth: int) -> Iterator[Table]:
    if _is_plain(node) or not node or not depth:
        return
    if own := _of_list(node) if isinstance(node, list) else _of_mapping(node):
        yield own
        if len(own.rows) > 2:
            return
    children = node if isinstance(node, list) else list(node.values())
    found = [max(_tables(child, depth - 1), key=_merit, default=None) for child in children]
    yield from filter(None, found)
    if isinstance(node, dict):
        named = {name: table for name, table in zip(node, found, strict=True) if table}
    else:
        named = {_symbol(c, 3) or "": table for c, table in zip(node, found, strict=True) if table}
    labels = [table.labels for table in named.values()]
    if len(named) > 1 and labels[0] and all(own == labels[0] for own in labels):
        rows = [[name, *row] for name, table in named.items() for row in table.rows]
        yield Table(["symbol", *labels[0]], rows)


def _of_list(items: list[Any]) -> Table | None:
    if not items:
        return None
    if all(isinstance(item, dict) for item in items):
        has_tables = any(isinstance(v, list) and len(v) > 2 for v in items[0].values())
        return None if has_tables else _of_records(items)
    if all(isinstance(item, list) for item in items) and all(map(_is_plain, items[0])):
        return Table([], items)
    return None


def _of_records(records: list[dict[str, Any]]) -> Table:
    flat = [dict(_fields(record)) for record in records]
    labels = list(dict.fromkeys(label for record in flat for label in record))
    check_shape(len(labels), len(flat))
    return Table(labels, [[record.get(label) for label in labels] for record in flat])


def _fields(record: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from ((f"{name} {key}", item) for key, item in value.items() if _is_plain(item))
        elif _is_plain(value):
            yield name, value


def _of_mapping(node: dict[str, Any]) -> Table | None:
    keys, values = list(node), list(node.values())
    if _are_dates(keys):
        records = [value if isinstance(value, dict) else {"close": value} for value in values]
        return _of_records([{"date": key} | r for key, r in zip(keys, records, strict=True)])
    if all(isinstance(value, dict) and value and _is_keyed_column(value) for value in values):
        index = list(dict.fromkeys(key for column in values for key in column))
        check_shape(len(keys), len(index))
        rows = [[key, *(column.get(key) for column in values)] for key in index]
        return Table(["date" if _are_dates(index) else "", *keys], rows)
    names = next((node[key] for key in _COLUMN_LISTS if isinstance(node.get(key), list)), None)
    if names and isinstance(node.get("data"), list) and (body := _of_list(node["data"])):
        labels = [str(name.get("name") if isinstance(name, dict) else name) for name in names]
        if body.labels:
            return body
        if isinstance(keyed := node.get("index"), list) and len(keyed) == len(body.rows):
            rows = [[key, *row] for key, row in zip(keyed, body.rows, strict=True)]
            return Table(["date" if _are_dates(list(map(str, keyed))) else "", *labels], rows)
        return Table(labels, body.rows)
    return _of_columns(node)


def _is_keyed_column(column: dict[str, Any]) -> bool:
    keys = list(column)
    return all(map(_is_plain, column.values())) and (keys[0].isdecimal() or _are_dates(keys))


def _of_columns(node: dict[str, Any]) -> Table | None:
    """Lists of one length, of which the dates are here and the others may lie deeper."""
    own = [v for v in node.values() if isinstance(v, list) and v and all(map(_is_plain, v))]
    if not own:
        return None
    length = max(map(len, own))
    columns = {name: cells for name, cells in _lists(node, 4) if len(cells) == length}
    rows = list(map(list, zip(*columns.values(), strict=True)))
    return Table(list(columns), rows) if len(columns) > 1 else None


def _lists(node: dict[str, Any], depth: int) -> Iterator[tuple[str, list[Any]]]:
    for name, value in node.items() if depth else ():
        inner = value[0] if isinstance(value, list) and len(value) == 1 else value
        if isinstance(inner, dict):
            yield from _lists(inner, depth - 1)
        elif isinstance(value, list) and all(map(_is_plain, value)):
            yield name, value


def _symbol(node: Any, depth: int) -> str | None:
    if isinstance(node, list) and len(node) == 1:
        node = node[0]
    if not isinstance(node, dict) or not depth:
        return None
    for name, value in node.items():
        # "code" may be a status code rather than a symbol.
        is_symbol = roles_of(name).get("series") == 0 and name.lower() != "code"
        if is_symbol and isinstance(value, str) and value:
            return value
    return next(filter(None, (_symbol(v, depth - 1) for v in list(node.values())[:20])), None)
