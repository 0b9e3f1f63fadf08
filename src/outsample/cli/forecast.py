"""`outsample forecast`."""

import argparse

import pandas as pd
from rich.console import Console
from threadpoolctl import threadpool_limits

from outsample.activity import shown_on_one_line
from outsample.backtesting.panel_trial import from_last_row
from outsample.backtesting.trial import Trial
from outsample.cli.files import is_setting, save
from outsample.config.sweep import single_trial
from outsample.data.ingest import Sources
from outsample.errors import EXIT_FAILED, ConfigError, OutsampleError
from outsample.features.suiting import as_written
from outsample.forecasts.schema import FALLBACKS
from outsample.live.champion import Champion, chosen_champions
from outsample.live.issuing import issue, latest_trial, open_bar_notes
from outsample.live.positions import rebalances
from outsample.live.record import STALE_DAYS, latest_rows, stale_alerts
from outsample.live.screening import HeldBar, Screen
from outsample.models.effective import effective
from outsample.models.unread import refuse_unread
from outsample.report.live import forecast_blocks
from outsample.report.live_positions import position_blocks
from outsample.report.terminal import open_console, print_blocks, print_error, print_notes, say
from outsample.text import spreadsheet_csv
from outsample.tracking.ledger import Ledger, ledger_path
from outsample.tracking.registry import current_champions
from outsample.tracking.store import Store
from outsample.workspace import Workspace


def execute(arguments: argparse.Namespace) -> int:
    console, now = open_console(), pd.Timestamp.now("UTC")
    champions, failures, sources = _champions(arguments)
    tables, notes = {}, []
    for champion in champions:
        try:
            with threadpool_limits(1), shown_on_one_line():
                trial, tables[champion], held = _latest(champion, sources, now)
        except OutsampleError as error:
            if len(champions) == 1:
                raise
            failures[champion.series] = str(error)
            continue
        notes += sources.ingestion(champion.settings.data).reading.warnings()
        notes += sources.assumptions(champion.settings)
        notes += [*open_bar_notes(champion, sources, now), *trial.events_run_out()]
        notes += [f"{bar.series}: {bar.explanation}" for bar in held]
        notes += [f"{a.series}: {a.message}" for a in stale_alerts(trial.series, now, STALE_DAYS)]
        for note in tables[champion]["note"][tables[champion]["status"].isin(FALLBACKS)][:1]:
            failures[champion.series] = f"the baseline stood in, since {note}"
    for title, blocks in forecast_blocks(tables):
        say(console, title, "bold")
        print_blocks(console, blocks)
    if tables:
        print_notes(console, list(dict.fromkeys(notes)), "There are")
        save(arguments.output, spreadsheet_csv(pd.concat(tables.values())).encode())
        print(f"Saved: {arguments.output}")
    for name, reason in failures.items():
        print_error(f"{name}: {reason}")
    return EXIT_FAILED if failures else 0


def _latest(
    champion: Champion, sources: Sources, now: pd.Timestamp
) -> tuple[Trial, pd.DataFrame, list[HeldBar]]:
    """Return a champion's trial, its forecasts, and the bars that a night would hold back."""
    trial = latest_trial(champion, sources, now, screen := _screen(champion))
    table = champion.layout.saved(issue(champion, trial))
    return trial, _with_trades(champion, trial, table) if champion.trades else table, screen.held


def _with_trades(champion: Champion, trial: Trial, issued: pd.DataFrame) -> pd.DataFrame:
    """Return the positions that a night would set now, or else the latest that one did set."""
    past = pd.DataFrame()
    if champion.version and ledger_path(workspace := Workspace.current()).exists():
        with Ledger.opened(workspace) as ledger:
            past = ledger.positions(champion.series)
    if len(past) and past["version"].iloc[-1] != champion.version:
        past = past[past["origin"] < issued["origin"].max()]
    new = rebalances(champion, trial, issued, past)
    rows = (new if len(new) else latest_rows(past))[["origin", "series", "position", "trade"]]
    states = issued.drop_duplicates("series").set_index("series")[["status", "note"]]
    return rows.join(states, "series").assign(model=champion.settings.model.name)


def print_next_position(console: Console, champion: Champion) -> None:
    """Print what a new champion that trades would hold, if its data can be read now."""
    try:
        with threadpool_limits(1), shown_on_one_line():
            rows = _latest(champion, Sources(is_live=True), pd.Timestamp.now("UTC"))[1]
    except OutsampleError as error:
        say(console, f"  Its next position is not known yet: {error}", "yellow")
        return
    print_blocks(console, position_blocks(champion, rows))


def _screen(champion: Champion) -> Screen:
    if not (champion.version and ledger_path(workspace := Workspace.current()).exists()):
        return Screen()
    with Ledger.opened(workspace) as ledger:
        return ledger.screen_for(champion)


def _champions(arguments: argparse.Namespace) -> tuple[list[Champion], dict[str, str], Sources]:
    """Return the registry's champions, or with model=NAME a stand-in for each series."""
    words, found, faults = arguments.overrides, None, dict[str, str]()
    if not any(word.startswith("model=") for word in words):
        found, faults, *_ = current_champions(Store.of(Workspace.current()), arguments.verbose)
    known = {*faults, *(champion.series for champion in found or ())}
    names = [word for word in words if word in known or not is_setting(word)]
    overrides = [word for word in words if word not in names]
    if found is not None:
        failures = {name: fault for name, fault in faults.items() if name in names or not names}
        chosen = chosen_champions(found, [n for n in names if n not in faults], overrides)
        return chosen, failures, Sources(is_live=True)
    if names:
        raise ConfigError(f"With model=, choose the series by data.symbols={names[0]}.")
    refuse_unread(overrides, [settings := single_trial(overrides, arguments.config_dir)])
    sources = Sources(reserve=settings.evaluation.reserve)
    settings = effective(as_written(settings, sources.ingestion(settings.data).reading.table))
    champions = []
    for trial in from_last_row(settings, sources):
        own = settings.updated(data=trial.selection(), evaluation=trial.settings.evaluation)
        champions.append(Champion(trial.series.name, settings.model.name, own, gives=trial.gives))
    return champions, {}, sources
