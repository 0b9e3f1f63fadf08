"""A test by its dates, its steps and its spacing, and a period that is kept back."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import outsample
from helpers import bars, brief_training, own_rows, walk
from outsample import ConfigError, DataError
from outsample.models.learner import Learner
from processes import cli, succeed
from simulated_panels import ragged_panel

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PRICES, ONE_FIT = walk(900), "evaluation.refit=0"  # from 2015 to June 2018


def forecasts(*overrides, prices=PRICES):
    return own_rows(outsample.backtest(prices, [ONE_FIT, *overrides]).forecasts)


def test_the_dates_choose_the_origins_and_training_keeps_the_earlier_rows():
    stated = forecasts("model=ridge", "evaluation.start=2016-07", "evaluation.end=2017")
    origins = PRICES["2016-07":"2017"].index
    assert stated["origin"].tolist() == origins.tolist()
    counted = forecasts(
        "model=ridge", f"evaluation.origins={len(origins)}", prices=PRICES[:"2018-01-01"]
    )
    pd.testing.assert_frame_equal(stated, counted)


@pytest.mark.parametrize(("every", "period"), [("week", "W"), ("month", "M"), ("quarter", "Q")])
def test_origins_lie_at_the_ends_of_periods(every, period):
    table = forecasts("model=drift", f"evaluation.every={every}", "evaluation.start=2016")
    dates = PRICES["2016":].index.to_series()
    assert (
        table["origin"].tolist() == dates.groupby(dates.index.to_period(period)).max()[:-1].tolist()
    )


def test_origins_every_so_many_rows_stay_put_as_the_data_grows():
    words = ["model=drift", "evaluation.every=7", "evaluation.origins=40"]
    earlier, later = (forecasts(*words, prices=PRICES[:rows])["origin"] for rows in (880, 883))
    assert set(np.diff(PRICES.index.get_indexer(earlier))) == {7}
    assert len(set(earlier) & set(later)) >= 39


@pytest.mark.parametrize(
    "model", ["drift", "arima", "ets", "arma_garch", "har", "realized_garch", "narx", "best_linear"]
)
def test_a_step_at_spaced_origins_has_the_forecast_that_the_whole_path_has(model):
    words, prices = (
        [f"model={model}", *brief_training(model), "evaluation.start=2016-06"],
        bars(500),
    )
    words.append("intervals.method=model")
    spaced = forecasts(*words, "evaluation.steps=[3,8]", "evaluation.every=5", prices=prices)
    whole = forecasts(*words, "evaluation.horizon=8", prices=prices).set_index(["origin", "step"])
    names = ["date", "actual", "historical_mean", "base_rate", "ewma_sigma"]
    names += [] if model == "narx" else ["point", "sigma", "lo_95"]
    found = spaced.set_index(["origin", "step"])[names]
    assert set(spaced["step"]) == {3, 8}
    assert set(spaced["status"]) <= {"ok", "not_converged"}
    pd.testing.assert_frame_equal(found, whole.loc[found.index, names])


@pytest.mark.parametrize(
    "words",
    [
        ["model=ridge"],
        ["model=ridge", "target.transform=none"],
        ["model=ridge", "target.transform=simple_return"],
        ["model=ridge", "target=variance"],
        ["model=lightgbm_classifier", "model.n_estimators=5"],
    ],
    ids=" ".join,
)
def test_a_learner_is_fitted_for_the_step_alone_and_forecasts_much_as_for_all(words, monkeypatch):
    whole = forecasts(*words, "evaluation.horizon=10").query("step == 10").reset_index()
    fits, trained = [], Learner.trained
    monkeypatch.setattr(Learner, "trained", lambda *given: fits.append(1) or trained(*given))
    alone = forecasts(*words, "evaluation.steps=[10]")
    assert len(fits) == 1 + ("target=variance" in words)
    column = alone["gives"][0]
    assert alone[column].to_numpy() == pytest.approx(
        whole[column], rel=0.2 if column == "sigma" else 0.004
    )


def test_each_step_has_its_own_test_which_counts_the_overlap_of_spaced_origins():
    words = ["model=ridge", "evaluation.steps=[252,21]", "evaluation.every=month", ONE_FIT]
    result = outsample.backtest(walk(3000), [*words, "evaluation.origins=100"])
    month, year = result.verdict.to_dict("records")
    assert (month["step"], year["step"], len(result.forecasts)) == (21, 252, 400)
    assert "On 100 origins" in month["verdict"]
    assert "100 origins, where a horizon of 252 needs 120" in year["verdict"]
    assert result.scores["coverage_80"][0] == pytest.approx(0.8, abs=0.1)


def test_spaced_origins_are_traded_a_row_later_and_not_an_origin_later():
    words = ["model=drift", "evaluation.every=month", "evaluation.start=2016", "trading.cost=0"]
    result = outsample.backtest(PRICES, words)
    origins = own_rows(result.forecasts)["origin"]
    first, last = PRICES.shift(-1)[origins.iloc[[0, -1]]]
    years = (origins.iloc[-1] - origins[0]).days / 365.25
    assert result.scores["hold_return"][0] == pytest.approx((last / first) ** (1 / years) - 1)


@pytest.mark.parametrize("panel", ["pooled", "separate"])
def test_a_universe_is_ranked_monthly_from_daily_inputs_with_a_days_delay(panel):
    prices = ragged_panel(0, 10, 600, is_ragged=False)
    words = [
        f"panel={panel}",
        "model=ridge",
        "features=cross_section",
        "evaluation.start=2011-04-29",
    ]
    words.append("evaluation.steps=[21]")
    monthly = forecasts(*words, "evaluation.every=month", prices=prices)
    daily = forecasts(*words, prices=prices).set_index(["origin", "series"])
    names = ["score", "point", "actual", "delayed_return"]
    found = monthly.set_index(["origin", "series"])[names]
    assert monthly["origin"].nunique() == monthly["origin"].dt.to_period("M").nunique() == 11
    assert monthly["lo_95"].notna().all()
    pd.testing.assert_frame_equal(found, daily.loc[found.index, names])


@pytest.mark.parametrize(
    ("words", "error", "message"),
    [
        ("start=2016 origins=50", ConfigError, "both say where the test begins"),
        ("start=2017 end=2016", ConfigError, "is after evaluation.end"),
        ("start=2017 reserve=2016", ConfigError, "outsample confirm"),
        ("steps=[21] horizon=5", ConfigError, "sets the horizon"),
        ("steps=[0]", ConfigError, "greater than 0"),
        ("every=day", ConfigError, "week, month or quarter"),
        ("start=2030", DataError, "has no origin for evaluation.start=2030-01-01"),
        ("start=2015", DataError, "Set evaluation.start=2015-01-.. or later"),
        ("every=month", DataError, "Set evaluation.origins=41 or fewer"),
        ("reserve=2010", DataError, "would hide every row"),
    ],
)
def test_a_period_that_cannot_be_had_is_refused_with_its_remedy(words, error, message):
    with pytest.raises(error, match=message):
        outsample.backtest(PRICES, ["model=ridge", *(f"evaluation.{w}" for w in words.split())])


def with_other_reserved_rows(prices, seed):
    factors = np.random.default_rng(seed).uniform(0.2, 5, len(prices))
    return prices.mul(np.where(prices.index >= "2018", factors, 1), axis=0)[: len(prices) - seed]


@settings(max_examples=3)
@given(seed=st.integers(1, 50))
def test_the_reserved_rows_move_no_number_from_python(seed):
    prices = bars(900).assign(other=walk(900, 3))
    words = ["model=ridge", "features.exogenous=[other]", "evaluation.reserve=2018", ONE_FIT]
    changed = with_other_reserved_rows(prices, seed)
    first, second = (outsample.backtest(table, words) for table in (prices, changed))
    assert first.forecasts["date"].max() == pd.Timestamp("2017-12-29")
    for name in ("forecasts", "scores", "verdict"):
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name))
    pd.testing.assert_frame_equal(
        *(outsample.forecast(table, words) for table in (prices, changed))
    )
    assert outsample.fit(prices, words).importances.equals(
        outsample.fit(changed, words).importances
    )


def test_the_reserved_rows_move_no_stored_key_and_only_confirm_sees_them():
    words = ["sweep", "data.path=p.csv", "model=ridge", "features.lags=1,2", "runner=inline"]
    words += ["evaluation.reserve=2018", ONE_FIT]

    def swept(prices):
        prices.to_csv("p.csv")
        printed = succeed(*words), succeed("analyze", "p.csv", "evaluation.reserve=2018", "--json")
        kept = (Path(".outsample", name).iterdir() for name in ("results", "snapshots", "tried"))
        verdict = next(line for line in printed[0].splitlines() if "None of 2" in line)
        return verdict, printed[1], [sorted(paths) for paths in kept]

    assert swept(with_other_reserved_rows(PRICES, 9)) == (seen := swept(PRICES))
    assert "evaluation.reserve=2018" in seen[1]
    board = outsample.load_sweep().leaderboard.query("model == 'ridge'")
    Path("p.csv").unlink()
    assert "first look at the reserved period" in succeed("confirm")
    look = outsample.load_sweep()
    lags = board["trial"].iloc[0].replace("ridge ", "features.")
    expected = forecasts("model=ridge", lags, "evaluation.start=2018")
    assert own_rows(look.forecasts())["point"].to_numpy() == pytest.approx(expected["point"])

    with pytest.warns(UserWarning, match="1 earlier look at the reserved period came before"):
        other = outsample.confirm(board["run_id"].iloc[1])
    assert other.verdict["earlier_trials"][0] == 1
    walk(930).rename("renamed").to_csv("later.csv")
    third = succeed("confirm", "data.path=later.csv", "data.symbols=[]")
    assert "2 earlier looks" in third
    assert "2 earlier looks" in outsample.load_sweep().report.html
    assert "Only data.* may change" in cli("confirm", "model.alpha=3").stderr


def test_a_sweep_by_steps_is_searched_audited_repeated_and_runs_at_night():
    PRICES[:-30].to_csv("p.csv")
    words = ["data.path=p.csv", "model=ridge", "evaluation.steps=[5,10]", "evaluation.every=week"]
    words += ["evaluation.start=2016-09", "runner=inline", ONE_FIT]
    search = ["search=random", "search.trials=2", "search.origins=20", "model.alpha=interval(1,9)"]
    result = outsample.sweep(None, [*words, *search])
    assert result.verdict["board"].tolist() == ["walk step=5", "walk step=10"]
    assert "by year, by half, and in calm and wild markets" in result.report.html
    trials = result.leaderboard.query("model == 'ridge'").set_index("step")
    assert outsample.load_sweep().verdict.equals(result.verdict)
    assert succeed("audit", trials["run_id"][5], "--samples=2", "--placebos=0")
    succeed("promote", trials["run_id"][5])
    night = ["nightly", "--once", "runner=inline", "--stale-days=99999"]
    succeed(*night)
    PRICES.to_csv("p.csv")
    succeed(*night)
    succeed("forecast")
    issued = pd.read_csv("forecast.csv")
    assert issued[["origin", "step"]].to_numpy().tolist() == [[str(PRICES.index[-1].date()), 5]]
    assert "at step 5" in Path(".outsample/nightly.html").read_text()
