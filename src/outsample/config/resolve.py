"""From a composed tree and one value per overridden key to checked settings."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from outsample.config.deletion import check_values, with_defaults
from outsample.config.groups import GROUPS, Tree, load_groups
from outsample.config.interpolation import interpolated, map_text, verbatim
from outsample.config.overrides import Axis, parse_overrides
from outsample.config.section import flatten
from outsample.config.settings import Settings, from_tree
from outsample.errors import ConfigError, suggestion

_MODEL_PREFIXES = ("model.", "tuning.grid.")
_ALSO_READ = (("url", "fred"), ("file", "named"))  # sources that take the key of another
_NOT_OVERRIDABLE = ("sweep", "parts", "model.name", "tuning.suggested")


def model_setting(key: str) -> str | None:
    """The model's setting that a key sets or tunes: `C` for `model.C` and `tuning.grid.C`."""
    for prefix in _MODEL_PREFIXES:
        if key.startswith(prefix):
            return key.removeprefix(prefix)
    return None


def resolve(tree: Tree, axes: Mapping[str, Axis], values: Mapping[str, Any]) -> Settings:
    tree = copy.deepcopy(tree)
    for key, value in values.items():
        _assign(tree, axes[key], copy.deepcopy(value))
    tree.pop("sweep", None)
    tree.pop("parts", None)
    tree = interpolated(tree)
    fixed = {key for key in values if key.startswith("model.") and axes[key].action != "delete"}
    _settle_grid(tree["tuning"], fixed)
    return from_tree(tree)


def amended(settings: Settings, overrides: Sequence[str]) -> Settings:
    """Stored settings, with single values changed."""
    if not overrides:
        return settings
    groups = load_groups()
    axes = parse_overrides(overrides, groups)
    tree = map_text(settings.tree(), verbatim)  # they were interpolated before they were stored
    if "evaluation.steps" in axes:  # which then set the horizon anew
        tree["evaluation"]["horizon"] = 1
    for key, axis in axes.items():
        if key in GROUPS or axis.is_open:
            raise ConfigError(f"{key} cannot be swept or exchanged here: set one value of one key.")
    check_values(tree, axes)
    tree, done = with_defaults(tree, axes, groups)
    axes = {key: axis for key, axis in axes.items() if key not in done}
    for key, source in (("data.path", "file"), ("data.url", "url")):
        if key in axes and (source, tree["data"]["source"]) not in _ALSO_READ:
            tree["data"] |= {"source": source, "path": None, "url": None}
    return resolve(tree, axes, {key: axis.values[0] for key, axis in axes.items()})


def _assign(tree: Tree, axis: Axis, value: Any) -> None:
    *parents, leaf = axis.key.split(".")
    if axis.key.startswith("tuning.grid."):  # a part's setting has dots of its own
        parents, leaf = ["tuning", "grid"], axis.key.removeprefix("tuning.grid.")
    elif axis.key.startswith("data.tickers."):  # and so has a name such as BRK.B
        parents, leaf = ["data", "tickers"], axis.key.removeprefix("data.tickers.")
    elif axis.key.startswith("target.deflator."):
        named = tree["target"].get("deflator")
        if axis.action == "delete" and not isinstance(named, dict):
            return  # a bare name, a rate or no deflator has no such entry
        if not isinstance(named, dict):
            tree["target"]["deflator"] = {"series": named}
        tree["target"]["deflator"].setdefault(leaf, value)
    node: Any = tree
    for parent in parents:
        node = node.get(parent) if isinstance(node, dict) else None
    may_be_new = parents in (["tuning", "grid"], ["data", "tickers"]) or (
        axis.action == "add" and "model" in parents
    )
    is_known = isinstance(node, dict) and (leaf in node or may_be_new or axis.undoes_add)
    if not is_known or f"{axis.key}.".startswith(tuple(f"{key}." for key in _NOT_OVERRIDABLE)):
        hint = " With + you can add only a model's argument: +model.NAME=VALUE."
        advice = _nearest(axis.key, tree) + hint * (axis.action == "add")
        raise ConfigError(f"There is no setting {axis.key}. {advice}")
    if axis.action == "delete":
        node.pop(leaf, None)
        if parents == ["tuning", "grid"]:  # or tuning=auto would bring it back
            tree["tuning"].get("suggested", {}).pop(leaf, None)
    else:
        node[leaf] = value


def _nearest(key: str, tree: Tree) -> str:
    known = [name for name in flatten(tree) if not name.startswith(_NOT_OVERRIDABLE)]
    known.append("tuning.grid")
    section, _, leaf = key.rpartition(".")
    misplaced = [name for name in known if name.endswith(f".{leaf}")]
    if misplaced:
        return f"Did you mean {misplaced[0]}?"
    siblings = [name for name in known if name.startswith(f"{section}.")]
    if siblings:
        return suggestion(leaf, [n.removeprefix(f"{section}.") for n in siblings], f"{section}.")
    return suggestion(key, [*GROUPS, *known])


def _settle_grid(tuning: Tree, fixed: set[str]) -> None:
    """Fold the suggested grid into the grid. A setting that the user fixed is not tuned."""
    is_auto, suggested = tuning.pop("auto", False), tuning.pop("suggested", {})
    if not isinstance(is_auto, bool):
        raise ConfigError(f"tuning.auto={is_auto} is not allowed: it should be true or false.")
    grid = tuning.get("grid")
    if not isinstance(grid, dict):
        return
    for key in grid:
        if f"model.{key}" in fixed:
            raise ConfigError(f"model.{key} is both set and tuned: drop it or tuning.grid.{key}.")
    if is_auto:
        free = {key: values for key, values in suggested.items() if f"model.{key}" not in fixed}
        tuning["grid"] = free | grid
