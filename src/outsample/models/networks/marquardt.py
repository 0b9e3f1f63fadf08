"""Training one hidden layer by Levenberg-Marquardt (Hagan and Menhaj, 1994).

A design has a row per input, then a row of ones, and a column per example. The weights are those
of each hidden unit in turn, then those of the output, then its bias.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from outsample.features.transforms import Floats

# Damping is per example. A strong start keeps the first steps short, so that on noise an early
# stop finds a nearly flat function.
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 0.3, 1e-12, 1e8
_EASE, _BRAKE = 0.3, 4.0
_LEAST_GAIN = 1e-3  # a smaller relative fall of the validation error counts as no improvement
_SETTLED = 1e-5
_EXACT = 1e-14  # a mean squared error of standardised labels that is only rounding


@dataclass(frozen=True)
class Network:
    """`loss` ranks restarts: the validation error, or minus the log evidence."""

    weights: Floats
    loss: float
    epochs: int
    curves: dict[str, list[float]]
    used: float = math.nan  # the effective number of weights


def with_bias(inputs: Floats) -> Floats:
    return np.vstack([inputs.T, np.ones(len(inputs))])


def initial_weights(design: Floats, units: int, rng: np.random.Generator) -> Floats:
    """Each unit bends within the cloud of examples, whatever their scale. The output is small."""
    inputs = design[:-1]
    spread = inputs.std(axis=1)
    slopes = rng.normal(size=(units, len(inputs))) / np.sqrt(len(inputs))
    slopes /= np.where(spread > 1e-9 * np.abs(inputs).max(axis=1), spread, np.inf)
    biases = rng.uniform(-1, 1, units) - slopes @ inputs.mean(axis=1)
    hidden = np.column_stack([slopes, biases])
    return np.concatenate([hidden.ravel(), rng.normal(0, 0.1, units), [0.0]])


def forward(weights: Floats, design: Floats) -> tuple[Floats, Floats]:
    """The outputs, and the hidden units' activations."""
    units = (len(weights) - 1) // (len(design) + 1)
    hidden = np.tanh(weights[: -units - 1].reshape(units, -1) @ design)
    return weights[-units - 1 : -1] @ hidden + weights[-1], hidden


def jacobian(weights: Floats, design: Floats, hidden: Floats) -> Floats:
    """Weights by examples."""
    units, rows = len(hidden), np.empty((len(weights), design.shape[1]))
    slopes = weights[-units - 1 : -1, None] * (1 - hidden * hidden)
    np.multiply(slopes[:, None], design, out=rows[: -units - 1].reshape(units, *design.shape))
    rows[-units - 1 : -1], rows[-1] = hidden, 1
    return rows


class Descent:
    """Minimises Σ error² + decay · Σ weight², a step at a time."""

    def __init__(self, weights: Floats, design: Floats, labels: Floats) -> None:
        self.weights, self._design, self._labels = weights, np.ascontiguousarray(design), labels
        outputs, self._hidden = forward(weights, self._design)
        self._errors, self._damping = labels - outputs, _FIRST_DAMPING
        self.squares = float(self._errors @ self._errors)
        self.curvature = np.zeros((len(weights), len(weights)))  # JJᵀ before the latest step

    def step(self, decay: float = 0.0) -> bool:
        """False once no step lowers the objective."""
        count, identity = len(self._labels), np.eye(len(self.weights))
        slopes = jacobian(self.weights, self._design, self._hidden)
        self.curvature, pull = slopes @ slopes.T, slopes @ self._errors - decay * self.weights
        objective = self.squares + decay * self.weights @ self.weights
        while self._damping < _MOST_DAMPING and self.squares > _EXACT * count:
            damped = self.curvature + (decay + count * self._damping) * identity
            _, change, is_singular = lapack.dposv(damped, pull)
            if not is_singular:
                weights = self.weights + change
                outputs, hidden = forward(weights, self._design)
                errors = self._labels - outputs
                if (squares := float(errors @ errors)) + decay * weights @ weights < objective:
                    self.weights, self._hidden, self._errors = weights, hidden, errors
                    self.squares = squares
                    self._damping = max(self._damping * _EASE, _LEAST_DAMPING)
                    return True
            self._damping *= _BRAKE
        return False


def stopped_early(
    start: Floats, design: Floats, labels: Floats, split: int, epochs: int, patience: int
) -> Network:
    """Trains on the examples before `split`, and keeps the weights that are best on the rest."""
    descent = Descent(start, design[:, :split], labels[:split])
    tail = np.ascontiguousarray(design[:, split:])
    curves: dict[str, list[float]] = {"training": [], "validation": []}
    best, least, best_epoch, last_gain = start, math.inf, 0, 0
    for epoch in range(epochs + 1):
        errors = labels[split:] - forward(descent.weights, tail)[0]
        loss = float(errors @ errors) / len(errors)
        curves["training"].append(descent.squares / split)
        curves["validation"].append(loss)
        if loss < least:
            last_gain = epoch if loss < least * (1 - _LEAST_GAIN) else last_gain
            best, least, best_epoch = descent.weights, loss, epoch
        if epoch == epochs or epoch - last_gain >= patience or not descent.step():
            break
    return Network(best, least, best_epoch, curves)


def regularised(start: Floats, design: Floats, labels: Floats, epochs: int) -> Network:
    """MacKay's evidence framework, with the updates of Foresee and Hagan (1997).

    After each step, γ = Σ λ / (λ + decay) over the eigenvalues of JJᵀ counts the weights that the
    data determine, and decay = α / β with α = γ / Σ weight² and β = (n − γ) / Σ error².
    """
    descent, count, decay = Descent(start, design, labels), len(labels), 0.01
    curve, used, loss = [descent.squares / count], 0.0, math.inf
    for epoch in range(epochs):
        if not descent.step(decay):
            break
        curve.append(descent.squares / count)
        eigenvalues = np.maximum(np.linalg.eigvalsh(descent.curvature), 0)
        used = min(float(np.sum(eigenvalues / (eigenvalues + decay))), count - 1)
        size = float(descent.weights @ descent.weights)
        variance = (descent.squares + decay * size) / count + _EXACT
        before = loss
        loss = (count * math.log(variance) + float(np.log1p(eigenvalues / decay).sum())) / 2
        # Until the damping has eased, the weights are small for want of steps, not of evidence.
        if epoch >= 4:
            wanted = used * descent.squares / max(size * (count - used), _EXACT)
            decay = min(max(wanted, _LEAST_DAMPING * count), _MOST_DAMPING)
            if abs(before - loss) < _SETTLED * count:
                break
    return Network(descent.weights, loss, len(curve) - 1, {"training": curve}, used)
