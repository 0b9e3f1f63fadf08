"""From a model's settings to the model."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

from outsample.config.section import validated
from outsample.config.settings import ModelSettings
from outsample.errors import ConfigError, one_line
from outsample.models.base import Model
from outsample.models.external import Estimator, OwnModel


def build_model(settings: ModelSettings, changes: Mapping[str, Any] | None = None) -> Model:
    """The model, with `changes` in place of those of its arguments."""
    arguments = {**settings.arguments, **(changes or {})}
    try:
        factory = resolve_name(settings.class_path)
    except Exception as error:  # importing runs the user's code
        raise ConfigError(
            f"Cannot import model._target_={settings.class_path} ({one_line(error)}). "
            "Install its package, or put its module in the folder given by --config-dir."
        ) from error
    if isinstance(factory, type) and issubclass(factory, Model):
        return validated(factory, arguments, prefix="model.")
    try:
        instance = factory(**arguments)
    except Exception as error:
        raise ConfigError(f"Cannot build model={settings.name}: {one_line(error)}") from error
    if hasattr(instance, "get_params") and hasattr(instance, "predict"):
        return Estimator(instance=instance)
    if not hasattr(instance, "fit"):
        raise ConfigError(f"model._target_={settings.class_path} has no fit(history) method.")
    return OwnModel(instance=instance)
