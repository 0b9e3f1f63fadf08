import numpy as np
import pytest

import outsample
from helpers import OWN_CONFIGS, bars, from_returns, history_of, holdout_scores, own_rows, walk


def test_each_step_is_a_regression_on_labels_that_end_at_the_origin():
    prices = walk(100)
    overrides = ["model=least_squares", "features.lags=2", "evaluation.horizon=3"]
    found = outsample.forecast(prices, overrides, config_dir=OWN_CONFIGS)
    returns = np.diff(np.log(prices.to_numpy()))
    inputs = np.column_stack([np.ones(len(returns) - 1), returns[1:], returns[:-1]])
    path = [inputs[-1] @ np.linalg.lstsq(inputs[:-k], returns[1 + k :])[0] for k in (1, 2, 3)]
    np.testing.assert_allclose(found["point"], prices.iloc[-1] * np.exp(np.cumsum(path)), rtol=1e-9)


@pytest.mark.parametrize(
    "model", [["model=random_forest"], ["model=lightgbm", "model.subsample=0.5"]]
)
def test_another_seed_grows_other_trees(model):
    one, other = (outsample.forecast(walk(), [*model, f"seed={seed}"])["point"] for seed in (0, 1))
    assert one[0] != other[0]


def driven(rows=1200, lag=2, seed=0):
    """Returns that follow the one `lag` rows before."""
    returns = np.random.default_rng(seed).normal(0, 0.01, rows)
    for row in range(lag, rows):
        returns[row] += 0.6 * returns[row - lag]
    return from_returns(returns)


@pytest.mark.parametrize(
    "model",
    [
        ["model=random_forest"],
        ["model=random_forest_classifier"],
        ["model=lightgbm"],
        ["model=ridge"],
        ["model=svr", "model.kernel=linear"],
        ["model=least_squares"],
    ],
    ids=" ".join,
)
def test_the_input_that_matters_is_the_most_important(model):
    found = outsample.fit(driven(), model, config_dir=OWN_CONFIGS).importances
    assert found.index[0] == "target.lag2"
    assert found.iloc[0] > 4 * found.iloc[1]
    assert len(found) == 5


def test_the_out_of_bag_loss_is_scikit_learns():
    from sklearn.ensemble import RandomForestRegressor

    history, forest = history_of(driven(300), "model=random_forest", "model.n_estimators=40")
    examples = forest.fit(history).examples
    peer = RandomForestRegressor(
        40, min_samples_leaf=20, max_features=2, oob_score=True, random_state=0
    ).fit(examples.inputs, examples.labels)
    expected = np.mean((examples.labels - peer.oob_prediction_) ** 2)
    assert forest.out_of_bag_loss(history) == pytest.approx(expected, rel=1e-12)


def test_out_of_bag_tuning_prefers_small_leaves_on_a_signal_and_large_ones_on_noise():
    overrides = ["model=random_forest", "tuning.method=oob", "model.n_estimators=30"]
    overrides.append("tuning.grid.min_samples_leaf=[5,300]")
    assert outsample.forecast(driven(), overrides)["tuned"][0] == '{"min_samples_leaf": 5}'
    assert outsample.forecast(walk(1200), overrides)["tuned"][0] == '{"min_samples_leaf": 300}'


def test_boosting_stops_early_on_noise_and_late_on_a_signal():
    overrides = ["model=lightgbm", "model.n_estimators=500", "model.early_stopping=10"]
    noise, signal = (outsample.fit(p, overrides).params["rounds"] for p in (walk(1200), driven()))
    assert noise < 25 < signal < 500


def test_the_rounds_are_chosen_on_the_latest_rows():
    returns = np.diff(np.log(driven().to_numpy()))
    returns[-240:] = np.diff(np.log(driven(241, seed=1).to_numpy())) * np.tile([1, 1, -1, -1], 60)
    overrides = ["model=lightgbm", "model.early_stopping=10"]
    assert outsample.fit(from_returns(returns), overrides).params["rounds"] == 1


def test_a_closed_loop_feeds_its_forecasts_back_and_holds_the_covariates():
    prices = bars(300)
    inputs = ["features.lags=[1,3]", "features.indicators=rsi", "features.indicator_lags=[1,2]"]
    history, narx = history_of(prices, "model=narx", *inputs, "evaluation.horizon=5")
    fitted = narx.fit(history)
    targets, rsi = list(history.target), list(history.covariates[:, 0])
    for _ in range(5):
        row = fitted.encoder.preprocessor.apply(np.array([[*targets[-1:-4:-2], *rsi[:-3:-1]]]))
        targets.append(fitted.label_scaler.invert(fitted.regressors[0].predict(row))[0])
        rsi.append(rsi[-1])
    np.testing.assert_allclose(fitted.forecast(history).mean, targets[-5:], rtol=1e-12)


def test_origins_between_refits_are_predicted_in_one_batch(monkeypatch):
    from sklearn.svm import SVR

    batches, predict = [], SVR.predict
    monkeypatch.setattr(SVR, "predict", lambda svr, x: batches.append(len(x)) or predict(svr, x))
    outsample.backtest(walk(), ["model=svr", "evaluation.origins=50", "evaluation.refit=20"])
    assert batches == [20, 20, 10]


def test_a_scikit_learn_classifier_is_scored_as_one():
    target = "model._target_=sklearn.linear_model.RidgeClassifier"
    scores = holdout_scores(driven(), "model=least_squares", target)
    assert scores["hit_rate"] > 0.65
    assert scores["brier"] == pytest.approx(1 - scores["hit_rate"])


def test_a_classifiers_table_has_probabilities_and_no_prices():
    overrides = ["model=svc", "evaluation.origins=40", "evaluation.horizon=2", "evaluation.refit=0"]
    result = outsample.backtest(driven(400), overrides)
    table, scores = own_rows(result.forecasts), result.scores.iloc[0]
    assert table[["point", "sigma", "lo_80", "hi_95"]].isna().all(axis=None)
    assert scores[["skill", "rmse", "mape", "mase"]].isna().all()
    rose = table["actual"] > table["last"]
    assert scores["brier"] == pytest.approx(((table["p_up"] - rose) ** 2).mean())
    assert scores["brier_skill"] == pytest.approx(1 - scores["brier"] / 0.25)
    assert scores["hit_rate"] == ((table["p_up"] > 0.5) == rose).mean()


def test_an_infeasible_nu_is_explained_and_gets_the_baselines_even_odds():
    rising = from_returns(np.random.default_rng(0).normal(0.01, 0.01, 300))
    with pytest.warns(UserWarning, match="model.nu must stay under 0.3"):
        table = outsample.forecast(rising, ["model=nu_svc", "model.nu=0.9"])
    assert (table["p_up"][0], table["status"][0]) == (0.5, "failed")
    assert np.isnan(table["point"][0])
