"""The one account: what positions earn after costs, whether of one asset or of many."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from outsample.config.trading import TradingSettings
from outsample.features.transforms import Floats

BASIS_POINT = 1e-4


class Costs(NamedTuple):
    """Shares of the amount: of each trade, and for a period of what is borrowed or sold short."""

    trade: float = 0
    borrowing: float = 0
    shorting: float = 0

    @classmethod
    def of(cls, trading: TradingSettings, periods_per_year: float) -> Self:
        fees = trading.borrow_fee / periods_per_year, trading.short_fee / periods_per_year
        return cls(trading.cost * BASIS_POINT, *fees)

    def statement(self, gain: Floats, traded: Floats, cash: Floats | float = 0) -> "Statement":
        excess = gain - self.trade * traded
        return Statement(gain, traded, excess, excess + cash)


FREE = Costs()


class Statement(NamedTuple):
    """An account's periods, in shares of the capital at the start of each."""

    before_costs: Floats  # its return over cash, less the fees for borrowing and for shorts
    traded: Floats
    excess: Floats  # and less the cost of trading too
    net: Floats  # with what cash earned

    @property
    def wealth(self) -> Floats:
        """The account's value, from 1 before the first period. Once wiped out, it stays so."""
        return np.append(1, np.cumprod(np.maximum(1 + self.net, 0)))

    @property
    def drawdowns(self) -> Floats:
        wealth = self.wealth
        return np.asarray(1 - wealth / np.maximum.accumulate(wealth))


@dataclass(frozen=True)
class Account:
    """It starts in cash, and trades at the start of each period to the weights in `held`.

    The arrays are by period, or periods by assets. What is not held in them is cash, or a loan.
    """

    held: Floats  # in multiples of the capital
    returns: Floats
    costs: Costs = FREE
    cash: Floats | float = 0  # its return
    drifts: bool = True  # whether a weight moves with its price, so that keeping it takes trades
    renewal: int = 1  # periods after which a position is replaced, where several overlap

    def statement(self) -> Statement:
        held, costs = self.held, self.costs
        invested = _total(held)
        gain = _total(held * self.returns) - invested * self.cash
        if costs.borrowing:
            gain = gain - costs.borrowing * np.maximum(invested - 1, 0)
        if costs.shorting:
            gain = gain - costs.shorting * _total(np.maximum(-held, 0))
        return costs.statement(gain, self.traded(gain + self.cash), self.cash)

    def traded(self, own_returns: Floats | float = 0) -> Floats:
        """Return the amount traded in each period, given the account's returns before costs."""
        before = drifted(self.held, self.returns, own_returns) if self.drifts else self.held
        trades = self.held.copy()
        trades[self.renewal :] -= before[: -self.renewal]
        return _total(np.abs(trades, out=trades))


def drifted(held: Floats, returns: Floats, own_returns: Floats | float) -> Floats:
    """Return the weights at the end of a period. An account that is wiped out holds nothing."""
    growth = np.where(own_returns > -1, 1 + own_returns, np.inf)
    return np.asarray(held * (1 + returns) / (growth[:, None] if held.ndim == 2 else growth))


def held_on(weights: Floats, returns: Floats, cash: Floats) -> Floats:
    """Fill each period whose weights are all NaN with those that take no trade, or with cash."""
    weights, ending = weights.copy(), np.zeros(weights.shape[1:])
    for period, (moves, interest) in enumerate(zip(returns, cash, strict=True)):
        is_given = not np.isnan(weights[period]).all()
        held = weights[period] = np.nan_to_num(weights[period]) if is_given else ending
        own = np.sum(held * (moves - interest)) + interest
        ending = drifted(np.asarray(held), moves, own)
    return weights


def _total(values: Floats) -> Floats:
    return np.asarray(values.sum(axis=1)) if values.ndim == 2 else values
