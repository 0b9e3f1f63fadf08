"""A panel's champion on the night's page: the ends of its ranking, and its live record."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from outsample.data.table import day
from outsample.errors import count
from outsample.live.champion import Champion
from outsample.live.record import latest_rows, own_rows
from outsample.live.wording import backtest_line, record_line
from outsample.report.live_gain import live_gain_picture
from outsample.report.page import Block, Columns, Section, Table, Text

INHERITED = (
    "A date is forecast only once, so the present champion begins with the next bar. "
    "outsample forecast prints its forecast now."
)

_AT_EACH_END, _DIGITS = 10, 10
_COLUMNS: Columns = {
    "#": ("rank", ".0f"),
    "series": ("series", ""),
    "score": ("score", "+.4g"),
    "last": ("last", "#.6g"),
    "return": ("move", "+.2%"),
    "80% from": ("low_move", "+.2%"),
    "to": ("high_move", "+.2%"),
    "deviation of return": ("sigma", ".2%"),
}


def ranking_blocks(rows: pd.DataFrame, name: str = "ranking") -> list[Block]:
    """Show the ends of one origin's ranking."""
    by = "sigma" if rows["score"].isna().all() else "score"
    ranked = rows.dropna(subset=by).sort_values(by, ascending=False, kind="stable")
    if ranked.empty:
        return [Text(f"No series is ranked on {day(rows['origin'].iloc[0])}.")]
    ranked = ranked.assign(
        rank=ranked[by].rank(ascending=False, method="min"),
        move=ranked["point"] / ranked["last"] - 1 if by == "score" else np.nan,
        low_move=ranked["lo_80"] / ranked["last"] - 1,
        high_move=ranked["hi_80"] / ranked["last"] - 1,
    )
    shown = pd.concat([ranked.head(_AT_EACH_END), ranked[_AT_EACH_END:].tail(_AT_EACH_END)])
    span = " to ".join(day(rows[name].iloc[0]) for name in ("origin", "date"))
    title = f"Top and bottom of {count(len(ranked), 'series')}, from {span}"
    title += " (partial)" if np.any(rows.get("partial", False)) else ""
    reading = f"{len(rows) - len(ranked):,} more have no score." if len(rows) > len(ranked) else ""
    full = ranked.drop(columns=["revision", "present_name"], errors="ignore")
    # MLflow keeps this table each night, and the ledger has every digit.
    for column in full.select_dtypes("float").columns.drop("score"):
        full[column] = [float(f"{value:.{_DIGITS}g}") for value in full[column]]
    return [Table(name, title, shown, _COLUMNS, reading, full)]


def issuer(model: str, version: int) -> str:
    return f"{model}, version {version}"


def panel_sections(ledgers: Mapping[Champion, pd.DataFrame]) -> Iterator[Section]:
    """`ledgers` has each champion's rows of the ledger, whoever issued them."""
    for number, champion in enumerate(ledgers, start=1):
        rows, name = ledgers[champion], f"ranking_{number}"
        own, latest = own_rows(champion, rows), latest_rows(rows)
        is_own = len(own_rows(champion, latest)) > 0
        blocks = ranking_blocks(latest, name) if is_own else []
        record = f"{record_line(champion, rows)}. In the backtest: {backtest_line(champion)}."
        blocks.append(Text(record, label="Live record"))
        blocks += live_gain_picture(champion, own, f"{name}_gain")
        blocks += [Text(one, label="Caveat") for one in champion.verdict.explained_caveats()]
        yield Section(f"{champion.series}: {champion.label}", blocks)
        if len(latest) and not is_own:
            previous = issuer(*latest[["model", "version"]].iloc[0])
            blocks = [*ranking_blocks(latest, f"previous_{name}"), Text(INHERITED, "note")]
            yield Section(f"{champion.series}: the previous champion, {previous}", blocks)
