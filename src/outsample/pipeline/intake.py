"""A night's data: each champion's bars that can be trusted, and what they add to the ledger."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from outsample.data.checks import check_series, check_universe
from outsample.data.ingest import Sources
from outsample.data.series import PriceSeries
from outsample.data.table import day
from outsample.data.universe import Universe
from outsample.errors import DataError
from outsample.features.panel_history import Others
from outsample.live.champion import Champion
from outsample.live.issuing import closed_bars, issue
from outsample.live.outcomes import outcomes
from outsample.live.panel import issue_ranking, ranking_outcomes, universe_of
from outsample.live.record import Alert, stale_alerts
from outsample.live.screening import Screen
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
    ) -> None:
        self._sources, self._ledger, self._now = sources, ledger, now
        self._stale_days, self._to_accept = stale_days, to_accept
        self.series: dict[Champion, PriceSeries] = {}  # for a panel, its index
        self.accepted_now: set[str] = set()
        self._universes: dict[Champion, tuple[Universe, Others]] = {}
        self._held: dict[Champion, list[Any]] = {}  # dates

    def read(self, champion: Champion) -> list[Alert]:
        series, screen = self._screened(champion)
        wanted = [bar for bar in screen.held if {bar.series, champion.series} & {*self._to_accept}]
        if wanted:
            self._ledger.add_holds([bar.key for bar in wanted], "accepted")
            self.accepted_now |= {champion.series, *(bar.series for bar in wanted)}
            series, screen = self._screened(champion)
        last = self._ledger.last_origin(champion.series, champion.is_panel)
        if last is not None and series.is_dated == isinstance(last, int):
            raise DataError("the ledger and the data differ in having dates.")
        if screen.held:
            self._ledger.add_holds([bar.key for bar in screen.held], "held")
        self.series[champion], self._held[champion] = series, [bar.date for bar in screen.held]
        stale = stale_alerts(series, self._now, self._stale_days)
        recent = series.dates[-_WARNED_BARS:][0]
        return [
            *(Alert("held", b.series, b.explanation) for b in screen.held if b.date >= recent),
            *(replace(alert, message=f"{alert.message} {RETIREMENT}") for alert in stale),
            *self._findings(champion, last),
        ]

    def members(self, champion: Champion) -> Sequence[str]:
        """Return the names of a panel's series, if it has been read."""
        return self._universes[champion][0].names if champion in self._universes else ()

    def _screened(self, champion: Champion) -> tuple[PriceSeries, Screen]:
        since = self._ledger.first_origin(champion.series, champion.is_panel)
        screen = Screen(since, self._ledger.accepted())
        if champion.is_panel:
            self._universes[champion] = universe_of(champion, self._sources, self._now, screen)
            return self._universes[champion][0].index, screen
        (series,) = self._sources.series(champion.settings.data)
        self._sources.exogenous(champion.settings)
        return screen.without_held(closed_bars(series, self._now)), screen

    def _findings(self, champion: Champion, last: Any) -> Iterator[Alert]:
        """What the data checks find with the new bars, and did not find without them."""
        series = self.series[champion]
        known = len(series) - 1 if last is None else int((series.dates <= last).sum())
        if not 1 < known < len(series):
            return
        if champion.is_panel:
            universe = self._universes[champion][0]
            now, before = map(check_universe, (universe, universe.until(known)))
        else:
            series = replace(series, known_calendar=series.calendar)
            now, before = map(check_series, (series, replace(series, bars=series.bars[:known])))
        for finding in (finding for finding in now if finding not in before):
            text = finding.removeprefix(f"{champion.series}: ")
            yield Alert("data", champion.series, f"Worth a look: {text.rstrip('.')}.")

    def work_owed(self, champion: Champion) -> Callable[[], pd.DataFrame] | None:
        """From each bar after the ledger's last, and each that was held back and is usable now."""
        series, name = self.series[champion], champion.series
        last = self._ledger.last_origin(name, champion.is_panel)
        missing = 1 if last is None else int((series.dates > last).sum())
        if champion.is_panel:
            work = partial(issue_ranking, champion, *self._universes[champion], missing)
            return work if missing else None
        freed = []
        if last is not None and (days := self._ledger.days_held_back(name)):
            days -= set(map(day, self._ledger.rows(name)["origin"].to_numpy()))
            first = series.dates.searchsorted(self._ledger.first_origin(name))
            rows = range(first, len(series) - missing) if days else ()
            freed = [row for row in rows if day(series.dates[row]) in days]
        others = self._sources.exogenous(champion.settings)
        return (
            partial(issue, champion, series, others, missing, freed) if missing or freed else None
        )

    def outcomes(self, champion: Champion, rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
        """What is new for the ledger's rows. Each forecast is scored on what it forecast, which an
        earlier champion may have set."""
        if champion not in self.series or rows.empty:
            return
        data = champion.settings.data
        if champion.is_panel:
            is_alike = (rows["frequency"] == (data.frequency or "")) & (rows["price"] == data.price)
            yield ranking_outcomes(rows[is_alike], self._universes[champion][0])
            return
        for _, these in rows.groupby(["price", "frequency", "smooth"]):
            price, frequency, smooth = these[["price", "frequency", "smooth"]].iloc[0]
            own = data
            if self.series[champion].column != price or (data.frequency or "") != frequency:
                own = data.model_copy(update={"price": price, "frequency": frequency or None})
            with suppress(DataError):  # they stay pending while the data lacks that column
                series = closed_bars(self._sources.series(own)[0], self._now)
                if series.is_dated == (rows["origin"].dtype.kind == "M"):
                    yield outcomes(these, series, smooth or None, self._held[champion])
