"""Walk-forward forecasting experiments on financial time series."""

from typing import TYPE_CHECKING, Any

from outsample.errors import OutsampleError

if TYPE_CHECKING:
    from outsample.api import backtest, fit, forecast, read_prices

__all__ = ["OutsampleError", "backtest", "fit", "forecast", "read_prices"]


def __getattr__(name: str) -> Any:
    # The functions load on first use, so that `outsample --help` need not wait for pandas.
    if name in __all__:
        from outsample import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
