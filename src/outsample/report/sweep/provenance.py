"""What a sweep asked, and the commands and data that made it."""

import shlex
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from outsample.boards.leaderboard import Leaderboard
from outsample.config.data import DataSettings
from outsample.config.settings import INPUT_KEYS
from outsample.config.trading import CASH
from outsample.data.ingestion import ingest
from outsample.data.sources.bundled import BUNDLED
from outsample.data.table import day
from outsample.errors import count, listing, without_secrets
from outsample.report.page import Text

_MOST_NAMED, _MOST_SOURCES = 3, 20
_OF_A_SOURCE = ("source", "path", "url", "snapshot")
_SERVICES = {
    "bundled": "the bundled series",
    "yahoo": "Yahoo Finance",
    "fred": "FRED",
    "named": "the bundled series or Yahoo Finance",
}


def question(boards: Sequence[Leaderboard]) -> str:
    """Word what the leading verdicts answer."""
    series_by_subject: dict[str, dict[str, None]] = defaultdict(dict)
    for board in boards:
        trial = board.first_trial
        series_by_subject[board.lead_task.subject_on(trial.terms)][trial.series] = None
    subjects_by_series = defaultdict(list)
    for what, series in series_by_subject.items():
        subjects_by_series[listing(series, _MOST_NAMED)].append(what)
    asked = ", or ".join(
        f"{' or '.join(of)} of {names}" for names, of in subjects_by_series.items()
    )
    runs = (run for board in boards for run in (*board.trials, *board.failed))
    models = list(dict.fromkeys(run.model for run in runs))
    who = f"any trial of {_either(models)}" if models else "any trial"
    if all(board.task.trades for board in boards):
        names = listing(dict.fromkeys(b.first_trial.series for b in boards), _MOST_NAMED)
        return f"Does {who} trade {names} at a higher Sharpe ratio than every naive rival?"
    *shorter, longest = sorted({b.first_trial.terms.horizon for b in boards})
    steps = _either([*map(str, shorter), count(longest, "step")])
    return f"Does {who} forecast {asked}, {steps} ahead, better than every naive rival?"


def _either(choices: Sequence[str]) -> str:
    *others, last = choices
    if len(others) > 2 * _MOST_NAMED:
        return listing(choices, 2 * _MOST_NAMED)
    return f"{', '.join(others)} or {last}" if others else last


def provenance_blocks(
    boards: Sequence[Leaderboard], shown: Sequence[Leaderboard], commands: Sequence[str]
) -> Iterator[Text]:
    """Yield the commands and the sources. Only the `shown` boards are read for their dates."""
    for command in commands:
        yield Text(_without_secrets(command), "command")
    runs = [run for board in boards for run in (*board.ranked, *board.failed)]
    by_source = defaultdict(list)
    for run in runs:
        by_source[tuple(run.params.get(f"data.{key}") for key in _OF_A_SOURCE)].append(run)
    for of_source in list(by_source.values())[:_MOST_SOURCES]:
        series = listing(dict.fromkeys(run.series for run in of_source))
        yield Text(f"{series}, from {_source([run.params for run in of_source])}.", label="Data")
    if (more := len(by_source) - _MOST_SOURCES) > 0:
        yield Text(f"The trials' runs in MLflow name {count(more, 'more source')}.", "note")
    if inputs := dict.fromkeys(name for run in runs for name in _other_inputs(run.params)):
        yield Text(f"{listing(inputs)}.", label="Other inputs")
    yield from _dates(shown)


def _without_secrets(command: str) -> str:
    """Hide secrets word by word, so that the command's quotes stay balanced."""
    if (hidden := without_secrets(command)) == command:
        return command
    try:
        return shlex.join(map(without_secrets, shlex.split(command)))
    except ValueError:  # they were not balanced to begin with
        return hidden


def _source(runs: Sequence[Mapping[str, Any]]) -> str:
    """Name the one source that all the runs' settings read, with its snapshot."""
    source, path, url, snapshot = (runs[0].get(f"data.{key}", "") for key in _OF_A_SOURCE)
    if source in ("file", "url", "named") and (path or url):
        return without_secrets(path or url) + _snapshot(snapshot)
    is_known = source in _SERVICES and (source != "bundled" or _is_bundled(runs, snapshot))
    place = _SERVICES[source] if is_known else "a table that was passed in or stored"
    return place + _snapshot(snapshot)


def _is_bundled(runs: Sequence[Mapping[str, Any]], snapshot: str | None) -> bool:
    """Compare the snapshots, since a table from Python has the default source's settings too."""
    symbols = tuple(dict.fromkeys(symbol for params in runs for symbol in params["data.symbols"]))
    if not (symbols and set(symbols) <= set(BUNDLED)):
        return False
    data = {key[5:]: value for key, value in runs[0].items() if key.startswith("data.")}
    data = {name: data[name] for name in DataSettings.model_fields if name in data}
    bundled = DataSettings.model_validate(data | {"symbols": symbols, "snapshot": None})
    return snapshot is None or snapshot == ingest(bundled).snapshot


def _other_inputs(params: Mapping[str, Any]) -> Iterator[str]:
    deflator = {key: params.get(f"target.deflator.{key}") for key in ("series", "snapshot")}
    for other in (*(spec for key in INPUT_KEYS for spec in params.get(key, ())), deflator):
        if other["series"]:
            yield without_secrets(other["series"]) + _snapshot(other["snapshot"])
    for cash in cashes if isinstance(cashes := params.get(CASH), list) else ():
        yield f"cash from {without_secrets(cash['series'])}{_snapshot(cash['snapshot'])}"
    if members := params.get("panel.members"):
        yield f"the members in {without_secrets(members)}"


def _snapshot(snapshot_id: str | None) -> str:
    return f" (snapshot {snapshot_id})" if snapshot_id else ""


def _dates(boards: Sequence[Leaderboard]) -> Iterator[Text]:
    titles_by_span = defaultdict(list)
    for board in (board for board in boards if board.ranked):
        run = board.baseline or board.ranked[0]
        table = run.load()
        ends = pd.Series([table["origin"].min(), table["origin"].max(), table["date"].max()])
        first, last, outcome = map(day, ends.to_numpy())
        start = run.params.get("data.start")
        span = (
            f"the origins run from {first} to {last}, and the outcomes to {outcome}. Models learn "
            f"from {f'the rows since {start}' if start else 'earlier rows'}."
        )
        titles_by_span[span].append(board.title)
    for span, titles in titles_by_span.items():
        yield Text(f"On {listing(titles, _MOST_NAMED)}, {span}", label="Dates")
