"""Chronos-Bolt, Chronos-2 and later, through chronos-forecasting."""

import warnings
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from outsample.errors import ConfigError
from outsample.features.transforms import Floats
from outsample.models.base import Reads
from outsample.models.pretrained.base import Pretrained
from outsample.models.pretrained.batches import Network, Window
from outsample.models.pretrained.weights import Weights


class Chronos(Pretrained):
    libraries: ClassVar[tuple[str, ...]] = ("chronos",)
    distributions: ClassVar[tuple[str, ...]] = ("chronos-forecasting", "transformers", "torch")

    checkpoint: str = "amazon/chronos-2"

    @property
    def reads(self) -> Reads:
        return Reads.NOTHING if _is_bolt(self.weights) else Reads.COVARIATES

    def longest_context(self) -> int:
        config = self.weights.config.get("chronos_config")
        if not isinstance(config, dict) or not {"quantiles", "context_length"} <= config.keys():
            raise ConfigError(
                f"model.checkpoint={self.checkpoint} is not Chronos-Bolt, Chronos-2 or a later one."
            )
        return int(config["context_length"])

    @classmethod
    def load(cls, weights: Weights, device: str) -> Network:
        return _Pipeline(weights, device)


def _is_bolt(weights: Weights) -> bool:
    return weights.config.get("chronos_pipeline_class") == "ChronosBoltPipeline"


class _Pipeline(Network):
    def __init__(self, weights: Weights, device: str) -> None:
        import torch
        from chronos import BaseChronosPipeline
        from transformers.utils import logging

        has_bars = logging.is_progress_bar_enabled()
        logging.disable_progress_bar()  # type: ignore[no-untyped-call]
        try:
            self._pipeline: Any = BaseChronosPipeline.from_pretrained(
                str(weights.folder),
                device_map=device,
                dtype=torch.float32,
                use_safetensors=True,
                trust_remote_code=False,
            )
        finally:
            if has_bars:
                logging.enable_progress_bar()  # type: ignore[no-untyped-call]
        self.name, self._is_bolt = weights.checkpoint, _is_bolt(weights)
        self.probabilities = np.array(self._pipeline.quantiles, dtype=np.float64)

    def predict(self, windows: Sequence[Window], horizon: int) -> Floats:
        import torch

        with warnings.catch_warnings(), torch.inference_mode():
            warnings.filterwarnings("ignore", "We recommend keeping prediction length")
            if self._is_bolt:
                series = [torch.from_numpy(window.values[0]) for window in windows]
                found = self._pipeline.predict(series, horizon)
            else:
                # With cross-learning, which is Chronos-3's default, an origin sees the later ones.
                size = sum(len(window.values) for window in windows)
                tasks = list(map(_task, windows))
                each = self._pipeline.predict(tasks, horizon, batch_size=size, cross_learning=False)
                found = torch.cat(each)
        return np.asarray(found.numpy().swapaxes(1, 2), dtype=np.float64)


def _task(window: Window) -> dict[str, Any]:
    series, *inputs = window.values
    names = [f"input{number:04}" for number in range(len(inputs))]
    return {
        "target": series,
        "past_covariates": dict(zip(names, inputs, strict=True)),
        "future_covariates": dict(zip(reversed(names), window.ahead[::-1], strict=False)),
    }
