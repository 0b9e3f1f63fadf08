"""The trial that forecasts a series from now on, with all that it needs to do so."""

import importlib
import json
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from outsample.config.resolve import amended
from outsample.config.settings import RunnerSettings, Settings, from_tree
from outsample.errors import ConfigError, ServiceError, suggestion
from outsample.features.own import is_own
from outsample.live.layouts import LAYOUTS, SeriesLayout
from outsample.live.verdict import Verdict
from outsample.models.base import Gives
from outsample.models.build import gives_in_backtest
from outsample.tasks.base import Subject, Task, watched_task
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
    gives: Gives = Gives.POINT
    members: Sequence[str] = ()  # of a universe, at its backtest's last origin
    rebalancing: int | str = 1  # its backtest's `evaluation.every`, if it trades

    @cached_property
    def _subject(self) -> Subject:
        return Subject.of(self.gives, self.settings.data.kind, self.settings)

    @property
    def layout(self) -> SeriesLayout:
        return next(layout for layout in LAYOUTS if layout.grid is self._subject.layout)

    @property
    def task(self) -> Task[Any]:
        """The task that its live record is watched by."""
        return watched_task(self._subject)

    @property
    def trades(self) -> bool:
        return self._subject.trades

    @property
    def model_numbers(self) -> tuple[str, ...]:
        """The numbers that its stored model gives."""
        return (*self.layout.model_numbers, *(["position"] if self.trades else []))

    @property
    def watched_score(self) -> str:
        """The name in `backtest` of its task's skill."""
        return "skill" if self.task.is_skill_a_ratio else self.task.skill

    @property
    def promised(self) -> float:
        """The backtest's watched score, on outcomes that do not overlap."""
        name = self.watched_score
        return self.backtest.get(f"first_step_{name}", self.backtest.get(name, 0))

    def to_json(self) -> bytes:
        sources = {
            name: code.decode(errors="surrogateescape") for name, code in self.sources.items()
        }
        names = ("series", "label", "settings", "sources", "backtest", "run_id", "gives", "members")
        fields = {name: getattr(self, name) for name in names}
        fields |= {"rebalancing": self.rebalancing} if self.trades else {}
        fields |= {"settings": self.settings.tree(), "sources": sources}
        return json.dumps({"format": FORMAT_VERSION, **fields}, indent=1).encode()

    @classmethod
    def from_json(cls, text: bytes, version: int = 0) -> "Champion":
        fields = json.loads(text)
        if fields.pop("format") > FORMAT_VERSION:
            raise ServiceError("This champion was promoted by a later release. Upgrade outsample.")
        sources = {
            name: code.encode(errors="surrogateescape") for name, code in fields["sources"].items()
        }
        settings = from_tree(fields["settings"])
        gives = Gives(fields.get("gives") or gives_in_backtest(settings, fields["backtest"]))
        parsed = {"settings": settings, "sources": sources, "gives": gives}
        return cls(**fields | parsed, version=version)


def chosen_champions(
    champions: Sequence[Champion], names: Sequence[str], overrides: Sequence[str]
) -> list[Champion]:
    """Return the champions of the series named, or all, with the overrides applied."""
    if not champions:
        raise ConfigError("There is no champion. Run a sweep, and then: outsample promote")
    by_name = {champion.series: champion for champion in champions}
    for name in names:
        if name not in by_name:
            raise ConfigError(f"{name} has no champion. {suggestion(name, by_name)}")
    chosen = [by_name[name] for name in dict.fromkeys(names or by_name)]
    chosen = [replace(one, settings=amended(one.settings, overrides)) for one in chosen]
    if any(
        len(one.settings.evaluation.steps) > 1 or one.settings.evaluation.reserve for one in chosen
    ):
        raise ConfigError(
            "A champion forecasts from the latest row, with one fit. For several evaluation.steps "
            "or an evaluation.reserve, name a model: outsample forecast model=NAME."
        )
    return chosen


def following_the_source(settings: Settings, folder: Path, data_folder: Path) -> Settings:
    """Free a run's settings from the rows that it was tested on, and anchor their paths.

    That of the members starts from `folder`, and the others from `data_folder`.
    """

    def anchored(path: str | None, start: Path = data_folder) -> Any:
        return path and str(start.resolve() / Path(path).expanduser())

    def freed(spec: Any) -> Any:
        name = anchored(spec.series) if Path(anchored(spec.series)).is_file() else spec.series
        return spec.updated(snapshot=None, series=name)

    if settings.data.source == "file" and not settings.data.path:
        raise ConfigError("That trial read a snapshot, which never grows. Add data.path=FILE.")
    # A champion is ranked against nothing, and so must not need the code of a user's score.
    rank_by = "skill" if is_own(settings.evaluation.rank_by) else settings.evaluation.rank_by
    return settings.with_inputs(freed).updated(
        data={"snapshot": None, "end": None, "path": anchored(settings.data.path)},
        panel={"members": anchored(settings.panel.members, folder)},
        evaluation=settings.evaluation.without_period().updated(rank_by=rank_by, reserve=None),
        runner=RunnerSettings(kind="local", workers=None),
    )


def with_paths(settings: Settings, change: Callable[[str], str]) -> Settings:
    """Change each setting that may be the path of a file."""

    def changed(section: Any, name: str) -> Any:
        text = getattr(section, name, None)
        return section.updated(**{name: change(text)}) if text else section

    def with_checkpoints(node: Any, key: str = "") -> Any:
        if isinstance(node, dict):
            return {name: with_checkpoints(value, name) for name, value in node.items()}
        return change(node) if key == "checkpoint" and isinstance(node, str) else node

    settings = settings.with_inputs(lambda spec: changed(spec, "series"))
    return settings.updated(
        data=changed(settings.data, "path"),
        panel=changed(settings.panel, "members"),
        model=settings.model.updated(arguments=with_checkpoints(settings.model.arguments)),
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
