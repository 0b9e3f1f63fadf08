import json

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import OWN_CONFIGS, baseline_rows, own_rows, walk
from outsample.config.groups import load_groups


def backtest(*overrides, prices=None):
    return outsample.backtest(
        walk() if prices is None else prices, overrides, config_dir=OWN_CONFIGS
    )


@pytest.fixture
def spy():
    load_groups(OWN_CONFIGS)
    spy = __import__("own_models").Spy
    spy.fits.clear()
    spy.forecasts.clear()
    return spy


def test_a_model_is_handed_its_window_and_no_row_after_the_origin(spy):
    evaluation = ["origins=5", "horizon=2", "window=50", "refit=2"]
    table = own_rows(backtest("model=spy", *(f"evaluation.{s}" for s in evaluation)).forecasts)
    origins = walk().index[-7:-2]
    assert [(len(h), h.dates[-1]) for h in spy.fits] == [(50, day) for day in origins[::2]]
    assert [history.dates[-1] for history in spy.forecasts] == list(origins)
    assert table["origin"].tolist() == list(origins.repeat(2))
    assert table["fitted_on"].tolist() == list(origins[::2].repeat(4)[:10])


def test_an_expanding_window_starts_at_the_first_row(spy):
    backtest("model=spy", "evaluation.origins=3", "evaluation.refit=1")
    assert [len(history) for history in spy.fits] == [296, 297, 298]


def test_the_table_pairs_each_forecast_with_the_prices_at_its_dates():
    prices = walk()
    table = backtest("model=drift", "evaluation.origins=4", "evaluation.horizon=3").forecasts
    assert len(table) == 2 * 4 * 3
    assert table["actual"].tolist() == prices[table["date"]].tolist()
    assert table["last"].tolist() == prices[table["origin"]].tolist()
    steps = prices.index.get_indexer(table["date"]) - prices.index.get_indexer(table["origin"])
    assert steps.tolist() == table["step"].tolist()
    assert baseline_rows(table)["point"].equals(baseline_rows(table)["last"])


@pytest.mark.parametrize(
    ("fault", "failed", "note"),
    [
        ("fit_once", [2, 3], "ValueError: no luck"),
        ("forecast_once", [2], "ValueError: no luck"),
        ("blank", range(6), "not finite"),
        ("length", range(6), "shape"),
        ("write", range(6), "read-only"),
    ],
)
def test_a_failed_origin_gets_the_baselines_forecast_and_is_counted(fault, failed, note):
    overrides = [
        f"model.fault={fault}",
        "model.rows=295",
        "evaluation.origins=6",
        "evaluation.refit=2",
    ]
    with pytest.warns(UserWarning, match=f"failed at {len(failed)} origins"):
        result = backtest("model=faulty", "target.smooth=3", *overrides)
    own, baseline = own_rows(result.forecasts), baseline_rows(result.forecasts)
    assert own.index[own["status"] == "failed"].tolist() == list(failed)
    assert own.index[own["point"] == baseline["point"]].tolist() == list(failed)
    assert own["note"][list(failed)].str.contains(note).all()
    assert result.scores["fallbacks"].tolist() == [len(failed), 0]
    assert result.scores["origins"].tolist() == [6, 6]


def test_tuning_chooses_anew_in_each_window_and_forecasts_with_its_choice():
    rng = np.random.default_rng(0)
    returns = rng.normal(0, 0.01, 1000)
    for row in range(500, 1000):
        returns[row] -= 0.8 * returns[row - 1]
    prices = pd.Series(100 * np.exp(returns.cumsum()))
    shared = [
        "model=least_squares",
        "evaluation.origins=501",
        "evaluation.refit=500",
        "evaluation.window=400",
    ]
    tuned = own_rows(backtest(*shared, "tuning.grid.alpha=[1e9,1]", prices=prices).forecasts)
    assert [json.loads(text) for text in tuned["tuned"].iloc[[0, -1]]] == [
        {"alpha": 1e9},
        {"alpha": 1},
    ]
    fixed = own_rows(backtest(*shared, "model.alpha=1", prices=prices).forecasts)
    assert tuned["point"].iloc[-1] == fixed["point"].iloc[-1]


def test_tuning_passes_over_a_candidate_that_fails():
    table = backtest(
        "model=faulty", "tuning.grid.fault=[raise,none]", "evaluation.origins=2"
    ).forecasts
    assert set(own_rows(table)["tuned"]) == {'{"fault": "none"}'}


def test_a_forecast_from_the_last_row_is_the_backtests_at_that_origin():
    overrides = ["model=svr", "features=technical", "evaluation.horizon=2", "evaluation.window=100"]
    tested = own_rows(backtest(*overrides, "evaluation.origins=1").forecasts)
    issued = outsample.forecast(walk()[:-2], overrides)
    assert issued["point"].equals(tested["point"])
    assert issued["actual"].isna().all()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("model=svr evaluation.origins=290", "walk has 300 rows.*evaluation.origins=284 or fewer"),
        ("model=drift evaluation.window=200", "walk has 300 rows.*evaluation.window=200"),
        ("model=svr evaluation.window=5", "evaluation.window=5 is too short"),
        ("model=svr evaluation.window=20 tuning=auto", "evaluation.window=20 is too short"),
        ("model=svr features.lags=1000", "too few for features.lags"),
        ("model=svr features.lags=1000000000", "its limit is 2,000"),
        ("model=svr features.indicators=[mom_400]", "walk has 300 rows"),
        ("model=drift evaluation.horizon=400", "evaluation.horizon=400"),
    ],
)
def test_settings_that_the_series_cannot_meet_are_refused(overrides, message):
    with pytest.raises(outsample.OutsampleError, match=message):
        backtest(*overrides.split())


def test_the_number_of_origins_that_a_refusal_offers_works():
    assert backtest("model=svr", "evaluation.origins=284").scores["fallbacks"].sum() == 0


@pytest.mark.parametrize("transform", ["log", "log_return", "simple_return"])
def test_a_price_of_zero_is_refused_by_date_under_a_ratio_transform(transform):
    prices = walk()
    prices["2015-03-02"] = 0
    with pytest.raises(outsample.OutsampleError, match=r"walk is 0 on 2015-03-02.*transform=diff"):
        backtest("model=drift", f"target.transform={transform}", "target.smooth=5", prices=prices)


@pytest.mark.parametrize("kind", ["price", "rate"])
def test_negative_prices_run_as_differences(kind):
    table = backtest(
        "model=drift", "target.transform=diff", f"data.kind={kind}", prices=walk() - 100
    ).forecasts
    assert (table["lo_95"] < table["point"]).all()
    assert (table["sigma"] > 0).all()
