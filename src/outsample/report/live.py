"""The champions' latest forecasts, and their live record beside the baseline and the backtest."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from outsample.errors import listing
from outsample.live.champion import Champion
from outsample.live.layouts import SERIES, UNIVERSE, SeriesLayout
from outsample.live.night import Night, Watch, warning_kinds
from outsample.live.record import latest_rows, live_scores, own_rows
from outsample.live.wording import backtest_line
from outsample.report.canvas import charted
from outsample.report.live_gain import live_gain_picture
from outsample.report.live_panel import INHERITED, issuer, panel_sections, ranking_blocks
from outsample.report.live_positions import position_blocks, position_sections
from outsample.report.live_risk import latest_risks, risk_picture, risk_record
from outsample.report.live_warnings import night_blocks, warning_blocks
from outsample.report.page import BANDS, Block, Columns, Page, Picture, Section, Table
from outsample.tasks.charts import Chart, forecast_layers

_MOST_PLOTTED, _SHOWN_ORIGINS = 6, 100
_FORECASTS: Columns = {
    "series": ("series", ""),
    "origin": ("origin", "date"),
    "for": ("date", "date"),
    "last": ("last", "#.6g"),
    **BANDS,
    "rise": ("rise", ".1%"),
    "status": ("trouble", ""),
    "warnings": ("warnings", ""),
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
    "caveats": ("caveats", ""),
}
_STANDINGS: Columns = {
    "series": ("series", ""),
    "champion": ("champion", ""),
    "state": ("state", ""),
    "verdict": ("verdict", ""),
    "caveats": ("caveats", ""),
}
_VERDICTS: Columns = {
    "series": ("series", ""),
    "backtest": ("backtest", ""),
    "verdict of its sweep": ("of_sweep", ""),
    "caveats": ("caveats", ""),
}


def _of_layout(
    every: Mapping[Champion, pd.DataFrame], layout: SeriesLayout
) -> dict[Champion, pd.DataFrame]:
    return {one: rows for one, rows in every.items() if one.layout is layout and not one.trades}


def _trading(every: Mapping[Champion, pd.DataFrame]) -> dict[Champion, pd.DataFrame]:
    return {champion: rows for champion, rows in every.items() if champion.trades}


def forecast_blocks(every: Mapping[Champion, pd.DataFrame]) -> Iterator[tuple[str, list[Block]]]:
    """Yield the tables of forecasts that were just made, each set of them with its title."""
    if single := _of_layout(every, SERIES):
        table = forecasts_table(pd.concat(single.values(), ignore_index=True), title="")
        risky = {one: rows for one, rows in single.items() if one.watched_score != "skill"}
        labels = listing(dict.fromkeys(one.label for one in single), 3)
        yield labels, [table, latest_risks(risky)] if risky else [table]
    for champion, rows in _of_layout(every, UNIVERSE).items():
        yield f"{champion.series}: {champion.label}", ranking_blocks(rows)
    for champion, rows in _trading(every).items():
        yield f"{champion.series}: {champion.label}", position_blocks(champion, rows)


def forecasts_table(rows: pd.DataFrame, title: str = "Latest forecasts") -> Table:
    shown = rows.assign(
        rise=rows["p_up"].where(rows["point"].isna()), trouble=rows["status"].replace("ok", "")
    )
    return Table("forecasts", title, shown, _FORECASTS, full=rows)


def _about(champion: Champion) -> dict[str, object]:
    names = {"series": champion.series, "champion": champion.label, "version": champion.version}
    return {**names, "caveats": ", ".join(champion.verdict.caveats)}


def record_table(ledgers: Mapping[Champion, pd.DataFrame]) -> Table:
    rows = pd.DataFrame(
        _about(champion)
        | live_scores(champion, own_rows(champion, rows))
        | {f"backtest_{name}": value for name, value in champion.backtest.items()}
        for champion, rows in ledgers.items()
    )
    # A model of the variance leaves the price to the random walk, so its skill is no news.
    shown = rows.copy()
    skills = rows.columns.intersection(["skill", "backtest_skill"])
    shown.loc[[champion.watched_score != "skill" for champion in ledgers], skills] = np.nan
    reading = (
        "Skill is against the random walk, on the origins scored since this champion began. A late "
        "forecast was filled in after a missed night, from the rows up to its origin."
    )
    return Table("record", "Live record", shown, _RECORD, reading, rows)


def watch_list_sections(
    every: Mapping[Champion, pd.DataFrame],
    watch: Watch,
    faults: Sequence[Block],
    now: pd.Timestamp,
) -> list[Section]:
    """`every` has each champion's series' rows of the ledger."""
    standings = [_standings(every, watch, _trouble_with_nights(watch, now))] if every else []
    return [
        Section("Nights", [*faults, *night_blocks(watch, list(every), now)]),
        Section("Champions", [*standings, *_forecasts_and_records(every, watch)]),
        *position_sections(_trading(every)),
        *panel_sections(_of_layout(every, UNIVERSE)),
        Section("Verdicts", [_verdicts(list(every))] if every else []),
    ]


def _trouble_with_nights(watch: Watch, now: pd.Timestamp) -> str:
    if watch.aborted:
        return f"night {watch.aborted.state}"
    if watch.is_cut_short:
        return "night cut short"
    return "night overdue" if watch.overdue_days(now) else ""


def _standings(every: Mapping[Champion, pd.DataFrame], watch: Watch, trouble: str = "") -> Table:
    def state(champion: Champion) -> str:
        states = [trouble, warning_kinds(watch.alerts_of(champion))]
        if own_rows(champion, every[champion]).empty:
            states.append("no forecast yet")
        elif not (watch.ended and watch.ended.ran(champion)):
            states.append("awaits a night")
        return ", ".join(filter(None, states)) or "ok"

    rows = pd.DataFrame(
        _about(champion) | {"state": state(champion), "verdict": champion.verdict.finding}
        for champion in every
    )
    rows = rows.sort_values("state", key=lambda states: states == "ok", kind="stable")
    reading = "The state is ok after a night with no warning, and otherwise names what is amiss."
    return Table("champions", "State and verdict", rows, _STANDINGS, reading)


def _verdicts(champions: Sequence[Champion]) -> Table:
    rows = pd.DataFrame(
        {
            "series": champion.series,
            "backtest": backtest_line(champion),
            "of_sweep": champion.verdict.of_sweep,
            "caveats": "; ".join(champion.verdict.explained_caveats()),
            "sweep_run_id": champion.verdict.sweep_id,
        }
        for champion in champions
    )
    return Table("verdicts", "As they were tested", rows, _VERDICTS)


def _forecasts_and_records(
    every: Mapping[Champion, pd.DataFrame], watch: Watch | None = None
) -> Iterator[Block]:
    """Yield the latest forecasts and the live records. `watch` adds a column of warnings."""
    ledgers = _of_layout(every, SERIES)
    own, inherited = dict[Champion, pd.DataFrame](), dict[Champion, pd.DataFrame]()
    for champion, rows in ledgers.items():
        if len(latest := latest_rows(rows)):
            if watch is not None:
                latest = latest.assign(warnings=warning_kinds(watch.alerts_of(champion)))
            (own if len(own_rows(champion, latest)) else inherited)[champion] = latest
    if own:
        yield forecasts_table(pd.concat(own.values()))
    if risks := {one: rows for one, rows in own.items() if rows["volatility"].notna().any()}:
        yield latest_risks(risks)
    if inherited:
        yield _inherited_forecasts(pd.concat(inherited.values()))
    if ledgers:
        yield record_table(ledgers)
        yield from risk_record(ledgers)


def _inherited_forecasts(rows: pd.DataFrame) -> Table:
    issuers = list(map(issuer, rows["model"], rows["version"]))
    shown = forecasts_table(rows).rows.assign(issuer=issuers)
    title = "Latest forecasts of previous champions"
    columns = {"series": ("series", ""), "issued by": ("issuer", ""), **_FORECASTS}
    return Table("previous_forecasts", title, shown, columns, INHERITED, rows)


def nightly_page(every: Mapping[Champion, pd.DataFrame], night: Night) -> Page:
    ledgers = _of_layout(every, SERIES)
    alerts, watch = [one for some in night.alerts.values() for one in some], Watch(night)
    plotted = sorted(ledgers, key=lambda one: one.series not in night.alerts)[:_MOST_PLOTTED]
    standings = [_standings(every, watch)] if every else []
    sections = [
        Section("Warnings", warning_blocks(alerts)),
        Section("Champions", [*standings, *_forecasts_and_records(every)]),
        *position_sections(_trading(every)),
        *panel_sections(_of_layout(every, UNIVERSE)),
    ]
    for number, champion in enumerate(plotted, start=1):
        pictures = _pictures(champion, own_rows(champion, ledgers[champion]), number)
        sections.append(Section(f"{champion.series}: {champion.label}", list(pictures)))
    return Page("Nightly forecasts", night.summary, sections)


def _pictures(champion: Champion, rows: pd.DataFrame, number: int) -> Iterator[Picture]:
    step = min(latest_rows(rows)["step"], default=1)
    latest = rows[rows["step"] == step].tail(_SHOWN_ORIGINS)
    if (latest["actual"] + latest["point"]).notna().sum() > 1:
        reading = f"As issued, at step {step}. One dot in five should miss the dark band."
        chart = Chart(latest["date"].to_numpy(), forecast_layers(latest), "", reading)
        yield charted(f"{number}_forecasts", "Forecasts", chart)
    yield from risk_picture(champion, rows, number)
    yield from live_gain_picture(champion, rows, f"{number}_gain")
