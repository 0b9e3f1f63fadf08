"""One model with its settings on one series, checked before anything is fitted."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
import pandas as pd

from outsample.backtesting.origins import Origins, next_origin, origins_until
from outsample.backtesting.series_table import Baseline
from outsample.backtesting.series_walk import Record, SeriesFitter, calibrating_splits
from outsample.backtesting.splits import Split, rows_for_tuning, walk_forward_splits
from outsample.backtesting.training import training_scores
from outsample.config.features import longest_lag
from outsample.config.pretraining import TRAINED_UNTIL, trained_until
from outsample.config.section import spell
from outsample.config.settings import Settings
from outsample.data.caching import Caching
from outsample.data.calendars import as_days
from outsample.data.cash import cash_worth, require_cash
from outsample.data.checks import check_series
from outsample.data.events import Events
from outsample.data.exogenous import Input
from outsample.data.meaning import IN_OWN_UNITS
from outsample.data.series import PriceSeries
from outsample.data.table import day, values_digest
from outsample.errors import ConfigError, DataError, ShortSeriesError, count, listing
from outsample.features.history import History, build_history
from outsample.features.joins import joined
from outsample.features.reading import columns_read
from outsample.features.transforms import Floats
from outsample.models.base import Diagnostics, Gives
from outsample.models.build import Candidate, candidates, gives_with
from outsample.models.effective import baseline_settings, is_baseline
from outsample.models.variance.base import require
from outsample.tasks.base import Subject, Task, Terms, main_task
from outsample.tasks.scored_trial import TIMING
from outsample.tasks.scoring.market import held_returns

Describe = Callable[[], tuple[Mapping[str, float], Diagnostics]]  # the last fit of a walk
Inputs = dict[str, tuple[tuple[str, ...], Floats]]  # by series: their names, and their rows
Change = Callable[[PriceSeries], PriceSeries]
ChangeInput = Callable[[Any], Any]  # of a series, a published table or a list of events


@dataclass(frozen=True)
class Trial(Caching):
    """`n_origins` origins, the last of which has `max_horizon` rows after it.

    Origins are counted from the end, where histories of every transform line up. Whatever runs a
    trial goes through these methods, which a panel's trial overrides.
    """

    series: PriceSeries
    settings: Settings
    n_origins: int
    max_horizon: int
    exogenous: tuple[Input, ...] = ()
    events: tuple[Events, ...] = ()
    doubt: str = ""  # on whether its inputs were known when it sees them
    cash: PriceSeries | None = None  # that `trading.cash` names

    @property
    def is_baseline(self) -> bool:
        return is_baseline(self.settings)

    @property
    def options(self) -> list[Candidate]:
        return candidates(self.settings)

    @cached_property
    def gives(self) -> Gives:
        return gives_with(self.options[0].model, self.settings)

    @property
    def subject(self) -> Subject:
        return Subject.of(self.gives, self.series.kind, self.settings)

    @property
    def task(self) -> Task[Any]:
        return main_task(self.subject)

    @property
    def fingerprint(self) -> str:
        return self.series.fingerprint

    @property
    def prices(self) -> Floats:
        """What can be held, by row and series."""
        return self.series.price[:, None]

    @property
    def cash_worth(self) -> Floats:
        return cash_worth(self.series, self.cash, self.settings.trading)

    def held_returns(self, worth: Floats) -> Floats:
        """Return the returns of values by row and series, from each origin's trade to the next."""
        origins, settings = self.origins(len(self.series)), self.settings
        end = next_origin(self.series, origins[-1], settings.evaluation.every)
        return held_returns(worth, origins, end, settings.trading.delay)

    def digests(self) -> list[object]:
        """Hash the trial's input data, for its cache key."""
        pairs = zip(self.exogenous, self.settings.other_series, strict=True)
        inputs = [(other.name, values_digest(joined(self.series, other, s))) for other, s in pairs]
        own = self.series.fingerprint_of(columns_read(self.series, self.settings))
        return [(self.series.name, own), *inputs, *self._of_schedule()]

    def _of_schedule(self) -> list[object]:
        """Hash any doubt, the cash, and the calendar and events as far as its forecasts reach."""
        found: list[object] = [self.doubt] if self.doubt else []
        found += [] if self.cash is None else [values_digest(self.cash_worth)]
        if self.settings.features.has_ahead and self.series.is_dated:
            last = as_days(self.series.future_dates(self.settings.evaluation.horizon))[-1]
            found.append(self.series.calendar.name)
            for days, announced in (e.of_series(s.name) for e in self.events for s in self.members):
                kept = np.column_stack([days.astype(np.int64), announced])[days <= last]
                found.append(values_digest(np.unique(kept, axis=0).astype(np.float64)))
        return found

    @property
    def history_key(self) -> tuple[object, ...]:
        """Equal for two trials only if they have the same history."""
        given = self.settings
        reach = given.evaluation.horizon, given.evaluation.steps
        return self.series, given.target, given.features, reach, given.seed

    @property
    def members(self) -> tuple[PriceSeries, ...]:
        """The series that it forecasts."""
        return (self.series,)

    def selection(self) -> dict[str, Any]:
        """Return the data settings that choose its series from their source."""
        return {} if self.settings.data.weights else {"symbols": (self.series.name,)}

    def findings(self, rows: int | None = None) -> list[str]:
        """Return what looks wrong in its data, or in the first so many rows of that."""
        if rows is None:
            return [*check_series(self.series), *self.events_run_out()]
        bars, calendar = self.series.bars[:rows], self.series.calendar
        return check_series(replace(self.series, bars=bars, known_calendar=calendar))

    def events_run_out(self) -> list[str]:
        """Name the lists of events that end before the last day that it forecasts."""
        if not self.series.is_dated:
            return []
        steps = max(0, self.settings.evaluation.horizon - self.max_horizon)
        return list(filter(None, (events.run_out(self.series, steps) for events in self.events)))

    def footing(self) -> str:
        dates, origins = self.series.dates, self.origins(len(self.series))
        steps = count(self.settings.evaluation.horizon, "step")
        span = f"{day(dates[origins[0]])} to {day(dates[origins[-1]])}"
        if self.subject.trades:
            return f"from {count(self.n_origins, 'origin')}, {span}"
        return f"{self._what()}, {steps} ahead from {count(self.n_origins, 'origin')}, {span}"

    def _what(self) -> str:
        column, smooth = self.series.column, self.settings.target.smooth
        if not (traits := self.series.meaning.traits).is_level:
            return traits.noun
        return f"{smooth}-row EMA of {column}" if smooth else column

    def until(self, rows: int) -> Self:
        """Cut the trial to the first so many rows. The later ones are not even there."""
        return replace(self, series=replace(self.series, bars=self.series.bars[:rows]))

    def with_series(self, change: Change, change_input: ChangeInput = lambda one: one) -> Self:
        """Return the same trial on other values of the same rows."""
        others, events = (tuple(map(change_input, own)) for own in (self.exogenous, self.events))
        return replace(self, series=change(self.series), exogenous=others, events=events)

    def with_bars(self, change: Change) -> Self:
        """Return the same trial on series that may have lost some rows."""
        return replace(self, series=change(self.series))

    def baseline(self) -> Self:
        return replace(
            self, settings=baseline_settings(self.settings), exogenous=(), events=(), doubt=""
        )

    @cached_property
    def _possible_origins(self) -> Origins:
        last = len(self.series) - 1 - self.max_horizon
        return origins_until(self.series, last, self.settings.evaluation.every)

    def origins(self, rows: int) -> Origins:
        """Return the origins among the last so many rows of the series, numbered from those."""
        if self.settings.evaluation.every == 1:
            return range(rows - self.max_horizon - self.n_origins, rows - self.max_horizon)
        lacking = len(self.series) - rows
        return [row - lacking for row in self._possible_origins[-self.n_origins :]]

    def from_any_row(self, n_origins: int, max_horizon: int) -> Self:
        """Return the trial on successive origins, whatever test period its settings state."""
        settings = self.settings.updated(evaluation=self.settings.evaluation.without_period())
        return replace(self, settings=settings, n_origins=n_origins, max_horizon=max_horizon)

    def splits(self, history: Sized) -> list[Split]:
        evaluation = self.settings.evaluation
        return walk_forward_splits(self.origins(len(history)), evaluation.window, evaluation.refit)

    def history(self) -> Any:
        return build_history(self.series, self.settings, self.exogenous, self.events)

    def inputs_until(self, history: Any, origin: int) -> Inputs:
        rows = history.dates <= self.series.dates[origin]
        return {"": (history.input_names, history.inputs[rows])}

    def most_blocks(self, history: Any) -> int:
        """Return among how many workers its walk can be shared."""
        return 1 if self.is_baseline else len(self.splits(history))

    def fitter(self, history: History, splits: Sequence[Split]) -> SeriesFitter:
        origins = range(splits[0].origins[0], splits[-1].origins[-1] + 1)
        return SeriesFitter(history, origins, self)

    def records(self, history: History, splits: Sequence[Split]) -> tuple[list[Record], Describe]:
        fitter = self.fitter(history, splits)

        def describe() -> tuple[Mapping[str, float], Diagnostics]:
            if fitter.last_fit is None:
                return {}, Diagnostics()
            return training_scores(*fitter.last_fit, self.gives), fitter.last_fit[0].diagnostics()

        with self.expecting([(history, splits)]):
            return list(chain.from_iterable(fitter.walk(self.options, splits))), describe

    def expecting(
        self, walks: Sequence[tuple[History, Sequence[Split]]]
    ) -> AbstractContextManager[None]:
        """Let a model that is not tuned forecast all the origins of these walks together."""
        first, *others = self.options
        histories = (
            history.rows(split.start, origin + 1)
            for history, splits in walks
            for split in splits
            for origin in split.origins
        )
        return nullcontext() if others else first.model.expecting(histories)

    def walk(self, history: Any, number: int = 0, blocks: int = 1) -> tuple[list[Any], Describe]:
        """Walk every `blocks`-th fit from the end, which shares growing windows out evenly."""
        splits = self.splits(history)[::-1][number::blocks][::-1]
        if self.is_baseline:  # whose forecasts are among what its leaderboard shares
            splits = [Split(0, splits[0].origins[:1])]
        records, describe = self.records(history, splits)
        origins = (origin for split in splits for origin in split.origins)
        return list(zip(origins, records, strict=True)), describe

    def shared(self) -> Any:
        """Return the outcomes and the rivals' forecasts, which a leaderboard's trials share."""
        return Baseline.of(self.baseline())

    def tabulate(self, pieces: Sequence[Any], shared: Any) -> pd.DataFrame:
        records = [record for _, record in sorted(pieces, key=lambda piece: piece[0])]
        return self._completed(pd.DataFrame(shared.table_of(self, records)))

    def _completed(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add what the task makes of a table, and what the table has to carry of the trial."""
        table = self.task.completed(table, Terms.of(self.settings))
        texts = {
            "caveat": self.doubt and f"{TIMING}: {self.doubt}",
            TRAINED_UNTIL: trained_until(self.settings.model.arguments),
        }
        for name, text in texts.items():
            if text:
                is_own = table["model"] == self.settings.model.name
                table = table.assign(**{name: np.where(is_own, text, "")})
        return table

    @property
    def rivals_key(self) -> str:
        """The key of any columns that are stored once for its whole leaderboard."""
        return ""

    def backtest(self, history: Any) -> pd.DataFrame:
        return self.tabulate(self.walk(history)[0], self.shared())

    def forecast_ahead(self, history: Any) -> pd.DataFrame:
        """Forecast from the last origin alone, after one more fit if intervals need its errors."""
        trial = self.from_any_row(1, self.max_horizon)
        (origin,), pieces = trial.origins(len(history)), trial.walk(history)[0]
        for split in calibrating_splits(pieces[0][1], origin, self.settings):
            pieces += zip(split.origins, trial.records(history, [split])[0], strict=True)
        trial = replace(trial, n_origins=len(pieces))
        table = trial.tabulate(pieces, trial.shared())
        return pd.DataFrame(table[table["origin"] == history.dates[origin]]).reset_index(drop=True)

    def at_rows(self, rows: Sequence[int]) -> Iterator[Self]:
        """Yield the trial with each of these rows as its only origin."""
        for row in rows:
            yield self.from_any_row(1, len(self.series) - 1 - row)

    def checked_history(self) -> Any:
        """Return the trial's history, or raise an error that says why it cannot run on that."""
        for key in ("lags", "indicator_lags"):
            lags = getattr(self.settings.features, key)
            if longest_lag(lags) >= max(len(self.series), 2):
                raise ShortSeriesError(
                    f"{self.series.name} has {len(self.series):,} rows, too few for "
                    f"features.{key}={spell(lags)}."
                )
        history = self.history()
        self.check_length(history)
        return history

    def rows_to_fit(self, warm_up: int = 0, is_folded: bool = True) -> int:
        """Count the rows that one series needs for a fit, and for any tuning in folds."""
        settings, options, horizon = self.settings, self.options, self.settings.evaluation.horizon
        rows = max(option.model.min_rows(horizon) for option in options)
        rows += settings.features.rows_to_scale - 1 + warm_up
        is_tuned = is_folded and len(options) > 1
        return rows_for_tuning(rows, settings.tuning.folds, horizon) if is_tuned else rows

    def check_length(self, history: Any) -> None:
        settings, name = self.settings, self.series.name
        window, options = settings.evaluation.window, self.options
        check_data(settings, options, history)
        self.check_trading()
        is_complete = np.asarray(np.isfinite(history.inputs).all(axis=1))
        if self.exogenous and not is_complete[max(0, self.origins(len(history))[0]) :].any():
            spans = map(_span, self.exogenous)
            raise DataError(
                f"No test origin of {name} has a recent value of {listing(spans)}. Set data.end, "
                "or a larger max_age in features.exogenous."
            )
        warm_up = int(is_complete.argmax()) if is_complete.any() else len(history)
        from_start = self.rows_to_fit(warm_up, is_folded := settings.tuning.method == "cv")
        in_window = from_start if is_folded and len(options) > 1 else from_start - warm_up
        if window is not None and window < in_window:
            raise ConfigError(
                f"evaluation.window={window} is too short: model={settings.model.name} needs "
                f"{in_window:,} training rows with these settings."
            )
        training = max(from_start + len(self.series) - len(history), window or 0)
        if not (remedy := self.remedy_if_short(training - 1)):
            return
        needed = training + self.n_origins - 1 + self.max_horizon
        uses = f"evaluation.window={window}" if training == window else f"{training:,} to train on"
        if warm_up and training != window:
            uses += f", of which {warm_up:,} come before all its inputs have begun"
        if settings.evaluation.has_period:
            raise ShortSeriesError(
                f"{name} has too few rows for this test period: model={settings.model.name} needs "
                f"{training:,} up to its first origin ({uses}). {remedy}"
            )
        if self.max_horizon:
            uses += (
                f", evaluation.origins={self.n_origins} and evaluation.horizon={self.max_horizon}"
            )
        raise ShortSeriesError(
            f"{name} has {len(self.series):,} rows, too few: model={settings.model.name} needs "
            f"{needed:,} ({uses}). {remedy}"
        )

    def check_trading(self) -> None:
        """Refuse positions in what nobody can hold, and cash that has no value at an origin."""
        series, trades = self.series, self.subject.trades
        if trades and (series.kind in IN_OWN_UNITS or not series.price.min() > 0):
            fault = (
                f"is taken for a {series.kind}"
                if series.kind in IN_OWN_UNITS
                else "is not always above zero"
            )
            raise DataError(
                f"{series.name} {fault}, so nobody can hold it. Positions need prices or returns."
            )
        if self.cash is not None and (origins := self.origins(len(series))):
            require_cash(series, self.cash, self.cash_worth, max(0, origins[0]))

    def remedy_if_short(self, first: int) -> str:
        """Say what to change if it has origins before that row, and otherwise nothing."""
        possible = self._possible_origins[bisect_left(self._possible_origins, first) :]
        if len(possible) >= self.n_origins:
            return ""
        change = f"Set evaluation.origins={len(possible)} or fewer"
        if possible and self.settings.evaluation.start:
            change = f"Set evaluation.start={day(self.series.dates[possible[0]])} or later"
        return f"{change if possible else 'Ask for less'}, or give more data."


def _span(other: Input) -> str:
    days = other.dates if isinstance(other, PriceSeries) else other.days.astype("datetime64[D]")
    return f"{other.name} ({day(days.min())} to {day(days.max())})" if len(days) else other.name


def check_data(settings: Settings, options: list[Candidate], history: History) -> None:
    for option in options:
        option.model.check_data(history)
    measures = {"target.variance": settings.target.variance}
    for key, name in (measures | {"evaluation.proxy": settings.evaluation.proxy}).items():
        require(history, name or "auto", f"{key}={name}")
