"""A user's own model in each of its forms, and the forecasters of other libraries."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import outsample
from helpers import OWN_CONFIGS, from_returns, history_of, own_rows, walk
from outsample.models.quantiles import piecewise

PRICES, AS_THEY_ARE = walk(200), "intervals.method=model"


@pytest.fixture
def answers(monkeypatch):
    monkeypatch.syspath_prepend(OWN_CONFIGS)
    import own_forms

    own_forms.ANSWERS.clear()
    return own_forms.ANSWERS


def backtest(text, *settings, prices=PRICES):
    Path("own/model").mkdir(parents=True, exist_ok=True)
    Path("own/model/mine.yaml").write_text(text)
    settings = ["model=mine", "evaluation.origins=40", *settings]
    return outsample.backtest(prices, settings, config_dir="own")


@pytest.fixture
def answering(answers):
    def run(function, *settings, **options):
        answers["it"] = function
        return backtest("_target_: own_forms.answer\nwhich: it", *settings, **options)

    return run


def rows(result):
    table = own_rows(result.forecasts)
    assert set(table["status"]) == {"ok"}, table["note"][0]
    return table


QUANTILES = {0.1: -0.02, 0.5: 0.001, 0.9: 0.01}


@pytest.mark.parametrize(
    "form",
    [
        lambda values: values,
        lambda values: {"quantiles": values},
        lambda values: pd.DataFrame(values),
        lambda values: {"mean": values[0.5], 0.9: values[0.9], 0.1: values[0.1]},
    ],
)
@pytest.mark.parametrize("transform", ["log_return", "simple_return", "diff"])
def test_quantiles_of_a_change_reach_the_table(answering, form, transform):
    answer = form({p: np.full(2, value) for p, value in QUANTILES.items()})
    settings = AS_THEY_ARE, f"target.transform={transform}", "evaluation.horizon=2"
    table = rows(answering(lambda _: answer, *settings))
    first, second = (table[table["step"] == step] for step in (1, 2))
    move = {"log_return": lambda a, b: np.log(a / b), "simple_return": lambda a, b: a / b - 1}
    move = move.get(transform, np.subtract)
    for name, value in zip(["lo_80", "point", "hi_80"], QUANTILES.values(), strict=True):
        np.testing.assert_allclose(move(first[name], first["last"]), value, rtol=1e-9)
    np.testing.assert_allclose(move(second["hi_80"], second["point"]), 0.009 * 2**0.5, rtol=0.01)
    assert table[["lo_95", "hi_95", "var", "es"]].isna().all(axis=None)


def test_quantiles_of_the_price_are_kept_step_by_step(answering):
    widths = np.array([[3, 1], [4, 9]])

    def answer(history):
        return {0.025: history.price[-1] - widths[:, 0], 0.5: [history.price[-1]] * 2} | {
            0.975: history.price[-1] + widths[:, 1]
        }

    table = rows(answering(answer, AS_THEY_ARE, "target.transform=none", "evaluation.horizon=2"))
    found = table[["lo_95", "hi_95"]].sub(table["last"], axis=0).abs()
    np.testing.assert_allclose(found, np.tile(widths, (40, 1)))
    assert (table["lo_95"] < table["lo_80"]).all()


def test_auto_calibrates_quantiles_and_keeps_their_shape(answering):
    """The skew changes sides each day. The model knows that, but is only half as wide."""
    signs = np.resize([1, -1], 2500)
    law = stats.gamma(2, loc=-2, scale=1)
    returns = 0.005 * signs * law.rvs(2500, random_state=0)

    def answer(history):
        sign, ps = signs[len(history) + 1], [0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95]
        values = law.median() + (law.ppf(ps) - law.median()) / 2
        return dict(zip(ps, np.sort(0.005 * sign * values), strict=True))

    prices, settings = from_returns(returns), "evaluation.origins=2000"
    raw, result = (answering(answer, settings, *own, prices=prices) for own in ([AS_THEY_ARE], []))
    assert raw.scores["coverage_80"][0] < 0.55
    assert result.scores[["coverage_80", "coverage_95"]].iloc[0].tolist() == pytest.approx(
        [0.8, 0.95], abs=0.02
    )
    table = rows(result)[500:]
    skew = table["hi_80"] + table["lo_80"] - 2 * table["point"]
    assert (np.sign(skew) == signs[table["date"]]).all()
    assert result.verdict["distribution_skilled"][0] == 1


@given(st.lists(st.floats(0.01, 5), min_size=2, max_size=6), st.floats(-50, 50))
def test_a_piecewise_map_has_its_inverse(gaps, x):
    xs, ys = np.cumsum(gaps), np.arange(len(gaps)) - 1.0
    assert piecewise(piecewise(np.array(x), xs, ys), ys, xs) == pytest.approx(x, abs=1e-9)


def ewma(history):
    return np.full(history.horizon, pd.Series(history.target**2).ewm(alpha=0.1).mean().iloc[-1])


@pytest.mark.parametrize("declared", [[], ["+model.gives=variance"]])
def test_a_variance_alone_leaves_the_price_to_the_random_walk(answering, declared):
    answer = ewma if declared else lambda history: {"variance": ewma(history)}
    result = answering(answer, "evaluation.horizon=2", *declared)
    table, history = rows(result), history_of(PRICES[:-2])[0]
    np.testing.assert_allclose(table["point"], table["last"])
    np.testing.assert_allclose(table["sigma"][-2:] ** 2, ewma(history)[0] * np.array([1, 2]))
    assert set(table["gives"]) == {"sigma" if declared else "point"}
    assert "volatility" in result.verdict["volatility_verdict"][0]


def test_a_probability_is_tested_on_the_direction(answering):
    result = answering(lambda history: {"p_up": [0.6]}, "+model.gives=p_up")
    assert set(rows(result)["p_up"]) == {0.6}
    assert "direction" in result.verdict["verdict"][0]


@pytest.mark.parametrize(
    ("answer", "gives", "message"),
    [
        (np.zeros((1, 3)), "point", r"shape \(1, 3\).*Return quantiles by probability"),
        ({"median": 0}, "point", "has median, and takes only: point, quantiles, variance, p_up"),
        ({}, "point", "is empty"),
        ({"point": {"a": 1}}, "point", "point is a dict, not numbers"),
        ({10: -1, 90: 1}, "point", "two or more quantiles by probability"),
        ({"quantiles": [[0, 1]]}, "point", "two or more quantiles by probability"),
        ({0.1: 1, 0.9: -1}, "point", "quantile 0.1 is above"),
        ({0.1: np.nan, 0.9: 1}, "point", "not finite"),
        ({0.01: -2, 0.05: -1}, "point", "give a point too"),
        ({"variance": -1}, "point", "below zero"),
        ({"p_up": 0.5}, "point", "`gives: p_up`"),
        ({"point": 0}, "variance", "only the variance"),
        (1.2, "p_up", "outside 0 to 1"),
    ],
)
def test_a_bad_answer_is_named(answering, answer, gives, message):
    with pytest.warns(UserWarning, match=message):
        answering(lambda _: answer, f"+model.gives={gives}")


def test_bad_arguments_are_refused_before_any_fit(answering):
    with pytest.raises(outsample.OutsampleError, match="Choose from: point, variance, p_up"):
        answering(ewma, "+model.gives=odds")
    with pytest.raises(outsample.OutsampleError, match="unexpected keyword argument 'span'"):
        answering(ewma, "+model.span=3")


@pytest.mark.parametrize("target", ["Batched", "made"])
def test_many_origins_at_once(answers, target):
    table = rows(backtest(f"_target_: own_forms.{target}\npeeks: false"))
    expected = 0.5 * np.log(PRICES).diff()[table["origin"]]
    np.testing.assert_allclose(np.log(table["point"] / table["last"]), expected, atol=1e-12)
    assert answers["batches"] == [1, 21, 1, 19]


def test_a_batch_in_which_an_origin_sees_the_next_fails(answers):
    with pytest.warns(UserWarning, match="at 40 origins.*another forecast in a batch than alone"):
        backtest("_target_: own_forms.Batched\npeeks: true")


def test_statsforecast_gives_what_it_does_by_itself():
    from statsforecast.models import AutoETS

    settings = AS_THEY_ARE, "target.transform=none", "evaluation.refit=0", "evaluation.horizon=3"
    table = rows(backtest("_target_: statsforecast.models.AutoETS\nmodel: ANN", *settings))
    values = PRICES.to_numpy()
    expected = AutoETS(model="ANN").fit(values[:-42]).forward(values[:-3], 3, level=[95])
    for ours, theirs in (("point", "mean"), ("lo_95", "lo-95"), ("hi_95", "hi-95")):
        np.testing.assert_allclose(table[ours][-3:], expected[theirs])


def test_a_statsforecast_model_with_no_intervals_sees_the_latest_rows():
    table = rows(backtest("_target_: statsforecast.models.WindowAverage\nwindow_size: 3"))
    expected = np.log(PRICES).diff().rolling(3).mean()[table["origin"]]
    np.testing.assert_allclose(np.log(table["point"] / table["last"]), expected, atol=1e-12)


def test_sktime_gives_what_it_does_by_itself():
    from sktime.forecasting.naive import NaiveForecaster

    text = "_target_: sktime.forecasting.naive.NaiveForecaster\nstrategy: drift"
    settings = AS_THEY_ARE, "target.transform=none", "evaluation.horizon=2", "evaluation.origins=4"
    table = rows(backtest(text, *settings))
    peer = NaiveForecaster("drift").fit(PRICES[:-2].reset_index(drop=True), fh=[1, 2])
    np.testing.assert_allclose(table["point"][-2:], peer.predict())
    np.testing.assert_allclose(table[["lo_80", "hi_80"]][-2:], peer.predict_interval(coverage=0.8))
