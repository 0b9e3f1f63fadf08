"""Naming sweeps, leaderboards and trials by the settings that tell them apart."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from outsample.config.features import ExogenousInput
from outsample.config.section import spell
from outsample.config.settings import INPUT_KEYS
from outsample.errors import without_secrets

_FOOTING = (
    "target.smooth",
    "evaluation.horizon",
    "evaluation.steps",
    "evaluation.proxy",
    "panel.name",
    "panel.members",
)
# HAR has many switches, and its label names only those that are on.
_PLAIN_HAR = re.compile(
    r" ((quarticity|jumps|semivariances)=false|(spans|constant|method)=null|form=levels)"
)
# A name has the model and the series already, and the others change no forecast.
_UNNAMED = re.compile(
    r"[~+]*(model|study|experiment|runner(\.\w+)?|data(\.(path|url|snapshot|symbols))?)(=|$)"
)
_OBVIOUS_SECTION = re.compile(r"^\+*(model|features|target|evaluation)\.")
_LONGEST_SETTINGS = 120


def typed_settings(overrides: Sequence[str]) -> str:
    """Shorten the overrides to the words that tell a run from others of its model and series."""
    latest = {word.partition("=")[0]: word for word in overrides}.values()
    words = (_OBVIOUS_SECTION.sub("", word) for word in latest if not _UNNAMED.match(word))
    text, half = without_secrets(" ".join(words)), _LONGEST_SETTINGS // 2
    return text if len(text) <= _LONGEST_SETTINGS else f"{text[:half]}…{text[-half:]}"


def is_footing(key: str) -> bool:
    """Tell whether a setting changes what is forecast, and not merely how."""
    is_data = key.startswith("data.") and key != "data.start"
    return is_data or key in _FOOTING


def footing(
    flat: Mapping[str, Any], selection: Mapping[str, Any], steps: Sequence[int] = ()
) -> dict[str, Any]:
    """Return the settings that say what is forecast, but for those that select the series.

    `steps` has the one step that the trial is tested at, if it is.
    """
    left_out = {"evaluation.steps", *(f"data.{name}" for name in selection)}
    left_out |= {"evaluation.horizon"} if steps else set()
    own = {"evaluation.step": steps[0]} if steps else {}
    return {key: flat[key] for key in flat if is_footing(key) and key not in left_out} | own


def trial_labels(trials: Sequence[Mapping[str, Any]]) -> list[str]:
    """Name each trial's model, with the flat settings that set it apart from its like."""
    by_model = defaultdict(list)
    for settings in trials:
        flat = {key: value for key, value in settings.items() if not is_footing(key)}
        if "model.input" in flat and flat.keys() & {"model.sign", "model.buy"}:  # and no others
            flat |= {key: [] for key in flat if key.startswith("features.")}
        by_model[settings["model"]].append(flat)
    words = {
        model: iter(differences(_with_short_inputs(flats))) for model, flats in by_model.items()
    }
    labels = [f"{t['model']} {next(words[t['model']])}".strip() for t in trials]
    return [_PLAIN_HAR.sub("", text) if text.startswith("har ") else text for text in labels]


def _with_short_inputs(flats: Sequence[dict[str, Any]]) -> Sequence[dict[str, Any]]:
    """Give other series by their names alone, where those tell the trials apart."""
    for key in INPUT_KEYS:
        names = [[spec.get("column") or spec["series"] for spec in f.get(key, ())] for f in flats]
        if len(set(map(spell, names))) == len({spell(flat.get(key)) for flat in flats}):
            flats = [flat | {key: short} for flat, short in zip(flats, names, strict=True)]
        else:
            flats = [flat | {key: list(map(_stated, flat.get(key, ())))} for flat in flats]
    return flats


def _stated(spec: dict[str, Any]) -> dict[str, Any]:
    """Leave out the defaults of an input from a table, which has many keys."""
    if not spec.keys() & {"column", "known", "over_price"}:
        return spec
    usual = ExogenousInput(series="-").model_dump(mode="json")
    return {key: value for key, value in spec.items() if value != usual.get(key)}


def differences(flats: Sequence[Mapping[str, Any]]) -> list[str]:
    """Spell out, for each set of settings, those on which the sets disagree."""
    varying = varying_keys(flats)
    leaves = [key.rpartition(".")[2] for key in varying]
    names = {
        k: leaf if leaves.count(leaf) == 1 else k for k, leaf in zip(varying, leaves, strict=True)
    }
    return [
        " ".join(f"{names[k]}={spell(flat.get(k))}" for k in varying if _is_shown(k, flat))
        for flat in flats
    ]


def varying_keys(flats: Sequence[Mapping[str, Any]]) -> list[str]:
    keys = dict.fromkeys(key for flat in flats for key in flat)
    return [key for key in keys if _varies(key, flats) and not follows_checkpoint(key, flats)]


def follows_checkpoint(key: str, flats: Sequence[Mapping[str, Any]]) -> bool:
    """Tell whether a setting, such as the revision, varies only with the weights' name."""
    part, _, leaf = key.rpartition(".")
    if leaf not in ("revision", "trained_until"):
        return False
    pairs = {(spell(flat.get(f"{part}.checkpoint")), spell(flat.get(key))) for flat in flats}
    return len(pairs) == len(dict(pairs))


def _is_shown(key: str, flat: Mapping[str, Any]) -> bool:
    """A part's name says enough about the settings that only another part has."""
    return key in flat or not key.startswith("model.") or key.count(".") == 1


def _varies(key: str, flats: Sequence[Mapping[str, Any]]) -> bool:
    part = key.rpartition(".")[0]
    values = defaultdict(set)
    for flat in flats:
        if _is_shown(key, flat):
            owner = spell(flat.get(part)) if key.startswith("model.") else ""
            values[owner].add(spell(flat.get(key)))
    return any(len(spellings) > 1 for spellings in values.values())
