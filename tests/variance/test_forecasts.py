"""The variance as a task: its models through the pipeline, its scores and its verdict."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import outsample
from helpers import own_rows, scored_trials
from outsample.backtesting.audit import find_leaks, shuffled
from outsample.backtesting.plan import plan_sweep
from outsample.boards.judging import judge_runs
from outsample.boards.sentences import lead_verdict
from outsample.boards.tables import leaderboard, verdicts
from outsample.config.sweep import expand
from outsample.report.sweep.page import sweep_page
from outsample.tasks.scoring.risk import fissler_ziegel
from outsample.web.form import DEFAULTS, parse
from outsample.web.work import result_page, store_upload
from processes import succeed
from simulated_bars import daily_bars, shuffled_days, universe

pytestmark = pytest.mark.filterwarnings("ignore:.*(no row for|taken for)")
PRICES = ["open", "high", "low", "close"]
DAYS = daily_bars(0, 900)
STOCKS = universe([daily_bars(seed, 400)[10 * seed :] for seed in range(5)])
MODELS = {
    "har": "model=har",
    "harq": "model=har model.quarticity=true model.jumps=true model.semivariances=true",
    "log": "model=har model.form=log model.method=least_squares model.quarticity=true",
    "realized_garch": "model=realized_garch",
    "garch_x": "model=arma_garch model.inputs=variance features.indicators=[variance]",
    "ridge": "model=ridge target=variance",
    "trees": "model=lightgbm model.n_estimators=30 model.num_leaves=3 target=variance",
    "alone": "model=har data.kind=variance model.quarticity=true",
    "ridge_alone": "model=ridge data.kind=variance",
}
each_model = pytest.mark.parametrize("model", MODELS)


def backtest(prices, line, origins=400):
    settings = [f"evaluation.origins={origins}", "evaluation.refit=200", *line.split()]
    return outsample.backtest(prices, settings)


def trial_of(prices, line):
    prices.to_csv("prices.csv", index="series" not in prices)
    return plan_sweep(expand(["data.path=prices.csv", *line.split()])).jobs[0].trial


@each_model
def test_a_model_is_skilled_where_the_variance_clusters_and_not_on_shuffled_days(model):
    result = backtest(DAYS, MODELS[model])
    rows = own_rows(result.forecasts)
    assert result.verdict["volatility_skilled"][0] == 1
    assert (rows["variance"] > 0).all()
    assert set(rows["status"]) == {"ok"}
    assert rows["proxy"].mean() == pytest.approx(rows["variance"].mean(), rel=0.2)
    assert 0.9 < result.scores["coverage_95"][0] < 0.99
    assert not backtest(shuffled_days(DAYS, 0, 899), MODELS[model]).verdict["volatility_skilled"][0]


@each_model
def test_no_later_measure_moves_a_forecast(model):
    trial = trial_of(DAYS[:300], f"{MODELS[model]} evaluation.origins=20 evaluation.horizon=3")
    for is_refit in (True, False):
        leaks = find_leaks(trial, 285, is_refit)
        assert (leaks.features, leaks.forecasts, leaks.failure) == ([], [], "")


def test_the_placebo_of_a_variance_holds_the_same_values():
    series = trial_of(DAYS[:100], "model=har data.kind=variance evaluation.origins=5").series
    other = shuffled(series, np.random.default_rng(0))
    assert sorted(other.price) == sorted(series.price) != list(other.price)


def test_each_step_has_its_own_regression_and_sigma_is_of_their_sum():
    values, settings = DAYS["RV"], ["model=har", "data.kind=variance"]
    means = sm.add_constant(pd.DataFrame({n: values.rolling(n).mean() for n in (1, 5, 22)}))
    fits = [sm.OLS(values.shift(-step), means, missing="drop").fit() for step in (1, 2, 3)]
    expected = [fit.params @ means.iloc[-1] for fit in fits]
    found = outsample.forecast(DAYS, [*settings, "evaluation.horizon=3"])
    for name, wanted in (("point", expected), ("variance", expected)):
        np.testing.assert_allclose(found[name], wanted, rtol=1e-9)
    np.testing.assert_allclose(found["sigma"] ** 2, np.cumsum(expected), rtol=1e-9)
    fit = outsample.fit(DAYS, settings)
    np.testing.assert_allclose(fit.std_errors[:4], fits[0].bse, rtol=1e-5)
    np.testing.assert_allclose(fit.robust_std_errors[:4], fits[0].HC0_se, rtol=1e-5)


def test_a_crisis_between_refits_is_not_taken_for_an_insane_forecast():
    values = DAYS["RV"][:500] * np.where(np.arange(500) < 450, 1, 50)
    rows = own_rows(backtest(values, "model=har", origins=100).forecasts)
    assert rows["point"][-30:].min() > values[:450].max()


def test_every_model_is_scored_against_the_same_scaled_realized_variance():
    returns, night = np.log(DAYS["close"]).diff(), np.log(DAYS["open"] / DAYS["close"].shift())
    measure = DAYS["RV"] + night**2
    scale = (returns**2).cumsum() / measure.cumsum()
    expected = (scale * measure.rolling(2).sum().shift(-2))[-102:-2]
    for line in ("model=har model.measure=parkinson", "model=drift"):
        result = backtest(DAYS, f"{line} evaluation.horizon=2", origins=100)
        rows = own_rows(result.forecasts)
        np.testing.assert_allclose(rows["proxy"][1::2], expected, rtol=1e-9)
        variances = rows["sigma"] ** 2 + (rows["point"] / rows["last"] - 1) ** 2
        losses = np.log(variances) + rows["proxy"] / variances, (rows["proxy"] - variances) ** 2
        found = result.scores.loc[0, ["qlike", "variance_mse"]].tolist()
        assert found == pytest.approx([loss.mean() for loss in losses], rel=1e-9, abs=0)
    for prices, line in ((DAYS[PRICES], ""), (DAYS, "evaluation.proxy=squared_return")):
        assert backtest(prices, f"model=har {line}").forecasts["proxy"].isna().all()


def test_the_joint_loss_is_least_at_the_true_var_and_es():
    losses, limit = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000), stats.norm.ppf(0.975)
    truth = np.array([limit, stats.norm.pdf(limit) / 0.025])

    def loss(factors):
        return fissler_ziegel(losses, *(truth * factors), 0.025).mean()

    assert loss([1, 1]) == pytest.approx(np.log(truth[1]), abs=1e-3)
    assert all(loss([1, 1]) < loss(f) for f in ([0.9, 1], [1.1, 1], [1, 0.9], [1, 1.1]))


def test_a_forecast_of_no_variance_loses_heavily_and_is_not_left_out():
    values = DAYS["RV"][:500] * np.linspace(30, 0.1, 500)
    result = backtest(values, "model=trend evaluation.window=300 data.kind=variance", origins=150)
    assert (own_rows(result.forecasts)["point"] < 0).any()
    assert result.scores["qlike_gain"][0] < -1


def test_beating_only_the_last_value_of_a_variance_is_no_skill():
    noise = pd.Series(np.random.default_rng(0).gamma(2, size=700), name="RV")
    found = backtest(noise, "model=arima").verdict.iloc[0]
    assert (found["winners"], found["skilled"], found["caveats"]) == (1, 0, "")
    assert "may be only one day's noise" in found["verdict"]


def test_tuning_chooses_a_model_of_the_variance_by_qlike():
    grid = "tuning.grid.measure=[squared_return,realized] tuning.folds=2"
    rows = own_rows(backtest(DAYS, f"model=har {grid}", origins=10).forecasts)
    assert set(rows["tuned"]) == {'{"measure": "realized"}'}


def test_a_sweep_with_har_leads_with_the_variance_and_tests_against_garch():
    line = ["model=har,arma_garch,ridge", "evaluation.origins=400", "evaluation.refit=200"]
    assert {one.evaluation.rank_by for one in expand(line).trials} == {"qlike_gain"}
    assert expand([*line, "evaluation.rank_by=skill"]).trials[0].evaluation.rank_by == "skill"
    runs = scored_trials(DAYS, *line)
    (board,) = boards = judge_runs(runs, "qlike_gain")
    found, rows = verdicts(boards).iloc[0], leaderboard(boards).set_index("trial")
    assert lead_verdict(board, boards) == found["volatility_verdict"] != found["verdict"]
    assert found["garch_verdict"].startswith("har beats the sweep's best GARCH(1,1), arma_garch")
    assert rows["beats_garch"].dropna().to_dict() == {"har": True}
    page = sweep_page("x", boards, [])
    assert page.sections[0].blocks[0].text == found["volatility_verdict"]
    assert {"1_variance_ranking.csv", "1_volatility.png", "1_ranking.csv"} <= set(page.files())
    assert judge_runs(runs, "fz_loss")[0].lead_task.name == "volatility"
    assert judge_runs(runs, "skill")[0].lead_task.name == "price"


@pytest.mark.parametrize(
    "line",
    [
        "panel=pooled model=har",
        "panel=pooled model=ridge target=variance",
        "panel=separate model=har",
    ],
)
def test_a_panel_forecasts_its_variances_from_the_past_alone(line):
    stocks = STOCKS.drop(STOCKS.index[[300, 700]])
    result = backtest(stocks, f"{line} evaluation.horizon=2", origins=200)
    rows = result.forecasts.dropna(subset="proxy")
    assert result.verdict["volatility_skilled"][0] == 1
    assert rows["proxy"].mean() == pytest.approx((rows["sigma"] ** 2).mean(), rel=0.2)
    trial = trial_of(stocks, f"{line} evaluation.origins=120 evaluation.horizon=2")
    leaks = find_leaks(trial, 299, is_refit=True)
    assert (leaks.features, leaks.forecasts, leaks.failure) == ([], [], "")


def test_a_pooled_model_is_tuned_and_reported():
    grid = ["tuning.grid.measure=[squared_return,realized]", "tuning.folds=2", "evaluation.refit=0"]
    runs = scored_trials(STOCKS.set_index("date"), "panel=pooled", "model=har", *grid)
    assert set(runs[0].load()["tuned"]) == {'{"measure": "realized"}'}
    assert "1_volatility_latest.png" in sweep_page("x", judge_runs(runs, "qlike_gain"), []).files()


def test_from_a_sweep_to_nights_with_their_risk_and_breaches():
    days = DAYS[:420].copy()
    days.iloc[410:, :4] *= 0.9
    days[:400].to_csv("x.csv")
    line = ["data.path=x.csv", "model=har,drift", "evaluation.origins=200", "evaluation.refit=100"]
    printed = succeed("sweep", *line, "runner=inline")
    assert "QLIKE gain" in printed
    assert printed.index("at forecasting volatility") < printed.index("beats the random walk")
    printed = succeed("promote")
    assert "har is now the champion" in printed
    assert "random walk" not in printed
    for rows in (400, 420):
        days[:rows].to_csv("x.csv")
        succeed("nightly", "--once", "runner=inline")
    page = " ".join(Path(".outsample/nightly.html").read_text().split())
    for words in ("volatility a year", "VaR", "ES", "breaches", str(days.index[410].date())):
        assert words in page


@pytest.mark.parametrize("columns", [PRICES, ["RV"]])
def test_analyze_suggests_a_sweep_of_the_variance_and_the_web_page_fits_har(columns):
    DAYS[columns].to_csv("x.csv")
    words = shlex.split(succeed("analyze", "x.csv", COLUMNS="1000").splitlines()[-1])
    plan = plan_sweep(expand(words[2:]))
    assert plan.settings.evaluation.rank_by == "qlike_gain"
    assert "har" in {job.trial.settings.model.name for job in plan.jobs}
    (item,), _ = store_upload(Path("x.csv").read_bytes(), "x.csv")
    page = result_page(item, parse("fit", DEFAULTS | {"model": "har", "form": "log"}), [])
    assert b"mean22" in page.files()["coefficients.csv"]
