"""Telling from their labels which of a given table's columns are bounds, and whose."""

import re
from collections.abc import Iterable

from outsample.config.section import spell

MEDIAN = "median"

_NUMBER = r"(\d+(?:\.\d+)?)"
_BOUND = re.compile(rf"(?:(.+)[-_ ])?(lo|hi|lower|upper)(?:[-_ ]?{_NUMBER}%?)?", re.IGNORECASE)
_QUANTILE = re.compile(
    rf"(?:(?:(.+)[-_ ])?(?:q|ql|quantile)[-_ ]?|(?=0\.)){_NUMBER}", re.IGNORECASE
)
_LEAST_LEVEL = 10


def bounds_among(labels: Iterable[str]) -> dict[str, tuple[str, str]]:
    """Return the model and our own column's name, by each label such as `ETS-lo-95` or `q0.1`.

    The name is empty for a bound that cannot be scored: it has no level, or no other side.
    Quantiles count only if two lie either side of the median, since `arma_q1` may be a model.
    """
    bounds, quantiles = {}, {}
    for label in (labels := list(labels)):
        if bound := _BOUND.fullmatch(label):
            side = "lo" if bound[2].lower().startswith("lo") else "hi"
            bounds[label] = bound[1] or "", f"{side}_{spell(float(bound[3]))}" if bound[3] else ""
        elif quantile := _QUANTILE.fullmatch(label):
            number = float(quantile[2])
            percent = 100 * number if number < 1 else number
            quantiles[label] = quantile[1] or "", round(2 * percent - 100, 6)
    pairs = {(model, level) for model, level in quantiles.values() if _LEAST_LEVEL <= level < 100}
    pairs = {(model, level) for model, level in pairs if (model, -level) in quantiles.values()}
    for label, (model, level) in quantiles.items():
        if (model, abs(level)) in pairs:
            bounds[label] = model, f"{'lo' if level < 0 else 'hi'}_{spell(abs(level))}"
        elif model in dict(pairs):
            bounds[label] = model, "" if level else MEDIAN
    medians = {f"{model}-{MEDIAN}": (model, MEDIAN) for model, _ in bounds.values()}
    return bounds | {label: medians[label] for label in labels if label in medians}
