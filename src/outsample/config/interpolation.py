"""Environment variables in overrides, and text that must never be interpolated.

`${oc.env:NAME}` is read when an override is parsed, so that it can choose a config group or be a
number. Other interpolations, such as `${evaluation.horizon}`, are left to OmegaConf.
"""

import os
import re
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from outsample.errors import ConfigError

MISSING = "???"  # OmegaConf's mark for a setting that must be given

_OPENING = re.compile(r"(\\*)\$\{")
_VARIABLE = re.compile(r"\$\{\s*oc\.env\s*:\s*(['\"]?)([^\s,'\"${}]+)\1\s*(?:,(.*))?\}", re.DOTALL)
_WORD = re.compile(r"[\w.+*-]+", re.ASCII)  # it cannot change how Hydra splits an override
_NONCE = uuid.uuid4().hex  # so that no typed text is taken for a placeholder
_PLACEHOLDER = re.compile(rf"%{_NONCE}_(\d+)%")


class _Verbatim(str):
    """Text that looks like an interpolation or a missing value, and is neither."""


def map_text(value: Any, change: Callable[[str], Any]) -> Any:
    """The value with `change` applied to each string in it. Mappings keep their keys."""
    if isinstance(value, list):
        return [map_text(item, change) for item in value]
    if isinstance(value, dict):
        return {key: map_text(item, change) for key, item in value.items()}
    return change(value) if isinstance(value, str) else value


def verbatim(text: str) -> str:
    """The text, marked so that `interpolated` leaves it as it is."""
    return _Verbatim(text) if "${" in text or text == MISSING else text


def escaped(text: str) -> str:
    """The spelling that OmegaConf reads back as this text."""
    return _OPENING.sub(lambda match: match[1] * 2 + r"\${", text)


def interpolated(tree: dict[str, Any]) -> dict[str, Any]:
    """The tree with its interpolations resolved."""
    text = repr(tree)
    if "${" not in text and MISSING not in text:
        return tree  # OmegaConf would take longer than all the rest of a trial's set-up

    def resolved(node: Any, parent: Any, key: Any) -> Any:
        if isinstance(node, _Verbatim):
            return str(node)
        found = parent[key]
        if isinstance(node, dict):
            return {name: resolved(item, found, name) for name, item in node.items()}
        if isinstance(node, list):
            return [resolved(item, found, number) for number, item in enumerate(node)]
        if OmegaConf.is_config(found):
            return OmegaConf.to_container(found, resolve=True, throw_on_missing=True)
        return found

    try:
        config = OmegaConf.create(
            map_text(tree, lambda text: escaped(text) if isinstance(text, _Verbatim) else text)
        )
        return {key: resolved(node, config, key) for key, node in tree.items()}
    except OmegaConfBaseException as error:
        raise ConfigError(f"{error.full_key}: {str(error).splitlines()[0]}") from None


@dataclass(frozen=True)
class _Piece:
    text: str
    is_interpolation: bool = False


class Placeholders:
    """Hides the `${...}` in one override's value from Hydra's parser, and puts them back after.

    So a variable's commas, quotes and `${` stay text. Only a single word, such as `5` or `true`,
    and a list or mapping are shown to the parser, which gives them their types.

    `is_text` keeps even `007` and `???` as text. `read_container` parses a variable that
    starts with a bracket, and gives None unless it is one list or mapping.
    """

    def __init__(self, key: str, is_text: bool, read_container: Callable[[str], Any]) -> None:
        self._key, self._is_text, self._read_container = key, is_text, read_container
        self._pieces: list[_Piece] = []

    def hide(self, text: str) -> str:
        """The text with a placeholder or a variable's value in place of each `${...}`."""
        shown, done = "", 0
        while match := _OPENING.search(text, done):
            pairs, is_escaped = divmod(len(match[1]), 2)
            start, end = match.end(1), _end_of_braces(text, match.end())
            shown += text[done : match.start()] + (self._add("\\" * pairs) if pairs else "")
            if is_escaped or end is None:
                shown, done = shown + self._add("${"), match.end()
            elif variable := _VARIABLE.fullmatch(text, start, end):
                is_alone = shown.rstrip()[-1:] in "[{(,:=" and text[end:].lstrip()[:1] in "]}),"
                shown, done = shown + self._variable(variable[2], variable[3], is_alone), end
            else:
                shown, done = shown + self._add(text[start:end], is_interpolation=True), end
        return shown + text[done:]

    def restore(self, value: Any, interpolate: bool = True) -> Any:
        """A parsed value without its placeholders. Unless `interpolate`, all of it is text."""
        if isinstance(value, list):
            return [self.restore(item, interpolate) for item in value]
        if isinstance(value, dict):
            return {self.restore(k, False): self.restore(v, interpolate) for k, v in value.items()}
        if not isinstance(value, str) or (interpolate and value == MISSING and not self._is_text):
            return value
        template, text = "", ""
        for position, part in enumerate(_PLACEHOLDER.split(value)):
            piece = self._pieces[int(part)] if position % 2 else _Piece(part)
            if piece.is_interpolation and interpolate:
                backslashes = text[len(text.rstrip("\\")) :]  # doubled, or they would escape it
                template, text = template + escaped(text) + backslashes + piece.text, ""
            else:
                text += piece.text
        return template + escaped(text) if template else verbatim(text)

    def _add(self, text: str, is_interpolation: bool = False) -> str:
        self._pieces.append(_Piece(text, is_interpolation))
        return f"%{_NONCE}_{len(self._pieces) - 1}%"

    def _variable(self, name: str, default: str | None, is_alone: bool) -> str:
        value = os.environ.get(name)
        if value is None:
            if default is None:
                raise ConfigError(
                    f"{self._key} needs the environment variable {name}, which is not set. "
                    f"Set it, or give a default: ${{oc.env:{name},DEFAULT}}."
                )
            value = default.strip()
            if quoted := re.fullmatch(r"(['\"])(.*)\1", value, re.DOTALL):
                return self._add(self.restore(self.hide(quoted[2]), interpolate=False))
            if "${" in value:
                return self.hide(value)
        if value == "null" or (_WORD.fullmatch(value) and not self._is_text):
            return value
        container = self._read_container(value) if is_alone and value[:1] in ("[", "{") else None
        return self._add(value) if container is None else self._spelled(container)

    def _spelled(self, value: Any) -> str:
        if isinstance(value, list):
            return f"[{','.join(map(self._spelled, value))}]"
        if isinstance(value, dict):
            pairs = (f"{self._spelled(key)}:{self._spelled(item)}" for key, item in value.items())
            return "{" + ",".join(pairs) + "}"
        if isinstance(value, int | float):
            return repr(value)
        return "null" if value is None else self._add(str(value))


def _end_of_braces(text: str, start: int) -> int | None:
    """The position after the `}` that closes a brace opened just before `start`."""
    depth = 1
    for position in range(start, len(text)):
        depth += {"{": 1, "}": -1}.get(text[position], 0)
        if not depth:
            return position + 1
    return None
