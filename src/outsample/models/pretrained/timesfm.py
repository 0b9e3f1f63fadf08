"""TimesFM 2.5, through its own library."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from outsample.errors import ConfigError
from outsample.features.transforms import Floats
from outsample.models.pretrained.base import Pretrained
from outsample.models.pretrained.batches import Network, Window
from outsample.models.pretrained.weights import WEIGHTS, Weights

_MOST_ROWS, _LONGEST_HEAD = 16_384, 1024  # of context and horizon together; of its quantile head


class TimesFm(Pretrained):
    libraries: ClassVar[tuple[str, ...]] = ("timesfm",)
    distributions: ClassVar[tuple[str, ...]] = ("timesfm", "torch")

    checkpoint: str = "google/timesfm-2.5-200m-pytorch"

    def longest_context(self) -> int:
        if self.weights.config.get("quantile_horizon_length") != _LONGEST_HEAD:
            raise ConfigError(f"model.checkpoint={self.checkpoint} is not TimesFM 2.5 for PyTorch.")
        return _MOST_ROWS - _LONGEST_HEAD

    @classmethod
    def load(cls, weights: Weights, device: str) -> Network:
        return _Decoder(weights, device)


class _Decoder(Network):
    def __init__(self, weights: Weights, device: str) -> None:
        import timesfm
        import torch
        from safetensors.torch import load_file

        # Built with no storage, since drawing 200 million random weights takes seconds.
        with torch.device("meta"):
            self._model: Any = timesfm.TimesFM_2p5_200M_torch(torch_compile=False)
        module = self._model.model
        module.load_state_dict(load_file(weights.folder / WEIGHTS, device), assign=True)
        module.device, module.device_count = torch.device(device), 1
        module.eval()
        self.name = weights.checkpoint
        self.probabilities = np.array(module.config.quantiles, dtype=np.float64)

    def predict(self, windows: Sequence[Window], horizon: int) -> Floats:
        """Use the flags that its makers recommend, but for those that standard scores replace."""
        import timesfm

        series = [window.values[0] for window in windows]
        config = timesfm.ForecastConfig(
            max_context=max(map(len, series)),
            max_horizon=horizon,
            per_core_batch_size=len(series),
            use_continuous_quantile_head=horizon <= _LONGEST_HEAD,
            force_flip_invariance=True,
            infer_is_positive=False,
            fix_quantile_crossing=True,
        )
        self._model.compile(config)  # which only sets the flags
        mean_and_quantiles = self._model.forecast(horizon, series)[1]
        return np.asarray(mean_and_quantiles[..., 1:], dtype=np.float64)
