import typing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from outsample.config.features import TargetSettings, TransformName
from outsample.features.transforms import Transform

NAMES = typing.get_args(TransformName)


def transform(name, percent=False, smooth=None):
    return Transform(TargetSettings(transform=name, percent=percent, smooth=smooth))


@given(st.sampled_from(NAMES), st.booleans(), st.lists(st.floats(1, 1e3), min_size=2, max_size=30))
def test_the_inverse_restores_the_prices(name, percent, prices):
    mapping, prices = transform(name, percent), np.array(prices)
    path = mapping.forward(prices)[-(len(prices) - 1) :]
    np.testing.assert_allclose(mapping.inverse(path, prices[0]), prices[1:], rtol=1e-10)


@given(st.sampled_from(NAMES), st.floats(1e-6, 1e9))
def test_no_change_comes_back_as_exactly_the_last_price(name, price):
    mapping = transform(name)
    assert mapping.inverse(mapping.forward(np.full(3, price))[-2:], price).tolist() == [price] * 2


@pytest.mark.parametrize(
    ("name", "percent", "expected"),
    [
        ("diff", True, [10, -11]),
        ("simple_return", False, [0.1, -0.1]),
        ("simple_return", True, [10, -10]),
        ("log_return", True, [9.531018, -10.536052]),
        ("log", True, [4.605170, 4.700480, 4.595120]),
    ],
)
def test_worked_values_and_percent_scales_only_returns(name, percent, expected):
    found = transform(name, percent).forward(np.array([100.0, 110, 99]))
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_the_ema_starts_at_the_first_price_and_includes_today():
    assert transform("none", smooth=3).smooth(np.array([10.0, 20, 5])).tolist() == [10, 15, 10]


def test_errors_in_changes_add_up_with_their_covariance():
    covariance = np.array([[4.0, 1], [1, 3]])
    assert transform("diff").spread(covariance).tolist() == [2, 3]
    assert transform("log_return", percent=True).spread(covariance).tolist() == [0.02, 0.03]
    np.testing.assert_allclose(transform("log").spread(covariance), [2, 3**0.5])
