"""What anyone knows of a universe at each origin, from which the naive rivals are made."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from outsample.data.fillers import MOST_FLAT_ROWS, flat_rows
from outsample.data.universe import Universe
from outsample.features.blocks import VALUES_AT_ONCE
from outsample.features.transforms import Floats
from outsample.features.volatility import ewma_variance

_LEAST_AT_ONCE = 32


@dataclass(frozen=True)
class UniversePast:
    """Its arrays are the dates up to the last origin, by series. `span` has the origins."""

    universe: Universe
    horizon: int
    span: slice

    @cached_property
    def log_returns(self) -> Floats:
        return np.log1p(self.universe.returns(1)[: self.span.stop])

    @property
    def is_eligible(self) -> NDArray[np.bool_]:
        return self.universe.is_eligible[: self.span.stop]

    @cached_property
    def is_halted(self) -> NDArray[np.bool_]:
        flat = [flat_rows(series.price).astype(float) for series in self.universe.series]
        return self.universe.laid_out(flat)[: self.span.stop] > MOST_FLAT_ROWS

    @cached_property
    def ewma_sigma(self) -> Floats:
        """The EWMA's deviation over the horizon. It stands still in a halt, as for one series."""
        shocks = np.where(self.is_halted, np.nan, self.log_returns)
        return np.sqrt(self.horizon * ewma_variance(shocks))

    @cached_property
    def returns_so_far(self) -> NDArray[np.int32]:
        return np.isfinite(self.log_returns).cumsum(axis=0, dtype=np.int32)

    def means_so_far(self, change: Callable[[Floats], Floats], values: Floats) -> Floats:
        """Return the mean up to each origin of the changed values, a few series at a time."""
        size, means = max(_LEAST_AT_ONCE, VALUES_AT_ONCE // len(values)), []
        for first in range(0, values.shape[1], size):
            some = change(values[:, first : first + size])
            counts = (~np.isnan(some)).cumsum(axis=0)[self.span]
            means.append(np.nancumsum(some, axis=0)[self.span] / np.where(counts, counts, np.nan))
        return np.hstack(means)
