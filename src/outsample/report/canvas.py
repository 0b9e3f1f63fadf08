"""Drawing a figure in the pages' style, to the bytes of a PNG or of a vector format."""

import io
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from outsample.report.page import Picture
from outsample.tasks.charts import BLUE, GREY, INK, ORANGE, Chart
from outsample.text import figure, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = (BLUE, ORANGE, "#1b8a5a", "#b8327a", "#7a5cc4", "#8a6d1b", "#17a2b8", "#c0392b")

_WIDTH, _DOTS_PER_INCH = 5.4, 140
_DRAWING = threading.Lock()  # the style is set for the whole process
_STYLE: Any = {
    "text.parse_math": False,  # a series may be named with dollar signs
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,  # or each drawing measures the axes to place a title that none has
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.3,
    "date.converter": "concise",
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "outsample",  # with no date either, the same figure is the same file
}
_SAVING: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
}
_STROKES = {"line": "-", "dashes": "--", "dots": ".", "discs": "o"}
_FORMAT = ContextVar("figure_format", default="png")


def figure_format() -> str:
    return _FORMAT.get()


@contextmanager
def drawing_as(image_format: str) -> Iterator[None]:
    """Make this thread draw its figures as `pdf` or `svg`, in place of `png`."""
    token = _FORMAT.set(image_format)
    try:
        yield
    finally:
        _FORMAT.reset(token)


def draw(paint: Callable[["Axes"], object], height: float = 3.1, left: float = 0.78) -> bytes:
    """Sizes are in inches. Fixed margins take half the time of a layout that measures its text."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    image = io.BytesIO()
    with _DRAWING, rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # missing glyphs
        chart = Figure(figsize=(_WIDTH, height))
        axes = chart.add_subplot()
        paint(axes)
        labels = axes.get_legend_handles_labels()[1]
        columns = max(1, min(len(labels), 72 // (8 + max(map(len, labels), default=0))))
        top = 0.12 + 0.2 * -(-len(labels) // columns)
        bottom = 0.5 + 0.15 * any("\n" in label.get_text() for label in axes.xaxis.get_ticklabels())
        chart.set_figheight(total := height + top + bottom - 0.62)
        chart.subplots_adjust(left / _WIDTH, bottom / total, 0.96, 1 - top / total)
        if labels:
            chart.legend(loc="upper center", ncols=columns, borderaxespad=0.1, columnspacing=1.2)
        chart.savefig(image, format=figure_format(), dpi=_DOTS_PER_INCH, **_SAVING[figure_format()])
    return image.getvalue()


def charted(name: str, title: str, chart: Chart) -> Picture:
    """Draw a chart, as a picture with this file name and title. Empty layers are left out."""

    def paint(axes: "Axes") -> None:
        from matplotlib.ticker import LogLocator

        x = np.ravel(chart.x)
        for kind, label, colour, y, top, opacity in chart.layers:
            style: dict[str, Any] = {"color": colour, "label": short(label, 26), "alpha": opacity}
            if not np.ndim(y):
                axes.axhline(y, linestyle=_STROKES[kind], linewidth=0.8, **style)
            elif top is not None and np.isfinite(np.ravel(y)).any():
                axes.fill_between(x, np.ravel(y), np.ravel(top), linewidth=0, **style)
            elif np.isfinite(np.ravel(y)).any():
                axes.plot(x, np.ravel(y), _STROKES[kind], markersize=4.5, **style)
        axes.set(xlabel=chart.across, ylabel=chart.quantity)
        if chart.is_log:
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(
                LogLocator(subs=(1, 2, 5) if np.ptp(np.log10(axes.get_ylim())) < 3 else (1,))
            )
            axes.yaxis.set_major_formatter("{x:g}")
            axes.minorticks_off()

    return Picture(name, title, chart.reading, draw(paint))


def short(text: str, most: int = 30) -> str:
    """Both ends, since trials differ most in their last setting. A legend hides `_name`."""
    text = printable(text)
    text = text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"
    return f" {text}" if text.startswith("_") else text


def bars(names: Sequence[str], values: Sequence[float], axis: str, style: str) -> bytes:
    """A labelled bar per name, from the top down."""
    labels, lengths = [short(name, 36) for name in names], np.nan_to_num(values)

    def paint(axes: "Axes") -> None:
        colours = [BLUE if length > 0 else GREY for length in lengths]
        shapes = axes.barh(range(len(labels)), lengths, color=colours)
        texts = [figure(value, style) for value in values]
        axes.bar_label(shapes, texts, padding=3, fontsize=8)
        axes.set_yticks(range(len(labels)), labels, fontsize=8.5)
        axes.set_xticks([])
        axes.set(xlabel=axis, ylim=(len(labels) - 0.4, -0.6))
        axes.use_sticky_edges = False
        axes.margins(x=0.3)
        axes.axvline(0, color=INK, linewidth=0.8)

    widest = max(map(len, labels), default=0)
    return draw(paint, 0.8 + 0.22 * len(labels), 0.3 + 0.068 * widest)


def tame(axes: "Axes", values: NDArray[Any], axis: str = "y") -> None:
    """Compress the axis far from zero, where a few huge values would flatten the rest."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if len(sizes) and sizes.max() > 25 * (usual := np.median(sizes)):
        linear = 10.0 ** np.ceil(np.log10(usual))
        getattr(axes, f"set_{axis}scale")("symlog", linthresh=linear)
        getattr(axes, f"{axis}axis").set_major_formatter("{x:g}")
