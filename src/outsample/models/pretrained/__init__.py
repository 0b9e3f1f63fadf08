"""Forecasters that others have trained. Their libraries are imported only to forecast."""

from outsample.models.pretrained.chronos import Chronos
from outsample.models.pretrained.timesfm import TimesFm

__all__ = ["Chronos", "TimesFm"]
