"""A plain chart as SVG text. Matplotlib takes longer over a figure than a cheap trial takes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from outsample.data.table import day
from outsample.features.transforms import Floats
from outsample.report.canvas import short
from outsample.tasks.charts import INK, Chart, Layer

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 760, 420, 84, 730, 64, 344
_TICKS, _DATE_TICKS = 6, 5

Ticks = Sequence[tuple[float, str]]


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start: int
    end: int

    @classmethod
    def around(cls, arrays: Sequence[Any], start: int, end: int) -> "_Axis":
        values = np.concatenate(arrays)
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
        margin = 0.04 * (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1)
        return cls(low - margin, high + margin, start, end)

    def pixels(self, values: Floats | float) -> Floats:
        share = (np.asarray(values) - self.low) / (self.high - self.low)
        return np.asarray(self.start + share * (self.end - self.start))

    def round_ticks(self) -> Ticks:
        if not 0 < (least := (self.high - self.low) / _TICKS) < math.inf:
            return []
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * n for n in (1, 2, 5, 10) if power * n >= least)
        numbers = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [(n * step, f"{n * step:,.8g}") for n in numbers]


def sketch(title: str, chart: Chart) -> bytes:
    """Draw the layers over one another. Days are evenly spaced, whatever lies between them."""
    across, ticks = np.ravel(chart.x), []
    if not chart.across:
        marked = np.unique(np.linspace(0, len(across) - 1, _DATE_TICKS).round().astype(int))
        across, ticks = np.arange(len(across), dtype=float), [(n, day(across[n])) for n in marked]
    layers = [layer for layer in chart.layers if np.isfinite(across + np.ravel(layer.y)).any()]
    heights = [np.ravel(v) for layer in layers for v in (layer.y, layer.top) if v is not None]
    x, y = _Axis.around([across], _LEFT, _RIGHT), _Axis.around([[], *heights], _BOTTOM, _TOP)
    axes = chart.across or chart.days, chart.quantity
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{_HEIGHT}" '
        f'viewBox="0 0 {_WIDTH} {_HEIGHT}" font-family="sans-serif" font-size="12" fill="{INK}">',
        '<rect width="100%" height="100%" fill="white"/>',
        _text(16, 24, short(title, 84), 'font-size="15" font-weight="bold"'),
        *_frame(x, y, ticks or x.round_ticks(), axes),
        *(_shape(across, layer, x, y) for layer in layers),
        *_legend(layers),
        _text(16, _HEIGHT - 14, chart.reading),
        "</svg>",
    ]
    return "\n".join(parts).encode()


def _text(x: float | Floats, y: float | Floats, words: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{escape(words)}</text>'


def _frame(x: _Axis, y: _Axis, x_ticks: Ticks, axes: tuple[str, str]) -> Iterator[str]:
    centred = 'text-anchor="middle"'
    for value, words in y.round_ticks():
        yield f'<path d="M{_LEFT} {y.pixels(value):.1f}H{_RIGHT}" stroke="#e6e9ee"/>'
        yield _text(_LEFT - 6, y.pixels(value) + 4, words, 'text-anchor="end"')
    for value, words in x_ticks:
        yield f'<path d="M{x.pixels(value):.1f} {_BOTTOM}v4" stroke="{INK}"/>'
        yield _text(x.pixels(value), _BOTTOM + 18, words, centred)
    yield f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="{INK}"/>'
    yield _text((_LEFT + _RIGHT) / 2, _BOTTOM + 38, axes[0], centred)
    yield _text(-(_TOP + _BOTTOM) / 2, 20, axes[1], f'{centred} transform="rotate(-90)"')


def _shape(across: Floats, layer: Layer, x: _Axis, y: _Axis) -> str:
    up = np.broadcast_to(np.ravel(layer.y), across.shape)
    if layer.top is not None:
        across, up = np.append(across, across[::-1]), np.append(up, np.ravel(layer.top)[::-1])
    is_known = np.isfinite(across + up)
    places = zip(x.pixels(across[is_known]).tolist(), y.pixels(up[is_known]).tolist(), strict=True)
    points = [f"{left:.1f} {top:.1f}" for left, top in places]
    if layer.kind == "band":
        return f'<path d="M{"L".join(points)}Z" fill="{layer.colour}" opacity="{layer.opacity}"/>'
    # A stroke of no length with round ends is a dot.
    steps, width = ("h0M", 5) if layer.kind == "dots" else ("L", 1.6)
    return (
        f'<path d="M{steps.join(points)}h0" fill="none" stroke="{layer.colour}" '
        f'stroke-width="{width}" stroke-linecap="round" stroke-linejoin="round"/>'
    )


def _legend(layers: Sequence[Layer]) -> Iterator[str]:
    left = _LEFT
    for layer in (layer for layer in layers if layer.label):
        mark = {"line": 'h16" stroke-width="2', "band": 'h16" stroke-width="10'}.get(
            layer.kind, 'm10 0h0" stroke-width="5" stroke-linecap="round'
        )
        yield f'<path d="M{left} 46{mark}" stroke="{layer.colour}" opacity="{layer.opacity}"/>'
        yield _text(left + 22, 50, layer.label)
        left += 44 + 7 * len(layer.label)
