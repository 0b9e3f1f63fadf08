"""Time and peak memory of `read_prices` beside `pandas.read_csv`, on clean files of 200 series."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.csv

SERIES = 200
SIZES = (100_000, 1_000_000, 10_000_000)
REPEATS = 5
READERS = {
    "pandas": "pandas.read_csv(path, parse_dates=['Date'])",
    "outsample": "read_prices(path)",
}
# A process per reading, so that its peak memory is its own. Imports are left out of both figures.
PROGRAM = """
import re, sys, time
import pandas
from outsample import read_prices

def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])

path, before, started = sys.argv[1], peak(), time.perf_counter()
rows = len({reader})
print(rows, time.perf_counter() - started, peak() - before)
"""


def write_file(path: Path, rows: int, by_date: bool) -> None:
    rng, days = np.random.default_rng(0), rows // SERIES
    close = 100 * np.exp(rng.normal(0, 0.005, (SERIES, days)).cumsum(axis=1)).ravel()
    table = pd.DataFrame(
        {
            "Date": np.tile(pd.bdate_range(end="2024-12-31", periods=days).date, SERIES),
            "Symbol": np.repeat([f"S{number:03}" for number in range(SERIES)], days),
            "Open": close * 0.999,
            "High": close * 1.01,
            "Low": close * 0.99,
            "Close": close,
            "Volume": rng.integers(10**3, 10**7, rows),
        }
    )
    if by_date:
        table = table.iloc[np.arange(rows).reshape(SERIES, days).T.ravel()]
    options = pyarrow.csv.WriteOptions(quoting_style="none", quoting_header="none")
    pyarrow.csv.write_csv(
        pyarrow.Table.from_pandas(table.round(4), preserve_index=False), path, options
    )


def measure(reader: str, path: Path, rows: int) -> tuple[float, float]:
    """Seconds and megabytes."""
    command = [sys.executable, "-c", PROGRAM.format(reader=READERS[reader]), str(path)]
    rows_read, seconds, size = subprocess.check_output(command, text=True).split()
    if int(rows_read) != rows:
        raise SystemExit(f"{reader} lost rows")
    return float(seconds), int(size) / 1e6


def report(order: str, folder: Path) -> None:
    paths = {rows: folder / f"{rows}.csv" for rows in SIZES}
    for rows, path in paths.items():
        write_file(path, rows, by_date=order == "date")
    # The cases take turns, so that a slow spell of the machine falls on all of them.
    cases = [(reader, rows) for rows in SIZES for reader in READERS]
    turns = [[measure(reader, paths[rows], rows) for reader, rows in cases] for _ in range(REPEATS)]
    results = dict(zip(cases, np.median(turns, axis=0), strict=True))
    for rows in SIZES:
        (peer, _), (seconds, memory) = results["pandas", rows], results["outsample", rows]
        growth = ""
        if (smaller := results.get(("outsample", rows // 10))) is not None:
            growth = f"{seconds / smaller[0]:.1f}×, {memory / smaller[1]:.1f}×"
        cells = [f"{rows:,}", order, f"{peer:.2f} s", f"{seconds:.2f} s", f"{seconds / peer:.2f}"]
        print("|", " | ".join([*cells, f"{memory:,.0f} MB", growth]), "|", flush=True)


def main() -> None:
    print("| Rows | Sorted by | pandas | outsample | Ratio | Memory | Time, memory for 10× rows |")
    print("|--:|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for order in ("series", "date"):
            report(order, Path(folder))


if __name__ == "__main__":
    main()
