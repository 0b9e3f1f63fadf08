"""The price as a mass on a spring (Okkels, 2014, section 3.4)."""

from outsample.models.oscillator.model import Oscillator

__all__ = ["Oscillator"]
