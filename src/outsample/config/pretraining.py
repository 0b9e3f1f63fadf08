"""The known pretrained weights, and the day until which a trial's model may have been trained."""

import datetime
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import Any

import yaml

from outsample.config.data import Date
from outsample.config.section import Section, flatten, validated

UNKNOWN = "unknown"  # sorts after every day, as it should
TRAINED_UNTIL = "trained_until"


class _Training(Section):
    trained_until: Date


@cache
def known_checkpoints() -> dict[str, dict[str, str]]:
    """Return the `trained_until` and the `sha256` of each, by its name on the hub."""
    text = (resources.files("outsample.conf") / "checkpoints.yaml").read_text("utf-8")
    return dict(yaml.safe_load(text))


def last_training_day(value: object) -> str:
    """Write the value of `model.trained_until` as a day, or as unknown."""
    values = {TRAINED_UNTIL: None if value == UNKNOWN else value}
    day = validated(_Training, values, "model.").trained_until
    return datetime.date.isoformat(day) if day else UNKNOWN


def trained_until(arguments: Mapping[str, Any]) -> str:
    """Return the latest such day of a model and its parts, or nothing if none is pretrained."""
    flat = flatten(arguments)
    values = (flat[key] for key in flat if key.rpartition(".")[2] == TRAINED_UNTIL)
    return max(map(last_training_day, values), default="")
