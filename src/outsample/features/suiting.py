"""Settings that the user left at their defaults, made to suit the kind of series."""

from typing import Any

import pandas as pd

from outsample.config.settings import Settings
from outsample.data.meaning import DECLARED, PRICE, RATE, VARIANCE, meaning_of, meanings_of
from outsample.data.series import PriceSeries

_IN_OWN_UNITS = {
    # A rate may be zero or less, and its moves do not shrink with it.
    RATE: {"log": "none", "log_return": "diff", "simple_return": "diff"},
    # A variance returns to its mean, and a forecast of its log would fall short of that mean.
    VARIANCE: dict.fromkeys(["log", "log_return", "simple_return"], "none"),
}


def suited(settings: Settings, series: PriceSeries) -> Settings:
    """A rate or a variance is modelled in its own units, also by each part of a model."""
    if series.kind not in _IN_OWN_UNITS or not settings.target.is_default:
        return settings
    name, swaps = str(settings.target.transform), _IN_OWN_UNITS[series.kind]
    model = {"arguments": _swapped(settings.model.arguments, swaps)}
    return settings.updated(target={"transform": swaps.get(name, name)}, model=model)


def _swapped(node: dict[str, Any], swaps: dict[str, str]) -> dict[str, Any]:
    changed = {k: _swapped(v, swaps) if isinstance(v, dict) else v for k, v in node.items()}
    if node.get("_transform_") in swaps:
        changed["_transform_"] = swaps[node["_transform_"]]
    return changed


def as_written(settings: Settings, table: pd.DataFrame) -> Settings:
    """Where no model is tested against another, `target.transform=none` asks for a model of the
    values as they are, whatever they would be taken for."""
    data, target = settings.data, settings.target
    if target.is_default or target.transform != "none" or data.kind or data.returns:
        return settings
    meanings = meanings_of(table)
    is_price = not any(meaning_of(table, name).kind for name in data.symbols or meanings)
    if is_price or meaning_of(table, DECLARED).kind:
        return settings
    return settings.updated(data={"kind": PRICE})
