"""HAR's regression: its terms, and their weights by least squares or by QLIKE."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from outsample.data.measures import floored_log, trailing_means
from outsample.errors import FitError
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.likelihood import Likelihood

_RIDGE, _TINY = 1e-13, 1e-100
_LEAST_OF_A_LOG = 0.01  # of an input's usual size. Nearer to zero its log gives way to a line


class Weights(NamedTuple):
    """One fitted regression, with what keeps its forecasts sane."""

    values: Floats
    is_log: bool
    offset: float  # half the residual variance, which the exponential of a mean log lacks
    least: float
    most: float
    mean: float
    mean_squared_error: float
    converged: bool

    def predict(self, terms: Floats, least: Any = np.inf, most: Any = -np.inf) -> Floats:
        """A forecast outside the range of the outcomes gives way to their mean, as in Bollerslev,
        Patton and Quaedvlieg (2016). `least` and `most` are of those seen since the fit."""
        least, most = np.fmin(least, self.least), np.fmax(most, self.most)
        # Not a product of matrices, whose last digits can depend on the number of origins.
        found = (self.values[:, None] * terms).cumsum(axis=0)[-1]
        if self.is_log:
            return np.asarray(np.exp(found + self.offset))
        return np.where((found > 0) & (found >= least) & (found <= most), found, self.mean)


@dataclass(frozen=True)
class Equation:
    measure: str
    spans: tuple[int, ...]
    is_log: bool
    has_constant: bool
    by_qlike: bool
    extras: tuple[str, ...]  # of quarticity, jump and downside; these may have either sign
    inputs: tuple[str, ...] = ()  # and so may the two terms of each of these

    @property
    def names(self) -> list[str]:
        second = "log" if self.is_log else "squared"
        of_inputs = [term for name in self.inputs for term in (name, f"{name}.{second}")]
        means = [f"mean{span}" for span in self.spans]
        return ["constant"] * self.has_constant + [*means, *self.extras, *of_inputs]

    def terms(self, history: History, unit: float | Floats) -> Floats:
        """Terms by rows, from the measure in multiples of `unit`, which may vary by row."""
        values = history.variances(self.measure)
        *means, latest, so_far = trailing_means(values, *self.spans, 1, len(values)) / unit
        terms = [np.ones(len(values))] * self.has_constant
        terms += [floored_log(mean, so_far) for mean in means] if self.is_log else means
        for name in self.extras:
            part = self._extra(name, history) / unit
            if self.is_log:  # as a share of the day's variance
                part = np.divide(part, latest, np.zeros(len(part)), where=latest > 0)
            if name == "quarticity":
                part = part * (floored_log(latest, so_far) if self.is_log else latest)
            terms.append(part)
        for values in history.inputs.T if self.inputs else ():
            terms += self._of_input(values, so_far)
        return np.array(terms)

    def _of_input(self, values: Floats, so_far: Floats) -> list[Floats]:
        """Return an input and its square, or its log, each over its mean size so far.

        The one suits a variance and the other a volatility, in whichever unit.
        """
        first, second = (
            own / np.where((size := trailing_means(np.abs(own))) > 0, size, np.inf)
            for own in (values, values * np.abs(values))
        )
        if self.is_log:
            return [first, np.arcsinh(first / _LEAST_OF_A_LOG)]
        return [first * so_far, second * so_far]

    def _extra(self, name: str, history: History) -> Floats:
        """Return an extra term in the unit of a variance. A row without it has the mean so far."""
        if name == "quarticity":
            values = np.sqrt(history.measured(lambda measures: measures.column(name), power=2))
        elif name == "jump":
            values = history.measured(lambda measures: measures.jump())
        else:
            values = history.measured(lambda measures: measures.downside(self.measure))
        return trailing_means(values, 1)

    def solve(self, terms: Floats, outcomes: Floats) -> Weights:
        """`outcomes` are variances in the terms' unit, whose mean is near 1."""
        if len(outcomes) <= len(terms) + 1:
            raise FitError(f"{len(outcomes)} usable rows are too few for {len(terms)} weights")
        if not (mean := float(outcomes.sum()) / len(outcomes)):
            return Weights(np.zeros(len(terms)), False, 0, 0, 0, 0, 0, True)
        response = self._response(outcomes)
        if self.by_qlike:
            values, converged = self._by_qlike(terms, outcomes)
            return Weights(values, self.is_log, 0, 0, np.inf, mean, np.nan, converged)
        products = terms @ terms.T
        sizes = np.sqrt(products.diagonal()) + _TINY
        # A ridge far below any real effect, so that terms which repeat another have a solution.
        system = products / np.outer(sizes, sizes) + _RIDGE * np.eye(len(sizes))
        values = np.linalg.solve(system, terms @ response / sizes) / sizes
        error = float((errors := response - values @ terms) @ errors) / len(errors)
        bounds = outcomes.min(), outcomes.max()
        return Weights(values, self.is_log, error / 2, *bounds, mean, error, True)

    def _response(self, outcomes: Floats) -> Floats:
        return floored_log(outcomes, outcomes.mean()) if self.is_log else outcomes

    def _by_qlike(self, terms: Floats, outcomes: Floats) -> tuple[Floats, bool]:
        """No mean may count against the variance: long ones are too alike to be told apart."""
        from outsample.models.kernels import qlike

        plain = self.has_constant + len(self.spans)
        if not self.is_log:  # a variance that starts at zero has no scale to be judged on
            is_usable = terms[:plain].any(axis=0)
            terms, outcomes = terms[:, is_usable], outcomes[is_usable]
        sizes = _sizes(terms)
        start, lower = np.zeros(len(terms)), np.full(len(terms), -np.inf)
        start[:plain] = sizes[:plain] / plain
        lower[int(self.is_log and self.has_constant) : plain] = 0
        data = np.ascontiguousarray(outcomes), np.ascontiguousarray(terms / sizes[:, None])
        likelihood = Likelihood(qlike, (*data, self.is_log), lower, np.full(len(terms), np.inf))
        optimum = likelihood.maximise([start])
        return optimum.point / sizes, optimum.converged

    def covariances(
        self, weights: Weights, terms: Floats, outcomes: Floats
    ) -> tuple[Floats, Floats]:
        """Return the weights' textbook covariance and White's. One at its bound has none."""
        fitted, slopes = weights.values @ terms, terms * (weights.values != 0)[:, None]
        if not self.by_qlike:
            errors = self._response(outcomes) - fitted
        elif self.is_log:
            errors = outcomes / np.exp(fitted) - 1
        else:
            fitted = np.where(fitted > 0, fitted, np.inf)
            errors, slopes = outcomes / fitted - 1, slopes / fitted
        sizes = _sizes(slopes)[:, None]
        inverse = np.linalg.pinv((slopes / sizes) @ (slopes / sizes).T) / (sizes * sizes.T)
        scores = inverse @ (slopes * errors)
        return inverse * (errors @ errors) / (len(errors) - len(terms)), scores @ scores.T


def _sizes(terms: Floats) -> Floats:
    sizes = np.sqrt(np.vecdot(terms, terms) / terms.shape[1])
    return np.where(sizes > 0, sizes, 1)
