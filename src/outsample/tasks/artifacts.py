"""Artifacts that the making of a price leaves in its changes: forecastable, and worth nothing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.calendars import as_days
from outsample.data.meaning import RATE
from outsample.data.periods import detect_frequency
from outsample.data.series import PriceSeries
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.forecasts.grid import SeriesGrid
from outsample.tasks.parts import Caveat

AVERAGED, BOUNCE = "averaged", "bounce"
PAYOUTS = Caveat(
    "payouts",
    "the price falls at regular times, as one does that is not adjusted for its dividends, and a "
    "holder loses nothing by such a fall. Try the adjusted close, or total returns",
)

_LEAST_CHANGES = 25
_LOCAL_ROWS = 61
_ERRORS_OF_A_WIN, _ERRORS_OF_A_SERIES = 1.5, 3
_LEAST_OF_A_SERIES = 0.1  # over decades, far weaker correlations are significant
# A period's mean leaves 0.25 at lag 1 (Working, 1960), and bounce leaves less than 0 (Roll, 1984).
# Neither reaches lag 2. A moving mean of three rows or more leaves at least 2/3 at lag 1.
_LITTLE_AT_LAG_2, _OF_A_MOVING_MEAN = 0.05, 0.6
_FOLLOWS = 0.2  # the rank correlation of a forecast with the last change


@dataclass(frozen=True)
class PriceArtifact:
    name: str
    correlation: float  # of each change with the one before it

    @property
    def explanation(self) -> str:
        sign = f"each change has a correlation of {self.correlation:+.2f} with the one before"
        if self.name == AVERAGED:
            return (
                f"{sign}, as averaged or smoothed prices do. If these are averages, nobody can "
                "trade at them. Try each period's last price, such as daily closes with "
                "data.frequency=monthly"
            )
        return (
            f"{sign}, as when trades bounce between bid and ask. If these do, the spread would "
            "take the profit. Try mid quotes, or longer bars such as data.frequency=weekly"
        )


def artifact_of_series(series: PriceSeries) -> PriceArtifact | None:
    """Return only a strong artifact, since every series that is read gets looked at."""
    artifact = _artifact(series.price, series.dates, series.kind == RATE, _ERRORS_OF_A_SERIES)
    return artifact if artifact and abs(artifact.correlation) >= _LEAST_OF_A_SERIES else None


def artifact_of_win(grid: SeriesGrid, leads: Floats) -> PriceArtifact | None:
    """Return even a faint artifact if a winner's forecasts follow it.

    `leads` are the forecasts from each origin, less the baseline's.
    """
    price, origins = grid["price"][:, 0], grid.origins
    changes = np.diff(price)
    artifact = _artifact(price, origins, grid.has("is_rate"), _ERRORS_OF_A_WIN)
    if "last_change" in grid.columns:  # the origins are spaced out, and lack the rows between
        changes, correlation = grid["last_change"][1:, 0], grid["successive_correlation"][-1, 0]
        name = AVERAGED if correlation > 0 else BOUNCE
        is_felt = abs(correlation) * len(origins) ** 0.5 > 1  # on so few origins
        artifact = PriceArtifact(name, correlation) if is_felt else None
    if artifact is None or not np.ptp(leads[1:]):
        return None
    following = pd.DataFrame({"change": changes, "lead": leads[1:]}).corr("spearman")
    follows = following["lead"]["change"] * np.sign(artifact.correlation) > _FOLLOWS
    return artifact if follows else None


def spaced_columns(whole: History, origins: NDArray[np.intp]) -> dict[str, Floats]:
    """Return what `artifact_of_win` needs to know of the rows between origins that are apart."""
    rows = slice(origins[0], origins[-1] + 1)
    artifact = _artifact(whole.price[rows], whole.dates[rows], whole.is_rate, _ERRORS_OF_A_WIN)
    correlation = np.full((len(origins), 1), np.nan)
    correlation[-1] = artifact.correlation if artifact else np.nan  # known only by then
    changes = np.diff(whole.price, prepend=np.nan)[origins, None]
    return {"last_change": changes, "successive_correlation": correlation}


def _artifact(
    price: Floats, dates: NDArray[Any], is_rate: bool, standard_errors: float
) -> PriceArtifact | None:
    price = price[np.isfinite(price)]
    if len(price) <= _LEAST_CHANGES:
        return None
    changes = np.diff(np.log(price) if price.min() > 0 and not is_rate else price)
    centred = changes - changes.mean()
    if centred.std() <= 1e-9 * np.abs(changes).max():
        return None
    # Each change counts by the volatility around it, as in the verdict's tests.
    local = pd.Series(centred**2).rolling(_LOCAL_ROWS, 1, center=True).mean().to_numpy()
    scores = centred / np.sqrt(np.maximum(local, centred.var() / 100))
    (first, first_error), (second, second_error) = (_correlation(scores, lag) for lag in (1, 2))
    if abs(first) <= standard_errors * first_error:
        return None
    # Weekly and longer bars are so often averages that more persistence does not clear them.
    is_daily = dates.dtype.kind != "M" or detect_frequency(as_days(dates)) == "daily"
    is_suspect = first > (_OF_A_MOVING_MEAN if is_daily else 0)
    if second - 2 * second_error > _LITTLE_AT_LAG_2 and not is_suspect:
        return None
    return PriceArtifact(AVERAGED if first > 0 else BOUNCE, first)


def _correlation(scores: Floats, lag: int) -> tuple[float, float]:
    """Return an autocorrelation, and a standard error that one bad tick cannot fool."""
    products = scores[lag:] * scores[:-lag] / (scores @ scores)
    return float(products.sum()), float(np.sqrt(products @ products))
