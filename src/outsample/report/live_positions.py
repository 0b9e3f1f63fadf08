"""A champion that trades, on the night's page: its next position, the trades, and its record."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from outsample.data.table import day
from outsample.errors import count
from outsample.live.champion import Champion
from outsample.live.positions import RETURNS, live_returns
from outsample.live.record import latest_rows, own_rows
from outsample.live.wording import backtest_line, record_line
from outsample.report.canvas import charted
from outsample.report.page import Block, Columns, Picture, Section, Table, Text
from outsample.tasks.charts import BLUE, GREY, Chart, Layer

_MOST_ROWS = 25
_COLUMNS: Columns = {
    "series": ("series", ""),
    "held before": ("held", "+.1%"),
    "trade": ("trade", "+.1%"),
    "position": ("position", "+.1%"),
}


def position_blocks(champion: Champion, rows: pd.DataFrame, name: str = "positions") -> list[Block]:
    """Show one origin's positions, with the largest trades first."""
    origin, delay = day(rows["origin"].iloc[0]), champion.settings.trading.delay
    full = rows[["origin", "series", "position", "trade"]].assign(
        held=rows["position"] - rows["trade"]
    )
    full = full[(full["position"] != 0) | (full["trade"] != 0) | (len(full) == 1)]
    full = full.sort_values(["trade", "position"], key=np.abs, ascending=False, kind="stable")
    when = f"{count(delay, 'bar')} after {origin}" if delay else f"of {origin}"
    traded = full["trade"].abs().sum()
    reading = (
        f"Trade {traded:.1%} of the capital at the close {when}."
        if traded
        else "No trade is needed."
    )
    reading += f" Cash is then {1 - full['position'].sum():z.1%} of the capital."
    if (every := champion.rebalancing) != 1:
        due = f"{count(every, 'bar')} later" if isinstance(every, int) else f"at the {every}'s end"
        reading += f" Nothing more is traded until the next rebalancing, {due}."
    if (more := len(full) - _MOST_ROWS) > 0:
        reading += f" The table's CSV file has {count(more, 'more series')}."
    title = f"Positions from {origin}, in shares of the capital"
    shown = full.head(_MOST_ROWS)
    return [Table(name, title, shown, _COLUMNS, f"{reading} outsample places no orders.", full)]


def position_sections(ledgers: Mapping[Champion, pd.DataFrame]) -> Iterator[Section]:
    """`ledgers` has each champion's positions in the ledger, whoever set them."""
    for number, (champion, rows) in enumerate(ledgers.items(), start=1):
        name, latest = f"positions_{number}", latest_rows(rows)
        blocks = position_blocks(champion, latest, name) if len(latest) else []
        if len(latest) and own_rows(champion, latest).empty:
            text = "These are the previous champion's. The present one begins with the next bar."
            blocks.append(Text(text, "note"))
        record = f"{record_line(champion, rows)}. In the backtest: {backtest_line(champion)}."
        blocks.append(Text(record, label="Live record"))
        blocks += _wealth_picture(champion, rows, f"{name}_wealth")
        blocks += [Text(one, label="Caveat") for one in champion.verdict.explained_caveats()]
        yield Section(f"{champion.series}: {champion.label}", blocks)


def _wealth_picture(champion: Champion, rows: pd.DataFrame, name: str) -> Iterator[Picture]:
    if len(ended := live_returns(own_rows(champion, rows))) < 2:
        return
    starts, origins = ended["origin"].to_numpy(), np.unique(rows["origin"].to_numpy())
    days = np.append(starts[0], origins[origins.searchsorted(starts, "right")])
    own, naive = (np.append(1, np.maximum(1 + ended[name], 0)).cumprod() for name in RETURNS[:2])
    layers = [
        Layer("line", champion.task.baseline_label, GREY, naive),
        Layer("line", "the champion", BLUE, own),
    ]
    reading = "After costs, had each trade been made as it was issued."
    yield charted(name, "Live wealth", Chart(days, layers, "value of 1", reading))
