"""The values that a task hands to the verdict, the leaderboard and the report."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from outsample.features.transforms import Floats

Scores = dict[str, float]

HIGH, LOW = math.inf, -math.inf
WORST_LOSS = 1e12  # a forecast that is absurdly far off must not overflow the tests


class Score(NamedTuple):
    heading: str
    style: str  # the format of its numbers
    ideal: float = HIGH


class Rival(NamedTuple):
    name: str  # on the leaderboard
    words: str  # in a sentence
    column: str = ""  # of the forecast grid


class ScoredRival(NamedTuple):
    """A naive rival other than the baseline. It needs no fit, and so has no run."""

    name: str
    task: Any  # that it is a rival in
    scores: Mapping[str, float]
    role: str = "rival"  # a panel also shows plain signals, which no trial has to beat


class Caveat(NamedTuple):
    name: str
    explanation: str


class Diagnosis(NamedTuple):
    """A figure of a whole leaderboard, with its column in the verdicts and its sentence."""

    name: str
    value: float
    sentence: str


class Power(NamedTuple):
    detectable: float = math.nan  # the least score that would be found four times in five
    sentence: str = ""
    by_trial: Sequence[float] = ()


class Leads(NamedTuple):
    """How far a forecast is from the naive one, and how far the outcome was, in one unit."""

    naive: Floats
    unit: Floats | float
    forecast: Floats
    outcome: Floats
    most: float = HIGH  # that a forecast can lead by


class Results(NamedTuple):
    """The names of a task's columns in the leaderboard, and the start of those in the verdicts."""

    beats_baseline: str = "beats_baseline"
    skilled: str = "skilled"
    among_best: str = "in_confidence_set"
    prefix: str = ""


class TrialLosses(Protocol):
    """What a leaderboard reads of `Losses`, which a task may keep in a smaller form."""

    @property
    def tested(self) -> Floats: ...
    @property
    def plain(self) -> Floats: ...
    @property
    def gains(self) -> Floats: ...
    @property
    def unweighted(self) -> Floats | None: ...
    @property
    def information(self) -> Floats | None: ...
    @property
    def noise(self) -> float: ...
    @property
    def is_own_forecast(self) -> bool: ...
    @property
    def is_worth_showing(self) -> bool: ...


@dataclass(frozen=True)
class Losses:
    """The losses of a trial and then of each rival, by origin; NaN where nothing can be scored."""

    tested: Floats  # means over the steps
    unweighted: Floats | None = None  # as behind the task's skill, if the tested are weighted
    first_step: Floats | None = None  # if that step is tested by itself too
    distance_to_baseline: Floats | None = None  # the loss, were its forecast the outcome
    information: Floats | None = None  # as the gains: the forecast's signal times a rival's error
    noise: float = 0  # the share of the baseline's first-step loss that estimation adds
    is_own_forecast: bool = True  # and otherwise it is mostly a rival's, rescaled for the model
    is_worth_showing: bool = True  # as a side task

    @property
    def plain(self) -> Floats:
        return self.tested if self.unweighted is None else self.unweighted

    @property
    def gains(self) -> Floats:
        """Each rival's loss less the trial's: by what is tested, by rival, and by origin."""
        parts = [self.tested] if self.first_step is None else [self.tested, self.first_step]
        losses = np.minimum(parts, WORST_LOSS)
        gains = losses[:, 1:] - losses[:, :1]
        gains[:, 1:] *= self.is_own_forecast
        return np.asarray(gains)


def defined(scores: Mapping[str, float]) -> Scores:
    return {
        name: value if type(value) is int else float(value) if math.isfinite(value) else np.nan
        for name, value in scores.items()
    }
