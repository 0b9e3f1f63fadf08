"""One model with its settings on one series, checked before anything is fitted."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from outsample.config.features import FeatureSettings, TargetSettings, longest_lag
from outsample.config.limits import check_limits
from outsample.config.section import spell
from outsample.config.settings import BASELINE, ModelSettings, PanelSettings, Settings
from outsample.data.caching import Caching
from outsample.data.ingest import Sources
from outsample.data.meaning import VARIANCE
from outsample.data.series import PriceSeries
from outsample.data.table import day, values_digest
from outsample.errors import ConfigError, DataError, ShortSeriesError, listing
from outsample.evaluation.panel.checks import check_panel
from outsample.evaluation.scoring.catalogue import check_score
from outsample.evaluation.splits import last_origins, rows_for_tuning
from outsample.evaluation.tasks import LeadingTask, main_task
from outsample.evaluation.tuning import Candidate, candidates
from outsample.features.history import History, build_history, joined
from outsample.features.indicators import check_indicator
from outsample.features.reading import columns_read
from outsample.features.suiting import suited
from outsample.models.base import Model, Reads
from outsample.models.ensemble import Ensemble
from outsample.models.forest import RandomForest
from outsample.models.hybrid import Hybrid
from outsample.models.learner import Learner
from outsample.models.naive import RandomWalk
from outsample.models.signal import Signal
from outsample.models.variance.base import require

NO_INPUTS = FeatureSettings(lags=0, indicators=(), indicator_lags=0)
_RANDOM_WALK = ModelSettings(
    name=BASELINE, class_path=f"{RandomWalk.__module__}.{RandomWalk.__name__}", arguments={}
)


@dataclass(frozen=True)
class Trial(Caching):
    """`n_origins` origins, the last of which has `max_horizon` rows after it.

    Origins are counted from the end, where histories of every transform line up.
    """

    series: PriceSeries
    settings: Settings
    n_origins: int
    max_horizon: int
    exogenous: tuple[PriceSeries, ...] = ()

    @property
    def is_baseline(self) -> bool:
        return is_baseline(self.settings)

    @cached_property
    def is_classifier(self) -> bool:
        return candidates(self.settings)[0].model.is_classifier

    @property
    def task(self) -> LeadingTask:
        return main_task(self.is_classifier, self.series.kind == VARIANCE)

    @property
    def fingerprints(self) -> list[tuple[str, str]]:
        """Of all the data that it reads, by name."""
        return [(one.name, one.fingerprint) for one in (self.series, *self.exogenous)]

    def digests(self) -> list[object]:
        """Of the values that it reads, and of no others, for the key of its result."""
        pairs = zip(self.exogenous, self.settings.other_series, strict=True)
        inputs = [(other.name, values_digest(joined(self.series, other, s))) for other, s in pairs]
        own = self.series.fingerprint_of(columns_read(self.series, self.settings))
        return [(self.series.name, own), *inputs]

    @property
    def history_key(self) -> tuple[object, ...]:
        """Equal for two trials only if they have the same history."""
        given = self.settings
        return self.series, given.target, given.features, given.evaluation.horizon, given.seed

    def until(self, rows: int) -> "Trial":
        """On the first so many rows. The later ones are not even there."""
        return replace(self, series=replace(self.series, bars=self.series.bars[:rows]))

    def baseline(self) -> "Trial":
        return replace(self, settings=baseline_settings(self.settings), exogenous=())

    def origins(self, rows: int) -> range:
        return last_origins(rows, self.n_origins, self.max_horizon)

    def history(self) -> History:
        return build_history(self.series, self.settings, self.exogenous)

    def checked_history(self) -> History:
        """The trial's history, or an error that says why the trial cannot run on it."""
        for key in ("lags", "indicator_lags"):
            if longest_lag(lags := getattr(self.settings.features, key)) >= max(
                len(self.series), 2
            ):
                raise ShortSeriesError(
                    f"{self.series.name} has {len(self.series):,} rows, too few for "
                    f"features.{key}={spell(lags)}."
                )
        history = self.history()
        self.check_length(history)
        return history

    def check_length(self, history: History) -> None:
        settings, name = self.settings, self.series.name
        horizon, window = settings.evaluation.horizon, settings.evaluation.window
        options = candidates(settings)
        check_data(settings, options, history)
        is_complete = np.asarray(np.isfinite(history.inputs).all(axis=1))
        if self.exogenous and not is_complete[-self.n_origins - self.max_horizon :].any():
            spans = (f"{s.name} ({day(s.dates[0])} to {day(s.dates[-1])})" for s in self.exogenous)
            raise DataError(
                f"No test origin of {name} has a recent value of {listing(spans)}. Set data.end, "
                "or a larger max_age in features.exogenous."
            )
        warm_up = int(is_complete.argmax()) if is_complete.any() else len(history)
        to_fit = max(option.model.min_rows(horizon) for option in options)
        to_fit += settings.features.rows_to_scale - 1
        in_window, from_start = to_fit, to_fit + warm_up
        if len(options) > 1 and settings.tuning.method == "cv":
            in_window = from_start = rows_for_tuning(from_start, settings.tuning.folds, horizon)
        if window is not None and window < in_window:
            raise ConfigError(
                f"evaluation.window={window} is too short: model={settings.model.name} needs "
                f"{in_window:,} training rows with these settings."
            )
        training = max(from_start + len(self.series) - len(history), window or 0)
        needed = training + self.n_origins - 1 + self.max_horizon
        if len(self.series) >= needed:
            return
        uses = f"evaluation.window={window}" if training == window else f"{training:,} to train on"
        if warm_up and training != window:
            uses += f", of which {warm_up:,} come before all its inputs have begun"
        if self.max_horizon:
            uses += (
                f", evaluation.origins={self.n_origins} and evaluation.horizon={self.max_horizon}"
            )
        spare = self.n_origins - (needed - len(self.series))
        remedy = f"Set evaluation.origins={spare} or fewer" if spare > 0 else "Ask for less"
        raise ShortSeriesError(
            f"{name} has {len(self.series):,} rows, too few: model={settings.model.name} needs "
            f"{needed:,} ({uses}). {remedy}, or give more data."
        )


def check_data(settings: Settings, options: list[Candidate], history: History) -> None:
    for option in options:
        option.model.check_data(history)
    for key, name in (
        ("target.variance", settings.target.variance),
        ("evaluation.proxy", settings.evaluation.proxy),
    ):
        require(history, name or "auto", f"{key}={name}")


def backtests(settings: Settings, sources: Sources, max_horizon: int = 0) -> list[Trial]:
    """A trial per series. A `max_horizon` beyond the horizon moves the origins back by as much."""
    if settings.panel.mode is not None:
        raise ConfigError("This takes single series, and not panel=.")
    n_origins, max_horizon = (
        settings.evaluation.origins,
        max(max_horizon, settings.evaluation.horizon),
    )
    return [
        Trial(one, suited(settings, one), n_origins, max_horizon, sources.exogenous(settings, one))
        for one in sources.series(settings.data)
    ]


def from_last_row(settings: Settings, sources: Sources) -> list[Trial]:
    return [replace(trial, n_origins=1, max_horizon=0) for trial in backtests(settings, sources)]


def is_baseline(settings: Settings) -> bool:
    return settings.model == _RANDOM_WALK


def baseline_settings(settings: Settings) -> Settings:
    """The random walk on the same series, smoother, horizon and origins. Nothing else moves it."""
    return settings.model_copy(
        update={
            "model": _RANDOM_WALK,
            "panel": _without_a_fit(settings.panel),
            "features": NO_INPUTS,
            "target": TargetSettings(
                transform="none", percent=False, smooth=settings.target.smooth
            ),
            "tuning": settings.tuning.model_copy(update={"grid": {}, "method": "cv"}),
            "evaluation": settings.evaluation.model_copy(update={"window": None, "refit": 0}),
        }
    )


def effective(settings: Settings) -> Settings:
    """The settings, checked against their model and cleared of what it does not read."""
    check_limits(settings)
    models = [candidate.model for candidate in candidates(settings)]
    for model in models:
        model.check_target(settings.target)
    settings = _with_its_target(settings, model)
    check_score(settings.evaluation.rank_by, settings.intervals, settings.panel.mode is not None)
    check_panel(settings, model)
    for name in settings.features.indicators:
        check_indicator(name)
    if is_baseline(settings):
        return baseline_settings(settings)
    if settings.model.name == BASELINE:
        raise ConfigError(f"model={BASELINE} is the baseline: give your model another name.")
    tuning = settings.tuning
    if isinstance(model, Signal):
        changes = {
            "features": model.features_like(settings.features),
            "panel": _without_a_fit(settings.panel),
        }
        return settings.model_copy(update=changes)
    # Rows of one date would be out of each other's bag.
    if (
        not isinstance(model, RandomForest)
        or settings.panel.mode == "pooled"
        or settings.target.variance
    ):
        tuning = tuning.model_copy(update={"method": "cv"})
    features = _features_read(settings, model.reads)
    panel = _panel_read(settings, features, model.is_classifier)
    return settings.model_copy(update={"features": features, "tuning": tuning, "panel": panel})


def _with_its_target(settings: Settings, model: Model) -> Settings:
    """`target.variance` is for the learners. A statistical model has a variance of its own."""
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
    if isinstance(model, Learner):
        return settings
    target = settings.target.model_copy(update={"variance": None})
    return settings.model_copy(update={"target": target})


def _without_a_fit(panel: PanelSettings) -> PanelSettings:
    if panel.mode is None:
        return PanelSettings()
    return panel.model_copy(update={"mode": "pooled", "inputs": "none", "target": "none"})


def _panel_read(
    settings: Settings, features: FeatureSettings, is_classifier: bool
) -> PanelSettings:
    if (panel := settings.panel).mode is None:
        return PanelSettings()
    is_separate, usual = panel.mode == "separate" or settings.forecasts_variance, PanelSettings()
    is_unused = {
        "target": is_separate or is_classifier,
        "inputs": is_separate and not features.cross_section,
    }
    return panel.model_copy(update={k: getattr(usual, k) for k in is_unused if is_unused[k]})


def _features_read(settings: Settings, reads: Reads) -> FeatureSettings:
    """What means nothing to the model must not tell its trials apart."""
    features = settings.features
    if reads is Reads.SOME and not (features.lags or features.has_covariates):
        raise ConfigError(
            f"model={settings.model.name} has no inputs. Raise features.lags, or name some "
            "features.indicators."
        )
    if reads is Reads.NOTHING or (reads is Reads.COVARIATES and not features.has_covariates):
        return NO_INPUTS
    is_unused = {
        "lags": reads is Reads.COVARIATES,
        "indicator_lags": reads is Reads.COVARIATES and not features.indicators,
        "difference": not features.has_covariates,
        "scale_window": features.scale != "rolling_zscore",
        "scale_range": features.scale != "range",
    }
    unused = {name: getattr(NO_INPUTS, name) for name in is_unused if is_unused[name]}
    return features.model_copy(update=unused)
