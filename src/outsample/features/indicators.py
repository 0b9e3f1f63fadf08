"""Technical indicators. Row t of each depends on rows up to t alone, and is NaN in the warm-up."""

from collections.abc import Callable
from dataclasses import dataclass

import talib

from outsample.errors import ConfigError, suggestion
from outsample.features.transforms import Floats

_MAX_PERIOD = 100_000  # TA-Lib's limit


def _macd(level: Floats, fast: int, slow: int) -> Floats:
    return talib.EMA(level, fast) - talib.EMA(level, slow)


@dataclass(frozen=True)
class Indicator:
    formula: Callable[..., Floats]
    periods: tuple[int, ...]

    def __call__(self, level: Floats) -> Floats:
        return self.formula(level, *self.periods)


_INDICATORS = {
    "mom": Indicator(talib.MOM, (12,)),
    "rsi": Indicator(talib.RSI, (14,)),
    "macd": Indicator(_macd, (12, 26)),
}


def find_indicator(spelling: str) -> Indicator:
    """The indicator for a name such as `rsi`, or `macd_5_35` with periods of its own."""
    name, *periods = spelling.lower().split("_")
    if name not in _INDICATORS:
        raise ConfigError(f"features.indicators has no {spelling}. {suggestion(name, _INDICATORS)}")
    usual = _INDICATORS[name]
    if not periods:
        return usual
    if len(periods) != len(usual.periods) or not all(
        period.isdecimal() and 2 <= int(period) <= _MAX_PERIOD for period in periods
    ):
        example = "_".join([name, *map(str, usual.periods)])
        raise ConfigError(
            f"features.indicators cannot take {spelling}: write periods of 2 or more, as {example}."
        )
    return Indicator(usual.formula, tuple(map(int, periods)))
