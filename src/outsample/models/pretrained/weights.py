"""Finding a checkpoint's two files, in a folder or on the Hugging Face hub, at a fixed revision."""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from outsample.activity import waiting_for
from outsample.config.pretraining import known_checkpoints
from outsample.errors import ConfigError, ServiceError, listing, one_line, suggestion

CONFIG, WEIGHTS = "config.json", "model.safetensors"

_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*", re.ASCII)
_SHA256 = re.compile(r"[0-9a-f]{64}")
# By these keys, a config makes the libraries fetch code or read other files than the two.
_NAMES_CODE = re.compile(r"auto_map|custom_pipelines|quantization_config|transformers_weights")
_NAMES_KERNELS = re.compile(r"_implementation|kernel")


@dataclass(frozen=True)
class Weights:
    """`revision` is a commit of the hub, or a digest of a folder's files."""

    checkpoint: str
    revision: str
    folder: Path
    is_from_hub: bool

    @property
    def config(self) -> dict[str, Any]:
        return _config(self.folder / CONFIG, self.revision)

    def fetched(self) -> Path:
        """Return the folder, after downloading the weights if it lacks them."""
        if self.is_from_hub and not (self.folder / WEIGHTS).exists():
            with waiting_for(f"downloading {self.checkpoint}"):
                _download(self.checkpoint, WEIGHTS, self.revision)
        return self.folder

    def trained_until(self) -> str | None:
        """Return the last day of its training data, if these very weights are known."""
        known = known_checkpoints().get(self.checkpoint) if self.is_from_hub else None
        return known["trained_until"] if known and known["sha256"] == _hub_digest(self) else None


def find_weights(checkpoint: str, revision: str | None) -> Weights:
    folder = Path(checkpoint).expanduser()
    if checkpoint and folder.is_dir():
        weights = _in_folder(folder.resolve(), revision)
    elif _HUB_NAME.fullmatch(checkpoint):
        weights = _on_hub(checkpoint, revision)
    else:
        raise ConfigError(
            f"model.checkpoint={checkpoint} is neither a folder nor a name on the hub. "
            + suggestion(checkpoint, known_checkpoints())
        )
    _refuse_code(weights)
    return weights


def _in_folder(folder: Path, revision: str | None) -> Weights:
    if lacking := [name for name in (CONFIG, WEIGHTS) if not (folder / name).is_file()]:
        raise ConfigError(
            f"model.checkpoint={folder} has no {' and no '.join(lacking)}. Only safetensors are "
            "loaded, since other formats can run code."
        )
    digests = "".join(_file_digest(folder / name) for name in (CONFIG, WEIGHTS))
    found = hashlib.sha256(digests.encode()).hexdigest()[:40]
    if revision not in (None, found):
        raise ConfigError(
            f"The weights in {folder} are not those of model.revision={revision}. Put those back, "
            "or test the new ones with model.revision=null."
        )
    return Weights(str(folder), found, folder, is_from_hub=False)


@cache
def _on_hub(checkpoint: str, revision: str | None) -> Weights:
    """Ask once in a process, so that all the trials of a sweep get the same revision."""
    folder = _download(checkpoint, CONFIG, revision).parent
    return Weights(checkpoint, folder.name, folder, is_from_hub=True)


def _download(checkpoint: str, name: str, revision: str | None) -> Path:
    from huggingface_hub import hf_hub_download

    with _hub_errors(checkpoint, name, revision):
        return Path(str(hf_hub_download(checkpoint, name, revision=revision)))


@contextmanager
def _hub_errors(checkpoint: str, name: str, revision: str | None) -> Iterator[None]:
    from huggingface_hub import errors

    try:
        yield
    except errors.RevisionNotFoundError as error:
        raise ConfigError(
            f"{checkpoint} has no model.revision={revision}. With null, it is the latest."
        ) from error
    except errors.RemoteEntryNotFoundError as error:
        raise ConfigError(
            f"The hub has no {name} of {checkpoint}. Check the name. Only safetensors are loaded, "
            "since other formats can run code."
        ) from error
    except errors.RepositoryNotFoundError as error:
        raise ConfigError(
            f"model.checkpoint={checkpoint} is no folder, and the hub has no such model that you "
            f"may read: a private one needs HF_TOKEN. {suggestion(checkpoint, known_checkpoints())}"
        ) from error
    except Exception as error:  # the client lets through whatever its transport raises
        at = f" --revision {revision}" if revision else ""
        raise ServiceError(
            f"Cannot download {checkpoint}, and it is not in the cache "
            f"({one_line(error.__cause__ or error)[:150]}). Check its name and the network. Or run "
            f"`hf download {checkpoint}{at} --local-dir FOLDER` on a machine that reaches the hub, "
            "copy that folder here, and set model.checkpoint=FOLDER."
        ) from error


@cache
def _hub_digest(weights: Weights) -> str:
    """Return the weights' SHA-256, by which the hub and its cache name a large file."""
    from huggingface_hub import get_hf_file_metadata, hf_hub_url

    if (path := weights.folder / WEIGHTS).exists():
        return name if _SHA256.fullmatch(name := path.resolve().name) else _file_digest(path)
    with _hub_errors(weights.checkpoint, WEIGHTS, weights.revision):
        url = hf_hub_url(weights.checkpoint, WEIGHTS, revision=weights.revision)
        return str(get_hf_file_metadata(url).etag)


def _file_digest(path: Path) -> str:
    status = path.stat()
    return _digest_while_unchanged(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@cache
def _digest_while_unchanged(path: Path, *stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _config(path: Path, revision: str) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, TypeError, ValueError) as error:
        raise ConfigError(f"Cannot read {path}: {one_line(error)}") from error


def _refuse_code(weights: Weights) -> None:
    keys = [
        key
        for key, value in weights.config.items()
        if _NAMES_CODE.search(key) or (_NAMES_KERNELS.search(key) and "/" in str(value))
    ]
    keys += [path.name for path in weights.folder.glob("adapter_config.json")]
    if keys:
        raise ConfigError(
            f"{weights.checkpoint} asks for code or files beside its weights ({listing(keys)}), "
            "and those are never loaded. Save it as a plain config.json and model.safetensors."
        )
