"""The settings of the networks that PyTorch Lightning trains. Torch is imported only to fit."""

from abc import abstractmethod
from importlib.util import find_spec
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from outsample.config.features import Share
from outsample.errors import ConfigError
from outsample.models.base import Diagnostics
from outsample.models.learner import Examples, Learner, Regressor


class DeepLearner(Learner):
    is_closed_loop: ClassVar[bool] = True
    distributions: ClassVar[tuple[str, ...]] = ("torch", "pytorch-lightning")

    hidden: Annotated[int, Field(ge=1, le=4096)] = 16
    layers: Annotated[int, Field(ge=1, le=16)] = 1
    dropout: Annotated[float, Field(ge=0, lt=1)] = 0.0
    optimizer: Literal["adam", "adamw", "sgd", "rmsprop", "rprop", "lbfgs"] = "adam"
    learning_rate: PositiveFloat | None = None
    weight_decay: NonNegativeFloat = 0.0
    batch_size: PositiveInt = 256
    max_epochs: PositiveInt = 100
    patience: PositiveInt = 8
    validation: Share = 0.2
    device: Literal["auto", "cpu", "gpu"] = "auto"

    @model_validator(mode="after")
    def _torch_is_installed(self) -> Self:
        if not (find_spec("torch") and find_spec("pytorch_lightning")):
            raise ConfigError(
                "This model needs PyTorch Lightning. Install it with: pip install "
                "'outsample[deep]'\nIn a clone: pip install '.[deep]'. model=narx needs no torch."
            )
        return self

    @abstractmethod
    def network(self, input_count: int) -> Any:
        """A new torch module, with one output per example."""

    def regressor(self, input_count: int, seed: int) -> Regressor:
        from outsample.models.networks.training import Trained

        return Trained(self, seed)

    def report(self, regressor: Any) -> dict[str, float]:
        return {"epochs": regressor.best_epoch}

    def describe(self, regressor: Any, examples: Examples) -> Diagnostics:
        return Diagnostics(curves=regressor.curves)


class Mlp(DeepLearner):
    activation: Literal["tanh", "relu", "sigmoid"] = "tanh"

    def network(self, input_count: int) -> Any:
        from outsample.models.networks.layers import feed_forward

        return feed_forward(input_count, self.hidden, self.layers, self.dropout, self.activation)


class Recurrent(DeepLearner):
    cell: Literal["elman", "lstm", "gru"] = "lstm"
    sequence: Annotated[int, Field(ge=1, le=1000)] = 10

    @property
    def sequence_rows(self) -> int:
        return self.sequence

    def network(self, input_count: int) -> Any:
        from outsample.models.networks.layers import LastState

        return LastState(self.cell, input_count, self.hidden, self.layers, self.dropout)
