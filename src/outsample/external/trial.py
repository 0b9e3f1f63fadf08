"""A model's given forecasts as a trial, which a sweep scores, logs and reports like any other."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import pandas as pd

from outsample.backtesting.trial import Describe, Trial
from outsample.data.series import PriceSeries
from outsample.data.table import day
from outsample.errors import FitError, count
from outsample.forecasts.schema import gives_of, table_digest
from outsample.models.base import Diagnostics, Gives


@dataclass(frozen=True)
class GivenTrial(Trial):
    """It has its table already, or else the reason why it is not judged."""

    like: Trial = field(kw_only=True)  # the baseline, from the first shared origin to the last
    table: pd.DataFrame = field(kw_only=True, compare=False)
    usual: pd.DataFrame = field(kw_only=True, compare=False)  # the baseline's
    fault: str = field(kw_only=True, default="")
    left_out: int = field(kw_only=True, default=0)  # of its forecasts, which others lack

    @cached_property
    def gives(self) -> Gives:
        return gives_of(self.table)

    @property
    def fingerprint(self) -> str:
        return self.like.fingerprint

    def digests(self) -> list[object]:
        return [*self.like.digests(), table_digest(self.table), self.fault, self.left_out]

    @property
    def members(self) -> tuple[PriceSeries, ...]:
        return self.like.members

    def selection(self) -> dict[str, Any]:
        return self.like.selection()

    def findings(self, rows: int | None = None) -> list[str]:
        return self.like.findings(rows)

    def footing(self) -> str:
        origins = pd.unique(self.usual["origin"].to_numpy())
        steps = count(self.settings.evaluation.horizon, "step")
        span = f"{day(origins[0])} to {day(origins[-1])}"
        return f"{steps} ahead from {count(len(origins), 'origin')}, {span}"

    def baseline(self) -> Self:
        return replace(self, settings=self.like.settings, table=self.usual, fault="", left_out=0)

    def ranked_by(self, score: str) -> Self:
        own, like = (t.settings.updated(evaluation={"rank_by": score}) for t in (self, self.like))
        return replace(self, settings=own, like=replace(self.like, settings=like))

    def history(self) -> None:
        return None

    def most_blocks(self, history: Any) -> int:
        return 1

    def walk(self, history: Any, number: int = 0, blocks: int = 1) -> tuple[list[Any], Describe]:
        if self.fault:
            raise FitError(self.fault)
        return [], lambda: ({"left_out": self.left_out}, Diagnostics())

    def shared(self) -> None:
        return None

    def tabulate(self, pieces: Sequence[Any], shared: Any) -> pd.DataFrame:
        return self.table
