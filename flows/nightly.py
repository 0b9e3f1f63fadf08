"""The nightly flow: refresh, forecast, score, warn and log."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import pandas as pd

from outsample.config.settings import RunnerSettings
from outsample.config.sweep import single_trial
from outsample.data.ingest import Sources
from outsample.data.series import PriceSeries
from outsample.data.table import day
from outsample.errors import (
    EXIT_FAILED,
    EXIT_REFUSED,
    ConfigError,
    DataError,
    FitError,
    OutsampleError,
    ServiceError,
    count,
)
from outsample.evaluation.forecasting import FALLBACKS
from outsample.evaluation.identity import digest
from outsample.live.champion import Champion, chosen_champions
from outsample.live.issuing import closed_bars, issue, outcomes
from outsample.live.record import STALE_DAYS, Alert, drift_alerts, own_rows, stale_alerts
from outsample.report.live import nightly_page
from outsample.report.page import Page
from outsample.report.terminal import open_console, print_error, print_page, say, shortest
from outsample.tracking.journal import Journal
from outsample.tracking.ledger import Ledger
from outsample.tracking.records import FAILED, FINISHED, ROLE, RunRecord
from outsample.tracking.registry import current_champions
from outsample.tracking.store import Store
from outsample.workspace import Workspace, write_atomically

from .alerts import call_webhook, check_webhook, emit_events
from .runner import Crew, Pending, as_they_finish
from .runners import open_runner

EXPERIMENT = "outsample-nightly"

_MOST_PRINTED = 30


@dataclass(frozen=True)
class Options:
    overrides: Sequence[str] = ()  # of the runner, and of where the champions' data is
    webhook: str | None = None
    stale_days: int = STALE_DAYS
    verbose: bool = False

    def runner(self) -> RunnerSettings:
        """Checks the rest too."""
        check_webhook(self.webhook)
        for word in self.overrides:
            if not word.startswith(("runner", "data.")):
                raise ConfigError(f"A nightly run takes runner and data.* settings, not {word}.")
        return single_trial([word for word in self.overrides if word.startswith("runner")]).runner


@dataclass
class Night:
    counts: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    alerts: list[Alert] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # of MLflow, the disk or the webhook
    notes: list[str] = field(default_factory=list)
    page: Page = field(default_factory=lambda: Page("", ""))

    @property
    def failures(self) -> int:
        return sum(alert.kind in ("failure", "fallback") for alert in self.alerts)


def run(options: Options) -> Night:
    workspace, settings = Workspace.current(), options.runner()
    store = Store.of(workspace)
    champions, unread, fault = current_champions(store, options.verbose)
    if champions or not unread:
        moves = [word for word in options.overrides if word.startswith("data.")]
        champions = chosen_champions(champions, [], moves)
    workspace.create()
    journal = Journal(store, options.verbose)
    journal.fault = fault
    with (
        workspace.lock("nightly"),  # a run that overlaps another waits, then finds little to do
        Ledger.opened(workspace) as ledger,
        open_runner(workspace, settings, {}, options.verbose, len(champions)) as runner,
        journal.opened(EXPERIMENT),
    ):
        flow = _Nightly(champions, ledger, journal, options, settings.kind != "inline")
        night = flow.night
        night.alerts += [Alert("failure", series, reason) for series, reason in unread.items()]
        night.notes += runner("outsample-nightly", f"nightly {flow.now.date()}", flow)
    night.notes += journal.notes()
    night.faults += journal.faults()
    return night


def run_and_print(options: Options) -> int:
    """Returns the exit code."""
    night, console = run(options), open_console()
    print_page(console, night.page, _MOST_PRINTED)
    for note in night.notes:
        say(console, f"Note: {note}", "yellow")
    print(f"\nPage: {shortest(page_path(Workspace.current()).as_uri())}", flush=True)
    for fault in night.faults:
        print_error(fault)
    return EXIT_REFUSED if night.faults else EXIT_FAILED if night.failures else 0


def page_path(workspace: Workspace) -> Path:
    return workspace.state / "nightly.html"


class _Nightly:
    def __init__(
        self,
        champions: Sequence[Champion],
        ledger: Ledger,
        journal: Journal,
        options: Options,
        has_prefect: bool,
    ) -> None:
        self._champions, self._ledger, self._journal = champions, ledger, journal
        self._options, self._has_prefect, self._sources = options, has_prefect, Sources()
        self.now, self.night = pd.Timestamp.now("UTC"), Night()

    def __call__(self, crew: Crew) -> str | None:
        found = crew.here("ingest", "data", self._refresh)
        for champion, result in as_they_finish(self._starts(crew, found), crew.slots):
            if isinstance(result, FitError):
                self._fail(champion, result)
            else:
                self._append(champion, found[champion], result)
        ledgers = crew.here("score", "outcomes", partial(self._score, found))
        crew.here("log", "page", partial(self._publish, ledgers))
        failures = self.night.failures
        return f"{count(failures, 'series')} failed" if failures else None

    def _fail(self, champion: Champion, error: Exception) -> None:
        self.night.alerts.append(Alert("failure", champion.series, f"No forecast: {error}"))

    def _refresh(self) -> dict[Champion, PriceSeries]:
        self._sources.read_together([champion.settings.data for champion in self._champions])
        found = {}
        for champion in self._champions:
            try:
                (series,) = self._sources.series(champion.settings.data)
                self._sources.exogenous(champion.settings)
                found[champion] = series = closed_bars(series, self.now)
                self.night.alerts += stale_alerts(series, self.now, self._options.stale_days)
            except OutsampleError as error:
                found.pop(champion, None)
                self._fail(champion, error)
        for ingestion in self._sources.ingestions:
            try:
                for revision in ingestion.store(self._journal.store.workspace):
                    message = str(revision).removeprefix(f"{revision.series}: ")
                    self.night.alerts.append(
                        Alert("revision", revision.series, f"This is {message}")
                    )
            except ServiceError as error:
                self.night.faults.append(str(error))
            self.night.notes += ingestion.reading.warnings()
        return found

    def _starts(
        self, crew: Crew, found: Mapping[Champion, PriceSeries]
    ) -> Iterator[tuple[Champion, Pending[pd.DataFrame]]]:
        for champion, series in found.items():
            last = self._ledger.last_origin(champion.series)
            if last is not None and series.is_dated == isinstance(last, int):
                self._fail(champion, DataError("the ledger and the data differ in having dates."))
            elif missing := 1 if last is None else int((series.dates > last).sum()):
                given = (champion, series, self._sources.exogenous(champion.settings), missing)
                yield champion, crew.start("forecast", champion.series, issue, *given)

    def _append(self, champion: Champion, series: PriceSeries, table: pd.DataFrame) -> None:
        settings = champion.settings
        rows = table.assign(
            version=champion.version,
            run_id=champion.run_id,
            snapshot=self._sources.ingestion(settings.data).snapshot,
            price=series.column,
            frequency=settings.data.frequency or "",
            smooth=settings.target.smooth or 0,
            late=table["origin"] < series.dates[-1],
        )
        new = self._ledger.add_forecasts(rows)
        first = new[new["step"] == 1]
        self.night.counts["issued"] += len(first)
        self.night.counts["late"] += int(first["late"].sum())
        for row in first[first["status"].isin(FALLBACKS)].tail(1).to_dict("records"):
            message = f"The baseline stood in on {day(row['origin'])}: {row['note']}"
            self.night.alerts.append(Alert("fallback", champion.series, message))

    def _score(self, found: Mapping[Champion, PriceSeries]) -> dict[Champion, pd.DataFrame]:
        ledgers = {}
        for champion in self._champions:
            rows = self._ledger.rows(champion.series)
            if champion in found and (added := self._add_outcomes(champion, rows)):
                self.night.counts["scored"] += added
                rows = self._ledger.rows(champion.series)
            self.night.alerts += drift_alerts(champion, own_rows(champion, rows))
            ledgers[champion] = rows
        return ledgers

    def _add_outcomes(self, champion: Champion, rows: pd.DataFrame) -> int:
        """Each forecast is scored on what it forecast, which an earlier champion may have set."""
        added, pending = 0, rows[rows["actual"].isna()]
        footings = list(zip(pending["price"], pending["frequency"], pending["smooth"], strict=True))
        for footing in dict.fromkeys(footings):
            price, frequency, smooth = footing
            data = champion.settings.data
            if self._sources.series(data)[0].column != price or (data.frequency or "") != frequency:
                data = data.model_copy(update={"price": price, "frequency": frequency or None})
            with suppress(DataError):  # they stay pending while the data lacks that column
                series = closed_bars(self._sources.series(data)[0], self.now)
                if series.is_dated == (pending["origin"].dtype.kind == "M"):
                    these = pending[[one == footing for one in footings]]
                    added += self._ledger.add_outcomes(outcomes(these, series, smooth or None))
        return added

    def _publish(self, ledgers: Mapping[Champion, pd.DataFrame]) -> None:
        night, counts = self.night, self.night.counts
        subtitle = (
            f"{self.now:%Y-%m-%d %H:%M} UTC. {count(len(ledgers), 'champion')}: "
            f"{count(counts['issued'], 'new origin')} ({counts['late']:,} late), "
            f"{count(counts['scored'], 'outcome')} scored."
        )
        night.page = nightly_page(ledgers, night.alerts, subtitle)
        html = night.page.html().encode()
        if self._has_prefect:
            emit_events(night.alerts)
        if self._options.webhook and night.alerts:
            night.faults += call_webhook(self._options.webhook, night.alerts)
        try:
            write_atomically(page_path(self._journal.store.workspace), html)
        except OSError as error:
            night.faults.append(f"Cannot write the nightly page: {error.strerror}.")
        # The same ledger with the same failures is the same run.
        state = [(c.series, len(rows), int(rows["actual"].count())) for c, rows in ledgers.items()]
        key = digest([state, [vars(alert) for alert in night.alerts if alert.kind == "failure"]])
        if counts["issued"] or counts["scored"] or not self._journal.finished_run(EXPERIMENT, key):
            metrics = {**counts, "warnings": len(night.alerts), "failed": night.failures}
            tables = {
                name: text for name, text in night.page.files().items() if name.endswith(".csv")
            }
            record = RunRecord(
                key,
                f"nightly {self.now.date()}",
                EXPERIMENT,
                FAILED if night.failures else FINISHED,
                {ROLE: "nightly"},
                metrics=[(name, value, 0) for name, value in metrics.items()],
                files={"nightly.html": html, **tables},
            )
            self._journal.write(record)
