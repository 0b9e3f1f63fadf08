"""The figures, tables and sentences that an analysis and a fit have in common."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.analysis.correlation import Correlogram
from outsample.analysis.distribution import Law
from outsample.analysis.hypotheses import Test, any_rejects
from outsample.data.meaning import RETURN
from outsample.data.series import PriceSeries
from outsample.data.table import day
from outsample.errors import count, listing
from outsample.features.transforms import Floats
from outsample.report.canvas import COLOURS, draw, short
from outsample.report.page import Picture, Table, Text
from outsample.tasks.charts import BLUE, GREY, INK, ORANGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LAW_COLOURS = dict(zip(("t", "normal", "logistic"), COLOURS, strict=False))

_MOST_POINTS, _TAIL = 400, 60
_TEST_COLUMNS = {
    "test": ("name", ""),
    "lags": ("lags", ".0f"),
    "df": ("df", ".0f"),
    "statistic": ("statistic", ".4f"),
    "p": ("pvalue", ".4f"),
}


def column_label(series: PriceSeries) -> str:
    """Name the column that is modelled, which for compounded returns is none of the file's."""
    return "returns compounded from 100" if series.kind == RETURN else series.column


def span(series: PriceSeries) -> str:
    ends = f"{day(series.dates[0])} to {day(series.dates[-1])}"
    return f"{column_label(series)}, {ends}, {count(len(series), 'row')}"


def line(dates: NDArray[Any], values: Floats, label: str) -> bytes:
    def paint(axes: "Axes") -> None:
        axes.plot(dates, values, color=BLUE, linewidth=0.6 if len(values) > 500 else 1.1)
        axes.set_ylabel(short(label, 38))

    return draw(paint, 2.7)


def tests_table(name: str, title: str, *groups: Sequence[Test]) -> Table:
    rows = pd.DataFrame(vars(test) for tests in groups for test in tests)
    return Table(name, title, rows, _TEST_COLUMNS)


def finding(label: str, tests: Sequence[Test], if_rejected: str, if_not: str) -> Text:
    if all(np.isnan(test.pvalue) for test in tests):
        return Text("It cannot be worked out on these values.", label=label)
    if any_rejects(tests):
        return Text(if_rejected, label=label)
    is_close = any(test.rejects for test in tests)
    caveat = f" A p-value under 0.05 among {len(tests)} is weak evidence." if is_close else ""
    return Text(if_not + caveat, label=label)


def significant_lags(found: Correlogram, what: str) -> Text:
    def listed(lags: list[int]) -> str:
        return listing(lags, 14) or "none"

    return Text(
        f"ACF {listed(found.significant_acf)}; PACF {listed(found.significant_pacf)}. Chance alone "
        f"gives about {0.0455 * len(found.acf):.1f} of {len(found.acf)}.",
        label=f"Significant lags of {what}",
    )


def correlograms(found: Correlogram, name: str, what: str) -> Iterator[Picture]:
    earlier = "the correlation with the value so many rows ago"
    kinds = {
        "ACF": (found.acf, found.significant_acf, earlier),
        "PACF": (found.pacf, found.significant_pacf, "what a lag adds to the nearer ones"),
    }
    for kind, (values, beyond, meaning) in kinds.items():
        reading = f"Each bar is {meaning}. Outside the grey band: {len(beyond)} of {len(values)}."
        png = _spikes(values, found.bound, kind)
        yield Picture(f"{name}_{kind.lower()}", f"{kind} of {what}", reading, png)


def _spikes(values: Floats, bound: float, label: str) -> bytes:
    def paint(axes: "Axes") -> None:
        lags, width = np.arange(1, len(values) + 1), min(6, 180 / len(values))
        axes.axhspan(-bound, bound, color=GREY, alpha=0.25, linewidth=0)
        colours = [ORANGE if abs(value) > bound else BLUE for value in values]
        axes.vlines(lags, 0, values, colours, linewidth=width)
        axes.axhline(0, color=INK, linewidth=0.6)
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        axes.set(xlabel="lag", ylabel=label, xlim=(0.3, len(values) + 0.7))

    return draw(paint, 2.5)


def thinned(values: Floats) -> tuple[Floats, Floats]:
    """The sorted values and their plotting positions: all of each tail, and some of the middle."""
    size = len(values)
    ranks = np.linspace(0, size - 1, min(size, _MOST_POINTS)).astype(int)
    tail = np.arange(min(size, _TAIL))
    ranks = np.unique(np.concatenate([ranks, tail, size - 1 - tail]))
    return np.sort(values)[ranks], (ranks + 0.5) / size


def quantile_plot(values: Floats, laws: Sequence[Law]) -> bytes:
    ordered, positions = thinned(values)

    def paint(axes: "Axes") -> None:
        for law in laws:
            colour = LAW_COLOURS[law.name]
            axes.plot(
                law.frozen().ppf(positions), ordered, ".", ms=3.5, color=colour, label=law.name
            )
        axes.plot(ordered[[0, -1]], ordered[[0, -1]], color=INK, linewidth=0.8)
        reach = 0.3 * np.ptp(ordered)  # a t law's own quantiles can lie far out
        axes.set(xlabel="the law's quantile", ylabel="observed")
        axes.set_xlim(ordered[0] - reach, ordered[-1] + reach)

    return draw(paint)


def numbers_table(name: str, title: str, values: Mapping[str, Any], style: str) -> Table:
    rows = pd.DataFrame(values.items(), columns=["name", "value"])
    return Table(name, title, rows, {"statistic": ("name", ""), "value": ("value", style)})
