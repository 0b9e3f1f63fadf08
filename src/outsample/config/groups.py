"""Composing Hydra's config groups into a plain tree of settings."""

import sys
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, cast

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.types import RunMode
from omegaconf import OmegaConf

from outsample.config.yaml_names import NamesSource
from outsample.errors import ConfigError, one_line, suggestion

Tree = dict[str, Any]

GROUPS = (
    "data",
    "model",
    "target",
    "features",
    "tuning",
    "evaluation",
    "panel",
    "search",
    "runner",
    "study",
)
OPTIONAL_GROUPS = ("target", "features", "tuning", "evaluation", "panel", "search", "study")
# Hydra's own groups, which nothing here reads, take two fifths of the time of composing.
_HYDRAS_OWN = (
    *("output", "launcher", "sweeper", "help", "hydra_help"),
    *("hydra_logging", "job_logging", "env"),
)


class Groups:
    """The built-in groups and the user's own.

    This drives Hydra's loader directly. `hydra.compose` keeps one search path per process, so it
    would clash with a Hydra application that calls outsample.
    """

    def __init__(self, config_dir: Path | None = None) -> None:
        built_in = Path(import_module("outsample.conf").__path__[0])
        self._folders = [folder for folder in (config_dir, built_in) if folder is not None]
        search_path = create_config_search_path(f"file://{built_in}")
        if config_dir is not None:
            search_path.prepend("user", f"{NamesSource.scheme()}://{config_dir}")
        self._loader = ConfigLoaderImpl(config_search_path=search_path)
        self._trees: dict[tuple[str, ...], Tree] = {}
        self._options: dict[str, list[str]] = {}

    def options(self, group: str) -> list[str]:
        if group not in GROUPS:
            raise ConfigError(f"{group} is not a config group. {suggestion(group, GROUPS)}")
        if group not in self._options:
            self._options[group] = self._loader.get_group_options(group)
        return self._options[group]

    def summary(self, group: str, option: str) -> str:
        """The first comment of the option's file."""
        for path in filter(Path.exists, (f / group / f"{option}.yaml" for f in self._folders)):
            lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
            comments = (line[1:].strip() for line in lines if line.startswith("#"))
            return next((text for text in comments if not text.startswith("@package")), "")
        return ""

    def compose(self, choices: Mapping[str, Any]) -> Tree:
        """The unresolved tree for one option per group. Callers copy it before they change it."""
        key = tuple(f"{group}={choices[group]!r}" for group in sorted(choices))
        if key not in self._trees:
            self._trees[key] = self._load([self._override(*choice) for choice in choices.items()])
        return self._trees[key]

    def _override(self, group: str, option: Any) -> str:
        if option in (None, "none") and group in OPTIONAL_GROUPS:
            return f"{group}=[]"
        options = self.options(group)
        if "${" in str(option):
            raise ConfigError(
                f"There is no {group}={option}. A group is chosen before the settings are known, "
                "so of the interpolations only ${oc.env:NAME} can name one."
            )
        if str(option) not in options:
            raise ConfigError(f"There is no {group}={option}. {suggestion(str(option), options)}")
        return f"{group}='{option}'"

    def _load(self, overrides: list[str]) -> Tree:
        words = [*overrides, *(f"hydra/{group}=[]" for group in _HYDRAS_OWN)]
        try:
            config = self._loader.load_configuration("config", words, RunMode.RUN, False)
        except Exception as error:  # a user's YAML can fail in Hydra, OmegaConf or the parser
            chosen = " ".join(overrides).replace("'", "")
            raise ConfigError(f"Cannot load the config of {chosen}: {one_line(error)}") from None
        tree = cast(Tree, OmegaConf.to_container(config))
        choices = tree.pop("hydra")["runtime"]["choices"]
        tree["model"] = {"name": choices["model"]} | (tree.get("model") or {})
        return tree


def load_groups(config_dir: str | Path | None = None) -> Groups:
    """The groups to compose from. Modules beside the user's own configs become importable."""
    if config_dir is None:
        return _built_in_groups()
    folder = Path(config_dir).expanduser().resolve()
    if not folder.is_dir():
        raise ConfigError(f"The config folder {config_dir} does not exist.")
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    return Groups(folder)


@cache
def _built_in_groups() -> Groups:
    return Groups()
