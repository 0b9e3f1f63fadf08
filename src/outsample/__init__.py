"""Walk-forward forecasting experiments on financial time series.

`read_prices` reads a file. `backtest`, `forecast` and `fit` run one model and keep nothing. `sweep`
runs many, logs them, and says whether any has skill; `load_sweep` reads one back, and `confirm`
tests its best on a reserved period. `judge` gives the verdict on forecasts that were made
elsewhere. `outsample.flows` has the Prefect flows.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from outsample.errors import ConfigError, DataError, FitError, OutsampleError, ServiceError

if TYPE_CHECKING:
    from outsample.api import BacktestResult, FitResult, backtest, fit, forecast, read_prices
    from outsample.pipeline.confirming import confirm
    from outsample.pipeline.judging import judge
    from outsample.pipeline.nightly import NightResult
    from outsample.pipeline.python import sweep
    from outsample.pipeline.reloading import load_sweep
    from outsample.pipeline.report import Report
    from outsample.pipeline.result import SweepResult, TrialsFailedError

    __version__: str

__all__ = [
    "BacktestResult",
    "ConfigError",
    "DataError",
    "FitError",
    "FitResult",
    "NightResult",
    "OutsampleError",
    "Report",
    "ServiceError",
    "SweepResult",
    "TrialsFailedError",
    "__version__",
    "backtest",
    "confirm",
    "fit",
    "forecast",
    "judge",
    "load_sweep",
    "read_prices",
    "sweep",
]

# They load on first use, so that `outsample --help` need not wait for pandas.
_MODULES = {
    **dict.fromkeys(["BacktestResult", "FitResult"], "api"),
    **dict.fromkeys(["backtest", "fit", "forecast", "read_prices"], "api"),
    **dict.fromkeys(["Report", "SweepResult", "TrialsFailedError"], "pipeline.result"),
    "NightResult": "pipeline.nightly",
}
_OF_SWEEPS = {
    "sweep": "pipeline.python",
    "load_sweep": "pipeline.reloading",
    "judge": "pipeline.judging",
    "confirm": "pipeline.confirming",
}


def __getattr__(name: str) -> Any:
    if name in _OF_SWEEPS:  # a library that they import sets a variable
        with import_module(f"{__name__}.runtime.environment").restored_environment():
            return getattr(import_module(f"{__name__}.{_OF_SWEEPS[name]}"), name)
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name == "flows":
        return import_module(f"{__name__}.flows")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
