"""One fully specified mean and variance."""

from typing import Literal, NamedTuple

Variance = Literal["arch", "garch", "igarch", "gjr", "egarch", "tarch", "aparch", "figarch"]
Distribution = Literal["normal", "t", "skewt", "ged"]


class Specification(NamedTuple):
    ar: int
    ma: int
    shock_lags: int
    variance_lags: int
    variance: Variance
    distribution: Distribution

    @property
    def is_compiled(self) -> bool:
        own_variance = self.variance in ("arch", "garch", "igarch", "gjr", "egarch")
        return own_variance and self.distribution in ("normal", "t")

    @property
    def sign_lags(self) -> int:
        return self.shock_lags if self.variance in ("gjr", "egarch", "tarch", "aparch") else 0
