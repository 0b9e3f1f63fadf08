"""What pretrained models share: their settings, and what they are shown of a history."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cache
from importlib.util import find_spec
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from outsample.activity import waiting_for
from outsample.config.pretraining import UNKNOWN, last_training_day
from outsample.config.section import as_name
from outsample.config.settings import Settings
from outsample.data.measures import floored_log
from outsample.errors import ConfigError, FitError, OutsampleError, one_line
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import BatchFitted, Fitted, Model, PriceForecast, target_path
from outsample.models.estimate import Estimate
from outsample.models.pretrained.batches import Network, Window, expecting, quantiles_of
from outsample.models.pretrained.weights import Weights, find_weights
from outsample.models.quantiles import (
    from_offsets,
    from_target_quantiles,
    mean_of_exp,
    quantiles_at,
)
from outsample.models.variance.base import (
    FittedVariance,
    Origins,
    mean_of,
    require_inputs,
    whole_day_ratio,
)

_LEAST_ROWS = 16


class Pretrained(Model):
    """It is shown the latest `context` rows at each origin, and learns nothing from a fit."""

    learns_variance: ClassVar[bool] = True

    checkpoint: str
    revision: Annotated[str | None, BeforeValidator(as_name)] = None
    context: Annotated[int, Field(ge=_LEAST_ROWS)] = 512
    trained_until: Annotated[str, BeforeValidator(last_training_day)] = UNKNOWN
    device: Literal["auto", "cpu", "gpu"] = "auto"

    @model_validator(mode="after")
    def _is_installed(self) -> Self:
        if not all(map(find_spec, ("torch", *self.libraries))):
            raise ConfigError(
                f"This model needs {self.distributions[0]}. Install it with: pip install "
                "'outsample[pretrained]'\nIn a clone: pip install '.[pretrained]'."
            )
        return self

    @classmethod
    @abstractmethod
    def load(cls, weights: Weights, device: str) -> Network: ...

    @abstractmethod
    def longest_context(self) -> int:
        """Return the most rows that its weights take, or raise ConfigError if they are not its."""

    @property
    def weights(self) -> Weights:
        return find_weights(self.checkpoint, self.revision)

    def network(self) -> Network:
        return _loaded(type(self), self.weights, self.device)

    def pinned(self, given: dict[str, Any], settings: Settings) -> dict[str, Any]:
        for key in settings.tuning.grid:
            if key.rpartition(".")[2] in ("checkpoint", "revision", "trained_until"):
                raise ConfigError(f"tuning.grid.{key} cannot be tuned. Sweep model.{key} instead.")
        if self.context > (longest := self.longest_context()):
            raise ConfigError(
                f"model.context={self.context} is too long: {self.checkpoint} takes {longest:,}."
            )
        weights, is_stated = self.weights, given.get("trained_until") is not None
        return given | {
            "checkpoint": weights.checkpoint,
            "revision": weights.revision,
            # A window grows between refits, and a night would then be shown fewer rows.
            "context": max(_LEAST_ROWS, min(self.context, settings.evaluation.window or longest)),
            "trained_until": self.trained_until if is_stated else weights.trained_until(),
        }

    def min_rows(self, horizon: int) -> int:
        return _LEAST_ROWS

    def check_data(self, history: History) -> None:
        self.weights.fetched()  # before any worker starts, and where its progress shows

    def expecting(self, histories: Iterable[History]) -> AbstractContextManager[None]:
        histories = list(histories)
        # Scaled inputs are known only once their scaler is fitted.
        if any(h.features.scale != "auto" or h.features.pca for h in histories):
            return nullcontext()
        try:
            return expecting(self.network(), map(self.window, histories), len(histories))
        except OutsampleError:  # which each fit will then report
            return nullcontext()

    def fit(self, history: History) -> Fitted:
        self.network()
        is_beside_a_price = _measure(history) and not history.is_variance
        return (_FittedVariance if is_beside_a_price else _FittedTarget)(Estimate(), self)

    def window(self, history: History) -> Window:
        latest = history.rows(max(0, len(history) - self.context), len(history))
        series = latest.target
        if measure := _measure(history):
            variances = latest.variances(measure)
            series = floored_log(variances, np.array(mean_of(variances)))
        scheduled = latest.known_ahead(np.arange(len(latest)), 0)
        return Window(np.vstack([series, latest.inputs.T, scheduled.T]), latest.ahead.T)

    def quantiles(self, histories: Sequence[History]) -> tuple[Floats, Floats]:
        """Return the probabilities, and the quantiles by history and step. Any that cross swap."""
        network = self.network()
        quantiles = quantiles_of(network, map(self.window, histories), len(histories))
        return network.probabilities, np.sort(quantiles)


def _measure(history: History) -> str | None:
    """Name the measure of variance whose log is forecast, if that is the task."""
    target = history.transform.settings
    is_own = history.is_variance and target.transform in ("none", "log")
    return target.variance or ("auto" if is_own else None)


@cache
def _loaded(kind: type[Pretrained], weights: Weights, device: str) -> Network:
    weights.fetched()
    with waiting_for(f"loading {weights.checkpoint}"):
        import torch

        gpus = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
        gpu = next((name for name in gpus if gpus[name] and device != "cpu"), None)
        if device == "gpu" and gpu is None:
            raise FitError("model.device=gpu, and PyTorch finds no GPU")
        try:
            return kind.load(weights, gpu or "cpu")
        except Exception as error:  # each library has errors of its own
            raise FitError(f"cannot load {weights.checkpoint}: {one_line(error)}") from error


@dataclass(frozen=True)
class _FittedTarget(BatchFitted):
    """Its point is the median, but for a series of variances the mean."""

    has_training_rows: ClassVar[bool] = False

    model: Pretrained

    def forecast_each(self, histories: Sequence[History]) -> Iterator[PriceForecast]:
        require_inputs(histories)
        return self._forecasts(histories)

    def one_step(self, history: History, first: int = 0) -> Floats:
        history, values = replace(history, horizon=1), np.full(len(history), np.nan)
        if known := [history.rows(0, row) for row in range(max(_LEAST_ROWS, first), len(history))]:
            paths = map(target_path, self._forecasts(known), known)
            values[-len(known) :] = [path[0] for path in paths]
        return values

    def _forecasts(self, histories: Sequence[History]) -> Iterator[PriceForecast]:
        probabilities, quantiles = self.model.quantiles(histories)
        if _measure(histories[0]):
            for logs, mean in zip(quantiles, mean_of_exp(probabilities, quantiles), strict=True):
                yield from_offsets(mean, probabilities, logs - np.log(mean)[:, None], True)
            return
        medians = quantiles_at(np.array([0.5]), probabilities, quantiles)[..., 0]
        for history, median, values in zip(histories, medians, quantiles, strict=True):
            yield from_target_quantiles(history, median, probabilities, values)


@dataclass(frozen=True)
class _FittedVariance(FittedVariance):
    has_training_rows: ClassVar[bool] = False

    model: Pretrained

    def forecast_each(self, histories: Sequence[History]) -> Iterator[PriceForecast]:
        require_inputs(histories)
        return super().forecast_each(histories)

    def variances(self, history: History, origins: Origins, steps: int) -> Floats:
        history, context = replace(history, horizon=steps), self.model.context
        shown = [history.rows(max(0, row + 1 - context), row + 1) for row in origins.tolist()]
        measures = [rows.variances(str(_measure(history))) for rows in shown]
        ratios = np.array(list(map(whole_day_ratio, shown, measures)))
        has_moved = np.array([mean_of(values) > 0 for values in measures])
        means = mean_of_exp(*self.model.quantiles(shown))
        return np.asarray(means * (ratios * has_moved)[:, None])
