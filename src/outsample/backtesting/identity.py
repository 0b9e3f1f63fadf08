"""The key of a trial's result: a digest of its data, settings, seed and code."""

import ast
import importlib
import sys
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from outsample.config.settings import INPUT_KEYS, Settings
from outsample.config.trading import CASH
from outsample.features.own import is_own
from outsample.text import digest

if TYPE_CHECKING:
    from outsample.backtesting.trial import Trial

LIBRARIES = (
    "arch",
    "numba",
    "numpy",
    "pandas",
    "scipy",
    "scikit-learn",
    "statsmodels",
    "lightgbm",
    "TA-Lib",
    "torch",
)
_COMPUTING = ("data", "features", "models", "forecasts", "tasks", "backtesting")
# The series' digests stand for `data` and the members, and the origins for the period. The others
# change no forecast or score.
_IRRELEVANT = (
    "data.",
    "runner.",
    "search.",
    "experiment",
    *("evaluation.origins", "evaluation.start", "evaluation.end"),
    "evaluation.rank_by",
    "evaluation.short_series",
    "panel.members",
)


def trial_key(trial: "Trial") -> str:
    settings = trial.settings
    tables = (*settings.features.events, *settings.panel.within, *settings.panel.neutral)
    specs = [spec.model_dump(exclude={"snapshot"}) for spec in (*settings.other_series, *tables)]
    flat = {
        key: value
        for key, value in settings.flat().items()
        if not key.startswith((*_IRRELEVANT, *INPUT_KEYS, "target.deflator."))
    }
    flat |= {CASH: "a series"} if settings.trading.cash_series else {}  # which is in the digests
    versions = library_versions() | extra_versions(settings)
    code = [code_digest(), versions, _own_digest(own_module_names(settings))]
    return digest([flat, specs, trial.digests(), trial.n_origins, trial.max_horizon, code])


@cache
def code_digest() -> str:
    root = Path(__file__).parent.parent
    files = sorted(path for package in _COMPUTING for path in (root / package).rglob("*.py"))
    return digest([path.read_text(encoding="utf-8") for path in files])


@cache
def library_versions() -> dict[str, str]:
    return {name: found for name in LIBRARIES if (found := _version(name))}


def extra_versions(settings: Settings) -> dict[str, str]:
    """Return the versions of the optional libraries that a trial's models and their parts use."""
    flat = settings.flat()
    paths = (str(flat[key]) for key in flat if key.endswith("._target_"))
    models = (settings.model.updated(class_path=path) for path in paths)
    names = (
        name for model in models for name in model.declared("distributions", tuple[str, ...]())
    )
    return {name: _version(name) for name in names} | _own_code(own_module_names(settings))[1]


@cache
def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return ""


def own_sources(settings: Settings) -> dict[str, bytes]:
    """Return the user's modules that the trial names or that those import, by relative path."""
    return _own_code(own_module_names(settings))[0]


def score_sources(settings: Settings) -> dict[str, bytes]:
    """Return the user's modules that the ranking's score needs, which change no forecast."""
    name = settings.evaluation.rank_by
    return _own_code(frozenset([name.partition(".")[0]]))[0] if is_own(name) else {}


def own_module_names(settings: Settings) -> frozenset[str]:
    paths = [value for key, value in settings.flat().items() if key.endswith("._target_")]
    features = settings.features
    indicators = [
        *features.indicators,
        *features.cross_section,
        settings.model.arguments.get("input", ""),
    ]
    paths += [name for name in map(str, indicators) if "." in name]
    modules = frozenset(str(path).replace(":", ".").partition(".")[0] for path in paths)
    return modules - {"outsample"}


def forget_own_code() -> None:
    importlib.invalidate_caches()
    _own_digest.cache_clear()
    _own_code.cache_clear()
    _version.cache_clear()


@cache
def _own_digest(names: frozenset[str]) -> str:
    return digest(_own_code(names))


@cache
def _own_code(names: frozenset[str]) -> tuple[dict[str, bytes], dict[str, str]]:
    """Return the sources, and the versions of the installed packages that they use."""
    sources: dict[str, bytes] = {}
    versions: dict[str, str] = {}
    pending, seen = set(names), {"outsample", "__main__", *sys.stdlib_module_names}
    while pending := pending - seen:
        seen.add(name := pending.pop())
        try:
            spec = find_spec(name)
        except (ImportError, ValueError):
            continue
        if spec is None:
            continue
        places = [Path(place) for place in spec.submodule_search_locations or [spec.origin or ""]]
        if any({"site-packages", "dist-packages"} & set(place.parts) for place in places):
            versions |= {one: _version(one) for one in _distributions().get(name, ())}
            continue
        for place in places:
            for path in sorted(place.rglob("*.py")) if place.is_dir() else [place]:
                sources[path.relative_to(place.parent).as_posix()] = content = path.read_bytes()
                pending |= set(_imports(content))
    return sources, versions


_distributions = cache(metadata.packages_distributions)


def _imports(source: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # a compiled module, or a broken one that is never imported
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]
