"""A night's data: each champion's bars that can be trusted, and what they add to the ledger."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, cast

import pandas as pd

from outsample.backtesting.panel_trial import PanelTrial
from outsample.backtesting.trial import Trial
from outsample.config.data import DataSettings
from outsample.data.ingest import Sources
from outsample.data.series import PriceSeries
from outsample.data.sources.retry import UnknownSymbolError
from outsample.data.sources.symbols import explained
from outsample.data.table import day
from outsample.errors import DataError
from outsample.live.champion import Champion
from outsample.live.issuing import closed_bars, latest_trial
from outsample.live.record import Alert, stale_alerts
from outsample.live.roster import Owed, RollCall
from outsample.live.screening import HeldBar, Screen
from outsample.tracking.ledger import Ledger

RETIREMENT = "If the series has ended, retire it with promote --retire."

_WARNED_BARS = 20  # a bad tick that its source never mends stays out, but is not news for ever


class Intake:
    def __init__(
        self,
        sources: Sources,
        ledger: Ledger,
        now: pd.Timestamp,
        stale_days: int,
        to_accept: Sequence[str],
        wait_hours: int,
    ) -> None:
        self._wait_hours = wait_hours
        self._sources, self._ledger, self._now = sources, ledger, now
        self._stale_days, self._to_accept = stale_days, to_accept
        self.trials: dict[Champion, Trial] = {}
        self.accepted_now: set[str] = set()
        self._held: dict[Champion, list[HeldBar]] = {}

    def read(self, champion: Champion) -> list[Alert]:
        trial, screen = self._screened(champion)
        wanted = [bar for bar in screen.held if {bar.series, champion.series} & {*self._to_accept}]
        if wanted:
            self._ledger.add_holds([bar.key for bar in wanted], "accepted")
            self.accepted_now |= {champion.series, *(bar.series for bar in wanted)}
            trial, screen = self._screened(champion)
        series, last = trial.series, self._ledger.last_origin(champion.series, champion.layout)
        if last is not None and series.is_dated == isinstance(last, int):
            raise DataError("the ledger and the data differ in having dates.")
        if screen.held:
            self._ledger.add_holds([bar.key for bar in screen.held], "held")
        self.trials[champion], self._held[champion] = trial, screen.held
        stale = stale_alerts(series, self._now, self._stale_days)
        recent = series.dates[-_WARNED_BARS:][0]
        return [
            *(Alert("held", b.series, b.explanation) for b in screen.held if b.date >= recent),
            *(replace(alert, message=f"{alert.message} {RETIREMENT}") for alert in stale),
            *(Alert("events", champion.series, text) for text in trial.events_run_out()),
            *self._findings(champion, last),
            *self._failed_downloads(champion),
        ]

    def _screened(self, champion: Champion) -> tuple[Trial, Screen]:
        screen = self._ledger.screen_for(champion)
        return latest_trial(champion, self._sources, self._now, screen), screen

    def _failed_downloads(self, champion: Champion) -> Iterator[Alert]:
        """Warn of symbols that a universe has gone on without, unless they are merely dead."""
        every = self._sources.failures(champion.settings.data).items()
        if failures := {
            n: error for n, error in every if not isinstance(error, UnknownSymbolError)
        }:
            yield Alert("download", champion.series, explained(failures))

    def _findings(self, champion: Champion, last: Any) -> Iterator[Alert]:
        """Yield what the data checks find with the new bars, and did not find without them."""
        trial = self.trials[champion]
        length = len(trial.series)
        known = length - 1 if last is None else int((trial.series.dates <= last).sum())
        if not 1 < known < length:
            return
        now, before = map(trial.findings, (length, known))
        for finding in (finding for finding in now if finding not in before):
            text = finding.removeprefix(f"{champion.series}: ")
            yield Alert("data", champion.series, f"Worth a look: {text.rstrip('.')}.")

    def owed(self, champion: Champion) -> Owed:
        """Return the rows to forecast from: those after the ledger's last, and freed ones."""
        if champion.layout.has_roster:
            universe = cast(PanelTrial, self.trials[champion]).universe
            held = {(bar.series, bar.date) for bar in self._held[champion]}
            issued = self._ledger.issued(champion)
            return RollCall(champion, universe, issued, held, self._now, self._wait_hours).owed()
        trial, name, layout = self.trials[champion], champion.series, champion.layout
        dates, last = trial.series.dates, self._ledger.last_origin(name, layout)
        new = 1 if last is None else int((dates > last).sum())
        rows = list(range(len(dates) - new, len(dates)))
        if last is not None and (days := self._ledger.days_held_back(name)):
            days -= set(map(day, self._ledger.rows_for(champion)["origin"].to_numpy()))
            first = dates.searchsorted(self._ledger.first_origin(name, layout))
            earlier = range(first, len(dates) - len(rows)) if days else ()
            rows[:0] = [row for row in earlier if day(dates[row]) in days]
        return Owed(rows)

    def outcomes(self, champion: Champion, rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
        """Yield the outcomes that are new for a champion's rows of the ledger."""
        if champion in self.trials and not rows.empty:
            trial, held = self.trials[champion], [bar.date for bar in self._held[champion]]
            yield from champion.layout.outcomes(rows, trial, self._closed_series, held)

    def _closed_series(self, data: DataSettings) -> PriceSeries:
        return closed_bars(self._sources.series(data)[0], self._now)
