"""Support vector machines: ε- and ν-regression, and C- and ν-classification."""

from typing import Annotated, Any, Literal, Self, cast

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from outsample.errors import FitError
from outsample.features.transforms import Floats
from outsample.models.base import Diagnostics
from outsample.models.learner import Examples, Learner, Regressor, linear_importances
from outsample.models.probabilities import RiseProbability

_CALIBRATION_FOLDS = 3


class _Machine(Learner):
    libraries = ("sklearn.svm",)

    kernel: Literal["rbf", "linear", "poly", "sigmoid"] = "rbf"
    C: PositiveFloat = 1.0
    gamma: PositiveFloat | None = None
    degree: PositiveInt = 3
    coef0: float = 0.0
    nu: Annotated[float, Field(gt=0, le=1)] | None = None

    def _kernel(self, input_count: int) -> dict[str, Any]:
        shape = self.model_dump(include={"kernel", "degree", "coef0"})
        return shape | {"gamma": self.gamma or 1 / input_count}


class Svr(_Machine):
    epsilon: NonNegativeFloat | None = None

    @model_validator(mode="after")
    def _one_formulation(self) -> Self:
        if self.epsilon is not None and self.nu is not None:
            raise ValueError("model.epsilon and model.nu exclude each other: nu-SVR finds epsilon")
        return self

    def regressor(self, input_count: int, seed: int) -> Regressor:
        from sklearn.svm import SVR, NuSVR

        shared = self._kernel(input_count) | {"C": self.C}
        if self.nu is not None:
            return cast(Regressor, NuSVR(nu=self.nu, **shared))
        return cast(Regressor, SVR(epsilon=0.1 if self.epsilon is None else self.epsilon, **shared))

    def describe(self, regressor: Any, examples: Examples) -> Diagnostics:
        return linear_importances(regressor, examples)


class Svc(_Machine):
    """Platt's sigmoid turns margins into probabilities. It is fitted on held-out margins."""

    calibrate: bool = True

    @property
    def is_classifier(self) -> bool:
        return True

    def min_rows(self, horizon: int) -> int:
        """A handful of rows is too lopsided for most ν."""
        return super().min_rows(horizon) + 20 * (self.nu is not None)

    @model_validator(mode="after")
    def _one_formulation(self) -> Self:
        if self.nu is not None and self.C != 1:
            raise ValueError("model.C and model.nu exclude each other: nu-SVC has no C")
        return self

    def regressor(self, input_count: int, seed: int) -> Regressor:
        from sklearn.calibration import CalibratedClassifierCV
        from sklearn.svm import SVC, NuSVC

        kernel = self._kernel(input_count)
        machine = SVC(C=self.C, **kernel) if self.nu is None else NuSVC(nu=self.nu, **kernel)
        if self.calibrate:
            machine = CalibratedClassifierCV(machine, cv=_CALIBRATION_FOLDS, ensemble=False)
        return _Classifier(machine)


class _Classifier(RiseProbability):
    def fit(self, inputs: Floats, labels: Floats) -> None:
        try:
            super().fit(inputs, labels)
        except ValueError as error:
            if "nu is infeasible" not in str(error):
                raise
            rarer = min(labels.mean(), 1 - labels.mean())
            raise FitError(
                f"model.nu must stay under {2 * rarer:.2f}, twice the rarer direction's share"
            ) from None
