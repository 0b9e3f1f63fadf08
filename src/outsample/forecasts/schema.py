"""The columns of the forecast table, which docs/architecture.md describes."""

import hashlib

import numpy as np
import pandas as pd

from outsample.config.section import spell
from outsample.config.settings import IntervalSettings
from outsample.data.meaning import IN_OWN_UNITS
from outsample.models.base import Gives

OK = "ok"
NOT_CONVERGED = "not_converged"
OUTLIER = "outlier"
BAD_VARIANCE = "bad_variance"  # the point stands, and the EWMA gives its range
FAILED = "failed"
DIVERGED = "diverged"
NO_INPUTS = "no_inputs"  # in a panel: the series is too young, or an input falls in a hole
FALLBACKS = (FAILED, DIVERGED)  # the baseline's forecast stands in
# The scores that count the origins with each kind of trouble.
TROUBLES = {
    "fallbacks": FALLBACKS,
    "not_converged": (NOT_CONVERGED,),
    "outliers": (OUTLIER,),
    "bad_variances": (BAD_VARIANCE,),
}
COUNTS = ("origins", *TROUBLES)

OWN, CONFORMAL = "model", "conformal"  # where an interval comes from

MADE_ELSEWHERE = "model.made_elsewhere"  # the parameter that names the source of a given table

KEYS = ("series", "model", "origin", "step", "date")
# The only columns that know of later rows.
OUTCOMES: tuple[str, ...] = ("actual", "proxy", "delayed_return", "delayed_price", "adjusted_level")
OUTCOMES += ("held_return", "cash_return", "is_delisted")


def bounds(settings: IntervalSettings) -> dict[str, float]:
    """Return the probability of each bound, by its column. 80% and 95% are always there."""
    return {
        f"{side}_{spell(float(level))}": (100 + sign * level) / 200
        for level in dict.fromkeys([80, 95, *settings.levels])
        for side, sign in (("lo", -1), ("hi", 1))
    }


def naive_column(probability: float) -> str:
    """Name the column with that quantile of the random walk's error, such as `naive_p2.5`."""
    return f"naive_p{round(100 * probability, 6):g}"


def gives_of(table: pd.DataFrame) -> Gives:
    """Return what the table's first model gives. A table may lack the column that says so."""
    if "gives" in table:
        return Gives(table["gives"].iloc[0])
    rows = table[table["model"] == table["model"].iloc[0]]
    filled = (gives for gives in Gives if gives in rows and rows[gives.value].notna().any())
    return next(filled, Gives.POINT)


def has_own_units(table: pd.DataFrame, kind: str | None = None) -> bool:
    """Tell whether a table is of a rate or a variance, whose moves are no shares of a price."""
    return kind in IN_OWN_UNITS or any(np.any(table.get(f"is_{n}", 0)) for n in IN_OWN_UNITS)


def table_digest(forecasts: pd.DataFrame) -> str:
    content = hashlib.sha256()
    for name, column in forecasts.items():
        values = column.to_numpy()
        if values.dtype.kind == "f":
            values = np.where(np.isnan(values), np.nan, values)  # NaN has many bit patterns
        elif values.dtype.kind == "M":
            values = values.astype("datetime64[s]")
        content.update(str(name).encode())
        content.update("\0".join(values).encode() if values.dtype == object else values.tobytes())
    return content.hexdigest()
