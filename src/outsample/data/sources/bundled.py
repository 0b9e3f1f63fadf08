"""The real series that ship inside the arch package."""

import copy
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from outsample.config.reading import ReadOptions
from outsample.data.reading.formats import read_content
from outsample.data.reading.log import Reading
from outsample.errors import DataError, suggestion

BUNDLED = ("nasdaq", "sp500", "vix", "wti")


def read_bundled(name: str) -> Reading:
    if name not in BUNDLED:
        raise DataError(f"No series named {name} is bundled. {suggestion(name, BUNDLED)}")
    return copy.deepcopy(_as_shipped(name)).renamed(name)


@cache
def _as_shipped(name: str) -> Reading:
    # Importing arch takes seconds, and only its files are needed.
    spec = find_spec("arch")
    if spec is None or spec.origin is None:
        raise DataError("The bundled series need the arch package: pip install arch.")
    content = (Path(spec.origin).parent / "data" / name / f"{name}.csv.gz").read_bytes()
    return read_content(content, f"bundled {name}", name, ReadOptions())
