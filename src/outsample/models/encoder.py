"""From rows of raw inputs to what a regressor takes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from outsample.errors import FitError
from outsample.features.history import History
from outsample.features.preprocessing import Preprocessor
from outsample.features.scaling import Scaler
from outsample.features.transforms import Floats


@dataclass(frozen=True)
class Encoder:
    preprocessor: Preprocessor
    sequence_rows: int | None
    ahead_scaler: Scaler | None = None

    @classmethod
    def fit(cls, history: History, sequence_rows: int | None) -> "Encoder":
        scaler = None
        if history.ahead_names and history.features.scale not in ("none", "range", "logistic"):
            scaler = Scaler.fit(history.known_ahead(np.arange(len(history)), 0))
        return cls(Preprocessor.fit(history), sequence_rows, scaler)

    def with_ahead(
        self,
        inputs: Floats,
        history: History,
        origins: NDArray[np.intp],
        step: int,
        is_mean: bool = False,
    ) -> Floats:
        """Add what the origins knew of the day of this step, or of all the days up to it."""
        if not history.ahead_names:
            return inputs
        ahead = history.mean_ahead(origins, step) if is_mean else history.known_ahead(origins, step)
        ahead = ahead if self.ahead_scaler is None else self.ahead_scaler.apply(ahead)
        if self.sequence_rows is not None:
            ahead = ahead[:, None].repeat(self.sequence_rows, axis=1)
        return np.concatenate([inputs, ahead], axis=-1)

    @property
    def reach(self) -> int:
        return self.preprocessor.settings.rows_to_scale + (self.sequence_rows or 1) - 1

    def all_rows(self, history: History) -> Floats:
        scaled = self.preprocessor.apply(history.inputs)
        if self.sequence_rows is None:
            return scaled
        scaled = np.vstack([np.full((self.sequence_rows - 1, scaled.shape[1]), np.nan), scaled])
        windows = np.lib.stride_tricks.sliding_window_view(scaled, self.sequence_rows, axis=0)
        return windows.swapaxes(1, 2)

    def last_rows(self, latest: Floats) -> Floats:
        """`latest` is origins by `reach` by inputs."""
        if np.isnan(latest).any():
            raise FitError("an input is missing at the origin, or older than its max_age")
        scaled = self.preprocessor.apply(latest)
        return scaled[:, -1] if self.sequence_rows is None else scaled[:, -self.sequence_rows :]
