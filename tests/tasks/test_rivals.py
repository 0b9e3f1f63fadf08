"""The rivals' columns, against plain loops over the rows up to each origin."""

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import history_of, own_rows, walk
from outsample.models.views import fit_model


def with_flat_days(rows=200, share=0.3):
    rng = np.random.default_rng(0)
    return pd.Series(
        50 * np.exp(np.cumsum(rng.normal(0.002, 0.01, rows) * (rng.random(rows) > share)))
    )


def table_of(prices, *overrides):
    settings = ["model=drift", "evaluation.origins=40", "evaluation.horizon=3", *overrides]
    return own_rows(outsample.backtest(prices, settings).forecasts)


def test_each_rival_knows_all_rows_so_far_whatever_the_trials_window():
    prices = with_flat_days()
    for row in table_of(prices, "evaluation.window=20").itertuples():
        known = prices[: row.origin + 1]
        moves = known.diff(row.step).dropna()
        mean = row.last * (1 + known.pct_change().mean()) ** row.step
        assert row.historical_mean == pytest.approx(mean)
        assert row.base_rate == pytest.approx(((moves > 0).sum() + 1) / ((moves != 0).sum() + 2))
        assert row.sigma_so_far**2 == pytest.approx(row.step * (np.log(known).diff() ** 2).mean())


@pytest.mark.parametrize("kind", ["price", "rate"])
def test_below_zero_the_historical_mean_is_that_of_the_changes(kind):
    prices = with_flat_days() - 55
    for row in table_of(prices, "target.transform=diff", f"data.kind={kind}").itertuples():
        change = prices[: row.origin + 1].diff().mean()
        assert row.historical_mean == pytest.approx(row.last + row.step * change)


def test_a_bad_tick_does_not_cripple_the_historical_mean():
    prices = walk(2000)
    spoiled = prices.where(prices.index != prices.index[100], prices / 100)
    np.testing.assert_allclose(
        *(table_of(p)["historical_mean"] for p in (prices, spoiled)), rtol=5e-4
    )


def test_under_a_smoother_the_rivals_know_its_lag():
    prices = with_flat_days(1500)
    table = table_of(prices, "target.smooth=5", "evaluation.origins=600")
    row = table.iloc[-1]
    known = prices[: row["origin"] + 1]
    path = known.iloc[-1] * (1 + known.pct_change().mean()) ** np.arange(1, 4)
    expected = pd.Series([*known, *path]).ewm(span=5, adjust=False).mean().iloc[-1]
    assert row["historical_mean"] == pytest.approx(expected)
    by_chance = table.assign(rose=table["actual"] > table["last"]).groupby(
        pd.qcut(table["base_rate"], 4)
    )
    np.testing.assert_allclose(by_chance["rose"].mean(), by_chance["base_rate"].mean(), atol=0.06)
    assert np.ptp(by_chance["base_rate"].mean()) > 0.5


def test_an_unchanged_close_is_left_out_of_training_and_of_the_brier_score():
    prices, settings = with_flat_days(), ["model=lightgbm_classifier", "features.lags=1"]
    history, model = history_of(prices, *settings)
    moves = prices.diff()[2:]
    assert fit_model(model, history).examples.labels.tolist() == (moves[moves != 0] > 0).tolist()

    result = outsample.backtest(prices, [*settings, "evaluation.origins=100"])
    moved = own_rows(result.forecasts).query("actual != last")
    rose = moved["actual"] > moved["last"]
    assert result.scores["brier"].tolist() == pytest.approx(
        [np.mean((moved["p_up"] - rose) ** 2), 0.25]
    )
    assert result.rivals["brier"].item() == pytest.approx(np.mean((moved["base_rate"] - rose) ** 2))
