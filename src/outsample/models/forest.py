"""Random forest regression."""

from typing import Annotated, cast

from pydantic import Field, PositiveInt

from outsample.models.learner import Learner, Regressor


class RandomForest(Learner):
    n_estimators: PositiveInt = 100
    min_samples_leaf: PositiveInt = 20
    max_features: PositiveInt | Annotated[float, Field(gt=0, le=1)] | None = None
    max_depth: PositiveInt | None = None

    def regressor(self, input_count: int, seed: int) -> Regressor:
        from sklearn.ensemble import RandomForestRegressor

        arguments = self.model_dump() | {"max_features": self.max_features or -(-input_count // 3)}
        return cast(Regressor, RandomForestRegressor(**arguments, random_state=seed))
