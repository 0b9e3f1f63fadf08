"""What a fit found, and the choice among fits by an information criterion."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

Criterion = Literal["aic", "aicc", "bic"]


@dataclass(frozen=True)
class Estimate:
    """What a fit estimates, in the target's units. `loglik` is None if it has no likelihood."""

    params: Mapping[str, float] = field(default_factory=dict)
    loglik: float | None = None
    observations: int = 0
    converged: bool = True
    constraints: int = 0  # parameters that follow from the others
    candidates: Sequence[Mapping[str, Any]] = ()  # of a search, the chosen one first
    variance_fault: str = ""  # why its variance cannot be believed, if it cannot

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.params) - self.constraints

    def criterion(self, name: Criterion) -> float | None:
        if self.loglik is None:
            return None
        k, n = self.degrees_of_freedom, self.observations
        if name == "bic":
            return k * math.log(n) - 2 * self.loglik
        correction = 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.inf
        return 2 * k - 2 * self.loglik + (correction if name == "aicc" else 0)

    def score(self, name: Criterion) -> float:
        """The criterion, for ranking. A fit with no error at all comes first."""
        value = self.criterion(name)
        return -math.inf if value is None else value


@dataclass(frozen=True)
class StandardErrors:
    """Standard errors by parameter: from the Hessian, and robust ones if the model has them."""

    plain: Mapping[str, float] = field(default_factory=dict)
    robust: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Entry:
    """One candidate of a search. `objection` says why it is passed over, if it is."""

    settings: Mapping[str, Any]
    estimate: Estimate
    objection: str = ""

    @property
    def reason(self) -> str:
        return self.objection or ("" if self.estimate.converged else "did not converge")

    def rank(self, criterion: Criterion) -> tuple[bool, float]:
        return bool(self.reason), self.estimate.score(criterion)


def choose_entry(entries: Sequence[Entry], criterion: Criterion) -> tuple[int, Estimate]:
    """The best entry's position, and its estimate with the table of all."""
    order = sorted(range(len(entries)), key=lambda position: entries[position].rank(criterion))
    table = [
        {
            **entry.settings,
            "loglik": entry.estimate.loglik,
            **{name: entry.estimate.criterion(name) for name in ("aic", "aicc", "bic")},
            "rejected": entry.reason,
        }
        for entry in map(entries.__getitem__, order)
    ]
    return order[0], replace(entries[order[0]].estimate, candidates=table)


def rescaled_loglik(deviance: float, observations: int, scale: float) -> float | None:
    """The log-likelihood in the target's units, from the negative one of standardised data."""
    return -deviance - observations * math.log(scale) if scale else None
