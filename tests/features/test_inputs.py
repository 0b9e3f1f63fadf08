import numpy as np
import pytest

from helpers import walk
from outsample.config.settings import FeatureSettings
from outsample.features.indicators import find_indicator
from outsample.features.lags import input_matrix

PRICES = walk(120).to_numpy()


def average(values, period, weight):
    """An exponential average that starts at the mean of the first `period` values."""
    result = [np.nan] * (period - 1) + [np.mean(values[:period])]
    for value in values[period:]:
        result.append(weight * value + (1 - weight) * result[-1])
    return np.array(result)


def test_momentum_is_the_change_over_twelve_rows():
    np.testing.assert_allclose(find_indicator("MOM")(PRICES)[12:], PRICES[12:] - PRICES[:-12])


@pytest.mark.parametrize(("name", "period"), [("rsi", 14), ("rsi_5", 5)])
def test_rsi_is_wilders(name, period):
    moves = np.diff(PRICES)
    up, down = (average(np.maximum(side, 0), period, 1 / period) for side in (moves, -moves))
    np.testing.assert_allclose(find_indicator(name)(PRICES)[1:], 100 - 100 / (1 + up / down))


def test_macd_is_the_fast_ema_less_the_slow():
    expected = average(PRICES, 12, 2 / 13) - average(PRICES, 26, 2 / 27)
    np.testing.assert_allclose(find_indicator("macd")(PRICES), expected, atol=1e-10)


def test_a_row_of_inputs_holds_the_values_at_and_before_it():
    level = np.array([1.0, 2, 4, 8, 16])
    features = FeatureSettings(lags=2, indicators=("mom_2",), indicator_lags=2)
    expected = [[1, np.nan, np.nan, np.nan], [2, 1, 3, np.nan], [4, 2, 6, 3], [8, 4, 12, 6]]
    np.testing.assert_array_equal(input_matrix(np.diff(level), level, features), expected)
