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
from outsample.config.section import spell, validated
from outsample.config.settings import BASELINE, Settings
from outsample.config.sweep import Sweep, single_trial
from outsample.data.ingest import Ingestion, Sources
from outsample.data.meaning import PRICE, RETURN
from outsample.data.reading.formats import read_frame, series_name
from outsample.errors import ConfigError, DataError, count, listing, suggestion
from outsample.external.entries import trials_on
from outsample.external.placing import Board, place
from outsample.external.prices import implied_settings, is_direction, prices_in, with_dates
from outsample.external.trial import GivenTrial
from outsample.external.units import GIVES, UNIT_WORDS, column_units, outcome_unit
from outsample.forecasts.reading import GivenTable, TableOptions, read_forecasts
from outsample.models.base import Gives
from outsample.models.effective import baseline_settings

_MOST_BOARDS = 50  # more series than these are judged as a panel
_SOURCES = ("data", "data.path", "data.url", "data.snapshot")
_READ = re.compile(
    r"(data|trading|runner)(\..+)?|experiment|panel(\.(name|members))?|target\.smooth"
    r"|evaluation\.(horizon|rank_by|proxy)|intervals\.risk_level"
)


def plan_judging(
    forecasts: object,
    overrides: Sequence[str],
    config_dir: str | Path | None = None,
    prices: object = None,
) -> Plan:
    """Read and check a table of forecasts. This starts nothing and writes nothing."""
    words, options = _split(overrides)
    keys = {word.lstrip("~+").partition("=")[0] for word in words}
    has_prices = prices is not None or not keys.isdisjoint(_SOURCES)
    table = read_forecasts(forecasts, options)
    if "evaluation.horizon" in keys and (
        "step" in table.keys or len(table.keys.keys() - {"step"}) > 1
    ):
        words = [word for word in words if not word.startswith("evaluation.horizon=")]
        stated = single_trial(
            [w for w in overrides if w.startswith("evaluation.horizon=")][-1:]
        ).evaluation.horizon
    else:
        stated = 0
    if not has_prices:
        table = with_dates(table)
        name = (
            series_name(Path(table.log.source).name)
            if isinstance(forecasts, str | Path)
            else "series"
        )
        prices = prices_in(table, name)
        implied = (
            implied_settings(table, options.holds)
            if keys.isdisjoint(["data.kind", "data.returns"])
            else {}
        )
        words = [*(f"data.{key}={value}" for key, value in implied.items()), *words]
    with (
        np.errstate(all="ignore"),
        warnings.catch_warnings(action="ignore", category=RuntimeWarning),
    ):
        settings, sources = _sources(table, words, config_dir, prices, has_prices)
        trials, notes = _trials(table, options.holds, settings, sources, has_prices)
    if stated and (found := trials[0].settings.evaluation.horizon) != stated:
        raise ConfigError(
            f"The table reaches {count(found, 'step')} ahead, so leave out "
            f"evaluation.horizon={stated}."
        )
    if "evaluation.rank_by" not in keys:
        is_of_variance = any(trial.gives is Gives.VARIANCE for trial in trials)
        rank_by = (
            "qlike_gain"
            if is_of_variance
            else trials[0].task.skill
            if trials[0].settings.panel.mode
            else "skill"
        )
        trials = [_ranked_by(trial, rank_by) for trial in trials]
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


def _split(overrides: Sequence[str]) -> tuple[list[str], TableOptions]:
    """Part the table's own settings from the others, and refuse any that judging does not read."""
    if isinstance(overrides, str):
        raise ConfigError(f"Give the overrides as a list: {overrides.split()!r}.")
    words, own = [], {}
    for word in overrides:
        key, _, value = word.lstrip("~+").partition("=")
        if key.startswith("forecasts."):
            own[key.removeprefix("forecasts.")] = (
                int(value) if key.endswith(("_rows", "_year")) and value.isdecimal() else value
            )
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
    return words, validated(TableOptions, own, "forecasts.")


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
    has_scores = holds == "score" or any("score" in own for own in table.models.values())
    if settings.panel.mode is None and (
        has_scores
        or (
            len(table.names) > _MOST_BOARDS
            and all(one.kind in (PRICE, RETURN) for one in sources.series(settings.data))
        )
    ):
        settings = settings.updated(panel=settings.panel.updated(mode="pooled"))
    boards = list(_boards(table, baseline_settings(settings), sources))
    if not has_prices:
        boards = [_with_own_rivals(table, board) for board in boards]
    unit, odd = column_units(table, boards, outcome_unit(table, boards), holds)
    if unit == "score" and settings.panel.mode is None:
        return _trials(table, unit, settings, sources, has_prices)
    if (
        not has_prices
        and unit not in ("price", None, *GIVES)
        and any(b.width < b.baseline.settings.evaluation.horizon for b in boards)
    ):
        raise DataError(
            "Returns over several steps overlap, and so give no prices. Pass the prices."
        )
    notes = (
        [f"The forecasts are read as {UNIT_WORDS[unit]}. forecasts.holds says otherwise."]
        if unit not in (None, "price") and not holds
        else []
    )
    unplaced = sum((Counter(board.unplaced) for board in boards), Counter[str]())
    notes += [f"Left out {count(number, 'row')} that {why}." for why, number in unplaced.items()]
    trials: list[GivenTrial] = []
    for board in boards:
        own, said = trials_on(table, board, unit, odd, has_prices)
        trials, notes = trials + own, notes + said
    return trials, notes


def _boards(table: GivenTable, settings: Settings, sources: Sources) -> Iterator[Board]:
    horizon, every = settings.evaluation.horizon, np.arange(len(table.series))
    if table.names == [""]:
        sources.one_series(settings.data, f"{table.log.source}, which names no series,")
    trials = {trial.series.name: trial for trial in trials_of(settings, sources)}
    known = [series.name for trial in trials.values() for series in trial.members]
    if len(table.names) == len(known) == 1:
        yield place(table, every, trials[known[0]], horizon)
        return
    unknown = sorted(set(table.names) - set(known))
    if unknown and (not settings.data.symbols or len(unknown) == len(table.names)):
        hint = suggestion(unknown[0], known)
        raise DataError(f"The prices have no series {listing(unknown, 5)}. {hint}")
    if settings.panel.mode is not None:
        yield place(table, every, trials[settings.panel.name], horizon)
        return
    rows = pd.Series(every).groupby(table.series).indices
    for number, name in enumerate(table.names):
        if name in trials:
            yield place(table, np.asarray(rows[number]), trials[name], horizon)


def _with_own_rivals(table: GivenTable, board: Board) -> Board:
    """Keep the rivals of our own table, which knew the prices before its first origin."""
    names = [
        name
        for name in table.others
        if name in board.usual and board.usual[name].dtype.kind in "fb"
    ]
    spread = {name: board.spread(table.others[name]) for name in names}
    is_placed = board.spread(table.lines * 1.0) > 0
    usual = board.usual.assign(
        **{
            name: np.where(is_placed, values, board.usual[name]).astype(
                board.usual[name].to_numpy().dtype
            )
            for name, values in spread.items()
        }
    )
    if is_direction(table.outcomes):  # those prices are made up, and nobody could trade them
        usual = usual.drop(columns="price", errors="ignore")
    return replace(board, usual=usual)


def _ranked_by(trial: GivenTrial, score: str) -> GivenTrial:
    def changed(settings: Settings) -> Settings:
        return settings.updated(evaluation=settings.evaluation.updated(rank_by=score))

    return replace(
        trial,
        settings=changed(trial.settings),
        like=replace(trial.like, settings=changed(trial.like.settings)),
    )
