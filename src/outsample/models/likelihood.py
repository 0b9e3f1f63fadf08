"""Maximising a compiled likelihood from several starts, and the standard errors at its maximum."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from outsample.features.transforms import Floats
from outsample.models.estimate import StandardErrors

# Partial autocorrelations stay this far inside 1.
NEARLY_ONE = 1 - 1e-6
# Tolerances in log-likelihood: a rough one to compare the starts, a fine one to finish the best.
_ROUGH, _FINE = 1e-3, 1e-10
_DIFFERENCE = 1e-6


class Optimum(NamedTuple):
    point: Floats
    deviance: float  # the negative log-likelihood
    converged: bool


@dataclass(frozen=True)
class Likelihood:
    """A kernel module with `objective` and `minimise`, the data they take, and the bounds."""

    kernel: Any
    data: tuple[Any, ...]
    lower: Floats
    upper: Floats

    def descend(self, start: Floats, tolerance: float = _ROUGH) -> Optimum:
        return Optimum(*self.kernel.minimise(start, self.lower, self.upper, tolerance, *self.data))

    def explore(self, starts: Sequence[Floats], best: Optimum | None = None) -> Optimum:
        """Search roughly from each start, and keep the best.

        A later start must win by a margin, so that rounding does not decide between equals.
        """
        ends = map(self.descend, starts)
        best = best or next(ends)
        for end in ends:
            best = end if end.deviance < best.deviance - _ROUGH else best
        return best

    def maximise(self, starts: Sequence[Floats], best: Optimum | None = None) -> Optimum:
        is_only_start = best is None and len(starts) == 1
        return self.descend(starts[0] if is_only_start else self.explore(starts, best).point, _FINE)

    def derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        gradient, information = np.zeros(len(point)), np.zeros((len(point), len(point)))
        self.kernel.objective(point, *self.data, gradient, information)
        return gradient, information

    def standard_errors(
        self,
        point: Floats,
        report: Callable[[Floats], dict[str, float]],
        row_logliks: Callable[[Floats], Floats] | None = None,
        reach: float | Floats = 1e-3,
    ) -> StandardErrors:
        """Return the parameters' errors, with the coordinates that sit on a bound held there.

        The Hessian is the gradient's change over `reach` standard errors. With `row_logliks`, the
        sandwich errors of Bollerslev and Wooldridge (1992) come too.
        """
        information = self.derivatives(point)[1].diagonal()
        steps = reach / np.sqrt(np.where(information > 0, information, np.nan))
        free = np.flatnonzero((point - steps > self.lower) & (point + steps < self.upper))
        hessian = slopes(lambda at: self.derivatives(at)[0], point, free, steps[free])[free]
        hessian = (hessian + hessian.T) / 2
        if not len(free) or not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian)[0] <= 0:
            unknown = dict.fromkeys(report(point), np.nan)
            return StandardErrors(unknown, unknown if row_logliks else {})
        covariance = np.asarray(np.linalg.inv(hessian), dtype=np.float64)
        plain = reported_errors(report, point, free, covariance)
        if row_logliks is None:
            return StandardErrors(plain)
        scores = slopes(row_logliks, point, free) @ covariance
        return StandardErrors(plain, reported_errors(report, point, free, scores.T @ scores))


def slopes(
    function: Callable[[Floats], Floats],
    point: Floats,
    by: Iterable[int],
    steps: Floats | None = None,
) -> Floats:
    """Central differences: a column per coordinate in `by`."""
    columns = []
    for number, coordinate in enumerate(by):
        shift = np.zeros(len(point))
        step = shift[coordinate] = _DIFFERENCE if steps is None else steps[number]
        columns.append((function(point + shift) - function(point - shift)) / (2 * step))
    return np.column_stack(columns) if columns else np.zeros((len(function(point)), 0))


def reported_errors(
    report: Callable[[Floats], dict[str, float]],
    point: Floats,
    free: Iterable[int],
    covariance: Floats,
) -> dict[str, float]:
    """Return standard errors by the delta method, of the parameters that are free to move."""
    jacobian = slopes(lambda at: np.array(list(report(at).values())), point, free)
    variances = np.einsum("ij,jk,ik->i", jacobian, covariance, jacobian)
    errors = np.sqrt(np.where(variances > 0, variances, np.nan))
    return dict(zip(report(point), errors.tolist(), strict=True))


def numbered(name: str, values: Iterable[float]) -> dict[str, float]:
    return {f"{name}{number}": float(value) for number, value in enumerate(values, start=1)}
