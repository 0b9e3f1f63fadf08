"""Finding a series' file in a folder by its name, so that the folder's other files are not read."""

from pathlib import Path

from outsample.config.data import DataSettings
from outsample.data.reading.files import read_path
from outsample.data.reading.formats import is_price_file, series_name
from outsample.data.reading.log import Reading
from outsample.errors import DataError, listing


def read_from_folder(symbol: str, data: DataSettings) -> Reading:
    """The file may be named after the series or its ticker, in either case, with or without ^."""
    folder = Path(str(data.path)).expanduser()
    if not folder.exists():
        raise DataError(f"There is no folder {data.path}.")
    files = sorted(folder.iterdir()) if folder.is_dir() else [folder]
    wanted = {_plain(symbol), _plain(data.ticker(symbol))}
    found = [f for f in files if is_price_file(f.name) and _plain(series_name(f.name)) in wanted]
    if not found:
        raise DataError(f"{data.path} has no file for {symbol}, such as {symbol}.csv.")
    if len(found) > 1:
        raise DataError(
            f"{data.path} has several files for {symbol}: {listing(f.name for f in found)}."
        )
    reading = read_path(found[0], data)
    if reading.table["series"].nunique() > 1:
        raise DataError(f"{found[0]} holds several series. Read it with data=file.")
    return reading.renamed(symbol)


def _plain(name: str) -> str:
    return name.removeprefix("^").lower()
