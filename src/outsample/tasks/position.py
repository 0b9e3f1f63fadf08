"""The position: the Sharpe ratio after costs, against holding and the same sized by the EWMA.

For a universe, holding is equal weights, and a lower variance than theirs is tested beside it.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.settings import BASELINE
from outsample.errors import count, listing
from outsample.features.transforms import Floats
from outsample.forecasts.grid import PanelGrid, SeriesGrid
from outsample.forecasts.schema import FALLBACKS
from outsample.models.base import Gives
from outsample.tasks import position_caveats, ranking_caveats
from outsample.tasks.artifacts import PAYOUTS
from outsample.tasks.base import Assessment, G, Subject, Task, Terms, origins_in_words, scores_of
from outsample.tasks.charts import BLUE, ORANGE, ZERO, Chart, Layer
from outsample.tasks.longer_test import could_show
from outsample.tasks.parts import (
    Caveat,
    Diagnosis,
    Leads,
    Power,
    Results,
    Rival,
    Score,
    ScoredRival,
    Scores,
    TrialLosses,
    defined,
)
from outsample.tasks.scored_trial import ScoredTrial
from outsample.tasks.scoring import performance, sizing
from outsample.tasks.scoring.market import SHORT, SIZED, Market, equal_weights
from outsample.tasks.scoring.performance import Returns
from outsample.tasks.scoring.trading import can_be_held, delay_in_words, trading_scores
from outsample.verdict.bootstrap import least_origins
from outsample.verdict.contest import Contest
from outsample.verdict.power import detectable_mean
from outsample.verdict.sharpe import overfitting_probability

_FULLY_INVESTED = 0.01  # how far the weights' sum may be from one
_MOST_POINTS = 400  # of a chart, beyond which its origins are averaged
_HINDSIGHT = 1.08  # the power that a rival which is chosen afterwards costs, by simulation
_HEADLINE = ("sharpe_gain", "sharpe", "yearly_return", "drawdown", "turnover")


class PositionTask(Task[G]):
    topic = title_suffix = figures = "positions"
    gives, trades, skill, skill_words = Gives.POSITION, True, "sharpe_gain", "Sharpe gain"
    subject, activity = "the positions", " in Sharpe ratio after costs"
    key_terms, headline = ("Sharpe", "Sharpe gain"), cast(tuple[str, ...], _HEADLINE)
    table: ClassVar[tuple[str | tuple[str, str, str], ...]] = (
        *("sharpe_gain", ("from", "sharpe_gain_lo", "+.2f"), ("to", "sharpe_gain_hi", "+.2f")),
        ("beats all rivals", "skilled", "s"),
        ("beats baseline", "beats_baseline", "s"),
        *("sharpe", "yearly_return", "drawdown", "turnover", "break_even"),
    )
    reading = (
        "“From” and “to” bound the Sharpe gain's 95% interval. Only the “beats” columns allow for "
        "the other trials."
    )
    catalogue = performance.CATALOGUE
    is_scale_free, most_bins = True, 256
    scored_origins = " with a return after the trade"

    def is_main_task_of(self, subject: Subject) -> bool:
        return True

    def can_rank_by(self, score: str) -> bool:
        return score in self.catalogue

    @abstractmethod
    def market(self, grid: G, terms: Terms) -> Market: ...

    @abstractmethod
    def weights(self, grid: G) -> Floats:
        """Return the table's positions, laid out as the market's arrays."""

    def losses(self, grid: G) -> TrialLosses:
        return self.assessed(grid, Terms()).losses[self]

    def scores(self, grid: G, terms: Terms) -> Scores:
        if not grid.has_column("position"):
            return {}
        return self.assessed_on(self.market(grid, terms), self.weights(grid)).scores

    def assessed(self, grid: G, terms: Terms) -> Assessment:
        own = self.assessed_on(self.market(grid, terms), self.weights(grid))
        return own._replace(scores=own.scores | scores_of(grid, terms, but=self))

    def assessed_on(self, market: Market, weights: Floats) -> Assessment:
        """Score positions in a market that many trials may share."""
        with np.errstate(all="ignore"):
            statement = market.statement(weights)
            returns = Returns.of(market, weights, statement)
            scores = defined(performance.scores(market, weights, statement, returns))
        return Assessment(scores, {self: returns}, {}, overlap=1)

    def step_scores(self, grid: G, terms: Terms, overall: Scores) -> dict[int, Scores]:
        return {grid.horizon: {name: overall[name] for name in _HEADLINE}}

    def leads(self, usual: pd.DataFrame, values: Floats) -> Leads:
        naive = np.full(len(values), np.nanmean(values))
        return Leads(naive, 1, values - naive, super().leads(usual, values).outcome)

    def scored_rivals(self, baseline: G, terms: Terms) -> Iterator[ScoredRival]:
        market = self.market(baseline, terms)
        with np.errstate(all="ignore"):
            rivals = {one.name: one for one in (market.sized, market.rival(may_short=False))}
        for name, rival in rivals.items():  # whose size is arbitrary, and so are most scores
            yield ScoredRival(name, self, performance.sharpe_scores(market, rival.statement))

    def naive_win(self, winner: ScoredTrial) -> Caveat:
        if self._returns(winner).rival == SIZED:
            return Caveat("volatility timing", "volatility timing")
        return Caveat("falling market", "the fall of the market")

    def _returns(self, trial: ScoredTrial) -> Returns:
        return cast(Returns, trial.losses[self])

    def leaders(self, runs: Sequence[ScoredTrial]) -> NDArray[np.intp]:
        """Follow the highest Sharpe ratio among the returns that have arrived."""
        origins = int(runs[0].scores["origins"])
        best, chosen = np.full(origins, -np.inf), np.zeros(origins, dtype=np.intp)
        for number, run in enumerate(runs):
            delay, own = run.terms.trading.delay, self._returns(run).excess.astype(np.float64)
            lag, sizes = 1 + (delay if run.terms.every == 1 else min(delay, 1)), np.arange(len(own))
            # The mean over the root mean square has the Sharpe ratio's order.
            ratios = np.nan_to_num(own.cumsum() / np.sqrt((sizes + 1) * (own**2).cumsum()))
            ratios[: least_origins(1) - 1] = -np.inf
            known = np.concatenate([np.full(lag, -np.inf), ratios, np.full(origins, -np.inf)])
            is_ahead = known[:origins] > best
            best[is_ahead], chosen[is_ahead] = known[:origins][is_ahead], number
        return chosen

    def power(
        self, contest: Contest, trials: Sequence[ScoredTrial], boards: int, longer: int
    ) -> Power:
        """Assume a rule that differs from the rivals as much as the median trial does."""
        test = contest.test
        deviations = _HINDSIGHT * np.array([self._returns(trial).deviation for trial in trials])
        usual = float(np.median(deviations[deviations > 0] if deviations.any() else deviations))

        def least(deviation: float, origins: int = test.origins) -> float:
            return detectable_mean(replace(test, origins=origins), deviation, 1, boards)

        sentence = (
            f"On {count(test.origins, 'origin')} it takes a Sharpe gain of {least(usual):g} over "
            f"each rival{', for the median trial,' if test.distinct > 2 else ''} to be found four "
            "times in five."
        )
        sentence += f" {could_show(longer, f'{least(usual, longer):g}')}" if longer else ""
        if not test.over_baseline.winners:
            sentence = " ".join([*self._barred(trials), sentence])
        return Power(least(usual), sentence, [least(own or math.nan) for own in deviations])

    def diagnoses(self, trials: Sequence[ScoredTrial]) -> Iterator[Diagnosis]:
        share = overfitting_probability([self._returns(trial).excess for trial in trials])
        sentence = (
            f"The probability of backtest overfitting is {share:.0%}: that often, the best trial "
            "on half of the period is below the median on the other half."
        )
        yield Diagnosis("overfitting_probability", share, "" if math.isnan(share) else sentence)

    def remarks(
        self, contest: Contest, baseline: ScoredTrial, trials: Sequence[ScoredTrial]
    ) -> Iterator[str]:
        if not trials:
            return
        shown = trials[next(iter(contest.clearest_winners), 0)]
        if not math.isnan(even := shown.scores["break_even"]):
            whom, cost = self.rivals[0].words, shown.terms.trading.cost
            fate = f"falls to that of {whom} at a cost of {even:.1f} bp"
            fate = fate if even > 0 else f"is below that of {whom} even before costs"
            yield f"The Sharpe ratio of {shown.label} {fate}. trading.cost is {cost:g} bp."
        if (rival := self._returns(shown).rival) != SIZED and contest.test.over_baseline.winners:
            yield (
                f"Over these origins, staying {'short' if rival == SHORT else 'in cash'} did "
                f"better than {self.baseline_label} sized by the EWMA, and so is the rival that "
                f"{shown.label} has to beat."
            )
        if contest.test.over_baseline.winners:  # and otherwise the verdict itself says it
            yield from self._barred(trials)
        yield delay_in_words(shown.bar, shown.terms.trading.delay)

    def _barred(self, trials: Sequence[ScoredTrial]) -> Iterator[str]:
        if ruined := [trial.label for trial in trials if self._returns(trial).is_ruined]:
            yield (
                f"The account of {listing(ruined, 3)} was wiped out, which bars a win. Set "
                "trading.leverage to cap the positions."
            )
        best = trials[0]
        if self._returns(best).is_idle and best.scores["sharpe_gain"] > 0:
            yield (
                f"{best.label} differs from cash, or from {self.baseline_label}, on too few "
                "origins to tell skill from luck."
            )

    def artifacts(
        self, contests: Mapping[Task[Any], Contest], trials: Sequence[ScoredTrial]
    ) -> Iterator[Caveat]:
        contest, caveats = contests[self], dict[str, Caveat]()
        for trial in (trials[number] for number in contest.clearest_winners):
            for caveat in filter(None, self._artifacts_of(trial, trial.grid())):
                caveats.setdefault(caveat.name, caveat)
        yield from caveats.values()

    def _artifacts_of(self, trial: ScoredTrial, grid: G) -> Iterator[Caveat | None]:
        market = self.market(grid, trial.terms)
        yield position_caveats.stale_prices(market, self.weights(grid), trial.label)
        yield PAYOUTS if (grid["has_payouts"] == 1).any() else None

    def footing(self, grid: G, terms: Terms) -> list[str]:
        trading, cash = terms.trading, terms.trading.cash_series
        when = f"{count(trading.delay, 'row')} later" if trading.delay else "at once"
        earned = f"{trading.cash:.2%} a year" if cash is None else cash.label
        return [
            f"Positions from {origins_in_words(grid)}. Each is traded {when} at a cost of "
            f"{trading.cost:g} bp, and held until the next. Cash earns "
            f"{earned if trading.cash else 'nothing'}."
        ]

    def chart(self, grid: G) -> Chart:
        """Show the whole period, since a rule may not trade for years."""
        weights = self.weights(grid).reshape(len(grid.origins), -1)
        span, layers = 1 + len(weights) // _MOST_POINTS, [ZERO]
        for label, colour, side in (("long", BLUE, np.maximum), ("short", ORANGE, np.minimum)):
            if (sizes := side(weights, 0).sum(axis=1)).any():
                means = pd.Series(sizes).groupby(np.arange(len(sizes)) // span).mean().to_numpy()
                layers.append(Layer("band", label, colour, 0 * means, means, 0.6))
        reading = "At 1 the whole capital is invested, and beyond it money is borrowed."
        reading += f" Each point is a mean over {span} origins." if span > 1 else ""
        return Chart(grid.origins[::span], layers, "share of the capital", reading, days="origin")


class Position(PositionTask[SeriesGrid]):
    name, layout, order, baseline_label = "position", SeriesGrid, 5, "holding"
    rivals = (Rival(BASELINE, "holding"), Rival(SIZED, "holding sized by the EWMA"))
    no_difference = "does the same as holding"

    def market(self, grid: SeriesGrid, terms: Terms) -> Market:
        return Market.of_series(grid, terms.trading, bool(terms.smooth))

    def weights(self, grid: SeriesGrid) -> Floats:
        return grid["position"][:, 0]

    def completed(self, table: pd.DataFrame, terms: Terms) -> pd.DataFrame:
        """Fill in the positions. The baseline holds, and so does a model where it has failed."""
        grid = SeriesGrid.of(table)
        rows = grid.as_column(self.positions(grid, terms))
        return table.assign(position=np.append(rows, np.ones(len(table) - len(rows))))

    def positions(self, grid: SeriesGrid, terms: Terms) -> Floats:
        """Return a model's own positions, or those that its forecasts give, within the cap."""
        if grid.model == BASELINE:
            return np.ones(grid.shape[0])
        if np.isnan(own := self.weights(grid)).all() and grid.gives is not Gives.POSITION:
            with np.errstate(all="ignore"):
                own = np.nan_to_num(sizing.series_positions(grid, terms.trading))
        own = sizing.capped(own, terms.trading.leverage)
        return np.where(np.isin(grid["status"][:, 0], FALLBACKS), 1, own)

    def scores_elsewhere(self, grid: SeriesGrid, terms: Terms) -> Scores:
        if not can_be_held(grid):
            return dict.fromkeys(_HEADLINE[:2], math.nan)
        market = self.market(grid, terms)
        return performance.sharpe_scores(market, market.statement(self.positions(grid, terms)))

    def assessed(self, grid: SeriesGrid, terms: Terms) -> Assessment:
        own = super().assessed(grid, terms)
        if grid.gives is Gives.POSITION:
            return own
        with np.errstate(all="ignore"):
            return own._replace(scores=own.scores | defined(trading_scores(grid, terms.trading)))


class PanelPosition(PositionTask[PanelGrid]):
    name, layout, order, baseline_label = "portfolio", PanelGrid, 14, "equal weights"
    rivals = (Rival(BASELINE, "equal weights"), Rival(SIZED, "those sized by the EWMA"))
    no_difference = "does the same as equal weights"
    table = (*PositionTask.table, ("lower variance", "has_lower_variance", "s"))

    def market(self, grid: PanelGrid, terms: Terms) -> Market:
        return Market.of_panel(grid, terms.trading)

    def weights(self, grid: PanelGrid) -> Floats:
        return np.nan_to_num(grid["position"])

    def completed(self, table: pd.DataFrame, terms: Terms) -> pd.DataFrame:
        """Fill in the weights. They are equal for the baseline, and where a model has none."""
        grid = PanelGrid.of(table)
        naive = own = equal_weights(grid)
        if grid.model != BASELINE:
            if np.isnan(own := grid["position"]).all() and grid.gives is not Gives.POSITION:
                with np.errstate(all="ignore"):
                    own = sizing.panel_positions(grid, terms.trading)
            own = sizing.capped(np.where(np.isnan(own), naive, own), terms.trading.leverage)
        return table.assign(position=grid.as_column(own))

    def assessed_on(self, market: Market, weights: Floats) -> Assessment:
        own, side = super().assessed_on(market, weights), self.side_tasks[0]
        is_invested = bool(np.abs(weights.sum(axis=1) - 1).max() < _FULLY_INVESTED)
        with np.errstate(all="ignore"):
            losses = performance.variance_losses(market, self._returns_of(own), is_invested)
            change = np.expm1(-np.nanmean(losses.gains)) if is_invested else math.nan
        scores = own.scores | defined({side.skill: change})
        return own._replace(scores=scores, losses={**own.losses, side: losses})

    def _returns_of(self, assessment: Assessment) -> Returns:
        return cast(Returns, assessment.losses[self])

    def _artifacts_of(self, trial: ScoredTrial, grid: PanelGrid) -> Iterator[Caveat | None]:
        yield from super()._artifacts_of(trial, grid)
        market, is_last = self.market(grid, trial.terms), grid["is_delisted"] == 1
        yield position_caveats.delistings(market, self.weights(grid), is_last, trial.label)
        if not np.isnan(grid["score"]).all():
            yield ranking_caveats.levels(grid, trial.label)

    def data_caveats(self, baseline: PanelGrid) -> list[Caveat]:
        return [ranking_caveats.SURVIVORS] if baseline.table["only_survivors"].iloc[0] else []


class LowerVariance(Task[PanelGrid]):
    """Only a portfolio that is fully invested is tested, since cash would lower any variance."""

    name, topic, subject = "portfolio variance", "variance", "the variance"
    layout, beside, order, gives = PanelGrid, ("portfolio",), 15, Gives.POSITION
    skill, headline, activity = "variance_change", (), " at keeping the variance low"
    can_lead, trades = False, True
    results = Results("has_lower_variance", "variance_skilled", "in_variance_set", "variance_")
    rivals = (Rival(BASELINE, "equal weights"),)
    catalogue = {"variance_change": Score("variance against equal weights", "+.0%", -math.inf)}

    def losses(self, grid: PanelGrid) -> TrialLosses:
        return TASKS[1].assessed(grid, Terms()).losses[self]

    def entrants(self, trials: Sequence[ScoredTrial]) -> Sequence[ScoredTrial]:
        return [trial for trial in trials if trial.losses[self].is_worth_showing] or trials


TASKS = (Position(), PanelPosition(), LowerVariance())
