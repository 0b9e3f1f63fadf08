"""The indicators of Okkels (2014, Appendix A) that TA-Lib lacks, or gives only with a fault.

TA-Lib compares with fixed thresholds, so a price in a tiny unit would count as flat: it is handed
prices relative to the first. Where a formula is 0 / 0, the value is the middle of its range.
"""

import numpy as np
import talib

from outsample.features.transforms import Floats


def volume_weighted_mean(level: Floats, volume: Floats, period: int) -> Floats:
    """The volume-weighted moving average, or the plain mean where nothing was traded."""
    weighted = _ratio(talib.SUM(level * volume, period), talib.SUM(volume, period), 0)
    return np.where(talib.MAX(volume, period) == 0, talib.SMA(level, period), weighted)


def holt(level: Floats, level_span: int, trend_span: int) -> Floats:
    """Holt's smoothing (A.15 and A.16).

    The first trend is the first change, so the values begin on the second row.
    """
    alpha, gamma, values = _weight(level_span), _weight(trend_span), level.tolist()
    smoothed = np.full(len(values), np.nan)
    if len(values) > 1:
        now, trend = values[0], values[1] - values[0]
        for t in range(1, len(values)):
            before, now = now, alpha * values[t] + (1 - alpha) * (now + trend)
            smoothed[t], trend = now, gamma * (now - before) + (1 - gamma) * trend
    return smoothed


def holt_winters(
    level: Floats, level_span: int, trend_span: int, season_span: int, season: int
) -> Floats:
    """Holt-Winters smoothing (A.18 to A.24).

    Two seasons set the trend and the indices; the values begin at their end.
    """
    alpha, gamma, beta = map(_weight, (level_span, trend_span, season_span))
    smoothed = np.full(len(level), np.nan)
    if len(level) < 2 * season:
        return smoothed
    cycles = level[: 2 * season].reshape(2, season)
    indices = (cycles / cycles.mean(axis=1, keepdims=True)).mean(axis=0)
    now, trend = level[0], (cycles[1] - cycles[0]).mean() / season
    for t in range(1, len(level)):
        index = indices[t % season]
        before, now = now, alpha * level[t] / index + (1 - alpha) * (now + trend)
        smoothed[t], trend = now, gamma * (now - before) + (1 - gamma) * trend
        indices[t % season] = beta * level[t] / now + (1 - beta) * index
    smoothed[: 2 * season - 1] = np.nan
    return smoothed


def macd(level: Floats, fast: int, slow: int) -> Floats:
    """Each average starts as soon as it can; TA-Lib's MACD holds the fast one back."""
    return talib.EMA(level, fast) - talib.EMA(level, slow)


def macd_signal(level: Floats, fast: int, slow: int, period: int) -> Floats:
    line = macd(level, fast, slow)
    return line if np.isnan(line).all() else talib.EMA(line, period)


def macd_histogram(level: Floats, fast: int, slow: int, period: int) -> Floats:
    return macd(level, fast, slow) - macd_signal(level, fast, slow, period)


def williams_r(high: Floats, low: Floats, close: Floats, period: int) -> Floats:
    highest, lowest, unit = talib.MAX(high, period), talib.MIN(low, period), _unit(close)
    return np.where(
        highest == lowest, -50.0, talib.WILLR(high / unit, low / unit, close / unit, period)
    )


def ad_oscillator(opening: Floats, high: Floats, low: Floats, close: Floats) -> Floats:
    return _ratio(50 * (high - opening + close - low), high - low, 50)


def money_flow_index(
    high: Floats, low: Floats, close: Floats, volume: Floats, period: int
) -> Floats:
    """A.34 to A.38. TA-Lib's MFI is 0 for flows under one unit of money, whatever their sides."""
    typical = talib.TYPPRICE(high, low, close)
    flow, change = np.abs(typical * volume), np.diff(typical, prepend=np.nan)
    rising, falling = (
        _trailing_sum(flow * np.heaviside(side * change, 0), period) for side in (1, -1)
    )
    return _ratio(100 * rising, rising + falling, 50)


def commodity_channel_index(high: Floats, low: Floats, close: Floats, period: int) -> Floats:
    typical = talib.TYPPRICE(high, low, close)
    is_flat = talib.MAX(typical, period) == talib.MIN(typical, period)
    unit = _unit(close)
    return np.where(is_flat, 0.0, talib.CCI(high / unit, low / unit, close / unit, period))


def bollinger_bands(level: Floats, period: int, width: int) -> Floats:
    upper, _, lower = talib.BBANDS(level / _unit(level), period, width, width)
    return _unit(level) * np.column_stack([upper, lower])


def chaikin_volatility(high: Floats, low: Floats, span: int, period: int) -> Floats:
    spread = talib.EMA(high - low, span)
    return spread if np.isnan(spread).all() else talib.ROC(spread, period)


def volatility(level: Floats, period: int) -> Floats:
    """Equation 2.9: the standard deviation of the latest `period` log returns."""
    deviations = np.full(len(level), np.nan)
    if len(level) > period:
        windows = np.lib.stride_tricks.sliding_window_view(np.diff(np.log(level)), period)
        deviations[period:] = windows.std(axis=1, ddof=1)
    return deviations


def _weight(span: int) -> float:
    return 2 / (span + 1)


def _unit(prices: Floats) -> float:
    return abs(float(prices[0])) or 1.0


def _ratio(numerator: Floats, denominator: Floats, neutral: float) -> Floats:
    quotient = np.full(len(numerator), float(neutral))
    np.divide(numerator, denominator, quotient, where=denominator != 0)
    return quotient


def _trailing_sum(values: Floats, period: int) -> Floats:
    """Summed afresh on each row, so that a run of zeros comes to exactly zero."""
    sums = np.convolve(values, np.ones(min(period, len(values))))[: len(values)]
    sums[: period - 1] = np.nan
    return sums
