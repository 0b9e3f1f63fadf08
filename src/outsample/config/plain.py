"""Checking overrides that come from someone who may choose settings, but may not run code."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from outsample.config.groups import load_groups
from outsample.config.interpolation import MISSING
from outsample.config.overrides import parse_override
from outsample.config.pretraining import known_checkpoints
from outsample.config.settings import Settings
from outsample.config.sweep import expand
from outsample.errors import ConfigError, without_secrets

_BUILT_IN_MODELS = "outsample.models."
_MAY_NAME_A_MODULE = ("features.indicators", "features.cross_section", "model.input")
_INTERPOLATION = "it holds an interpolation or ???"


def check_plain(overrides: Sequence[str]) -> None:
    """Raise a ConfigError unless the overrides are a built-in study or plain, valid settings.

    Refused are flags, interpolations, `_target_` and other keys that start with an underscore,
    indicators and scores that name a module, unknown weights, and `runner.address`. Nothing that
    they name is imported, read from the environment or contacted. `data.path` and `data.url` count
    as plain.
    """
    if isinstance(overrides, str) or not all(isinstance(text, str) for text in overrides):
        raise ConfigError("Give the overrides as a list of texts, such as ['model=svr'].")
    for text in overrides:  # before parsing, which reads the environment
        if text.lstrip().startswith("-"):
            _refuse(text, "it is a command-line flag")
        if "${" in text or MISSING in text:
            _refuse(text, _INTERPOLATION)
    for text in overrides:  # each by itself, so that a later one cannot hide an earlier one
        for axis in parse_override(text, load_groups()):
            for reason in _faults(axis.key, list(axis.values)):
                _refuse(text, reason)
    for settings in expand(overrides).trials:
        _check_resolved(settings)


def _faults(key: str, value: Any) -> Iterator[str]:
    names = [name.strip() for name in key.split(".")]
    for name in names:
        if name.startswith("_"):
            yield f"{name} is not a plain setting, and keys such as _target_ name code to run"
    if isinstance(value, list):
        for item in value:
            yield from _faults(key, item)
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _faults(f"{key}.{name}", item)
    elif key == "runner.address" and value is not None:
        yield "runner.address would send the work to another Dask scheduler"
    elif names[-1] == "checkpoint" and value not in known_checkpoints():
        yield f"{value} is none of the checkpoints that outsample's own configs name"
    elif names[-1] == "revision" and value is not None:
        yield "a revision could be that of anybody's pull request"
    elif isinstance(value, str) and "${" in value:
        yield _INTERPOLATION
    elif key in _MAY_NAME_A_MODULE and re.search("[.:]", str(value)):
        yield f"the indicator {value} names a module to import"
    elif key == "evaluation.rank_by" and re.search(r":|\.\D", str(value)):
        yield f"the score {value} names a module to import"


def _check_resolved(settings: Settings) -> None:
    """A second line of defence, on what would really run."""
    for key, value in settings.flat().items():
        if key.endswith("._target_") and not str(value).startswith(_BUILT_IN_MODELS):
            _refuse(f"{key}={value}", "it is not a built-in model")
        if key.endswith(("model.input", ".checkpoint", ".revision")) or not key.startswith(
            "model."
        ):
            for reason in _faults(key, value):
                _refuse(key, reason)


def _refuse(text: str, reason: str) -> NoReturn:
    raise ConfigError(
        f"{without_secrets(text)!r} is refused: {reason}. Only a built-in study or plain settings "
        "are taken here. For anything else, run `outsample sweep` on the command line."
    )
