"""A year of nights for a universe that the real yfinance downloads from a server on loopback.

It raises unless every origin ends with the ranking that a backtest on the true prices gives, and
each event is warned of on its night. The pauses between downloads are not waited for.
"""

import sqlite3
import tempfile
import time
import warnings
from contextlib import closing
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd
from yahoo_site import BAD_GATEWAY, TOO_MANY, bars_reply, sent_to, yahoo_site

import outsample
from processes import cli, succeed

HISTORY, BETWEEN_DIVIDENDS = 150, 63
TRIAL = ["panel=pooled", "model=ridge", "features.lags=3", "panel.members=members.csv"]
INLINE = ["runner=inline", "runner.workers=1"]
OLD, NEW, SLOW, FAILING = "S001", "RENAMED", "S002", "S003"
LATE = ["S004", "S005"]


class Events(NamedTuple):
    """The nights of each, counted from 0."""

    stocks: int = 200
    listings: tuple[int, ...] = (20, 110, 200)  # each one's first download meets a 502
    delistings: tuple[int, ...] = (35, 36, 140, 230)  # the first nights without a bar
    rename: int = 60
    late: tuple[int, ...] = (10, 75, 141, 190)
    slow: int = 90  # one ticker lags for three nights
    cut_file: int = 120
    rate_limits: tuple[int, ...] = (5, 76, 160)
    outage: int = 170  # of one ticker, through all tries
    end: int = 250


SHORT = Events(12, (3,), (2,), 9, (1,), 4, 10, (1,), 11, 13)


class Market:
    """The true prices and memberships, and what is known of them on each night."""

    def __init__(self, at: Events) -> None:
        self.at, rng = at, np.random.default_rng(0)
        self.dates = pd.bdate_range("2019-01-01", periods=HISTORY + at.end)
        self.listed = {f"L{night}": night for night in at.listings}
        self.dead = {f"S{6 + number:03}": night for number, night in enumerate(at.delistings)}
        names = [*(f"S{number:03}" for number in range(at.stocks)), *self.listed]
        moves = rng.normal(0, 0.015, (len(self.dates), len(names)))
        self.adjusted = pd.DataFrame(50 * np.exp(moves.cumsum(axis=0)), self.dates, names)
        paid = np.add.outer(np.arange(len(self.dates)), np.arange(len(names))) // BETWEEN_DIVIDENDS
        self.closes = self.adjusted * 0.995**paid
        for table in (self.adjusted, self.closes):
            for name, night in self.listed.items():
                table.loc[self.dates < self.day(night), name] = np.nan
            for name, night in self.dead.items():
                table.loc[self.day(night) :, name] = np.nan
            table[NEW] = table[OLD]
            table.loc[self.day(at.rename) :, OLD] = np.nan

    def day(self, night: int) -> pd.Timestamp:
        return self.dates[HISTORY + night]

    def replies(self, night: int) -> dict[str, tuple[int, bytes]]:
        at, replies = self.at, {}
        lags = dict.fromkeys(LATE if night in at.late else (), 1)
        lags |= {SLOW: night - at.slow + 1} if 0 <= night - at.slow < 3 else {}
        gone = {name for name, last in self.dead.items() if night > last + 1}
        for name in set(self.closes) - gone - {NEW if night < at.rename else OLD}:
            closes = self.closes[name][: self.day(night - lags.get(name, 0))].dropna()
            if len(closes):
                adjusted = self.adjusted[name][closes.index]
                replies[name] = bars_reply(closes, adjusted * closes.iloc[-1] / adjusted.iloc[-1])
        return replies | ({FAILING: BAD_GATEWAY} if night == at.outage else {})

    def members(self, night: int) -> pd.DataFrame:
        """Nobody tells this file of a delisting."""
        spells = {name: ["2000-01-03", ""] for name in self.closes if name.startswith("S")}
        spells |= {n: [self.day(on).date(), ""] for n, on in self.listed.items() if on <= night}
        if night >= self.at.rename:
            spells[OLD][1] = self.day(self.at.rename).date()
            spells[NEW] = [spells[OLD][1], ""]
        table = pd.DataFrame(spells, ["start_date", "end_date"]).T.rename_axis("ticker")
        return table[:4] if night == self.at.cut_file else table


def set_the_scene(address: str, cache: Path, now: pd.Timestamp) -> None:
    import yfinance
    from curl_cffi.requests import Session

    from outsample.data.sources import retry
    from outsample.pipeline import nightly

    Session.request, retry.time = sent_to(lambda: address), SimpleNamespace(sleep=lambda _: None)
    yfinance.set_tz_cache_location(str(cache))
    nightly.utc_now = lambda: now


def replay(home: Path, at: Events) -> None:
    market = Market(at)
    with yahoo_site() as site:
        for night in range(at.end):
            site.replies = market.replies(night)
            site.faults["S000"] = [TOO_MANY] * 4 if night in at.rate_limits else []
            site.faults[f"L{night}"] = [BAD_GATEWAY] * 2 if night in at.listings else []
            market.members(night).to_csv(home / "members.csv")
            now = market.day(night).tz_localize("UTC") + pd.Timedelta("30h")
            scene = {"cwd": home, "prepare": partial(set_the_scene, site.url, home / "cache", now)}
            if not night:
                source = ["data=yahoo", f"data.symbols=[{','.join(market.closes)}]"]
                succeed("run", *source, *TRIAL, "evaluation.origins=40", *INLINE, **scene)
                succeed("promote", "--no-baseline", cwd=home)
            done = cli("nightly", "--once", *INLINE, **scene)
            assert done.returncode == 0, done.stdout + done.stderr
            assert not any(site.faults.values())
    with closing(sqlite3.connect(home / ".outsample" / "ledger.db")) as ledger:
        check_warnings(ledger, market)
        check_rankings(ledger, market, home)


def check_warnings(ledger: sqlite3.Connection, market: Market) -> None:
    at, query = (
        market.at,
        "SELECT nights.rowid - 1, message FROM warnings JOIN nights USING (night)",
    )
    warned = ledger.execute(query).fetchall()
    expected = [
        *((night, "Joined", name) for name, night in market.listed.items()),
        *((night, "held back", name) for name, night in market.dead.items()),
        *((night + 5, "Left", name) for name, night in market.dead.items()),
        *((night, "held back", ", ".join(LATE)) for night in at.late),
        (at.rename, "Renamed", f"{OLD} to {NEW}"),
        (at.slow, "held back", SLOW),
        (at.slow + 1, "is partial", SLOW),
        (at.slow + 3, "supersede those of", str(market.day(at.slow).date())),
        (at.cut_file, "held back", "no longer in members.csv"),
        (at.outage, "502", FAILING),
        (at.outage, "held back", FAILING),
    ]
    for night, *words in expected:
        texts = [text for own, text in warned if own == night]
        assert any(all(word in text for word in words) for text in texts), (night, words, texts)
    held = {night for night, text in warned if "is held back" in text}
    assert held == {night for night, what, _ in expected if what == "held back"}


def check_rankings(ledger: sqlite3.Connection, market: Market, home: Path) -> None:
    query = "SELECT * FROM latest_rankings ORDER BY origin, series"
    issued = pd.read_sql(query, ledger, parse_dates="origin")
    assert not issued["partial"].any()
    assert issued["origin"].nunique() == market.at.end
    test = [f"evaluation.origins={market.at.end - 1}", "evaluation.refit=1"]
    with warnings.catch_warnings(action="ignore"):
        members = f"panel.members={home / 'members.csv'}"
        tested = outsample.backtest(market.adjusted, [*TRIAL[:-1], members, *test]).forecasts
    tested = tested[tested["model"] == "ridge"].sort_values(["origin", "series"])
    issued = issued[issued["origin"] < issued["origin"].max()]  # a backtest needs an outcome
    for name in ("origin", "series"):
        assert issued[name].tolist() == tested[name].tolist()
    np.testing.assert_allclose(issued["score"], tested["score"], rtol=1e-6, atol=1e-10)
    returns = market.adjusted.assign(**{OLD: market.adjusted[NEW]}).pct_change().shift(-1).stack()
    true = returns.reindex(pd.MultiIndex.from_frame(issued[["origin", "series"]]))
    np.testing.assert_allclose(issued["actual_return"], true, atol=1e-9)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        started = time.perf_counter()
        replay(Path(scratch), Events())
    print(f"Every origin has the backtest's ranking, after {time.perf_counter() - started:.0f} s.")
