"""The example of docs/architecture.md: a task in one module."""

import numpy as np

from outsample.forecasts.grid import SeriesGrid
from outsample.tasks.base import Task
from outsample.tasks.parts import Losses, Results, Rival, Score


class AbsoluteError(Task[SeriesGrid]):
    name = topic = "absolute error"
    layout, beside, order = SeriesGrid, ("price",), 50
    subject, activity = "the median price", " on absolute error"
    results = Results("beats_on_median", "median_skilled", "in_median_set", "median_")
    rivals = (Rival("random_walk", "the random walk", "baseline"),)
    skill, skill_words = "median_gain", "gain"
    catalogue = {"median_gain": Score("median gain", "+.3%")}  # noqa: RUF012
    headline = ("median_gain", "mae")
    table = (*headline, ("beats baseline", "beats_on_median", "s"))

    def losses(self, grid):
        errors = np.abs(grid["actual"] - np.array([grid["point"], grid["baseline"]])) / grid.unit
        return Losses(errors.mean(axis=2))

    def scores(self, grid, terms):
        own, baseline = self.losses(grid).tested
        return {"median_gain": np.mean(baseline - own)}


TASKS = (AbsoluteError(),)
