"""Settings by dotted key, as overrides, labels and MLflow have them."""

from collections.abc import Mapping
from typing import Any

from outsample.config.section import flatten


def flat_settings(tree: Mapping[str, Any]) -> dict[str, Any]:
    """Key the settings by dotted paths. A model, or a part of one, has its name under its own."""
    rest = flatten({key: value for key, value in tree.items() if key != "model"})
    return _flat_model(tree["model"], "model") | rest


def _flat_model(node: Any, key: str) -> dict[str, Any]:
    if not isinstance(node, Mapping):
        return {key: node}
    flat: dict[str, Any] = {}
    if is_model(node):
        flat[key] = node["name"]
        node = {name: value for name, value in node.items() if name != "name"}
    elif node and all(map(is_model, node.values())):
        flat[key] = [member["name"] for member in node.values()]
    for name, value in node.items():
        flat |= _flat_model(value, f"{key}.{name}")
    return {name: value for name, value in flat.items() if not _repeats_a_list(name, flat)}


def _repeats_a_list(key: str, flat: Mapping[str, Any]) -> bool:
    return isinstance(flat.get(key.rpartition(".")[0]), list)


def is_model(node: Any) -> bool:
    return isinstance(node, Mapping) and "name" in node and "_target_" in node
