"""From rows of raw inputs to what a regressor takes."""

from dataclasses import dataclass

import numpy as np

from outsample.errors import FitError
from outsample.features.history import History
from outsample.features.preprocessing import Preprocessor
from outsample.features.transforms import Floats


@dataclass(frozen=True)
class Encoder:
    preprocessor: Preprocessor
    sequence_rows: int | None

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
