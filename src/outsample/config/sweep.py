"""Expanding overrides, and the study they name, into the settings of each trial."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from outsample.config.blocks import Axes, Block, blocks_of
from outsample.config.evaluation import PERIOD_KEYS
from outsample.config.flat import flat_settings
from outsample.config.groups import Groups, load_groups
from outsample.config.limits import MAX_TRIALS
from outsample.config.overrides import Axis, merged, parse_overrides
from outsample.config.resolve import model_setting
from outsample.config.settings import RunnerSettings, SearchSettings, Settings
from outsample.config.space import Space
from outsample.errors import ConfigError, listing, suggestion, without_secrets

_IMPLIED_SOURCES = {"data.path": "file", "data.url": "url", "data.snapshot": "file"}
_NOT_GIVEN = Axis("", (None,))
_SAME_ORIGINS = "all trials of a sweep are scored on the same origins"
_ONE_PER_SWEEP = {
    **dict.fromkeys([*PERIOD_KEYS, "evaluation.every", "data.end"], _SAME_ORIGINS),
    "experiment": "a sweep is one run in one experiment",
    "evaluation.rank_by": "a sweep has one ranking; `outsample report --rank-by` gives others",
    "evaluation.short_series": "all trials of a sweep run on the same series",
    "trading.cash": "cash earns the same for all trials of a sweep",
    "search.sampler": "a sweep is one search, or none",
    **{f"runner.{name}": "one runner runs the whole sweep" for name in RunnerSettings.model_fields},
}


@dataclass(frozen=True)
class Sweep:
    """The trials that overrides ask for. A search has one of each model, to be checked first."""

    study: str | None
    overrides: tuple[str, ...]
    config_dir: str | Path | None
    trials: tuple[Settings, ...]
    space: Space | None = None
    verb: tuple[str, ...] = ("sweep",)  # the words of its command before the settings

    @property
    def command(self) -> str:
        """The shell command that runs it, with any secret in a URL hidden."""
        folder = [] if self.config_dir is None else ["--config-dir", str(self.config_dir)]
        return shlex.join(["outsample", *self.verb, *folder, *map(without_secrets, self.overrides)])


def require_list(overrides: Sequence[str]) -> None:
    """Refuse one string, which would pass for a sequence of its letters."""
    if isinstance(overrides, str):
        raise ConfigError(f"Give the overrides as a list: {overrides.split()!r}.")


def expand(overrides: Sequence[str], config_dir: str | Path | None = None) -> Sweep:
    require_list(overrides)
    groups = load_groups(config_dir)
    given = parse_overrides(overrides, groups)
    study, *other_studies = given["study"].values if "study" in given else (None,)
    if other_studies:
        raise ConfigError("study cannot be swept: run one study at a time.")
    if "evaluation.origins" in given and any(given.get("evaluation.start", _NOT_GIVEN).values):
        raise ConfigError(
            "evaluation.start and evaluation.origins both say where the test begins. Give one, and "
            "evaluation.end for where it ends."
        )
    given |= _implied_source(groups, given, study)
    lines = [parse_overrides(line, groups) for line in _study_lines(groups, study)]
    lines = list(_with_models(lines, given.get("model")))
    blocks = _blocks(groups, lines, given)
    origin = (None if study is None else str(study), tuple(overrides), config_dir)
    sampler = blocks[0].axes.get("search.sampler")
    if not (sampler.values[0] if sampler else blocks[0].tree.get("search", {}).get("sampler")):
        return Sweep(*origin, _every_trial(blocks))
    if len(lines) > 1 and any(set(line) - {"model"} for line in lines):
        raise ConfigError(f"study={study} has several sweeps, and a search takes one.")
    firsts = _suitably_ranked([next(block.trials()) for block in blocks], blocks)
    return Sweep(*origin, firsts, _space(groups, merged(lines[0], given), firsts[0].search))


def _implied_source(groups: Groups, given: Axes, study: Any) -> Axes:
    """The `data` option that a key such as `data.path` implies.

    A study with `data=named` keeps that option, since it takes `data.path` as the folder of its
    series.
    """
    is_named = study is not None and groups.compose({"study": study})["data"]["source"] == "named"
    for key, source in _IMPLIED_SOURCES.items():
        is_set = key in given and given[key].values != (None,)
        if is_set and "data" not in given and not (is_named and key == "data.path"):
            return {"data": Axis("data", (source,))}
    return {}


def _blocks(groups: Groups, lines: list[Axes], given: Axes) -> list[Block]:
    blocks, own = [], {key: axis for key, axis in given.items() if key != "model"}
    for line in lines:
        axes = merged(line, own)
        line_blocks = list(blocks_of(groups, axes))
        if "model" not in given:  # model= may leave out the model that a setting is for
            _refuse_unused({k: a for k, a in line.items() if k in axes}, line_blocks)
        blocks += line_blocks
    _refuse_unused(given, blocks)
    return blocks


def _every_trial(blocks: list[Block]) -> tuple[Settings, ...]:
    for axis in (axis for block in blocks for axis in block.axes.values() if axis.is_interval):
        raise ConfigError(
            f"{axis.key}=interval() has no end of values: use range(), or add search=tpe."
        )
    if (size := sum(block.size() for block in blocks)) > MAX_TRIALS:
        raise ConfigError(
            f"This sweep has {size:,} trials, and more than {MAX_TRIALS:,} are refused. Narrow its "
            "axes, or sample them with search=tpe."
        )
    trials = _suitably_ranked([trial for block in blocks for trial in block.trials()], blocks)
    _refuse_varying(trials)
    return trials


def _suitably_ranked(trials: list[Settings], blocks: list[Block]) -> tuple[Settings, ...]:
    """The default scores say nothing of positions or of a variance, and so give way to theirs."""
    is_chosen = any("evaluation.rank_by" in block.axes for block in blocks)
    is_default = all(one.evaluation.rank_by in ("skill", "rank_ic") for one in trials)
    if is_chosen or not is_default:
        return tuple(trials)
    if any(one.wants_positions for one in trials):
        return tuple(one.updated(evaluation={"rank_by": "sharpe_gain"}) for one in trials)
    if any(one.forecasts_variance for one in trials):
        return tuple(one.updated(evaluation={"rank_by": "qlike_gain"}) for one in trials)
    return tuple(trials)


def _space(groups: Groups, axes: Axes, settings: SearchSettings) -> Space:
    space = Space(groups, axes, settings)
    if not space.open_keys:
        raise ConfigError("A search needs something to choose, such as model.C=interval(0.1,10).")
    for key in space.open_keys:
        if key in _ONE_PER_SWEEP or key.startswith(("search", "runner")):
            raise ConfigError(f"{key} cannot be searched.")
        if axes[key].unlisted and axes[key].span is None:
            raise ConfigError(f"{key} has {axes[key].size:,} choices, too many to search.")
    return space


def single_trial(overrides: Sequence[str], config_dir: str | Path | None = None) -> Settings:
    sweep = expand(overrides, config_dir)
    trials = sweep.trials
    if sweep.space is not None:
        raise ConfigError("A search makes many trials. Run it with `outsample sweep`.")
    if len(trials) > 1:
        raise ConfigError(
            f"These settings make {len(trials):,} trials, not one. Run them with `outsample "
            "sweep`, or write a list in brackets: key=[a,b]."
        )
    return trials[0]


def _study_lines(groups: Groups, study: Any) -> list[list[str]]:
    lines = [] if study is None else groups.compose({"study": study})["sweep"]
    if not isinstance(lines, list) or not all(isinstance(line, list) for line in lines):
        raise ConfigError(f"The sweep of study={study} must be a list of lists of overrides.")
    return lines or [[]]


def _with_models(lines: list[Axes], wanted: Axis | None) -> Iterator[Axes]:
    """The study's lines for the models asked for. A model that it lacks runs without axes."""
    if wanted is None:
        yield from lines
        return
    for model in wanted.values:
        own = [line for line in lines if model in line.get("model", wanted).values]
        for line in own or [{}]:
            yield line | {"model": Axis("model", (model,))}


def _refuse_unused(axes: Axes, blocks: list[Block]) -> None:
    """A model setting skips the models that lack it, but some model must have it."""
    for key in axes:
        setting = model_setting(key)
        if setting is not None and not any(key in {*b.axes, *b.part_keys} for b in blocks):
            models = [block.tree["model"] for block in blocks]
            names = dict.fromkeys(model["name"] for model in models)
            keys = (key for model in models for key in flat_settings({"model": model}))
            known = [key[6:] for key in keys if key != "model" and not key.endswith("_")]
            hint = suggestion(setting, known, key.removesuffix(setting)) or "It has no settings."
            raise ConfigError(f"There is no setting {key} for model={listing(names)}. {hint}")


def _refuse_varying(trials: Sequence[Settings]) -> None:
    flats = [trial.flat() for trial in trials]
    for key, reason in _ONE_PER_SWEEP.items():
        if any(flat[key] != flats[0][key] for flat in flats):
            raise ConfigError(f"{key} cannot be swept: {reason}.")
    if len({bool(trial.evaluation.steps) for trial in trials}) > 1:
        raise ConfigError("A sweep tests all steps or chosen ones. Run the two apart.")
    if len({trial.panel.mode is None for trial in trials}) > 1:
        raise ConfigError("A sweep is of a panel or of single series. Run the two apart.")
