"""The time that `judge` takes over five million rows, beside `pandas.read_csv` of the same file.

The arguments are the number of rows, and then any of the forms to run.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import outsample

DATES, TURNS = 2500, 3
FORMS = ("Nixtla's, two models", "our own, two models", "scores, two models", "our own, 20 models")


def tables(rows: int, form: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the prices, and a table of noise in one of the forms."""
    rng, models = np.random.default_rng(0), 20 if "20" in form else 2
    series = rows // DATES // (models if "own" in form else 1)
    dates = pd.bdate_range("2010-01-04", periods=DATES + 1)
    closes = (50 * np.exp(rng.normal(0, 0.015, (series, DATES + 1)).cumsum(axis=1))).round(4)
    names = np.array([f"S{number:04}" for number in range(series)])
    prices = pd.DataFrame(closes.T, dates, names)
    keys = {"unique_id": names.repeat(DATES), "ds": np.tile(dates[1:], series)}
    noise = rng.normal(0, 0.002, (models, series * DATES))
    if "scores" in form:
        return prices, pd.DataFrame(keys | {"score_a": 500 * noise[0], "score_b": 500 * noise[1]})
    points = {f"m{number}": closes[:, :-1].ravel() * (1 + own) for number, own in enumerate(noise)}
    later = {"cutoff": np.tile(dates[:-1], series), "y": closes[:, 1:].ravel()}
    table = pd.DataFrame(keys | later | points)
    if "own" in form:
        table = table.melt(list(table)[:4], var_name="model", value_name="point")
        table.columns = pd.Index(["series", "date", "origin", "actual", "model", "point"])
    return prices, table


def seconds(work: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


def main(file: Path, rows: int, forms: list[str]) -> None:
    outsample.judge(*tables(60 * DATES, FORMS[0]))  # so that neither side's imports are timed
    print("| Table | `read_csv` | `judge` | Ratio |\n|---|--:|--:|--:|")
    for form in (form for form in FORMS if not forms or any(word in form for word in forms)):
        prices, table = tables(rows, form)
        table.to_csv(file, index=False)
        del table
        turns = [
            (seconds(pd.read_csv, file), seconds(outsample.judge, prices, file))
            for _ in range(TURNS)
        ]
        peer, ours = np.median(turns, axis=0)
        print(f"| {form} | {peer:.2f} s | {ours:.1f} s | {ours / peer:.1f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder) / "table.csv", int(sys.argv[1] if sys.argv[1:] else 5e6), sys.argv[2:])
