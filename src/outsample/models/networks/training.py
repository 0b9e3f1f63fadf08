"""Training a torch module with Lightning, leaving no file, log line or global state behind."""

import copy
import logging
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, Protocol

import pytorch_lightning as lightning
import torch
from lightning_fabric.plugins.environments.lightning import LightningEnvironment
from torch import Tensor, nn, optim

from outsample.errors import FitError
from outsample.features.transforms import Floats
from outsample.models.learner import tail_split

Batch = tuple[Tensor, Tensor]

_LEARNING_RATES = {"sgd": 0.05, "rmsprop": 0.003, "lbfgs": 1.0}
_USUAL_RATE = 0.01
_VALIDATED_AT_ONCE = 20_000
_WHOLE_BATCH = ("rprop", "lbfgs")  # their steps assume that the loss does not change under them


class Recipe(Protocol):
    """What training needs of a model: its network, and how to train it."""

    @property
    def optimizer(self) -> Literal["adam", "adamw", "sgd", "rmsprop", "rprop", "lbfgs"]: ...
    @property
    def learning_rate(self) -> float | None: ...
    @property
    def weight_decay(self) -> float: ...
    @property
    def batch_size(self) -> int: ...
    @property
    def max_epochs(self) -> int: ...
    @property
    def patience(self) -> int: ...
    @property
    def validation(self) -> float: ...
    @property
    def device(self) -> str: ...
    def network(self, input_count: int) -> Any: ...


class Trained:
    """A `Regressor`. It predicts on the CPU in double precision, whatever trained it."""

    def __init__(self, settings: Recipe, seed: int) -> None:
        self._settings, self._seed = settings, seed

    def fit(self, inputs: Floats, labels: Floats) -> None:
        settings, split = self._settings, tail_split(len(labels), self._settings.validation)
        every = _Batches(inputs, labels)
        size = split if settings.optimizer in _WHOLE_BATCH else settings.batch_size
        with _contained(self._seed):
            task = _Task(settings, settings.network(inputs.shape[-1]), every.in_order(split))
            trainer = lightning.Trainer(
                accelerator=settings.device,
                devices=1,
                max_epochs=settings.max_epochs,
                barebones=True,  # no logger, checkpoint or progress bar, and so no folder
                plugins=[LightningEnvironment()],  # keeps Lightning from detecting a SLURM cluster
            )
            try:
                trainer.fit(task, _Shuffled(every, split, size))
            except SystemExit:  # Lightning's answer to Ctrl-C
                raise KeyboardInterrupt from None
        if not task.best_weights:
            raise FitError("the training diverged: lower model.learning_rate")
        task.network.load_state_dict(task.best_weights)
        self._network = task.network.cpu().double().eval()
        self.curves, self.best_epoch = task.curves, task.best_epoch

    def predict(self, inputs: Floats) -> Any:
        with torch.no_grad(), _one_thread():
            return self._network(torch.tensor(inputs)).numpy()


@contextmanager
def _one_thread() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@contextmanager
def _contained(seed: int) -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"), torch.random.fork_rng(), _one_thread():
            torch.manual_seed(seed)
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


class _Batches:
    """Examples become tensors a batch at a time, since a panel's may not fit in memory as one."""

    def __init__(self, inputs: Floats, labels: Floats) -> None:
        self._inputs, self._labels = inputs, labels[:, None]

    def __getitem__(self, rows: Any) -> Batch:
        inputs, labels = self._inputs[rows], self._labels[rows]
        return torch.tensor(inputs, dtype=torch.float32), torch.tensor(labels, dtype=torch.float32)

    def in_order(self, first: int) -> Callable[[], Iterator[Batch]]:
        starts = range(first, len(self._labels), _VALIDATED_AT_ONCE)
        return lambda: (self[start : start + _VALIDATED_AT_ONCE] for start in starts)


class _Shuffled:
    """The first `count` examples. A DataLoader would fetch and collate them row by row."""

    def __init__(self, batches: _Batches, count: int, size: int) -> None:
        self._batches, self._count, self._size = batches, count, size

    def __len__(self) -> int:
        return math.ceil(self._count / self._size)

    def __iter__(self) -> Iterator[Batch]:
        for rows in torch.randperm(self._count).split(self._size):  # type: ignore[no-untyped-call]
            yield self._batches[rows.numpy()]


class _Task(lightning.LightningModule):
    """Stops when the window's tail has not improved for a while, and keeps the best weights."""

    def __init__(
        self, settings: Recipe, network: nn.Module, tail: Callable[[], Iterator[Batch]]
    ) -> None:
        super().__init__()
        self.settings, self.network, self._tail = settings, network, tail
        self.curves: dict[str, list[float]] = {"training": [], "validation": []}
        self.best_weights: dict[str, Any] = {}
        self.best_epoch, self._least = 0, math.inf
        self._batch_losses: dict[int, float] = {}

    def configure_optimizers(self) -> optim.Optimizer:
        name, weights = self.settings.optimizer, self.network.parameters()
        rate = self.settings.learning_rate or _LEARNING_RATES.get(name, _USUAL_RATE)
        match name:
            case "adam":
                return optim.Adam(weights, rate)
            case "adamw":
                return optim.AdamW(weights, rate, weight_decay=self.settings.weight_decay)
            case "sgd":
                return optim.SGD(weights, rate, momentum=0.9)
            case "rmsprop":
                return optim.RMSprop(weights, rate)
            case "rprop":
                return optim.Rprop(weights, rate)
            case "lbfgs":
                return optim.LBFGS(weights, rate, max_iter=5, line_search_fn="strong_wolfe")

    def training_step(self, batch: Batch, number: int) -> Tensor:
        loss = self._error(batch)
        self._batch_losses[number] = loss.item()
        decay = self.settings.weight_decay
        if decay and self.settings.optimizer != "adamw":
            loss = loss + decay / 2 * sum(w.square().sum() for w in self.network.parameters())
        return loss

    def on_train_epoch_end(self) -> None:
        self.network.eval()
        with torch.no_grad():
            errors = [
                (self._error((x.to(self.device), y.to(self.device))).item(), len(y))
                for x, y in self._tail()
            ]
        examples = sum(size for _, size in errors)
        loss = sum(error * (size / examples) for error, size in errors)
        self.network.train()
        self.curves["training"].append(sum(self._batch_losses.values()) / len(self._batch_losses))
        self.curves["validation"].append(loss)
        epoch = self.current_epoch + 1
        if loss < self._least:
            self._least, self.best_epoch = loss, epoch
            self.best_weights = copy.deepcopy(self.network.state_dict())
        self.trainer.should_stop = epoch - self.best_epoch >= self.settings.patience

    def _error(self, batch: Batch) -> Tensor:
        return nn.functional.mse_loss(self.network(batch[0]), batch[1])
