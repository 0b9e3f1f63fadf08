"""The page of `outsample analyze`: each result, with what it means for this series."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from outsample.analysis.advice import Advice
from outsample.analysis.description import Description
from outsample.data.table import day
from outsample.errors import count
from outsample.report.analysis import pieces
from outsample.report.analysis.pieces import LAW_COLOURS, finding, tests_table
from outsample.report.canvas import draw, short
from outsample.report.page import Block, Page, Picture, Section, Table, Text
from outsample.tasks.charts import GREY, INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PROBABILITIES = (0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999)


def series_page(found: Description, advice: Advice, notes: Sequence[str]) -> Page:
    sections = {
        "Notes on the data": [Text(note, "warning") for note in notes],
        "The series": _overview(found),
        "Distribution": _distribution(found),
        "Stationarity": _stationarity(found),
        "Autocorrelation": _autocorrelation(found),
        "Volatility clustering": _clustering(found),
        "What the evidence suggests": [
            Text(" ".join(advice.reasons), "lead"),
            Text(advice.command, "command"),
            *_volatility_advice(advice, found.quantity.noun),
        ],
    }
    subtitle = f"{pieces.span(found.series)}; {found.subject}"
    return Page(found.series.name, subtitle, [Section(k, list(v)) for k, v in sections.items()])


def _volatility_advice(advice: Advice, noun: str) -> Iterator[Block]:
    if advice.volatility_command:
        yield Text(
            f"The variance is likelier to be forecast than the {noun}. To rank models by it:"
        )
        yield Text(advice.volatility_command, "command")


def _overview(found: Description) -> Iterator[Block]:
    series, values, summary = found.series, found.values, found.summary
    noun = found.quantity.noun
    moved = f"The {noun} went from {series.price[0]:.6g} to {series.price[-1]:.6g}."
    png = pieces.line(series.dates, series.price, pieces.column_label(series))
    yield Picture("price", noun.capitalize(), moved, png)
    ends = (day(found.dates[row]) for row in (values.argmin(), values.argmax()))
    extremes = "The lowest was on {} and the highest on {}.".format(*ends)
    png = pieces.line(found.dates, values, found.subject)
    yield Picture("values", found.subject[0].upper() + found.subject[1:], extremes, png)
    named = {name.replace("_", " "): value for name, value in summary.items()}
    yield pieces.numbers_table("summary", "Summary", named, ".6g")
    is_skewed = abs(summary["skewness"]) > 2 * np.sqrt(6 / len(values))
    side = "left: large falls" if summary["skewness"] < 0 else "right: large rises"
    skew = f"lean to the {side} weigh more" if is_skewed else "are about symmetric"
    is_heavy = summary["kurtosis"] - 3 > 2 * np.sqrt(24 / len(values))
    tails = "heavier than" if is_heavy else "no heavier than"
    yield Text(
        f"With a skewness of {summary['skewness']:.2f}, the values {skew}. With a kurtosis of "
        f"{summary['kurtosis']:.2f}, their tails are {tails} those of a normal law, which has 3."
    )


def _distribution(found: Description) -> Iterator[Block]:
    best, values = found.laws[0], found.values
    ordered, positions = pieces.thinned(values)

    def paint_histogram(axes: "Axes") -> None:
        heights, edges = np.histogram(
            values, min(80, 2 + int(1.5 * len(values) ** 0.5)), density=True
        )
        axes.stairs(heights, edges, fill=True, color=GREY, alpha=0.5)
        grid = np.linspace(edges[0], edges[-1], 300)
        for law in found.laws:
            axes.plot(grid, law.frozen().pdf(grid), color=LAW_COLOURS[law.name], label=law.name)
        axes.set(xlabel=short(found.subject, 50), ylabel="density", ylim=(0, 1.3 * heights.max()))

    def paint_probabilities(axes: "Axes") -> None:
        grid, scores = np.linspace(ordered[0], ordered[-1], 200), special.ndtri(positions)
        for law in found.laws:
            curve = special.ndtri(law.frozen().cdf(grid))
            axes.plot(grid, curve, color=LAW_COLOURS[law.name], label=law.name)
        axes.plot(ordered, scores, ".", ms=3, color=INK, label="observed")
        axes.set_yticks(special.ndtri(np.array(_PROBABILITIES)), list(map(str, _PROBABILITIES)))
        axes.set(xlabel=short(found.subject, 50), ylabel="probability", ylim=1.15 * scores[[0, -1]])

    reading = f"The grey bars are the data. Of the three distributions, the {best.name} fits best."
    yield Picture("histogram", "Histogram", reading, draw(paint_histogram))
    reading = "A distribution fits where its dots lie on the line. Steep ends show too thin tails."
    yield Picture("qq", "Q-Q plot", reading, pieces.quantile_plot(values, found.laws))
    reading = "The share of values below each level. The normal law is straight on this scale."
    yield Picture("probability", "Probability plot", reading, draw(paint_probabilities))
    columns = {"law": ("name", ""), "location": ("location", ".4g"), "scale": ("scale", ".4g")}
    columns |= {"df": ("df", ".2f"), "log-likelihood": ("loglik", ".2f"), "AIC": ("aic", ".2f")}
    reading = f"The {best.name} law has the lowest AIC, and so fits best."
    yield Table("laws", "Fitted laws", pd.DataFrame(map(vars, found.laws)), columns, reading)
    yield tests_table("normality", "Normality", found.tests["normality"])
    rejected = "The values are not normal, so normal intervals will misjudge the extremes."
    yield finding("Jarque-Bera", found.tests["normality"], rejected, "They could be normal.")


def _stationarity(found: Description) -> Iterator[Block]:
    tests = found.tests
    yield tests_table("stationarity", "Unit root and stationarity", tests["adf"], tests["kpss"])
    yield finding(
        "ADF",
        tests["adf"],
        "There is no unit root: the values return to their mean or trend.",
        "A unit root cannot be ruled out: the values may wander without returning.",
    )
    yield finding(
        "KPSS",
        tests["kpss"],
        "The mean shifts over time, so the values are not stationary.",
        "There is no evidence that the mean shifts over time.",
    )
    rows = pd.DataFrame(
        (row.order, row.std, row.adf.pvalue, row.kpss.pvalue) for row in found.differencing
    ).set_axis(["differences", "std", "adf_p", "kpss_p"], axis=1)
    columns = {"differences": ("differences", ".0f"), "std": ("std", ".4g")}
    columns |= {"ADF p": ("adf_p", ".4f"), "KPSS p": ("kpss_p", ".4f")}
    noun = found.quantity.noun
    level = f"log {noun}" if found.history.transform.is_relative else noun
    reading = (
        f"The {level} needs {count(found.orders_needed, 'difference')}; more only add noise. "
        "KPSS gives p-values only between 0.01 and 0.1."
    )
    yield Table("differencing", f"Differencing the {level}", rows, columns, reading)


def _autocorrelation(found: Description) -> Iterator[Block]:
    tests, eacf = found.tests, found.eacf
    yield from pieces.correlograms(found.correlogram, "values", "the values")
    yield pieces.significant_lags(found.correlogram, "the values")
    groups = (tests[name] for name in ("ljung_box", "box_pierce", "runs", "variance_ratio"))
    yield tests_table("autocorrelation", "Are the values predictable from their past?", *groups)
    yield finding(
        "Ljung-Box",
        tests["ljung_box"],
        "They are autocorrelated, though volatility clustering makes this test say so too often.",
        "There is no clear autocorrelation.",
    )
    older = "The older form of that test finds {}autocorrelation."
    yield finding("Box-Pierce", tests["box_pierce"], older.format(""), older.format("no clear "))
    pattern = "alternate more" if tests["runs"][0].statistic > 0 else "come in longer runs"
    yield finding(
        "Runs",
        tests["runs"],
        f"Values above and below the median {pattern} than chance would have it.",
        "Values above and below the median follow one another as by chance.",
    )
    furthest = max((test.statistic for test in tests["variance_ratio"]), key=abs)
    level = "running sum" if found.quantity.is_move else found.quantity.noun
    tendency = "go on" if furthest > 0 else "reverse"
    yield finding(
        "Variance ratio",
        tests["variance_ratio"],
        f"The {level} is no random walk: its moves tend to {tendency}.",
        f"The {level} strays with time as far as a random walk does.",
    )
    orders = [str(q) for q in range(eacf.values.shape[1])]
    shown, full = (
        pd.DataFrame(cells, columns=orders).rename_axis("ar").reset_index()
        for cells in (list(map(list, eacf.symbols)), eacf.values)
    )
    suggested = " or ".join(f"ARMA({p},{q})" for p, q in eacf.orders) or "no small ARMA model"
    reading = f"x is significant. Triangles of o start at these ARMA orders: {suggested}."
    columns = {"AR \\ MA": ("ar", ".0f")} | {q: (q, "s") for q in orders}
    yield Table("eacf", "Extended autocorrelations (EACF)", shown, columns, reading, full)


def _clustering(found: Description) -> Iterator[Block]:
    tests = found.tests
    yield from pieces.correlograms(found.squared_correlogram, "squares", "the squares")
    yield pieces.significant_lags(found.squared_correlogram, "the squares")
    title = "Is the size of a move predictable?"
    yield tests_table("clustering", title, tests["ljung_box_squared"], tests["arch"])
    yield finding(
        "Ljung-Box of squares",
        tests["ljung_box_squared"],
        "Large moves follow large moves.",
        "The size of one move says little about the next.",
    )
    yield finding(
        "Engle's ARCH",
        tests["arch"],
        "The variance depends on recent moves, as in a GARCH model.",
        "A constant variance will do.",
    )
