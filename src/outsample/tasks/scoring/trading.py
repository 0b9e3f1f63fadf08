"""What trading on the forecasts would have earned, at raw prices."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from outsample.config.settings import TradingSettings
from outsample.data.table import years_since_first
from outsample.errors import count
from outsample.features.transforms import Floats, direction
from outsample.forecasts.grid import SeriesGrid
from outsample.models.base import Gives
from outsample.tasks.parts import LOW, Score
from outsample.tasks.scoring.account import BASIS_POINT, Account, Costs, Statement
from outsample.tasks.scoring.market import origins_per_year
from outsample.verdict.bootstrap import least_origins
from outsample.verdict.sharpe import sharpe

RULES = {"long_flat": "long/flat", "long_short": "long/short", "hold": "buy and hold"}
SIGNAL_RULES = ("long_flat", "long_short")
# Each of these follows the name of a trading rule.
OF_ANY_RULE = {
    "return": Score("return a year", "+.1%"),
    "sharpe": Score("Sharpe", "+.2f"),
    "drawdown": Score("drawdown", ".1%", LOW),
    "turnover": Score("turnover a year", ".0f", LOW),
    "break_even": Score("break-even, bp", "+.1f"),
}
OF_A_SIGNAL = {
    "excess_sharpe": Score("Sharpe over holding", "+.2f"),
    "no_delay_return": Score("return, no delay", "+.1%"),
    "no_delay_sharpe": Score("Sharpe, no delay", "+.2f"),
}
CATALOGUE = {
    f"{rule}_{name}": score._replace(heading=f"{words} {score.heading}")
    for rule, words in RULES.items()
    for name, score in (OF_ANY_RULE | (OF_A_SIGNAL if rule in SIGNAL_RULES else {})).items()
}

_LONG_BARS = {"weekly": "week", "monthly": "month", "quarterly": "quarter", "yearly": "year"}
_SUREST = 1e-6  # a probability of 0 or 1 has no normal score


@dataclass(frozen=True)
class SignalAccount(Account):
    """Its periods run from one origin to the next, and it trades only when its signal changes."""

    drifts: bool = False
    first: int = 0  # the first period in which it could hold anything

    @property
    def over_holding(self) -> Floats:
        """The net return less that of buying at this account's first chance, and holding."""
        bought = (np.arange(len(self.held)) >= self.first).astype(np.float64)
        return self.statement().net - replace(self, held=bought).statement().net

    @property
    def excess_returns_if_active(self) -> Floats:
        """Empty for a rule that nearly always holds: a few lucky days out would look certain."""
        days_out = np.count_nonzero(self.held[self.first :] != 1)
        return self.over_holding if days_out >= least_origins(1) else np.zeros(0)

    @property
    def equity(self) -> Floats:
        return self.statement().wealth


def can_be_held(grid: SeriesGrid) -> bool:
    """Nobody can hold a rate, a variance or a price of zero."""
    price = grid["price"][:, 0]
    is_asset = not (grid.has("is_rate") or grid.has("is_variance"))
    return is_asset and len(price) > 1 and bool((price > 0).all())


def delay_in_words(frequency: str, delay: int) -> str:
    """Say what a delay comes to on bars that are longer than a day, and otherwise nothing."""
    if not delay or frequency not in _LONG_BARS:
        return ""
    wait = count(delay, f"whole {_LONG_BARS[frequency]}")
    return (
        f"On {frequency} bars, trading.delay={delay} waits {wait} from a signal to its trade. "
        "trading.delay=0 trades at the signal's own close. To wait one day, give daily bars and "
        "set evaluation.every."
    )


def signal_step(delay: int, horizon: int) -> int:
    """Return the step whose forecast is traded: the one that is held, if the horizon reaches it."""
    return delay + 1 if delay < horizon else 1


def accounts(grid: SeriesGrid, settings: TradingSettings) -> dict[str, SignalAccount]:
    """Return an account per rule, or none if the series cannot be held."""
    price, delay = grid["price"][:, 0], settings.delay
    if not can_be_held(grid):
        return {}
    # Spaced origins are traded some rows later, and not some origins later.
    if delay and "delayed_price" in grid.columns:
        price, delay = grid["delayed_price"][:, 0], 0
    returns, has_fees = np.diff(price) / price[:-1], settings.borrow_fee or settings.short_fee
    costs = Costs.of(settings, origins_per_year(grid) if has_fees else 1)
    cash: Floats | float = 0
    if grid.has_column("cash_return"):  # which is from each origin's trade
        earned = grid["cash_return"][:, 0]
        cash = np.nan_to_num(np.append(np.full(delay, earned[0]), earned)[: len(returns)])
    moves = expected_moves(grid)[:, signal_step(delay, grid.shape[1]) - 1]
    signals = direction(np.ones(len(moves)), 1 + moves)
    delayed = np.append(np.zeros(min(delay, len(price))), signals)[: len(returns)]
    return {
        "long_flat": SignalAccount(np.maximum(delayed, 0), returns, costs, cash, first=delay),
        "long_short": SignalAccount(delayed, returns, costs, cash, first=delay),
        "hold": SignalAccount(np.ones(len(returns)), returns, costs, cash),
    }


def accounts_without_delay(grid: SeriesGrid, settings: TradingSettings) -> dict[str, SignalAccount]:
    found = accounts(grid, settings.updated(delay=0))
    return {rule: account for rule, account in found.items() if rule in SIGNAL_RULES}


def expected_moves(grid: SeriesGrid) -> Floats:
    """Return how far the raw price is forecast to go during each step alone.

    What counts is a forecast's lead over the baseline's, since a smoother's lag cannot be traded.
    """
    if grid.gives is Gives.PROBABILITY:
        own, usual = (
            special.ndtri(np.clip(grid[name], _SUREST, 1 - _SUREST))
            for name in ("p_up", "baseline_p_up")
        )
        growth = grid["ewma_sigma"] / grid["ewma_sigma"][:, :1]
        leads = (own - usual) * np.where(np.isfinite(growth), growth, np.sqrt(grid["step"]))
    else:
        leads = grid["point"] / grid["baseline"] - 1
    # A smoother passes each move of the price on over the following steps.
    carried = (1 - _smoothing_weight(grid)) * np.pad(leads, ((0, 0), (1, 0)))[:, :-1]
    return np.asarray(np.diff(leads - carried, prepend=0))


def _smoothing_weight(grid: SeriesGrid) -> float:
    """Return the share of its lag that the baseline makes up in a step, or 1 with no lag."""
    lag, move = ((grid[name] - grid["last"])[:, 0] for name in ("price", "baseline"))
    return float(move @ lag / (lag @ lag)) if lag.any() else 1


def trading_scores(grid: SeriesGrid, settings: TradingSettings) -> dict[str, float]:
    """Score each rule's account. The scores are NaN if there is nothing to trade."""
    scores = dict.fromkeys(CATALOGUE, np.nan)
    years = years_since_first(grid["origin"][:, 0])[-1]
    yearly = np.sqrt((grid.shape[0] - 1) / years)

    def earnings(statement: Statement) -> dict[str, float]:
        compounded = statement.wealth[-1] ** (1 / years) - 1
        return {"return": compounded, "sharpe": sharpe(statement.excess) * yearly}

    for rule, account in accounts(grid, settings).items():
        traded = (statement := account.statement()).traded.sum()
        values = earnings(statement) | {
            "drawdown": statement.drawdowns.max(),
            "turnover": traded / years,
            "break_even": statement.before_costs.sum() / traded / BASIS_POINT,
        }
        if rule in SIGNAL_RULES:
            values["excess_sharpe"] = sharpe(account.over_holding) * yearly
        scores |= {f"{rule}_{name}": value for name, value in values.items()}
    for rule, account in accounts_without_delay(grid, settings).items():
        values = earnings(account.statement())
        scores |= {f"{rule}_no_delay_{name}": value for name, value in values.items()}
    return scores
