"""The longer test that a file has room for."""

from collections.abc import Sequence

import numpy as np

from outsample.forecasts.grid import Grid
from outsample.tasks.base import Terms
from outsample.verdict.power import longest_test, rounded_down

_WORTH_SAYING = 1.5  # times the present origins


def longer_test(grid: Grid, terms: Sequence[Terms]) -> int:
    """Return the origins that these trials could have on the same data, or zero if few more."""
    rows = np.fmax.reduce(grid["returns_so_far"], axis=1)
    if terms[0].is_period_stated or not rows[-1] > rows[0]:
        return 0
    spacing = (rows[-1] - rows[0]) / (len(rows) - 1)
    window = max(2 * grid.horizon, *(own.window for own in terms))
    origins = rounded_down(max(0, longest_test(int(rows[-1]), window)) / spacing)
    return origins if origins >= _WORTH_SAYING * len(rows) else 0


def could_show(origins: int, what: str) -> str:
    return f"A backtest of this data with evaluation.origins={origins} could show {what}."
