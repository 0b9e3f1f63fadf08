"""Portfolios of a universe. The optimisers and the covariances are skfolio's."""

import copy
import importlib
from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from outsample.errors import FitError, suggestion
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import Fitted, PositionModel


class Portfolio(PositionModel):
    needs_returns: ClassVar[bool] = True  # and so leaves out a series that is too young

    @abstractmethod
    def weights(self, returns: pd.DataFrame) -> Any:
        """Return a share of the capital for each column of the returns up to an origin."""

    def fit(self, history: History) -> Fitted:
        raise FitError("a portfolio weighs the series of a panel, so it needs panel=pooled")


class EqualWeight(Portfolio):
    needs_returns: ClassVar[bool] = False

    def weights(self, returns: pd.DataFrame) -> Floats:
        return np.full(returns.shape[1], 1 / returns.shape[1])


class _FromCovariance(Portfolio):
    libraries: ClassVar[tuple[str, ...]] = ("skfolio.optimization",)
    distributions: ClassVar[tuple[str, ...]] = ("skfolio",)

    covariance: Literal["sample", "shrunk", "ewma"] = "sample"
    half_life: Annotated[float, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _half_life_is_the_ewmas(self) -> Self:
        if self.half_life is not None and self.covariance != "ewma":
            raise ValueError("model.half_life needs model.covariance=ewma")
        return self

    def prior(self, returns: pd.DataFrame) -> Any:
        """Return skfolio's estimator of the means and the covariance."""
        from skfolio import moments, prior

        rows, series = returns.shape
        if self.covariance == "shrunk":
            return prior.EmpiricalPrior(covariance_estimator=moments.LedoitWolf())
        if rows <= series:
            raise FitError(
                f"{rows:,} rows are too few for the covariance of {series:,} series. Set "
                "model.covariance=shrunk, or a longer evaluation.window"
            )
        estimator: Any = moments.EmpiricalCovariance()
        if self.covariance == "ewma":
            estimator = moments.EWCovariance(half_life=self.half_life or 60, min_observations=2)
        return prior.EmpiricalPrior(covariance_estimator=estimator)


class MinVariance(_FromCovariance):
    long_only: bool = True

    def weights(self, returns: pd.DataFrame) -> Any:
        from skfolio.optimization import MeanRisk

        low, high = (0.0, 1.0) if self.long_only else (None, None)
        optimiser = MeanRisk(prior_estimator=self.prior(returns), min_weights=low, max_weights=high)
        return optimiser.fit(returns).weights_


class RiskParity(_FromCovariance):
    def weights(self, returns: pd.DataFrame) -> Any:
        from skfolio.optimization import RiskBudgeting

        return RiskBudgeting(prior_estimator=self.prior(returns)).fit(returns).weights_


class MeanVariance(_FromCovariance):
    """The tangency portfolio of DeMiguel, Garlappi and Uppal (2009).

    Its weights sum to 1 or to −1, and an optimiser with a fixed budget has only the first.
    """

    def weights(self, returns: pd.DataFrame) -> Floats:
        law = self.prior(returns).fit(returns).return_distribution_
        weights = np.linalg.solve(law.covariance, law.mu)
        return np.asarray(weights / abs(weights.sum()))


class Skfolio(_FromCovariance):
    """Any optimiser of skfolio, by its name. A choice such as `risk_measure` is given as text."""

    optimiser: str
    options: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        try:
            optimiser = self._built()
        except TypeError as error:
            raise ValueError(f"model.options do not suit {self.optimiser}: {error}") from error
        if self.covariance != "sample" and "prior_estimator" not in optimiser.get_params():
            raise ValueError(f"model.optimiser={self.optimiser} takes no model.covariance")
        return self

    def _built(self) -> Any:
        library = importlib.import_module("skfolio.optimization")
        known = {
            name: kind
            for name, kind in vars(library).items()
            if hasattr(kind, "predict") and not name.startswith("Base")
        }
        if self.optimiser not in known:
            hint = suggestion(self.optimiser, known).rstrip(".")
            raise ValueError(f"skfolio has no optimiser {self.optimiser}. {hint}")
        return known[self.optimiser](**{k: _choice(k, v) for k, v in self.options.items()})

    def weights(self, returns: pd.DataFrame) -> Any:
        optimiser = self._built()
        if "prior_estimator" in optimiser.get_params():
            optimiser.set_params(prior_estimator=self.prior(returns))
        return optimiser.fit(returns).weights_


def _choice(name: str, value: Any) -> Any:
    """Turn text into the member of skfolio's enumeration that an option takes."""
    if name not in ("risk_measure", "objective_function"):
        return value
    from skfolio import ExtraRiskMeasure, RiskMeasure
    from skfolio.optimization import ObjectiveFunction

    kinds = [RiskMeasure, ExtraRiskMeasure] if name == "risk_measure" else [ObjectiveFunction]
    members = {member.name.lower(): member for kind in kinds for member in kind}
    if str(value).lower() not in members:
        raise ValueError(
            f"there is no {name} {value}. {suggestion(str(value), members)}".rstrip(".")
        )
    return members[str(value).lower()]


class OwnPortfolio(Portfolio):
    """An optimiser of skfolio that a model's `_target_` names, or a function of the returns."""

    instance: Any

    def weights(self, returns: pd.DataFrame) -> Any:
        if not hasattr(self.instance, "get_params"):
            return copy.deepcopy(self.instance).fit(returns).forecast(returns)
        from sklearn.base import clone

        return clone(self.instance).fit(returns).weights_
