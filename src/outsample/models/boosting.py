"""Gradient-boosted trees, through LightGBM."""

from typing import Annotated, Any

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from outsample.config.features import Share
from outsample.features.transforms import Floats
from outsample.models.base import Diagnostics
from outsample.models.learner import Examples, Learner, Regressor, tail_split

UpToAll = Annotated[float, Field(gt=0, le=1)]


class LightGbm(Learner):
    libraries = ("lightgbm",)

    n_estimators: PositiveInt = 100
    learning_rate: PositiveFloat = 0.03
    num_leaves: Annotated[int, Field(ge=2, le=131_072)] = 7
    max_depth: PositiveInt | None = None
    min_child_samples: PositiveInt = 20
    subsample: UpToAll = 1.0
    colsample_bytree: UpToAll = 1.0
    reg_lambda: NonNegativeFloat = 0.0
    early_stopping: PositiveInt | None = None
    validation: Share = 0.2

    def regressor(self, input_count: int, seed: int) -> Regressor:
        own = {"n_estimators", "early_stopping", "validation"}
        params = self.model_dump(exclude=own, exclude_none=True) | {
            "objective": "binary" if self.is_classifier else "regression",
            "subsample_freq": 1,  # subsample has no effect without it
            "seed": seed,
            "num_threads": 1,
            "deterministic": True,
            "force_col_wise": True,  # otherwise LightGBM chooses by timing both layouts
            "verbosity": -1,
        }
        return _Booster(self, params)

    def report(self, regressor: Any) -> dict[str, float]:
        return {"rounds": regressor.rounds}

    def describe(self, regressor: Any, examples: Examples) -> Diagnostics:
        gains = regressor.trees.feature_importance("gain")
        shares = examples.by_name(gains / (gains.sum() or 1))
        return Diagnostics(shares, "share of the gain of all splits", regressor.curves)


class LightGbmClassifier(LightGbm):
    @property
    def is_classifier(self) -> bool:
        return True


class _Booster:
    def __init__(self, settings: LightGbm, params: dict[str, Any]) -> None:
        self._settings, self._params = settings, params
        self.rounds = settings.n_estimators
        self.curves: dict[str, list[float]] = {}

    def fit(self, inputs: Floats, labels: Floats) -> None:
        import lightgbm

        if self._settings.early_stopping is not None:
            self._stop_early(inputs, labels, self._settings.early_stopping)
        # keep_training_booster saves LightGBM from writing the model as text and reading it back.
        self.trees = lightgbm.train(
            self._params, lightgbm.Dataset(inputs, labels), self.rounds, keep_training_booster=True
        )

    def predict(self, inputs: Floats) -> Any:
        return self.trees.predict(inputs, num_threads=1)

    def _stop_early(self, inputs: Floats, labels: Floats, patience: int) -> None:
        """The window's tail chooses the number of rounds. The trees then grow on all of it."""
        import lightgbm

        split = tail_split(len(labels), self._settings.validation)
        head = lightgbm.Dataset(inputs[:split], labels[:split])
        losses: dict[str, Any] = {}
        trial = lightgbm.train(
            self._params,
            head,
            self.rounds,
            valid_sets=[head, head.create_valid(inputs[split:], labels[split:])],
            valid_names=["training", "validation"],
            callbacks=[
                lightgbm.record_evaluation(losses),
                lightgbm.early_stopping(patience, verbose=False),
            ],
        )
        self.rounds = max(1, trial.best_iteration)
        self.curves = {name: list(*by_metric.values()) for name, by_metric in losses.items()}
