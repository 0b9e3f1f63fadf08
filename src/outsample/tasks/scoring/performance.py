"""The scores of an account, and its returns as the verdict tests them."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from outsample.features.transforms import Floats
from outsample.tasks.parts import LOW, Losses, Score, Scores
from outsample.tasks.scoring.account import BASIS_POINT, Statement
from outsample.tasks.scoring.market import Market
from outsample.verdict.bootstrap import least_origins
from outsample.verdict.dependence import long_run_variance
from outsample.verdict.sharpe import sharpe_by_period, sharpe_or_zero

CATALOGUE = {
    "sharpe_gain": Score("Sharpe gain", "+.2f"),
    "sharpe": Score("Sharpe", "+.2f"),
    "yearly_return": Score("return a year", "+.1%"),
    "yearly_volatility": Score("volatility", ".1%", LOW),
    "drawdown": Score("drawdown", ".1%", LOW),
    "exposure": Score("exposure", ".2f", LOW),
    "turnover": Score("turnover", ".1f", LOW),
    "break_even": Score("break-even, bp", "+.1f"),
}

_SAME = 1e-4  # in deviations of a period's return, which is more than single precision loses
# A deviation's factor rises with the correlation to the trend, from what chance gives to that of a
# plain trend follower. benchmarks/position_calibration.py checks it on other seeds than set it.
_TREND_CORRELATIONS, _FEEDBACK = (0.3, 0.5), (1, 1.6)
_NEWTON_STEPS = 4


@dataclass(frozen=True)
class Returns:
    """An account's returns over cash, which stand for a trial's losses.

    A sweep holds thousands, so they are kept in single precision, and share the rivals' values.
    """

    excess: NDArray[np.float32]  # of the origins that have an outcome
    rivals: Floats  # each one's Sharpe ratio, split by period
    rival: str  # the name of the second
    origins: int
    per_year: float
    is_ruined: bool
    is_idle: bool  # whether it nearly always holds, or nearly always stays in cash
    trend_following: float

    information = unweighted = None
    is_own_forecast = is_worth_showing = True
    noise = 0.0

    @classmethod
    def of(cls, market: Market, weights: Floats, statement: Statement) -> Self:
        rival = market.rival(bool(weights.min() < 0))
        return cls(
            excess=statement.excess.astype(np.float32),
            rivals=market.sharpes_by_period(rival),
            rival=rival.name,
            origins=len(weights),
            per_year=market.per_year,
            is_ruined=bool((statement.net <= -1).any()),
            is_idle=_is_idle(market, weights),
            trend_following=market.trend_following(weights),
        )

    @property
    def is_barred(self) -> bool:
        return self.is_ruined or self.is_idle

    @property
    def differences(self) -> Floats:
        """Its yearly Sharpe ratio less each rival's, split by period."""
        return np.array([self.over(rival) for rival in self.rivals])

    def over(self, rival: Floats) -> Floats:
        gains = sharpe_by_period(self.excess.astype(np.float64), rival.sum() / max(1, len(rival)))
        gains -= rival
        # The same positions at another size differ by rounding, which is no steady, tiny gain.
        return gains * (self.per_year**0.5 if np.abs(gains).max(initial=0) > _SAME else 0)

    @property
    def deviation(self) -> float:
        """The larger long-run deviation that its two `differences` would have if it had skill.

        A trend in the price feeds on its own shocks, so a gain from following one is noisier.
        """
        feedback = float(np.interp(self.trend_following, _TREND_CORRELATIONS, _FEEDBACK))
        return feedback * max(map(_long_run_deviation, self.differences))

    @property
    def gains(self) -> Any:
        gains = np.full((1, 2, self.origins), np.nan, dtype=np.float32)
        own = self.differences
        gains[0, :, : len(self.excess)] = np.minimum(own, 0) if self.is_barred else own
        return gains

    @property
    def tested(self) -> Floats:
        gains = self.gains[0].astype(np.float64)
        return np.vstack([0 * gains[0], gains])

    @property
    def plain(self) -> Floats:
        return self.tested


def _is_idle(market: Market, weights: Floats) -> bool:
    """Tell whether a gain would rest on too few periods for the bootstrap to judge."""
    own, naive = (one.reshape(len(one), -1)[: market.periods] for one in (weights, market.naive))
    size = own.sum(axis=1).max(initial=0)
    is_apart = np.abs(own - size * naive) > _SAME * size * naive
    active = min(np.count_nonzero(differs.any(axis=1)) for differs in (own != 0, is_apart))
    return 0 < int(active) < min(least_origins(1), market.periods // 4)


def _long_run_deviation(values: Floats) -> float:
    return math.sqrt(long_run_variance(values, int(len(values) ** (1 / 3)) - 1))


def sharpe_scores(market: Market, statement: Statement) -> Scores:
    if market.periods < 2:
        return {"sharpe_gain": math.nan, "sharpe": math.nan}
    own, naive = (sharpe_or_zero(one.excess) for one in (statement, market.holding))
    gain = round(own - naive, 12)
    return {"sharpe_gain": gain * market.per_year**0.5, "sharpe": own * market.per_year**0.5}


def scores(market: Market, weights: Floats, statement: Statement, returns: Returns) -> Scores:
    if (periods := market.periods) < 2:
        return dict.fromkeys([*CATALOGUE, "sharpe_gain_lo", "sharpe_gain_hi"], math.nan)
    ratios, wealth = sharpe_scores(market, statement), statement.wealth
    years = periods / market.per_year
    error = _long_run_deviation(returns.over(returns.rivals[0])) / math.sqrt(periods)
    reach = math.nan if returns.is_barred else special.ndtri(0.975) * error
    return ratios | {
        "sharpe_gain_lo": ratios["sharpe_gain"] - reach,
        "sharpe_gain_hi": ratios["sharpe_gain"] + reach,
        "yearly_return": wealth[-1] ** (1 / years) - 1,
        "yearly_volatility": statement.excess.std(ddof=1) * market.per_year**0.5,
        "drawdown": statement.drawdowns.max(),
        "exposure": np.abs(weights[:periods]).sum() / periods,
        "turnover": statement.traded.sum() / years,
        "break_even": break_even(statement, market.holding) / BASIS_POINT,
    }


def break_even(own: Statement, naive: Statement) -> float:
    """Return the cost of a trade at which the two have the same Sharpe ratio.

    It is NaN if a higher cost would hurt the naive one at least as much.
    """

    def moments(one: Statement) -> tuple[float, ...]:
        gain, traded, size = one.before_costs, one.traded, len(one.traded)
        mean, amount = gain.sum() / size, traded.sum() / size
        products = gain @ gain - size * mean**2, gain @ traded - size * mean * amount
        return mean, amount, *products, traded @ traded - size * amount**2

    mean, amount, square, product, amount_square = np.array([moments(own), moments(naive)]).T
    cost = 0.0
    for _ in range(_NEWTON_STEPS):
        deviations = np.sqrt(square - 2 * cost * product + cost**2 * amount_square)
        gap, slope = ((values / deviations) @ (1, -1) for values in (mean - cost * amount, amount))
        if not slope > _SAME * amount[1] / deviations[1]:
            return math.nan
        cost += gap / slope
    return float(cost)


def variance_losses(market: Market, returns: Returns, is_tested: bool) -> Losses:
    """Split the log of each variance by period, as Ledoit and Wolf (2011) test their difference."""
    losses = np.full((2, returns.origins), np.nan)
    for row, values in enumerate((returns.excess.astype(np.float64), market.holding.excess)):
        squares = (values - values.sum() / max(1, len(values))) ** 2
        variance = squares.sum() / max(1, len(values))
        losses[row, : len(values)] = np.log(variance) + squares / variance - 1
    if not is_tested or not (np.abs(losses[0] - losses[1]) > _SAME).any():
        losses[0] = losses[1]
    return Losses(losses, is_worth_showing=is_tested)
