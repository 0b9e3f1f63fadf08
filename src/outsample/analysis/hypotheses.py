"""Tests of stationarity, autocorrelation, volatility clustering and randomness."""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from outsample.features.transforms import Floats

LEVEL = 0.05

_PORTMANTEAU_LAGS, _ARCH_LAGS, _RATIO_LAGS = (5, 10, 15, 25), (2, 4, 6), (2, 5, 10)


@dataclass(frozen=True)
class Test:
    name: str
    lags: int | None
    statistic: float
    pvalue: float
    df: int | None = None

    @property
    def rejects(self) -> bool:
        return self.pvalue < LEVEL


def any_rejects(tests: Sequence[Test]) -> bool:
    """Whether any of the tests rejects, after correcting for how many there are."""
    return any(test.pvalue < LEVEL / len(tests) for test in tests)


def _attempt(name: str, lags: int | None, work: Callable[[], Any], df: int | None = None) -> Test:
    """A test that a degenerate series breaks is undefined, which does not stop the others."""
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            statistic, pvalue = map(float, work())
    except (ValueError, ArithmeticError, np.linalg.LinAlgError):
        statistic = pvalue = math.nan
    return Test(name, lags, statistic, pvalue, df)


def _fitting(lags: Iterable[int], most: int) -> list[int]:
    return [lag for lag in lags if lag <= most] or [max(1, most)]


def _standard(values: Floats) -> Floats:
    return values / (values.std() or 1)


def adf(values: Floats) -> Test:
    """The ADF test with a trend and ∛(n − 1) lags, as R's adf.test. The null is a unit root."""
    from statsmodels.tsa.stattools import adfuller

    lags = min(int((len(values) - 1) ** (1 / 3)), max(0, len(values) // 2 - 4))
    return _attempt("ADF", lags, lambda: adfuller(_standard(values), lags, "ct", None)[:2])


def kpss(values: Floats) -> Test:
    """The null is stationarity about a constant. The tables span p-values of 0.01 to 0.1."""
    from statsmodels.tsa import stattools

    lags = int(4 * (len(values) / 100) ** 0.25)
    return _attempt("KPSS", lags, lambda: stattools.kpss(_standard(values), "c", lags)[:2])


def portmanteau(
    values: Floats, name: str, fitted: int = 0, is_box_pierce: bool = False
) -> list[Test]:
    """Ljung-Box, with as many degrees of freedom fewer as dynamic coefficients were `fitted`."""
    from statsmodels.stats.diagnostic import acorr_ljungbox

    def work(lag: int) -> Any:
        row = acorr_ljungbox(values, [lag], is_box_pierce, fitted).iloc[0]
        return row.iloc[2:] if is_box_pierce else row

    lags = [lag for lag in _fitting(_PORTMANTEAU_LAGS, len(values) // 2) if lag > fitted]
    return [_attempt(name, lag, partial(work, lag), lag - fitted) for lag in lags or [fitted + 3]]


def arch_effects(values: Floats) -> list[Test]:
    from statsmodels.stats.diagnostic import het_arch

    def work(lag: int) -> Any:
        return het_arch(_standard(values - values.mean()), lag)[:2]

    lags = _fitting(_ARCH_LAGS, len(values) // 4)
    return [_attempt("Engle's ARCH", lag, partial(work, lag), lag) for lag in lags]


def runs(values: Floats) -> Test:
    """Wald and Wolfowitz's runs test, about the median, without the values that equal it."""
    from statsmodels.sandbox.stats.runs import runstest_1samp

    median = np.median(values)
    return _attempt("Runs", None, lambda: runstest_1samp(values[values != median], median, False))


def variance_ratios(changes: Floats) -> list[Test]:
    """Lo and MacKinlay's (1988) variance ratio tests, robust to volatility clustering."""
    from arch.unitroot import VarianceRatio

    def work(lag: int) -> Any:
        test = VarianceRatio(np.append(0, _standard(changes).cumsum()), lag)
        return test.stat, test.pvalue

    lags = _fitting(_RATIO_LAGS, max(2, len(changes) // 4))
    return [_attempt("Variance ratio", lag, partial(work, lag)) for lag in lags]


def normality(values: Floats) -> Test:
    from scipy.stats import jarque_bera

    return _attempt("Jarque-Bera", None, lambda: jarque_bera(values), 2)
