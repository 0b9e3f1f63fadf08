"""What trading on the first step's forecasts would have earned, at raw prices."""

from dataclasses import dataclass

import numpy as np

from outsample.config.settings import TradingSettings
from outsample.data.table import years_since_first
from outsample.evaluation.scoring.grid import ForecastGrid
from outsample.features.transforms import Floats, direction

RULES = {"long_flat": "long/flat", "long_short": "long/short", "hold": "buy and hold"}
MEASURES = ("return", "sharpe", "drawdown", "turnover", "break_even")

_BASIS_POINT = 1e-4


@dataclass(frozen=True)
class Account:
    """Per period from one origin to the next. It starts in cash, which earns nothing."""

    gross: Floats
    traded: Floats  # in multiples of the capital
    cost: float

    @property
    def net(self) -> Floats:
        return self.gross - self.cost * self.traded

    @property
    def equity(self) -> Floats:
        """From 1 at the first origin. An account that is wiped out stays so."""
        return np.append(1, np.cumprod(np.maximum(1 + self.net, 0)))

    @property
    def sharpe(self) -> float:
        """Per period."""
        spread = self.net.std(ddof=1) if len(self.net) > 1 else 0
        return float(self.net.mean() / spread) if spread else np.nan


def accounts(grid: ForecastGrid, settings: TradingSettings) -> dict[str, Account]:
    """By rule; none if a price is zero or less.

    The signal is the forecast's side of the baseline's, since a smoother's lag cannot be traded.
    """
    price = grid["price"][:, 0]
    if len(price) < 2 or not (price > 0).all():
        return {}
    if grid.is_classifier:
        signals = np.sign(grid["p_up"] - grid["baseline_p_up"])[:, 0]
    else:
        signals = direction(grid["baseline"], grid["point"])[:, 0]
    returns = np.diff(price) / price[:-1]
    delayed = np.append(np.zeros(min(settings.delay, len(price))), signals)[: len(returns)]
    positions = (np.maximum(delayed, 0), delayed, np.ones(len(returns)))
    return {
        rule: Account(
            held * returns, np.abs(np.diff(held, prepend=0)), settings.cost * _BASIS_POINT
        )
        for rule, held in zip(RULES, positions, strict=True)
    }


def trading_scores(grid: ForecastGrid, settings: TradingSettings) -> dict[str, float]:
    scores = {f"{rule}_{measure}": np.nan for rule in RULES for measure in MEASURES}
    years = years_since_first(grid["origin"][:, 0])[-1]
    for rule, account in accounts(grid, settings).items():
        equity = account.equity
        values = (
            equity[-1] ** (1 / years) - 1,
            account.sharpe * np.sqrt(len(account.gross) / years),
            np.max(1 - equity / np.maximum.accumulate(equity)),
            account.traded.sum() / years,
            account.gross.sum() / account.traded.sum() / _BASIS_POINT,
        )
        scores |= {f"{rule}_{name}": value for name, value in zip(MEASURES, values, strict=True)}
    return scores
