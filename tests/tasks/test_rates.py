"""A rate is forecast and scored in its own units."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import bars, scored_trials, walk
from outsample.config.sweep import single_trial
from outsample.data.ingest import Sources
from outsample.live.champion import Champion
from outsample.live.record import live_scores, own_rows, stale_alerts

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STEPS = np.random.default_rng(3).normal(0, 0.03, 400).cumsum()
YIELD = pd.Series(STEPS - STEPS[370], walk(400).index, name="x").round(2)
SHORT = ["evaluation.origins=60", "evaluation.refit=0"]
IN_UNITS = ["skill", "rmse", "width_80", "pinball", "qlike_gain", "es_ratio", "var_breaches"]


@pytest.mark.parametrize(
    "overrides",
    [
        ["model=ridge", "tuning.grid.alpha=[1,1000]"],
        ["model=ensemble", "model.members=[ets,drift]"],
        ["model=drift", "intervals.method=conformal", "evaluation.horizon=2"],
    ],
)
def test_a_rates_scores_and_verdict_do_not_depend_on_how_near_zero_it_is(overrides):
    at_zero, above = (
        outsample.backtest(YIELD + level, ["data.kind=rate", *SHORT, *overrides])
        for level in (0, 5)
    )
    assert set(at_zero.forecasts["status"]) == {"ok"}
    assert at_zero.scores[IN_UNITS[:5]].notna().all(axis=None)
    pd.testing.assert_frame_equal(
        at_zero.scores[IN_UNITS], above.scores[IN_UNITS], rtol=1e-4, atol=1e-6
    )
    assert at_zero.verdict["p"][0] == pytest.approx(above.verdict["p"][0], abs=0.01)
    own, baseline = above.scores["mse"]
    assert above.scores["skill"][0] == pytest.approx(1 - own / baseline)
    assert above.scores["hold_return"].isna().all()


def test_a_price_beside_a_rate_is_scored_as_it_would_be_alone():
    prices = pd.DataFrame({"DGS10": walk() / 50, "stock": walk(seed=1)})
    with pytest.warns(UserWarning, match="DGS10: taken for a rate"):
        both = outsample.backtest(prices, ["model=drift"]).scores
    alone = outsample.backtest(prices[["stock"]], ["model=drift"]).scores
    pd.testing.assert_frame_equal(both[2:].reset_index(drop=True), alone)


def test_a_sweep_records_what_it_took_the_series_for():
    (run, _) = scored_trials(YIELD, "model=ridge", *SHORT)
    assert (run.params["data.kind"], run.params["target.transform"]) == ("rate", "diff")
    assert np.isfinite(run.scores["train_skill"])


def test_the_live_record_of_a_rate_is_in_its_units_too():
    champion = Champion("x", "drift", single_trial(["data.kind=rate"]))
    columns = {
        "last": [0, 0.01],
        "baseline": [0, 0.01],
        "point": [0.1, 0.01],
        "actual": [0.2, 0.11],
    }
    rows = pd.DataFrame(columns | {"origin": [1, 2], "version": 0, "late": False})
    assert live_scores(champion, own_rows(champion, rows))["skill"] == pytest.approx(
        1 - 0.02 / 0.05
    )
    assert "skill" not in live_scores(
        champion, own_rows(replace(champion, settings=single_trial([])), rows)
    )


@pytest.mark.parametrize(
    ("frequencies", "fresh", "stale"),
    [
        (("MS", "ME", "BME"), "2024-05-04", "2024-05-05"),
        (("QS", "QE"), "2024-07-02", "2024-07-03"),
        (("W-MON", "W-FRI"), "2024-04-09", "2024-04-10"),
    ],
)
def test_bars_go_stale_on_the_same_day_whichever_edge_dates_them(frequencies, fresh, stale):
    for frequency in frequencies:
        walk(30).set_axis(pd.date_range(end="2024-03-31", periods=30, freq=frequency)).to_csv(
            "p.csv"
        )
        (series,) = Sources().series(single_trial(["data.path=p.csv"]).data)
        alerts = [len(list(stale_alerts(series, pd.Timestamp(now), 4))) for now in (fresh, stale)]
        assert alerts == [0, 1]


def test_returns_are_fitted_and_forecast_as_written_if_no_transform_is_asked_for():
    returns, overrides = (
        100 * walk(300).pct_change().dropna(),
        ["model=arima", "model.order=[0,0,0]"],
    )
    fitted = outsample.fit(returns, [*overrides, "target.transform=none"])
    assert (fitted.nobs, fitted.params["mean"]) == (299, pytest.approx(returns.mean()))
    assert (
        outsample.forecast(returns, [*overrides, "target.transform=none"])["last"][0]
        == returns.iloc[-1]
    )
    assert outsample.forecast(returns, overrides)["last"][0] == pytest.approx(
        100 * walk(300).iloc[-1] / walk(300).iloc[0]
    )


def test_the_python_functions_warn_of_what_the_checks_find():
    prices = bars(300)["close"] * np.where(np.arange(300) < 200, 1, 190)
    prices.to_csv("p.csv")
    calls = [
        lambda f=f: f(prices, ["model=drift"])
        for f in (outsample.backtest, outsample.forecast, outsample.fit)
    ]
    for call in (*calls, lambda: outsample.read_prices("p.csv")):
        with pytest.warns(
            UserWarning, match=f"jumps from .* on {prices.index[200].date()}"
        ) as caught:
            call()
        assert caught[0].filename == __file__


def test_each_series_of_a_long_frame_gets_its_own_rows_of_an_input():
    parts = [
        pd.DataFrame(
            {"unique_id": name, "y": (y := walk(200, seed)), "tip": y.pct_change().shift(-1)}
        )
        for seed, name in enumerate("AB")
    ]
    frame = pd.concat(parts).rename_axis("ds").reset_index()
    overrides = ["model=ridge", "features.lags=0", "features.exogenous=[{series:tip,delay:0}]"]
    scores = outsample.backtest(frame, [*overrides, *SHORT]).scores
    assert (scores["skill"][scores["model"] == "ridge"] > 0.99).tolist() == [True, True]
