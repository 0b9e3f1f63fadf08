"""Finding the settings that were typed, and that no trial reads."""

from collections.abc import Iterator, Sequence
from typing import Any

from outsample.config.settings import Settings
from outsample.errors import ConfigError, listing
from outsample.models.effective import effective

_SECTIONS = ("features", "target", "panel", "tuning", "search", "trading")
_NEEDS = {
    "features.indicators": "features.indicator_lags above zero",
    "features.indicator_lags": "some features.indicators",
    "features.difference": "indicators or other series",
    "features.scale_window": "features.scale=rolling_zscore",
    "features.scale_range": "features.scale=range",
    "tuning.folds": "a tuning.grid, or tuning=auto",
    "tuning.method": "a random forest with a tuning.grid, on one series",
    "trading.top": "a panel's ranking to hold the top of",
    "trading.sizing": "a forecast to size, since a rule or a portfolio sizes its own positions",
    "trading.long_only": "a forecast to size. A rule or a portfolio has model.long_only",
    **{
        f"trading.{key}": "positions: on a panel, add evaluation.rank_by=sharpe_gain"
        for key in ("cash", "borrow_fee", "leverage")
    },
    "search.trials": "search=tpe or search=random",
    "search.origins": "search=tpe or search=random",
}


def refuse_unread(
    overrides: Sequence[str], trials: Sequence[Settings], read: Sequence[Settings] = ()
) -> None:
    for message in unread_settings(overrides, trials, read):
        raise ConfigError(message)


def unread_settings(
    overrides: Sequence[str], trials: Sequence[Settings], read: Sequence[Settings] = ()
) -> Iterator[str]:
    """Yield a sentence on each. `read` are the trials' effective settings, if they are at hand."""
    typed = dict(word.lstrip("+").partition("=")[::2] for word in overrides)
    keys = [key for key in typed if key.partition(".")[0] in _SECTIONS and key.count(".") == 1]
    has_group = typed.get("features", "null") not in ("null", "none")
    if not (keys or has_group):
        return
    pairs = list(zip(trials, read or list(map(effective, trials)), strict=True))
    models = f"model={listing(dict.fromkeys(trial.model.name for trial in trials))}"
    for key in keys:
        dropped = [pair for pair in pairs if _value(pair[0], key) != _value(pair[1], key)]
        cleared = [_value(own, key) for _, own in dropped]
        idle = [pair for pair in pairs if key in _idle(pair[1]) and _value(pair[0], key)]
        is_read = any(_value(own, key) not in cleared and key not in _idle(own) for _, own in pairs)
        if (dropped or idle) and not is_read:
            yield f"{key} changes nothing, {_reason(key, *(dropped or idle)[0], models)}."
    if has_group and not any(_has_inputs(own) for _, own in pairs):
        yield f"features={typed['features']} changes nothing, since {models} reads no inputs."


def _has_inputs(settings: Settings) -> bool:
    features = settings.features
    return bool(features.lags or features.has_covariates or features.has_ahead)


def _value(settings: Settings, key: str) -> Any:
    section, _, name = key.partition(".")
    value = getattr(getattr(settings, section), name, None)
    if key == "features.exogenous":  # since a signal gives its input a delay of its own
        return tuple(spec.label for spec in value or ())
    return value


def _idle(settings: Settings) -> Iterator[str]:
    """Yield the settings that only count together with another. A repeat's command may have any."""
    if settings.data.snapshot:
        return
    features = settings.features
    if not (features.indicators and features.indicator_lags):
        yield from ("features.indicators", "features.indicator_lags")
        yield from () if features.exogenous else ["features.difference"]
    yield from () if settings.tuning.grid else ("tuning.folds", "tuning.method")
    yield from () if settings.search.sampler else ("search.trials", "search.origins")


def _reason(key: str, given: Settings, own: Settings, models: str) -> str:
    if key.startswith("panel.") and given.panel.mode is None:
        return "without panel=pooled or panel=separate"
    is_scaled = "scale" not in key or own.features.scale == given.features.scale
    if key in _NEEDS and (not key.startswith("features.") or (_has_inputs(own) and is_scaled)):
        return f"without {_NEEDS[key]}"
    return f"since {models} does not read it. Leave it out, or add a model that does"
