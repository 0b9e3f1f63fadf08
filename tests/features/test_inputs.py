import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.decomposition import PCA
from sklearn.preprocessing import MinMaxScaler, StandardScaler

import outsample
from helpers import bars, history_of, own_rows, walk
from outsample.backtesting.plan import batches, plan_sweep
from outsample.config.sweep import expand
from outsample.features.preprocessing import Preprocessor

DOUBLING = pd.Series([1.0, 2, 4, 8, 16])
NAN = np.nan
PREPROCESSING = [
    "features.scale=range",
    "features.scale=logistic",
    "features.scale=rolling_zscore",
    "features.pca=3",
    "features.pca=0.8 features.scale=range features.difference=true",
]


def inputs(*overrides):
    history, _ = history_of(DOUBLING, "model=svr", "target.transform=diff", *overrides)
    return dict(zip(history.input_names, history.inputs.T.tolist(), strict=True))


def test_a_row_of_inputs_holds_the_values_at_and_before_it():
    found = inputs("features.lags=2", "features.indicators=mom_2", "features.indicator_lags=2")
    expected = {
        "target.lag1": [1, 2, 4, 8],
        "target.lag2": [NAN, 1, 2, 4],
        "mom_2.lag1": [NAN, 3, 6, 12],
        "mom_2.lag2": [NAN, NAN, 3, 6],
    }
    np.testing.assert_equal(found, expected)


def test_lags_may_be_listed_or_absent_and_covariates_differenced():
    np.testing.assert_equal(inputs("features.lags=[3]"), {"target.lag3": [NAN, NAN, 1, 2]})
    covariates = ["features.indicators=mom_1", "features.indicator_lags=[2]"]
    found = inputs("features.lags=[]", *covariates, "features.difference=true")
    np.testing.assert_equal(found, {"mom_1.lag2": [NAN, NAN, 1, 2]})


def scaled(*overrides):
    """Fitted on 150 rows and applied to 200, beside the raw inputs without their warm-up."""
    history, _ = history_of(bars(201), "model=svr", "features=technical", *overrides)
    history = history.rows(30, 200)
    return Preprocessor.fit(history.rows(0, 120)).apply(history.inputs), history.inputs


def test_scalers_are_fitted_on_the_window_as_scikit_learns_are():
    found, raw = scaled()
    scores = StandardScaler().fit(raw[:120]).transform(raw)
    np.testing.assert_allclose(found, scores, atol=1e-7)
    np.testing.assert_allclose(scaled("features.scale=logistic")[0], expit(scores), atol=1e-7)
    np.testing.assert_array_equal(scaled("features.scale=none")[0], raw)
    ranged = scaled("features.scale=range", "features.scale_range=[0,2]")[0]
    np.testing.assert_allclose(
        ranged, MinMaxScaler((0, 2)).fit(raw[:120]).transform(raw), atol=1e-7
    )
    for wanted in (3, 0.9):
        components = PCA(wanted).fit(scores[:120]).transform(scores)
        np.testing.assert_allclose(scaled(f"features.pca={wanted}")[0], components, atol=1e-6)


def test_a_rolling_score_is_equation_2_10():
    found, raw = scaled("features.scale=rolling_zscore", "features.scale_window=20")
    windows = pd.DataFrame(raw).rolling(20)
    np.testing.assert_allclose(found, (raw - windows.mean()) / windows.std(ddof=0), atol=1e-7)


@pytest.mark.parametrize("model", ["svr", "narx", "arima", "arima_svr"])
@pytest.mark.parametrize("setting", PREPROCESSING)
def test_preprocessing_takes_effect_and_sees_no_later_row(model, setting):
    def points(prices, *overrides):
        shared = ["evaluation.origins=6", "evaluation.refit=0", "evaluation.horizon=2"]
        settings = [f"model={model}", "features=technical", *shared, *overrides]
        table = own_rows(outsample.backtest(prices, settings).forecasts)
        assert "failed" not in set(table["status"])
        return table["point"].to_numpy()

    spoiled, expected = bars(200), points(bars(200), *setting.split())
    spoiled.iloc[-5:] *= 3
    np.testing.assert_array_equal(points(spoiled, *setting.split())[:6], expected[:6])
    # A range changes neither a regression nor, as its weights start to suit it, much of a network.
    if (model, setting) != ("arima", PREPROCESSING[0]):
        assert not np.allclose(expected, points(bars(200)), rtol=1e-9)


def test_a_sweep_over_subsets_has_each_once_and_builds_its_features_once():
    names = "mom,rsi,macd,obv,willr,chosc,chvol"
    assert len(expand(["model=svr", f"features.indicators=subsets({names})"]).trials) == 127
    axes = ["model=svr,ridge", "model.C=1,2", "features.indicators=subsets([mom,rsi])"]
    grouped = batches(plan_sweep(expand(axes)).jobs)
    found = {batch[0].trial.settings.features.indicators: len(batch) for batch in grouped}
    assert found == {("mom",): 3, ("rsi",): 3, ("mom", "rsi"): 3, (): 1}


def test_deflated_changes_are_in_the_first_rows_money_and_forecasts_in_todays():
    prices, index = walk(), pd.Series(np.linspace(50, 100, 300), walk().index)
    table = pd.concat(
        pd.DataFrame({"date": prices.index, "close": values, "series": name})
        for name, values in (("p", prices.to_numpy()), ("cpi", index.to_numpy()))
    )
    deflated = ["data.symbols=p", "model=drift", "target.transform=deflated_diff"]
    by_index = [*deflated, "target.deflator=cpi", "target.deflator.delay=0"]
    changes = (prices.diff() * 50 / index)[1:]
    np.testing.assert_allclose(history_of(table, *by_index)[0].target, changes)
    found = outsample.forecast(table, by_index).iloc[0]
    assert found["point"] == pytest.approx(prices.iloc[-1] + 2 * changes.mean())
    assert found["sigma"] * found["last"] == pytest.approx(2 * changes.std())

    years = (prices.index - prices.index[0]).days / 365.25
    at_a_rate = history_of(table, *deflated, "target.deflator=0.03")[0].target
    np.testing.assert_allclose(at_a_rate, (prices.diff() / 1.03**years)[1:])
    with pytest.raises(outsample.OutsampleError, match=r"cpi has no recent value.*2015-01-01"):
        outsample.forecast(table, [*deflated, "target.deflator=cpi"])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("features.lags=[0,1]", "list of different lags from 1 up"),
        ("features.lags=[2,2]", "list of different lags"),
        ("features.lags=[]", "has no inputs"),
        ("features.lags=[1,900]", r"too few for features.lags=\[1,900\]"),
        ("features.scale_range=[1,0]", "first end must be the lower"),
        ("features.pca=1.5", "features.pca=1.5 is not allowed"),
        ("target.transform=deflated_diff", "go together"),
        ("target.deflator=0.02", "go together"),
    ],
)
def test_impossible_inputs_are_refused(overrides, message):
    with pytest.raises(outsample.OutsampleError, match=message):
        outsample.forecast(walk(), ["model=svr", overrides])
