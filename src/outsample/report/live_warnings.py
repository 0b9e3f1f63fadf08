"""A night's warnings, and whether the nights themselves are in order."""

from collections.abc import Iterator, Sequence

import pandas as pd

from outsample.errors import count
from outsample.live.champion import Champion
from outsample.live.night import REFUSED, Watch, gravest_first
from outsample.live.record import Alert
from outsample.report.page import Block, Table, Text

_MOST_ALERTS, _MOST_NOTES = 20, 5


def warning_blocks(alerts: Sequence[Alert]) -> list[Block]:
    alerts = gravest_first(alerts)
    blocks: list[Block] = [*map(_warning, alerts[:_MOST_ALERTS])]
    if len(alerts) > _MOST_ALERTS:
        table = pd.DataFrame(map(vars, alerts))
        columns = {"series": ("series", ""), "warning": ("message", "")}
        title = count(len(alerts) - _MOST_ALERTS, "more warning")
        blocks.append(Table("warnings", title, table[_MOST_ALERTS:], columns, full=table))
    return blocks


def _warning(alert: Alert) -> Text:
    return Text(unbroken(alert.message), "warning", alert.series)


def unbroken(message: str) -> str:
    return " ".join(message.splitlines())


def night_markdown(
    summary: str, alerts: Sequence[Alert], faults: Sequence[str], notes: Sequence[str]
) -> str:
    alerts = gravest_first(alerts)
    heading = f"{count(len(alerts), 'warning') if alerts else 'No warnings'}. {summary}"
    if len(alerts) > _MOST_ALERTS:
        heading += " The night's page, and warnings.csv among its MLflow artifacts, have them all."
    texts = [
        Text(heading),
        *(Text(unbroken(fault), label="Error") for fault in faults),
        *map(_warning, alerts[:_MOST_ALERTS]),
        *(Text(note, label="Note") for note in notes[:_MOST_NOTES]),
    ]
    return "\n\n".join(text.markdown() for text in texts)


def night_blocks(watch: Watch, champions: Sequence[Champion], now: pd.Timestamp) -> Iterator[Block]:
    """Say when the last night ran, what is wrong with the nights since, and what it warned of."""
    if night := watch.aborted:
        fate = "was refused" if night.state == REFUSED else "crashed"
        yield Text(night.summary, "warning", f"The night of {_time(night.started)} {fate}")
    if watch.is_cut_short:
        yield Text("A night was cut short, and none has ended since.", "warning")
    if days := watch.overdue_days(now):
        advice = "The forecasts below are that old. Check what runs outsample nightly."
        yield Text(advice, "warning", f"No night has run for {count(days, 'day')}")
    if watch.is_running:
        yield Text("A night is running now.")
    if watch.ended:
        own = (alert for champion in champions for alert in watch.alerts_of(champion))
        alerts = [*watch.ended.alerts.get("", ()), *own]
        quiet = "" if alerts else " No warnings."
        yield Text(watch.ended.summary + quiet, label="Last night that ended")
        yield from warning_blocks(alerts)
    elif watch.starts:
        when = _time(watch.starts[-1])
        yield Text(f"A forecast was last issued on {when}. That night kept no warnings here.")
    else:
        yield Text("No night has ended yet. Run one with: outsample nightly --once", "warning")


def _time(moment: pd.Timestamp) -> str:
    return f"{moment:%Y-%m-%d %H:%M} UTC"
