"""Users' configs and stored champions name these classes, so each path must keep loading."""

from pkgutil import resolve_name

import pytest

from outsample.models.base import Model

PUBLISHED = [
    "outsample.models.arima.Arima",
    "outsample.models.arima.AutoArima",
    "outsample.models.best_linear.BestLinear",
    "outsample.models.boosting.LightGbm",
    "outsample.models.boosting.LightGbmClassifier",
    "outsample.models.ensemble.Ensemble",
    "outsample.models.ets.Ets",
    "outsample.models.forest.RandomForest",
    "outsample.models.forest.RandomForestClassifier",
    "outsample.models.garch.ArmaGarch",
    "outsample.models.guesses.CoinFlip",
    "outsample.models.guesses.LastDirection",
    "outsample.models.hybrid.Hybrid",
    "outsample.models.naive.Drift",
    "outsample.models.naive.NoChange",
    "outsample.models.naive.RandomWalk",
    "outsample.models.networks.Mlp",
    "outsample.models.networks.Narx",
    "outsample.models.networks.Recurrent",
    "outsample.models.oscillator.Oscillator",
    "outsample.models.positions.portfolios.EqualWeight",
    "outsample.models.positions.portfolios.MeanVariance",
    "outsample.models.positions.portfolios.MinVariance",
    "outsample.models.positions.portfolios.RiskParity",
    "outsample.models.positions.portfolios.Skfolio",
    "outsample.models.positions.rules.Breakout",
    "outsample.models.positions.rules.Filter",
    "outsample.models.positions.rules.Momentum",
    "outsample.models.positions.rules.MovingAverage",
    "outsample.models.positions.rules.Threshold",
    "outsample.models.positions.volatility.VolatilityTarget",
    "outsample.models.ridge.Ridge",
    "outsample.models.signal.Signal",
    "outsample.models.svr.Svc",
    "outsample.models.svr.Svr",
    "outsample.models.trend.Trend",
    "outsample.models.trend_ar.TrendAr",
    "outsample.models.variance.Har",
    "outsample.models.variance.RealizedGarch",
]


@pytest.mark.parametrize("path", PUBLISHED)
def test_a_published_class_path_loads(path):
    assert issubclass(resolve_name(path), Model)
