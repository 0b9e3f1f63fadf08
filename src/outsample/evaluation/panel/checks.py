"""Settings that do not go with a panel, or that need one."""

from outsample.config.section import spell
from outsample.config.settings import Settings
from outsample.errors import ConfigError
from outsample.features.cross_section import find_input
from outsample.models.base import Model
from outsample.models.learner import Learner
from outsample.models.naive import RandomWalk
from outsample.models.signal import Signal
from outsample.models.variance import Har


def check_panel(settings: Settings, model: Model) -> None:
    mode, name, features = settings.panel.mode, settings.model.name, settings.features
    is_signal = isinstance(model, Signal)
    for spelling in (model.features if isinstance(model, Signal) else features).cross_section:
        find_input(spelling)
    if mode is None:
        if is_signal or features.cross_section:
            what = f"model={name}" if is_signal else "features.cross_section"
            raise ConfigError(
                f"{what} compares series, so it needs panel=pooled or panel=separate."
            )
        return
    if settings.target.smooth or settings.target.deflator is not None:
        raise ConfigError("A panel is scored on plain returns, with no smoother and no deflator.")
    if is_signal and settings.tuning.grid:
        raise ConfigError(f"model={name} has no fit to tune. Sweep its settings instead.")
    if mode == "separate" or is_signal or isinstance(model, RandomWalk):
        return
    if not isinstance(model, Learner | Har):
        raise ConfigError(
            f"panel=pooled fits har, or one learner such as ridge, and model={name} is neither. "
            "Use panel=separate, which fits it to each series."
        )
    if (transform := settings.target.transform) != "log_return":
        raise ConfigError(
            f"target.transform={spell(transform)} is for one series. A pooled learner forecasts "
            "the return, as panel.target has it: rank, zscore or none."
        )
    if features.scale == "rolling_zscore":
        raise ConfigError(
            "features.scale=rolling_zscore is for one series. Use panel.inputs=zscore."
        )
