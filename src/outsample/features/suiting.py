"""Settings that the user left at their defaults, made to suit the kind of series."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from outsample.config.settings import Settings
from outsample.data.meaning import DECLARED, PRICE, meaning_of, meanings_of
from outsample.data.series import PriceSeries


def suited(settings: Settings, series: PriceSeries) -> Settings:
    """Have a rate or a variance modelled in its own units, also by each part of a model."""
    if not (swaps := series.meaning.traits.transforms) or not settings.target.is_default:
        return settings
    name = str(settings.target.transform)
    model = {"arguments": _swapped(settings.model.arguments, swaps)}
    return settings.updated(target={"transform": swaps.get(name, name)}, model=model)


def _swapped(node: dict[str, Any], swaps: Mapping[str, str]) -> dict[str, Any]:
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
