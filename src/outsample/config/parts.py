"""Models that are made of other models.

A model's file lists under `parts` the settings that name one. Each name is replaced by that model's
own settings, so that they can be set, swept and tuned like any other: `model.learner.hidden`.
"""

import copy
from collections.abc import Mapping
from typing import Any

from outsample.config.groups import Groups, Tree
from outsample.config.section import spell
from outsample.errors import ConfigError

_DEEPEST = 4
_USUAL_TRANSFORM = "log_return"


def part_keys(tree: Tree) -> list[str]:
    """The overrides that choose a part."""
    return [f"model.{name}{end}" for name in tree.get("parts", ()) for end in ("", ".name")]


def with_parts(
    tree: Tree, chosen: Mapping[str, Any], groups: Groups, is_transform_set: bool, depth: int = 0
) -> Tree:
    """The tree with each part's name replaced by that model's settings.

    A part keeps the transform of its own file, unless the user has set one for all.
    """
    if not tree.get("parts"):
        return tree
    if depth > _DEEPEST:
        raise ConfigError(f"model={tree['model']['name']} is a part of itself.")
    tree = copy.deepcopy(tree)
    model = tree["model"]
    own_target = groups.compose({"model": model["name"]})["target"]
    is_transform_set |= tree["target"]["transform"] != own_target["transform"]

    def expanded(choice: Any, key: str) -> Tree:
        changes = dict(choice) if isinstance(choice, Mapping) else {"name": choice}
        if not isinstance(name := changes.get("name"), str):
            raise ConfigError(f"model.{key}={spell(choice)} should name a model, such as arima.")
        part = with_parts(groups.compose({"model": name}), {}, groups, is_transform_set, depth + 1)
        transform = part["target"]["transform"]
        is_shared = is_transform_set or transform == _USUAL_TRANSFORM
        if key == "learner":
            suggested = part["tuning"]["suggested"].items()
            tree["tuning"]["suggested"] |= {f"{key}.{k}": values for k, values in suggested}
        own = {"_transform_": None if is_shared else transform}
        return copy.deepcopy(dict(part["model"])) | own | changes

    for key in tree["parts"]:
        usual = model.get(key)
        choice = chosen.get(f"model.{key}", chosen.get(f"model.{key}.name", usual))
        if isinstance(usual, list):
            members = choice if isinstance(choice, list) else [choice]
            model[key] = _by_name([expanded(member, key) for member in members])
        else:
            model[key] = None if choice is None else expanded(choice, key)
    return tree


def _by_name(members: list[Tree]) -> Tree:
    """A second `svr` is `svr_2`."""
    named: Tree = {}
    for member in members:
        same = sum(other["name"] == member["name"] for other in named.values())
        named[f"{member['name']}_{same + 1}" if same else member["name"]] = member
    return named
