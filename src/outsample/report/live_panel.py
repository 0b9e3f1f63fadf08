"""A panel's champion on the night's page: the ends of its ranking, and its live record."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from outsample.data.table import day
from outsample.errors import count
from outsample.live.champion import Champion
from outsample.live.panel import live_rank_ics
from outsample.live.record import latest_rows, own_rows
from outsample.live.wording import backtest_line, record_line
from outsample.report.canvas import BLUE, GREY, INK, draw
from outsample.report.page import Block, Columns, Picture, Section, Table, Text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INHERITED = (
    "A date is forecast only once, so the present champion begins with the next bar. "
    "outsample forecast prints its forecast now."
)

_AT_EACH_END = 10
_COLUMNS: Columns = {
    "#": ("rank", ".0f"),
    "series": ("series", ""),
    "score": ("score", "+.4g"),
    "last": ("last", "#.6g"),
    "return": ("move", "+.2%"),
    "deviation of return": ("sigma", ".2%"),
}


def ranking_blocks(rows: pd.DataFrame, name: str = "ranking") -> list[Block]:
    """Of one origin's rows."""
    by = "sigma" if rows["score"].isna().all() else "score"
    ranked = rows.dropna(subset=by).sort_values(by, ascending=False, kind="stable")
    if ranked.empty:
        return [Text(f"No series is ranked on {day(rows['origin'].iloc[0])}.")]
    ranked = ranked.assign(
        rank=ranked[by].rank(ascending=False, method="min"),
        move=ranked["point"] / ranked["last"] - 1 if by == "score" else np.nan,
    )
    shown = ranked.iloc[
        [n for n in range(len(ranked)) if min(n, len(ranked) - 1 - n) < _AT_EACH_END]
    ]
    title = (
        f"Top and bottom of {count(len(ranked), 'series')}, from {day(rows['origin'].iloc[0])} to "
        f"{day(rows['date'].iloc[0])}"
    )
    reading = f"{len(rows) - len(ranked):,} more have no score." * (len(rows) > len(ranked))
    return [Table(name, title, shown, _COLUMNS, reading, ranked)]


def issuer(model: str, version: int) -> str:
    return f"{model}, version {version}"


def panel_sections(ledgers: Mapping[Champion, pd.DataFrame]) -> Iterator[Section]:
    """`ledgers` has each champion's rows of the ledger, whoever issued them."""
    for number, champion in enumerate((one for one in ledgers if one.is_panel), start=1):
        rows, name = ledgers[champion], f"ranking_{number}"
        own, latest = own_rows(champion, rows), latest_rows(rows)
        is_own = len(own_rows(champion, latest)) > 0
        blocks = ranking_blocks(latest, name) if is_own else []
        if champion.settings.forecasts_variance:
            record = f"{record_line(champion, rows)}. In the backtest: {backtest_line(champion)}."
            blocks.append(Text(record, label="Live record"))
        else:
            blocks += _record(champion, live_rank_ics(own), number)
        blocks += [Text(one, label="Caveat") for one in champion.verdict.explained_caveats()]
        yield Section(f"{champion.series}: {champion.label}", blocks)
        if len(latest) and not is_own:
            previous = issuer(*latest[["model", "version"]].iloc[0])
            blocks = [*ranking_blocks(latest, f"previous_{name}"), Text(INHERITED, "note")]
            yield Section(f"{champion.series}: the previous champion, {previous}", blocks)


def _record(champion: Champion, by_date: "pd.Series[float]", number: int) -> Iterator[Block]:
    promised = champion.backtest.get("rank_ic", 0)
    live = (
        f"{by_date.mean():+.4f} over {count(len(by_date), 'origin')}"
        if len(by_date)
        else "none yet"
    )
    yield Text(f"{live}, against {promised:+.4f} in the backtest.", label="Live rank IC")

    def paint(axes: "Axes") -> None:
        expected = promised * np.arange(1, len(by_date) + 1)
        axes.plot(by_date.index, by_date.cumsum(), color=BLUE, label="live")
        axes.plot(by_date.index, expected, "--", color=GREY, label="at the backtest's rate")
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.set_ylabel("sum of rank ICs")

    if len(by_date) > 1:
        reading = "Above zero, the champion has ranked the series better than chance."
        yield Picture(f"ranking_{number}_gain", "Cumulative rank IC", reading, draw(paint))
