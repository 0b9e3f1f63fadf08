"""A figure's data, as a task hands it to whatever draws it."""

from typing import Any, Literal, NamedTuple

from numpy.typing import NDArray

BLUE, ORANGE, GREY, INK = "#1f6fb4", "#d9730d", "#9aa3ad", "#1c2430"
LATEST = slice(-100, None), slice(-1, None)  # the origins and the step that a series' chart shows


class Layer(NamedTuple):
    """A line, whole or dashed, or small or large dots, or a band from `y` up to `top`."""

    kind: Literal["line", "dashes", "dots", "discs", "band"]
    label: str
    colour: str
    y: Any  # a value per place of its chart, or one for a level line
    top: Any = None
    opacity: float = 1


ZERO = Layer("line", "", INK, 0)


class Chart(NamedTuple):
    x: NDArray[Any]  # dates or numbers, which all layers share
    layers: list[Layer]
    quantity: str  # up the side
    reading: str
    across: str = ""  # along the bottom, unless that has days
    days: str = "the day that was forecast"
    is_log: bool = False  # up the side


def forecast_layers(rows: Any) -> list[Layer]:
    """Return the intervals, points and outcomes of rows that have the forecast table's columns."""
    return [
        Layer("band", "95% interval", BLUE, rows["lo_95"], rows["hi_95"], 0.15),
        Layer("band", "80% interval", BLUE, rows["lo_80"], rows["hi_80"], 0.3),
        Layer("line", "forecast", BLUE, rows["point"]),
        Layer("dots", "actual", INK, rows["actual"]),
    ]
