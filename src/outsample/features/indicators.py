"""Technical indicators. Row t of each depends on rows up to t alone, and is NaN in the warm-up."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import talib

from outsample.config.features import MEASURE_INPUT
from outsample.data.table import day
from outsample.errors import ConfigError, DataError, suggestion
from outsample.features import formulas
from outsample.features.own import find_function, is_own, own_lines
from outsample.features.quotes import Quotes
from outsample.features.transforms import Floats
from outsample.features.variances import measure_input, parse_measure

_MAX_PERIOD = 100_000  # TA-Lib's limit
_LEVEL, _HLC = ("level",), ("high", "low", "close")
_HLCV = (*_HLC, "volume")


@dataclass(frozen=True)
class Indicator:
    """`formula` takes the columns and then the periods, and gives a column per line."""

    formula: Callable[..., Floats]
    columns: tuple[str, ...] = _LEVEL
    periods: tuple[int, ...] = ()
    lines: tuple[str, ...] = ("",)
    needs_positive: bool = False

    def __call__(self, *columns: Floats) -> Floats:
        return self.formula(*columns, *self.periods)


_INDICATORS = {
    "sma": Indicator(talib.SMA, periods=(10,)),
    "wma": Indicator(talib.WMA, periods=(10,)),
    "vwma": Indicator(formulas.volume_weighted_mean, ("level", "volume"), (10,)),
    "ema": Indicator(talib.EMA, periods=(10,)),
    "holt": Indicator(formulas.holt, periods=(10, 10)),
    "holt_winters": Indicator(formulas.holt_winters, periods=(10, 20, 20, 5), needs_positive=True),
    "macd": Indicator(formulas.macd, periods=(12, 26)),
    "macd_signal": Indicator(formulas.macd_signal, periods=(12, 26, 9)),
    "macd_hist": Indicator(formulas.macd_histogram, periods=(12, 26, 9)),
    "roc": Indicator(talib.ROC, periods=(14,)),
    "vroc": Indicator(talib.ROC, ("volume",), (14,)),
    "mom": Indicator(talib.MOM, periods=(12,)),
    "willr": Indicator(formulas.williams_r, _HLC, (14,)),
    "ado": Indicator(formulas.ad_oscillator, ("open", *_HLC)),
    "ad": Indicator(talib.AD, _HLCV),
    "rsi": Indicator(talib.RSI, periods=(14,)),
    "mfi": Indicator(formulas.money_flow_index, _HLCV, (14,)),
    "cci": Indicator(formulas.commodity_channel_index, _HLC, (20,)),
    "bbands": Indicator(formulas.bollinger_bands, periods=(20, 2), lines=(".upper", ".lower")),
    "obv": Indicator(talib.OBV, ("level", "volume")),
    "chosc": Indicator(talib.ADOSC, _HLCV, (3, 10)),
    "chvol": Indicator(formulas.chaikin_volatility, ("high", "low"), (10, 10)),
    "volatility": Indicator(formulas.volatility, periods=(20,), needs_positive=True),
    "typical": Indicator(talib.TYPPRICE, _HLC),
    "volume": Indicator(np.asarray, ("volume",)),
}
_SYNONYMS = {
    "wpctr": "willr",
    "williams_r": "willr",
    "momentum": "mom",
    "bollinger": "bbands",
    "adosc": "chosc",
    "typprice": "typical",
    "typical_price": "typical",
}


def find_indicator(spelling: str) -> Indicator:
    """The indicator for a name such as `rsi`, or `macd_5_35` with periods of its own."""
    name, *periods = re.split(r"_(?=[-\d])", spelling.lower())
    name = _SYNONYMS.get(name, name)
    if name not in _INDICATORS:
        raise ConfigError(
            f"features.indicators has no {spelling}. {suggestion(name, _INDICATORS, most=30)}"
        )
    usual = _INDICATORS[name]
    if not periods:
        return usual
    if not usual.periods:
        raise ConfigError(f"features.indicators cannot take {spelling}: {name} has no period.")
    least = [2] * len(usual.periods)
    if name in ("roc", "vroc", "mom", "bbands"):
        least[-1] = 1
    if len(periods) != len(least) or not all(
        period.isdecimal() and low <= int(period) <= _MAX_PERIOD
        for period, low in zip(periods, least, strict=True)
    ):
        example = "_".join([name, *map(str, usual.periods)])
        raise ConfigError(
            f"features.indicators cannot take {spelling}: write periods of {least[0]} or more, "
            f"as {example}."
        )
    return replace(usual, periods=tuple(map(int, periods)))


def is_indicator(spelling: str) -> bool:
    name = re.split(r"_(?=[-\d])", spelling.lower())[0]
    is_measure = bool(MEASURE_INPUT.fullmatch(spelling))
    return is_own(spelling) or is_measure or _SYNONYMS.get(name, name) in _INDICATORS


def check_indicator(spelling: str) -> None:
    if MEASURE_INPUT.fullmatch(spelling):
        parse_measure(spelling)
    else:
        (find_function if is_own(spelling) else find_indicator)(spelling)


def indicator_lines(spelling: str, quotes: Quotes) -> dict[str, Floats]:
    """The indicator's lines by name, with a value per row of the series."""
    if is_own(spelling):
        return own_lines(spelling, quotes)
    if MEASURE_INPUT.fullmatch(spelling):
        return {spelling: measure_input(spelling, quotes.series)}
    indicator, series = find_indicator(spelling), quotes.series
    if indicator.needs_positive and series.price.min() <= 0:
        raise DataError(
            f"The indicator {spelling} needs prices above zero, and {series.name} is not on "
            f"{day(series.dates[series.price <= 0][0])}."
        )
    columns = [quotes.column(name, spelling) for name in indicator.columns]
    first = max(int(np.isnan(column).sum()) for column in columns)
    values = np.full((len(series), len(indicator.lines)), np.nan)
    with np.errstate(all="ignore"):
        known = indicator(*(np.array(column[first:]) for column in columns))
    values[first:] = known.reshape(len(known), -1)
    has_begun = np.maximum.accumulate(~np.isnan(values))
    if len(broken := np.flatnonzero((has_begun & ~np.isfinite(values)).any(axis=1))):
        raise DataError(
            f"The indicator {spelling} overflows on {day(series.dates[broken[0]])} of "
            f"{series.name}. Check that row with `outsample data`."
        )
    return {spelling + line: values[:, n] for n, line in enumerate(indicator.lines)}
