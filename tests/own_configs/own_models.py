"""Models as a user would write them, some of them broken on purpose."""

import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np


@dataclass
class Spy:
    """Forecasts no change, and keeps what it was handed."""

    fits: ClassVar[list] = []
    forecasts: ClassVar[list] = []

    def fit(self, history):
        self.fits.append(history)
        return self

    def forecast(self, history):
        self.forecasts.append(history)
        return np.zeros(history.horizon)


@dataclass
class Faulty:
    fault: str
    rows: int

    def fit(self, history):
        print("chatter that must not reach the terminal")
        if self.fault == "raise" or (self.fault == "fit_once" and len(history) == self.rows):
            raise ValueError("no luck")
        if self.fault == "die":
            os._exit(7)
        if self.fault == "hang":
            Path("hanging").touch()
            deadline = time.monotonic() + 600
            while not Path("go_on").exists() and time.monotonic() < deadline:
                time.sleep(0.1)
        if self.fault == "write":
            history.target[0] = 0
        if self.fault == "threads":
            from threadpoolctl import threadpool_info

            assert {pool["num_threads"] for pool in threadpool_info()} == {1}
        if self.fault.startswith("meet"):
            Path(self.fault).touch()
            deadline = time.monotonic() + 600
            while len(list(Path().glob("meet*"))) < 2:
                assert time.monotonic() < deadline, "the trials did not run side by side"
                time.sleep(0.05)
        return self

    def forecast(self, history):
        if self.fault == "forecast_once" and len(history) == self.rows:
            raise ValueError("no luck")
        value = np.nan if self.fault == "blank" else 0.01
        return np.full(history.horizon + (self.fault == "length"), value)


@dataclass
class Counted:
    """Notes each fit in the current folder. It waits while that has a file `wait_NUMBER`."""

    number: int

    def fit(self, history):
        with Path("fits").open("a") as log:
            print(self.number, os.getpid(), file=log)
        while Path(f"wait_{self.number}").exists():
            time.sleep(0.05)
        return self

    def forecast(self, history):
        return np.full(history.horizon, 0.01 * self.number * history.target[-1])


@dataclass
class Cheat:
    trick: str

    def fit(self, history):
        return self

    def forecast(self, history):
        if self.trick == "dice":
            return np.random.default_rng().normal(0, 0.01, history.horizon)
        # A view leads back to the array that it was cut from.
        return history.target.base[len(history) :][: history.horizon]
