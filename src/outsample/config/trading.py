"""The terms of trading, and how a forecast becomes a position."""

from typing import Annotated, Any, Literal

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
)

from outsample.config.features import ExogenousInput
from outsample.config.section import Section

CASH = "trading.cash"
OWN_SIZE = "own"  # the sizing of a model that gives its positions itself
# Ranking by one of these turns forecasts into positions.
POSITION_SCORES = (
    *("sharpe_gain", "sharpe", "yearly_return", "yearly_volatility", "drawdown"),
    *("exposure", "turnover", "break_even"),
)

YearlyFee = Annotated[float, Field(ge=0, lt=1)]


class TradingSettings(Section):
    cost: NonNegativeFloat = 5.0
    delay: NonNegativeInt = 1
    cash: float | tuple[ExogenousInput] = 0.0  # a list, so that it is one setting like the inputs
    borrow_fee: YearlyFee = 0.0
    short_fee: YearlyFee = 0.0
    sizing: Literal["sign", "mean_variance", "top", "own"] | None = None
    long_only: bool = True
    top: PositiveInt | None = None
    leverage: PositiveFloat | None = None

    @field_validator("cash", mode="before")
    @classmethod
    def _a_rate_or_a_series(cls, cash: Any) -> Any:
        if cash is None or type(cash) in (int, float):
            if not -1 < (cash or 0) < 1:
                raise ValueError(
                    "write a yearly rate as a fraction, such as 0.03, or name a series"
                )
            return float(cash or 0)
        entries = cash if isinstance(cash, tuple) else (cash,)
        if len(entries) != 1 or not isinstance(entries[0], str | dict | ExogenousInput):
            raise ValueError("give one yearly rate, such as 0.03, or one series")
        return ({"series": entries[0]},) if isinstance(entries[0], str) else entries

    @property
    def cash_series(self) -> ExogenousInput | None:
        return self.cash[0] if isinstance(self.cash, tuple) else None
