"""A year of nights for five series, through the command and its workers, with all that goes wrong.

It raises unless every forecast is in the ledger once and each event is warned of. Each command is
forked from a process that has imported the libraries, which spares every night the same seconds.
"""

import os
import shutil
import signal
import sqlite3
import statistics
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from processes import cli, succeed

NAMES = TICKED, SPLIT, REVISED, DELISTED, _ = ["BP.L", "^SPLIT", "EURUSD=X", "GONE", "PLAIN"]
HISTORY, HORIZON = 300, 2
NIGHT = ["nightly", "--once", "runner=inline", "runner.workers=1"]


class Events(NamedTuple):
    """The night of each, counted from 0."""

    bad_tick: int = 30
    split: int = 60
    revision: int = 90
    delisting: int = 120
    outage: int = 150  # the first of five
    mlflow_down: int = 180
    move: int = 200
    kill: int = 220
    end: int = 250


SHORT = Events(1, 2, 3, 3, 4, 10, 11, 12, 14)


def published(truth: pd.DataFrame, night: int, at: Events) -> dict[str, pd.Series]:
    """What the source says that night."""
    prices = {name: truth[name][: HISTORY + night + 1].copy() for name in NAMES}
    if night == at.bad_tick:
        prices[TICKED].iloc[-1] /= 100
    if night < at.split:
        prices[SPLIT] *= 2
    if at.revision - 2 <= night < at.revision:
        prices[REVISED].iloc[HISTORY + at.revision - 2] *= 1.01
    prices[DELISTED] = prices[DELISTED][: HISTORY + at.delisting]
    return prices


def set_the_scene(now: pd.Timestamp, is_killed: bool) -> None:
    from outsample.pipeline import nightly
    from outsample.tracking.ledger import Ledger

    def insert_then_die(ledger, table, rows):
        insert(ledger, table, rows)
        if table == "forecasts" and REVISED in set(rows["series"]):  # inside its transaction
            os.kill(os.getpid(), signal.SIGKILL)

    nightly.utc_now, insert = lambda: now, Ledger._insert
    if is_killed:
        Ledger._insert = insert_then_die


def run_night(home: Path, now: pd.Timestamp, is_killed: bool = False):
    prepare = partial(set_the_scene, now, is_killed)
    return cli(*NIGHT, cwd=home, prepare=prepare, forks_workers=False, COLUMNS="1000")


class Eve(NamedTuple):
    """A workspace as it was before a night, so that early and late nights can be timed in turns."""

    backup: Path
    home: Path
    now: pd.Timestamp

    def seconds(self) -> float:
        shutil.rmtree(self.home, ignore_errors=True)
        shutil.copytree(self.backup, self.home)
        started = time.perf_counter()
        done = run_night(self.home, self.now)
        assert done.returncode == 0, done.stdout + done.stderr
        return time.perf_counter() - started


def replay(folder: Path, at: Events, kept_nights: tuple[int, ...] = ()) -> list[Eve]:
    dates = pd.bdate_range("2019-01-01", periods=HISTORY + at.end, name="Date")
    moves = np.random.default_rng(0).normal(0, 0.01, (len(dates), len(NAMES)))
    truth = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), dates, NAMES)
    (home := folder / "first").mkdir()
    (home / "data").mkdir()
    printed, eves = {}, []
    for night in (n for n in range(at.end) if not at.outage <= n < at.outage + 5):
        if night == at.move:
            home = home.rename(folder / "second")
        for name, prices in published(truth, night, at).items():
            prices.rename("Close").to_csv(home / "data" / f"{name}.csv")
        if not night:
            sweep = ["data.path=data", "model=ridge", f"evaluation.horizon={HORIZON}"]
            succeed("sweep", *sweep, "evaluation.origins=100", "runner=inline", cwd=home)
            succeed("promote", "--no-baseline", cwd=home)
        database, is_down = home / "mlruns" / "mlflow.db", night == at.mlflow_down
        if is_down:
            content = database.read_bytes()
            database.write_bytes(b"out of order" * 100)
        now = dates[HISTORY + night].tz_localize("UTC") + pd.Timedelta("30h")
        if night in kept_nights:
            eves.append(Eve(shutil.copytree(home, folder / f"before {night}"), home, now))
        done = run_night(home, now, night == at.kill)
        printed[night] = done.stdout + done.stderr
        if is_down:
            database.write_bytes(content)
        assert done.returncode == {at.mlflow_down: 2, at.kill: -9}.get(night, 0), printed[night]
        if f"{DELISTED}: The data is stale" in " ".join(done.stdout.split()):
            succeed("promote", "--retire", DELISTED, cwd=home)
    assert not (folder / "first").exists()
    check_warnings({night: " ".join(text.split()) for night, text in printed.items()}, at)
    check_ledger(home, truth, at)
    return eves


def check_warnings(printed: dict[int, str], at: Events) -> None:
    expected = {
        "is held back": [at.bad_tick],
        f"{SPLIT}: This is a revision": [at.split],
        f"{REVISED}: This is a revision": [at.revision],
        "supersede the old": [at.revision],
        "Filled in 5 missed origins": [at.outage + 5],
        "The forecasts are in the ledger": [at.mlflow_down],
        "that had waited for MLflow": [at.mlflow_down + 1],
        "It has moved from": [at.move],
        "was cut short": [at.kill + 1],
    }
    found = {words: [n for n, text in printed.items() if words in text] for words in expected}
    assert found == expected, found
    assert sum("The data is stale" in text for text in printed.values()) == 1


def check_ledger(home: Path, truth: pd.DataFrame, at: Events) -> None:
    query = """
        SELECT series, origin, step, last, actual FROM forecasts
        LEFT JOIN latest_outcomes USING (series, origin, step) ORDER BY origin, step
    """
    with closing(sqlite3.connect(home / ".outsample" / "ledger.db")) as ledger:
        rows = pd.read_sql(query, ledger, parse_dates="origin")
    for name in NAMES:
        prices = truth[name][HISTORY : HISTORY + (at.delisting if name == DELISTED else at.end)]
        own, steps = rows[rows["series"] == name], range(1, HORIZON + 1)
        assert own["origin"].tolist() == prices.index.repeat(HORIZON).tolist(), name
        scale = np.where((name == SPLIT) & (np.arange(len(prices)) < at.split), 2, 1)
        outcomes = np.column_stack([scale * prices.shift(-step) for step in steps])
        np.testing.assert_allclose(own["actual"], outcomes.ravel(), rtol=1e-9, err_msg=name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        eves = replay(Path(scratch), Events(), kept_nights=(9, 249))
        turns = [[eve.seconds() for eve in eves] for _ in range(7)]
    early, late = map(statistics.median, zip(*turns, strict=True))
    print(f"Night 10: {early:.2f} s; night 250: {late:.2f} s, {late / early:.2f} times")
