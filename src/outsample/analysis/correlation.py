"""Correlograms, and the extended autocorrelations that suggest an ARMA model's orders."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from outsample.features.transforms import Floats

_MOST_LAGS, _MOST_AR, _MOST_MA = 100, 7, 13
_CORNER = 3  # rows of the triangle of zeros that must begin at an order


@dataclass(frozen=True)
class Correlogram:
    """Autocorrelations and partial autocorrelations, from lag 1 on."""

    acf: Floats
    pacf: Floats
    bound: float  # 2 / √n
    significant_acf: list[int]
    significant_pacf: list[int]

    @classmethod
    def of(cls, values: Floats) -> "Correlogram":
        from statsmodels.tsa import stattools

        lags, bound = max(1, min(_MOST_LAGS, len(values) // 4)), 2 / math.sqrt(len(values))
        acf = pacf = np.full(lags, np.nan)
        if np.ptp(values):
            acf = stattools.acf(values, nlags=lags)[1:]
            pacf = stattools.pacf(values, lags, method="ldb")[1:]
        beyond = [(1 + np.flatnonzero(np.abs(one) > bound)).tolist() for one in (acf, pacf)]
        return cls(acf, pacf, bound, beyond[0], beyond[1])


@dataclass(frozen=True)
class Eacf:
    """Rows are AR orders and columns MA orders, both from 0 (Tsay and Tiao, 1984)."""

    values: Floats
    symbols: list[str]  # x where significant, else o
    orders: list[tuple[int, int]]  # the simplest that the table allows

    @classmethod
    def of(cls, series: Floats) -> "Eacf":
        """The table of a series.

        Its regressions reach back p + q + 1 rows, so a short series gets a smaller table.
        """
        reach = min(_MOST_AR + _MOST_MA, len(series) // 4 - 1)
        most_ar = min(_MOST_AR, reach // 2)
        values = extended_autocorrelations(series, most_ar, reach - most_ar)
        p, q = np.indices(values.shape)
        is_significant = np.abs(values) > 2 / np.sqrt(len(series) - p - q - 1)
        symbols = ["".join("ox"[int(cell)] for cell in row) for row in is_significant]
        corners = [(int(a), int(b)) for a, b in np.argwhere(_corners(is_significant))]
        simplest = [
            (a, b)
            for a, b in corners
            if not any(c <= a and d <= b and (c, d) != (a, b) for c, d in corners)
        ]
        return cls(values, symbols, sorted(simplest, key=sum)[:3])


def extended_autocorrelations(series: Floats, most_ar: int, most_ma: int) -> Floats:
    """Cell (p, q) is the lag q + 1 autocorrelation after an AR(p) filter, iterated q + 1 times.

    One iteration takes from the next order's polynomial the multiple of this one's, lagged, that
    cancels its last term.
    """
    centred = (series - series.mean()) / series.std()
    filters = [np.ones(1)]
    for order in range(1, most_ar + most_ma + 2):
        rows = np.lib.stride_tricks.sliding_window_view(centred, order + 1)[:, ::-1]
        filters.append(np.append(1, -np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]))
    table = np.empty((most_ar + 1, most_ma + 1))
    with np.errstate(all="ignore"):
        for q in range(most_ma + 1):
            filters = [
                (higher - higher[-1] / lower[-1] * np.append(0, lower))[:-1]
                for lower, higher in itertools.pairwise(filters)
            ]
            for p in range(most_ar + 1):
                filtered = np.convolve(centred, filters[p] if p else np.ones(1), "valid")
                table[p, q] = autocorrelation(filtered, q + 1)
    return table


def autocorrelation(values: Floats, lag: int) -> float:
    centred = values - values.mean()
    size = centred @ centred
    return float(centred[lag:] @ centred[:-lag] / size) if size > 0 else math.nan


def _corners(is_significant: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Where a triangle of insignificant cells begins, as far as the table reaches."""
    is_corner = np.ones(is_significant.shape, dtype=bool)
    padded = np.pad(is_significant, (0, _CORNER))
    rows, columns = is_significant.shape
    for down, right in itertools.combinations_with_replacement(range(_CORNER), 2):
        is_corner &= ~padded[down : down + rows, right : right + columns]
    return is_corner
