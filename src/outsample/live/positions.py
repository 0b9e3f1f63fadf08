"""A champion's positions: when it rebalances, the trades that takes, and what they then earn.

The ledger's rows have `origin`, `series`, `position`, `trade` and the `naive` weight, and once its
period has ended, each origin's `account_return`, `naive_return` and `cash_return`.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from outsample.backtesting.origins import ends_a_period
from outsample.backtesting.trial import Trial
from outsample.features.transforms import Floats
from outsample.live.champion import Champion
from outsample.tasks.scoring.account import Account, Costs, drifted
from outsample.tasks.scoring.market import held_returns
from outsample.verdict.bootstrap import least_origins
from outsample.verdict.sharpe import sharpe_or_zero

RETURNS = ("account_return", "naive_return", "cash_return")

_COLUMNS = ["origin", "series", "position", "trade", "naive"]
_NO_TRADE = 1e-12
_SAME_RETURN = 4e-4  # as far as the rounding of adjusted prices can move one


def rebalances(
    champion: Champion, trial: Trial, issued: pd.DataFrame, past: pd.DataFrame
) -> pd.DataFrame:
    """Return the positions and the trades of those issued origins at which one is due.

    The trades start from the ledger's last positions, whichever champion set them, or from cash.
    """
    dates, tables = trial.series.dates, []
    held = past[past["origin"] == past["origin"].max()] if len(past) else past
    is_own = bool(len(held)) and bool(held["version"].iloc[0] == champion.version)
    for _, rows in issued.drop_duplicates(["origin", "series"]).groupby("origin"):
        row = _rows_at(dates, rows)[0]
        last = _rows_at(dates, held)[0] if len(held) else -1
        if row <= last or (is_own and not _is_due(champion.rebalancing, trial, last, row)):
            continue
        wanted = rows.set_index("series")["position"]
        before = _drifted(trial, held, last, row) if len(held) else wanted[:0]
        names = wanted.index.union(before.index[before != 0], sort=False)
        position = wanted.reindex(names, fill_value=0.0)
        trade = position - before.reindex(names, fill_value=0.0)
        columns = {"position": position, "trade": trade.where(trade.abs() > _NO_TRADE, 0.0)}
        held, is_own = pd.DataFrame(columns).reset_index(names="series"), True
        held = held.assign(origin=dates[row], naive=names.isin(wanted.index) / len(wanted))
        tables.append(held[_COLUMNS])
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=_COLUMNS)


def _rows_at(dates: Any, rows: pd.DataFrame) -> list[int]:
    return list((dates.searchsorted(np.unique(rows["origin"].to_numpy()), "right") - 1).tolist())


def _is_due(every: int | str, trial: Trial, last: int, row: int) -> bool:
    """Tell whether a period has ended since the last rebalancing, even if only now that is seen."""
    if isinstance(every, int):
        return row - last >= every
    return bool(ends_a_period(trial.series, every)[last + 1 : row + 1].any())


def _worth(trial: Trial, names: "pd.Index[Any]") -> Floats:
    """Return the prices of these series, and then cash's. One that the data has lost is flat."""
    places = pd.Index([series.name for series in trial.members]).get_indexer(names)
    return np.column_stack([np.where(places >= 0, trial.prices[:, places], 1), trial.cash_worth])


def _drifted(trial: Trial, held: pd.DataFrame, last: int, row: int) -> pd.Series:
    """Return the last weights as the prices have moved them, from their trade up to this row."""
    weights, names = held["position"].to_numpy(), pd.Index(held["series"])
    traded = min(max(0, last) + trial.settings.trading.delay, row)
    moves = np.nan_to_num(held_returns(_worth(trial, names)[: row + 1], [traded], row, 0)[0])
    own = weights @ (moves[:-1] - moves[-1]) + moves[-1]
    return pd.Series(drifted(weights, moves[:-1], own), names)


def new_returns(champion: Champion, trial: Trial, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the periods that have ended, and the champion's own that the source has corrected."""
    rows = rows[rows["origin"] >= trial.series.dates[0]] if len(rows) else rows
    if len(origins := _rows_at(trial.series.dates, rows)) < 2:
        return pd.DataFrame()
    own, naive = (
        rows.pivot_table(name, "origin", "series", "sum", 0.0) for name in ("position", "naive")
    )
    trading, known = trial.settings.trading, rows.groupby("origin").first()[:-1]
    moves = held_returns(_worth(trial, own.columns), origins[:-1], origins[-1], trading.delay)
    has_ended, moves = ~np.isnan(moves[:, -1]), np.nan_to_num(moves)
    costs, cash = Costs.of(trading, champion.backtest.get("periods_per_year", 252)), moves[:, -1]
    accounts = (Account(one.to_numpy()[:-1], moves[:, :-1], costs, cash) for one in (own, naive))
    values = [*(account.statement().net for account in accounts), cash]
    found = pd.DataFrame(dict(zip(RETURNS, values, strict=True)), known.index)
    is_changed = (found - known[list(RETURNS)]).abs().max(axis=1) > _SAME_RETURN
    is_news = known[RETURNS[0]].isna() | (is_changed & (known["version"] == champion.version))
    return pd.DataFrame(found[is_news & has_ended]).reset_index()


def live_returns(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row per origin whose period has ended."""
    return rows.drop_duplicates("origin").dropna(subset=RETURNS[0])


def position_scores(champion: Champion, rows: pd.DataFrame) -> dict[str, float]:
    ended = live_returns(rows)
    own, naive, cash = ended[list(RETURNS)].to_numpy().T
    scores = {"scored": float(len(ended))}
    if len(ended):
        totals = (float(np.maximum(1 + values, 0).prod() - 1) for values in (own, naive))
        scores |= dict(zip(("total_return", "naive_total_return"), totals, strict=True))
    if len(ended) >= least_origins(1):
        unit = math.sqrt(champion.backtest.get("periods_per_year", 252))
        ratio, usual = (unit * sharpe_or_zero(values - cash) for values in (own, naive))
        scores |= {"sharpe": ratio, "sharpe_gain": ratio - usual}
    return scores
