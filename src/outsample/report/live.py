"""The champions' latest forecasts, and their live record beside the baseline and the backtest."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from outsample.errors import count
from outsample.live.champion import Champion
from outsample.live.record import Alert, as_grid, live_scores, losses, own_rows
from outsample.report.bands import BANDS, paint_bands
from outsample.report.canvas import BLUE, GREY, INK, draw
from outsample.report.live_panel import panel_section
from outsample.report.live_risk import latest_risks, risk_picture, risk_record
from outsample.report.page import Block, Columns, Page, Picture, Section, Table, Text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ALERTS, _MOST_PLOTTED, _SHOWN_ORIGINS = 20, 6, 100
_FORECASTS: Columns = {
    "series": ("series", ""),
    "origin": ("origin", "date"),
    "for": ("date", "date"),
    "last": ("last", "#.6g"),
    **BANDS,
    "rise": ("rise", ".1%"),
    "status": ("trouble", ""),
}
_RECORD: Columns = {
    "series": ("series", ""),
    "champion": ("champion", ""),
    "scored": ("scored", ".0f"),
    "late": ("late", ".0f"),
    "skill": ("skill", "+.2%"),
    "in backtest": ("backtest_skill", "+.2%"),
    "hit rate": ("hit_rate", ".1%"),
    "inside 80%": ("coverage_80", ".1%"),
    "inside 95%": ("coverage_95", ".1%"),
}


def forecasts_table(rows: pd.DataFrame, title: str = "Latest forecasts") -> Table:
    shown = rows.assign(
        rise=rows["p_up"].where(rows["point"].isna()), trouble=rows["status"].replace("ok", "")
    )
    return Table("forecasts", title, shown, _FORECASTS, full=rows)


def record_table(ledgers: Mapping[Champion, pd.DataFrame]) -> Table:
    rows = pd.DataFrame(
        {"series": champion.series, "champion": champion.label, "version": champion.version}
        | live_scores(own_rows(champion, rows))
        | {f"backtest_{name}": value for name, value in champion.backtest.items()}
        for champion, rows in ledgers.items()
    )
    reading = (
        "Skill is against the random walk, on the origins scored since this champion began. A late "
        "forecast was filled in after a missed night, from the rows up to its origin."
    )
    return Table("record", "Live record", rows, _RECORD, reading)


def watch_list(ledgers: Mapping[Champion, pd.DataFrame]) -> list[Block]:
    """`ledgers` has each champion's series' rows of the ledger."""
    latest = {
        champion: rows[rows["origin"] == rows["origin"].iloc[-1]]
        for champion, rows in ledgers.items()
        if len(rows)
    }
    blocks: list[Block] = [forecasts_table(pd.concat(latest.values()))] if latest else []
    if risks := {one: rows for one, rows in latest.items() if rows["volatility"].notna().any()}:
        blocks.append(latest_risks(risks))
    return [*blocks, record_table(ledgers), *risk_record(ledgers)] if ledgers else blocks


def panel_sections(ledgers: Mapping[Champion, pd.DataFrame]) -> list[Section]:
    panels = (champion for champion in ledgers if champion.is_panel)
    return [panel_section(one, ledgers[one], n) for n, one in enumerate(panels, start=1)]


def nightly_page(
    every: Mapping[Champion, pd.DataFrame], alerts: Sequence[Alert], subtitle: str
) -> Page:
    ledgers = {champion: rows for champion, rows in every.items() if not champion.is_panel}
    warnings: list[Block] = [Text(a.message, "warning", a.series) for a in alerts[:_MOST_ALERTS]]
    if len(alerts) > _MOST_ALERTS:
        table = pd.DataFrame(map(vars, alerts))
        columns = {"series": ("series", ""), "warning": ("message", "")}
        title = count(len(alerts) - _MOST_ALERTS, "more warning")
        warnings.append(Table("warnings", title, table[_MOST_ALERTS:], columns, full=table))
    warned = {alert.series for alert in alerts}
    plotted = sorted(ledgers, key=lambda champion: champion.series not in warned)[:_MOST_PLOTTED]
    sections = [Section("Warnings", warnings), Section("Champions", watch_list(ledgers))]
    sections += panel_sections(every)
    for number, champion in enumerate(plotted, start=1):
        pictures = _pictures(champion, own_rows(champion, ledgers[champion]), number)
        sections.append(Section(f"{champion.series}: {champion.label}", list(pictures)))
    return Page("Nightly forecasts", subtitle, sections)


def _pictures(champion: Champion, rows: pd.DataFrame, number: int) -> Iterator[Picture]:
    first = rows[rows["step"] == 1]
    if (grid := as_grid(first)).shape[0] < 2:
        return
    (own, baseline), latest = losses(grid), first.tail(_SHOWN_ORIGINS)

    def paint_forecasts(axes: "Axes") -> None:
        paint_bands(axes, latest["date"].to_numpy(), latest)
        axes.plot(latest["date"], latest["actual"], ".", color=INK, label="actual")

    def paint_gain(axes: "Axes") -> None:
        dates, total = grid["origin"].ravel(), baseline.sum() / 100 or np.nan
        promised = champion.backtest.get("first_step_skill", 0) * baseline.cumsum() / total
        axes.plot(dates, np.cumsum(baseline - own) / total, color=BLUE, label="live")
        axes.plot(dates, promised, color=GREY, linestyle="--", label="at the backtest's rate")
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.set_ylabel("skill (%)")

    if not grid.is_classifier:
        reading = "As issued, one step ahead. One dot in five should miss the dark band."
        yield Picture(f"{number}_forecasts", "Forecasts", reading, draw(paint_forecasts))
    yield from risk_picture(first, number)
    if champion.settings.forecasts_variance and not grid.is_variance:
        return  # its price is the random walk's
    reading = "Above zero, the champion is ahead of the random walk, one step ahead."
    yield Picture(f"{number}_gain", "Cumulative gain over the baseline", reading, draw(paint_gain))
