"""The variance: QLIKE against the EWMA and the variance so far.

It is tested beside a price, beside a panel's ranking, or alone if the series is itself a variance.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.settings import BASELINE
from outsample.data.meaning import VARIANCE
from outsample.data.measures import trailing_means
from outsample.features.blocks import in_blocks
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.features.volatility import Ewma, ewma_variance, has_log, usual_variance
from outsample.forecasts.grid import Grid, PanelGrid, SeriesGrid, row_means
from outsample.models.base import DirectionForecast, Gives, PriceForecast
from outsample.tasks.base import G, Subject, Task, Terms
from outsample.tasks.charts import BLUE, GREY, LATEST, ORANGE, Chart, Layer
from outsample.tasks.longer_test import could_show
from outsample.tasks.parts import (
    LOW,
    Leads,
    Losses,
    Power,
    Results,
    Rival,
    Score,
    ScoredRival,
    Scores,
    defined,
)
from outsample.tasks.past import UniversePast
from outsample.tasks.ranking import panel_footing, scatter
from outsample.tasks.scored_trial import ScoredTrial
from outsample.tasks.scoring import risk
from outsample.tasks.scoring.accuracy import errors_in
from outsample.tasks.scoring.ranks import mean
from outsample.tasks.series import SeriesTask
from outsample.verdict.contest import Contest
from outsample.verdict.information import signal_of

_RIVALS = (
    Rival("ewma", "the EWMA", "ewma_sigma"),
    Rival("variance_so_far", "the variance so far", "sigma_so_far"),
)
_USUAL = "usual_sigma"  # the deviation so far, without a crash or a spell that is long past
_RESULTS = Results("beats_ewma", "volatility_skilled", "in_volatility_set", "volatility_")
_HEADLINE = ("qlike_gain", "qlike", "variance_mse")
_TESTS = (
    ("beats EWMA", "beats_ewma", "s"),
    ("beats both rivals", "volatility_skilled", "s"),
    ("beats GARCH(1,1)", "beats_garch", "s"),
    ("among best", "in_volatility_set", "s"),
)
_LEAST_MOVEMENT = 0.2  # of the EWMA's; refitting alone moves a constant variance a little
_LEAST_RETURNS = 22
_NO_VARIANCE = 1e-100
_LEAST_VARIANCE = 1e-3  # of the mean so far


class VarianceTask(Task[G]):
    topic, subject, skill, gives = "volatility", "the volatility", "qlike_gain", Gives.VARIANCE
    activity, skill_words, benchmark = " at forecasting volatility", "QLIKE gain", "GARCH(1,1)"
    results, rivals = _RESULTS, cast(tuple[Rival, ...], _RIVALS)
    headline, table = cast(tuple[str, ...], _HEADLINE), cast(Any, (*_HEADLINE, *_TESTS))
    key_terms, table_name = ("EWMA", "QLIKE", "QLIKE gain"), "variance_ranking"
    naive_explanation, no_difference = "the EWMA's noise", "has the EWMA's variance"
    catalogue = {
        "qlike": Score("QLIKE", ".4f", LOW),
        "qlike_gain": Score("QLIKE gain", "+.3f"),
        "variance_mse": Score("MSE of variance", "#.4g", LOW),
    }

    figures, averaging = "volatility", ""  # the latter is what a figure says of `variances`

    def pooled_loss(self, outcomes: Floats, forecasts: Floats) -> Floats:
        return risk.qlike(outcomes, forecasts)

    def leads(self, usual: pd.DataFrame, values: Floats) -> Leads:
        naive, proxy = usual["ewma_sigma"].to_numpy(), usual["proxy"].to_numpy()
        size = np.sqrt(np.where(np.isnan(proxy), super().leads(usual, values).outcome ** 2, proxy))
        return Leads(naive, naive, values / naive - 1, size / naive - 1, most=0.9)

    def variances(self, grid: G) -> Floats:
        """Return the outcomes, the trial's forecasts and the EWMA's by origin, for a figure."""
        last = cast(SeriesGrid, grid).at(steps=slice(-1, None))
        forecasts = risk.variance_forecasts(last, "ewma_sigma")
        return np.array([risk.variance_outcomes(last), *forecasts])[..., 0]

    def power(
        self, contest: Contest, trials: Sequence[ScoredTrial], boards: int, longer: int
    ) -> Power:
        return Power(sentence=could_show(longer, "a smaller gain") if longer else "")

    def footing(self, grid: G, terms: Terms) -> list[str]:
        return [*super().footing(grid, terms), _proxy_note(grid, terms)]

    def chart(self, grid: G) -> Chart:
        latest = self.variances(grid)[:, LATEST[0]]
        return self.volatility_chart(grid, grid["date"][LATEST], latest, "over the horizon")

    def volatility_chart(self, grid: G, dates: Any, variances: Floats, span: str) -> Chart:
        """Chart the roots of some of `variances`, in percent if they are shares of a price."""
        has_own_units = (grid["is_rate"] == 1).any() or (grid["is_variance"] == 1).any()
        outcome, own, ewma = np.sqrt(variances) * (1 if has_own_units else 100)
        layers = [
            Layer("dots", "outcome", GREY, outcome),
            Layer("line", "moving average (EWMA)", ORANGE, ewma),
            Layer("line", "forecast", BLUE, own),
        ]
        what = f"volatility {span}{'' if has_own_units else ' (%)'}"
        reading = "Outcomes are noisy and skewed, so most lie below even a perfect forecast."
        return Chart(dates, layers, what, reading + self.averaging)


class Volatility(VarianceTask[SeriesGrid]):
    name, layout, beside, order = "volatility", SeriesGrid, ("price", "variance"), 2
    headline = (*_HEADLINE, "fz_loss")
    table = (*headline, *_TESTS)

    def losses(self, grid: SeriesGrid) -> Losses:
        means = _series_losses(grid, _rival_columns(self, grid))
        is_own = bool(np.mean(grid["sigma_from"] == "ewma") < 0.5)
        return Losses(means, is_own_forecast=is_own, is_worth_showing=is_own and _changes(grid))

    def scores(self, grid: SeriesGrid, terms: Terms) -> Scores:
        return risk.volatility_scores(grid)

    def tuning_loss(
        self, forecast: PriceForecast | DirectionForecast, window: History, origin: int
    ) -> Floats | None:
        if (spread := cast(PriceForecast, forecast).spread) is None:
            return None
        squares = errors_in(window, origin, forecast) ** 2
        return risk.qlike(squares, np.maximum(spread**2, _NO_VARIANCE))

    def rival_columns(self, *known: Any) -> dict[str, Floats]:
        """Give the deviations in the price's unit, or the roots of a series of variances' sums."""
        whole, origins = known
        if whole.is_variance:
            means = np.array([ewma_variance(np.sqrt(whole.price)), trailing_means(whole.price)])
            deviations = np.sqrt(means[:, origins, None] * np.arange(1, whole.horizon + 1))
        else:
            unit = np.ones(1) if whole.is_rate else np.abs(whole.level[origins, None])
            deviations = Ewma.at(whole, origins).deviations() / np.where(unit, unit, np.nan)
        columns = dict(zip((rival.column for rival in _RIVALS), deviations, strict=True))
        columns[_USUAL] = deviations[1] * np.sqrt(_usual_share(whole, origins))
        return {"is_variance": np.array(whole.is_variance), **columns}

    def scored_rivals(self, baseline: SeriesGrid, terms: Terms) -> Iterator[ScoredRival]:
        return _series_rivals(self, baseline)


class VarianceAlone(VarianceTask[SeriesGrid], SeriesTask):
    """A series of variances. Its last value is a noisy rival, and easy to beat."""

    name = topic = "variance"
    subject, activity, order, results = "the variance", "", 3, Results()
    rivals = (Rival(BASELINE, "the last value", "baseline_sigma"), *_RIVALS)
    naive_explanation, skill_rival, too_good = "one day's noise", 1, 1.0
    no_difference = "gives the same forecasts as the random walk"

    def is_main_task_of(self, subject: Subject) -> bool:
        return subject.kind == VARIANCE

    def can_rank_by(self, score: str) -> bool:
        return not score.startswith(("skill", "brier", "fz_"))

    def losses(self, grid: SeriesGrid) -> Losses:
        columns = _rival_columns(self, grid)
        own, *rivals = risk.variance_forecasts(grid, *columns)
        outcomes, size = risk.variance_outcomes(grid), np.maximum(rivals[1], rivals[2] / 10)
        products = [signal_of(np.log(own / rival)) * (outcomes - rival) / size for rival in rivals]
        return Losses(_series_losses(grid, columns), information=np.mean([products], axis=-1))

    def watched_losses(self, grid: SeriesGrid) -> Floats:
        return risk.qlike_losses(grid.with_columns(proxy=grid["actual"]), "ewma_sigma")[:, :, 0]

    def tuning_loss(
        self, forecast: PriceForecast | DirectionForecast, window: History, origin: int
    ) -> Floats:
        outcomes = window.level[origin + 1 :][: window.horizon].cumsum()
        sums = cast(PriceForecast, forecast).point.cumsum()
        return risk.qlike(outcomes, np.maximum(sums, _NO_VARIANCE))

    def final_columns(self, columns: dict[str, Any]) -> dict[str, Any]:
        """Make `sigma` the root of the points' sum. A point of zero or less counts as tiny."""
        point, least = columns["point"], _LEAST_VARIANCE * columns["sigma_so_far"][:, :1] ** 2
        risks = ["var", "es", *(name for name in columns if name.startswith(("var_", "es_")))]
        return columns | {
            "sigma": np.sqrt(np.where(point <= 0, least, point).cumsum(axis=1)),
            "sigma_from": np.where(np.isnan(point), "", "model"),
            **dict.fromkeys(risks, np.full(point.shape, np.nan)),
        }

    def scored_rivals(self, baseline: SeriesGrid, terms: Terms) -> Iterator[ScoredRival]:
        return _series_rivals(self, baseline)


class PanelVolatility(VarianceTask[PanelGrid]):
    """Only a variance that follows the recent past is tested. The EWMA's stands in for others."""

    name, layout, beside, order = "panel volatility", PanelGrid, ("ranking",), 12
    averaging = " All are means over the series."

    def losses(self, grid: PanelGrid) -> Losses:
        own, (ewma, plain, better) = grid.derived(_panel_errors), grid.common(_rival_errors)
        is_own = not np.array_equal(own[:, 0], ewma[:, 0], equal_nan=True)
        losses = np.array([errors[:, 0] for errors in (own, ewma, better if is_own else plain)])
        return Losses(losses, is_own_forecast=is_own, is_worth_showing=is_own)

    def scores(self, grid: PanelGrid, terms: Terms) -> Scores:
        return _panel_scores(grid, grid.derived(_panel_errors))

    def rival_columns(self, *known: Any) -> dict[str, Floats]:
        past: UniversePast = known[0]
        origins = np.arange(past.span.start, past.span.stop)
        return {
            "ewma_sigma": past.ewma_sigma[past.span],
            "sigma_so_far": np.sqrt(past.horizon * past.means_so_far(np.square, past.log_returns)),
            _USUAL: np.sqrt(past.horizon * usual_variance(past.log_returns**2, origins)),
            "returns_so_far": past.returns_so_far[past.span].astype(float),
        }

    def scored_rivals(self, baseline: PanelGrid, terms: Terms) -> Iterator[ScoredRival]:
        ewma, _, better = baseline.common(_rival_errors)
        for rival, errors in zip(self.rivals, (ewma, better), strict=True):
            yield ScoredRival(rival.name, self, defined(_panel_scores(baseline, errors)))

    def variances(self, grid: PanelGrid) -> Floats:
        outcomes = grid.common(_panel_outcomes)
        every = outcomes, _panel_sigmas(grid) ** 2, grid["ewma_sigma"] ** 2
        return np.array([row_means(np.where(np.isnan(outcomes), np.nan, one)) for one in every])

    def footing(self, grid: PanelGrid, terms: Terms) -> list[str]:
        return [panel_footing(grid), _proxy_note(grid, terms)]

    def chart(self, grid: PanelGrid) -> Chart:
        x, y = 100 * _panel_sigmas(grid)[-1], 100 * np.sqrt(grid.common(_panel_outcomes)[-1])
        return scatter(x, y, "volatility forecast (%)", "volatility that followed (%)")


def _usual_share(whole: History, origins: NDArray[np.intp]) -> Floats:
    """Return the usual variance over the plain mean of all rows, as a column; 1 if unknown."""
    if whole.is_variance:
        squares = whole.price[:, None]
    else:
        values = np.column_stack([np.log(whole.price), whole.price])
        squares = np.diff(values, axis=0, prepend=np.nan) ** 2
    plain = np.nancumsum(squares, axis=0) / (~np.isnan(squares)).cumsum(axis=0)
    shares = usual_variance(squares, origins) / plain[origins]
    shares = np.where(has_log(whole)[origins], shares[:, 0], shares[:, -1])
    return np.asarray(np.nan_to_num(shares, nan=1)[:, None])


def _rival_columns(task: Task[SeriesGrid], grid: SeriesGrid) -> list[str]:
    """Name the rivals' columns. The variance so far is the better of its plain and usual forms."""
    *others, plain = (rival.column for rival in task.rivals)
    losses = np.nansum(risk.qlike_losses(grid, plain, _USUAL), axis=(1, 2))
    return [*others, _USUAL if _USUAL in grid.columns and losses[2] < losses[1] else plain]


def _series_losses(grid: SeriesGrid, rivals: Sequence[str]) -> Floats:
    return np.asarray(risk.qlike_losses(grid, *rivals).mean(axis=2))


def _series_rivals(task: Task[SeriesGrid], baseline: SeriesGrid) -> Iterator[ScoredRival]:
    for rival, column in zip(task.rivals, _rival_columns(task, baseline), strict=True):
        if rival.name != BASELINE and column in baseline.columns:
            scores = risk.volatility_scores(baseline.with_columns(sigma=baseline[column]))
            yield ScoredRival(rival.name, task, defined(scores))


def _changes(grid: SeriesGrid) -> bool:
    """Tell a forecast of volatility from a variance that is constant, as a share or in units."""
    if "is_conditional" in grid.columns:
        return grid.has("is_conditional")
    sigma = grid["sigma"] * grid.unit
    deviations = np.array([sigma, sigma / np.abs(grid["point"]), grid["ewma_sigma"]])
    moves = np.abs(np.diff(np.log(deviations[..., 0])))
    if not (is_known := np.isfinite(moves).all(axis=0)).any():
        return False
    in_units, as_share, of_ewma = np.median(moves[:, is_known], axis=1)
    return bool(min(in_units, as_share) > _LEAST_MOVEMENT * of_ewma)


def _proxy_note(grid: Grid, terms: Terms) -> str:
    if (grid["is_variance"] == 1).any():
        what = "the series itself"
    elif np.isnan(grid["proxy"]).all():
        what = "the squared return"
    else:
        what = (
            f"the {terms.proxy.replace('auto', 'realized')} measure with the overnight move, "
            "scaled to the squared returns up to each origin"
        )
    return f"Every variance is scored against {what}, summed over the steps."


def _panel_outcomes(grid: PanelGrid) -> Floats:
    return _squares(grid.outcomes, *(grid[n] for n in ("proxy", "returns_so_far", "sigma_so_far")))


@in_blocks
def _squares(moves: Floats, proxy: Floats, returns_so_far: Floats, so_far: Floats) -> Floats:
    """Leave out a series that is too young, or too still, for its rivals to have a variance."""
    is_scored = (returns_so_far >= _LEAST_RETURNS) & (so_far > 0)
    return np.where(is_scored, np.where(np.isnan(proxy), moves**2, proxy), np.nan)


def _panel_sigmas(grid: PanelGrid) -> Floats:
    is_own = ((sigma := grid["sigma"]) > 0) & (grid["is_conditional"] != 0)
    return np.where(is_own, sigma, grid["ewma_sigma"])


@in_blocks
def _errors(outcomes: Floats, sigmas: Floats) -> Floats:
    """Return two columns: each origin's mean QLIKE, and its mean squared error."""
    errors = risk.qlike(outcomes, variances := sigmas**2), (outcomes - variances) ** 2
    return np.column_stack(list(map(row_means, errors)))


def _panel_errors(grid: PanelGrid) -> Floats:
    if not (grid["sigma"] > 0).any():
        return grid.common(_rival_errors).ewma
    return _errors(grid.common(_panel_outcomes), _panel_sigmas(grid))


class _RivalErrors(NamedTuple):
    ewma: Floats
    plain: Floats  # of the variance so far
    better: Floats  # of that or of its usual form


def _rival_errors(grid: PanelGrid) -> _RivalErrors:
    outcomes, plain = grid.common(_panel_outcomes), grid["sigma_so_far"]
    forms = grid["ewma_sigma"], plain, np.where(grid[_USUAL] > 0, grid[_USUAL], plain)
    ewma, *so_far = (_errors(outcomes, sigmas) for sigmas in forms)
    return _RivalErrors(ewma, so_far[0], min(so_far, key=lambda errors: mean(errors[:, 0])))


def _panel_scores(grid: PanelGrid, errors: Floats) -> Scores:
    (losses, squares), ewma = errors.T, grid.common(_rival_errors).ewma[:, 0]
    return {"qlike": mean(losses), "qlike_gain": mean(ewma - losses), "variance_mse": mean(squares)}


TASKS = (Volatility(), VarianceAlone(), PanelVolatility())
