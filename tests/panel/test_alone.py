"""A panel is no second implementation: each series gets what it would get alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import outsample
from outsample.config.sweep import single_trial
from outsample.live.backtest import with_backtest
from outsample.live.champion import Champion
from outsample.live.drift import drift_alerts
from simulated_panels import ragged_panel

COMPARED = ["point", "sigma", "lo_80", "hi_80", "lo_95", "hi_95", "status", "note", "tuned"]
MODELS = [
    ["model=drift"],
    ["model=ridge", "tuning.grid.alpha=[1,1e6]", "tuning.folds=2"],
    ["model=arma_garch", "model.variance=egarch", "evaluation.window=120"],
    ["model=har", "intervals.method=conformal"],
    ["model=ets", "intervals.method=model"],
]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model[0])
@settings(max_examples=4)
@given(
    seed=st.integers(0, 1000),
    horizon=st.integers(1, 3),
    refit=st.sampled_from([0, 11]),
    halt=st.integers(0, 30),
)
def test_separate_gives_each_series_what_it_gets_alone(model, seed, horizon, refit, halt):
    wide = ragged_panel(seed, 3, 220, is_ragged=False).pivot(index="date", columns="series")[
        "close"
    ]
    wide.iloc[180 : 180 + halt, 0] = wide.iloc[179, 0]
    wide.iloc[: seed % 40, 1] = np.nan
    wide.iloc[200, 2] *= 1.4
    words = [*model, "evaluation.origins=30", f"evaluation.horizon={horizon}"]
    words.append(f"evaluation.refit={refit}")
    together = outsample.backtest(wide, ["panel=separate", *words]).forecasts
    alone = outsample.backtest(wide, words).forecasts
    alone = alone[(alone["model"] != "random_walk") & (alone["step"] == horizon)]
    found, expected = (
        table.set_index(["series", "origin"]).sort_index()[COMPARED] for table in (together, alone)
    )
    pd.testing.assert_frame_equal(found, expected, check_exact=True, check_dtype=False)


@pytest.mark.parametrize("model", ["ridge", "har"])
@pytest.mark.parametrize("horizon", [1, 5])
def test_a_pooled_models_intervals_hold_about_as_often_as_they_say(model, horizon):
    words = ["panel=pooled", f"model={model}", "evaluation.origins=500", "evaluation.refit=250"]
    words.append(f"evaluation.horizon={horizon}")
    each = (outsample.backtest(ragged_panel(seed, 12, 1100), words).scores[:1] for seed in range(4))
    scores = pd.concat(each).mean(numeric_only=True)
    assert scores["coverage_80"] == pytest.approx(0.8, abs=0.04)
    assert scores["coverage_95"] == pytest.approx(0.95, abs=0.02)


def test_a_panel_has_a_confidence_set_and_a_leader_to_follow():
    ragged_panel(0, 30, 300, 0.2).to_csv("p.csv", index=False)
    words = ["panel=pooled", "model=signal", "model.sign=1,-1", "evaluation.origins=200"]
    result = outsample.sweep(None, ["data.path=p.csv", "runner=inline", *words])
    board = result.leaderboard
    assert board["in_confidence_set"].tolist() == [True, False, False]
    assert 0.9 * board["rank_ic"][0] < result.verdict["leader_rank_ic"][0] < board["rank_ic"][0]


def test_a_panels_champion_is_warned_of_lost_skill_and_of_lost_coverage():
    words = ["panel=pooled", "model=ridge", "evaluation.origins=250", "evaluation.refit=0"]

    def table(seed, reversal):
        return outsample.backtest(ragged_panel(seed, 30, 700, reversal), words).forecasts

    champion = with_backtest(Champion("universe", "ridge", single_trial(words)), table(0, 0.3))

    def kinds(rows):
        return [alert.kind for alert in drift_alerts(champion, rows)]

    assert kinds(same := table(1, 0.3)) == []
    assert kinds(table(1, 0)) == ["skill"]
    assert kinds(same.assign(lo_95=same["lo_80"], hi_95=same["point"])) == ["coverage"]
