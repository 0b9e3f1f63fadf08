"""The steps of a night: ingest, forecast, score and log."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import pandas as pd

from outsample.config.settings import RunnerSettings
from outsample.config.sweep import single_trial
from outsample.data.ingest import Sources
from outsample.data.series import PriceSeries
from outsample.data.table import day
from outsample.data.universe import Universe
from outsample.errors import (
    ConfigError,
    DataError,
    FitError,
    OutsampleError,
    ServiceError,
    count,
)
from outsample.evaluation.forecasting import FALLBACKS
from outsample.evaluation.identity import digest
from outsample.features.panel_history import Others
from outsample.live.champion import Champion, chosen_champions
from outsample.live.issuing import closed_bars, issue, outcomes
from outsample.live.panel import issue_ranking, ranking_outcomes, universe_of
from outsample.live.record import STALE_DAYS, Alert, drift_alerts, own_rows, stale_alerts
from outsample.pipeline.alerts import call_webhook, check_webhook
from outsample.report.live import nightly_page
from outsample.report.page import Page
from outsample.runtime.executor import Executor, Pending, as_they_finish
from outsample.runtime.runners import open_executor
from outsample.tracking.journal import Journal
from outsample.tracking.ledger import Ledger
from outsample.tracking.records import FAILED, FINISHED, ROLE, RunRecord
from outsample.tracking.registry import current_champions
from outsample.tracking.store import Store
from outsample.workspace import Workspace, write_atomically

EXPERIMENT = "outsample-nightly"
WEBHOOK_VARIABLE = "OUTSAMPLE_WEBHOOK_URL"


@dataclass(frozen=True)
class Options:
    overrides: Sequence[str] = ()  # of the runner, and of where the champions' data is
    webhook: str | None = None
    stale_days: int = STALE_DAYS
    verbose: bool = False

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
        How many origins were `issued`, how many of those `late`, and how many outcomes `scored`.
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

    def __init__(
        self, champion: Champion, series: PriceSeries, issue: Callable[[], pd.DataFrame]
    ) -> None:
        self.name, self.champion, self.series, self.issue = champion.series, champion, series, issue


def page_path(workspace: Workspace) -> Path:
    return workspace.state / "nightly.html"


class NightRun:
    def __init__(
        self,
        champions: Sequence[Champion],
        ledger: Ledger,
        journal: Journal,
        executor: Executor,
        options: Options,
    ) -> None:
        self._champions, self._ledger, self._journal = champions, ledger, journal
        self.executor, self._options, self._sources = executor, options, Sources()
        self.now, self.result, self.has_ended = pd.Timestamp.now("UTC"), NightResult(), False
        self.name = f"nightly {self.now.date()}"
        self._found: dict[Champion, PriceSeries] = {}
        self._universes: dict[Champion, tuple[Universe, Others]] = {}
        self._ledgers: dict[Champion, pd.DataFrame] = {}

    @classmethod
    @contextmanager
    def opened(cls, options: Options) -> Iterator["NightRun"]:
        options.check()
        workspace = Workspace.current()
        store = Store.of(workspace)
        champions, unread, fault = current_champions(store, options.verbose)
        if champions or not unread:
            champions = chosen_champions(champions, [], options.moves)
        workspace.create()
        journal = Journal(store, options.verbose)
        journal.fault = fault
        with (
            workspace.lock("nightly"),  # a run that overlaps another waits, then finds little to do
            Ledger.opened(workspace) as ledger,
            open_executor(options.runner(), {}, options.verbose, len(champions)) as executor,
            journal.opened(EXPERIMENT),
        ):
            night = cls(champions, ledger, journal, executor, options)
            night.result.alerts += [Alert("failure", name, why) for name, why in unread.items()]
            yield night
        night.result.notes += journal.notes()
        night.result.faults = night.faults()

    def run_inline(self) -> None:
        """What `nightly_flow` does, without Prefect and so without its events."""
        with self.executor.running_inline() as submit:
            self.ingest()
            self.collect((order, submit(order.issue)) for order in self.orders())
            self.score()
            self.log()

    def collect(self, forecasts: Iterator[tuple[Order, Pending[pd.DataFrame]]]) -> None:
        """Add each champion's forecasts to the ledger as they come."""
        for order, table in as_they_finish(forecasts, self.executor.slots):
            if isinstance(table, FitError):
                self._fail(order.champion, table)
            else:
                self._append(order.champion, order.series, table)

    def faults(self) -> list[str]:
        return [*self.result.faults, *self._journal.faults()]

    def _fail(self, champion: Champion, error: Exception) -> None:
        self.result.alerts.append(Alert("failure", champion.series, f"No forecast: {error}"))

    def ingest(self) -> None:
        self._sources.read_together([champion.settings.data for champion in self._champions])
        found = self._found
        for champion in self._champions:
            try:
                if champion.is_panel:
                    self._universes[champion] = universe_of(champion, self._sources, self.now)
                    series = self._universes[champion][0].index
                else:
                    (series,) = self._sources.series(champion.settings.data)
                    self._sources.exogenous(champion.settings)
                found[champion] = series = closed_bars(series, self.now)
                self.result.alerts += stale_alerts(series, self.now, self._options.stale_days)
            except OutsampleError as error:
                found.pop(champion, None)
                self._fail(champion, error)
        for ingestion in self._sources.ingestions:
            try:
                for revision in ingestion.store(self._journal.store.workspace):
                    message = str(revision).removeprefix(f"{revision.series}: ")
                    self.result.alerts.append(
                        Alert("revision", revision.series, f"This is {message}")
                    )
            except ServiceError as error:
                self.result.faults.append(str(error))
            self.result.notes += ingestion.reading.warnings()

    def orders(self) -> Iterator[Order]:
        for champion, series in self._found.items():
            last = self._ledger.last_origin(champion.series, champion.is_panel)
            if last is not None and series.is_dated == isinstance(last, int):
                self._fail(champion, DataError("the ledger and the data differ in having dates."))
            elif missing := 1 if last is None else int((series.dates > last).sum()):
                if champion.is_panel:
                    work = partial(issue_ranking, champion, *self._universes[champion], missing)
                else:
                    others = self._sources.exogenous(champion.settings)
                    work = partial(issue, champion, series, others, missing)
                yield Order(champion, series, work)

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
        if champion.is_panel:
            rows = rows.assign(universe=champion.series, price=settings.data.price)
        new = self._ledger.add_forecasts(rows) if len(rows) else rows
        first = new.drop_duplicates("origin")
        self.result.counts["issued"] += len(first)
        self.result.counts["late"] += int(first["late"].sum())
        for row in new[new["status"].isin(FALLBACKS)].tail(1).to_dict("records"):
            message = f"The baseline stood in on {day(row['origin'])}: {row['note']}"
            self.result.alerts.append(Alert("fallback", champion.series, message))

    def score(self) -> None:
        for champion in self._champions:
            if champion.is_panel:
                self._ledgers[champion] = self._scored_rankings(champion)
                continue
            rows = self._ledger.rows(champion.series)
            if champion in self._found and (added := self._add_outcomes(champion, rows)):
                self.result.counts["scored"] += added
                rows = self._ledger.rows(champion.series)
            self.result.alerts += drift_alerts(champion, own_rows(champion, rows))
            self._ledgers[champion] = rows

    def _scored_rankings(self, champion: Champion) -> pd.DataFrame:
        rows, data = self._ledger.rankings(champion.series), champion.settings.data
        # Steps of another bar's length, or another column of prices, are not today's to score.
        is_alike = (rows["frequency"] == (data.frequency or "")) & (rows["price"] == data.price)
        pending = rows[rows["actual_return"].isna() & is_alike]
        if champion not in self._universes or pending.empty:
            return rows
        arrived = ranking_outcomes(pending, self._universes[champion][0])
        self.result.counts["scored"] += self._ledger.add_outcomes(arrived)
        return self._ledger.rankings(champion.series)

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

    def log(self) -> None:
        night, counts, ledgers = self.result, self.result.counts, self._ledgers
        subtitle = (
            f"{self.now:%Y-%m-%d %H:%M} UTC. {count(len(ledgers), 'champion')}: "
            f"{count(counts['issued'], 'new origin')} ({counts['late']:,} late), "
            f"{count(counts['scored'], 'outcome')} scored."
        )
        night.page = nightly_page(ledgers, night.alerts, subtitle)
        html = night.page.html().encode()
        if self._options.webhook and night.alerts:
            night.faults += call_webhook(self._options.webhook, night.alerts)
        try:
            write_atomically(page_path(self._journal.store.workspace), html)
        except OSError as error:
            night.faults.append(f"Cannot write the nightly page: {error.strerror}.")
        # The same ledger with the same failures is the same run.
        state = [
            (c.series, len(rows), int(rows["actual_return" if c.is_panel else "actual"].count()))
            for c, rows in ledgers.items()
        ]
        key = digest([state, [vars(alert) for alert in night.alerts if alert.kind == "failure"]])
        metrics = {**counts, "warnings": len(night.alerts), "failed": night.failures}
        tables = {name: text for name, text in night.page.files().items() if name.endswith(".csv")}
        record = RunRecord(
            key,
            self.name,
            EXPERIMENT,
            FAILED if night.failures else FINISHED,
            {ROLE: "nightly"},
            metrics=[(name, value, 0) for name, value in metrics.items()],
            files={"nightly.html": html, **tables},
        )
        if counts["issued"] or counts["scored"]:
            self._journal.write(record).result()
        else:
            self._journal.write_once(EXPERIMENT, key, lambda: record).result()
        self.has_ended = True
