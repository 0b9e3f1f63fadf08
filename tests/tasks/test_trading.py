import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import outsample
from helpers import from_returns, scored_trials, walk
from outsample.boards.judging import judge_runs
from outsample.config.settings import TradingSettings
from outsample.forecasts.grid import SeriesGrid
from outsample.report.sweep.profit import profit_blocks
from outsample.tasks.scoring.trading import accounts

ONE_FIT = ["evaluation.origins=1000", "evaluation.refit=0", "trading.cost=0"]


def reverting(phi=-0.5):
    returns = lfilter([1], [1, -phi], np.random.default_rng(0).normal(0, 0.01, 2000))
    return from_returns(returns).set_axis(walk(2000).index).rename("close")


@pytest.mark.parametrize(
    "model",
    ["model=ridge", "model=ridge target.smooth=5", "model=lightgbm_classifier model.num_leaves=2"],
)
def test_the_day_held_is_traded_on_its_own_forecast_where_the_horizon_reaches_it(model):
    """Under reversal, the first step's signal is wrong for the second day, and right at once."""
    late, reached, at_once = (
        outsample.backtest(reverting(), [*model.split(), *ONE_FIT, setting]).scores.iloc[0]
        for setting in ("evaluation.horizon=1", "evaluation.horizon=2", "trading.delay=0")
    )
    assert late["long_short_sharpe"] < -1
    assert reached["long_short_sharpe"] > 1.5
    for name in ("return", "sharpe"):
        assert late[f"long_short_no_delay_{name}"] == at_once[f"long_short_{name}"] > 0.5


def test_a_smoothed_forecast_is_traded_as_the_raw_path_behind_it():
    rng = np.random.default_rng(0)
    price, last, moves = (
        100 + rng.normal(size=50),
        100 + rng.normal(size=50),
        rng.normal(size=(50, 3)),
    )

    def rows(model, paths):
        points = lfilter([0.25], [1, -0.75], paths, zi=0.75 * last[:, None])[0]
        columns = {"origin": np.arange(50), "price": price, "last": last}
        return pd.DataFrame({name: values.repeat(3) for name, values in columns.items()}).assign(
            series="s", model=model, step=np.tile([1, 2, 3], 50), point=points.ravel()
        )

    paths = {"m": price[:, None] + moves.cumsum(axis=1), "random_walk": np.tile(price, (3, 1)).T}
    grid = SeriesGrid.of(pd.concat(map(rows, paths, paths.values())))
    held = accounts(grid, TradingSettings(delay=2))["long_short"].held
    assert held.tolist() == [0, 0, *np.sign(moves[:-3, 2])]


def test_holding_a_rising_market_beats_cash_but_never_holding():
    rising = from_returns(np.random.default_rng(0).normal(0.002, 0.01, 2000))
    row = (
        outsample.backtest(rising, ["model=drift", *ONE_FIT]).tests.set_index("model").loc["drift"]
    )
    assert row["long_flat_deflated_sharpe"] > 0.99
    assert np.isnan(
        row[["long_flat_excess_deflated_sharpe", "long_flat_excess_sharpe"]].tolist()
    ).all()


def test_the_excess_is_the_return_less_that_of_holding():
    result = outsample.backtest(reverting(), ["model=ridge", *ONE_FIT, "trading.delay=0"])
    rows = result.forecasts.query("model == 'ridge'")[:-1]
    excess = -(rows["actual"] / rows["last"] - 1) * (rows["point"] <= rows["last"])
    row = result.tests.set_index("model").loc["ridge"]
    assert row["long_flat_excess_sharpe"] == pytest.approx(
        excess.mean() / excess.std() * 261**0.5, rel=2e-3
    )
    assert row["long_flat_excess_deflated_sharpe"] > 0.99


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("evaluation.horizon=1", "held over step 2, which was never forecast"),
        ("evaluation.horizon=2", "held over step 2, by the forecast for that step"),
        ("trading.delay=0", "at its own origin"),
    ],
)
def test_the_report_says_which_day_is_traded_and_leads_with_the_gain_over_holding(setting, words):
    (board,) = judge_runs(
        scored_trials(reverting()[:400], "model=ridge", "evaluation.refit=0", setting), "skill"
    )
    text, table = profit_blocks(board, 5)
    assert words in text.text
    assert list(table.shown)[2] == "beats holding"
    assert {"Sharpe", "Sharpe, no delay"} <= set(table.shown)
