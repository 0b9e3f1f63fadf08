import numpy as np
import pytest

import outsample
from helpers import OWN_CONFIGS, bars, brief_training, each_model, no_warnings
from outsample.api import _prepare
from outsample.backtesting.audit import find_leaks, placebo_scores, shuffled
from outsample.features.indicators import _INDICATORS
from processes import cli

OWN = ["--config-dir", OWN_CONFIGS, "data.start=2017", "evaluation.origins=40", "--samples=2"]


def trial_of(*overrides, prices=None):
    prices = bars(200) if prices is None else prices
    return _prepare(prices, ["evaluation.origins=20", *overrides], OWN_CONFIGS)[0][0]


def leaks(*overrides):
    return find_leaks(trial_of(*overrides), 190, is_refit=False)


@pytest.mark.filterwarnings("ignore:.*(copies the last close|indicators changes nothing)")
@no_warnings
@pytest.mark.parametrize("model", each_model())
def test_every_built_in_model_passes(model):
    found = leaks(f"model={model}", *brief_training(model), "features.indicators=rsi")
    assert (found.features, found.forecasts, found.failure) == ([], [], "")


def test_every_built_in_feature_passes():
    inputs = [f"features.indicators=[{','.join(_INDICATORS)},own_features.trailing]"]
    inputs += ["features.exogenous=vix", "features.pca=5", "features.scale=rolling_zscore"]
    found = leaks("model=ridge", "target.smooth=5", *inputs)
    assert (found.features, found.forecasts, found.failure) == ([], [], "")


@pytest.mark.parametrize("name", ["centred", "standardised", "countdown"])
def test_a_feature_that_looks_ahead_is_named(name):
    found = leaks("model=ridge", f"features.indicators=[rsi,own_features.{name}]")
    assert found.features == [f"own_features.{name}"]
    assert ("point" in found.forecasts) == (name == "centred")


def test_an_own_feature_of_the_wrong_length_or_name_is_refused():
    for name, message in (("too_short", "for each of the 200 rows"), ("absent", "Cannot import")):
        with pytest.raises(outsample.OutsampleError, match=message):
            trial_of("model=ridge", f"features.indicators=own_features.{name}").history()


def test_a_model_that_peeks_is_told_from_one_that_is_merely_unseeded():
    peek, dice = (leaks("model=cheat", f"model.trick={trick}") for trick in ("peek", "dice"))
    assert (peek.forecasts[0], peek.is_repeatable) == ("point", True)
    assert not dice.is_repeatable


@pytest.mark.parametrize("shift", [0, -100])
def test_a_shuffle_keeps_the_changes_and_the_bars_shapes(shift):
    series = trial_of(
        "target.transform=diff", prices=bars(200) + np.array([shift] * 4 + [0])
    ).series
    other = shuffled(series, np.random.default_rng(0))
    changes = [np.diff(one.price if shift else np.log(one.price)) for one in (series, other)]
    np.testing.assert_allclose(*map(np.sort, changes), atol=1e-10)
    assert not np.allclose(*changes)
    assert (other.bars["high"] >= other.bars["close"]).all()


def test_the_placebo_shows_that_noise_earns_a_smoothers_hit_rate(nasdaq):
    trial = trial_of(
        "model=ridge", "target.smooth=5", "evaluation.origins=500", prices=nasdaq[-1500:]
    )
    scores = placebo_scores(trial, 0)
    assert scores["hit_rate"] > 0.68
    assert scores["skill"] < 0.02


def test_the_command_names_what_moved_and_exits_with_1(tmp_path):
    features = "features.indicators=[own_features.centred],[own_features.trailing]"
    done = cli("audit", *OWN, "--placebos=3", "model=ridge", features)
    bad, good = done.stdout.split("\n\n")[1:]
    assert done.returncode == 1
    assert "LOOK-AHEAD in the feature own_features.centred" in bad
    assert "LOOK-AHEAD in the forecast: its point moved" in bad
    assert "No look-ahead" in good
    assert "On 3 shuffles" in good
    assert not list(tmp_path.iterdir())
