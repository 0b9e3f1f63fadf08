"""Models of the variance alone. They leave the price itself to the random walk."""

from outsample.models.variance.har import Har
from outsample.models.variance.realized_garch import RealizedGarch

__all__ = ["Har", "RealizedGarch"]
