"""Searching settings with Optuna, on origins whose outcomes all precede the test period.

The sampler is seeded and asked in batches of a fixed size. So a search that is run again asks for
the same trials on any number of cores, finds their results stored, and goes on from where it was.
"""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from outsample.backtesting.naming import is_footing
from outsample.backtesting.origins import chosen_period
from outsample.backtesting.panel_trial import trials_of
from outsample.backtesting.plan import Job, Plan
from outsample.backtesting.trial import Trial
from outsample.config.overrides import Axis
from outsample.config.section import spell
from outsample.config.settings import BASELINE
from outsample.config.space import Space
from outsample.errors import ConfigError, DataError, FitError, OutsampleError, count, one_line
from outsample.models.effective import effective
from outsample.tasks.catalogue import sort_key
from outsample.tasks.scored_trial import ScoredTrial

if TYPE_CHECKING:
    import optuna

_FIXED = ("data", "target", "panel", "panel.mode")
_BATCH = 4
_RANDOM_AT_FIRST = 8


def check_search(plan: Plan, space: Space) -> None:
    for key in space.open_keys:
        if is_footing(key) or key in _FIXED:
            raise ConfigError(f"{key} cannot be searched: its values forecast different things.")
    trials = [job.trial for job in plan.jobs if not job.trial.is_baseline]
    if len({trial.task for trial in trials}) != 1:
        raise ConfigError("A search needs models of one kind: of prices, or else of directions.")
    for trial in trials:
        try:
            _before_the_test(trial, space.settings.origins).checked_history()
        except DataError as error:
            reason = str(error).replace("evaluation.origins", "search.origins")
            raise DataError(f"Before the test period, {reason}") from None


def _before_the_test(trial: Trial, origins: int) -> Trial:
    """Return the trial on the rows up to its first test origin."""
    known = trial.until(trial.origins(len(trial.series))[0] + 1)
    evaluation = trial.settings.evaluation.updated(start=None, end=None, origins=origins)
    origins, reach = chosen_period(known.series, evaluation, evaluation.horizon)
    settings = trial.settings.updated(evaluation=evaluation)
    return replace(known, settings=settings, n_origins=origins, max_horizon=reach)


class Search:
    """One series' search. Each has its own, since one's past may be another's test period."""

    def __init__(self, plan: Plan, space: Space, first: Job) -> None:
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self._plan, self._space, self._first = plan, space, first
        settings, seed = plan.settings, plan.settings.seed
        with warnings.catch_warnings(action="ignore"):
            sampler = (
                optuna.samplers.RandomSampler(seed)
                if space.settings.sampler == "random"
                else optuna.samplers.TPESampler(
                    seed=seed, n_startup_trials=_RANDOM_AT_FIRST, constant_liar=True
                )
            )
        self._study = optuna.create_study(sampler=sampler)
        self.score = first.task.ranking_score(settings.evaluation.rank_by)
        self._asked: dict[Job, tuple[optuna.Trial, Trial, str]] = {}
        self._rows: list[dict[str, Any]] = []
        self._best: tuple[float, Trial, str] | None = None
        self._count = 0

    @property
    def is_done(self) -> bool:
        return self._count >= self._space.settings.trials

    def ask(self) -> list[Job]:
        """Return the next batch, less any trial whose settings do not go together."""
        self._asked = {}
        for _ in range(min(_BATCH, self._space.settings.trials - self._count)):
            self._count += 1
            suggestion, chosen = self._study.ask(), dict[str, Any]()
            try:
                settings = effective(self._space.pick(partial(_choose, suggestion, chosen)))
                test = next(filter(self._is_on_board, trials_of(settings, self._plan.sources)))
                trial = _before_the_test(test, self._space.settings.origins)
                trial.checked_history()
            except OutsampleError as error:
                self._record(suggestion, _label("", chosen), math.nan, one_line(error))
                continue
            label = _label(settings.model.name, chosen)
            name = f"search {suggestion.number + 1}: {label} | {self._first.board}"
            job = self._plan.job(trial, label, self._first, name, is_search=True)
            self._asked[job] = suggestion, test, label
        return list(self._asked)

    def _is_on_board(self, trial: Trial) -> bool:
        pair = trial, self._first.trial
        return len({(one.series.name, one.settings.evaluation.steps) for one in pair}) == 1

    def tell(self, results: Mapping[Job, ScoredTrial]) -> None:
        """Take the results of the jobs that were asked for, in the order of asking."""
        for job, (suggestion, test, label) in self._asked.items():
            value, error = results[job].scores.get(self.score, math.nan), results[job].error
            loss = sort_key(self.score, value, test.settings.intervals)
            self._record(suggestion, label, value, error, loss)
            if math.isfinite(loss) and (self._best is None or loss < self._best[0]):
                self._best = loss, test, label

    def _record(
        self, asked: "optuna.Trial", label: str, value: float, error: str, loss: float = math.inf
    ) -> None:
        from optuna.trial import TrialState

        if math.isfinite(loss):
            self._study.tell(asked, loss)
        else:
            self._study.tell(asked, state=TrialState.PRUNED)  # which TPE learns to avoid
        row = {"board": self._first.board, "number": asked.number + 1, "trial": label}
        self._rows.append(row | {self.score: value, "error": error})

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self._rows).sort_values("number")

    def choice(self, shared_label: str | None) -> tuple[list[Job], str]:
        """Return the jobs that test the best trial, and a note that says how it was found."""
        board, tried = self._first.board, count(self._count, "trial")
        if self._best is None:
            reason = self._rows[0]["error"] or (
                f"its {self.score} is undefined. Set evaluation.rank_by=rmse, or another score."
            )
            raise FitError(f"None of the search's {tried} on {board} has a score. One: {reason}")
        _, trial, label = self._best
        suffix = f" | {board}" if shared_label else ""
        pairs = ((trial, shared_label or label), (trial.baseline(), BASELINE))
        jobs = [self._plan.job(one, name, self._first, name + suffix) for one, name in pairs]
        origins = count(self._space.settings.origins, "origin")
        return jobs, f"{board}: {label} was the best of {tried} on the {origins} before the test."


def _choose(suggestion: "optuna.Trial", chosen: dict[str, Any], axis: Axis) -> Any:
    key, span = axis.key, axis.span
    value: Any
    if span is None:
        value = axis.values[suggestion.suggest_categorical(key, range(len(axis.values)))]
    elif span.step is not None:
        value = span.value(suggestion.suggest_int(key, 0, axis.size - 1))
    elif isinstance(span.start, int) and isinstance(span.stop, int):
        value = suggestion.suggest_int(key, span.start, span.stop, log=span.is_log)
    else:
        drawn = suggestion.suggest_float(key, span.start, span.stop, log=span.is_log)
        # Few digits make a label that can be typed again, unless the interval is narrower.
        value = short if span.start <= (short := float(f"{drawn:.4g}")) <= span.stop else drawn
    chosen[key] = value
    return value


def _label(model: str, chosen: Mapping[str, Any]) -> str:
    words = (f"{key.rpartition('.')[2]}={spell(v)}" for key, v in chosen.items() if key != "model")
    return " ".join([model or chosen.get("model", ""), *words]).strip()
