"""The most that is read. Past these, a file is refused before it can exhaust the memory."""

from outsample.errors import DataError

MAX_BYTES = 2 * 2**30  # of a file or download, packed or unpacked
MAX_COLUMNS = 20_000
MAX_CELLS = 500_000_000  # of a Parquet file or a sheet, which store repeats in next to no space

# Prices pack to a third or a tenth of their size. What swells far more is refused early.
_MAX_EXPANSION = 200
_ALWAYS_UNPACKED = 64 * 2**20


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(f"it is larger than the limit of {MAX_BYTES / 2**30:g} GiB. Split it.")


def check_unpacked_size(unpacked: int, packed: int) -> None:
    limit = min(MAX_BYTES, max(_ALWAYS_UNPACKED, _MAX_EXPANSION * packed))
    if unpacked > limit:
        raise DataError(
            f"it unpacks to more than {limit / 2**20:,.0f} MiB, the limit for a file of its size. "
            "Unpack or split it."
        )


def check_shape(columns: int, rows: int = 1) -> None:
    if columns > MAX_COLUMNS:
        raise DataError(f"it has more than the limit of {MAX_COLUMNS:,} columns. Split it.")
    if columns * rows > MAX_CELLS:
        raise DataError(f"it has more than the limit of {MAX_CELLS:,} cells. Split it.")
