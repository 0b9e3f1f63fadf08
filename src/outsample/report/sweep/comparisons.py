"""Figures that set a leaderboard's trials side by side."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from outsample.backtesting.naming import follows_checkpoint
from outsample.boards.leaderboard import Leaderboard
from outsample.config.section import spell
from outsample.models.base import Diagnostics
from outsample.report.canvas import COLOURS, bars, draw, figure_format, short, tame
from outsample.report.page import Picture
from outsample.tasks.charts import GREY, INK
from outsample.tasks.scored_trial import ScoredTrial
from outsample.tasks.series import SquaredLossTask

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS, _MOST_SETTINGS, _MOST_MAPS, _MOST_TICKS = 25, 8, 3, 12
_MOST_NUMBERED = 7


def leading(board: Leaderboard, most: int) -> list[ScoredTrial]:
    """The best runs, and the baseline wherever it ranks."""
    return [one for number, one in enumerate(board.ranked) if number < most or one.is_baseline]


def shown_label(run: ScoredTrial) -> str:
    return f"{run.label} (baseline)" if run.is_baseline else run.label


def skill_bars(board: Leaderboard) -> bytes:
    skill, shown = board.lead_task.skill, leading(board, _MOST_BARS)
    rivals = [rival for rival in board.rivals if rival.task is board.lead_task]
    names = [shown_label(one) for one in shown]
    names += [f"{rival.name} ({rival.role})" for rival in rivals]
    skills = [one.scores[skill] for one in shown] + [rival.scores[skill] for rival in rivals]
    style = board.score(skill).style
    return bars(names, skills, f"{skill} on {short(board.title, 24)}", style)


def importance_bars(fit: Diagnostics) -> bytes:
    ranked = pd.Series(fit.importances).nlargest(_MOST_BARS)
    names, method = tuple(ranked.index), fit.importance_method
    return _remembered_bars(names, tuple(ranked), method, figure_format())


@lru_cache(maxsize=64)  # a trial's run and the report show the same ones
def _remembered_bars(
    names: Sequence[str], values: Sequence[float], axis: str, _format: str
) -> bytes:
    return bars(names, values, axis, ".3f")


def setting_pictures(all_trials: Sequence[ScoredTrial], score: str) -> Iterator[Picture]:
    """The score against each swept setting, and a heat map for each model that has two."""
    by_model = defaultdict(list)
    for trial in all_trials:
        by_model[trial.model].append(trial)
    name, unit = _axis(score)
    points, maps = defaultdict(list), []
    for model, trials in by_model.items():
        scores = [unit * trial.scores.get(score, np.nan) for trial in trials]
        swept = _swept(trials)
        for key, values in swept.items():
            points[key].append((model, values, scores))
        if len(swept) > 1:
            widest = sorted(swept.items(), key=lambda setting: -len(_order(setting[1])))
            maps.append((model, widest[:2], scores))
    for number, (key, series) in enumerate(list(points.items())[:_MOST_SETTINGS], start=1):
        reading = "A dot per trial, and a line through the medians. Near values share their luck."
        png = _against(key, series, name)
        yield Picture(f"setting_{number}", f"{score} against {key}", reading, png)
    reading = "Each cell is its trials' median. Even noise makes smooth regions: see the verdict."
    for number, (model, pair, scores) in enumerate(maps[:_MOST_MAPS], start=1):
        title = f"{model}: {score} by {pair[0][0]} and {pair[1][0]}"
        yield Picture(f"heat_map_{number}", title, reading, _heat_map(pair, scores, name))


def _axis(score: str) -> tuple[str, float]:
    return (f"{score} (%)", 100) if score.endswith(("skill", "hit_rate")) else (score, 1)


def _is_signed(score: str) -> bool:
    """Tell whether zero is the rival's score."""
    return "skill" in score or score == "sharpe_gain"


def _swept(trials: Sequence[ScoredTrial]) -> dict[str, list[Any]]:
    flats = [trial.params for trial in trials]
    keys = [key for key in flats[0] if all(key in flat for flat in flats)]
    columns = {key: [flat[key] for flat in flats] for key in keys if not key.endswith("_")}
    columns = {key: values for key, values in columns.items() if not follows_checkpoint(key, flats)}
    columns.pop("data.snapshot", None)
    varying = (key for key, values in columns.items() if values.count(values[0]) < len(values))
    return {key: columns[key] for key in varying if len(set(map(spell, columns[key]))) > 1}


def _order(values: Sequence[Any]) -> list[str]:
    def key(value: Any) -> tuple[int, float, str]:
        if isinstance(value, int | float):
            return 0, value, ""
        return 1, len(value) if isinstance(value, list) else 0, spell(value)

    return list(dict.fromkeys(map(spell, sorted(values, key=key))))


def _label_ticks(axis: Any, order: Sequence[str], room: int) -> None:
    """`room` is how many characters fit along the axis."""
    longest = max(14, min(30, room // len(order) - 2)) if axis.axis_name == "x" else 14
    labels = [short(f"{float(t):.3g}" if _is_long_number(t) else t, longest) for t in order]
    fitting = min(_MOST_TICKS, max(2, room // (2 + max(map(len, labels)))))
    every = -(-len(order) // fitting)
    axis.set_ticks(range(len(order))[::every], labels[::every])


def _is_long_number(text: str) -> bool:
    return len(text) > 7 and "." in text and text.replace(".", "", 1).lstrip("-").isdecimal()


def _against(key: str, series: Sequence[tuple[str, list[Any], list[float]]], name: str) -> bytes:
    order = _order([value for _, values, _ in series for value in values])
    places = {text: number for number, text in enumerate(order)}

    def paint(axes: "Axes") -> None:
        for number, (model, values, scores) in enumerate(series):
            colour, x = COLOURS[number % len(COLOURS)], [places[spell(v)] for v in values]
            axes.scatter(x, scores, 16, colour, alpha=0.6, linewidths=0)
            axes.plot(pd.Series(scores).groupby(x).median(), color=colour, label=short(model))
        if _is_signed(name):
            axes.axhline(0, color=INK, linewidth=0.8)
            tame(axes, np.concatenate([scores for *_, scores in series]))
        _label_ticks(axes.xaxis, order, 60)
        axes.set(xlabel=short(key, 50), ylabel=name)

    return draw(paint)


def _heat_map(pair: Sequence[tuple[str, list[Any]]], scores: list[float], name: str) -> bytes:
    (across, x), (down, y) = pair
    medians = pd.Series(scores).groupby([list(map(spell, y)), list(map(spell, x))]).median()
    grid = medians.unstack().reindex(index=_order(y), columns=_order(x))
    cells = grid.to_numpy()

    def paint(axes: "Axes") -> None:
        reach = np.nanquantile(np.abs(cells), 0.9) or 1
        scale: dict[str, Any] = {"cmap": "RdBu", "vmin": -reach, "vmax": reach}
        rows, columns = (np.arange(size + 1) - 0.5 for size in cells.shape)
        mesh = axes.pcolormesh(columns, rows, cells, **scale if _is_signed(name) else {})
        for place in np.argwhere(np.isfinite(cells)) if max(cells.shape) <= _MOST_NUMBERED else ():
            backing = {"facecolor": "white", "alpha": 0.8, "pad": 1, "linewidth": 0}
            text = f"{cells[tuple(place)]:.3g}"
            axes.text(place[1], place[0], text, ha="center", va="center", size=7.5, bbox=backing)
        if (colours := axes.figure.colorbar(mesh, ax=axes, label=name).solids) is not None:
            colours.set(rasterized=False, edgecolor="face")  # or a vector figure holds a bitmap
        _label_ticks(axes.xaxis, list(grid.columns), 42)
        _label_ticks(axes.yaxis, list(grid.index), 200)
        axes.set(xlabel=short(across, 40), ylabel=short(down, 34))

    return draw(paint, left=0.55 + 0.075 * min(14, max(map(len, grid.index))))


def training_picture(board: Leaderboard, task: SquaredLossTask) -> Iterator[Picture]:
    score, chance = task.training_score
    heading = board.score(score).heading
    points = pd.DataFrame(
        (one.model, one.scores.get(f"train_{score}"), next(iter(one.step_scores.values()))[score])
        for one in board.trials
    ).dropna()
    if points.empty:
        return

    def paint(axes: "Axes") -> None:
        for number, (model, rows) in enumerate(points.groupby(0, sort=False)):
            colour, marker = COLOURS[number % len(COLOURS)], "os^D"[number // 8 % 4]
            label = short(str(model))
            axes.plot(100 * rows[1], 100 * rows[2], marker, ms=5, color=colour, label=label)
        axes.axhline(100 * chance, color=INK, linewidth=0.8)
        axes.axvline(100 * chance, color=GREY, linewidth=0.8)
        tame(axes, 100 * points[1].to_numpy(float), "x")
        tame(axes, 100 * points[2].to_numpy(float), "y")
        axes.set(xlabel=f"training {heading} (%)", ylabel=f"test {heading} (%)")

    reading = (
        "One step ahead, for each trial's last fit. Far to the right and below the line, a model "
        "has memorised its training rows."
    )
    title = f"Test {heading} against training {heading}"
    yield Picture("training", title, reading, draw(paint))
