"""Putting a universe's inputs on the scale that its prices had at each origin.

An adjusted price is low where splits are to come, and so is whatever grows with it.
"""

from dataclasses import replace

import numpy as np

from outsample.data.splits import has_adjusted_volumes
from outsample.data.table import VALUE_COLUMNS
from outsample.data.universe import Universe
from outsample.features.indicators import indicator_lines
from outsample.features.quotes import Quotes
from outsample.features.transforms import Floats, Transform

_ADJUSTED_COLUMNS = [name for name in VALUE_COLUMNS if name != "volume"]
_POWERS = (0, 1, -1, 2, -2)


def level_factors(spelling: str, universe: Universe, transform: Transform) -> dict[str, Floats]:
    """Return, by date and series, the factor of each of an indicator's lines that is a level.

    A line is one if it doubles with the prices, as a moving mean does, or goes with another power.
    A volume that is adjusted for splits halves as they double.
    """
    if isinstance(universe.quote_factors, float):
        return {}
    series = max(universe.series, key=len)
    doubled = series.bars.assign(**{name: 2 * series.bars[name] for name in _ADJUSTED_COLUMNS})
    if has_adjusted_volumes(universe):
        doubled["volume"] /= 2
    lines, others = (
        indicator_lines(spelling, Quotes(one, transform))
        for one in (series, replace(series, bars=doubled))
    )
    powers = {name: _power(lines[name], others[name]) for name in lines}
    return {name: universe.quote_factors**power for name, power in powers.items() if power}


def _power(line: Floats, of_doubled: Floats) -> int:
    def fits(power: int) -> bool:
        return np.allclose(line * 2.0**power, of_doubled, rtol=1e-6, atol=1e-12, equal_nan=True)

    return next(filter(fits, _POWERS), 0)
