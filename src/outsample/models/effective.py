"""A trial's settings as its model reads them."""

from outsample.config.features import FeatureSettings, TargetSettings
from outsample.config.limits import check_limits
from outsample.config.section import spell
from outsample.config.settings import BASELINE, ModelSettings, PanelSettings, Settings
from outsample.config.trading import OWN_SIZE, TradingSettings
from outsample.errors import ConfigError
from outsample.features.cross_section import find_input
from outsample.features.indicators import check_indicator
from outsample.features.own import find_function, is_own
from outsample.models.base import Gives, Model, Reads
from outsample.models.build import candidates, gives_with, pinned
from outsample.models.ensemble import Ensemble
from outsample.models.forest import RandomForest
from outsample.models.hybrid import Hybrid
from outsample.models.learner import Learner
from outsample.models.naive import RandomWalk
from outsample.models.positions.portfolios import Portfolio
from outsample.models.signal import OneInput, Signal
from outsample.models.variance import Har

NO_FEATURES = FeatureSettings(lags=0, indicators=(), indicator_lags=0)
_OF_SCALING = ("scale", "scale_window", "scale_range", "pca")
_USUAL_TERMS, _USUAL_LEVERAGE = TradingSettings(), 2.0
_RANDOM_WALK = ModelSettings(
    name=BASELINE, class_path=f"{RandomWalk.__module__}.{RandomWalk.__name__}", arguments={}
)


def is_baseline(settings: Settings) -> bool:
    return settings.model == _RANDOM_WALK


def baseline_settings(settings: Settings) -> Settings:
    """Return the random walk on the same series, smoother, horizon and origins."""
    return settings.updated(
        model=_RANDOM_WALK,
        panel=_without_a_fit(settings.panel),
        features=NO_FEATURES,
        target=TargetSettings(transform="none", percent=False, smooth=settings.target.smooth),
        tuning={"grid": {}, "method": "cv"},
        evaluation={"window": None, "refit": 0},
    )


def effective(settings: Settings) -> Settings:
    """Check the settings against their model, and clear them of what it does not read."""
    check_limits(settings)
    settings = pinned(settings)
    models = [candidate.model for candidate in candidates(settings)]
    for model in models:
        model.check_target(settings.target)
    settings = _with_its_target(settings, model.forecaster)
    _check_panel(settings, model)
    settings = settings.updated(trading=_trading_read(settings, gives_with(model, settings)))
    for name in settings.features.indicators:
        check_indicator(name)
    if is_baseline(settings):
        return baseline_settings(settings)
    if settings.model.name == BASELINE:
        raise ConfigError(f"model={BASELINE} is the baseline: give your model another name.")
    if isinstance(model, Portfolio):
        return settings.updated(features=NO_FEATURES, panel=_without_a_fit(settings.panel))
    if isinstance(model, OneInput):
        features = model.features_like(settings.features)
        if not isinstance(model, Signal):
            return settings.updated(features=features, panel=_panel_read(settings, features, False))
        kept = {name: getattr(settings.panel, name) for name in ("within", "neutral")}
        return settings.updated(
            features=features, panel=_without_a_fit(settings.panel).updated(**kept)
        )
    # Out-of-bag errors leak between rows of the same date.
    is_plain = not (settings.panel.mode == "pooled" or settings.target.variance)
    is_plain &= settings.trading.sizing is None  # nor do they make a Sharpe ratio
    method = settings.tuning.method if isinstance(model, RandomForest) and is_plain else "cv"
    features = _features_read(settings, model.reads)
    if isinstance(model, Har):  # whose terms have scales of their own
        features = features.updated(**{key: getattr(NO_FEATURES, key) for key in _OF_SCALING})
    panel = _panel_read(settings, features, model.is_classifier)
    return settings.updated(features=features, tuning={"method": method}, panel=panel)


def _with_its_target(settings: Settings, model: Model) -> Settings:
    """Keep `target.variance` for a model that can learn it, since others have their own."""
    if settings.evaluation.proxy not in ("auto", "squared_return") and settings.target.smooth:
        raise ConfigError(
            "A smoothed price is scored against its squared move, and no other proxy."
        )
    if not settings.target.variance:
        return settings
    if model.is_classifier or isinstance(model, Ensemble | Hybrid):
        raise ConfigError(
            f"model={settings.model.name} cannot take the variance as its target. Choose a single "
            "regressor, such as ridge or lightgbm."
        )
    return settings if model.learns_variance else settings.updated(target={"variance": None})


def _trading_read(settings: Settings, gives: Gives) -> TradingSettings:
    """Settle how positions are sized, if there are any, and reset the terms that go unread."""
    trading, is_panel, name = settings.trading, settings.panel.mode, settings.model.name
    sizing = OWN_SIZE if gives is Gives.POSITION else trading.sizing
    if is_baseline(settings):
        return trading.updated(sizing=sizing or (OWN_SIZE if settings.wants_positions else None))
    if sizing is not None or settings.wants_positions:
        sizing = (
            trading := with_sizing(settings.updated(trading={"sizing": sizing}), gives)
        ).sizing
    if sizing == OWN_SIZE and gives is not Gives.POSITION:
        raise ConfigError(f"trading.sizing=own is for a model of positions, which {name} is not.")
    if sizing == "top" and not (is_panel and gives is not Gives.VARIANCE):
        raise ConfigError(
            "trading.sizing=top needs a ranking, under panel=pooled or panel=separate."
        )
    if sizing in ("sign", "mean_variance") and is_panel and not gives.has_point:
        raise ConfigError(f"model={name} only ranks the series, so it needs trading.sizing=top.")
    unused = ["top"] if sizing != "top" else []
    unused += ["long_only"] if sizing == OWN_SIZE else []
    unused += ["cash", "borrow_fee", "long_only", "leverage"] if is_panel and not sizing else []
    return trading.updated(sizing=sizing, **{key: getattr(_USUAL_TERMS, key) for key in unused})


def with_sizing(settings: Settings, gives: Gives = Gives.POINT) -> TradingSettings:
    """Fill in the sizing if none is chosen, and the cap that sizing by the variance needs."""
    trading, usual = settings.trading, "top" if settings.panel.mode else "sign"
    sizing = trading.sizing or ("mean_variance" if gives is Gives.VARIANCE else usual)
    leverage = trading.leverage or (_USUAL_LEVERAGE if sizing == "mean_variance" else None)
    return trading.updated(sizing=sizing, leverage=leverage)


def _without_a_fit(panel: PanelSettings) -> PanelSettings:
    if panel.mode is None:
        return PanelSettings()
    return panel.updated(mode="pooled", inputs="none", target="none", within=(), neutral=())


def _panel_read(
    settings: Settings, features: FeatureSettings, is_classifier: bool
) -> PanelSettings:
    if (panel := settings.panel).mode is None:
        return PanelSettings()
    is_separate, usual = panel.mode == "separate" or settings.forecasts_variance, PanelSettings()
    is_unused = {
        "target": is_separate or is_classifier,
        "inputs": is_separate and not features.cross_section,
        **dict.fromkeys(["within", "neutral"], settings.forecasts_variance),
    }
    return panel.updated(**{k: getattr(usual, k) for k in is_unused if is_unused[k]})


def _features_read(settings: Settings, reads: Reads) -> FeatureSettings:
    """Reset the features that the model does not read, so that they tell no trials apart."""
    features = settings.features
    has_others = features.has_covariates or features.has_ahead
    if reads is Reads.SOME and not (features.lags or has_others):
        raise ConfigError(
            f"model={settings.model.name} has no inputs. Raise features.lags, or name some "
            "features.indicators."
        )
    if reads is Reads.NOTHING or (reads is Reads.COVARIATES and not has_others):
        return NO_FEATURES
    is_unused = {
        "lags": reads is Reads.COVARIATES,
        "indicator_lags": reads is Reads.COVARIATES and not features.indicators,
        "difference": not features.has_covariates,
        "scale_window": features.scale != "rolling_zscore",
        "scale_range": features.scale != "range",
    }
    unused = {name: getattr(NO_FEATURES, name) for name in is_unused if is_unused[name]}
    return features.updated(**unused)


def _check_panel(settings: Settings, model: Model) -> None:
    mode, name, features = settings.panel.mode, settings.model.name, settings.features
    is_signal = isinstance(model, Signal)
    own = model.features_like(features) if isinstance(model, OneInput) else features
    for spelling in own.cross_section:
        (find_function if is_own(spelling) else find_input)(spelling)
    if isinstance(model, Portfolio) and mode != "pooled":
        raise ConfigError(f"model={name} weighs all the series together, so it needs panel=pooled.")
    if mode is not None and settings.data.weights:
        raise ConfigError("data.weights makes the symbols one series, and so no panel.")
    if mode is None:
        if is_signal or own.cross_section:
            what = f"model={name}" if is_signal else "features.cross_section"
            if isinstance(model, OneInput) and not is_signal:
                what = f"model.input={model.input}"
            raise ConfigError(
                f"{what} compares series, so it needs panel=pooled or panel=separate."
            )
        return
    if settings.target.smooth or settings.target.deflator is not None:
        raise ConfigError("A panel is scored on plain returns, with no smoother and no deflator.")
    if is_signal and settings.tuning.grid:
        raise ConfigError(f"model={name} has no fit to tune. Sweep its settings instead.")
    if mode == "separate" or is_signal or isinstance(model, RandomWalk | Portfolio):
        return
    if not isinstance(model, Learner | Har):
        raise ConfigError(
            f"panel=pooled fits har, or one learner such as ridge, and model={name} is neither. "
            "Use panel=separate, which fits it to each series."
        )
    if (transform := settings.target.transform) != "log_return":
        raise ConfigError(
            f"target.transform={spell(transform)} is for one series. A pooled learner forecasts "
            "the return, as panel.target has it: rank, zscore or none."
        )
    if features.scale == "rolling_zscore":
        raise ConfigError(
            "features.scale=rolling_zscore is for one series. Use panel.inputs=zscore."
        )
