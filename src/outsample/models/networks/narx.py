"""A nonlinear autoregression with exogenous inputs: one hidden layer of tanh units."""

import math
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveInt

from outsample.config.features import Share
from outsample.errors import FitError
from outsample.features.transforms import Floats
from outsample.models.base import Diagnostics
from outsample.models.learner import Examples, Learner, Regressor, tail_split
from outsample.models.networks import marquardt

_MOST_WEIGHTS = 2000  # each step factorises a square matrix of this size


class Narx(Learner):
    is_closed_loop: ClassVar[bool] = True

    hidden: Annotated[int, Field(ge=1)] | Literal["sqrt", "three_quarters", "kolmogorov"] = 4
    training: Literal["early_stopping", "bayesian"] = "early_stopping"
    restarts: Annotated[int, Field(ge=1, le=1000)] = 5
    combine: Literal["best", "mean"] = "mean"
    max_epochs: PositiveInt = 100
    patience: PositiveInt = 6
    validation: Share = 0.2

    def units(self, input_count: int) -> int:
        """The rules of thumb are those of Okkels (2014), section 6.1.5."""
        rules = {
            "sqrt": math.sqrt(input_count),
            "three_quarters": 0.75 * input_count,
            "kolmogorov": 2 * input_count + 1,
        }
        return self.hidden if isinstance(self.hidden, int) else int(rules[self.hidden] + 0.5)

    def regressor(self, input_count: int, seed: int) -> Regressor:
        units = self.units(input_count)
        if (weights := units * (input_count + 2) + 1) > _MOST_WEIGHTS:
            raise FitError(
                f"{weights:,} weights are more than the {_MOST_WEIGHTS:,} that narx trains: "
                "lower model.hidden, or use model=mlp"
            )
        return _Committee(self, units, seed)

    def report(self, regressor: Any) -> dict[str, float]:
        best = regressor.networks[0]
        report = {"hidden": regressor.units, "epochs": best.epochs}
        return report | ({"effective_weights": best.used} if self.training == "bayesian" else {})

    def describe(self, regressor: Any, examples: Examples) -> Diagnostics:
        return Diagnostics(curves=regressor.networks[0].curves)


class _Committee:
    """The networks of the restarts, the best first."""

    def __init__(self, settings: Narx, units: int, seed: int) -> None:
        self._settings, self.units, self._seed = settings, units, seed

    def fit(self, inputs: Floats, labels: Floats) -> None:
        settings, rng = self._settings, np.random.default_rng(self._seed)
        design, split = marquardt.with_bias(inputs), tail_split(len(labels), settings.validation)
        networks = []
        for _ in range(settings.restarts):
            start = marquardt.initial_weights(design, self.units, rng)
            if settings.training == "bayesian":
                networks.append(marquardt.regularised(start, design, labels, settings.max_epochs))
            else:
                limits = settings.max_epochs, settings.patience
                networks.append(marquardt.stopped_early(start, design, labels, split, *limits))
        networks.sort(key=lambda network: network.loss)
        self.networks = networks[:1] if settings.combine == "best" else networks

    def predict(self, inputs: Floats) -> Any:
        design = marquardt.with_bias(inputs)
        return np.mean([marquardt.forward(n.weights, design)[0] for n in self.networks], axis=0)
