"""Reading overrides in Hydra's grammar."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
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

from outsample.config.data import without_secrets
from outsample.config.groups import Groups
from outsample.errors import ConfigError

MAX_TRIALS = 10_000
_SIZE_TAG = "size:"

# These hold the user's own text, such as `^GSPC` or `prices (1).csv`, which Hydra's grammar
# would refuse or take for a number unless it were quoted a second time.
_TEXT_KEYS = re.compile(
    r"experiment|target\.deflator|runner\.address|data\.(tickers\.\w+|path|sheet|columns\.\w+|timezone|calendar)"
)
_NAME_KEYS = ("data.symbols", "features.exogenous")
# And in these a comma is part of the value.
_VERBATIM_KEYS = ("data.url", "data.separator", "data.decimal", "data.date_format")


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
    axes = (axis for text in overrides for axis in _split_mapping(_parse(text, groups)))
    return {axis.key: axis for axis in axes}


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
    if not isinstance(text, str) or not re.match(r"~|[^=]+=", text):
        raise ConfigError(f"Cannot read {text!r}: write a setting as KEY=VALUE, like model=svr.")
    key, _, written = text.partition("=")
    is_verbatim = key in _VERBATIM_KEYS and written != "null" and written[:1] not in "'\""
    if is_verbatim or (key == "data.path" and written and _is_path(written)):
        return Axis(key, (_literal(written),))
    try:
        override = _parser().parse_override(text)
    except HydraException as error:
        is_names = key in _NAME_KEYS and "{" not in written and "subsets(" not in written
        if is_names and re.fullmatch(r"\[[^][]*\]", written):
            return Axis(key, ([_literal(name.strip()) for name in written[1:-1].split(",")],))
        if is_names and "[" not in written:
            return Axis(key, tuple(_literal(name.strip()) for name in written.split(",")))
        if _TEXT_KEYS.fullmatch(key):
            return Axis(key, (_literal(written),))
        reason = str(error).splitlines()[0]
        raise ConfigError(
            f"Cannot read {without_secrets(text)!r} ({reason}). "
            "Close every bracket, and quote text: key='a (b)'."
        ) from None
    key = override.key_or_group
    if override.is_delete():
        return Axis(key, (None,), "delete")
    values = tuple(itertools.islice(_values(override, groups), MAX_TRIALS + 1))
    if not values:
        raise ConfigError(f"{text} gives no value to sweep over.")
    if key in ("experiment", "data.path") and isinstance(values[0], int | float):
        values = tuple(written.split(","))
    is_added, span = override.is_add() or override.is_force_add(), _span(override)
    unlisted = _size(override, span) - len(values) if len(values) > MAX_TRIALS else 0
    return Axis(key, values, "add" if is_added else "set", span, max(0, unlisted))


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
    """Of a sweep that is too long to list."""
    if span is not None and span.step:
        return math.ceil((Fraction(span.stop) - Fraction(span.start)) / Fraction(span.step))
    sweep = cast(ChoiceSweep, override.value())
    sizes = [int(tag.removeprefix(_SIZE_TAG)) for tag in sweep.tags if tag.startswith(_SIZE_TAG)]
    return max([len(sweep.list), *sizes])


def _values(override: Override, groups: Groups) -> Iterator[Any]:
    value = override.value()
    if isinstance(value, Glob):
        return iter(value.filter(groups.options(override.key_or_group)))
    if isinstance(value, IntervalSweep):  # its middle stands for it while a search is checked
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
    is_whole = axis.key in (*_NAME_KEYS, "target.deflator")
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


def _literal(text: str) -> str:
    """Keep OmegaConf from interpolating in the text."""
    return text.replace("${", r"\${")
