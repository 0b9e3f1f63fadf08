"""A sweep falls into blocks: one choice of groups and parts, with the axes that apply to it."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from outsample.config.deletion import check_values, with_defaults
from outsample.config.features import DefaultTransform
from outsample.config.groups import GROUPS, Groups, Tree
from outsample.config.overrides import Axis
from outsample.config.parts import part_keys, with_parts
from outsample.config.resolve import model_setting, resolve
from outsample.config.settings import Settings
from outsample.errors import ConfigError

Axes = dict[str, Axis]


@dataclass(frozen=True)
class Block:
    """One choice of groups, with the axes that apply to its model."""

    tree: Tree
    axes: Axes
    part_keys: frozenset[str]  # the overrides that chose the tree's parts
    is_transform_set: bool  # by the user or a study, and not by the model's file

    def size(self) -> int:
        return math.prod(axis.size for axis in self.axes.values())

    def trials(self) -> Iterator[Settings]:
        for values in _product(self.axes):
            settings = resolve(self.tree, self.axes, values)
            if not self.is_transform_set:
                name = DefaultTransform(settings.target.transform)
                settings = settings.updated(target={"transform": name})
            yield settings


def blocks_of(groups: Groups, axes: Axes) -> Iterator[Block]:
    for choices in _product({key: axis for key, axis in axes.items() if key in GROUPS}):
        composed = groups.compose(choices)
        _check_dropped_groups(groups, choices, axes)
        check_values(composed, axes)
        composed, reset = with_defaults(composed, axes, groups)
        choosing = {key: axes[key] for key in part_keys(composed) if key in axes}
        # A hybrid can do without its learner. Any other part goes back to its default.
        chosen = {k: a for k, a in choosing.items() if a.action != "delete" or k == "model.learner"}
        has_transform = "target.transform" in axes.keys() - reset
        is_transform_set = has_transform or _sets_transform(groups, composed, choices)
        for parts in _product(chosen):
            tree = with_parts(composed, parts, groups, has_transform)
            own = {
                key: axis
                for key, axis in axes.items()
                if key not in (*GROUPS, *choosing, *reset) and _applies(key, tree, axes)
            }
            check_values(tree, own)
            yield Block(tree, own, frozenset(choosing), is_transform_set)


def _check_dropped_groups(groups: Groups, choices: Mapping[str, Any], axes: Axes) -> None:
    """`~group=option` is refused unless that option is the one in use."""
    for group in choices:
        for option in axes[group].only_if:
            others = {key: choice for key, choice in choices.items() if key != group}
            if groups.compose(others) != groups.compose(others | {group: option}):
                raise ConfigError(
                    f"{group}={option} is not in use, so it cannot be dropped. Write ~{group} to "
                    "drop whichever is."
                )


def _sets_transform(groups: Groups, composed: Tree, choices: Mapping[str, Any]) -> bool:
    if not choices.keys() & {"study", "target"}:
        return False
    alone = groups.compose({"model": composed["model"]["name"]})
    return bool(composed["target"]["transform"] != alone["target"]["transform"])


def _applies(key: str, tree: Tree, axes: Axes) -> bool:
    if (setting := model_setting(key)) is None:
        return True
    first, *deeper = setting.split(".")
    if axes[key].undoes_add:
        return True
    if any(axes[k].action == "add" for k in (f"model.{first}", f"model.{setting}") if k in axes):
        return True
    node = tree["model"]
    for name in [first, *deeper] if first in tree.get("parts", ()) else [first]:
        if not isinstance(node, dict) or name not in node:
            return False
        node = node[name]
    return True


def _product(axes: Mapping[str, Axis]) -> Iterator[dict[str, Any]]:
    for values in itertools.product(*(axis.values for axis in axes.values())):
        yield dict(zip(axes, values, strict=True))
