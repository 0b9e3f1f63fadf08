"""Rules, the volatility target, and forecasts that are turned into positions."""

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import OWN_CONFIGS, bars, own_rows, position_models, walk
from outsample import ConfigError, DataError
from outsample.api import _prepare
from outsample.backtesting.audit import find_leaks
from outsample.tasks.scoring.trading import delay_in_words
from processes import cli

SHORTER = {
    "moving_average": ["model.fast=3", "model.slow=20"],
    "momentum": ["model.lookback=20"],
    "breakout": ["model.lookback=10"],
    "filter": ["model.size=0.02"],
    "threshold": ["model.buy=45", "model.sell=55"],
}
each_rule = pytest.mark.parametrize("model", position_models("rules|volatility"))


def table_of(prices, *overrides):
    return own_rows(outsample.backtest(prices, overrides, config_dir=OWN_CONFIGS).forecasts)


def positions(prices, *overrides):
    return table_of(prices, *overrides).set_index("origin")["position"]


@each_rule
def test_a_position_depends_on_neither_later_rows_nor_the_unit_and_is_the_nights(model):
    prices, words = walk(200), [f"model={model}", *SHORTER.get(model, [])]
    whole = positions(prices, *words, "evaluation.origins=100")
    assert whole.nunique() > 1
    np.testing.assert_allclose(
        positions(prices[:150] / 64, *words, "evaluation.origins=50"), whole[:50]
    )
    tonight = outsample.forecast(prices[:150], words)
    assert tonight["position"].tolist() == pytest.approx([whole[prices.index[149]]])
    (trial,), _ = _prepare(bars(200), [*words, "evaluation.origins=20"], None)
    leaks = find_leaks(trial, 190, is_refit=False)
    assert (leaks.features, leaks.forecasts, leaks.failure) == ([], [], "")


@each_rule
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_price_that_never_moves_gives_no_win_and_no_crash(model):
    words = [f"model={model}", *SHORTER.get(model, []), "evaluation.origins=50"]
    result = outsample.backtest(walk(200) * 0 + 7.7, words)
    assert np.isfinite(result.forecasts["position"]).all()
    assert result.verdict["winners"].tolist() == [0]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("model=moving_average model.fast=1 model.slow=2", [1, 1, -1, -1, 0, 1, 1, 1, -1]),
        ("model=momentum model.lookback=2", [1, 1, 1, -1, -1, 1, 1, 1, -1]),
        ("model=momentum model.lookback=2 model.band=0.03", [0, 1, 0, -1, -1, 0, 1, 1, 0]),
        ("model=momentum model.lookback=1 model.hold=3", [1, 1, 1, 0, 0, 1, 1, 1, -1]),
        ("model=breakout model.lookback=3", [1, 1, 1, -1, -1, -1, 1, 1, 1]),
        ("model=filter model.size=0.03", [0, 1, 1, -1, -1, -1, 1, 1, 1]),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_rule_on_prices_that_can_be_followed_by_eye(words, expected):
    prices = pd.Series([100.0] * 30 + [101, 104, 103, 99, 99, 100, 105, 106, 104, 104])
    words = [*words.split(), "evaluation.origins=9", "data.kind=price"]
    assert positions(prices, *words, "model.long_only=false").tolist() == expected
    assert positions(prices, *words).tolist() == np.maximum(expected, 0).tolist()


def test_a_threshold_follows_its_input_or_goes_against_it():
    import talib

    prices, words = walk(400), ["model=threshold", "model.long_only=false"]
    rsi = talib.RSI(prices, 14)
    sides = (1.0 * (rsi >= 60) - (rsi <= 40)).replace(0, np.nan).ffill()[-251:-1]
    assert positions(prices, *words, "model.buy=60", "model.sell=40").tolist() == sides.tolist()
    assert positions(prices, *words, "model.buy=40", "model.sell=60").tolist() == (-sides).tolist()


@pytest.mark.parametrize("variance", ["har", "arma_garch"])
def test_a_volatility_target_holds_the_target_over_its_models_volatility(variance):
    prices, period = bars(500), "evaluation.origins=30"
    sigma = table_of(prices, f"model={variance}", period)["sigma"].to_numpy()
    words = ["model=volatility_target", f"model.variance={variance}", "trading.leverage=0.95"]
    expected = np.minimum(0.15 / (sigma * 252**0.5), 0.95)
    np.testing.assert_allclose(positions(prices, *words, period), expected, rtol=2e-3)


def test_a_forecast_is_sized_by_its_sign_or_by_its_mean_over_its_variance():
    prices, words = walk(400), ["model=ridge", "trading.delay=0"]
    rows = table_of(prices, *words, "evaluation.rank_by=sharpe")
    moves = rows["point"] / rows["last"] - 1
    assert rows["position"].tolist() == (moves > 0).tolist()
    words += ["trading.sizing=mean_variance", "trading.long_only=false", "trading.leverage=3"]
    np.testing.assert_allclose(
        positions(prices, *words), (moves / rows["ewma_sigma"] ** 2).clip(-3, 3)
    )


def test_any_forecast_has_the_sharpe_ratio_that_it_would_be_ranked_by():
    words = ["model=ridge", "evaluation.horizon=2"]
    plain, traded = (
        outsample.backtest(walk(400), own).scores.iloc[0]
        for own in (words, [*words, "evaluation.rank_by=sharpe_gain"])
    )
    names = ["sharpe", "sharpe_gain", "long_flat_sharpe", "skill"]
    assert plain[names].tolist() == pytest.approx(traded[names].tolist())


@pytest.mark.parametrize("model", ["momentum", "ridge"])
def test_tuning_goes_by_the_sharpe_ratio_after_costs(model):
    """The price follows its last move, which pays unless trading is dear."""
    from scipy.signal import lfilter

    moves = lfilter([1], [1, -0.4], np.random.default_rng(0).normal(0.001, 0.01, 900))
    name, quick, slow = {"momentum": ("lookback", 1, 200), "ridge": ("alpha", 1, 10**9)}[model]
    words = [f"model={model}", f"+tuning.grid.{name}=[{quick},{slow}]", "trading.delay=0"]
    words += ["evaluation.rank_by=sharpe", "evaluation.origins=30"]
    for cost, best in ((0, quick), (200, slow)):
        tuned = table_of(pd.Series(100 * np.exp(moves.cumsum())), *words, f"trading.cost={cost}")
        assert all(str(best) in text.replace(".0", "") + " " for text in tuned["tuned"])
        assert (str(slow) in tuned["tuned"][0]) == (best == slow)


def test_a_function_of_the_history_is_a_rule():
    own = positions(walk(), "model=above_mean")
    assert own.equals(positions(walk(), "model=moving_average", "model.fast=1", "model.slow=20"))


@pytest.mark.parametrize("origin", range(183, 191))
def test_the_audit_catches_a_rule_that_peeks_at_any_origin(origin):
    (trial,), _ = _prepare(bars(200), ["model=peeking", "evaluation.origins=20"], OWN_CONFIGS)
    leaks = find_leaks(trial, origin, is_refit=False)
    assert (leaks.forecasts, leaks.is_repeatable) == (["position"], True)


def test_the_audit_command_passes_one_rule_and_fails_the_other():
    words = ["--config-dir", OWN_CONFIGS, "data.start=2017", "--samples=2", "--placebos=2"]
    done = cli("audit", *words, "evaluation.origins=40", "model=peeking,above_mean")
    bad, good = done.stdout.split("\n\n")[1:]
    assert (done.returncode, "its position moved" in bad, "No look-ahead" in good) == (
        1,
        True,
        True,
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("model=min_variance", "needs panel=pooled"),
        ("model=momentum target.smooth=5", "leave out target.smooth"),
        ("model=ridge trading.sizing=top", "needs a ranking"),
        ("model=ridge trading.sizing=own", "is for a model of positions"),
        ("model=momentum trading.cash=3", "as a fraction"),
        ("model=ensemble model.members=[momentum,drift]", "a part has to give a forecast"),
        ("model=volatility_target model.variance=har model.window=20", "Give one"),
        ("model=skfolio panel=pooled model.optimiser=MeanRsk", "Did you mean MeanRisk"),
        ("model=momentum data.weights=[0.5,0.5]", "a weight for each of data.symbols"),
    ],
)
def test_settings_that_cannot_work_are_refused_with_the_remedy(words, message):
    with pytest.raises(ConfigError, match=message):
        outsample.backtest(walk(), words.split())


@pytest.mark.parametrize(
    "setting", ["trading.sizing=sign", "trading.long_only=false", "trading.top=3"]
)
def test_a_setting_that_a_rule_does_not_read_is_refused(setting):
    with pytest.raises(ConfigError, match=setting.partition("=")[0]):
        outsample.sweep(walk(), ["model=momentum", "model.lookback=5", setting, "runner=inline"])


def test_a_rule_has_no_fit_to_look_at():
    with pytest.raises(ConfigError, match="has no fit to look at"):
        outsample.fit(walk(), ["model=momentum"])


def test_nobody_can_hold_a_rate():
    with pytest.raises(DataError, match="nobody can hold it"):
        outsample.backtest(walk(), ["model=momentum", "model.lookback=5", "data.kind=rate"])


def test_a_delay_on_long_bars_is_put_in_words():
    prices = walk(200).set_axis(pd.date_range("2000", periods=200, freq="ME"))
    words = ["model=momentum", "model.lookback=12", "evaluation.origins=100", "runner=inline"]
    assert "waits 1 whole month" in outsample.sweep(prices, words).report.html
    assert delay_in_words("monthly", 0) == delay_in_words("daily", 1) == ""
