"""What cash earns, in each form that users have it."""

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import own_rows, walk
from outsample import DataError

PRICES = walk(400)
DAYS = (PRICES.index - PRICES.index[0]).days.to_numpy()
FUND = pd.Series(100 * 1.04 ** (DAYS / 365.25), PRICES.index)
RULE = ["model=momentum", "model.lookback=10"]
FORMS = {
    "a yield": (FUND * 0 + 4, ",kind:rate"),
    "a monthly yield": ((FUND * 0 + 4).resample("ME").last(), ",kind:rate"),
    "a fund": (FUND, ""),
    "returns": (FUND.pct_change().fillna(0), ",kind:return"),
}


def backtest(cash, *words):
    return outsample.backtest(PRICES, [*RULE, f"trading.cash={cash}", *words])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("form", FORMS)
def test_a_series_earns_what_the_same_yearly_rate_does(form):
    values, kind = FORMS[form]
    values.rename("bills").to_csv("bills.csv")
    found, expected = backtest(f"{{series:bills.csv{kind}}}"), backtest(0.04)
    earned = (own_rows(result.forecasts)["cash_return"] for result in (found, expected))
    np.testing.assert_allclose(*earned, rtol=1e-6)
    assert found.scores["sharpe"][0] == pytest.approx(expected.scores["sharpe"][0])
    assert found.scores["sharpe"][1] < backtest(0).scores["sharpe"][1] - 0.2


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_cash_that_ends_early_or_moves_like_a_stock_is_refused():
    FUND[:200].rename("bills").to_csv("short.csv")
    walk(400, seed=1).to_csv("wild.csv")
    with pytest.raises(DataError, match="has no recent value"):
        backtest("short.csv")
    with pytest.raises(DataError, match="moves too much to be cash"):
        backtest("wild.csv")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_series_of_the_data_that_is_cash_is_not_traded_too():
    table = pd.concat({"stock": PRICES, "bills": FUND}, names=["series"]).rename("close")
    result = outsample.backtest(table.reset_index(), [*RULE, "trading.cash=bills"])
    assert set(result.scores["series"]) == {"stock"}
    assert result.scores["sharpe"][0] == pytest.approx(backtest(0.04).scores["sharpe"][0])


def test_the_profit_scores_of_a_forecast_count_cash_too():
    plain, paid = (
        outsample.backtest(PRICES, ["model=ridge", f"trading.cash={rate}"]).scores.iloc[0]
        for rate in (0, 0.04)
    )
    assert paid["hold_return"] == pytest.approx(plain["hold_return"])
    assert 0.005 < paid["long_flat_return"] - plain["long_flat_return"] < 0.04
    assert paid["hold_sharpe"] < plain["hold_sharpe"]
