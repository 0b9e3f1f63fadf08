"""The one walk: at each refit, tune on the training window, and forecast the origins it serves."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Generic, TypeVar

import numpy as np

from outsample.backtesting.splits import Split
from outsample.errors import FitError
from outsample.models.base import Model
from outsample.models.build import Candidate

T = TypeVar("T")


class Fitter(ABC, Generic[T]):
    """Fits a model to one series' rows, or to a universe's stacked ones."""

    @abstractmethod
    def validation_loss(self, model: Model, split: Split) -> float:
        """Return the loss in purged folds of the split's training window, or raise FitError."""

    @abstractmethod
    def forecast(self, model: Model, split: Split, tuned: str) -> T:
        """Fit on the split's training window and forecast its origins, or raise FitError."""

    @abstractmethod
    def failure(self, split: Split, reason: str) -> T: ...

    def choose(self, options: Sequence[Candidate], split: Split) -> Candidate:
        """Return the candidate with the least validation loss; the first of equals."""
        if len(options) == 1:
            return options[0]
        losses, reasons = [], []
        for candidate in options:
            try:
                losses.append(self.validation_loss(candidate.model, split))
            except FitError as error:
                losses.append(math.inf)
                reasons.append(str(error))
        if len(reasons) == len(options):
            raise FitError(f"every tuning candidate failed; the first: {reasons[0]}")
        return options[int(np.argmin(losses))]

    def walk(self, options: Sequence[Candidate], splits: Sequence[Split]) -> Iterator[T]:
        for split in splits:
            try:
                chosen = self.choose(options, split)
                tuned = json.dumps(chosen.values) if chosen.values else ""
                yield self.forecast(chosen.model, split, tuned)
            except FitError as error:
                yield self.failure(split, str(error))
