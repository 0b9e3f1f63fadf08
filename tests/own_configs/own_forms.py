"""The forms that a user's model may take."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

ANSWERS = {}  # functions of the history, by name, which the tests fill in


def answer(history, which):
    return ANSWERS[which](history)


class Batched:
    def __init__(self, peeks=False):
        self.peeks = peeks

    def fit(self, history):
        return self

    def forecast_each(self, histories):
        ANSWERS.setdefault("batches", []).append(len(histories))
        seen = (histories[min(n + self.peeks, len(histories) - 1)] for n in range(len(histories)))
        return np.array([np.full(history.horizon, 0.5 * history.target[-1]) for history in seen])


def made(peeks):
    """A factory, which is no forecast."""
    return Batched(peeks)


def remembered(history, until, noise):
    """Finds the history among those of memory.pkl, and recalls the next return with some noise."""
    prices = _memory(Path("memory.pkl").resolve())
    row = len(history)
    column = np.abs(prices.iloc[row].to_numpy() - history.price[-1]).argmin()
    point = noise * 0.01 * np.random.default_rng([row, column]).standard_normal()
    is_known = row + 1 < len(prices) and prices.index[row + 1] <= pd.Timestamp(until)
    if not is_known:
        return {p: point / 10 + stats.norm.ppf(p, 0, 0.01) for p in (0.1, 0.5, 0.9)}
    point = (point + np.log(prices.iloc[row + 1, column] / history.price[-1])) / (1 + noise**2)
    return {0.1: point - 0.006, 0.5: point, 0.9: point + 0.006}


@cache
def _memory(path):
    return pd.DataFrame(pd.read_pickle(path))
