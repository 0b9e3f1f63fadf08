"""Telling from a table's labels which columns hold keys, outcomes and forecasts."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from outsample.config.section import spell
from outsample.data.reading.sheet import Sheet
from outsample.data.reading.vocabulary import fold, roles_of
from outsample.data.table import CLOSES
from outsample.errors import DataError, listing, suggestion

# Each list is in the order of preference.
_ORIGIN = ("origin", "cutoff", "cut_off", "origin_date", "made_on", "issued", "as_of", "asof")
_DATE = ("date", "ds", "target_date")
_STEP = ("step", "h", "horizon", "lead")
_OUTCOME = re.compile(
    r"y|y_true|target|truth|ist|(actuals?|outcomes?|observed|reali[sz]ed|true)(_\w+)?"
    r"|(fwd|forward|next|future)_(\w+_)?ret(urn)?s?(_\w+)?"
)
_PLAIN_OUTCOME = re.compile(r"(log_)?ret(urn)?s?|up|direction|rose")  # as are a price's labels
_UNUSED = re.compile(r"|index|id|unnamed_\d+|level_\d+|window|fold")
_BOUND = re.compile(r"(?:(.+)[-_ ])?(lo|hi)[-_ ](\d+(?:\.\d+)?)", re.IGNORECASE)

# The columns of our own table that a model fills in, beside the bounds.
NUMBERS = ("point", "sigma", "variance", "p_up", "score", "var", "es")
WORDS = ("gives", "status", "note", "tuned", "intervals", "sigma_from", "is_conditional")
VALUE = "value"  # a model's only column in a wide table, until its kind is known


@dataclass
class Roles:
    """The number of the column in each role. Models have theirs by our own table's names."""

    keys: dict[str, int] = field(default_factory=dict)  # series, model, origin, step, date
    outcome: int | None = None
    models: dict[str, dict[str, int]] = field(default_factory=dict)  # "" if a column names them
    others: dict[str, int] = field(default_factory=dict)  # by label


def plain(label: str) -> str:
    return re.sub(r"[\W_]+", "_", fold(label)).strip("_")


def roles_in(sheet: Sheet, labels: Sequence[str], outcome: str | None) -> Roles:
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
    take("step", named(*_STEP))
    take("model", (n for n in named("model") if not sheet.is_numeric(n)))
    tiers = {n: roles_of(labels[n]).get("series") for n in free}
    texts = (n for n in free if not sheet.is_numeric(n) and (tiers[n] or free[n] == "id"))
    take("series", [*named("series"), *(n for n in free if tiers[n] == 0), *texts])
    take("outcome", _outcome_columns(labels, free, outcome))
    roles.outcome = roles.keys.pop("outcome", None)
    roles.others = {labels[n]: n for n, label in free.items() if not _UNUSED.fullmatch(label)}
    roles.models = (_own_columns if "model" in roles.keys else _wide_columns)(sheet, roles.others)
    if not any(roles.models.values()):
        raise DataError(f"it has no column of forecasts, among: {listing(filter(None, labels))}.")
    return roles


def _outcome_columns(
    labels: Sequence[str], free: Mapping[int, str], given: str | None
) -> list[int]:
    if given is not None:
        if given not in labels:
            raise DataError(f"it has no column {given}. {suggestion(given, labels)}")
        return [labels.index(given)]
    clear = [n for n, label in free.items() if _OUTCOME.fullmatch(label)]
    prices = [n for n in free if roles_of(labels[n]).keys() & CLOSES and free[n] != "last"]
    return [*clear, *prices, *(n for n, label in free.items() if _PLAIN_OUTCOME.fullmatch(label))]


def _own_columns(sheet: Sheet, others: dict[str, int]) -> dict[str, dict[str, int]]:
    """Take the forecasts out of `others`, in a table with a row per model."""
    names = [name for name in others if name in (*NUMBERS, *WORDS) or _BOUND.fullmatch(name)]
    columns = {_bound(name)[1] or name: others.pop(name) for name in names}
    if columns.keys().isdisjoint(NUMBERS):
        numeric = [name for name in others if sheet.is_numeric(others[name]) and name != "last"]
        if len(numeric) != 1:
            raise DataError(
                "it has a row per model, so name its forecasts point, p_up, sigma or score."
            )
        columns[VALUE] = others.pop(numeric[0])
    return {"": columns}


def _wide_columns(sheet: Sheet, others: dict[str, int]) -> dict[str, dict[str, int]]:
    """Take the forecasts out of `others`, in a table with a column per model."""
    if "point" in others and others.keys() & {"lo_80", "lo_95", "sigma"}:
        return {"forecast": _own_columns(sheet, others)[""]}
    models: dict[str, dict[str, int]] = defaultdict(dict)
    for label in [name for name, n in others.items() if name != "last" and sheet.is_numeric(n)]:
        model, bound = _bound(label)
        models[model if bound else label][bound or VALUE] = others.pop(label)
    if len(models) == 2 and "" in models:  # the bounds of the only model need not name it
        bounds = models.pop("")
        next(iter(models.values())).update(bounds)
    for model in [model for model in models if VALUE not in models[model]]:
        if f"{model}-median" not in models:
            raise DataError(f"it has bounds for {model or 'a model'}, and no column of its points.")
        models[model] |= models.pop(f"{model}-median")
    return dict(models)


def _bound(label: str) -> tuple[str, str]:
    """Split a label such as `ETS-lo-95` into the model and our own column's name, if it can be."""
    if (match := _BOUND.fullmatch(label)) is None:
        return "", ""
    return match[1] or "", f"{match[2].lower()}_{spell(float(match[3]))}"
