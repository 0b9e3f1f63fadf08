"""Neural networks. Each forecasts one step, and is fed its own forecasts for the rest."""

from outsample.models.networks.deep import Mlp, Recurrent
from outsample.models.networks.narx import Narx

__all__ = ["Mlp", "Narx", "Recurrent"]
