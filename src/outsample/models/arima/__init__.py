"""ARIMA of a given order, and the search for an order."""

from outsample.models.arima.model import Arima
from outsample.models.arima.search import AutoArima

__all__ = ["Arima", "AutoArima"]
