"""A forecast table's scores and losses, which are all that a leaderboard holds of a trial."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.evaluation import PERIOD_KEYS
from outsample.config.pretraining import TRAINED_UNTIL, UNKNOWN
from outsample.config.settings import BASELINE, INPUT_KEYS
from outsample.config.trading import CASH, TradingSettings
from outsample.features.transforms import Floats
from outsample.models.base import Diagnostics
from outsample.tasks.base import Task, Terms
from outsample.tasks.catalogue import own_score
from outsample.tasks.parts import Caveat, TrialLosses
from outsample.tasks.scoring.trading import SignalAccount

LEADER, GAPS, TIMING, PRETRAINED = "follow the leader", "gaps", "timing", "pretrained"
SEEN_ORIGINS = "seen_origins"  # the score that counts those before `trained_until`
FIT_STATS = ("seconds", "train_")  # how the scores start that no forecast table can tell
_OF_THE_RUN = (
    *("experiment", "runner.", "search.", "target.deflator.snapshot", *PERIOD_KEYS),
    *("evaluation.rank_by", "evaluation.short_series"),
)
_UNUSED: dict[str, Any] = {"data.weights": [], "intervals.risk_levels": []} | {
    f"trading.{name}": value for name, value in TradingSettings() if name not in ("cost", "delay")
}


@dataclass(frozen=True, eq=False)
class ScoredTrial:
    """The forecasts themselves are loaded when needed, since a sweep's may not fit in memory."""

    task: Task[Any]  # the main one of its board
    terms: Terms
    model: str
    board: str = ""
    series: str = ""
    label: str = ""
    params: Mapping[str, Any] = field(default_factory=dict)  # its settings, only to be shown
    benchmark: str = ""  # the standard model that it is, if any
    key: str = ""
    run_id: str = ""
    error: str = ""
    scores: Mapping[str, float] = field(default_factory=dict)
    step_scores: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    losses: Mapping[Task[Any], TrialLosses] = field(default_factory=dict)
    accounts: Mapping[str, SignalAccount] = field(default_factory=dict)  # by trading rule
    overlap: int = 1  # how many successive origins' outcomes share a row
    bar: str = ""  # the frequency of its series' rows
    caveat: Caveat | None = None  # that its table carries
    trained_until: str = ""  # a day, or UNKNOWN, if its model is pretrained
    load: Callable[[], pd.DataFrame] = pd.DataFrame

    @property
    def is_baseline(self) -> bool:
        return self.model == BASELINE

    @property
    def is_leader(self) -> bool:
        return self.model == LEADER

    @property
    def seen_origins(self) -> int:
        """How many of its outcomes may be among the data that its model was trained on."""
        return int(self.scores.get(SEEN_ORIGINS, 0))

    @property
    def unseen_origins(self) -> int:
        return int(self.scores["origins"]) - self.seen_origins

    @property
    def caveats(self) -> list[Caveat]:
        """The caveats that any win of its own has."""
        caveats = [self.caveat] if self.caveat else []
        if self.seen_origins and self.trained_until == UNKNOWN:
            reason = "and model.trained_until does not say when its training data ends"
        elif self.seen_origins:
            total = self.seen_origins + self.unseen_origins
            reason = (
                f"on data up to {self.trained_until}, which may hold the outcomes of "
                f"{self.seen_origins:,} of the {total:,} origins"
            )
        else:
            return caveats
        explanation = f"{self.label} is pretrained, {reason}, so memory could pass for skill"
        return [*caveats, Caveat(PRETRAINED, explanation)]

    @property
    def recipe(self) -> dict[str, Any]:
        """The settings that say how it forecasts, and not where and when it ran."""
        kept = {key: value for key, value in self.params.items() if not key.startswith(_OF_THE_RUN)}
        lists = {
            key: [spec | {"snapshot": None} for spec in kept.get(key, ())] for key in INPUT_KEYS
        }
        if isinstance(cash := kept.get(CASH), list):
            kept[CASH] = [spec | {"snapshot": None} for spec in cash]
        # Without the settings that are unused and that earlier releases lack, so theirs are equal.
        kept = {key: value for key, value in kept.items() if _UNUSED.get(key, ...) != value}
        lists |= {"features.calendar": kept.get("features.calendar", [])}
        return {
            k: v for k, v in (kept | lists).items() if v or k not in lists or k == INPUT_KEYS[0]
        }

    def gains(self, task: Task[Any]) -> Floats:
        return self._counted(self.losses[task].gains)

    def information(self, task: Task[Any]) -> Floats | None:
        products = self.losses[task].information
        return None if products is None else self._counted(products)

    def _counted(self, gains: Floats) -> Floats:
        """A trial that may have picked its origins gains nothing."""
        return np.minimum(gains, 0) if self.caveat and self.caveat.name == GAPS else gains

    def grid(self) -> Any:
        return self.task.layout.of(self.load())

    def with_scores(
        self, forecasts: pd.DataFrame, known: Mapping[str, float], grid: Any = None
    ) -> "ScoredTrial":
        """Score a table. `known` is what it cannot tell, such as the time taken."""
        main, terms = self.task, self.terms
        grid = main.layout.of(forecasts) if grid is None else grid
        scores, losses, accounts, overlap = main.assessed(grid, terms)
        own = {} if terms.rank_by in known else own_score(terms.rank_by, forecasts)
        caveat, until = (
            str(forecasts[name].iloc[0]) if name in forecasts else ""
            for name in ("caveat", TRAINED_UNTIL)
        )
        seen = {SEEN_ORIGINS: _count_before(grid.origins, until)} if until else {}
        return replace(
            self,
            scores=scores | own | dict(known) | seen,
            step_scores=main.step_scores(grid, terms, scores),
            losses=losses,
            accounts=accounts,
            overlap=overlap,
            bar=grid.bar,
            caveat=Caveat(*caveat.split(": ", 1)) if caveat else None,
            trained_until=until,
        )


def _count_before(origins: NDArray[Any], day: str) -> int:
    """Count the origins before a day. If either has no date, any of them could be."""
    if day == UNKNOWN or origins.dtype.kind != "M":
        return len(origins)
    return int(np.sum(origins < np.datetime64(day)))
