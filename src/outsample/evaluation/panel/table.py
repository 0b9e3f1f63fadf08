"""A panel's forecast table: a row per origin and eligible series, for the whole horizon."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from outsample.config.settings import BASELINE
from outsample.data.universe import Universe
from outsample.evaluation.forecasting import OK
from outsample.evaluation.panel.trial import PanelHistory, PanelTrial
from outsample.evaluation.panel.walk import PanelRecord, walk_panel
from outsample.evaluation.proxy import variance_proxy
from outsample.evaluation.trial import baseline_settings
from outsample.evaluation.volatility import DECAY
from outsample.evaluation.walk_forward import splits_of
from outsample.features.cross_section import VALUES_AT_ONCE, momentum, ranks
from outsample.features.history import build_history
from outsample.features.transforms import Floats
from outsample.models.signal import Signal

_LEAST_AT_ONCE = 32
_LARGEST_MOVE = 0.5  # that counts in a mean, so that one bad tick does not cripple a rival


def backtest_panel(trial: PanelTrial, history: PanelHistory) -> pd.DataFrame:
    records, _ = walk_panel(trial, history, splits_of(trial, history), wants_diagnostics=False)
    return panel_table(trial, records)


def panel_table(trial: PanelTrial, records: Sequence[PanelRecord]) -> pd.DataFrame:
    """A row with no forecast gets the baseline's, which has no score. Its status says why."""
    universe, horizon = trial.universe, trial.settings.evaluation.horizon
    span = slice(records[0].origins.start, records[-1].origins.stop)
    is_row = universe.is_eligible[span]
    origins, series = np.nonzero(is_row)
    fits = np.repeat(range(len(records)), [len(record.origins) for record in records])[origins]
    origins += span.start

    def joined(name: str) -> Any:
        return np.vstack([getattr(record, name) for record in records])

    dates = universe.dates
    if unseen := max(0, span.stop + horizon - len(dates)):
        dates = np.concatenate([dates, universe.index.future_dates(unseen)])
    last, status, move = (
        universe.price[span][is_row],
        joined("status")[is_row],
        joined("move")[is_row],
    )
    only_ranks = trial.is_classifier or isinstance(trial.model, Signal)
    actual = np.vstack([universe.price, np.full((unseen, len(universe.series)), np.nan)])
    columns = {
        "series": pd.Index(universe.names).take(series),
        "model": trial.settings.model.name,
        "origin": dates[origins],
        "step": horizon,
        "date": dates[origins + horizon],
        "last": last,
        "actual": actual[origins + horizon, series],
        "point": np.nan if only_ranks else last * (1 + np.nan_to_num(move)),
        "score": joined("score")[is_row],
        "sigma": joined("sigma")[is_row],
        "status": pd.Index(status, dtype="str"),
        "note": pd.Index(np.where(status == OK, "", joined("note")[fits, series]), dtype="str"),
        "fitted_on": dates[[record.origins.start for record in records]][fits],
        "tuned": pd.Index(joined("tuned")[fits, series], dtype="str"),
        "delayed_return": universe.outcomes(horizon, trial.settings.trading.delay)[span][is_row],
        **{name: values[is_row] for name, values in _naive_columns(universe, horizon, span)},
        "proxy": _proxy(trial)[span][is_row],
        "only_survivors": universe.has_only_survivors,
    }
    return pd.DataFrame(columns, copy=False)


def as_baseline(forecasts: pd.DataFrame) -> pd.DataFrame:
    """The random walk's table on the same rows."""
    blanks: dict[str, Any] = {
        "status": OK,
        "note": "",
        "tuned": "",
        "score": np.nan,
        "sigma": np.nan,
    }
    return forecasts.assign(model=BASELINE, point=forecasts["last"], **blanks)


def _proxy(trial: PanelTrial) -> Floats:
    """Dates by series, over the whole horizon. NaN leaves a row to its squared return."""
    universe, settings = trial.universe, baseline_settings(trial.settings)
    found, horizon = np.full(universe.price.shape, np.nan), settings.evaluation.horizon
    for number, series in enumerate(universe.series):
        if settings.evaluation.proxy != "auto" or "realized_variance" in series.bars:
            whole, dates = build_history(series, settings), universe.rows_of(number)
            own = variance_proxy(whole, np.arange(len(whole)), settings.evaluation.proxy)[:, -1]
            has_no_hole = dates[horizon:] - dates[:-horizon] == horizon
            found[dates[:-horizon], number] = np.where(has_no_hole, own[:-horizon], np.nan)
    return found


def _naive_columns(universe: Universe, horizon: int, span: slice) -> Iterator[tuple[str, Floats]]:
    """What anyone knows at each date of the span. Returns and deviations are over the horizon."""
    returns = universe.returns(1)[: span.stop]
    of_members = np.where(universe.is_eligible[: span.stop], returns, np.nan)

    def so_far(statistic: Callable[[Floats], Floats], values: Floats) -> Floats:
        """A few series at a time, since only the span's rows of all their past are kept."""
        size = max(_LEAST_AT_ONCE, VALUES_AT_ONCE // len(values))
        starts = range(0, values.shape[1], size)
        return np.hstack([statistic(values[:, n : n + size])[span].copy() for n in starts])

    yield (
        "returns_so_far",
        so_far(lambda some: np.isfinite(some).cumsum(axis=0, dtype=float), returns),
    )
    yield "last_return", returns[span]
    yield "reversal", -universe.returns(horizon)[span]
    yield "momentum", momentum(universe)[span]
    own = np.nan_to_num(so_far(lambda some: _means(_usual(some)), returns))
    yield "mean_return", (1 + own) ** horizon - 1
    totals = np.array([(np.nansum(row), np.sum(~np.isnan(row))) for row in map(_usual, of_members)])
    common = (1 + totals[:, 0].cumsum() / np.maximum(1, totals[:, 1].cumsum())) ** horizon - 1
    yield "universe_return", np.broadcast_to(common[span, None], own.shape)
    yield "mean_rank", so_far(_means, ranks(of_members))
    for name, mean in (("ewma_sigma", _weighted_means), ("sigma_so_far", _means)):
        yield name, np.sqrt(horizon * so_far(partial(_of_squares, mean), returns))


def _usual(returns: Floats) -> Floats:
    return np.clip(returns, -_LARGEST_MOVE, _LARGEST_MOVE)


def _of_squares(mean: Callable[[Floats], Floats], returns: Floats) -> Floats:
    return mean(np.log1p(returns) ** 2)


def _means(values: Floats) -> Floats:
    """Per date, of the values up to it."""
    size = (~np.isnan(values)).cumsum(axis=0)
    return np.asarray(np.nancumsum(values, axis=0) / np.where(size, size, np.nan))


def _weighted_means(values: Floats) -> Floats:
    return pd.DataFrame(values).ewm(alpha=1 - DECAY, ignore_na=True).mean().to_numpy()
