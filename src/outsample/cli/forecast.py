"""`outsample forecast`."""

import argparse

import pandas as pd
from threadpoolctl import threadpool_limits

from outsample.cli.files import is_setting, save
from outsample.config.sweep import single_trial
from outsample.data.ingest import Sources
from outsample.data.series import PriceSeries
from outsample.errors import EXIT_FAILED, ConfigError, OutsampleError, listing
from outsample.evaluation.forecasting import FALLBACKS
from outsample.evaluation.trial import effective
from outsample.features.suiting import as_written
from outsample.live.champion import Champion, chosen_champions
from outsample.live.issuing import closed_bars, issue
from outsample.live.panel import issue_ranking, universe_of
from outsample.live.record import STALE_DAYS, stale_alerts
from outsample.live.screening import HeldBar, Screen
from outsample.report.live import forecasts_table
from outsample.report.live_panel import ranking_blocks
from outsample.report.live_risk import latest_risks
from outsample.report.terminal import (
    open_console,
    print_blocks,
    print_error,
    print_notes,
    print_rows,
    say,
)
from outsample.text import spreadsheet_csv
from outsample.tracking.ledger import Ledger, ledger_path
from outsample.tracking.registry import current_champions
from outsample.tracking.store import Store
from outsample.workspace import Workspace

_OF_A_PANEL = [
    "series",
    "model",
    "origin",
    "step",
    "date",
    "last",
    "point",
    "score",
    "sigma",
    "status",
    "note",
]


def execute(arguments: argparse.Namespace) -> int:
    sources, console, now = Sources(), open_console(), pd.Timestamp.now("UTC")
    champions, failures = _champions(arguments, sources)
    tables, notes = {}, []
    for champion in champions:
        try:
            with threadpool_limits(1):
                series, tables[champion], held = _latest(champion, sources, now)
        except OutsampleError as error:
            if len(champions) == 1:
                raise
            failures[champion.series] = str(error)
            continue
        notes += sources.ingestion(champion.settings.data).reading.warnings()
        notes += sources.assumptions(champion.settings)
        notes += [f"{bar.series}: {bar.explanation}" for bar in held]
        notes += [f"{a.series}: {a.message}" for a in stale_alerts(series, now, STALE_DAYS)]
        for note in tables[champion]["note"][tables[champion]["status"].isin(FALLBACKS)][:1]:
            failures[champion.series] = f"the baseline stood in, since {note}"
    if single := {one: table for one, table in tables.items() if not one.is_panel}:
        found = forecasts_table(pd.concat(single.values(), ignore_index=True))
        say(console, listing(dict.fromkeys(one.label for one in single), 3), "bold")
        print_rows(console, found.rows, found.shown)
        if risky := {one: rows for one, rows in single.items() if one.settings.forecasts_variance}:
            print_blocks(console, [latest_risks(risky)])
    for champion in (one for one in tables if one.is_panel):
        say(console, f"{champion.series}: {champion.label}", "bold")
        print_blocks(console, ranking_blocks(tables[champion]))
    if tables:
        print_notes(console, list(dict.fromkeys(notes)), "There are")
        save(arguments.output, spreadsheet_csv(pd.concat(tables.values())).encode())
        print(f"Saved: {arguments.output}")
    for name, reason in failures.items():
        print_error(f"{name}: {reason}")
    return EXIT_FAILED if failures else 0


def _latest(
    champion: Champion, sources: Sources, now: pd.Timestamp
) -> tuple[PriceSeries, pd.DataFrame, list[HeldBar]]:
    """With the bars that a night would hold back too."""
    screen = _screen(champion)
    if champion.is_panel:
        universe, others = universe_of(champion, sources, now, screen)
        table = issue_ranking(champion, universe, others)
        return universe.index, table[_OF_A_PANEL], screen.held
    (series,) = sources.series(champion.settings.data)
    series = screen.without_held(closed_bars(series, now))
    table = issue(champion, series, sources.exogenous(champion.settings))
    return series, table.drop(columns=["before", "actual"]), screen.held


def _screen(champion: Champion) -> Screen:
    if not (champion.version and ledger_path(workspace := Workspace.current()).exists()):
        return Screen()
    with Ledger.opened(workspace) as ledger:
        return Screen(ledger.first_origin(champion.series, champion.is_panel), ledger.accepted())


def _champions(
    arguments: argparse.Namespace, sources: Sources
) -> tuple[list[Champion], dict[str, str]]:
    """The registry's, or with model=NAME a stand-in for each series."""
    words, found, faults = arguments.overrides, None, dict[str, str]()
    if not any(word.startswith("model=") for word in words):
        found, faults, _ = current_champions(Store.of(Workspace.current()), arguments.verbose)
    known = {*faults, *(champion.series for champion in found or ())}
    names = [word for word in words if word in known or not is_setting(word)]
    overrides = [word for word in words if word not in names]
    if found is not None:
        failures = {name: fault for name, fault in faults.items() if name in names or not names}
        return chosen_champions(found, [n for n in names if n not in faults], overrides), failures
    if names:
        raise ConfigError(f"With model=, choose the series by data.symbols={names[0]}.")
    settings, champions = single_trial(overrides, arguments.config_dir), []
    settings = effective(as_written(settings, sources.ingestion(settings.data).reading.table))
    if settings.panel.mode is not None:
        return [Champion(settings.panel.name, settings.model.name, settings)], {}
    for series in sources.series(settings.data):
        data = settings.data.model_copy(update={"symbols": (series.name,)})
        own = settings.model_copy(update={"data": data})
        champions.append(Champion(series.name, settings.model.name, own))
    return champions, {}
