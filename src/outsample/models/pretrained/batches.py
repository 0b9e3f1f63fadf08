"""Sending windows through a network in batches. Each is forecast from its own values alone."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from outsample.activity import announce
from outsample.features.transforms import Floats

_MOST_WINDOWS, _MOST_VALUES = 128, 2**16  # in a batch


class Window(NamedTuple):
    """What a network is shown at one origin."""

    values: Floats  # the series and then each input, by rows
    ahead: Floats  # the last few of those inputs, by the steps that are forecast

    def key(self) -> bytes:
        shapes = str((self.values.shape, self.ahead.shape)).encode()
        return hashlib.sha256(shapes + self.values.tobytes() + self.ahead.tobytes()).digest()


class Network(ABC):
    """Loaded weights, which give the quantiles at `probabilities`."""

    name: str
    probabilities: Floats

    @abstractmethod
    def predict(self, windows: Sequence[Window], horizon: int) -> Floats:
        """Return the quantiles of one batch, as windows by steps by probabilities."""


_expected: ContextVar[dict[tuple[Network, bytes], Floats] | None] = ContextVar(
    "expected", default=None
)


def quantiles_of(network: Network, windows: Iterable[Window], total: int) -> Floats:
    """Return the quantiles of each window's series, by step. One batch is held at a time."""
    known = {} if (expected := _expected.get()) is None else expected
    keys: list[tuple[Network, bytes]] = []
    batch: dict[tuple[Network, bytes], Window] = {}
    for window in windows:
        keys.append(key := (network, window.key()))
        if key not in known:
            batch[key] = window
        is_full = len(batch) >= min(_MOST_WINDOWS, _MOST_VALUES / window.values.size)
        if is_full or (batch and len(keys) == total):
            announce(f"{network.name}, {len(keys) - len(batch):,} of {total:,} forecasts")
            known.update(zip(batch, _predicted(network, list(batch.values())), strict=True))
            batch.clear()
    announce("")
    return np.array([known[key] for key in keys])


@contextmanager
def expecting(network: Network, windows: Iterable[Window], total: int) -> Iterator[None]:
    """Forecast these windows together, and keep their quantiles until the block ends."""
    token = _expected.set({} if (known := _expected.get()) is None else known)
    try:
        with suppress(Exception):  # each origin is then tried alone, and says what went wrong
            quantiles_of(network, windows, total)
        yield
    finally:
        _expected.reset(token)


def _predicted(network: Network, windows: Sequence[Window]) -> Floats:
    """Standardise in double precision first, since the networks work in single."""
    scaled, centres, sizes = zip(*map(_standardised, windows), strict=True)
    quantiles = np.zeros((len(windows), windows[0].ahead.shape[1], len(network.probabilities)))
    if moving := [number for number, size in enumerate(sizes) if size]:
        quantiles[moving] = network.predict([scaled[n] for n in moving], quantiles.shape[1])
    return np.asarray(np.reshape(centres, (-1, 1, 1)) + np.reshape(sizes, (-1, 1, 1)) * quantiles)


def _standardised(window: Window) -> tuple[Window, float, float]:
    """Return the window with each row in standard scores, and the series' centre and size."""
    values = np.ma.masked_invalid(window.values) if np.isnan(window.values).any() else window.values
    lowest, highest = np.ma.filled(values.min(axis=1), 0), np.ma.filled(values.max(axis=1), 0)
    is_flat = lowest == highest
    centres = np.where(is_flat, lowest, np.ma.filled(values.mean(axis=1), 0))[:, None]
    sizes = np.where(is_flat, 1, np.ma.filled(values.std(axis=1), 1))[:, None]
    first = len(centres) - len(window.ahead)
    ahead = (window.ahead - centres[first:]) / sizes[first:]
    scaled = Window((window.values - centres) / sizes, ahead)
    return scaled, centres[0, 0], 0 if is_flat[0] else sizes[0, 0]
