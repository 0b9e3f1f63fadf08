"""The trial that forecasts a series from now on, with all that it needs to do so."""

import importlib
import json
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from outsample.config.features import ExogenousInput
from outsample.config.resolve import amended
from outsample.config.settings import RunnerSettings, Settings, from_tree
from outsample.errors import ConfigError, ServiceError, suggestion
from outsample.live.verdict import Verdict
from outsample.workspace import FORMAT_VERSION


@dataclass(frozen=True, eq=False)
class Champion:
    series: str
    label: str
    settings: Settings
    sources: Mapping[str, bytes] = field(default_factory=dict)  # the user's code, as it was tested
    backtest: Mapping[str, float] = field(default_factory=dict)
    run_id: str = ""
    version: int = 0  # in the registry
    verdict: Verdict = field(default_factory=Verdict)  # kept in the version's tags

    @property
    def is_panel(self) -> bool:
        return self.settings.panel.mode is not None

    def to_json(self) -> bytes:
        sources = {
            name: code.decode(errors="surrogateescape") for name, code in self.sources.items()
        }
        fields = vars(self) | {"settings": self.settings.tree(), "sources": sources}
        del fields["version"], fields["verdict"]
        return json.dumps({"format": FORMAT_VERSION, **fields}, indent=1).encode()

    @classmethod
    def from_json(cls, text: bytes, version: int = 0) -> "Champion":
        fields = json.loads(text)
        if fields.pop("format") > FORMAT_VERSION:
            raise ServiceError("This champion was promoted by a later release. Upgrade outsample.")
        sources = {
            name: code.encode(errors="surrogateescape") for name, code in fields["sources"].items()
        }
        parsed = {"settings": from_tree(fields["settings"]), "sources": sources}
        return cls(**fields | parsed, version=version)


def chosen_champions(
    champions: Sequence[Champion], names: Sequence[str], overrides: Sequence[str]
) -> list[Champion]:
    """Those of the series named, or all, with the overrides applied."""
    if not champions:
        raise ConfigError("There is no champion. Run a sweep, and then: outsample promote")
    by_name = {champion.series: champion for champion in champions}
    for name in names:
        if name not in by_name:
            raise ConfigError(f"{name} has no champion. {suggestion(name, by_name)}")
    chosen = [by_name[name] for name in dict.fromkeys(names or by_name)]
    return [replace(one, settings=amended(one.settings, overrides)) for one in chosen]


def following_the_source(settings: Settings, folder: Path) -> Settings:
    """A run's settings, freed from the rows that it was tested on. Paths start from `folder`."""

    def anchored(path: str) -> str:
        return str(folder / Path(path).expanduser())

    def freed(spec: Any) -> Any:
        if not isinstance(spec, ExogenousInput):
            return spec
        name = anchored(spec.series) if Path(anchored(spec.series)).is_file() else spec.series
        return spec.model_copy(update={"snapshot": None, "series": name})

    data, features, target = settings.data, settings.features, settings.target
    if data.source == "file" and not data.path:
        raise ConfigError("That trial read a snapshot, which never grows. Add data.path=FILE.")
    path = data.path and anchored(data.path)
    return settings.model_copy(
        update={
            "data": data.model_copy(update={"snapshot": None, "end": None, "path": path}),
            "features": features.model_copy(
                update={"exogenous": tuple(map(freed, features.exogenous))}
            ),
            "target": target.model_copy(update={"deflator": freed(target.deflator)}),
            "runner": RunnerSettings(kind="local", workers=None),
        }
    )


def with_anchored_members(settings: Settings, folder: Path) -> Settings:
    if (members := settings.panel.members) is None:
        return settings
    panel = settings.panel.model_copy(update={"members": str(folder / Path(members).expanduser())})
    return settings.model_copy(update={"panel": panel})


def with_paths(settings: Settings, change: Callable[[str], str]) -> Settings:
    """With each text that may be the path of a file changed."""

    def changed(section: Any, name: str) -> Any:
        text = getattr(section, name, None)
        return section.model_copy(update={name: change(text)}) if text else section

    inputs = tuple(changed(spec, "series") for spec in settings.features.exogenous)
    deflator = changed(settings.target.deflator, "series")
    return settings.model_copy(
        update={
            "data": changed(settings.data, "path"),
            "panel": changed(settings.panel, "members"),
            "features": settings.features.model_copy(update={"exogenous": inputs}),
            "target": settings.target.model_copy(update={"deflator": deflator}),
        }
    )


def write_sources(sources: Mapping[str, bytes], folder: str) -> None:
    for name, content in sources.items():
        path = (Path(folder) / name).resolve()
        if not path.is_relative_to(Path(folder).resolve()):
            raise ServiceError(f"The stored module {name} lies outside its folder.")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


@contextmanager
def own_modules(sources: Mapping[str, bytes]) -> Iterator[None]:
    """Import these, and not the modules of the same names that another champion may have."""
    if not sources:
        yield
        return
    tops = {name.partition("/")[0].partition(".")[0] for name in sources}

    def unload() -> dict[str, Any]:
        names = [name for name in sys.modules if name.partition(".")[0] in tops]
        return {name: sys.modules.pop(name) for name in names}

    with tempfile.TemporaryDirectory() as folder:
        write_sources(sources, folder)
        others = unload()
        sys.path.insert(0, folder)
        importlib.invalidate_caches()
        try:
            yield
        finally:
            sys.path.remove(folder)
            unload()
            sys.modules.update(others)
