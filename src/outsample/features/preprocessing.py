"""Scaling the inputs and reducing them to principal components, fitted on one training window."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from outsample.config.features import FeatureSettings
from outsample.errors import FitError
from outsample.features.history import History
from outsample.features.scaling import Scaler, rounded
from outsample.features.transforms import Floats


@dataclass(frozen=True)
class Preprocessor:
    """Okkels (2014), section 2.2.5. With PCA, the components are what is scaled to a range."""

    settings: FeatureSettings
    names: tuple[str, ...]
    scaler: Scaler | None = None
    components: tuple[Floats, Floats] | None = None  # the centre, and inputs by components
    extent: Scaler | None = None

    @classmethod
    def fit(cls, history: History) -> "Preprocessor":
        return cls.fit_to(history.inputs, history.input_names, history.features)

    @classmethod
    def fit_to(
        cls, inputs: Floats, names: tuple[str, ...], settings: FeatureSettings
    ) -> "Preprocessor":
        fitted = cls(settings, names)

        def complete_rows() -> Floats:
            values = fitted.apply(inputs)
            values = values[np.isfinite(values).all(axis=1)]
            if not len(values):
                raise FitError("no training row has all its inputs")
            return values

        if settings.scale not in ("none", "rolling_zscore"):
            fitted = replace(fitted, scaler=Scaler.fit(complete_rows()))
        if settings.pca is not None:
            centre, axes = _principal_axes(complete_rows(), settings.pca)
            names = tuple(f"pc{number + 1}" for number in range(axes.shape[1]))
            fitted = replace(fitted, components=(centre, axes), names=names)
        if settings.scale == "range":
            values = complete_rows()
            low, high = values.min(axis=0), values.max(axis=0)
            fitted = replace(fitted, extent=Scaler((low + high) / 2, high - low))
        return fitted

    def apply(self, inputs: Floats) -> Floats:
        """Scale rows by inputs, or a stack of such. A rolling score's warm-up rows are NaN."""
        settings, values = self.settings, inputs
        if settings.scale == "rolling_zscore":
            values = _rolling_scores(values, settings.scale_window)
        if self.scaler is not None:
            values = self.scaler.apply(values)
            if settings.scale == "logistic":
                values = expit(values)
        if self.components is not None:
            values = rounded((values - self.components[0]) @ self.components[1])
        if self.extent is not None:
            low, high = settings.scale_range
            values = (low + high) / 2 + (high - low) * self.extent.apply(values)
        return values


def _rolling_scores(values: Floats, window: int) -> Floats:
    scores = np.full(values.shape, np.nan)
    if values.shape[-2] >= window:
        windows = np.lib.stride_tricks.sliding_window_view(values, window, axis=-2)
        scaler = Scaler.fit(np.moveaxis(windows, -1, 0))
        scores[..., window - 1 :, :] = scaler.apply(values[..., window - 1 :, :])
    return scores


def _principal_axes(values: Floats, wanted: int | float) -> tuple[Floats, Floats]:
    """`wanted` is a count, or the share of the variance to keep."""
    from sklearn.decomposition import PCA

    if not np.ptp(values, axis=0).any():
        return values[0], np.zeros((values.shape[1], 1))
    count = min(wanted, *values.shape) if isinstance(wanted, int) else wanted
    analysis = PCA(count, svd_solver="full").fit(values)
    return analysis.mean_, analysis.components_.T
