"""Telling from a table's labels which columns hold keys, outcomes and forecasts."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from outsample.data.reading.numbers import is_number
from outsample.data.reading.sheet import Sheet
from outsample.data.reading.vocabulary import fold, roles_of
from outsample.data.table import CLOSES, VALUE_COLUMNS
from outsample.errors import DataError, listing, suggestion
from outsample.forecasts.quantiles import MEDIAN, bounds_among

# Each list is in the order of preference.
_ORIGIN = ("origin", "cutoff", "cut_off", "origin_date", "made_on", "issued", "as_of", "asof")
_DATE = ("date", "ds", "target_date")
_STEP = ("step", "h", "horizon", "lead")
_OUTCOME = re.compile(
    r"y(_true|_test)?|target|truth|ist|(actuals?|outcomes?|observed)(_\w+)?"
    r"|(reali[sz]ed|real|true)(_(price|close|value|(log_)?ret(urn)?|var(iance)?|vol(atility)?)s?)?"
    r"|(fwd|forward|next|future)_(\w+_)?ret(urn)?s?(_\w+)?"
)
_PLAIN_OUTCOME = re.compile(r"(log_)?ret(urn)?s?|up|direction|rose|rv")  # as are a price's labels
_COUNTER = re.compile(r"|index|id|unnamed_\d+|level_\d+|window|fold")

# The columns of our own table that a model fills in, beside the bounds.
NUMBERS = ("point", "sigma", "variance", "p_up", "score", "var", "es", "position")
WORDS = (
    *("gives", "status", "note", "tuned", "intervals", "sigma_from", "is_conditional"),
    "trained_until",
)
VALUE = "value"  # a model's only column in a wide table, until its kind is known


@dataclass
class Roles:
    """The number of the column in each role. Models have theirs by our own table's names."""

    keys: dict[str, int] = field(default_factory=dict)  # series, model, origin, step, date
    outcome: int | None = None
    models: dict[str, dict[str, int]] = field(default_factory=dict)  # "" if a column names them
    others: dict[str, int] = field(default_factory=dict)  # by label


def is_forecast_number(column: str) -> bool:
    """Tell whether a model fills in this column of our own table, which may be of some level."""
    return column in NUMBERS or column.startswith(("lo_", "hi_", "var_", "es_"))


def plain(label: str) -> str:
    return re.sub(r"[\W_]+", "_", fold(label)).strip("_")


def roles_in(
    sheet: Sheet, labels: Sequence[str], outcome: str | None, are_positions: bool = False
) -> Roles:
    """Give each column its role. `outcome` is the label that the user gave for that one."""
    if repeated := [label for label, n in Counter(filter(None, labels)).items() if n > 1]:
        raise DataError(f"it has several columns named {listing(repeated)}. Rename them.")
    free, roles = dict(enumerate(map(plain, labels))), Roles()

    def take(role: str, numbers: Iterable[int | None]) -> None:
        if (number := next((n for n in numbers if n in free), None)) is not None:
            roles.keys[role] = number
            del free[number]

    def named(*names: str) -> list[int]:
        return [number for name in names for number, label in free.items() if label == name]

    take("origin", named(*_ORIGIN))
    take("date", [*named(*_DATE), sheet.date_column])
    if not roles.keys:
        raise DataError("it has no column of dates.")
    take("step", (n for n in named(*_STEP) if _is_whole(sheet, n)))
    take("model", (n for n in named("model") if not sheet.is_numeric(n)))
    tiers = {n: roles_of(labels[n]).get("series") for n in free}
    texts = (n for n in free if not sheet.is_numeric(n) and (tiers[n] or free[n] == "id"))
    take("series", [*named("series"), *(n for n in free if tiers[n] == 0), *texts])
    take("outcome", _outcome_columns(labels, free, outcome))
    roles.outcome = roles.keys.pop("outcome", None)
    counters = [n for n, label in free.items() if _COUNTER.fullmatch(label) and _is_whole(sheet, n)]
    roles.others = {labels[n] or f"column {n + 1}": n for n in free if n not in counters}
    if "model" in roles.keys:
        roles.models = _own_columns(sheet, roles.others)
    else:
        roles.models = _wide_columns(sheet, roles.others, are_positions)
    if not any(roles.models.values()):
        raise DataError(f"it has no column of forecasts, among: {listing(filter(None, labels))}.")
    return roles


def _is_whole(sheet: Sheet, number: int) -> bool:
    """Tell a column that counts, or is no number at all, from a model with such a name."""
    cells = filter(is_number, sheet.sample(number))
    return all(re.fullmatch(r"\d+([.,]0*)?", cell) for cell in cells)


def _outcome_columns(
    labels: Sequence[str], free: Mapping[int, str], given: str | None
) -> list[int]:
    if given is not None:
        if given not in labels:
            raise DataError(f"it has no column {given}. {suggestion(given, labels)}")
        return [labels.index(given)]
    clear = [n for n, label in free.items() if _OUTCOME.fullmatch(label)]
    prices = [n for n in free if _is_quote(labels[n], CLOSES)]
    return [*clear, *prices, *(n for n, label in free.items() if _PLAIN_OUTCOME.fullmatch(label))]


def _is_quote(label: str, roles: Iterable[str] = VALUE_COLUMNS) -> bool:
    """Tell a column of the price file from a model, which may well be called c or last."""
    return len(label) > 2 and plain(label) != "last" and bool(roles_of(label).keys() & roles)


def _own_columns(sheet: Sheet, others: dict[str, int]) -> dict[str, dict[str, int]]:
    """Take the forecasts out of `others`, in a table with a row per model."""
    names = {name: name for name in others if name in (*NUMBERS, *WORDS)}
    names |= {label: name for label, (_, name) in bounds_among(others).items() if name != MEDIAN}
    columns = {name: others.pop(label) for label, name in names.items() if name}
    if columns.keys().isdisjoint(NUMBERS):
        numeric = [name for name in others if sheet.is_numeric(others[name]) and name != "last"]
        if len(numeric) != 1:
            raise DataError(
                "it has a row per model, so name its forecasts point, p_up, sigma, score or "
                "position."
            )
        columns[VALUE] = others.pop(numeric[0])
    return {"": columns}


def _wide_columns(
    sheet: Sheet, others: dict[str, int], are_positions: bool
) -> dict[str, dict[str, int]]:
    """Take the forecasts out of `others`, in a table with a column per model."""
    if "point" in others and others.keys() & {"lo_80", "lo_95", "sigma"}:
        return {"forecast": _own_columns(sheet, others)[""]}
    labels = [
        name
        for name, n in others.items()
        if (name != "last" and sheet.is_numeric(n))
        or ((are_positions or name == "position") and sheet.cell(n, 0).lower() in ("true", "false"))
    ]
    bounds = bounds_among(labels := [label for label in labels if not _is_quote(label)])
    models = {label: {VALUE: others.pop(label)} for label in labels if label not in bounds}
    only = next(iter(models)) if len(models) == 1 else ""  # whose bounds need not name it
    for label, (model, name) in bounds.items():
        if name == MEDIAN and (model or only) in models and VALUE in models[model or only]:
            models[label] = {VALUE: others.pop(label)}  # a second forecast, beside the mean
        elif name:
            own = models.setdefault(model or only or MEDIAN, {})
            own[VALUE if name == MEDIAN else name] = others.pop(label)
    if pointless := [model for model in models if VALUE not in models[model]]:
        raise DataError(f"it has bounds for {pointless[0]}, and no column of its points.")
    return models
