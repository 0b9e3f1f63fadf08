"""Settings that the user left at their defaults, made to suit the kind of series."""

from typing import Any

import pandas as pd

from outsample.config.settings import Settings
from outsample.data.meaning import DECLARED, PRICE, RATE, meaning_of, meanings_of
from outsample.data.series import PriceSeries

# A rate may be zero or less, and its moves do not shrink with it.
_FOR_RATES = {"log": "none", "log_return": "diff", "simple_return": "diff"}


def suited(settings: Settings, series: PriceSeries) -> Settings:
    """A rate is modelled in its own units, also by each part of a model."""
    if series.kind != RATE or not settings.target.is_default:
        return settings
    name = str(settings.target.transform)
    target = settings.target.model_copy(update={"transform": _FOR_RATES.get(name, name)})
    model = settings.model.model_copy(update={"arguments": _in_own_units(settings.model.arguments)})
    return settings.model_copy(update={"target": target, "model": model})


def _in_own_units(node: dict[str, Any]) -> dict[str, Any]:
    changed = {k: _in_own_units(v) if isinstance(v, dict) else v for k, v in node.items()}
    if node.get("_transform_") in _FOR_RATES:
        changed["_transform_"] = _FOR_RATES[node["_transform_"]]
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
    return settings.model_copy(update={"data": data.model_copy(update={"kind": PRICE})})
