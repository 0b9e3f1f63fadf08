"""Rank ICs of the S&P 500's members of 2017, from 2005 to 2016, worked out independently."""

import pytest

from outsample.backtesting.panel_trial import trials_of
from outsample.config.sweep import single_trial
from outsample.data.ingest import Sources
from outsample.forecasts.grid import PanelGrid
from outsample.models.effective import effective
from outsample.tasks.scoring.ranks import ranking_scores

pytestmark = pytest.mark.xdist_group("stocks")

SMALL = ["model.input=traded_value_21", "model.sign=-1"]


@pytest.fixture(scope="module")
def scores_of(vendor_data):
    sources, folder = Sources(), vendor_data / "panel"

    def scores(*overrides):
        given = [word.replace("FOLDER", str(folder)) for word in overrides]
        path = f"data.path={folder / 'sp500_panel_2005_2016.parquet'}"
        (trial,) = trials_of(effective(single_trial([path, "panel=pooled", *given])), sources)
        grid = PanelGrid(trial.backtest(trial.checked_history()))
        return ranking_scores(grid, "score", trial.settings.trading)

    return scores


@pytest.mark.parametrize(
    ("signal", "horizon", "dates", "rank_ic", "t", "spread"),
    [
        (["model.input=reversal_1"], 1, 3019, 0.016601, 5.79, 6.16),
        (["model.input=reversal_5"], 5, 3011, 0.021102, 4.71, 26.80),
        (["model.input=momentum"], 21, 2748, 0.002679, 0.16, -50.49),
        (SMALL, 21, 2980, 0.040114, 5.72, 102.96),
        ([*SMALL, "panel.members=FOLDER/sp500_membership.csv"], 21, 2980, 0.016958, 2.31, 45.61),
    ],
)
def test_a_signal(signal, horizon, dates, rank_ic, t, spread, scores_of):
    sizes = f"evaluation.horizon={horizon}", f"evaluation.origins={dates}"
    scores = scores_of("model=signal", *signal, *sizes)
    assert scores["rank_ic"] == pytest.approx(rank_ic, abs=1e-6)
    assert (round(scores["rank_ic_t"], 2), round(1e4 * scores["spread"], 2)) == (t, spread)
    if horizon == 1:
        assert scores["delayed_rank_ic"] == pytest.approx(0.008001, abs=1e-6)
        assert round(1e4 * scores["spread_delayed"], 2) == 4.59


def test_a_pooled_fit_of_ranks_on_ranks(scores_of):
    """The reference refits each January, and this every 252 dates."""
    inputs = "features.lags=0", "features.cross_section=[reversal_1,reversal_5,momentum]"
    walk = "evaluation.origins=1761", "evaluation.refit=252"
    scores = scores_of("model=ridge", "model.alpha=0", *inputs, *walk)
    assert scores["rank_ic"] == pytest.approx(0.017852, abs=1e-4)
    assert scores["spread_turnover"] == pytest.approx(2.606, abs=0.01)
    assert scores["spread_no_delay_break_even"] == pytest.approx(1.3, abs=0.1)
