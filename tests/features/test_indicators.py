"""Each indicator beside the formula of Okkels (2014, Appendix A), written out plainly."""

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import bars, history_of
from outsample.features.indicators import _INDICATORS

BARS = bars(120)
OPEN, HIGH, LOW, CLOSE, VOLUME = (BARS[name] for name in BARS)
TYPICAL = (HIGH + LOW + CLOSE) / 3
ALL = f"features.indicators=[{','.join(_INDICATORS)}]"


def lines(prices, *overrides):
    history, _ = history_of(prices, "model=svr", "target.transform=none", *overrides)
    return history.covariates


def average(values, period, weight=None):
    """An exponential average that starts at the mean of the first `period` values."""
    known, weight = values.dropna().tolist(), weight or 2 / (period + 1)
    result = [np.mean(known[:period])]
    for value in known[period:]:
        result.append(weight * value + (1 - weight) * result[-1])
    return pd.Series(result, values.index[-len(result) :]).reindex(values.index)


def double_smoothing(alpha, gamma):
    y = CLOSE.tolist()
    s, b = [y[0]], [y[1] - y[0]]
    for value in y[1:]:
        s.append(alpha * value + (1 - alpha) * (s[-1] + b[-1]))
        b.append(gamma * (s[-1] - s[-2]) + (1 - gamma) * b[-1])
    return [np.nan, *s[1:]]


def triple_smoothing(alpha, gamma, beta, n):
    y = CLOSE.tolist()
    s, b = [y[0]], sum((y[n + i] - y[i]) / n for i in range(n)) / n
    first = [(y[i] / np.mean(y[:n]) + y[n + i] / np.mean(y[n : 2 * n])) / 2 for i in range(n)]
    index = dict(zip(range(-n, 1), [*first, first[0]], strict=True))
    for t in range(1, len(y)):
        s.append(alpha * y[t] / index[t - n] + (1 - alpha) * (s[-1] + b))
        b = gamma * (s[-1] - s[-2]) + (1 - gamma) * b
        index[t] = beta * y[t] / s[-1] + (1 - beta) * index[t - n]
    return [np.nan] * (2 * n - 1) + s[2 * n - 1 :]


def rsi(period):
    moves = CLOSE.diff()
    up, down = (average(side.clip(lower=0), period, 1 / period) for side in (moves, -moves))
    return 100 - 100 / (1 + up / down)


def mfi():
    flow, change = (TYPICAL * VOLUME)[1:], TYPICAL.diff()[1:]
    up, down = (flow.where(side > 0, 0).rolling(14).sum() for side in (change, -change))
    return (100 - 100 / (1 + up / down)).reindex(BARS.index)


def recursive(values, span):
    return values.ewm(span=span, adjust=False).mean()


MACD = average(CLOSE, 12) - average(CLOSE, 26)
AD = ((CLOSE - LOW - (HIGH - CLOSE)) / (HIGH - LOW) * VOLUME).cumsum()
HIGHEST, LOWEST = HIGH.rolling(14).max(), LOW.rolling(14).min()
MEAN_DEVIATION = TYPICAL.rolling(20).apply(lambda w: np.abs(w - w.mean()).mean())
WORKED = {
    "sma": CLOSE.rolling(10).mean(),
    "sma_3": (CLOSE + CLOSE.shift(1) + CLOSE.shift(2)) / 3,
    "wma_4": sum((4 - i) * CLOSE.shift(i) for i in range(4)) / 10,
    "vwma": (CLOSE * VOLUME).rolling(10).sum() / VOLUME.rolling(10).sum(),
    "ema": average(CLOSE, 10),
    "holt_3_9": double_smoothing(0.5, 0.2),
    "holt_winters_3_9_19_5": triple_smoothing(0.5, 0.2, 0.1, 5),
    "macd": MACD,
    "macd_signal": average(MACD, 9),
    "macd_hist": MACD - average(MACD, 9),
    "roc": 100 * (CLOSE / CLOSE.shift(14) - 1),
    "vroc_1": 100 * (VOLUME / VOLUME.shift(1) - 1),
    "MOM": CLOSE.diff(12),
    "wpctr": -100 * (HIGHEST - CLOSE) / (HIGHEST - LOWEST),
    "ado": 100 * (HIGH - OPEN + CLOSE - LOW) / (2 * (HIGH - LOW)),
    "ad": AD,
    "rsi": rsi(14),
    "rsi_5": rsi(5),
    "mfi": mfi(),
    "cci": (TYPICAL - TYPICAL.rolling(20).mean()) / (0.015 * MEAN_DEVIATION),
    "bbands": np.column_stack(
        [CLOSE.rolling(20).mean() + k * CLOSE.rolling(20).std(ddof=0) for k in (2, -2)]
    ),
    "obv": (np.sign(CLOSE.diff()).fillna(1) * VOLUME).cumsum(),
    "chosc": (recursive(AD, 3) - recursive(AD, 10)).mask(np.arange(120) < 9),
    "chvol": 100 * average(HIGH - LOW, 10).pct_change(10),
    "volatility": np.log(CLOSE).diff().rolling(20).std(),
    "typical": TYPICAL,
    "volume": VOLUME,
}


@pytest.mark.parametrize("name", WORKED)
def test_an_indicator_is_its_formula(name):
    found = lines(BARS, f"features.indicators={name}")
    np.testing.assert_allclose(found, np.reshape(WORKED[name], found.shape), rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("smooth", ["null", "5"])
def test_no_indicator_changes_when_later_rows_are_added(smooth):
    whole = lines(BARS, ALL, f"target.smooth={smooth}")
    for rows in (1, 2, 9, 10, 11, 30, 77):
        found = lines(BARS[:rows], ALL, f"target.smooth={smooth}")
        np.testing.assert_allclose(found, whole[:rows], rtol=1e-14)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_unit_of_the_price_only_scales_an_indicator(factor):
    found, usual = (lines(BARS * [f, f, f, f, 1], ALL)[40:] for f in (factor, 1))
    np.testing.assert_allclose(found / found[-1], usual / usual[-1], rtol=1e-6)


@pytest.mark.parametrize("stretch", [slice(0, 60), slice(50, 90), slice(None)])
def test_flat_bars_and_no_volume_give_neutral_finite_values(stretch):
    prices = BARS.copy()
    prices.iloc[stretch] = [101.1] * 4 + [0]
    assert np.isfinite(lines(prices, ALL)[34:]).all()
    flat = lines(prices, "features.indicators=[willr,ado,mfi,cci,vroc,vwma]")[stretch][-1]
    np.testing.assert_allclose(flat, [-50, 50, 50, 0, 0, 101.1])
    table = outsample.backtest(prices, ["model=ridge", ALL, "evaluation.origins=60"]).forecasts
    assert "failed" not in set(table["status"])


def test_highs_and_lows_are_adjusted_as_the_close_is():
    split = BARS.assign(adj_close=CLOSE)
    split.iloc[:60, :4] *= 7
    np.testing.assert_allclose(lines(split, ALL), lines(BARS, ALL), rtol=1e-8)


def test_a_column_that_begins_late_only_lengthens_the_warm_up():
    late = BARS.assign(volume=VOLUME.mask(np.arange(120) < 30))
    found = lines(late, "features.indicators=[obv,mfi]")
    assert np.isnan(found[:30]).all()
    np.testing.assert_array_equal(found[30:], lines(BARS[30:], "features.indicators=[obv,mfi]"))


@pytest.mark.parametrize(
    ("prices", "name", "message"),
    [
        (BARS.drop(columns="volume"), "mfi", "mfi needs the column volume"),
        (CLOSE, "willr", "willr needs the column high"),
        (BARS.assign(low=LOW.drop("2015-03-02")), "cci", "column low.*on 2015-03-02"),
        (CLOSE - 100, "volatility", "needs prices above zero"),
        (BARS, "obv_3", "obv has no period"),
        (BARS, "macd_5", "as macd_12_26"),
        (BARS, "bolinger_20", "has no bolinger_20"),
    ],
)
def test_an_indicator_that_cannot_be_made_says_why(prices, name, message):
    with pytest.raises(outsample.OutsampleError, match=message):
        lines(prices, f"features.indicators={name}")
