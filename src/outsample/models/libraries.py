"""What the built-in models import at their first fit, for a worker to load while it waits."""

from collections.abc import Iterable

from outsample.config.settings import Settings

_BY_MODULE = {
    "outsample.models.arima": "outsample.models.kernels.arma",
    "outsample.models.best_linear": "outsample.models.kernels.prediction",
    "outsample.models.boosting": "lightgbm",
    "outsample.models.ets": "outsample.models.kernels.smoothing",
    "outsample.models.forest": "sklearn.ensemble",
    "outsample.models.garch": "outsample.models.kernels.garch",
    "outsample.models.ridge": "sklearn.linear_model",
    "outsample.models.svr": "sklearn.svm",
}


def libraries_of(trials: Iterable[Settings]) -> list[str]:
    modules = {settings.model.class_path.rpartition(".")[0] for settings in trials}
    return [library for module, library in _BY_MODULE.items() if module in modules]
