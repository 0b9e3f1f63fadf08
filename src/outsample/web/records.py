"""What the page shows of the workspace: the champions, and the past sweeps."""

import datetime
from typing import Any

from outsample.errors import ConfigError
from outsample.report.live import panel_sections, watch_list
from outsample.report.page import Page, Section, Text
from outsample.tracking.ledger import Ledger
from outsample.tracking.registry import current_champions
from outsample.tracking.store import Store
from outsample.tracking.sweeps import Archive

_MOST_SWEEPS = 100


def champions_page(store: Store) -> Page:
    champions, faults, fault = current_champions(store, False) if store.exists else ([], {}, "")
    if not champions and not faults:
        return Page("Watch list", "No champion yet. Run a sweep, and then: outsample promote")
    with Ledger.opened(store.workspace) as ledger:
        ledgers = {one: ledger.rows(one.series) for one in champions if not one.is_panel}
        rankings = {one: ledger.rankings(one.series) for one in champions if one.is_panel}
    warnings = [Text(reason, "warning", series) for series, reason in faults.items()]
    warnings += [Text(f"These are the champions last read. {fault}", "warning")] * bool(fault)
    subtitle = "Each series' champion, with what the nightly runs have issued."
    sections = [Section("Champions", [*warnings, *watch_list(ledgers)]), *panel_sections(rankings)]
    return Page("Watch list", subtitle, sections)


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
