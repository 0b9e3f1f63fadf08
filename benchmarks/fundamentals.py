"""False wins of a quarterly figure that moves the price when it is reported, however it is dated.

Nothing can be forecast in these panels. A win counts unless it has a caveat other than `survivors`,
which they all have. The argument is the number of panels (200).
"""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import outsample

STOCKS, DAYS, MOVE = 30, 630, 0.12  # the last is per standard deviation of the figure
TEST = ["panel=pooled", "model=signal", "model.input=eps", "evaluation.origins=300"]

Way = tuple[str, pd.DataFrame, list[str]]


def panel(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return long tables of prices, and of figures that come 20 to 75 days after their quarter."""
    rng, dates = np.random.default_rng(seed), pd.bdate_range("2019-01-01", periods=DAYS)
    names, ends = (
        [f"S{n:02}" for n in range(STOCKS)],
        pd.date_range("2018-09-30", dates[-1], freq="QE"),
    )
    reports = pd.MultiIndex.from_product([names, ends], names=["ticker", "period"]).to_frame(False)
    lags = pd.to_timedelta(rng.integers(20, 76, len(reports)), "D")
    reports["reported"] = reports["period"] + lags + pd.offsets.BDay(0)
    reports["eps"] = 5 + (news := rng.normal(size=len(reports)))
    moves, rows = rng.normal(0, 0.01, (DAYS + 1, STOCKS)), dates.searchsorted(reports["reported"])
    np.add.at(moves, (rows, np.arange(STOCKS).repeat(len(ends))), MOVE * news)
    closes = pd.DataFrame(50 * np.exp(moves[:-1].cumsum(axis=0)), dates.rename("date"), names)
    return closes.rename_axis(columns="ticker").stack().rename("close").reset_index(), reports


def ways(prices: pd.DataFrame, reports: pd.DataFrame, folder: Path) -> Iterator[Way]:
    def filled(days: "pd.Series[pd.Timestamp]") -> pd.DataFrame:
        dated = reports[["ticker", "eps"]].assign(date=days.astype(prices["date"].dtype))
        return pd.merge_asof(prices, dated.sort_values("date"), on="date", by="ticker")

    def in_a_file(columns: list[str], keys: str) -> list[str]:
        reports[["ticker", *columns, "eps"]].to_csv(path := folder / "f.csv", index=False)
        return [f"features.exogenous=[{{series:'{path}',column:eps{keys}}}]"]

    daily = filled(reports["period"])
    starts = reports["period"] - pd.offsets.QuarterBegin(startingMonth=1)
    yield "a file, with `known`", prices, in_a_file(["period", "reported"], ",known:reported")
    yield "a file, by the quarter's end", prices, in_a_file(["period"], "")
    yield "the same, with that as `known`", prices, in_a_file(["period"], ",known:period")
    yield "a daily column, from the report", filled(reports["reported"]), []
    yield "a daily column, from the quarter's end", daily, []
    yield "the same, with `delay:1`", daily, ["model.delay=1"]
    yield "the same, over the price", daily.assign(eps=daily["eps"] / daily["close"]), []
    yield "a daily column, from the quarter's start", filled(starts), []


def outcomes(seed: int, folder: Path) -> dict[str, tuple[bool, bool]]:
    """Return for each way whether it wins, and whether it wins with no caveat."""
    found = {}
    for name, prices, settings in ways(*panel(seed), folder):
        verdict = outsample.backtest(prices, [*TEST, *settings]).verdict.iloc[0]
        caveats = set(str(verdict["caveats"]).split(",")) - {"survivors", ""}
        found[name] = bool(verdict["skilled"]), bool(verdict["skilled"] and not caveats)
    return found


def main(folder: Path, panels: str = "200") -> None:
    every = [outcomes(seed, folder) for seed in range(int(panels))]
    print("| The figure is in | Wins | With no caveat |\n|---|--:|--:|")
    for name in every[0]:
        wins, clean = np.mean([one[name] for one in every], axis=0)
        print(f"| {name} | {wins:.1%} | {clean:.1%} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        main(Path(scratch), *sys.argv[1:])
