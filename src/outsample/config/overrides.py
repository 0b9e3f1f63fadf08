"""Reading overrides in Hydra's grammar."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal, cast

from hydra.core.override_parser.overrides_parser import OverridesParser, create_functions
from hydra.core.override_parser.types import (
    ChoiceSweep,
    Glob,
    IntervalSweep,
    Override,
    QuotedString,
    RangeSweep,
)
from hydra.errors import HydraException

from outsample.config.groups import GROUPS, OPTIONAL_GROUPS, Groups
from outsample.config.interpolation import Placeholders, verbatim
from outsample.config.limits import MAX_TRIALS
from outsample.config.section import spell
from outsample.config.settings import INPUT_KEYS
from outsample.errors import ConfigError, without_secrets

_SIZE_TAG = "size:"

# These hold the user's own text, such as `^GSPC` or `prices (1).csv`, which Hydra's grammar
# would refuse or take for a number unless it were quoted a second time.
_TEXT_KEYS = re.compile(
    r"experiment|panel\.(name|members)|target\.deflator|runner\.address|data\.(tickers\.\w+|path|sheet|columns\.\w+|timezone|calendar)"
)
_NAME_KEYS = ("data.symbols", *INPUT_KEYS)
# Tickers that the grammar would take for a truth value or a number that is not whole.
_MISREAD_NAME = re.compile(r"(?i)(^|[\[,])\s*(true|false|null|nan|inf|[\d._]+(e\d+)?)\s*($|[\],])")
_MISREAD_IN_MAPPING = re.compile(
    r"(?i)(\b(?:series|column|known)\s*:\s*)(true|false|nan|inf|[\d._]+(?:e\d+)?)(?=\s*[,}])"
)
# And in these a comma is part of the value.
_VERBATIM_KEYS = ("data.url", "data.separator", "data.decimal", "data.date_format")
# In these, an environment variable such as `007` or `true` is text too.
_NEVER_NUMBERS = re.compile(
    r"experiment|panel\.(name|members)|runner\.address|data\.(tickers\.\w+|path|symbols|timezone|calendar)"
)

# What takes the place of Hydra's own settings, by how their key starts.
_INSTEAD_OF_HYDRA = {
    "hydra.launcher": "Trials run in parallel already: see runner.workers and runner=dask.",
    "hydra.sweeper": "To search, add search=tpe or search=random, and set search.trials.",
    "hydra.searchpath": "Name a folder of your own configs with --config-dir.",
    "hydra.mode": "`outsample sweep` is the multirun.",
    "hydra.verbose": "For the logs, add --verbose.",
    "hydra.job_logging": "For the logs, add --verbose.",
    "hydra.hydra_logging": "For the logs, add --verbose.",
    "hydra.job.name": "Name the MLflow experiment with experiment=NAME.",
    "hydra.job.env": "Set environment variables in the shell; the workers inherit them.",
    "hydra": (
        "There is no folder per run: results go to MLflow and to .outsample/, in the current "
        "folder or the one that the environment variable OUTSAMPLE_HOME names."
    ),
}


@dataclass(frozen=True)
class Span:
    """Hydra's `range`, or its `interval` if there is no step."""

    start: float
    stop: float
    step: float | None = None
    is_log: bool = False

    def value(self, number: int) -> float:
        value = self.start + number * (self.step or 0)
        return value if isinstance(value, int) else float(f"{value:.12g}")


@dataclass(frozen=True)
class Axis:
    """One override: a key with one value, or with several to sweep."""

    key: str
    values: tuple[Any, ...]
    action: Literal["set", "add", "delete"] = "set"
    span: Span | None = None
    unlisted: int = 0  # values beyond those that a sweep could take, which are only counted
    only_if: tuple[Any, ...] = ()  # of `~key=value`: the value that the key must have
    undoes_add: bool = False  # a `~key` that follows `+key=value`, so no config file has the key

    @property
    def size(self) -> int:
        return len(self.values) + self.unlisted

    @property
    def is_interval(self) -> bool:
        return self.span is not None and self.span.step is None

    @property
    def is_open(self) -> bool:
        return self.size > 1 or self.is_interval

    def fixed(self, value: Any) -> "Axis":
        return Axis(self.key, (value,), self.action)


def parse_overrides(overrides: Iterable[str], groups: Groups) -> dict[str, Axis]:
    """The overrides by key. As in Hydra, the last of a repeated key counts."""
    axes: dict[str, Axis] = {}
    for text in overrides:
        axes = merged(axes, {axis.key: axis for axis in parse_override(text, groups)})
    return axes


def parse_override(text: str, groups: Groups) -> list[Axis]:
    """One override as axes: one for each key, if its value is a mapping."""
    if not isinstance(text, str) or not re.match(r"~[^=]|\+*[^=~+][^=]*=", text):
        raise ConfigError(f"Cannot read {text!r}: write a setting as KEY=VALUE, like model=svr.")
    try:
        return list(_split_mapping(_parse(text, groups)))
    except RecursionError:
        raise ConfigError(f"Cannot read {text[:40]!r}...: it is nested too deeply.") from None


def merged(earlier: Mapping[str, Axis], later: Mapping[str, Axis]) -> dict[str, Axis]:
    """Both sets of axes. A later `~key` also drops the earlier axes of the keys under it."""
    axes = dict(earlier)
    for key, axis in later.items():
        if axis.action == "delete" and key not in GROUPS:
            axes = {name: one for name, one in axes.items() if not name.startswith(f"{key}.")}
        if axis.action == "delete" and key in axes and axes[key].action != "delete":
            refuse_other_value(axis, axes[key].values)
            axes[key] = replace(axis, only_if=(), undoes_add=axes[key].action == "add")
        else:
            axes[key] = axis
    return axes


def refuse_other_value(deletion: Axis, values: tuple[Any, ...]) -> None:
    """Refuse `~key=value` if the key has other values than that one."""
    if deletion.only_if and deletion.only_if != values:
        key, has = deletion.key, ",".join(map(spell, values))
        raise ConfigError(
            without_secrets(
                f"~{key}={spell(deletion.only_if[0])} does not match {key}={has} as a whole. "
                f"Write ~{key} to drop it, or set {key} to what should stay."
            )
        )


@cache
def _parser() -> OverridesParser:
    functions = create_functions()
    functions.register("subsets", _subsets)
    return OverridesParser(functions)


def _subsets(*items: Any) -> ChoiceSweep:
    """`subsets(a,b)` sweeps over [a], [b] and [a,b]."""
    pool = items[0] if len(items) == 1 and isinstance(items[0], list) else items
    sizes = range(1, len(pool) + 1)
    chosen = (list(subset) for size in sizes for subset in itertools.combinations(pool, size))
    listed: list[Any] = list(itertools.islice(chosen, MAX_TRIALS + 1))
    return ChoiceSweep(list=listed, tags={f"{_SIZE_TAG}{2 ** len(pool) - 1}"})


def _parse(text: str, groups: Groups) -> Axis:
    head, equals, written = text.partition("=")
    key = head.lstrip("+~")
    if not key.startswith("data.tickers."):  # which ends in the user's own name for a series
        _refuse_foreign_key(key, is_deleted=head.startswith("~"))
    is_set = not head.startswith("~")
    if is_set and key == "data.path" and written and _is_path(written):
        return Axis(key, (verbatim(written),))
    is_text = key in _VERBATIM_KEYS or bool(_NEVER_NUMBERS.fullmatch(key))
    hidden = Placeholders(key, is_text, partial(_container, key))
    shown = hidden.hide(written)
    if is_set and key in _VERBATIM_KEYS and shown != "null" and shown[:1] not in "'\"":
        return Axis(key, (hidden.restore(shown, interpolate=False),))
    if is_set and key.startswith("data.tickers.") and not re.search("['\"]", shown):
        return Axis(key, (hidden.restore(shown, interpolate=False),))
    if is_set and key in _NAME_KEYS and "{" in shown:
        shown = _MISREAD_IN_MAPPING.sub(r"\1'\2'", shown)
    elif is_set and key in _NAME_KEYS and _MISREAD_NAME.search(shown) and shown != "null":
        is_plain = not re.search("['\"(]", shown)
        if is_plain and (texts := _as_text(key, shown)):
            return Axis(key, tuple(hidden.restore(texts, interpolate=False)))
    try:
        override = _parser().parse_override(head + equals + shown)
    except HydraException as error:
        if is_set and (texts := _as_text(key, shown)):
            return Axis(key, tuple(hidden.restore(texts, interpolate=False)))
        reason = hidden.restore(str(error).splitlines()[0], interpolate=False)
        raise ConfigError(
            f"Cannot read {without_secrets(text)!r} ({without_secrets(reason)}). "
            "Close every bracket, and quote text: key='a (b)'. In a shell, put double quotes "
            "around the whole setting too."
        ) from None
    key = override.key_or_group
    if override.is_delete():
        if override.is_sweep_override():
            raise ConfigError(f"~{key} takes no sweep. Set {key} to the values that should stay.")
        value = hidden.restore(override.value())
        return Axis(key, (None,), "delete", only_if=() if value in (None, "") else (value,))
    values = list(itertools.islice(_values(override, groups), MAX_TRIALS + 1))
    if not values:
        raise ConfigError(f"{text} gives no value to sweep over.")
    if key in ("experiment", "data.path") and isinstance(values[0], int | float):
        values = shown.split(",")
    is_added, span = override.is_add() or override.is_force_add(), _span(override)
    unlisted = _size(override, span) - len(values) if len(values) > MAX_TRIALS else 0
    return Axis(
        key, tuple(hidden.restore(values)), "add" if is_added else "set", span, max(0, unlisted)
    )


def _refuse_foreign_key(key: str, is_deleted: bool) -> None:
    """Refuse what Hydra's grammar allows in a key and outsample has no use for, with advice."""
    key, _, package = key.partition("@")
    dotted = key.replace("/", ".")
    if dotted.partition(".")[0] == "hydra":
        advice = next(text for start, text in _INSTEAD_OF_HYDRA.items() if dotted.startswith(start))
        raise ConfigError(f"{key} has no effect: outsample uses Hydra only for settings. {advice}")
    if package not in ("", key, "_global_"):
        advice = f"Write {key}=NAME."
        if key == "model":
            part = package if package.startswith("model.") else "model.learner"
            advice = f"Choose a part of a model as {part}=NAME, and several models as model=A,B."
        elif key == "data":
            advice = "Name another series as an input with features.exogenous=NAME."
        raise ConfigError(f"{key}@{package} is refused: a group cannot be moved. {advice}")
    if dotted != key:
        raise ConfigError(f"There is no group {key}. A setting's key has dots: {dotted}.")
    group = {"data.source": "data", "runner.kind": "runner"}.get(key, key)
    if is_deleted and group in GROUPS and group not in OPTIONAL_GROUPS:
        raise ConfigError(
            f"~{key} is refused: every run needs its {group}. Choose another with {group}=NAME."
        )


def _as_text(key: str, written: str) -> list[Any]:
    """The values of a key that holds names or text, where Hydra's grammar cannot read them."""
    is_names = key in _NAME_KEYS and "{" not in written and "subsets(" not in written
    if is_names and re.fullmatch(r"\[[^][]*\]", written):
        return [[name.strip() for name in written[1:-1].split(",")]]
    if is_names and "[" not in written:
        return [name.strip() for name in written.split(",")]
    return [written] if _TEXT_KEYS.fullmatch(key) else []


def _container(key: str, text: str) -> Any:
    """The one list or mapping that an environment variable spells, or else None."""
    if key in _VERBATIM_KEYS or (_NEVER_NUMBERS.fullmatch(key) and key not in _NAME_KEYS):
        return None
    try:
        value = _parser().parse_override(f"key={text}").value()
    except HydraException:
        value = next(iter(_as_text(key, text)), None)
    return value if isinstance(value, list | dict) else None


def _span(override: Override) -> Span | None:
    sweep = override.value()
    if isinstance(sweep, RangeSweep):
        return Span(sweep.start or 0, sweep.stop or 0, sweep.step)
    if not isinstance(sweep, IntervalSweep):
        return None
    span = Span(sweep.start or 0, sweep.end or 0, None, "log" in sweep.tags)
    if span.start >= span.stop or (span.is_log and span.start <= 0):
        raise ConfigError(f"{override.input_line} must run upwards, and in logs from above zero.")
    return span


def _size(override: Override, span: Span | None) -> int:
    """The number of values of a sweep that is too long to list."""
    if span is not None and span.step:
        return math.ceil((Fraction(span.stop) - Fraction(span.start)) / Fraction(span.step))
    sweep = cast(ChoiceSweep, override.value())
    sizes = [int(tag.removeprefix(_SIZE_TAG)) for tag in sweep.tags if tag.startswith(_SIZE_TAG)]
    return max([len(sweep.list), *sizes])


def _values(override: Override, groups: Groups) -> Iterator[Any]:
    value = override.value()
    if isinstance(value, Glob):
        return iter(value.filter(groups.options(override.key_or_group)))
    if isinstance(value, IntervalSweep):  # its midpoint is used to check the search
        ends = value.start or 0, value.end or 0
        return iter([sum(ends) // 2 if isinstance(sum(ends), int) else sum(ends) / 2])
    if not override.is_sweep_override():
        return iter([value])
    return map(_unquoted, override.sweep_iterator())


def _unquoted(value: Any) -> Any:
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    if isinstance(value, dict):
        return {key: _unquoted(item) for key, item in value.items()}
    return value.text if isinstance(value, QuotedString) else value


def _split_mapping(axis: Axis) -> Iterator[Axis]:
    """`tuning.grid={C:[1,2]}` is `tuning.grid.C=[1,2]`."""
    value = axis.values[0]
    is_whole = axis.key in (*_NAME_KEYS, "target.deflator", "trading.cash")
    if len(axis.values) == 1 and isinstance(value, dict) and value and not is_whole:
        for key, item in value.items():
            yield from _split_mapping(Axis(f"{axis.key}.{key}", (item,), axis.action))
    else:
        yield axis


def _is_path(text: str) -> bool:
    try:
        return Path(text).exists()
    except (OSError, ValueError):
        return False
