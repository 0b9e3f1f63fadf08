"""A forecast with its 80% and 95% intervals, in a table and in a figure."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from outsample.report.page import Columns
from outsample.tasks.charts import BLUE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BANDS: Columns = {
    "forecast": ("point", "#.6g"),
    "80% from": ("lo_80", "#.6g"),
    "80% to": ("hi_80", "#.6g"),
    "95% from": ("lo_95", "#.6g"),
    "95% to": ("hi_95", "#.6g"),
}


def paint_bands(axes: "Axes", dates: NDArray[Any], rows: Any) -> None:
    """`rows` has the forecast table's columns."""
    for level, alpha in (("95", 0.15), ("80", 0.25)):
        low, high = (np.ravel(rows[f"{side}_{level}"]) for side in ("lo", "hi"))
        axes.fill_between(dates, low, high, color=BLUE, alpha=alpha, linewidth=0, label=f"{level}%")
    axes.plot(dates, np.ravel(rows["point"]), color=BLUE, label="forecast")
