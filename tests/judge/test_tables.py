"""The three shapes of a table, as people save them, and what is refused."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import outsample
from helpers import bars, walk
from outsample import ConfigError, DataError
from simulated_panels import ragged_panel

HERE = Path(__file__).parent
PRICES = walk(400).round(4)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def scores(result, *names):
    return result.leaderboard.set_index("model").sort_index()[list(names)]


@cache
def plain():
    last = PRICES.shift()[-120:]
    noise = np.random.default_rng(1).normal(0, 0.002, (2, 120))
    models = {"mine": last * (1 + noise[0]), "theirs": last * (1 + noise[1])}
    return pd.DataFrame({"actual": PRICES[-120:], **models}).round(4).reset_index()


def shapes():
    nixtla = plain().rename(columns={"date": "ds", "actual": "y"})
    nixtla.insert(0, "unique_id", "walk")
    nixtla.insert(2, "cutoff", PRICES.index[-121:-1])
    own = nixtla.melt(["unique_id", "ds", "cutoff", "y"], var_name="model", value_name="point")
    own.columns = ["series", "date", "origin", "actual", "model", "point"]
    return {"plain": plain(), "nixtla": nixtla, "own": own.assign(step=1)}


@pytest.mark.parametrize(("name", "level"), [("one", 95), ("twenty", 90)])
def test_a_table_of_statsforecast_gets_its_rmse_and_coverage(name, level):
    table, prices = (pd.read_csv(HERE / f"{file}.csv.gz") for file in (name, "prices"))
    board = outsample.judge(prices, HERE / f"{name}.csv.gz").leaderboard
    board = board.set_index(["series", "model"])
    assert len(board) == 5 * table["unique_id"].nunique()
    for series, rows in table.groupby("unique_id"):
        for model in ("Naive", "RWD", "HistoricAverage", "AutoETS"):
            is_inside = rows["y"].between(rows[f"{model}-lo-{level}"], rows[f"{model}-hi-{level}"])
            expected = np.sqrt(((rows["y"] - rows[model]) ** 2).mean()), is_inside.mean()
            found = board.loc[(series, model), ["rmse", f"coverage_{level}"]]
            assert found.tolist() == pytest.approx(expected, rel=1e-9)
    assert not board["skilled"].any()


SAVINGS = {
    "a frame": None,
    "commas": {},
    "German Excel": {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y", "encoding": "cp1252"},
    "American tabs": {"sep": "\t", "date_format": "%m/%d/%Y", "encoding": "utf-16"},
    "month names": {"sep": "|", "date_format": "%d %b %Y", "index": True},
    "packed": {"date_format": "%Y%m%d", "encoding": "utf-8-sig"},
    "Parquet": "to_parquet",
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("shape", ["plain", "nixtla", "own"])
def test_every_shape_and_spelling_gives_the_same_result(shape, saving):
    table = source = shapes()[shape].iloc[::-1]
    if (how := SAVINGS[saving]) == "to_parquet":
        table.to_parquet(source := Path("table.parquet"))
    elif how is not None:
        how = {"index": False} | how
        text = table.to_csv(**how | {"encoding": None})
        source = Path("table.csv")
        source.write_text(f"Forecasts für Q3\n\n{text}\nSource: me\n", how.get("encoding"))
    found, expected = outsample.judge(PRICES, source), outsample.judge(PRICES, plain())
    pd.testing.assert_frame_equal(scores(found, "rmse", "skill"), scores(expected, "rmse", "skill"))
    assert found.verdict["verdict"][0] == expected.verdict["verdict"][0]
    rmse = np.sqrt(((plain()["mine"] - plain()["actual"]) ** 2).mean())
    assert scores(found, "rmse")["rmse"]["mine"] == pytest.approx(rmse)


@pytest.mark.parametrize("has_outcome", [True, False])
@pytest.mark.parametrize("unit", ["return", "log_return", "percent"])
def test_returns_are_judged_as_the_prices_that_they_imply(unit, has_outcome):
    ratios = plain().set_index("date").div(PRICES.shift()[-120:], axis=0)
    table = {"return": ratios - 1, "log_return": np.log(ratios), "percent": 100 * (ratios - 1)}[
        unit
    ]
    stated = [] if has_outcome or unit == "return" else [f"forecasts.holds={unit}"]
    found = outsample.judge(PRICES, table if has_outcome else table.drop(columns="actual"), stated)
    pd.testing.assert_frame_equal(
        scores(found, "skill"), scores(outsample.judge(PRICES, plain()), "skill")
    )


@pytest.mark.parametrize("of_returns", [False, True])
def test_without_prices_the_outcomes_stand_in_and_the_first_row_is_counted(of_returns):
    table = plain().set_index("date")
    table = table.div(PRICES.shift()[-120:], axis=0) - 1 if of_returns else table
    with pytest.warns(UserWarning, match="Left out 1 row"):
        found = outsample.judge(None, table)
    expected = outsample.judge(PRICES, plain()[1:])
    pd.testing.assert_frame_equal(
        scores(found, "skill", "origins"), scores(expected, "skill", "origins")
    )
    assert not list(Path().iterdir())


OWN = [
    (bars(330), ["model=ridge", "evaluation.horizon=3", "intervals.levels=[50]"], []),
    (bars(330), ["model=arma_garch"], []),
    (bars(330), ["model=har", "evaluation.horizon=2"], []),
    (bars(330), ["model=last_direction"], []),
    (bars(330), ["model=ridge"], ["target.smooth=5"]),
    (walk(330) - 100, ["model=drift"], ["data.kind=rate"]),
    (walk(330).reset_index(drop=True), ["model=drift"], []),
    (walk(330).pct_change().dropna() ** 2 + 1e-5, ["model=har"], ["data.kind=variance"]),
    (pd.DataFrame({"a": walk(330), "b": walk(330, 1)}), ["model=drift"], []),
    (ragged_panel(0, 12, 330, 0.2), ["panel=pooled", "model=ridge", "evaluation.horizon=2"], []),
    (ragged_panel(1, 12, 330), ["panel=pooled", "model=signal"], []),
    (ragged_panel(2, 12, 330), ["panel=separate", "model=har"], []),
]


@pytest.mark.parametrize("case", range(len(OWN)))
@settings(max_examples=2)
@given(origins=st.integers(5, 120), cut=st.integers(0, 20), has_prices=st.booleans())
def test_judging_a_backtests_own_forecasts_gives_its_scores_and_verdict(
    case, origins, cut, has_prices
):
    prices, model, shared = OWN[case]
    prices = prices[: len(prices) - cut]
    words = [*model, *shared, f"evaluation.origins={origins}", "evaluation.refit=60"]
    expected = outsample.backtest(prices, words)
    if has_prices or "panel" in model[0] or "target.smooth=5" in shared:
        found = outsample.judge(prices, expected.forecasts, shared)
    else:
        found = outsample.judge(None, expected.forecasts)
    tests, board = (
        table.query("model != 'random_walk'").set_index("series")
        for table in (expected.tests, found.leaderboard)
    )
    tests = tests.drop(columns=[] if has_prices else "rank")  # the baseline then knows less
    pd.testing.assert_frame_equal(board[tests.columns], tests, check_dtype=False)
    pd.testing.assert_frame_equal(found.verdict, expected.verdict)


def test_probabilities_variances_and_scores_each_get_their_task():
    rng, moves = np.random.default_rng(0), np.log(PRICES).diff()[-300:]
    chances = pd.DataFrame({"up": (moves > 0) * 1, "logit": rng.uniform(0.4, 0.6, 300)})
    brier = (chances["up"] - chances["logit"]) ** 2
    assert scores(outsample.judge(PRICES, chances), "brier")["brier"]["logit"] == pytest.approx(
        brier.mean()
    )
    assert scores(outsample.judge(None, chances), "brier")["brier"]["logit"] == pytest.approx(
        brier[1:].mean()
    )

    variance = (np.log(PRICES).diff() ** 2).rolling(60).mean().shift()[-300:]
    qlike = (np.log(variance) + (PRICES.pct_change()[-300:]) ** 2 / variance).mean()
    for column in (variance, np.sqrt(variance)):
        result = outsample.judge(PRICES, column.rename("rolling"))
        assert scores(result, "qlike")["qlike"]["rolling"] == pytest.approx(qlike)
        assert "at forecasting volatility" in repr(result)

    stocks = ragged_panel(0, 20, 150, is_ragged=False)
    stocks["outcome"] = stocks.groupby("series")["close"].pct_change()
    table = stocks.dropna().assign(mine=lambda t: t["outcome"] * 5 + rng.normal(size=len(t)))
    rank_ic = table.groupby("date").apply(lambda t: t["mine"].corr(t["outcome"], "spearman")).mean()
    result = outsample.judge(stocks[["series", "date", "close"]], table.drop(columns="close"))
    assert scores(result, "rank_ic")["rank_ic"]["mine"] == pytest.approx(rank_ic)
    assert result.verdict["skilled"].tolist() == [1]
    assert "mine" in result.report.html


@pytest.mark.parametrize(
    "labels",
    [
        ("mine", "mine-lo-80", "mine-hi-80"),
        ("mine", "mine_lower_80", "mine upper 80%"),
        ("mine", "mine-q-10", "mine-q-90"),
        ("mine", "mine-ql0.1", "mine-ql0.9"),
        ("mine", "0.1", "0.9"),
        ("mine-median", "mine-lo-80.0", "mine-hi-80.0"),
        ("mine_q0.500", "mine_q0.100", "mine_q0.900"),
    ],
)
def test_quantiles_are_the_bounds_of_their_model_however_they_are_spelled(labels):
    table, point = plain()[["date"]], plain()["mine"]
    table = table.assign(**dict(zip(labels, (point, point * 0.99, point * 1.01), strict=True)))
    coverage = plain()["actual"].between(point * 0.99, point * 1.01).mean()
    found = scores(outsample.judge(PRICES, table), "coverage_80")["coverage_80"]
    assert found.drop("random_walk").to_dict() == {"mine": pytest.approx(coverage)}


@pytest.mark.parametrize(
    "name", ["c", "h", "lead", "window", "index", "arma_q1", "realized_garch", "true_model", "0.3"]
)
def test_a_model_is_judged_whatever_it_is_called(name):
    table = plain().rename(columns={"mine": name})[["date", name, "theirs", "actual"]]
    expected = scores(outsample.judge(PRICES, plain()), "rmse").rename({"mine": name}).sort_index()
    for given_table in (table, table.drop(columns="actual")):
        pd.testing.assert_frame_equal(
            scores(outsample.judge(PRICES, given_table), "rmse"), expected
        )


@pytest.mark.parametrize("name", ["mine_lower", "High", "Volume", "remark"])
def test_a_column_that_is_no_forecast_is_named_and_wins_nothing(name):
    table = plain().assign(**{name: "so-so" if name == "remark" else plain()["actual"] + 0.5})
    with pytest.warns(UserWarning, match=f"these columns are not judged: {name}"):
        assert outsample.judge(PRICES, table).verdict["trials"].tolist() == [2]


@pytest.mark.parametrize("scale", [1, 252, 1e4, 252e4])
@pytest.mark.parametrize(("holds", "power"), [("variance", 1), ("volatility", 0.5)])
def test_variances_may_be_yearly_or_in_percent_and_one_in_other_units_is_named(holds, power, scale):
    squares = PRICES.pct_change() ** 2
    variance = squares.rolling(60).mean().shift()[-300:]
    table = pd.DataFrame({"a": variance, "b": 1.1 * variance, "odd": variance * 1e9})
    result = outsample.judge(PRICES, (scale * table) ** power, [f"forecasts.holds={holds}"])
    board, qlike = scores(result, "qlike", "error"), (np.log(variance) + squares / variance).mean()
    assert board["qlike"]["a"] == pytest.approx(qlike)
    assert "other units" in board["error"]["odd"]


@pytest.mark.parametrize(("outcome", "power"), [("rv", 1), ("realized_vol", 0.5)])
def test_realized_variances_need_no_prices(outcome, power):
    realized = np.log(PRICES).diff().dropna() ** 2 + 1e-5
    table = pd.DataFrame({outcome: realized, "mine": realized.rolling(20).mean().shift()}).dropna()
    ratio = (table[outcome] / table["mine"])[1:]
    found = scores(outsample.judge(None, table**power), "qlike")["qlike"]["mine"]
    assert found == pytest.approx((ratio - np.log(ratio) - 1).mean())


def test_rises_may_be_true_and_false():
    table = pd.DataFrame({"up": PRICES.diff() > 0, "mine": np.linspace(0.4, 0.6, 400)})[1:]
    table.to_csv("table.csv")
    for source in (table, "table.csv"):
        found = scores(outsample.judge(PRICES, source), "brier")["brier"]["mine"]
        assert found == pytest.approx(((table["up"] - table["mine"]) ** 2).mean())


def test_a_table_by_the_week_is_not_silently_taken_for_one_by_the_day():
    with pytest.warns(UserWarning, match=r"5 bars apart.*set data\.frequency"):
        outsample.judge(PRICES, PRICES.shift(5)[5::5].rename("mine"))


def test_a_plain_table_can_be_several_steps_ahead_or_by_the_month():
    table = (PRICES.shift(5) * 1.001)[-150:].rename("mine")
    result = outsample.judge(PRICES, table, ["evaluation.horizon=5"])
    baseline = np.sqrt((PRICES.diff(5)[-150:] ** 2).mean())
    assert scores(result, "rmse")["rmse"]["random_walk"] == pytest.approx(baseline)
    assert "5 steps ahead" in result.report.html

    daily = walk(1300)
    months = daily.resample("ME").last()[:-1]
    table = pd.DataFrame({"actual": months, "mine": months.shift() * 1.01})[-40:]
    result = outsample.judge(daily, table, ["data.frequency=monthly"])
    baseline = np.sqrt((months.diff()[-40:] ** 2).mean())
    assert scores(result, "rmse")["rmse"]["random_walk"] == pytest.approx(baseline)


def with_cell(table, row, column, value):
    table = table.astype({column: object}) if isinstance(value, str) else table.copy()
    table.loc[row, column] = value
    return table


NIXTLA = shapes()["nixtla"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.concat([plain(), plain()[4:5]]), "forecast twice from one origin on rows 5, 121"),
        (pd.concat([shapes()["own"], shapes()["own"][:1]]), "twice from one origin on rows 1, 241"),
        (
            with_cell(NIXTLA, 6, "cutoff", NIXTLA["ds"][6]),
            "origin is not before the date that is forecast on row 7",
        ),
        (
            with_cell(NIXTLA, 6, "cutoff", NIXTLA["ds"][9]),
            "not before the date that is forecast on row 7",
        ),
        (with_cell(plain(), 2, "actual", 1.0), "actual does not match the prices on row 3."),
        (
            plain().assign(actual=lambda t: t["actual"].shift(-1)),
            "holds the outcome of the next row",
        ),
        (with_cell(plain(), 2, "mine", "soon"), "mine is no finite number on row 3"),
        (with_cell(plain(), 2, "mine", np.inf), "mine is no finite number on row 3"),
        (with_cell(plain(), 2, "date", pd.NaT), "no readable date on row 3"),
        (
            NIXTLA.assign(**{"mine-lo-80": 200.0, "mine-hi-80": 1.0}),
            "for mine, lo_80 is above hi_80",
        ),
        (NIXTLA.assign(unique_id=["a", "b"] * 60), "The prices have no series a, b"),
        (plain()[["date", "actual"]], "no column of forecasts"),
        (
            plain().assign(date=lambda t: t["date"] + pd.Timedelta(days=7000)),
            "Give prices that cover",
        ),
        ([1, 2], "must be a pandas DataFrame or a path"),
        ("absent.csv", "Cannot read absent.csv"),
    ],
)
def test_a_table_that_cannot_be_right_is_refused_by_row(table, message):
    with pytest.raises(DataError, match=re.escape(message)):
        outsample.judge(PRICES, table)


@pytest.mark.parametrize("word", ["model=ridge", "evaluation.origins=5", "forecasts.hold=price"])
def test_a_setting_that_judging_does_not_read_is_refused(word):
    with pytest.raises(ConfigError, match=word.partition("=")[0]):
        outsample.judge(PRICES, plain(), [word])
