"""An ARMA mean with a conditional variance."""

from outsample.models.garch.model import ArmaGarch

__all__ = ["ArmaGarch"]
