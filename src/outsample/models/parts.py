"""A model as a part of another."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

from outsample.config.features import TargetSettings, TransformName
from outsample.config.flat import is_model
from outsample.config.section import spell
from outsample.config.settings import ModelSettings
from outsample.errors import ConfigError
from outsample.features.history import History
from outsample.models.base import Fitted, Gives, Model, Reads
from outsample.models.build import build_model
from outsample.models.views import fit_model, fit_on_view


@dataclass(frozen=True)
class Part:
    name: str
    model: Model
    transform: TransformName | None  # None: the trial's

    @classmethod
    def build(cls, node: Any, key: str) -> "Part":
        """Build a part from the settings that `config.parts` wrote out under `key`."""
        if not is_model(node):
            raise ConfigError(f"{key}={spell(node)} cannot be set or tuned here: sweep it instead.")
        arguments = dict(node)
        name, class_path = arguments.pop("name"), arguments.pop("_target_")
        transform = arguments.pop("_transform_", None)
        if transform not in (None, *get_args(TransformName)):
            raise ConfigError(f"{key}._transform_={spell(transform)} is not a target transform.")
        settings = ModelSettings(name=name, class_path=class_path, arguments=arguments)
        if (model := build_model(settings, key=key)).gives is Gives.POSITION:
            raise ConfigError(f"{key}={name} gives a position, and a part has to give a forecast.")
        return cls(name, model, transform)

    def fit(self, history: History) -> Fitted:
        if self.transform in (None, history.transform.settings.transform):
            return fit_model(self.model, history)
        return fit_on_view(
            self.model, history, partial(History.with_transform, name=self.transform)
        )

    def min_rows(self, horizon: int) -> int:
        """The model's fewest rows, plus one that a transform of its own may use up."""
        return self.model.min_rows(horizon) + (self.transform is not None)

    def check_target(self, target: TargetSettings) -> None:
        self.model.check_target(target.updated(transform=self.transform or target.transform))


def widest_reads(parts: Iterable[Part]) -> Reads:
    return max((part.model.reads for part in parts), key=lambda reads: reads.value)
