"""What every model must do. A new file in conf/model/ is tested here without further ado."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import bars, brief_training, each_model, from_returns, history_of
from outsample.config.sweep import single_trial
from outsample.models.base import Fitted
from outsample.models.build import build_model
from outsample.models.views import fit_model

ROWS, ORIGINS, HORIZON = 260, 8, 3
SETTINGS = {
    "plain": [],
    "dressed": ["target.smooth=5", "features=technical", "evaluation.window=150"],
    "diff": ["target.transform=diff", "features=technical"],
}
PRICES = ["open", "high", "low", "close"]

pytestmark = pytest.mark.parametrize("model", each_model())
each_setting = pytest.mark.parametrize("setting", SETTINGS)


def run(model, prices, *overrides):
    shared = [
        f"evaluation.origins={ORIGINS}",
        f"evaluation.horizon={HORIZON}",
        "evaluation.refit=5",
        *brief_training(model),
    ]
    table = outsample.backtest(prices, [f"model={model}", *shared, *overrides]).forecasts
    table = table[table["model"] == model]
    assert "failed" not in set(table["status"])
    return table


@cache
def reference(model, setting):
    return run(model, bars(ROWS), *SETTINGS[setting])


def spoiled_after(origin):
    prices = bars(ROWS)
    later = prices.index > origin
    prices.loc[later] *= np.random.default_rng(1).uniform(0.3, 3, (later.sum(), 1))
    return prices


def assert_same_up_to(origin, found, expected):
    known = [name for name in expected if name != "actual"]
    early = expected["origin"] <= origin
    pd.testing.assert_frame_equal(found[early][known], expected[early][known], check_exact=True)
    assert (found["last"] != expected["last"])[~early].all()


# Spoiled prices may well throw an oscillator out of its orbit.
may_diverge = pytest.mark.filterwarnings("ignore:.*the oscillator diverged")


@may_diverge
@each_setting
@pytest.mark.parametrize("position", [0, 2, 5], ids=["first_fit", "between_fits", "refit"])
def test_rows_after_an_origin_do_not_move_its_forecast(model, setting, position):
    expected = reference(model, setting)
    origin = expected["origin"].unique()[position]
    assert_same_up_to(origin, run(model, spoiled_after(origin), *SETTINGS[setting]), expected)


@may_diverge
def test_rows_after_an_origin_do_not_move_its_tuning(model):
    tuned = ["tuning=auto", "tuning.folds=2", "evaluation.refit=0", "evaluation.horizon=2"]
    expected = run(model, bars(ROWS), *tuned)
    origin = expected["origin"].iloc[0]
    assert_same_up_to(origin, run(model, spoiled_after(origin), *tuned), expected)


@each_setting
@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_forecast_scales_with_the_prices(model, setting, factor):
    prices = bars(ROWS)
    prices[PRICES] *= factor
    found, expected = run(model, prices, *SETTINGS[setting]), reference(model, setting)
    for name in ("point", "lo_95", "hi_80"):
        np.testing.assert_allclose(found[name] / factor, expected[name], rtol=1e-7)
    np.testing.assert_allclose(found["sigma"], expected["sigma"], rtol=1e-6)
    np.testing.assert_allclose(found["p_up"], expected["p_up"], rtol=1e-7)


@each_setting
def test_the_same_seed_gives_the_same_numbers(model, setting):
    found = run(model, bars(ROWS), *SETTINGS[setting])
    pd.testing.assert_frame_equal(found, reference(model, setting), check_exact=True)


@each_setting
@pytest.mark.parametrize("price", [0.1, 1234.56])
def test_a_constant_series_forecasts_the_constant(model, setting, price):
    prices = bars(ROWS)
    prices[PRICES] = price
    found = run(model, prices, *SETTINGS[setting])
    if found["point"].notna().any():
        np.testing.assert_allclose(found["point"], price, rtol=1e-12)
    else:
        assert (found["p_up"] <= 0.5).all() or model == "coin_flip"
    assert set(found["status"]) == {"ok"}


def test_the_first_step_does_not_depend_on_the_horizon(model):
    settings = [f"model={model}", *brief_training(model)]
    one, five = (
        outsample.forecast(bars(ROWS), [*settings, f"evaluation.horizon={h}"]) for h in (1, 5)
    )
    pd.testing.assert_frame_equal(one, five.head(1), rtol=1e-12)


def test_the_fewest_rows_that_are_accepted_can_be_fitted(model):
    settings = [f"model={model}", "evaluation.horizon=2", *brief_training(model)]
    for rows in range(1, 200):
        try:
            table = outsample.forecast(bars(rows), settings)
        except outsample.OutsampleError as error:
            refusal = str(error)
        else:
            break
        assert "too few" in refusal
    assert "failed" not in set(table["status"])


@pytest.mark.parametrize("setting", ["plain", "dressed"])
def test_one_pass_gives_the_forecasts_that_each_origin_would(model, setting):
    overrides = [f"model={model}", *SETTINGS[setting], *brief_training(model)]
    history, built = history_of(bars(110), *overrides)
    fitted = fit_model(built, history.rows(0, 100))
    found, expected = fitted.one_step(history)[-12:], Fitted.one_step(fitted, history)[-12:]
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(found, expected, atol=1e-6 * history.target.std(), rtol=1e-9)


def mean_tested_gains(table):
    """Over each rival, as the docs define them; by the prefix of their verdict columns."""
    if table["point"].isna().all():
        rose, chances = table["actual"] > table["last"], (table["p_up"], 0.5, table["base_rate"])
        losses = {"": [(rose - chance) ** 2 for chance in chances]}
    else:
        scale = np.maximum(table["ewma_sigma"] * table["last"], table["scale"] / 4)
        points = (table["point"], table["last"], table["historical_mean"])
        move, shift = (table[name] / table["last"] - 1 for name in ("actual", "point"))
        variances = (
            table["sigma"] ** 2 + shift**2,
            table["ewma_sigma"] ** 2,
            table["sigma_so_far"] ** 2,
        )
        losses = {
            "": [((table["actual"] - point) / scale) ** 2 for point in points],
            "volatility_": [np.log(one) + move**2 / one for one in variances],
        }
    return {
        task: [(rival - own).mean() for rival in rivals] for task, (own, *rivals) in losses.items()
    }


@pytest.mark.filterwarnings("ignore:The model failed")
@pytest.mark.parametrize("later_phi", [0.7, -0.7], ids=["pattern_lasts", "pattern_turns"])
def test_a_trial_that_loses_to_a_rival_on_average_never_beats_it(model, later_phi):
    rng = np.random.default_rng([len(model), later_phi > 0])
    returns = rng.normal(rng.normal(0, 0.003), 0.01, 250)
    for row in range(1, 250):
        returns[row] += (0.7 if row < 150 else later_phi) * returns[row - 1]
    settings = [f"model={model}", "evaluation.origins=100", "evaluation.refit=0"]
    result = outsample.backtest(from_returns(returns), [*settings, *brief_training(model)])
    found = result.verdict.iloc[0]
    for task, gains in mean_tested_gains(result.forecasts[:100]).items():
        for name, pvalue, gain in (
            ("winners", "p", gains[0]),
            ("skilled", "skilled_p", min(gains)),
        ):
            assert gain > 0 or not (found[task + name] or found[task + pvalue] < 1)


def test_the_file_lists_every_setting_of_its_class(model):
    settings = single_trial([f"model={model}"]).model
    unused = {"nu_svc": {"C"}}.get(model, set())
    assert set(settings.arguments) == set(type(build_model(settings)).model_fields) - unused
