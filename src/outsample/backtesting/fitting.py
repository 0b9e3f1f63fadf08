"""One fit to a whole series, for looking at."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from outsample.backtesting.splits import Split
from outsample.backtesting.trial import Trial
from outsample.errors import ConfigError, FitError, OutsampleError, one_line
from outsample.features.history import History
from outsample.models.base import Diagnostics, Fitted, Gives
from outsample.models.estimate import StandardErrors
from outsample.models.views import fit_model


@dataclass(frozen=True)
class WholeFit:
    history: History
    fitted: Fitted
    errors: StandardErrors
    diagnostics: Diagnostics
    tuned: Mapping[str, Any]


def fit_whole(trial: Trial) -> WholeFit:
    if trial.gives is Gives.POSITION:
        raise ConfigError(
            f"model={trial.settings.model.name} gives a position, and has no fit to look at. Test "
            "it with `outsample run`, or get its next position with `outsample forecast`."
        )
    settings, history = trial.settings, trial.checked_history()
    history = history.rows(0, len(history))
    try:
        split = Split(0, range(len(history) - 1, len(history)))
        chosen = trial.fitter(history, [split]).choose(trial.options, split)
        fitted = fit_model(chosen.model, history)
        errors, diagnostics = fitted.standard_errors(), fitted.diagnostics()
    except OutsampleError:
        raise
    except Exception as error:
        raise FitError(f"model={settings.model.name} failed: {one_line(error)}") from error
    return WholeFit(history, fitted, errors, diagnostics, chosen.values)
