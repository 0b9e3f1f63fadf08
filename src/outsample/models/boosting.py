"""Gradient-boosted trees, through LightGBM."""

from typing import Annotated, Any

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from outsample.features.transforms import Floats
from outsample.models.learner import Learner, Regressor

Share = Annotated[float, Field(gt=0, le=1)]


class LightGbm(Learner):
    n_estimators: PositiveInt = 100
    learning_rate: PositiveFloat = 0.03
    num_leaves: Annotated[int, Field(ge=2, le=131_072)] = 7
    max_depth: PositiveInt | None = None
    min_child_samples: PositiveInt = 20
    subsample: Share = 1.0
    colsample_bytree: Share = 1.0
    reg_lambda: NonNegativeFloat = 0.0

    def regressor(self, input_count: int, seed: int) -> Regressor:
        params = self.model_dump(exclude={"n_estimators"}, exclude_none=True) | {
            "objective": "regression",
            "subsample_freq": 1,  # subsample has no effect without it
            "seed": seed,
            "num_threads": 1,
            "deterministic": True,
            "force_col_wise": True,  # otherwise LightGBM chooses by timing both layouts
            "verbosity": -1,
        }
        return _Booster(params, self.n_estimators)


class _Booster:
    def __init__(self, params: dict[str, Any], rounds: int) -> None:
        self._params, self._rounds = params, rounds

    def fit(self, inputs: Floats, labels: Floats) -> None:
        import lightgbm

        self._trees = lightgbm.train(self._params, lightgbm.Dataset(inputs, labels), self._rounds)

    def predict(self, inputs: Floats) -> Any:
        return self._trees.predict(inputs, num_threads=1)
