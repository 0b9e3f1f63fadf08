"""Reading a list of symbols, of which some may fail."""

import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from outsample.config.data import DataSettings
from outsample.data.arrow import parquet_frame
from outsample.data.reading.log import Reading, ReadLog
from outsample.data.sources.bundled import BUNDLED, read_bundled
from outsample.data.sources.named import read_from_folder
from outsample.data.sources.retry import Pace, RetriesSpentError
from outsample.errors import DataError, listing
from outsample.text import digest
from outsample.workspace import Workspace, write_atomically

Failures = Mapping[str, DataError]  # by symbol

_MOST_IN_A_ROW = 3  # passing faults, after which the service is taken to be down
_KEPT_SECONDS = 12 * 3600
_NOTES = "outsample.notes"


class SymbolsError(DataError):
    """Some symbols of a list cannot be read, while so many others `arrived`."""

    def __init__(self, failures: Failures, arrived: int) -> None:
        can_resume = arrived and any(isinstance(e, RetriesSpentError) for e in failures.values())
        advice = "\nWhat arrived is kept, so the same command goes on from there."
        super().__init__(explained(failures) + (advice if can_resume else ""))
        self.failures = failures

    def __reduce__(self) -> tuple[type[DataError], tuple[str]]:
        return DataError, (str(self),)


def read_symbols(symbols: Sequence[str], data: DataSettings) -> tuple[list[Reading], Failures]:
    """Return what arrives, and why the others do not. A list that breaks off can be resumed."""
    shelf, pace = _Shelf(Workspace.current(), data), Pace()
    kept, arrived, failures = shelf.load(symbols), dict[str, Reading](), dict[str, DataError]()
    latest, in_a_row, is_probed, is_whole = None, 0, False, False
    try:
        for symbol in sorted(symbols, key=kept.__contains__):
            # One kept download is made again, to see whether a bar has closed since.
            if is_probed and symbol in kept and kept[symbol].table["date"].max() >= latest:
                continue
            if in_a_row == _MOST_IN_A_ROW and _is_downloaded(symbol, data):
                reason = f"{_MOST_IN_A_ROW} downloads in a row failed, so no more were tried."
                failures[symbol] = RetriesSpentError(f"Cannot download {symbol}: {reason}")
                continue
            try:
                arrived[symbol] = _read_symbol(symbol, data, pace)
            except DataError as error:
                failures[symbol] = error
                in_a_row = in_a_row + 1 if isinstance(error, RetriesSpentError) else 0
                continue
            in_a_row, is_probed = 0, is_probed or symbol in kept
            if kept:
                last = arrived[symbol].table["date"].max()
                latest = last if latest is None else max(latest, last)
        is_whole = not any(isinstance(error, RetriesSpentError) for error in failures.values())
    finally:
        if is_whole:
            shelf.clear(kept)
        else:
            shelf.keep(arrived)
    found = kept | arrived
    lacking = {symbol: error for symbol, error in failures.items() if symbol not in found}
    return [found[symbol] for symbol in symbols if symbol in found], lacking


def explained(failures: Failures) -> str:
    """Name every symbol that failed, with each cause once."""
    by_cause = defaultdict(list)
    for symbol, error in failures.items():
        is_download = str(error).startswith("Cannot download")
        by_cause[str(error).partition(": ")[2].split("\n")[0] if is_download else symbol].append(
            symbol
        )
    lines = []
    for first, *others in by_cause.values():
        likewise = f" The same goes for {listing(others, len(others))}." if others else ""
        lines.append(f"{failures[first]}{likewise}")
    return "\n".join(lines)


def _is_downloaded(symbol: str, data: DataSettings) -> bool:
    is_bundled = data.source == "bundled" or (data.source == "named" and symbol in BUNDLED)
    return not is_bundled and data.path is None


def _read_symbol(symbol: str, data: DataSettings, pace: Pace) -> Reading:
    if not _is_downloaded(symbol, data):
        is_bundled = data.source == "bundled" or symbol in BUNDLED
        return read_bundled(symbol) if is_bundled else read_from_folder(symbol, data)
    from outsample.data.sources.web import read_fred
    from outsample.data.sources.yahoo import read_yahoo

    if data.source == "fred":
        return read_fred(symbol, data, pace)
    try:
        return read_yahoo(data.ticker(symbol), data, pace).renamed(symbol)
    except DataError as error:
        if data.source != "named":
            raise
        raise type(error)(
            f"{error}\nOr name a folder that has {symbol}.csv: data.path=FOLDER"
        ) from error


@dataclass(frozen=True)
class _Shelf:
    """The downloads of a list that broke off. Losing one only costs its download."""

    workspace: Workspace
    data: DataSettings

    def load(self, symbols: Iterable[str]) -> dict[str, Reading]:
        kept = {}
        for symbol in symbols:
            with suppress(Exception):  # damage surfaces as almost any error
                if time.time() - (path := self._path(symbol)).stat().st_mtime < _KEPT_SECONDS:
                    table = parquet_frame(path.read_bytes())
                    source, *notes = table.attrs.pop(_NOTES)
                    log = ReadLog(source, len(table), doubts=notes, is_replay=True)
                    kept[symbol] = Reading(table, [log])
        return kept

    def keep(self, readings: Mapping[str, Reading]) -> None:
        for symbol in (symbol for symbol in readings if _is_downloaded(symbol, self.data)):
            table = (reading := readings[symbol]).table.copy(deep=False)
            table.attrs = {**table.attrs, _NOTES: [reading.logs[0].source, *reading.warnings()]}
            with suppress(OSError):
                write_atomically(self._path(symbol), table.to_parquet(index=False))

    def clear(self, symbols: Iterable[str]) -> None:
        for symbol in symbols:
            with suppress(OSError):
                self._path(symbol).unlink()

    def _path(self, symbol: str) -> Path:
        name = digest([self.data.source, self.data.url, self.data.ticker(symbol), symbol])
        return self.workspace.state / "downloads" / f"{name}.parquet"
