"""Ranking the series of a panel by one input as it is."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from outsample.config.features import ExogenousInput, FeatureSettings
from outsample.config.section import as_name
from outsample.errors import FitError
from outsample.features.cross_section import is_cross_sectional
from outsample.features.history import History
from outsample.features.indicators import is_indicator
from outsample.models.base import Fitted, Gives, Model


class OneInput(Model):
    """A model that names its only input, from which its features follow."""

    input: Annotated[str, BeforeValidator(as_name)]
    delay: Annotated[int, Field(ge=0, le=10_000)] | None = None

    @property
    def features(self) -> FeatureSettings:
        """The features that give its input, and nothing else."""
        none = FeatureSettings(lags=0, indicators=(), indicator_lags=0)
        if is_cross_sectional(self.input):
            return none.updated(cross_section=(self.input,))
        if is_indicator(self.input):
            return none.updated(indicators=(self.input,), indicator_lags=1)
        return none.updated(exogenous=(ExogenousInput(series=self.input, delay=self.delay),))

    def features_like(self, given: FeatureSettings) -> FeatureSettings:
        """Return its own features, or the entry of `given` that defines its input."""
        none = FeatureSettings(lags=0, indicators=(), indicator_lags=0)
        if self.input in given.cross_section:
            return none.updated(cross_section=(self.input,))
        for spec in (spec for spec in given.exogenous if spec.label == self.input):
            delay = spec.delay if self.delay is None else self.delay
            return none.updated(exogenous=(spec.updated(delay=delay),))
        return self.features


class Signal(OneInput):
    sign: Literal[1, -1] = 1

    @property
    def gives(self) -> Gives:
        return Gives.SCORE

    def fit(self, history: History) -> Fitted:
        raise FitError("a signal only ranks the series of a panel, and is no part of another model")
