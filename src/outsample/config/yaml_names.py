"""Reading a user's YAML so that a name stays as it is written, be it 000651, ON or 1E5."""

from collections.abc import Iterator
from pathlib import Path

import yaml
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.sources_registry import SourcesRegistry
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf

# The settings that hold names or text, and the keys of an input that do.
_OF_NAMES = {
    "data": ("symbols", "tickers", "sheet", "day_ends"),
    "features": ("exogenous", "events"),
    "panel": ("name", "within", "neutral"),
    "model": ("input",),
    "": ("experiment",),
}
_OF_AN_INPUT = ("series", "column", "known")
_NOTHING = ("", "~", "null")


class NamesSource(FileConfigSource):
    """A folder of configs, under a scheme of its own so that other Hydra programs are untouched."""

    @staticmethod
    def scheme() -> str:
        return "outsample"

    def load_config(self, config_path: str) -> ConfigResult:
        result = super().load_config(config_path)
        name = self._normalize_file_name(config_path)
        text = Path(self.path, name).read_text(encoding="utf-8").removeprefix("\ufeff")
        is_global = result.header.get("package") == "_global_"
        if (quoted := with_names_quoted(text, "" if is_global else name.partition("/")[0])) != text:
            result.config = OmegaConf.create(quoted)
        return result


SourcesRegistry().register(NamesSource)


def with_names_quoted(text: str, section: str = "") -> str:
    names = {node.end_mark.index: node for node in _names(yaml.compose(text), section)}
    for end, node in sorted(names.items(), reverse=True):
        start, quoted = end - len(node.value), node.value.replace("'", "''")
        if text[start:end] == node.value:
            text = f"{text[:start]}'{quoted}'{text[end:]}"
    return text


def _names(node: yaml.Node | None, section: str) -> Iterator[yaml.ScalarNode]:
    for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
        if key.value in _OF_NAMES.get(section, ()):
            yield from _scalars(value, is_of_pairs=key.value == "tickers")
        elif not section and isinstance(key.value, str) and key.value:
            yield from _names(value, key.value)


def _scalars(node: yaml.Node, is_of_pairs: bool = False) -> Iterator[yaml.ScalarNode]:
    if isinstance(node, yaml.ScalarNode):
        yield from [node] if node.style is None and node.value not in _NOTHING else ()
    elif isinstance(node, yaml.SequenceNode):
        for item in node.value:
            yield from _scalars(item)
    else:
        for key, value in node.value:
            yield from _scalars(key) if is_of_pairs else ()
            yield from _scalars(value) if is_of_pairs or key.value in _OF_AN_INPUT else ()
