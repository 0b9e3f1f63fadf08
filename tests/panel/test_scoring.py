"""A panel's scores do not depend on how the work is cut up or shared."""

import numpy as np
import pytest

import outsample
from outsample.features import blocks
from outsample.forecasts.grid import PanelGrid
from outsample.tasks.base import Terms, task_named
from outsample.tasks.scored_trial import ScoredTrial
from outsample.tasks.scoring.ranks import rank_ic, residual_rank_ic
from simulated_panels import ragged_panel

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MODELS = (["model=ridge"], ["model=signal", "model.input=high_60"], ["model=har"])


def table_of(prices, model):
    overrides = ["panel=pooled", "evaluation.origins=70", "evaluation.refit=35", *model]
    return outsample.backtest(prices, overrides).forecasts


def scored(table, grid=None):
    return ScoredTrial(task_named("ranking"), Terms(), "model").with_scores(table, {}, grid)


@pytest.mark.parametrize("is_ragged", [True, False])
def test_small_blocks_and_shared_ranks_give_the_scores_of_each_table_alone(is_ragged, monkeypatch):
    prices = ragged_panel(3, 15, 260, 0.2, is_ragged).round({"close": 1})  # which makes ties
    tables = [table_of(prices, model) for model in MODELS]
    alone = list(map(scored, tables))
    for size in (1, 50, 400):
        monkeypatch.setattr(blocks, "VALUES_AT_ONCE", size)
        grid = PanelGrid.of(tables[-1])
        for table, expected in zip(tables, alone, strict=True):
            found = scored(table, grid.beside(table))
            assert found.scores == pytest.approx(expected.scores, rel=1e-9, nan_ok=True)
            for task, losses in expected.losses.items():
                np.testing.assert_allclose(found.losses[task].tested, losses.tested, atol=1e-12)
    assert len({trial.scores["qlike"] for trial in alone}) > 1
    assert len({trial.scores["rank_ic"] for trial in alone}) == len(MODELS)


def test_a_rank_ic_that_happens_to_be_zero_keeps_its_residual():
    """Four series have one on a date in twelve. Only a date with no order has no residual."""
    table = table_of(ragged_panel(0, 4, 200, is_ragged=False), ["model=ridge"])
    table.loc[table["origin"] == table["origin"].max(), "score"] = 1.0
    whole, residual = (score(PanelGrid.of(table)) for score in (rank_ic, residual_rank_ic))
    is_zero = whole[:-1] == 0
    assert is_zero.sum() > 2
    assert residual[:-1][is_zero].all()
    assert whole[-1] == residual[-1] == 0
