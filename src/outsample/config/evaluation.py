"""Which origins and steps a trial is tested on, and how it is refitted and ranked."""

from typing import Any, Literal, Self

from pydantic import NonNegativeInt, PositiveInt, field_validator, model_validator

from outsample.config.data import Date
from outsample.config.features import Measure
from outsample.config.section import Section, spell

PERIODS = {"week": "weekly", "month": "monthly", "quarter": "quarterly"}
# The settings that choose the test period.
PERIOD_KEYS = tuple(f"evaluation.{name}" for name in ("origins", "start", "end", "reserve"))


class EvaluationSettings(Section):
    horizon: PositiveInt
    steps: tuple[PositiveInt, ...] = ()
    origins: PositiveInt
    start: Date = None
    end: Date = None
    every: PositiveInt | str = 1
    reserve: Date = None
    window: PositiveInt | None
    refit: NonNegativeInt
    rank_by: str = "skill"
    proxy: Measure = "auto"
    short_series: Literal["refuse", "skip"] = "refuse"

    @field_validator("steps", mode="before")
    @classmethod
    def _one_is_a_list(cls, steps: Any) -> Any:
        return () if steps is None else steps if isinstance(steps, tuple) else (steps,)

    @field_validator("every", mode="before")
    @classmethod
    def _rows_or_a_period(cls, every: Any) -> Any:
        if every is None:
            return 1
        if (type(every) is int and every > 0) or (isinstance(every, str) and every in PERIODS):
            return every
        raise ValueError("it should be a number of rows, or week, month or quarter")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"evaluation.start={self.start} is after evaluation.end={self.end}")
        if self.start and self.reserve and self.start >= self.reserve:
            raise ValueError(
                f"evaluation.start={self.start} lies in the period that evaluation.reserve="
                f"{self.reserve} hides. Start earlier, or look there with outsample confirm"
            )
        if not self.steps:
            return self
        if self.horizon not in (1, max(self.steps)):
            raise ValueError(
                f"evaluation.steps={spell(self.steps)} sets the horizon, so evaluation.horizon="
                f"{self.horizon} cannot hold too. Set that to 1, or add it to the steps"
            )
        # The class is frozen, and a validator may not return a copy.
        vars(self).update(steps=tuple(sorted(set(self.steps))), horizon=max(self.steps))
        return self

    @property
    def has_period(self) -> bool:
        """Whether dates or a spacing choose the origins, and not their count alone."""
        return bool(self.start or self.end or self.every != 1)

    def by_step(self) -> list[Self]:
        """Split these into the settings of each step that is tested by itself."""
        return [self.updated(horizon=step, steps=(step,)) for step in self.steps] or [self]

    def without_period(self) -> Self:
        """Return the settings for forecasts from any row, and not from a test's origins."""
        return self.updated(start=None, end=None, every=1)
