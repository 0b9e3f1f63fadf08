"""What the calendar and events do to a variance: a factor on their own day, which does not last."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from outsample.features.history import History
from outsample.features.transforms import Floats

_DECAY, _WARM_UP = 0.94, 10
_LEAST_USUAL = 0.01  # of the mean variance so far
_PRIOR_DAYS = 1.0  # that showed no effect, so that an event which is rare or absent has a factor
_ROUNDS, _MOST_STEPS = 3, 50


@dataclass(frozen=True)
class VarianceFactors:
    """The factor of a day is exp(weights · its dummies), over that of the average training day."""

    names: tuple[str, ...]
    weights: Floats
    centres: Floats

    @classmethod
    def fit(cls, history: History, squares: Floats) -> "VarianceFactors":
        """Fit by QLIKE how the last rows' squares stand to the EWMA of the rows before them."""
        dummies = history.known_ahead(np.arange(len(history) - len(squares), len(history)), 0)
        centres, weights = dummies.mean(axis=0), np.zeros(dummies.shape[1])
        for _ in range(_ROUNDS):
            plain = pd.Series(squares / np.exp((dummies - centres) @ weights))
            usual = plain.ewm(alpha=1 - _DECAY, min_periods=_WARM_UP).mean()
            usual = usual.clip(lower=_LEAST_USUAL * plain.expanding().mean()).where(usual > 0)
            ratios = squares / usual.shift().to_numpy()
            is_known = np.isfinite(ratios)
            weights = _log_linear(dummies[is_known] - centres, ratios[is_known])
        return cls(history.ahead_names, weights, centres)

    def at(self, history: History, rows: object, steps: object) -> Floats:
        """Return the factors that these rows expected so many steps later; at 0, their own."""
        terms = (history.known_ahead(rows, steps) - self.centres) * self.weights
        return np.asarray(np.exp(terms.sum(axis=-1)))

    def report(self) -> dict[str, float]:
        factors = np.exp(self.weights).tolist()
        return {f"factor.{name}": value for name, value in zip(self.names, factors, strict=True)}


def _log_linear(dummies: Floats, ratios: Floats) -> Floats:
    """Return the weights of the log of the ratios' mean, by Newton's method."""
    terms = np.column_stack([dummies, np.ones(len(dummies))])
    weights, prior = np.zeros(terms.shape[1]), _PRIOR_DAYS * np.eye(terms.shape[1])
    for _ in range(_MOST_STEPS):
        left = ratios / np.exp(terms @ weights)
        step = np.linalg.solve(terms.T * left @ terms + prior, (left - 1) @ terms - prior @ weights)
        weights += step / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-10:
            break
    return weights[:-1].round(8)  # so that no fit depends on the last bits of the price's unit
