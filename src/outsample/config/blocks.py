"""A sweep falls into blocks: one choice of groups and parts, with the axes that apply to it."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from outsample.config.features import DefaultTransform
from outsample.config.groups import GROUPS, Groups, Tree
from outsample.config.overrides import Axis
from outsample.config.parts import part_keys, with_parts
from outsample.config.resolve import model_setting, resolve
from outsample.config.settings import Settings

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
                target = settings.target.model_copy(update={"transform": name})
                settings = settings.model_copy(update={"target": target})
            yield settings


def blocks_of(groups: Groups, axes: Axes) -> Iterator[Block]:
    for choices in _product({key: axis for key, axis in axes.items() if key in GROUPS}):
        composed = groups.compose(choices)
        choosing = {key: axes[key] for key in part_keys(composed) if key in axes}
        is_transform_set = "target.transform" in axes or _sets_transform(groups, composed, choices)
        for parts in _product(choosing):
            tree = with_parts(composed, parts, groups, "target.transform" in axes)
            own = {
                key: axis
                for key, axis in axes.items()
                if key not in GROUPS and key not in choosing and _applies(key, tree, axes)
            }
            yield Block(tree, own, frozenset(choosing), is_transform_set)


def _sets_transform(groups: Groups, composed: Tree, choices: Mapping[str, Any]) -> bool:
    if not choices.keys() & {"study", "target"}:
        return False
    alone = groups.compose({"model": composed["model"]["name"]})
    return bool(composed["target"]["transform"] != alone["target"]["transform"])


def _applies(key: str, tree: Tree, axes: Axes) -> bool:
    if (setting := model_setting(key)) is None:
        return True
    first, *deeper = setting.split(".")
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
