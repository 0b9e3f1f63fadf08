"""What can be checked of forecasts that cannot be audited."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from outsample.external.placing import Board
from outsample.features.cross_section import places
from outsample.features.transforms import Floats
from outsample.forecasts.reading import Rows
from outsample.models.base import Gives
from outsample.tasks.base import all_tasks
from outsample.tasks.parts import Caveat, Leads
from outsample.tasks.scoring.ranks import mean, standard_error
from outsample.verdict.comparison import LEVEL

TOO_GOOD = "too good"

_COPY = "it copies the outcome, or is shifted by a row so that it was made after it"
_SAMPLE = 20_000
_COPIES, _OPPOSES = 0.9, -0.3  # rank correlations of a forecast's lead with what then happened
_BEYOND_PERSISTENCE = 0.15  # the moves' own autocorrelation is there for any model to find
_SURE = 4  # standard errors
_WORST_LEAD = 0.95  # the quantile of a model's leads that it is taken to have had in a hole


def _leads(board: Board, gives: Gives, values: Floats) -> Leads:
    return next(task for task in all_tasks() if task.gives is gives).leads(board.usual, values)


def screen(board: Board, gives: Gives, values: Floats) -> tuple[str, Caveat | None, str]:
    """Return why a model's forecasts cannot be judged, any caveat on them, and any note."""
    leads, first = _leads(board, gives, values), slice(None, None, board.width)
    lead, outcome = leads.forecast[first], np.append(leads.outcome[first], np.nan)
    known = np.flatnonzero(np.isfinite(lead + outcome[:-1]))
    known = known[:: 1 + len(known) // _SAMPLE]
    lead, now = lead[known], outcome[known]
    before, after = (outcome[rows] for rows in _neighbours(board, known))
    fit, persistence = _correlation(lead, now), abs(_correlation(before, now, 0))
    is_exact = len(known) > 2 and now.any() and np.abs(lead - now).sum() < 0.01 * np.abs(now).sum()
    is_trend = persistence > _COPIES - _BEYOND_PERSISTENCE
    if is_exact or (abs(fit) > _COPIES and not is_trend):
        return _COPY, None, ""
    # A price that is a row early leads by this row's move and the next, and a return by the next.
    ahead = max(abs(_correlation(part, after)) for part in (lead, lead - now))
    if ahead > _COPIES and not is_trend and _correlation(lead, now, 0) > _OPPOSES:
        return "it is shifted by a row, and holds the outcome of the next one", None, ""
    if gives is Gives.POSITION:  # which is mostly traded a row late, and has too few values to copy
        fit = max(fit, _correlation(lead, after), key=abs)
    if abs(fit) > max(board.baseline.task.too_good, persistence + _BEYOND_PERSISTENCE):
        explanation = (
            f"{{model}} has a rank correlation of {fit:+.2f} with the moves that it forecasts, "
            "which is too good to be true in a market. It may be shifted by a row, as when a "
            "forecast is dated by the day that it was made, or have another leak of later data"
        )
        return "", Caveat(TOO_GOOD, explanation), ""
    is_stale = np.nansum(np.abs(lead + before)) < 0.5 * np.nansum(np.abs(before))
    if gives is Gives.POINT and is_stale and _correlation(lead, before) < -_COPIES:
        return "", None, "looks shifted by a row: it follows the price before the last"
    return "", None, ""


def _neighbours(board: Board, forecasts: Rows) -> tuple[Rows, Rows]:
    """Return the forecast of the same series from the origin before, and the one after, or −1."""
    origins, series = board.forecast_origins[forecasts], board.forecast_series[forecasts]
    origins = origins - board.forecast_origins[0]
    return board.lookup[origins - 1, series], board.lookup[origins + 1, series]


def _correlation(first: Floats, second: Floats, standard_errors: float = _SURE) -> float:
    """Return the rank correlation, or zero if it is within so many standard errors of that."""
    pair = np.array([first, second])[:, ~(np.isnan(first) | np.isnan(second))]
    if pair.shape[1] < 5 or not np.ptp(ranked := places(pair), axis=1).all():
        return 0
    value = float(np.corrcoef(ranked)[0, 1])
    if len(pd.unique(ranked[1])) <= 3:  # ranks cannot follow rises and falls any closer than this
        value /= math.sqrt(3) / 2
    is_clear = abs(value) * math.sqrt(pair.shape[1] - 1) > standard_errors
    return float(np.clip(value, -1, 1)) if is_clear else 0


def usual_spacing(origins: Rows) -> int:
    """Return how many bars lie between successive origins, where none is missing."""
    return int(np.quantile(np.diff(origins).astype(np.float64), 0.1)) if len(origins) > 1 else 1


def holes_among(board: Board, is_shared: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Mark the forecasts that are missing from the regular run of each series' shared ones."""
    if is_shared.all():
        return ~is_shared
    origins, series = board.forecast_origins, board.forecast_series
    spacing = np.diff(shared := np.unique(origins[is_shared]))
    usual = usual_spacing(shared)
    is_due = np.full(origins[-1] + 1, usual == 1)
    for start, gap in zip(shared.tolist(), [*spacing.tolist(), usual], strict=True):
        is_due[start : start + max(1, gap - usual // 2) : usual] = True
    firsts, lasts = np.full(series.max() + 1, len(is_due)), np.full(series.max() + 1, -1)
    np.minimum.at(firsts, series[is_shared], origins[is_shared])
    np.maximum.at(lasts, series[is_shared], origins[is_shared])
    return np.asarray(
        ~is_shared & is_due[origins] & (origins > firsts[series]) & (origins < lasts[series])
    )


def at_its_worst(board: Board, gives: Gives, values: Floats) -> Floats:
    """Fill each missing forecast with one that leads the naive one far, and the wrong way."""
    leads = _leads(board, gives, values)
    lead = np.nanquantile(np.abs(leads.forecast), _WORST_LEAD)
    naive = np.where(np.isnan(leads.naive), np.nanmean(leads.naive), leads.naive)
    wrong = -np.sign(np.nan_to_num(leads.outcome)) * min(lead, leads.most)
    return np.where(np.isnan(values), naive + wrong * leads.unit, values)


def survives(gains: Floats, unseen: int, horizon: int, models: int) -> bool:
    """Test the gains by origin, with the best of them reversed for so many `unseen` origins."""
    gains = gains[np.isfinite(gains)]
    gains = np.append(gains, np.resize(-np.sort(gains)[::-1], unseen))
    return bool(mean(gains) > -special.ndtri(LEVEL / models) * standard_error(gains, horizon))
