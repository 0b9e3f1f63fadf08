"""The steps of a night: ingest, forecast, score and log."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import pandas as pd

from outsample.backtesting.trial import Trial
from outsample.config.settings import RunnerSettings
from outsample.config.sweep import single_trial
from outsample.data.ingest import Sources
from outsample.data.revisions import Revision
from outsample.data.table import day
from outsample.errors import ConfigError, FitError, OutsampleError, ServiceError, count, listing
from outsample.forecasts.schema import FALLBACKS
from outsample.live.champion import Champion, chosen_champions
from outsample.live.drift import drift_alerts
from outsample.live.issuing import issue, open_bar_notes
from outsample.live.night import ENDED, WORKSPACE, Night, warnings_line
from outsample.live.positions import new_returns, rebalances
from outsample.live.record import STALE_DAYS, WAIT_HOURS, Alert, own_rows
from outsample.live.roster import Owed
from outsample.live.wording import record_line
from outsample.pipeline.alerts import call_webhook, check_webhook
from outsample.pipeline.intake import RETIREMENT, Intake
from outsample.pipeline.steps import Start, Step, plain_step
from outsample.report.live import nightly_page
from outsample.report.live_warnings import night_markdown
from outsample.report.page import Page
from outsample.runtime.executor import Executor, Pending, as_they_finish
from outsample.runtime.runners import open_executor
from outsample.tracking.ledger import Ledger
from outsample.tracking.model_cards import Card
from outsample.tracking.nights import NightLog
from outsample.tracking.records import NIGHTLY_EXPERIMENT
from outsample.tracking.registry import Registry, current_champions
from outsample.tracking.store import Store
from outsample.tracking.sweeps import Archive
from outsample.workspace import Workspace, write_atomically

EXPERIMENT = NIGHTLY_EXPERIMENT
WEBHOOK_VARIABLE = "OUTSAMPLE_WEBHOOK_URL"

_MOST_NAMED = 30
_LARGEST_LOGGED_CSV = 20_000  # bytes, inside the page. MLflow has each beside it as well


@dataclass(frozen=True)
class Options:
    overrides: Sequence[str] = ()  # of the runner, and of where the champions' data is
    webhook: str | None = None
    stale_days: int = STALE_DAYS
    verbose: bool = False
    accept: Sequence[str] = ()  # series whose bars are to be used, though they look wrong
    wait_hours: int = WAIT_HOURS

    def check(self) -> None:
        check_webhook(self.webhook)
        for word in self.overrides:
            if word not in (*self._about("runner"), *self.moves):
                raise ConfigError(f"A nightly run takes runner and data.* settings, not {word}.")
        self.runner()

    def runner(self) -> RunnerSettings:
        return single_trial(self._about("runner")).runner

    @property
    def moves(self) -> list[str]:
        return self._about("data.")

    def _about(self, prefix: str) -> list[str]:
        return [word for word in self.overrides if word.lstrip("~+").startswith(prefix)]


@dataclass
class NightResult:
    """What `nightly_flow` returns. The forecasts themselves are in the ledger.

    Attributes
    ----------
    counts : dict
        How many origins were `issued`, how many of those `late`, and how many outcomes were
        `scored` or `corrected`.
    alerts : list
        The night's warnings, each with `kind`, `series` and `message`.
    faults : list of str
        Of MLflow, the disk or the webhook. They stopped no forecast.

    Examples
    --------
    >>> [alert.message for alert in outsample.flows.nightly_flow().alerts]
    """

    counts: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    alerts: list[Alert] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    page: Page = field(default_factory=lambda: Page("", ""))

    @property
    def failures(self) -> int:
        return sum(alert.kind in ("failure", "fallback") for alert in self.alerts)


class NightFailedError(FitError):
    """Some series have no forecast from their champion, and so the flow run has failed."""


class Order:
    """The forecasts that one champion owes. No dataclass, which Prefect would search."""

    def __init__(self, champion: Champion, trial: Trial, owed: Owed) -> None:
        self.name, self.champion, self.owed = champion.series, champion, owed
        self.issue = partial(issue, champion, trial, owed.rows)


def utc_now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


def page_path(workspace: Workspace) -> Path:
    return workspace.state / "nightly.html"


def described(night: NightResult, faults: Sequence[str]) -> str:
    """Write a night's warnings in Markdown, for its MLflow run and its Prefect artifact."""
    return night_markdown(night.page.subtitle, night.alerts, faults, night.notes)


def _champions(log: NightLog, options: Options) -> tuple[list[Champion], list[Alert]]:
    """Return the champions that can be read, with warnings of the others and of lost ones."""
    journal = log.journal
    try:
        champions, unread, journal.fault, lost = current_champions(journal.store, options.verbose)
    except ServiceError as error:
        journal.fault = str(error)  # so that logging the refusal does not wait for MLflow again
        raise
    if champions or not unread:
        champions = chosen_champions(champions, [], options.moves)
    of_lost = (
        f"The registry in {journal.store.address} has lost this champion, so the workspace's copy "
        "stands in. Restore the store, promote a trial, or stop it with promote --retire."
    )
    alerts = [Alert("failure", name, why) for name, why in unread.items()]
    return champions, [*alerts, *(Alert("tracking", name, of_lost) for name in lost)]


class NightRun:
    def __init__(
        self,
        champions: Sequence[Champion],
        ledger: Ledger,
        log: NightLog,
        executor: Executor,
        options: Options,
    ) -> None:
        self._champions, self._ledger, self._log = champions, ledger, log
        self.executor, self._options, self._sources = executor, options, Sources(is_live=True)
        self.now, self.name, self.result = utc_now(), log.name, NightResult()
        self._journal, self._begun = log.journal, log.begin()
        self._intake = Intake(
            self._sources, ledger, self.now, options.stale_days, options.accept, options.wait_hours
        )
        self._ledgers: dict[Champion, pd.DataFrame] = {}

    @property
    def has_ended(self) -> bool:
        return self._log.has_ended

    @classmethod
    @contextmanager
    def opened(cls, options: Options) -> Iterator["NightRun"]:
        workspace = Workspace.current()
        log = NightLog(store := Store.of(workspace), utc_now(), options.verbose)
        with log.recording_errors():
            options.check()
            champions, alerts = _champions(log, options)
            workspace.create()
            with (
                log.alone() as was_cut_short,
                Ledger.opened(workspace) as ledger,
                open_executor(options.runner(), {}, options.verbose, len(champions)) as executor,
                log.journal.opened(EXPERIMENT),
            ):
                night = cls(champions, ledger, log, executor, options)
                night.result.alerts = alerts
                if was_cut_short:
                    message = "The last night was cut short. This one catches up."
                    alerts.append(Alert("interrupted", WORKSPACE, message))
                for home in store.moved_from:
                    message = f"It has moved from {home}, and its runs and champions have followed."
                    alerts.append(Alert("moved", WORKSPACE, message))
                yield night
        night.result.notes += log.journal.notes()
        night.result.faults = night.faults()

    def run(self, step: Step, start: Start[Order, pd.DataFrame]) -> None:
        """Take the steps of a night in their order. `start` hands a forecast to a worker."""
        step("ingest", self)
        self._collect((order, start(order)) for order in self._orders())
        step("score", self)
        step("log", self)

    def run_inline(self) -> None:
        """Run without Prefect, and so without its events."""
        with self.executor.running_inline() as submit:
            self.run(plain_step, lambda order: submit(order.issue))

    def _collect(self, forecasts: Iterator[tuple[Order, Pending[pd.DataFrame]]]) -> None:
        """Add each champion's forecasts to the ledger as they come."""
        for order, table in as_they_finish(forecasts, self.executor):
            if isinstance(table, FitError):
                self._fail(order.champion, table)
            else:
                self._append(order.champion, order.owed, table)

    def faults(self) -> list[str]:
        return [*self.result.faults, *self._journal.faults()]

    def _warn(self, kind: str, name: str, message: str) -> None:
        self.result.alerts.append(Alert(kind, name, message))

    def _fail(self, champion: Champion, error: object) -> None:
        self._warn("failure", champion.series, f"No forecast: {error}")

    def ingest(self) -> None:
        self._sources.read_together([champion.settings.data for champion in self._champions])
        for champion in self._champions:
            try:
                self.result.alerts += self._intake.read(champion)
                self.result.notes += open_bar_notes(champion, self._sources, self.now)
            except OutsampleError as error:
                self._fail(champion, f"{error} {RETIREMENT}")
        for name in set(self._options.accept) - self._intake.accepted_now:
            self.result.notes.append(f"No bar of {name} is held back, so there is none to accept.")
        ingestions = self._sources.ingestions
        revisions, faults = self._sources.store(self._journal.store.workspace, ingestions)
        self._tell_of(revisions)
        self.result.faults += faults
        self.result.notes += [note for one in ingestions for note in one.reading.warnings()]

    def _tell_of(self, revisions: Sequence[Revision]) -> None:
        """Warn of each, but for the dividends of a universe, which has some on most nights."""
        own, adjusted = {champion.series for champion in self._champions}, []
        for revision in revisions:
            if revision.is_dividend and revision.series not in own:
                adjusted.append(revision.series)
            else:
                message = str(revision).removeprefix(f"{revision.series}: ")
                self._warn("revision", revision.series, f"This is {message}")
        if adjusted:
            note = f"Adjusted by one factor, as for a dividend: {listing(adjusted, _MOST_NAMED)}."
            self.result.notes.append(note)

    def _orders(self) -> Iterator[Order]:
        for champion, trial in self._intake.trials.items():
            self.result.alerts += (owed := self._intake.owed(champion)).alerts
            if owed.rows:
                yield Order(champion, trial, owed)
            elif owed.gaps:
                self._ledger.add_roster(champion.series, owed)

    def _append(self, champion: Champion, owed: Owed, table: pd.DataFrame) -> None:
        settings, trial, layout = champion.settings, self._intake.trials[champion], champion.layout
        rows = table.assign(
            **{layout.owner: champion.series},
            version=champion.version,
            run_id=champion.run_id,
            snapshot=self._sources.snapshot(settings),
            price=layout.price_column(trial),
            frequency=settings.data.frequency or "",
            smooth=settings.target.smooth or 0,
            late=table["origin"] < trial.series.dates[-1],
        )
        if champion.trades and len(table):  # first, since a night that dies issues them again
            past = self._ledger.positions(champion.series)
            self._ledger.add_positions(champion, rebalances(champion, trial, table, past))
        new = self._ledger.add_forecasts(rows, layout, owed) if len(rows) else rows
        first = new.drop_duplicates("origin")
        self.result.counts["issued"] += len(first)
        self.result.counts["late"] += len(late := first["origin"][first["late"]])
        if len(late):
            message = f"Filled in {count(len(late), 'missed origin')}, from {day(late.min())}."
            self._warn("late", champion.series, message)
        for row in new[new["status"].isin(FALLBACKS)].tail(1).to_dict("records"):
            message = f"The baseline stood in on {day(row['origin'])}: {row['note']}"
            self._warn("fallback", champion.series, message)

    def score(self) -> None:
        for champion in self._champions:
            rows = self._ledger.rows_for(champion)
            if news := [one for one in self._intake.outcomes(champion, rows) if len(one)]:
                self._add_outcomes(champion, added := pd.concat(news))
                since = added["origin"].to_numpy().min()
                later = self._ledger.rows_for(champion, since)
                rows = pd.concat([rows[rows["origin"] < since], later], ignore_index=True)
            if champion.trades:
                rows = self._positions_with_returns(champion)
            self.result.alerts += drift_alerts(champion, own_rows(champion, rows))
            self._ledgers[champion] = rows
        # Champions that share a series find the same fault in it.
        self.result.alerts = list(dict.fromkeys(self.result.alerts))
        self._begun.result()  # by which time the journal knows whether MLflow is down
        if self._journal.fault:
            message = f"{self._journal.fault.splitlines()[0]} The forecasts are in the ledger."
            self._warn("tracking", WORKSPACE, message)

    def _positions_with_returns(self, champion: Champion) -> pd.DataFrame:
        rows, trial = self._ledger.positions(champion.series), self._intake.trials.get(champion)
        if trial is None or (news := new_returns(champion, trial, rows)).empty:
            return rows
        self._ledger.add_position_returns(champion, news)
        return self._ledger.positions(champion.series)

    def _add_outcomes(self, champion: Champion, news: pd.DataFrame) -> None:
        self._ledger.add_outcomes(news, champion.layout)
        corrected = news["origin"][news["is_correction"]]
        self.result.counts["scored"] += len(news) - len(corrected)
        if len(corrected):
            self.result.counts["corrected"] += len(corrected)
            message = (
                f"The source has changed what {count(len(corrected), 'forecast')} came to, first "
                f"that of {day(corrected.min())}. New rows of the ledger supersede the old."
            )
            self._warn("correction", champion.series, message)

    def log(self) -> None:
        night, counts, ledgers = self.result, self.result.counts, self._ledgers
        subtitle = (
            f"{self.now:%Y-%m-%d %H:%M} UTC. {count(len(ledgers), 'champion')}: "
            f"{count(counts['issued'], 'new origin')} ({counts['late']:,} late), "
            f"{count(counts['scored'], 'outcome')} scored."
        )
        versions = {champion.series: champion.version for champion in self._champions}
        ended = Night(self._log.key, self.now, ENDED, subtitle, versions, self._by_champion())
        night.page = nightly_page(ledgers, ended)
        html = night.page.html().encode()
        if self._options.webhook and night.alerts:
            faults = call_webhook(self._options.webhook, night.alerts)
            night.faults += [f"{fault} They are on the nightly page." for fault in faults]
        try:
            write_atomically(page_path(self._journal.store.workspace), html)
        except OSError as error:
            night.faults.append(f"Cannot write the nightly page: {error.strerror}.")
        self._ledger.add_night(ended)
        self._update_registry(ended)
        tables = {name: text for name, text in night.page.files().items() if name.endswith(".csv")}
        self._log.end(
            warnings_line(night.alerts),
            described(night, night.faults),
            {**counts, "warnings": len(night.alerts), "failed": night.failures},
            {"nightly.html": night.page.html(_LARGEST_LOGGED_CSV).encode(), **tables},
        )

    def _by_champion(self) -> dict[str, list[Alert]]:
        """Sort the warnings by champion. A panel also gets those on the bars of its series."""
        names, panels = {one.series for one in self._champions}, defaultdict(list)
        for champion, trial in self._intake.trials.items():
            for member in (one.name for one in trial.members if one.name != champion.series):
                panels[member].append(champion.series)
        alerts = defaultdict(list)
        for alert in self.result.alerts:
            owners = [alert.series] if alert.series in names else []
            if alert.kind in ("held", "revision"):
                owners += panels[alert.series]
            for owner in owners or [""]:
                alerts[owner].append(alert)
        return dict(alerts)

    def _update_registry(self, night: Night) -> None:
        if self._journal.fault:
            return
        cards = [
            Card(champion, record_line(champion, rows), night.alerts_of(champion))
            for champion, rows in self._ledgers.items()
        ]
        try:
            Registry(Archive.of(self._journal.store, self._options.verbose)).update(cards)
        except ServiceError as error:  # a night needs no more than the right to read it
            reason = str(error).splitlines()[0]
            self.result.notes.append(f"The registry lacks this night's records. {reason}")
