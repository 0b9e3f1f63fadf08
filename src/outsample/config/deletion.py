"""Hydra's `~key`: dropping an entry, or putting a setting back to its default.

A model's arguments and the entries of a mapping are dropped by `resolve`. Every other setting must
have a value, so it gets its default here.
"""

import copy
from collections.abc import Mapping
from typing import Any

from outsample.config.groups import GROUPS, Groups, Tree
from outsample.config.overrides import Axis, refuse_other_value

_ABSENT = object()


def with_defaults(tree: Tree, axes: Mapping[str, Axis], groups: Groups) -> tuple[Tree, set[str]]:
    """The tree with each `~key` back at its default, and the keys that this has dealt with.

    The default is that of conf/config.yaml, or of the model's file where that has its own.
    """
    keys = [key for key, axis in axes.items() if axis.action == "delete" and key not in GROUPS]
    if not keys:
        return tree, set()
    name = tree["model"]["name"]
    model = {"model": name} if name in groups.options("model") else {}
    defaults, tree, done = groups.compose({"data": "file"} | model), copy.deepcopy(tree), set()
    for key in keys:
        default = _look_up(defaults, key)
        is_entry = key.startswith(("model.", "tuning.grid.", "data.tickers.", "tuning.suggested"))
        if default is _ABSENT or is_entry or key in ("sweep", "parts"):
            continue
        parent, _, leaf = key.rpartition(".")
        node = _look_up(tree, parent) if parent else tree
        if isinstance(node, dict):
            node[leaf] = copy.deepcopy(default)
            done.add(key)
    if "tuning.grid" in done:
        tree["tuning"] |= {"grid": {}, "auto": False}
    return tree, done


def check_values(tree: Tree, axes: Mapping[str, Axis]) -> None:
    """Refuse `~key=value` unless the key has that value, as Hydra does."""
    for key, axis in axes.items():
        if axis.only_if and key not in GROUPS and (found := _look_up(tree, key)) is not _ABSENT:
            refuse_other_value(axis, (found,))


def _look_up(tree: Tree, key: str) -> Any:
    node: Any = tree
    for name in key.split("."):
        node = node.get(name, _ABSENT) if isinstance(node, dict) else _ABSENT
    return node
