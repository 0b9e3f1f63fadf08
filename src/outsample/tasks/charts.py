"""A figure's data, as a task hands it to whatever draws it."""

from typing import Any, Literal, NamedTuple

from numpy.typing import NDArray

BLUE, ORANGE, GREY, INK = "#1f6fb4", "#d9730d", "#9aa3ad", "#1c2430"
LATEST = slice(-100, None), slice(-1, None)  # the origins and the step that a series' chart shows


class Layer(NamedTuple):
    """A line, dots, or a band from `y` up to `top`."""

    kind: Literal["line", "dots", "band"]
    label: str
    colour: str
    y: NDArray[Any]
    top: NDArray[Any] | None = None
    opacity: float = 1


class Chart(NamedTuple):
    x: NDArray[Any]  # dates or numbers, which all layers share
    layers: list[Layer]
    quantity: str  # up the side
    reading: str
    across: str = ""  # along the bottom, unless that has the days that were forecast
