"""Figures, as PNG bytes."""

import io
import textwrap
import warnings
from typing import TYPE_CHECKING

import pandas as pd

from outsample.config.settings import BASELINE
from outsample.models.base import Diagnostics
from outsample.report.terminal import leading_rows
from outsample.report.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BOARDS = 6
_MOST_BARS = 30
_BETTER, _WORSE = "#1f77b4", "#9aa3ad"


def skill_chart(leaderboard: pd.DataFrame) -> bytes:
    """A bar per trial for its skill against the baseline, with a panel per board."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    boards = [(str(title), rows) for title, rows in leaderboard.groupby("board", sort=False)]
    panels = [(title, leading_rows(rows, _MOST_BARS)) for title, rows in boards[:_MOST_BOARDS]]
    heights = [1.2 + 0.26 * len(rows) for _, rows in panels]
    image = io.BytesIO()
    # A series may be named with dollar signs, or in a script that the font lacks.
    with rc_context({"text.parse_math": False}), warnings.catch_warnings(action="ignore"):
        chart = Figure(figsize=(9, sum(heights)), layout="constrained")
        grid = chart.subplots(len(panels), squeeze=False, height_ratios=heights)
        for axes, (title, rows) in zip(grid[:, 0], panels, strict=True):
            _draw_board(axes, title, rows)
        if len(boards) > len(panels):
            chart.suptitle(f"The first {len(panels)} of {len(boards)} leaderboards")
        chart.savefig(image, format="png", dpi=110)
    return image.getvalue()


def importance_chart(title: str, found: Diagnostics) -> bytes:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    ranked = pd.Series(found.importances).nlargest(_MOST_BARS)
    image = io.BytesIO()
    with rc_context({"text.parse_math": False}), warnings.catch_warnings(action="ignore"):
        chart = Figure(figsize=(7, 1.2 + 0.26 * len(ranked)), layout="constrained")
        axes = chart.subplots()
        axes.barh(list(map(printable, ranked.index)), ranked, color=_BETTER)
        axes.invert_yaxis()
        axes.set_title(printable(title), loc="left")
        axes.set_xlabel(found.importance_method)
        chart.savefig(image, format="png", dpi=110)
    return image.getvalue()


def _draw_board(axes: "Axes", title: str, rows: pd.DataFrame) -> None:
    score = rows[rows["ranked_by"].iloc[0]] if len(rows) else rows["skill"]
    skill = 100 * score.fillna(0)
    labels = [
        "random_walk (baseline)" if model == BASELINE else textwrap.shorten(printable(trial), 60)
        for trial, model in zip(rows["trial"], rows["model"], strict=True)
    ]
    bars = axes.barh(range(len(rows)), skill, color=[_BETTER if s > 0 else _WORSE for s in skill])
    values = ["undefined" if pd.isna(value) else f"{value:+.2%}" for value in score]
    axes.bar_label(bars, values, padding=3, fontsize=8)
    axes.set_yticks(range(len(rows)), labels, fontsize=9)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.use_sticky_edges = False
    axes.margins(x=0.15)
    axes.axvline(0, color="black", linewidth=1)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(printable(title), loc="left", fontweight="bold")
    axes.set_xlabel("Skill (%): right of the line, less squared error than the baseline")
