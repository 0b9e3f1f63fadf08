"""Joining 20 quarterly fields to 505 real stocks as of each date, beside pandas' `merge_asof`.

Both start from the figures in a frame, and the results must be equal. It needs
OUTSAMPLE_REFERENCE_DATA.
"""

import os
import statistics
import time
from pathlib import Path

import numpy as np
import pandas as pd
from commands import PANEL

from outsample.config.features import ExogenousInput
from outsample.config.sweep import single_trial
from outsample.data.ingest import Sources
from outsample.data.reports import Reports
from outsample.features.joins import joined_to_all

FIELDS, TURNS = [f"field{number}" for number in range(20)], 7


def main() -> None:
    path = Path(os.environ["OUTSAMPLE_REFERENCE_DATA"]) / PANEL
    universe = Sources().universe(single_trial([f"data.path={path}", "panel=pooled"]))
    rng, names, dates = np.random.default_rng(0), universe.names, universe.dates
    ends = pd.date_range(dates[0], dates[-1], freq="QE", unit="ns")
    figures = pd.MultiIndex.from_product([names, ends], names=["ticker", "period"]).to_frame(False)
    figures["known"] = figures["period"] + pd.to_timedelta(rng.integers(20, 76, len(figures)), "D")
    figures[FIELDS] = rng.normal(size=(len(figures), len(FIELDS)))
    rows, columns = np.nonzero(~np.isnan(universe.price))
    bars = pd.DataFrame({"date": dates[rows], "ticker": pd.Index(names).take(columns)})

    def own() -> list[np.ndarray]:
        reports = Reports.of(figures, "known", names, "figures")
        spec = ExogenousInput(series="figures", known="known")
        return [joined_to_all(universe, [reports.numbers(name)], spec) for name in FIELDS]

    def peer() -> pd.DataFrame:
        right = figures.drop(columns="period").sort_values("known")
        keys = {"left_on": "date", "right_on": "known", "by": "ticker"}
        return pd.merge_asof(bars, right, **keys, allow_exact_matches=False)

    np.testing.assert_array_equal(np.array(own())[:, rows, columns].T, peer()[FIELDS])
    times: dict[object, list[float]] = {own: [], peer: []}
    for _ in range(TURNS):
        for join in (own, peer):
            started = time.perf_counter()
            join()
            times[join].append(time.perf_counter() - started)
    ours, theirs = map(statistics.median, times.values())
    print(f"{len(bars):,} rows: {ours:.2f} s, merge_asof {theirs:.2f} s, ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
