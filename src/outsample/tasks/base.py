"""What a task is, and finding the tasks. Each module of this package may list some in `TASKS`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.settings import BASELINE, IntervalSettings, Settings, TradingSettings
from outsample.data.meaning import PRICE, RATE
from outsample.data.table import day
from outsample.errors import count
from outsample.features.history import History
from outsample.features.own import is_own
from outsample.features.transforms import Floats
from outsample.forecasts.grid import Grid, PanelGrid, SeriesGrid, unit_of
from outsample.forecasts.schema import has_own_units
from outsample.models.base import DirectionForecast, Gives, PriceForecast
from outsample.tasks.charts import Chart
from outsample.tasks.parts import (
    Caveat,
    Diagnosis,
    Leads,
    Losses,
    Power,
    Results,
    Rival,
    Score,
    ScoredRival,
    Scores,
    TrialLosses,
    defined,
)
from outsample.verdict.contest import Contest

if TYPE_CHECKING:
    from outsample.tasks.scored_trial import ScoredTrial
    from outsample.tasks.scoring.trading import SignalAccount

G = TypeVar("G", bound=Grid)
Findings = dict["ScoredTrial", dict[str, Any]]  # what only a whole leaderboard can tell of each


class Subject(NamedTuple):
    """What a trial forecasts: what its model gives, of which kind of series, in which layout."""

    gives: Gives
    kind: str = PRICE
    layout: type[Grid] = SeriesGrid
    trades: bool = False  # whether it is judged by its positions

    @classmethod
    def of(cls, gives: Gives, kind: str | None, settings: Settings) -> Self:
        layout = PanelGrid if settings.panel.mode else SeriesGrid
        trades = settings.trading.sizing is not None or gives is Gives.POSITION
        return cls(gives, kind or PRICE, layout, trades)


class Terms(NamedTuple):
    """The terms on which a forecast table is scored, whatever made it."""

    horizon: int = 1
    intervals: IntervalSettings = IntervalSettings()
    trading: TradingSettings = TradingSettings()
    rank_by: str = "skill"
    smooth: int | None = None
    proxy: str = "auto"
    is_rate: bool = False
    is_last_step_only: bool = False
    every: int | str = 1
    window: int = 0
    is_period_stated: bool = False  # by its dates, so that no longer one is suggested

    @classmethod
    def of(cls, settings: Settings) -> Self:
        evaluation = settings.evaluation
        scoring = settings.intervals, settings.trading, evaluation.rank_by
        outcome = settings.target.smooth, evaluation.proxy, settings.data.kind == RATE
        period = evaluation.every, evaluation.window or 0, bool(evaluation.start)
        return cls(evaluation.horizon, *scoring, *outcome, bool(evaluation.steps), *period)

    @property
    def own_step(self) -> dict[str, int]:
        """The column that tells a row of one step's leaderboard from another's."""
        return {"step": self.horizon} if self.is_last_step_only else {}


class Assessment(NamedTuple):
    """All that a main task makes of one table."""

    scores: Scores
    losses: Mapping["Task[Any]", TrialLosses]  # its own, and those of its side tasks
    accounts: Mapping[str, "SignalAccount"]
    overlap: int


class Task(ABC, Generic[G]):
    """A question that forecasts answer. docs/architecture.md says how to add one."""

    name: ClassVar[str]  # which also keys its earlier trials
    topic: ClassVar[str]  # as in "Also tested, price"
    layout: type[G]
    gives: ClassVar[Gives] = Gives.POINT  # what the models give that are made for it
    trades: ClassVar[bool] = False  # whether it judges positions, and not forecasts
    beside: ClassVar[tuple[str, ...]] = ()  # the main tasks on whose leaderboards it is tested too
    order: ClassVar[int] = 100  # of its scores' columns, and of its verdict among the others
    results: ClassVar[Results] = Results()
    rivals: ClassVar[tuple[Rival, ...]]  # the baseline first

    catalogue: ClassVar[Mapping[str, Score]] = {}  # the scores that it adds
    skill: ClassVar[str]  # the score that says how far ahead of the baseline a trial is
    skill_rival: ClassVar[int] = 0  # which of the rivals that score is against
    headline: ClassVar[tuple[str, ...]]  # the scores of a short leaderboard
    # The report's columns: a score's name, or a heading, a name and a format.
    table: ClassVar[tuple[str | tuple[str, str, str], ...]]
    figures: ClassVar[str] = "forecasts"  # which of the report's sets of figures it gets
    table_name: ClassVar[str] = "ranking"  # of its CSV file
    reading: ClassVar[str] = "The “beats” columns allow for the other trials."
    is_skill_a_ratio: ClassVar[bool] = False  # to the baseline's loss, and otherwise a difference
    can_lead: ClassVar[bool] = True  # a leaderboard that it is beside, if ranked by its score
    shares_caveats: ClassVar[bool] = False  # of the main task that it is beside
    rests_on_points: ClassVar[bool] = False  # and so on any artifact that the main task's win does
    benchmark: ClassVar[str] = ""  # the standard model that the other trials are held to
    too_good: ClassVar[float] = 0.3  # a rank correlation with the outcomes that suggests a leak
    is_scale_free: ClassVar[bool] = False  # whether no forecast's size matters to its test
    naive_caveat: ClassVar[str] = ""  # for a win over the baseline that another rival has too
    most_bins: ClassVar[int] = 0  # that the test sums a long run of origins into, if any

    baseline_label: ClassVar[str] = BASELINE
    title_suffix: ClassVar[str] = ""  # tells its leaderboard from another on the same series
    subject: ClassVar[str]  # as in "forecast the price of"
    activity: ClassVar[str] = ""  # follows the rivals' names in a sentence
    skill_words: ClassVar[str] = "skill"
    key_terms: ClassVar[tuple[str, ...]] = ()  # that the terminal explains
    naive_explanation: ClassVar[str] = "what a naive rival knows"
    no_difference: ClassVar[str] = "gives the same forecasts as the baseline"
    scored_origins: ClassVar[str] = " with outcomes"

    def __reduce__(self) -> tuple[Any, ...]:
        """Tasks are compared by identity, so one that comes from a worker must be the same one."""
        return task_named, (self.name,)

    def is_main_task_of(self, subject: Subject) -> bool:
        return False

    @property
    def side_tasks(self) -> list["Task[Any]"]:
        return [task for task in all_tasks() if self.name in task.beside]

    def can_rank_by(self, score: str) -> bool:
        return True

    def ranking_score(self, wanted: str) -> str:
        """Return the score that is wanted, or the task's skill if it has no such score."""
        return wanted if is_own(wanted) or self.can_rank_by(wanted) else self.skill

    def ranked_task(self, rank_by: str) -> "Task[Any]":
        """Return the task, this one or a side task, whose score the trials are ranked by."""
        score = self.ranking_score(rank_by)
        sides = (task for task in self.side_tasks if task.skill != self.skill)
        return next((task for task in sides if score in task.headline), self)

    def lead_task(self, rank_by: str) -> "Task[Any]":
        """Return the task whose leaderboard and verdict come first."""
        return ranked if (ranked := self.ranked_task(rank_by)).can_lead else self

    @abstractmethod
    def losses(self, grid: G) -> TrialLosses: ...

    def assessed(self, grid: G, terms: Terms) -> Assessment:
        """Score a table of which it is the main task."""
        with np.errstate(all="ignore"):
            losses = {task: task.losses(grid) for task in (self, *self.side_tasks)}
            further = self.further_scores(grid, terms, cast(Losses, losses[self]))
            for task in tasks_of(self.layout):
                further |= task.scores_elsewhere(grid, terms)
            accounts = self.accounts(grid, terms)
        return Assessment(scores_of(grid, terms) | defined(further), losses, accounts, grid.overlap)

    def completed(self, table: pd.DataFrame, terms: Terms) -> pd.DataFrame:
        """Add the columns that follow from the rest of a table on its leaderboard."""
        return table

    def scores(self, grid: G, terms: Terms) -> Scores:
        """Return the scores that it adds to every table of its layout, whichever the main task."""
        return {}

    def scores_at(self, intervals: IntervalSettings) -> Mapping[str, Score]:
        """Return its catalogue, with the scores whose names depend on the intervals' levels."""
        return self.catalogue

    def step_scores(self, grid: G, terms: Terms, overall: Scores) -> dict[int, Scores]:
        return {}

    def further_scores(self, grid: G, terms: Terms, losses: Losses) -> Scores:
        """Return the scores that only a main task adds, and that no single step has."""
        return {}

    def scores_elsewhere(self, grid: G, terms: Terms) -> Scores:
        """Return the scores that it adds to the whole of another main task's table."""
        return {}

    def accounts(self, grid: G, terms: Terms) -> Mapping[str, "SignalAccount"]:
        return {}

    def tuning_loss(
        self, forecast: PriceForecast | DirectionForecast, window: History, origin: int
    ) -> Floats | None:
        """Return the loss of each step from a row of a training window, if it can be scored."""
        return None

    def pooled_loss(self, outcomes: Floats, forecasts: Floats) -> Floats:
        """Return the tuning loss of each row that a pooled model forecasts."""
        return (forecasts - outcomes) ** 2

    def leads(self, usual: pd.DataFrame, values: Floats) -> Leads:
        """Hold given forecasts against the naive ones, row for row of the baseline's table."""
        naive, last, actual = usual[["point", "last", "actual"]].to_numpy().T
        unit = unit_of(last, has_own_units(usual))
        return Leads(naive, unit, (values - naive) / unit, (actual - naive) / unit)

    def watched_losses(self, grid: G) -> Floats:
        """Return a champion's losses by origin, and the baseline's, for the nightly warning."""
        return self.losses(grid).plain[:2]

    def rival_columns(self, *known: Any) -> dict[str, Any]:
        """Return the columns that it adds to every table of its layout, from what anyone knows.

        That is a series' whole history and its origins, or a `UniversePast`.
        """
        return {}

    def final_columns(self, columns: dict[str, Any]) -> dict[str, Any]:
        """Complete the columns of a table on its leaderboard, which are origins by steps."""
        return columns

    def as_own(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Blank out what the baseline's rows have, and those of the task's own models lack."""
        return rows

    def scored_rivals(self, baseline: G, terms: Terms) -> Iterator[ScoredRival]:
        yield from ()

    def entrants(self, trials: Sequence["ScoredTrial"]) -> Sequence["ScoredTrial"]:
        """Return the trials that have the task's forecasts, for a sentence to count."""
        return trials

    def power(
        self, contest: Contest, trials: Sequence["ScoredTrial"], boards: int, longer: int
    ) -> Power:
        """Say what the test could find, and one on `longer` origins if that is not zero."""
        return Power()

    def artifacts(
        self, contests: Mapping["Task[Any]", Contest], trials: Sequence["ScoredTrial"]
    ) -> Iterator[Caveat]:
        """Yield the artifacts of the data that a win seems to rest on."""
        yield from ()

    def naive_win(self, winner: "ScoredTrial") -> Caveat:
        """Name and explain a win over the baseline that another rival has too."""
        return Caveat(self.naive_caveat, self.naive_explanation)

    def leaders(self, runs: Sequence["ScoredTrial"]) -> NDArray[np.intp] | None:
        """Return the best run so far at each origin, if that is not the one with the least loss."""
        return None

    def diagnoses(self, trials: Sequence["ScoredTrial"]) -> Iterator[Diagnosis]:
        yield from ()

    def data_caveats(self, baseline: G) -> list[Caveat]:
        """Return the caveats that hold whoever wins."""
        return []

    def assurance(self, baseline: "ScoredTrial", caveats: Sequence[Caveat]) -> str:
        """Return a sentence on a doubt that a win has withstood."""
        return ""

    def findings(
        self, baseline: "ScoredTrial", rows: Sequence["ScoredTrial"], all_trials: int
    ) -> Findings:
        """Return further columns of the leaderboard. `rows` are the trials, and their leader."""
        return {}

    def remarks(
        self, contest: Contest, baseline: "ScoredTrial", trials: Sequence["ScoredTrial"]
    ) -> Iterator[str]:
        """Yield what a reader could otherwise take for skill, or miss."""
        yield from ()

    def all_rivals(self, negated: bool) -> str:
        """Name the rivals, for a sentence that says that a trial beats them or denies it."""
        *others, last = (rival.words for rival in self.rivals)
        each = ("both " if len(others) == 1 else "all of ") if negated else ""
        return f"{each}{', '.join(others)} and {last}" if others else last

    def subject_on(self, terms: Terms) -> str:
        return self.subject

    def footing(self, grid: G, terms: Terms) -> list[str]:
        """Return the notes that say what a leaderboard's trials were scored on."""
        what = self.subject_on(terms).capitalize()
        what += f" (a {terms.smooth}-row EMA)" if terms.smooth else ""
        return [f"{what}, {count(grid.horizon, 'step')} ahead from {origins_in_words(grid)}."]

    def chart(self, grid: G) -> Chart | None:
        """Return the latest forecasts with their outcomes, to be drawn."""
        return None


def origins_in_words(grid: Grid) -> str:
    origins = grid.origins
    return f"{count(len(origins), 'origin')}, {day(origins[0])} to {day(origins[-1])}"


@cache
def all_tasks() -> tuple[Task[Any], ...]:
    package = import_module(str(__package__))
    modules = (f"{__package__}.{module.name}" for module in iter_modules(package.__path__))
    tasks = (task for name in modules for task in getattr(import_module(name), "TASKS", ()))
    return tuple(sorted(tasks, key=lambda task: task.order))


def task_named(name: str) -> Task[Any]:
    return next(task for task in all_tasks() if task.name == name)


def tasks_of(layout: type[Grid]) -> list[Task[Any]]:
    return [task for task in all_tasks() if task.layout is layout]


def main_task(subject: Subject) -> Task[Any]:
    """Return the task of the leaderboard that such a trial stands on."""
    alike = (task for task in tasks_of(subject.layout) if task.trades == subject.trades)
    return next(task for task in alike if task.is_main_task_of(subject))


def own_task(subject: Subject) -> Task[Any]:
    """Return the task that such a trial is made for, by which it is tuned."""
    main = main_task(subject)
    return next((task for task in (main, *main.side_tasks) if task.gives is subject.gives), main)


def watched_task(subject: Subject) -> Task[Any]:
    """Return the task by which such a trial is watched as a champion."""
    return task if (task := own_task(subject)).can_lead else main_task(subject)


def scores_of(grid: Grid, terms: Terms, but: Task[Any] | None = None) -> Scores:
    """Score a grid by every task of its layout that it has forecasts for. Undefined is NaN."""
    tasks = (t for t in tasks_of(type(grid)) if t.trades or grid.gives is not Gives.POSITION)
    with np.errstate(all="ignore"):
        sheets = [task.scores(grid, terms) for task in tasks if task is not but]
    return defined({name: sheet[name] for sheet in sheets for name in sheet}) | grid.counts()
