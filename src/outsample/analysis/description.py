"""All that `outsample analyze` works out about one series."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from outsample.analysis import hypotheses
from outsample.analysis.correlation import Correlogram, Eacf
from outsample.analysis.distribution import Law, fitted_laws, summary
from outsample.analysis.hypotheses import Test
from outsample.analysis.quantity import Quantity, quantity_of
from outsample.config.settings import Settings
from outsample.data.exogenous import Input
from outsample.data.series import PriceSeries
from outsample.errors import DataError, count
from outsample.features.history import History, build_history
from outsample.features.transforms import Floats
from outsample.models.effective import NO_FEATURES

LEAST_ROWS, MOST_DIFFERENCES = 10, 3

_LEAST_VALUES = 6
_TARGETS = {
    "none": "{plural}",
    "log": "log {plural}",
    "diff": "{noun} changes",
    "deflated_diff": "deflated {noun} changes",
    "simple_return": "returns",
    "log_return": "log returns",
}


class TooShortError(DataError):
    pass


@dataclass(frozen=True)
class Differencing:
    order: int
    std: float
    adf: Test
    kpss: Test


@dataclass(frozen=True)
class Description:
    """`values` are the target's, differenced `differences` times more."""

    series: PriceSeries
    history: History
    quantity: Quantity
    subject: str
    differences: int
    dates: NDArray[Any]
    values: Floats
    summary: dict[str, float]
    laws: list[Law]
    correlogram: Correlogram
    squared_correlogram: Correlogram
    eacf: Eacf
    tests: dict[str, list[Test]]
    differencing: list[Differencing]  # of the price, or its log, from 0 to 3 times

    @property
    def orders_differenced(self) -> int:
        return self.differences + self.history.transform.is_differenced

    @property
    def orders_needed(self) -> int:
        """The fewest differences of the price that make it stationary.

        Either KPSS does not reject, or ADF rejects a unit root and another difference would raise
        the variance. The second rule is there because, over decades, KPSS also rejects for a slow
        change in the mean return.
        """
        for row, further in itertools.pairwise(self.differencing):
            if not row.kpss.rejects or (row.adf.rejects and further.std > row.std):
                return row.order
        return self.differencing[-1].order


def subject_of(history: History, quantity: Quantity) -> str:
    target = history.transform.settings
    in_percent = target.percent and target.transform.endswith("return")
    smoothed = f" of the {target.smooth}-row EMA" if target.smooth else ""
    name = _TARGETS[target.transform].format(noun=quantity.noun, plural=quantity.plural)
    return name + smoothed + (" (%)" if in_percent else "")


def require_rows(series: PriceSeries) -> None:
    if len(series) < LEAST_ROWS:
        raise TooShortError(
            f"{series.name} has {count(len(series), 'row')} in these dates, and at least "
            f"{LEAST_ROWS} are needed."
        )


def describe(
    series: PriceSeries,
    settings: Settings,
    others: tuple[Input, ...],
    differences: int = 0,
    quantity: Quantity | None = None,
) -> Description:
    require_rows(series)
    quantity = quantity or quantity_of(series)
    kept = others[len(settings.features.exogenous) :]
    history = build_history(series, settings.updated(features=NO_FEATURES), kept)
    values = np.diff(history.target, differences)
    subject = subject_of(history, quantity)
    if np.ptp(values) <= 1e-11 * np.abs(history.target).max():
        raise DataError(f"The {subject} of {series.name} do not vary in these dates.")
    level = history.transform.smooth(series.price)
    level = np.log(level) if history.transform.is_relative else level
    moves = level if quantity.is_move else np.diff(level)
    if differences:
        subject += f", differenced {count(differences, 'time')}"
    return Description(
        series=series,
        history=history,
        quantity=quantity,
        subject=subject,
        differences=differences,
        dates=history.dates[differences:],
        values=values,
        summary=summary(values),
        laws=fitted_laws(values),
        correlogram=Correlogram.of(values),
        squared_correlogram=Correlogram.of(values**2),
        eacf=Eacf.of(values),
        tests={
            "normality": [hypotheses.normality(values)],
            "adf": [hypotheses.adf(values)],
            "kpss": [hypotheses.kpss(values)],
            "ljung_box": hypotheses.portmanteau(values, "Ljung-Box"),
            "box_pierce": hypotheses.portmanteau(values, "Box-Pierce", is_box_pierce=True),
            "runs": [hypotheses.runs(values)],
            "variance_ratio": hypotheses.variance_ratios(moves),
            "ljung_box_squared": hypotheses.portmanteau(values**2, "Ljung-Box of squares"),
            "arch": hypotheses.arch_effects(values),
        },
        differencing=[
            Differencing(
                order, float(ones.std(ddof=1)), hypotheses.adf(ones), hypotheses.kpss(ones)
            )
            for order in range(MOST_DIFFERENCES + 1)
            if len(ones := np.diff(level, order)) >= _LEAST_VALUES
        ],
    )
