"""Tables that must not win, and some that must."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import outsample
from helpers import walk
from simulated_panels import ragged_panel
from simulated_tables import FORMS, skilled_share

PRICES = walk(700)
LAST, MOVES = PRICES.shift()[-500:], PRICES.pct_change()[-500:]
NOISE = pd.Series(np.random.default_rng(5).normal(0, 0.002, 500), LAST.index)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def judged(prices=PRICES, **columns):
    result = outsample.judge(prices, pd.DataFrame(columns))
    return result, result.leaderboard.set_index("model")


@pytest.mark.parametrize(
    ("sound", "odd", "reason"),
    [
        (LAST * (1 + NOISE), PRICES[-500:], "copies the outcome"),
        (LAST * (1 + NOISE), PRICES[-500:] * (1 + NOISE / 2), "shifted by a row"),
        (LAST * (1 + NOISE), PRICES.shift(-1)[-500:], "holds the outcome of the next"),
        (LAST * (1 + NOISE), 100 * LAST * (1 + NOISE), "other units"),
        (LAST * (1 + NOISE), 1.3 * LAST * (1 + NOISE), "other units"),
        (LAST * (1 + NOISE), np.log(LAST), "other units"),
        (LAST * (1 + NOISE), NOISE, "other units than the table's prices, and looks like returns"),
        (NOISE, 0.05 * MOVES, "copies the outcome"),
        (NOISE, MOVES.shift(-1), "holds the outcome of the next"),
        (NOISE, 100 * NOISE, "other units"),
        (NOISE, LAST, "other units than the table's returns, and looks like prices"),
        (0.5 + 20 * NOISE, 0.4 + 0.2 * (MOVES > 0), "copies the outcome"),
    ],
)
def test_a_column_that_cannot_be_a_forecast_is_named_and_set_aside(sound, odd, reason):
    with pytest.warns(UserWarning, match=f"odd on walk is not judged: .*{reason}"):
        result, board = judged(sound=sound, other=sound, odd=odd)
    assert board["error"].astype(bool).to_dict() == {
        name: name == "odd" for name in ("sound", "other", "odd", "random_walk")
    }
    assert (result.verdict["skilled"][0], board["origins"]["sound"]) == (0, 500)


def test_a_column_that_is_a_row_late_is_named_and_a_hopeless_one_is_judged():
    with pytest.warns(UserWarning, match="late on walk looks shifted by a row"):
        _, board = judged(late=PRICES.shift(2)[-500:], far=LAST * 0 + 40)
    assert (board["skill"][["late", "far"]] < -0.5).all()


def test_a_win_that_is_too_good_has_a_caveat_and_a_modest_one_has_none():
    result, _ = judged(leaky=0.3 * MOVES + 2 * NOISE)
    assert result.verdict[["skilled", "caveats"]].iloc[0].tolist() == [1, "too good"]
    assert "leaky has a rank correlation of +0.6" in result.verdict["verdict"][0]
    result, _ = judged(modest=0.06 * MOVES + 1.2 * NOISE)
    assert result.verdict[["skilled", "caveats"]].iloc[0].tolist() == [1, ""]
    assert "cannot be audited" in repr(result)
    assert "cannot be audited" in result.report.html


@pytest.mark.parametrize("has_prices", [True, False])
@pytest.mark.parametrize("is_alone", [True, False])
@pytest.mark.parametrize("share", [0.05, 0.2, 0.5])
def test_leaving_out_the_hard_days_does_not_win(share, is_alone, has_prices):
    gains = MOVES**2 - (MOVES - NOISE / 4) ** 2
    is_kept = gains > gains.quantile(share)
    table = pd.DataFrame({"actual": MOVES, "picky": NOISE.where(is_kept) / 4})
    table = table[is_kept] if is_alone else table.assign(whole=NOISE / 3)
    result = outsample.judge(PRICES if has_prices else None, table)
    assert result.verdict[["winners", "skilled"]].iloc[0].tolist() == [0, 0]
    if not is_alone:
        board = result.leaderboard.set_index("model")
        assert board["origins"].nunique() == 1
        assert board["left_out"]["whole"] == pytest.approx(500 * share, abs=1)
        assert "the gain of picky does not count" in result.report.html


def test_nor_does_leaving_out_the_wild_days_or_the_stocks_that_went_wrong():
    calm = (MOVES**2).ewm(alpha=0.06).mean().shift().where(MOVES.abs() < 0.014) * 0.6
    result, board = judged(variance=calm[50:])
    assert board["qlike_gain"]["variance"] > 0.05
    assert result.verdict["volatility_winners"][0] == 0

    stocks = ragged_panel(0, 20, 200, is_ragged=False)
    moves = stocks.groupby("series")["close"].pct_change()
    score = np.random.default_rng(0).normal(size=len(stocks))
    table = stocks[["series", "date"]].assign(score=score)[score * moves > -0.02]
    result = outsample.judge(stocks, table)
    assert result.leaderboard["rank_ic"].max() > 0.1
    assert result.verdict["skilled"][0] == 0


def test_real_skill_outlasts_a_late_start_and_a_few_holes():
    returns = pd.Series(lfilter([1], [1, -0.4], np.log(PRICES).diff().fillna(0)), PRICES.index)
    known = 0.4 * returns.shift()[-600:]
    holed = known.drop(known.index[[200, 300, 400]])[100:]
    result, board = judged(100 * np.exp(returns.cumsum()), whole=known, holed=holed)
    assert (result.verdict["skilled"][0], board["left_out"]["whole"]) == (2, 103)


@pytest.mark.parametrize("size", [1e-4, 1e-2])
def test_a_forecast_of_the_drift_is_no_variance_though_it_is_as_large(size):
    with pytest.warns(UserWarning, match="read as returns"):
        _, board = judged(drift=size * (1 + 100 * NOISE))
    assert board["skill"]["drift"] != 0


@pytest.mark.parametrize("form", FORMS)
def test_tables_of_noise_seldom_have_a_skilled_column(form):
    """benchmarks/simulated_tables.py runs 200 tables of each form."""
    assert skilled_share(form, tables=8) <= 2 / 8
