"""Exponential smoothing in state-space form."""

from outsample.models.ets.model import Ets

__all__ = ["Ets"]
