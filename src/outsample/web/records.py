"""What the page shows of the workspace: the champions, and the past sweeps."""

import datetime
from typing import Any

import pandas as pd

from outsample.errors import ConfigError, ServiceError
from outsample.live.champion import Champion
from outsample.report.live import watch_list_sections
from outsample.report.live_warnings import unbroken
from outsample.report.page import Page, Text
from outsample.report.sweep.glossary import GLOSSARY
from outsample.tracking.copies import Copies
from outsample.tracking.ledger import Ledger
from outsample.tracking.nights import read_watch
from outsample.tracking.registry import Champions, current_champions
from outsample.tracking.store import Store
from outsample.tracking.sweeps import Archive

_MOST_SWEEPS = 100


def champions_page(store: Store) -> Page:
    champions, faults = _champions(store)
    if not champions and not faults:
        return Page("Watch list", "No champion yet. Run a sweep, and then: outsample promote")
    store.workspace.create()
    with Ledger.opened(store.workspace) as ledger:
        ledgers = {champion: ledger.record_of(champion) for champion in champions}
        watch = read_watch(store.workspace, ledger)
    sections = watch_list_sections(ledgers, watch, faults, pd.Timestamp.now("UTC"))
    subtitle = "Each series' champion, with its verdict and what the nightly runs have issued."
    return Page("Watch list", subtitle, sections, glossary=GLOSSARY).explained()


def _champions(store: Store) -> tuple[list[Champion], list[Text]]:
    """Return those that can be read, and what stands in the way of the others."""
    try:
        is_used = store.exists or Copies.of(store).names()
        champions, unread, fault, _ = (
            current_champions(store, False) if is_used else Champions([], {})
        )
    except ServiceError as error:
        return [], [Text(unbroken(str(error)), "warning")]
    faults = [Text(unbroken(reason), "warning", series) for series, reason in unread.items()]
    if fault:
        faults.append(Text(f"These are the champions last read. {unbroken(fault)}", "warning"))
    return champions, faults


def past_sweeps(store: Store) -> list[dict[str, Any]]:
    return [
        {
            "id": run.info.run_id,
            "name": run.info.run_name,
            "ended": datetime.datetime.fromtimestamp((run.info.end_time or 0) / 1000),
            "verdicts": run.data.tags.get("verdict", "").splitlines()[:3],
        }
        for run in (Archive.of(store).sweeps(_MOST_SWEEPS) if store.exists else [])
    ]


def sweep_report(store: Store, run_id: str) -> bytes:
    if run_id not in [sweep["id"] for sweep in past_sweeps(store)]:
        raise ConfigError("There is no such sweep among the latest.")
    archive = Archive.of(store)
    if not archive.has_file(run_id, "report.html"):
        raise ConfigError(
            f"That sweep has no report yet. Write one with: outsample report {run_id}"
        )
    return archive.file(run_id, "report.html")
