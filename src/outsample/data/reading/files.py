"""Reading a file, a folder or a glob."""

import glob
from pathlib import Path

from outsample.config.reading import ReadOptions
from outsample.data.reading.finishing import finished
from outsample.data.reading.formats import (
    SUFFIXES,
    combine,
    is_price_file,
    naming,
    parse_content,
    price_files,
    series_name,
)
from outsample.data.reading.limits import MAX_BYTES, check_size
from outsample.data.reading.log import Reading
from outsample.errors import DataError, listing, suggestion


def read_path(path: str | Path, options: ReadOptions) -> Reading:
    with naming(str(path)):
        try:
            files = _files(Path(path).expanduser())
        except (OSError, ValueError, RuntimeError) as error:
            raise DataError(f"{getattr(error, 'strerror', None) or error}.") from error
    readings = [
        parse_content(file_content(file), str(file), series_name(file.name), options)
        for file in files
    ]
    return finished(combine(readings, str(path), options), options)


def _files(path: Path) -> list[Path]:
    if path.is_dir():
        names = price_files(file.name for file in path.iterdir() if file.is_file())
        files = [path / name for name in sorted(names)]
        if not files:
            raise DataError(f"the folder has no file that ends in {listing(SUFFIXES, 30)}.")
        return files
    if path.exists():
        return [path]
    matches = glob.glob(str(path), recursive=True)  # noqa: PTH207 - Path.glob takes no absolute pattern
    files = sorted(file for file in map(Path, matches) if file.is_file())
    if not files:
        near = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = suggestion(path.name, filter(is_price_file, near))
        raise DataError(f"there is no such file. {hint}".strip())
    return files


def file_content(file: Path) -> bytes:
    with naming(str(file)):
        try:
            check_size(file.stat().st_size)
            with file.open("rb") as stream:
                # A pipe or device states no size.
                content = stream.read() if file.is_file() else stream.read(MAX_BYTES + 1)
        except OSError as error:
            raise DataError(f"{error.strerror}.") from error
        check_size(len(content))
    return content
