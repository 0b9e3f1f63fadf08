"""The last step of a reading, once its files are joined: what its numbers mean."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from outsample.config.reading import ReadOptions
from outsample.data.checks import check_table
from outsample.data.kinds import infer_meanings
from outsample.data.meaning import (
    DECLARED,
    PRICE,
    RATE,
    RETURN,
    UNCLEAR,
    VARIANCE,
    Meaning,
    meanings_of,
    with_meanings,
)
from outsample.data.reading.adjustment import with_adjusted_closes
from outsample.data.reading.intraday import as_sessions
from outsample.data.reading.log import Reading, ReadLog
from outsample.data.returns import UNITS, is_missing_code
from outsample.data.series import usable_bars
from outsample.data.table import split_series
from outsample.errors import DataError, listing

_NOUNS = {RETURN: "returns", RATE: "rates", VARIANCE: "variances", UNCLEAR: "unclear"}
_COMPOUNDED = "and compounded to an index. Set data.kind to say otherwise."
_MISSING_RETURN = re.compile(r"was taken for a missing return \([\d,]+ in all\)\.$")


def finished(reading: Reading, options: ReadOptions) -> Reading:
    """A price table that was read before keeps the meanings that it was given then."""
    known, log = meanings_of(reading.table).keys(), reading.logs[-1]
    reading = as_sessions(reading, options)
    if options.day_ends and not any("day_ends" in own.choices for own in reading.logs):
        raise DataError(f"{log.source} has no intraday bars, so data.day_ends does not apply.")
    earlier, table = meanings_of(reading.table), with_adjusted_closes(reading.table, log)
    meanings = infer_meanings(table, reading.clues)
    meanings |= {name: earlier[name] for name in meanings.keys() & earlier.keys()}
    declared = earlier.get(DECLARED, Meaning()).overridden(Meaning.declared(options))
    if declared.kind in (None, RETURN) and any(m.kind == RETURN for m in meanings.values()):
        table = _without_empty_series(table, log)
        meanings = {name: meanings[name] for name in table["series"].unique()}
    if declared.kind is None:
        _log_kinds(meanings, known, log)
    else:
        log.choices["kind"] = declared.kind
    if declared.kind == PRICE and not any(meaning.kind for meaning in meanings.values()):
        # So that data.kind=price gives the same snapshot id.
        declared = replace(declared, kind=None)
    return Reading(with_meanings(table, meanings | {DECLARED: declared}), reading.logs)


def _without_empty_series(table: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """A table of returns may have a column of nothing but the code for a missing one."""
    log.doubts += _missing_return_doubts(table)
    has_values = table["series"][~is_missing_code(table["close"].to_numpy())].unique()
    is_kept = table["series"].isin(has_values)
    if not is_kept.all():
        log.doubts.append(f"no value is given for {listing(table['series'][~is_kept].unique())}.")
    return table[is_kept].reset_index(drop=True)


def _missing_return_doubts(table: pd.DataFrame) -> list[str]:
    codes = table["close"][is_missing_code(table["close"].to_numpy(), "percent")]
    if codes.empty:
        return []
    return [f"{codes.iloc[0]:g} was taken for a missing return ({len(codes):,} in all)."]


def _names_by_kind(meanings: Mapping[str, Meaning]) -> dict[tuple[str, str], list[str]]:
    """Group the series that are no prices by their kind and its noun."""
    groups = defaultdict(list)
    for name, meaning in meanings.items():
        if meaning.kind:
            groups[meaning.kind, UNITS.get(meaning.returns or "", _NOUNS[meaning.kind])].append(
                name
            )
    return groups


def _log_kinds(meanings: dict[str, Meaning], known: Collection[str], log: ReadLog) -> None:
    if not (groups := _names_by_kind(meanings)):
        return
    log.choices["kind"] = "; ".join(
        f"{noun}: {listing(names, 4)}" if len(meanings) > len(names) else noun
        for (_, noun), names in groups.items()
    )
    log.doubts += _compounding_doubts({n: m for n, m in meanings.items() if n not in known})


def _compounding_doubts(meanings: Mapping[str, Meaning]) -> list[str]:
    return [
        f"the values of {listing(names, 4)} were taken for {noun}, {_COMPOUNDED}"
        for (kind, noun), names in _names_by_kind(meanings).items()
        if kind == RETURN
    ]


def lasting_warnings(reading: Reading) -> list[str]:
    """Return the warnings that hold whatever kind the values are later taken for."""
    return [
        warning
        for warning in reading.warnings()
        if not warning.endswith(_COMPOUNDED) and not _MISSING_RETURN.search(warning)
    ]


def doubts_on_returns(
    table: pd.DataFrame, options: ReadOptions, symbols: Sequence[str]
) -> list[str]:
    """Word the warnings that `lasting_warnings` leaves out, for a snapshot as it is used."""
    meanings = dict(meanings_of(table))
    declared = meanings.pop(DECLARED, Meaning()).overridden(Meaning.declared(options))
    if declared.kind is None:
        meanings = {n: m for n, m in meanings.items() if not symbols or n in symbols}
        names = [name for name, meaning in meanings.items() if meaning.kind == RETURN]
        if not names:
            return []
        of_returns = table[table["series"].isin(names)]
        return [*_missing_return_doubts(of_returns), *_compounding_doubts(meanings)]
    if declared.kind == RETURN:
        return _missing_return_doubts(table[table["series"].isin(symbols)] if symbols else table)
    return []


def usable_table(reading: Reading, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    """The table as a run would use it, and the warnings for the user."""
    table, meanings = reading.table, meanings_of(reading.table)
    if options.fillers == "drop" or any(one.kind == RETURN for one in meanings.values()):
        parts = [usable_bars(name, bars, options)[0] for name, bars in split_series(table).items()]
        table = with_meanings(pd.concat(parts, ignore_index=True), meanings)
    return table, [*reading.warnings(), *check_table(table)]
