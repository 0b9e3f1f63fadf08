"""The shortest command line that gives a trial's settings again."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Quote, QuotedString

from outsample.config.flat import flat_settings
from outsample.config.groups import Groups, Tree, load_groups
from outsample.config.interpolation import escaped
from outsample.config.parts import part_keys, with_parts
from outsample.config.section import spell
from outsample.config.settings import Settings

_PLAIN = re.compile(r"(?!(?:null|true|false|nan|inf)$)[a-z_][\w./-]*", re.ASCII | re.IGNORECASE)
# A snapshot stands in for the source and for how it was read.
_DATA_KEYS = (
    *("snapshot", "symbols", "weights", "start", "end", "frequency", "calendar", "price"),
    *("kind", "returns", "dated", "fillers"),
)


def overrides_for(settings: Settings, config_dir: str | Path | None) -> list[str]:
    """The command-line words that repeat a trial. `settings` must name a snapshot."""
    flat, groups = settings.flat(), _groups(config_dir)
    composed = _for_a_file(groups, settings.model.name)
    parts = {key: flat[key] for key in part_keys(composed) if key in flat}
    is_set = flat["target.transform"] != composed["target"]["transform"]
    usual = flat_settings(with_parts(composed, {}, groups, is_set))
    parts = {key: name for key, name in parts.items() if name != usual[key]}
    defaults = flat_settings(with_parts(composed, parts, groups, is_set))
    if settings.data.kind in ("rate", "variance") and not is_set:
        del defaults["target.transform"]  # always write it, or that kind's own default would apply
    words = [] if config_dir is None else ["--config-dir", str(config_dir)]
    words.append(f"model={settings.model.name}")
    words += [f"{key}={written(name)}" for key, name in parts.items()]
    for key, value in flat.items():
        section, _, leaf = key.partition(".")
        is_skipped = (
            key == "model"
            or section in ("runner", "search")
            or (key == "evaluation.origins" and settings.evaluation.start is not None)
            or (section == "data" and leaf not in _DATA_KEYS)
        )
        if not is_skipped and defaults.get(key, ...) != value:
            is_added = key not in defaults and section == "model"
            words.append(f"{'+' * is_added}{key}={written(value)}")
    return words + [f"~{key}" for key in defaults if _was_dropped(key, flat)]


def _was_dropped(key: str, flat: Mapping[str, Any]) -> bool:
    """Whether the model's file has an argument or a grid entry that the trial does without."""
    if key in flat or not key.startswith(("model.", "tuning.grid.")):
        return False
    parent = key.rpartition(".")[0]
    is_replaced = parent in flat and f"{parent}._target_" not in flat
    return not is_replaced and not any(name.startswith(f"{key}.") for name in flat)


def _for_a_file(groups: Groups, model: str) -> Tree:
    """Composing takes a tenth of a second, so the model's own tree serves if it sets no data."""
    own = groups.compose({"model": model})
    if own["data"] != groups.compose({})["data"]:
        return groups.compose({"model": model, "data": "file"})
    return own | {"data": groups.compose({"data": "file"})["data"]}


def forget_groups() -> None:
    _groups.cache_clear()


@cache
def _groups(config_dir: str | Path | None) -> Groups:
    return load_groups(config_dir)


def written(value: Any) -> str:
    """Spell a value for an override, with quotes on text that Hydra would misread."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(written, value))}]"
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{written(item)}" for key, item in value.items()) + "}"
    if isinstance(value, str) and not _PLAIN.fullmatch(value):
        return QuotedString(escaped(value), Quote.double).with_quotes()
    return repr(value) if isinstance(value, float) else spell(value)
