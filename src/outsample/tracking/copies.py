"""The champions as they were last read, for when the registry is down or has lost them."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from outsample.errors import ConfigError
from outsample.live.champion import Champion
from outsample.live.verdict import Verdict
from outsample.tracking.model_cards import tagged_verdict, verdict_tags
from outsample.tracking.relocation import champions_folder
from outsample.tracking.store import Store
from outsample.workspace import write_atomically

_INDEX, _VERDICTS = "index.json", "verdicts.json"


@dataclass(frozen=True)
class Copies:
    """A file per version, which never changes, and an index of those that are champions."""

    folder: Path

    @classmethod
    def of(cls, store: Store) -> "Copies":
        return cls(champions_folder(store.workspace, store.address))

    def read(self, name: str, version: int) -> Champion | None:
        with suppress(OSError, ValueError, KeyError, TypeError, ConfigError):
            return Champion.from_json((self.folder / name).read_bytes(), version)
        return None

    def add(self, name: str, text: bytes) -> None:
        with suppress(OSError):
            write_atomically(self.folder / name, text)

    @cached_property
    def verdicts(self) -> Mapping[str, Verdict]:
        copies = self._mapping(_VERDICTS).items()
        return {name: found for name, tags in copies if (found := tagged_verdict(tags))}

    def champions(self) -> tuple[dict[str, Champion], list[str]]:
        """Return the champions by the names of their files, and the files that are damaged."""
        found, damaged = {}, []
        for name, version in self._mapping(_INDEX).items():
            if champion := self.read(name, version):
                found[name] = replace(champion, verdict=self.verdicts.get(name, Verdict()))
            else:
                damaged.append(name)
        return found, damaged

    def names(self) -> set[str]:
        return set(self._mapping(_INDEX))

    def keep(self, champions: Mapping[str, Champion]) -> None:
        contents = {
            _VERDICTS: {name: verdict_tags(one.verdict) for name, one in champions.items()},
            _INDEX: {name: one.version for name, one in champions.items()},
        }
        for name, content in contents.items():
            self.add(name, json.dumps(content).encode())

    def _mapping(self, name: str) -> dict[str, Any]:
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads((self.folder / name).read_bytes()))
        return {}
