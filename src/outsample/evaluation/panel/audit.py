"""The audit of a panel: every series is spoiled after a date, or shuffled."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from outsample.evaluation.audit import (
    Leaks,
    around,
    compared,
    differ,
    input_of,
    moved_inputs,
    shuffled,
    spoiled_after,
)
from outsample.evaluation.panel.grid import PanelGrid
from outsample.evaluation.panel.scores import panel_scores
from outsample.evaluation.panel.table import backtest_panel
from outsample.evaluation.panel.trial import PanelHistory, PanelTrial
from outsample.features.panel_history import SeparateHistories, StackedHistory


def find_panel_leaks(trial: PanelTrial, origin: int, is_refit: bool) -> Leaks:
    near, date = around(trial, origin, is_refit), trial.series.dates[origin]
    rng = np.random.default_rng([trial.settings.seed, origin])
    universe = trial.universe.with_series(
        [spoiled_after(s, date, rng) for s in trial.universe.series]
    )
    distinct = dict.fromkeys(one for of_all in trial.others for one in of_all)
    replaced = {one: spoiled_after(one, date, rng) for one in distinct if one is not None}
    others = [[one and replaced[one] for one in of_all] for of_all in trial.others]
    spoiled, cut = replace(near.on(universe), others=others), near.until(origin + 1)
    history, other = near.history(), spoiled.history()
    # Cutting the dates off shows what spoiling cannot: an input that counts them, or ranks by them.
    moved = [
        *_moved(near, history, spoiled, other, origin),
        *_moved(near, history, cut, cut.history(), origin),
    ]

    def known(one: PanelTrial, rows: PanelHistory) -> pd.DataFrame:
        table = backtest_panel(one, rows)
        return pd.DataFrame(table[table["origin"] <= date]).drop(
            columns=["actual", "delayed_return", "proxy"]
        )

    return compared(date, moved, lambda: known(near, history), known(spoiled, other))


def _moved(
    trial: PanelTrial, history: PanelHistory, changed: PanelTrial, other: PanelHistory, origin: int
) -> Iterator[str]:
    if isinstance(history, SeparateHistories) and isinstance(other, SeparateHistories):
        by_name = dict(zip(trial.universe.names, history.histories, strict=True))
        for name, found in zip(changed.universe.names, other.histories, strict=True):
            if found is not None and (expected := by_name[name]) is not None:
                yield from moved_inputs(expected, found, trial.series.dates[origin])
    elif isinstance(history, StackedHistory) and isinstance(other, StackedHistory):
        first, second = (one.inputs[one.rows(0, origin + 1)] for one in (history, other))
        if first.shape != second.shape:
            yield "that decides which series have all their inputs"
            return
        for name, *pair in zip(history.input_names, first.T, second.T, strict=True):
            if differ(*pair):
                yield input_of(name)


def panel_placebo_scores(trial: PanelTrial, shuffle: int | None) -> dict[str, float]:
    """With each series' returns shuffled by themselves; with None, as they are."""
    if shuffle is not None:
        rng = np.random.default_rng([trial.settings.seed, shuffle])
        trial = trial.on(
            trial.universe.with_series([shuffled(one, rng) for one in trial.universe.series])
        )
    return panel_scores(PanelGrid(backtest_panel(trial, trial.history())), trial.settings.trading)
