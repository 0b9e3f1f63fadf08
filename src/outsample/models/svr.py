"""ε- and ν-support vector regression."""

from typing import Annotated, Literal, Self, cast

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from outsample.models.learner import Learner, Regressor


class Svr(Learner):
    kernel: Literal["rbf", "linear", "poly", "sigmoid"] = "rbf"
    C: PositiveFloat = 1.0
    gamma: PositiveFloat | None = None
    degree: PositiveInt = 3
    epsilon: NonNegativeFloat | None = None
    nu: Annotated[float, Field(gt=0, le=1)] | None = None

    @model_validator(mode="after")
    def _one_formulation(self) -> Self:
        if self.epsilon is not None and self.nu is not None:
            raise ValueError("model.epsilon and model.nu exclude each other: nu-SVR finds epsilon")
        return self

    def regressor(self, input_count: int, seed: int) -> Regressor:
        from sklearn.svm import SVR, NuSVR

        shared = self.model_dump(include={"kernel", "C", "degree"})
        shared["gamma"] = self.gamma or 1 / input_count
        if self.nu is not None:
            return cast(Regressor, NuSVR(nu=self.nu, **shared))
        return cast(Regressor, SVR(epsilon=0.1 if self.epsilon is None else self.epsilon, **shared))
