import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import bars, own_rows, walk

EXPERIMENT_1 = [
    "data.start=2010",
    "data.end=2013",
    "target.smooth=5",
    "features=technical",
    "evaluation.origins=98",
    "evaluation.refit=0",
]


def test_the_public_surface():
    public = """
        BacktestResult ConfigError DataError FitError FitResult NightResult OutsampleError Report
        ServiceError SweepResult TrialsFailedError __version__ backtest confirm fit forecast
        judge load_sweep read_prices sweep
    """
    assert outsample.__all__ == public.split()
    assert all(getattr(outsample, name) for name in outsample.__all__)
    assert outsample.__version__ == "0.1.0"


def test_okkels_baseline_and_ours(nasdaq):
    scores = outsample.backtest(nasdaq, ["model=no_change", *EXPERIMENT_1]).scores.set_index(
        "model"
    )
    assert scores["mse"].round(2).to_dict() == {"no_change": 165.01, "random_walk": 93.84}
    assert scores["mape"].round(3).to_dict() == {"no_change": 0.272, "random_walk": 0.189}
    assert round(scores["hit_rate"]["random_walk"], 4) == 0.7551


def test_okkels_nu_svr(nasdaq):
    scores = outsample.backtest(nasdaq, ["model=svr", "model.nu=0.9", *EXPERIMENT_1]).scores
    assert 88 <= own_rows(scores)["mse"].item() <= 97


def test_the_forecast_table_starts_with_the_promised_columns():
    promised = (
        "series model origin step date last actual point sigma lo_80 hi_80 lo_95 hi_95 status"
    )
    assert list(outsample.forecast(walk(), ["model=drift"]))[:14] == promised.split()


def test_a_numbered_series_is_forecast_by_number():
    table = outsample.forecast(
        walk().reset_index(drop=True), ["model=drift", "evaluation.horizon=2"]
    )
    assert table[["origin", "date"]].to_numpy().tolist() == [[299, 300], [299, 301]]


def test_many_series_are_forecast_as_each_would_be_alone():
    frames = [bars(seed=seed).reset_index().assign(series=name) for seed, name in enumerate("ab")]
    together = outsample.backtest(pd.concat(frames), ["model=drift"])
    alone = outsample.backtest(pd.concat(frames), ["model=drift", "data.symbols=b"])
    assert together.scores["series"].tolist() == ["a", "a", "b", "b"]
    pd.testing.assert_frame_equal(together.scores[2:].reset_index(drop=True), alone.scores)
    with pytest.raises(outsample.OutsampleError, match=r"data\.symbols, from: a, b"):
        outsample.fit(pd.concat(frames), ["model=drift"])


def test_the_adjusted_close_is_forecast_where_there_is_one():
    prices = bars().assign(adj_close=lambda frame: frame["close"] / 2)
    for overrides, column in (([], "adj_close"), (["data.price=open"], "open")):
        table = outsample.forecast(prices, ["model=drift", *overrides])
        assert table["last"].item() == prices[column].iloc[-1]


def test_fit_uses_the_whole_history():
    fitted = outsample.fit(walk(), ["model=drift", "evaluation.window=20"])
    assert fitted.params["drift"] == pytest.approx(np.log(walk()).diff().mean())
    assert fitted.loglik is None


def test_the_callers_frame_is_left_as_it_was():
    prices = bars()
    outsample.backtest(prices, ["model=svr", "evaluation.origins=5"])
    pd.testing.assert_frame_equal(prices, bars())


def test_the_functions_load_no_framework_and_write_no_file(tmp_path):
    script = (
        "import sys, pandas, outsample\n"
        "outsample.backtest(pandas.Series(range(1, 400)), ['model=drift'])\n"
        "print([name for name in ('prefect', 'mlflow') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
    assert not list(tmp_path.iterdir())
