"""Telling returns, rates and variances from prices, by their values and their labels."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from outsample.data.meaning import PRICE, RATE, RETURN, UNCLEAR, VARIANCE, Meaning
from outsample.data.returns import (
    bars_per_year,
    infer_unit,
    is_gross,
    is_missing_code,
    written_values,
)
from outsample.data.table import Floats, series_rows

_WORDS = {
    RETURN: (
        r"\b(returns?|rets?|retx|(log|ex|dly|mth|[ve]w)ret\w*|logreturns?|pct ch(g|ange)|tr|rf|"
        r"renditen?|rendements?|retornos?|rentabilidade?|rendiment[oi])\b|收益率|涨跌幅|수익률|"
        r"\bch(an)?ge? ?%|% ?ch(an)?ge?\b"
    ),
    RATE: (
        r"(?<!high )\byields?\b|\b(interest|policy|funds|discount|deposit|mortgage|bank|repo|"
        r"overnight|bill|treasury|unemployment|inflation|swap|lending|prime|cash) rates?\b|"
        r"\b(ytm|cmt|libor|euribor|eonia|estr|sofr|sonia|shibor|selic|effr|fedfunds|dff|unrate|"
        r"breakeven|constant maturity|swaps?|t ?bills?|tnx|tyx|fvx|irx|zins\w*|rendite|juros|"
        r"d?gs\d+(mo?)?|dfii\d+|d?tb\d+(ms|wk|yr)?|t\d+y(ie|ff|\d+[my]m?)|mortgage\d+us|rifl\w+|"
        r"ussw\d+|usgg\w+|d(aaa|baa)|sven[yf]\d+)\b|^[a-z]{0,2}\d\d?y[rt]?$|"
        r"利率|收益率|利回り|금리"
    ),
    "spread": r"\b(spreads?|oas|cds|basis points|bps|tedrate|baml[ch]\d\w+|[ab]aa10ym?)\b",
    VARIANCE: r"\b(rv|rk|bpv|medrv) ?\d*\b|\b(svar|variance|realized var|realised var)\b",
    "traded": r"\b(etf|fund|nav|equity|futures?|price|prices|exchange|fx|total return)\b",
    "percent": r"%|\b(percent|per cent|pct(?! ch))\b",
    "log": r"\b(log|ln)\b|\blogret",
    "tenor": r"^\d+ ?(m|mo|months?|y|yr|years?|年)\b",
}
_PATTERNS = {name: re.compile(words) for name, words in _WORDS.items()}

_LEAST_ROWS = 12  # the fewest rows from which the values alone suggest a kind
# Mean step over mean distance from the median: √2 for independent draws, and near 0 for a level.
_RESTLESS, _PERSISTENT = 0.9, 0.55
_LARGEST_RETURN, _LARGEST_RATE, _LARGEST_SPREAD = 40, 50, 5000  # typical sizes; percent, or bp
_STEADY_RETURN = 2  # the largest typical size of returns that are never negative
_ORDINARY_STEP = 10  # median steps
_NEAR_ZERO = 0.25
_CLEAR_MAJORITY, _NEARLY_ALL, _MANY_TICKERS = 0.6, 0.95, 20


@dataclass(frozen=True)
class Clues:
    """What a file says about a series, besides its name and values."""

    label: str = ""  # all that stands above its column
    title: str = ""
    has_percent_signs: bool = False
    labels: str | None = None  # as in `Meaning`
    is_shared: bool = False  # whether its column holds any other series that the file has


@lru_cache(maxsize=4096)
def _topics(text: str) -> frozenset[str]:
    words = re.sub(r"[^\w%]+|_", " ", text.casefold()).strip()
    return frozenset(name for name, pattern in _PATTERNS.items() if pattern.search(words))


def names_returns(label: str) -> bool:
    return RETURN in _topics(label)


def names_a_kind(label: str) -> bool:
    return not _topics(label).isdisjoint({RETURN, RATE, "spread", VARIANCE})


def names_a_variance(label: str) -> bool:
    return VARIANCE in _topics(label)


def restlessness(values: Floats) -> float:
    """The mean step over the mean distance from the median: high for returns, low for a level.

    The values are clipped to their usual range first, so that a few outliers do not decide.
    """
    low, high = np.quantile(values, [0.1, 0.9])
    values = np.clip(values, low, high) if low < high else values
    spread = np.abs(values - np.median(values)).mean()
    return float(np.abs(np.diff(values)).mean() / spread) if spread else 0.0


def infer_meanings(table: pd.DataFrame, clues: Mapping[str, Clues]) -> dict[str, Meaning]:
    rows, close = series_rows(table), table["close"].to_numpy()
    adj_close, volume, high = (table[name].to_numpy() for name in ("adj_close", "volume", "high"))
    topics = {name: _own_topics(name, clues[name]) for name in rows}
    is_curve = sum("tenor" in found for found in topics.values()) > 1
    lows = np.fmin.reduceat(close, [place.start for place in rows.values()])
    # A title or file name that speaks of yields cannot mean them all if some are plainly prices.
    is_mixed = len(rows) > 1 and np.nanmax(lows, initial=0) > _LARGEST_RATE
    values, kinds = {}, dict.fromkeys(rows, PRICE)
    for (name, place), low in zip(rows.items(), lows, strict=True):
        own, title = topics[name], _topics(clues[name].title) - ({RATE} if is_mixed else set())
        is_plain = low >= 1 and not own and not title & {RATE, "spread", "percent"}
        if is_plain and len(rows) > 1 and not np.isnan(high[place.start]):
            continue  # plainly a market's bars, so the slower checks are skipped
        known = written_values(close[place], adj_close[place])
        values[name] = known[np.isfinite(known) & ~is_missing_code(known)]
        if len(values[name]):
            own |= {RATE} if is_curve and "tenor" in own else set()
            # In bars of prices the high is above the close. In a table of their changes it is not.
            above, below = (high[place] > close[place]).mean(), (high[place] < close[place]).mean()
            has_range, has_volume = above > 10 * below, (volume[place] > 0).any()
            kinds[name] = _kind(values[name], own, title, bool(has_range), bool(has_volume))
    _follow_the_others(kinds, values, topics)
    columns = _shared_columns({name: clues[name] for name in rows})
    for names in columns:
        _follow_the_column(names, kinds, values)
    if len(kinds) >= _MANY_TICKERS and Counter(kinds.values())[PRICE] >= _NEARLY_ALL * len(kinds):
        # A universe of prices, of which a few are rounded to zero or have collapsed.
        _follow_the_column([name for name in rows if not topics[name]], kinds, values)
    units = _units(table, {n: values[n] for n in rows if kinds[n] == RETURN}, rows, topics, clues)
    for names in columns:
        if known_units := Counter(units[name] for name in names if units.get(name)):
            units |= dict.fromkeys(units.keys() & names, known_units.most_common(1)[0][0])
    return {
        name: Meaning(None if kind == PRICE else kind, units.get(name), labels=clues[name].labels)
        for name, kind in kinds.items()
    }


def _own_topics(name: str, clues: Clues) -> frozenset[str]:
    signs = {"percent"} if clues.has_percent_signs else set()
    # Over one column, Price is what some vendors call any last value, a yield included.
    return _topics(name) | _topics(re.sub(r"(?i)^price$", "", clues.label)) | signs


def _kind(
    values: Floats, own: frozenset[str], title: frozenset[str], has_range: bool, has_volume: bool
) -> str:
    low, size = values.min(), np.median(np.abs(values))
    is_variance = VARIANCE in own and low >= 0 and not has_range and size < _LARGEST_RATE
    if not is_variance and (low < 0 or not has_range) and (kind := _kind_of_changes(values, own)):
        return UNCLEAR if has_range else kind
    if has_volume:
        return PRICE
    if is_variance:
        return VARIANCE
    for words in (own, title - {"percent"}):
        largest = _LARGEST_SPREAD if "spread" in words else _LARGEST_RATE
        if words & {RATE, "spread", "percent"} and "traded" not in own | words and size < largest:
            return RATE
    is_rate = _passes_through_zero(values) if low <= 0 else _skims_zero(values)
    return RATE if is_rate else PRICE


def _kind_of_changes(values: Floats, own: frozenset[str]) -> str | None:
    """Whether the values are returns, or may be. None if they are a level."""
    is_named, rarer_sign = RETURN in own, min(np.sum(values < 0), np.sum(values > 0))
    is_signed = rarer_sign > max(0.02 * len(values), 0 if is_named else 1)
    size = np.median(np.abs(values))
    if len(values) < _LEAST_ROWS:
        return RETURN if is_named and is_signed and size < _LARGEST_RETURN else None
    if not (is_signed or is_named or size < _STEADY_RETURN):
        return None
    unrest = restlessness(values)
    if not is_signed:
        # Ratios of prices, or a fund that never loses, scatter far more than a pegged currency.
        lower, upper = np.quantile(values, [0.16, 0.84])
        if upper - lower < (0.006 if is_gross(values) else 0.3 * size):
            return None
        if is_named:
            return RETURN if unrest > _RESTLESS and size < _LARGEST_RETURN else None
        is_noise = unrest > _RESTLESS + 0.2 + 4 / len(values) and not own & {RATE, "spread"}
        return UNCLEAR if is_noise else None
    if own & {RATE, "spread"} and not is_named:
        return UNCLEAR if unrest > _RESTLESS else None  # these may be the rate's changes
    # A few steps of a level look restless too, so a short series must show more.
    if unrest > (_PERSISTENT if is_named else _RESTLESS + 4 / len(values)):
        return RETURN if size < _LARGEST_RETURN else UNCLEAR
    is_level = unrest < np.clip(5 / np.sqrt(len(values)), _PERSISTENT, _RESTLESS)
    return None if is_level and not is_named else UNCLEAR


def _passes_through_zero(values: Floats) -> bool:
    """Whether the values reach zero in steps of their usual size.

    A rate does, whereas a price gets there only by a data error or a crash.
    """
    if len(values) < _LEAST_ROWS:
        return False
    steps, is_low = np.abs(np.diff(values)), values <= 0
    crossings = steps[is_low[1:] != is_low[:-1]]
    usual = np.median(steps[steps > 0]) if steps.any() else 0
    return not len(crossings) or bool(np.median(crossings) < _ORDINARY_STEP * usual)


def _skims_zero(values: Floats) -> bool:
    """Whether the steps keep their size near zero, where a price's would shrink with it."""
    is_near = values.min() < min(_NEAR_ZERO, values.max() / 10)
    if not is_near or values.max() > _LARGEST_RATE or len(values) < 100:
        return False
    moves, (low, high) = np.abs(np.diff(np.log(values))), np.quantile(values, [0.1, 0.7])
    at_low, at_high = moves[values[:-1] <= low], moves[values[:-1] >= high]
    return bool(len(at_low) and len(at_high) and at_low.mean() > 5 * at_high.mean())


def _follow_the_others(
    kinds: dict[str, str], values: Mapping[str, Floats], topics: Mapping[str, frozenset[str]]
) -> None:
    """Mark the other columns of a table of returns as returns too, if they are of that size.

    That catches short columns, and smooth ones such as a Treasury bill's return.
    """
    returns = [name for name, kind in kinds.items() if kind == RETURN]
    if not returns:
        return
    largest = np.median([np.abs(values[name]).max() for name in returns])
    is_majority = 2 * len(returns) > len(kinds)
    for name, own in values.items():
        is_named = RETURN in topics[name]
        is_free = not topics[name] & {RATE, "spread", VARIANCE, "tenor"}
        if (is_named or (is_majority and is_free)) and len(own):
            is_like_a_price = not is_named and own.min() > 0.5
            if np.abs(own).max() <= largest and not is_like_a_price:
                kinds[name] = RETURN


def _shared_columns(clues: Mapping[str, Clues]) -> list[list[str]]:
    """Group the series that a long table has in one column."""
    by_column = defaultdict(list)
    for name, own in clues.items():
        if own.is_shared:
            by_column[own].append(name)
    return [names for names in by_column.values() if len(names) > 1]


def _follow_the_column(
    names: list[str], kinds: dict[str, str], values: Mapping[str, Floats]
) -> None:
    """Give the kind of most of a column's series to the others, unless they plainly differ.

    A table of a few different things, such as an index and a yield, keeps their kinds.
    """
    usual, size = next(iter(Counter(kinds[name] for name in names).most_common(1)), (UNCLEAR, 0))
    if usual == UNCLEAR or size < _CLEAR_MAJORITY * len(names):
        return
    for name in (name for name in names if kinds[name] != usual and len(values.get(name, ()))):
        own = values[name]
        if usual == RETURN:
            is_plain = (
                len(own) >= _LEAST_ROWS and own.min() > 0.5 and restlessness(own) < _PERSISTENT
            )
        else:
            # Returns that were taken for a level would make any model look skilled.
            is_plain = kinds[name] in (RETURN, UNCLEAR) and np.mean(own < 0) > 0.1
        if not is_plain and not (len(names) < _MANY_TICKERS and names_a_kind(name)):
            kinds[name] = usual


def _units(
    table: pd.DataFrame,
    returns: Mapping[str, Floats],
    rows: Mapping[str, slice],
    topics: Mapping[str, frozenset[str]],
    clues: Mapping[str, Clues],
) -> dict[str, str | None]:
    """A series' label or values decide its unit, and where they cannot, those of all together."""
    if not returns:
        return {}
    dates = table["date"].to_numpy()
    per_year = {name: bars_per_year(dates[rows[name]]) for name in returns}
    shared = infer_unit(list(returns.values()), float(np.median(list(per_year.values()))))
    units = {}
    for name, values in returns.items():
        own = infer_unit([values], per_year[name])
        # A bill's returns in percent look like a stock's as fractions. A stock's in percent cannot
        # be mistaken, since they often fall below -1.
        is_sure = own == "percent" and np.mean(values < -1) > 0.02
        unit = own if is_sure or own == "gross" else shared or own
        # A heading such as "% change" is written over fractions too.
        is_change = re.search("(?i)ch(an)?g", name + clues[name].label)
        is_labelled = "percent" in topics[name] and not is_change
        is_titled = "percent" in _topics(clues[name].title) and unit is None
        if clues[name].has_percent_signs or is_labelled or is_titled:
            unit = "percent"
        if "log" in topics[name]:
            unit = "log_percent" if unit == "percent" else "log"
        units[name] = unit
    return units
