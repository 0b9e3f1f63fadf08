"""From a given table, the prices and the user's settings to a plan that a sweep can run."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from outsample.backtesting.panel_trial import trials_of
from outsample.backtesting.plan import Plan, jobs_of
from outsample.backtesting.trial import Trial
from outsample.config.pretraining import TRAINED_UNTIL, last_training_day
from outsample.config.section import spell, validated
from outsample.config.settings import BASELINE, Settings
from outsample.config.sweep import Sweep, require_list, single_trial
from outsample.config.trading import OWN_SIZE
from outsample.data.ingest import Sources
from outsample.data.ingestion import Ingestion
from outsample.data.reading.formats import read_frame, series_name
from outsample.errors import ConfigError, DataError, count, listing, suggestion
from outsample.external.entries import trials_on
from outsample.external.outcomes import outcome_unit
from outsample.external.placing import Board, place
from outsample.external.positions import as_positions, has_positions
from outsample.external.prices import is_direction, prices_in, with_dates
from outsample.external.trial import GivenTrial
from outsample.external.units import (
    GIVES,
    UNIT_WORDS,
    column_units,
    in_step_fractions,
    of_outcomes_alone,
    with_layout,
)
from outsample.forecasts.reading import GivenTable, TableOptions, read_forecasts
from outsample.models.effective import baseline_settings, with_sizing
from outsample.tasks.base import watched_task
from outsample.tasks.catalogue import prevailing_score

_SOURCES = ("data", "data.path", "data.url", "data.snapshot")
_READ = re.compile(
    r"(data|trading|runner)(\..+)?|experiment|panel(\.(name|members))?|target\.smooth"
    r"|evaluation\.(horizon|rank_by|proxy)|intervals\.risk_levels?"
)


def plan_judging(
    forecasts: object,
    overrides: Sequence[str],
    config_dir: str | Path | None = None,
    prices: object = None,
) -> Plan:
    """Read and check a table of forecasts. This starts nothing and writes nothing."""
    words, options, trained_until = _split(overrides)
    keys = {word.lstrip("~+").partition("=")[0] for word in words}
    has_prices = prices is not None or not keys.isdisjoint(_SOURCES)
    table = replace(read_forecasts(forecasts, options), trained_until=trained_until)
    stated = [word for word in words if word.startswith("evaluation.horizon=")][-1:]
    if has_steps := len(table.keys) > 1:  # which then say what the horizon is
        words = [word for word in words if not word.startswith("evaluation.horizon=")]
    with (
        np.errstate(all="ignore"),
        warnings.catch_warnings(action="ignore", category=RuntimeWarning),
    ):
        if not has_prices:
            table, implied = of_outcomes_alone(with_dates(table), options.holds)
            is_file = isinstance(forecasts, str | Path)
            prices = prices_in(
                table, series_name(Path(table.log.source).name) if is_file else "series"
            )
            if keys.isdisjoint(["data.kind", "data.returns"]):
                words = [*(f"data.{key}={value}" for key, value in implied.items()), *words]
        settings, sources = _sources(table, words, config_dir, prices, has_prices)
        trials, notes = _trials(table, options.holds, settings, sources, has_prices)
    horizon = trials[0].settings.evaluation.horizon
    if has_steps and stated and single_trial(stated).evaluation.horizon != horizon:
        steps = count(horizon, "step")
        raise ConfigError(f"The table reaches {steps} ahead, so leave out {stated[0]}.")
    if "evaluation.rank_by" not in keys:
        rank_by = prevailing_score([watched_task(trial.subject).skill for trial in trials])
        trials = [trial.ranked_by(rank_by) for trial in trials]
    boards: dict[str, dict[str, Trial]] = defaultdict(dict)
    is_mixed = len({trial.task for trial in trials}) > 1
    for trial in trials:
        title = f"{trial.series.name} {trial.task.title_suffix if is_mixed else ''}".strip()
        boards[title][trial.settings.model.name] = trial
    distinct = list({trial.settings.model.name: trial.settings for trial in trials}.values())
    sweep = Sweep(
        None, tuple(overrides), config_dir, tuple(distinct), verb=("judge", table.log.source)
    )
    series = listing(dict.fromkeys(trial.series.name for trial in trials), 3)
    name = f"{Path(table.log.source).name} on {series}"
    return Plan(
        sweep, name, jobs_of(boards, sources), sources, distinct, [*table.log.warnings(), *notes]
    )


def _split(overrides: Sequence[str]) -> tuple[list[str], TableOptions, str]:
    """Part the table's own settings from the others, and refuse any that judging does not read."""
    require_list(overrides)
    words, own, trained_until = [], {}, ""
    for word in overrides:
        key, _, value = word.lstrip("~+").partition("=")
        if key.startswith("forecasts."):
            is_number = key.endswith(("_rows", "_year")) and value.isdecimal()
            own[key.removeprefix("forecasts.")] = int(value) if is_number else value
        elif key == f"model.{TRAINED_UNTIL}":
            trained_until = "" if value == "null" else last_training_day(value.strip("'\""))
        elif _READ.fullmatch(key):
            words.append(word)
        else:
            raise ConfigError(
                f"{key} does not apply to forecasts that were made elsewhere. docs/judge.md lists "
                "what does."
            )
    if unread := own.keys() & {"layout", "columns", "kind", "returns", "dated", "fillers"}:
        raise ConfigError(
            f"There is no setting forecasts.{min(unread)}. forecasts.holds says what the numbers "
            "are."
        )
    return words, validated(TableOptions, own, "forecasts."), trained_until


def _sources(
    table: GivenTable,
    words: list[str],
    config_dir: str | Path | None,
    prices: object,
    has_prices: bool,
) -> tuple[Settings, Sources]:
    words = [f"model={BASELINE}", *(["data.symbols=[]"] if prices is not None else []), *words]
    names = {
        name for columns in table.models.values() for name in columns if name.startswith("lo_")
    }
    if levels := sorted({80, 95, *(float(name[3:]) for name in names)} - {80, 95}):
        words.append(f"intervals.levels=[{','.join(map(spell, levels))}]")
    settings = baseline_settings(single_trial(words, config_dir))
    if prices is None:
        return settings, Sources()
    if not has_prices and settings.target.smooth:
        raise ConfigError("target.smooth needs the prices that were smoothed.")
    source = "the prices" if has_prices else f"the outcomes of {table.log.source}"
    given = Ingestion(source, read_frame(prices, settings.data, source=source))
    return settings, Sources(given)


def _trials(
    table: GivenTable, holds: str | None, settings: Settings, sources: Sources, has_prices: bool
) -> tuple[list[GivenTrial], list[str]]:
    asked, of_positions = settings, list[str]()
    if has_positions(table, holds):
        table, of_positions = as_positions(table, settings, sources)
        settings = settings.updated(trading={"sizing": settings.trading.sizing or OWN_SIZE})
    settings = with_layout(settings, table, holds, sources)
    if settings.wants_positions:
        settings = baseline_settings(settings).updated(trading=with_sizing(settings))
    boards = list(_boards(table, settings, sources))
    if not has_prices:
        boards = [_with_own_rivals(table, board) for board in boards]
    given, (table, notes) = table, in_step_fractions(table, boards, holds)
    unit, odd = column_units(table, boards, outcome_unit(table, boards), holds)
    is_new_position = unit == "position" and holds != unit
    if is_new_position or with_layout(settings, table, unit, sources) is not settings:
        found, notes = _trials(given, unit, asked, sources, has_prices)
        return found, [_reading_note(unit), *notes] if is_new_position else notes
    for board in boards:
        board.baseline.check_trading()
    lacks_steps = any(b.width < b.baseline.settings.evaluation.horizon for b in boards)
    if lacks_steps and not has_prices and unit not in ("price", None, *GIVES):
        raise DataError("Returns over several steps overlap, so give no prices. Pass the prices.")
    if unit not in (None, "price") and not holds:
        notes.append(_reading_note(unit))
    notes += of_positions
    unplaced = sum((Counter(board.unplaced) for board in boards), Counter[str]())
    notes += [f"Left out {count(number, 'row')} {why}." for why, number in unplaced.items()]
    trials: list[GivenTrial] = []
    for board in boards:
        own, said = trials_on(table, board, unit, odd, has_prices)
        trials, notes = trials + own, notes + said
    return trials, notes


def _reading_note(unit: str | None) -> str:
    return f"The forecasts are read as {UNIT_WORDS[str(unit)]}. forecasts.holds changes that."


def _boards(table: GivenTable, settings: Settings, sources: Sources) -> Iterator[Board]:
    horizon, every = settings.evaluation.horizon, np.arange(len(table.series))
    if table.names == [""]:
        sources.one_series(sources.assets(settings), f"{table.log.source}, which names no series,")
    trials = trials_of(settings, sources)
    known = [series.name for trial in trials for series in trial.members]
    if len(table.names) == len(known) == 1:
        yield place(table, every, trials[0], horizon)
        return
    unknown = sorted(set(table.names) - set(known))
    if unknown and (not settings.data.symbols or len(unknown) == len(table.names)):
        hint = suggestion(unknown[0], known)
        raise DataError(f"The prices have no series {listing(unknown, 5)}. {hint}")
    owners = {series.name: n for n, trial in enumerate(trials) for series in trial.members}
    of_rows = np.array([owners.get(name, -1) for name in table.names])[table.series]
    by_trial = {0: every} if not of_rows.any() else pd.Series(every).groupby(of_rows).indices
    for number in dict.fromkeys(owners[name] for name in table.names if name in owners):
        yield place(table, np.asarray(by_trial[number]), trials[number], horizon)


def _with_own_rivals(table: GivenTable, board: Board) -> Board:
    """Keep the rivals of our own table, which knew the prices before its first origin."""
    usual, is_placed = board.usual.copy(deep=False), board.spread(table.lines * 1.0) > 0
    for name, values in table.others.items():
        if name in usual and (kind := usual[name].to_numpy().dtype).kind in "fb":
            usual[name] = np.where(is_placed, board.spread(values), usual[name]).astype(kind)
    if is_direction(table.outcomes):  # those prices are made up, and nobody could trade them
        usual = usual.drop(columns="price", errors="ignore")
    return replace(board, usual=usual)
