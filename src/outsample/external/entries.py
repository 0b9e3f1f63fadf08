"""Making the trials of one leaderboard from a given table, on the origins that its models share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.pretraining import TRAINED_UNTIL, last_training_day
from outsample.config.settings import BASELINE, ModelSettings, Settings
from outsample.errors import DataError, count, listing
from outsample.external.placing import Board
from outsample.external.positions import held_through_gaps
from outsample.external.prices import skipped_sessions
from outsample.external.screening import at_its_worst, holes_among, screen, survives, usual_spacing
from outsample.external.trial import GivenTrial
from outsample.external.units import UNIT_WORDS, own_columns
from outsample.features.transforms import Floats
from outsample.forecasts.labels import is_forecast_number
from outsample.forecasts.reading import GivenTable
from outsample.forecasts.schema import MADE_ELSEWHERE, OK, OWN
from outsample.models.base import Gives
from outsample.tasks.base import Terms, main_task, own_task
from outsample.tasks.parts import Caveat
from outsample.tasks.ranking import implied_scores
from outsample.tasks.scored_trial import GAPS, LEADER
from outsample.tasks.scoring.ranks import where_both

_BLANK_WORDS = {"status": OK, "note": "", "tuned": "", "intervals": "", "sigma_from": ""}


@dataclass
class Entry:
    """One model's forecasts, laid out as the baseline's table."""

    name: str
    gives: Gives
    columns: dict[str, Any]
    fault: str = ""
    caveat: Caveat | None = None
    trained_until: str = ""

    @property
    def values(self) -> Floats:
        return cast(Floats, self.columns[self.gives])

    def covers(self, width: int) -> NDArray[np.bool_]:
        """Mark the forecasts that it has whole. In our own table, a status stands for one."""
        is_given = ~np.isnan(self.values)
        if {"status", "score"} <= self.columns.keys():
            is_given |= self.columns["status"] != ""
        return np.asarray(is_given.reshape(-1, width).all(axis=1))


def _entries(
    table: GivenTable, board: Board, unit: str | None, odd: Mapping[str, str]
) -> tuple[list[Entry], list[str]]:
    """Lay out each model's forecasts, with any fault or caveat, and return them with notes."""
    entries, notes, name = [], [], board.baseline.series.name
    for model, given in table.models.items():
        entry = Entry(model, *own_columns(board, given, unit))
        days = filter(None, set(entry.columns.pop(TRAINED_UNTIL, ())))
        own = max((last_training_day(day[:10]) for day in days), default="")
        entry.trained_until = table.trained_until or own
        if entry.gives not in entry.columns or not entry.covers(board.width).any():
            entry.fault = "it has no forecast whose origin and steps all have prices"
        elif model in odd:
            looks = "" if odd[model] == "score" else f", and looks like {UNIT_WORDS[odd[model]]}"
            entry.fault = f"it is in other units than the table's {UNIT_WORDS[str(unit)]}{looks}"
            if len(odd) == len(table.models):
                entry.fault += ". Say what the numbers are with forecasts.holds, such as percent"
        elif model == BASELINE and np.allclose(
            *where_both(entry.values, board.reference), equal_nan=True
        ):
            continue
        else:
            _check_values(table, board, entry)
            entry.fault, entry.caveat, note = screen(board, entry.gives, entry.values)
            notes += [f"{model} on {name} {note}."] if note else []
            if board.baseline.subject.trades and not entry.fault:
                _fill_positions(board, entry)
        entry.name = f"{model} (given)" if model in (BASELINE, LEADER) else model
        if entry.caveat is not None:
            explanation = entry.caveat.explanation.replace("{model}", entry.name)
            entry.caveat = entry.caveat._replace(explanation=explanation)
        entries.append(entry)
    return entries, notes


def _fill_positions(board: Board, entry: Entry) -> None:
    """Give an entry that skips some origins the positions of holding on through those."""
    is_covered = entry.covers(board.width)
    if is_covered.all():
        return
    table = _table_of(board, entry, is_covered, _rows_of(board, board.usual, is_covered))
    positions, rows = np.full(len(board.usual), np.nan), is_covered.repeat(board.width)
    positions[rows] = table["position"].to_numpy()[: rows.sum()]
    entry.gives, entry.columns = Gives.POSITION, {"position": held_through_gaps(board, positions)}


def trials_on(
    table: GivenTable, board: Board, unit: str | None, odd: Mapping[str, str], has_prices: bool
) -> tuple[list[GivenTrial], list[str]]:
    """Return a trial per model, and notes. `odd` has the likely unit of each odd column."""
    (entries, notes), name = _entries(table, board, unit, odd), board.baseline.series.name
    judged = [entry for entry in entries if not entry.fault]
    covered = [entry.covers(board.width) for entry in judged]
    is_shared = np.all(covered or [board.spread(table.lines * 1.0)[:: board.width] > 0], axis=0)
    skipped = np.zeros(len(is_shared), dtype=np.intp)
    if not has_prices and "last" not in table.others:
        skipped = skipped_sessions(board.baseline.series)[board.forecast_origins]
    if "origin" not in table.keys and skipped.any() and (is_shared & (skipped == 0)).any():
        # Across a gap, a model may have known a later price than the random walk is given.
        notes.append(
            f"Left out {count(int(np.sum(is_shared & (skipped > 0))), 'forecast')} of {name}, for "
            "following a gap in its dates."
        )
        is_shared &= skipped == 0
    if not is_shared.any():
        raise DataError(f"The models share no origin on {name}. Judge them apart.")
    holes = holes_among(board, is_shared) & (skipped == 0)
    unseen = int(skipped[np.unique(board.forecast_origins, return_index=True)[1]].sum())
    for entry in judged if holes.any() or unseen else ():
        entry.caveat = _gaps(board, entry, is_shared, holes, unseen, len(judged)) or entry.caveat
    left_out = {
        e.name: int(np.sum(own & ~is_shared & (skipped == 0)))
        for e, own in zip(judged, covered, strict=True)
    }
    if counts := [f"{number:,} of {model}" for model, number in left_out.items() if number]:
        notes.append(
            f"The models are compared on the {count(int(is_shared.sum()), 'forecast')} of {name} "
            f"that they share. That leaves out {listing(counts)}."
        )
    notes += [f"On {name}, {entry.caveat.explanation}." for entry in judged if entry.caveat]
    usual = _rows_of(board, board.usual, is_shared)
    origins = board.forecast_origins[is_shared]
    spacing, horizon = usual_spacing(np.unique(origins)), board.baseline.settings.evaluation.horizon
    if spacing > horizon and table.keys.keys() == {"date"}:
        notes.append(
            f"The forecasts of {name} are {spacing} bars apart, and each is taken to be made "
            f"{count(horizon, 'bar')} before its date. If they are by the week or the month, set "
            "data.frequency."
        )
    sizes = int(origins[-1] - origins[0] + 1), len(board.baseline.series) - 1 - int(origins[-1])
    like = replace(board.baseline, n_origins=sizes[0], max_horizon=sizes[1])
    baseline = GivenTrial(like.series, like.settings, *sizes, like=like, table=usual, usual=usual)
    trials = []
    for entry in entries:
        own = usual.assign(gives=entry.gives.value)
        own = own if entry.fault else _table_of(board, entry, is_shared, usual)
        settings = _settings_of(like.settings, entry, table.log.source)
        trial = replace(baseline, settings=settings, table=own, fault=entry.fault)
        trials.append(replace(trial, left_out=left_out.get(entry.name, 0)))
    return trials or [baseline], notes


def _settings_of(baseline: Settings, entry: Entry, source: str) -> Settings:
    arguments = {MADE_ELSEWHERE.removeprefix("model."): source}
    arguments |= {TRAINED_UNTIL: entry.trained_until} if entry.trained_until else {}
    return baseline.updated(
        model=ModelSettings(name=entry.name, class_path="", arguments=arguments)
    )


def _check_values(table: GivenTable, board: Board, entry: Entry) -> None:
    own = entry.columns
    faults = {"a probability is outside 0 to 1": np.abs(own.get("p_up", 0.5) - 0.5) > 0.5}
    faults["a variance is below zero"] = own.get("sigma", 0) < 0
    for low in (name for name in own if name.startswith("lo_")):
        if (high := low.replace("lo", "hi")) not in own:
            raise DataError(
                f"{table.log.source}: {entry.name} has the bound {low}, and lacks {high}."
            )
        faults[f"{low} is above {high}"] = own[low] > own[high]
    for reason, is_wrong in faults.items():
        if np.any(is_wrong):
            table.refuse(board.rows[is_wrong[board.places]], f"for {entry.name}, {reason}")


def _rows_of(board: Board, rows: pd.DataFrame, is_kept: NDArray[np.bool_]) -> pd.DataFrame:
    return rows if is_kept.all() else rows[is_kept.repeat(board.width)].reset_index(drop=True)


def _table_of(
    board: Board, entry: Entry, is_kept: NDArray[np.bool_], usual: pd.DataFrame
) -> pd.DataFrame:
    """Return a model's forecast table, with the baseline's outcomes and rivals."""
    kept = slice(None) if is_kept.all() else is_kept.repeat(board.width)
    task = main_task(board.baseline.subject._replace(gives=entry.gives))
    own = {name: values[kept] for name, values in entry.columns.items()}
    if "is_conditional" in own:
        own["is_conditional"] = np.isin(own["is_conditional"], ["True", "true", "TRUE", "1"])
    if "status" in own:
        own["status"] = np.where(own["status"] == "", OK, own["status"])
    has_sigma, has_bounds = "sigma" in own, any(name.startswith("lo_") for name in own)
    blanks = filter(is_forecast_number, map(str, usual))
    defaults: dict[str, Any] = dict.fromkeys(blanks, np.nan)
    defaults["is_conditional"] = has_sigma or has_bounds
    defaults |= _BLANK_WORDS | {"sigma_from": OWN if has_sigma else ""}
    if entry.gives.has_point:
        defaults["point"] = usual["point"]
    if "score" in usual and entry.gives is not Gives.POSITION:
        defaults["score"] = implied_scores(entry.gives, own[entry.gives], usual["last"].to_numpy())
    columns = {name: value for name, value in (defaults | own).items() if name in usual}
    columns |= {"model": entry.name, "gives": entry.gives.value}
    rows = pd.DataFrame(dict(usual) | _sharing(columns, usual), copy=False)
    laid = {n: rows[n].to_numpy().reshape(-1, board.width) for n in ("point", "sigma_so_far")}
    final = task.final_columns(laid).items()
    rows = rows.assign(**{name: values.ravel() for name, values in final if name not in laid})
    if entry.caveat is not None:
        rows["caveat"] = ": ".join(entry.caveat)
    if entry.trained_until:
        rows[TRAINED_UNTIL] = entry.trained_until
    table = task.completed(task.layout.trial_table(rows, usual), Terms.of(board.baseline.settings))
    return table.fillna({TRAINED_UNTIL: ""}) if entry.trained_until else table


def _sharing(columns: Mapping[str, Any], usual: pd.DataFrame) -> dict[str, Any]:
    """Leave out the constants that the baseline has too, and give the NaNs one array."""
    blank, kept = pd.Series(np.nan, usual.index), {}
    for name, value in columns.items():
        if value is np.nan:
            kept[name] = blank
        elif np.ndim(value) or not (usual[name].iloc[0] == value and (usual[name] == value).all()):
            kept[name] = value
    return kept


def _gaps(
    board: Board,
    entry: Entry,
    is_shared: NDArray[np.bool_],
    holes: NDArray[np.bool_],
    unseen: int,
    models: int,
) -> Caveat | None:
    """Return a caveat if a model's gain could be that of leaving out the hard days."""
    subject = board.baseline.subject._replace(gives=entry.gives)

    def gains(own: Entry, is_kept: NDArray[np.bool_]) -> list[Floats]:
        table = _table_of(board, own, is_kept, _rows_of(board, board.usual, is_kept))
        grid = subject.layout.of(table)
        return [task.losses(grid).gains[0, 0] for task in (main_task(subject), own_task(subject))]

    filled = entry.columns | {entry.gives.value: at_its_worst(board, entry.gives, entry.values)}
    at_worst = gains(replace(entry, columns=filled), is_shared | holes)
    pairs = zip(gains(entry, is_shared), at_worst, strict=True)
    horizon = board.baseline.settings.evaluation.horizon
    if not any(
        survives(shown, 0, horizon, 1) and not survives(whole, unseen, horizon, models)
        for shown, whole in pairs
    ):
        return None
    advice = "Give the prices" if unseen else "Give every model's forecasts from every origin"
    return Caveat(
        GAPS,
        f"the gain of {entry.name} does not count, since the {int(holes.sum()) + unseen:,} "
        f"forecasts that are missing between the judged ones could undo it. {advice}",
    )
