from hypothesis import given
from hypothesis import strategies as st

from outsample.backtesting.splits import (
    Split,
    rows_for_tuning,
    tuning_splits,
    walk_forward_splits,
)


def test_a_rolling_window_moves_at_each_refit():
    assert walk_forward_splits(range(10, 15), window=4, refit=2) == [
        Split(7, range(10, 12)),
        Split(9, range(12, 14)),
        Split(11, range(14, 15)),
    ]


def test_refit_zero_is_one_fit():
    assert walk_forward_splits(range(10, 15), window=None, refit=0) == [Split(0, range(10, 15))]


def test_the_folds_are_those_drawn_in_the_docstring():
    assert tuning_splits(20, folds=2, horizon=2) == [
        Split(0, range(9, 13)),
        Split(0, range(13, 18)),
    ]


@given(st.integers(1, 50), st.integers(2, 10), st.integers(1, 30), st.integers(0, 100))
def test_folds_stay_inside_any_window_that_is_accepted(to_fit, folds, horizon, spare):
    rows = rows_for_tuning(to_fit, folds, horizon) + spare
    splits = tuning_splits(rows, folds, horizon)
    assert all(split.origins for split in splits)
    assert splits[0].origins[0] + 1 >= to_fit
    assert splits[-1].origins[-1] + horizon == rows - 1
