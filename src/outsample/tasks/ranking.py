"""The order of a panel's series: the rank IC against chance, and against their steady traits.

The gain over chance is the rank IC. The gain over the other rival is what is left of that, once
the forecast is cleared of the order that past means and volatilities give.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from outsample.config.settings import BASELINE
from outsample.data.splits import adjusted_levels
from outsample.errors import count
from outsample.features import cross_section
from outsample.features.transforms import Floats
from outsample.forecasts.grid import PanelGrid
from outsample.forecasts.schema import NO_INPUTS
from outsample.models.base import Gives
from outsample.models.pooled import DECIMALS
from outsample.tasks import ranking_caveats
from outsample.tasks.base import Subject, Task, Terms, origins_in_words
from outsample.tasks.charts import BLUE, Chart, Layer
from outsample.tasks.longer_test import could_show
from outsample.tasks.parts import (
    LOW,
    Caveat,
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
from outsample.tasks.price import panel_skill
from outsample.tasks.scored_trial import ScoredTrial
from outsample.tasks.scoring import ranks
from outsample.tasks.scoring.trading import delay_in_words
from outsample.verdict.contest import Contest
from outsample.verdict.power import detectable_mean


class Ranking(Task[PanelGrid]):
    name = topic = figures = "ranking"
    layout, gives, order, skill = PanelGrid, Gives.SCORE, 10, "rank_ic"
    results = Results("beats_chance")
    rivals = (Rival(BASELINE, "chance"), Rival("drift_and_volatility", "past drift and volatility"))
    subject, activity = "the order of the returns", " at ranking the series"
    skill_words, key_terms = "rank IC", ("rank IC", "skill")
    naive_explanation, naive_caveat = "drift or volatility", "drift"
    is_scale_free = True
    no_difference = "puts the series in no order"
    headline = ("rank_ic", "rank_ic_t", "delayed_rank_ic", "skill", "spread_break_even")
    table = (
        *("rank_ic", ("from", "rank_ic_lo", "+.4f"), ("to", "rank_ic_hi", "+.4f")),
        *("rank_ic_ratio", "residual_rank_ic", "ic", "skill"),
        ("beats chance", "beats_chance", "s"),
        ("and drift, volatility", "skilled", "s"),
        ("beats all on price", "price_skilled", "s"),
        ("among best", "in_confidence_set", "s"),
    )
    reading = (
        "“From” and “to” bound the rank IC's 95% interval. Only the columns of yes and no allow "
        "for the other trials."
    )
    catalogue = {
        "rank_ic": Score("rank IC", "+.4f"),
        "rank_ic_t": Score("t", "+.2f"),
        "rank_ic_ratio": Score("rank IC ratio", "+.3f"),
        "residual_rank_ic": Score("residual rank IC", "+.4f"),
        "delayed_rank_ic": Score("with delay", "+.4f"),
        "ic": Score("IC", "+.4f"),
        "ic_ratio": Score("IC ratio", "+.3f"),
        "spread": Score("spread", "+.3%"),
        "spread_delayed": Score("delayed", "+.3%"),
        "spread_net": Score("after costs", "+.3%"),
        "spread_turnover": Score("turnover", ".2f", LOW),
        "spread_break_even": Score("break-even, bp", "+.1f"),
    }

    def is_main_task_of(self, subject: Subject) -> bool:
        return True

    def losses(self, grid: PanelGrid) -> Losses:
        gains = [grid.derived(ranks.rank_ic), grid.derived(ranks.residual_rank_ic)]
        return Losses(np.array([0 * gains[0], *gains]))

    def watched_losses(self, grid: PanelGrid) -> Floats:
        return np.array([0 * (gains := ranks.rank_ic(grid)), gains])

    def leads(self, usual: pd.DataFrame, values: Floats) -> Leads:
        pair = pd.DataFrame({"score": values, "move": super().leads(usual, values).outcome})
        means = pair.groupby(usual["origin"].to_numpy()).transform("mean").to_numpy()
        return Leads(means[:, 0], 1, *(pair.to_numpy() - means).T)

    def scores(self, grid: PanelGrid, terms: Terms) -> Scores:
        is_row = ~np.isnan(grid["last"])
        return ranks.ranking_scores(grid, "score", terms.trading) | {
            "residual_rank_ic": ranks.mean(grid.derived(ranks.residual_rank_ic)),
            "mean_series": float(is_row.sum(axis=1).mean()),
            "lost_outcomes": int((is_row & np.isnan(grid["actual"])).sum()),
            "without_inputs": int((grid.table["status"] == NO_INPUTS).sum()),
        }

    def step_scores(self, grid: PanelGrid, terms: Terms, overall: Scores) -> dict[int, Scores]:
        if grid.horizon == 1:
            return {1: {"rank_ic": overall["rank_ic"]}}
        if terms.is_last_step_only:
            return {grid.horizon: {"rank_ic": overall["rank_ic"]}}
        if not grid.has_every_row:
            return {}
        by_step = ranks.rank_ic_by_step(grid, grid.horizon)
        return {step: {"rank_ic": ranks.mean(by_date)} for step, by_date in by_step.items()}

    def rival_columns(self, *known: Any) -> dict[str, Any]:
        past: UniversePast = known[0]
        universe, span = past.universe, past.span
        places = cross_section.ranks(np.where(past.is_eligible, past.log_returns, np.nan))
        return {
            "last_return": universe.returns(1)[span],
            "reversal": -universe.returns(past.horizon)[span],
            "momentum": cross_section.momentum(universe)[span],
            "mean_rank": past.means_so_far(np.asarray, places),
            "adjusted_level": adjusted_levels(universe)[span],
            "is_halted": past.is_halted[span],
        }

    def scored_rivals(self, baseline: PanelGrid, terms: Terms) -> Iterator[ScoredRival]:
        for name in ("reversal", "momentum"):
            if not np.isnan(baseline[name]).all():
                scores = ranks.ranking_scores(baseline, name, terms.trading)
                yield ScoredRival(name, self, defined(scores), role="plain signal")
        scores = ranks.ranking_scores(baseline, "mean_return", terms.trading)
        scores["skill"] = panel_skill(baseline, baseline["mean_return"])
        yield ScoredRival("historical_mean", self, defined(scores))
        scores = {"rank_ic": 0.0, "skill": panel_skill(baseline, baseline["universe_return"])}
        yield ScoredRival("universe_mean", self, scores)

    def power(
        self, contest: Contest, trials: Sequence[ScoredTrial], boards: int, longer: int
    ) -> Power:
        """Assume a fresh signal whose IC varies from date to date as the median trial's does."""
        overlap, test = trials[0].overlap, contest.test
        by_trial = (trial.losses[self].gains[0, 0] for trial in trials)
        # A long-run deviation below the plain one is mostly the noise of its estimate.
        errors = np.array(
            [max(ranks.standard_error(ic, overlap), _plain_error(ic)) for ic in by_trial]
        )
        share = ranks.residual_share(trials[0].scores["mean_series"])
        deviations = errors * math.sqrt(test.origins / share)
        usual = float(np.median(deviations[errors > 0]))

        def least(deviation: float, origins: int = test.origins) -> float:
            return detectable_mean(replace(test, origins=origins), deviation, overlap, boards)

        sentence = (
            f"On {count(test.origins, 'origin')} it takes a rank IC of {least(usual):g} to be "
            "found four times in five."
        )
        sentence += f" {could_show(longer, f'{least(usual, longer):g}')}" if longer else ""
        return Power(least(usual), sentence, [least(own or math.nan) for own in deviations])

    def artifacts(
        self, contests: Mapping[Task[Any], Contest], trials: Sequence[ScoredTrial]
    ) -> Iterator[Caveat]:
        shared = (contests[task] for task in contests if task is self or task.shares_caveats)
        pending = list(ranking_caveats.CHECKS)
        for number in dict.fromkeys(n for contest in shared for n in contest.clearest_winners):
            grid = trials[number].grid()
            for check in pending.copy():
                if caveat := check(grid, trials[number].label):
                    pending.remove(check)
                    yield caveat

    def assurance(self, baseline: ScoredTrial, caveats: Sequence[Caveat]) -> str:
        if any(caveat.name == ranking_caveats.DELISTINGS for caveat in caveats):
            return ""
        if not (lost := int(ranking_caveats.lost_to_delisting(baseline.grid()).sum())):
            return ""
        each = f"each outcome lost to a delisting ({lost:,} in all)"
        return f"The win stands if {each} was a total loss."

    def data_caveats(self, baseline: PanelGrid) -> list[Caveat]:
        return [ranking_caveats.SURVIVORS] if baseline.table["only_survivors"].iloc[0] else []

    def remarks(
        self, contest: Contest, baseline: ScoredTrial, trials: Sequence[ScoredTrial]
    ) -> Iterator[str]:
        for winner in (trials[number] for number in contest.test.over_all.winners[:1]):
            trading, even = winner.terms.trading, winner.scores.get("spread_break_even", math.nan)
            if not math.isnan(even):
                breaks = f"breaks even at a cost of {even:.1f} bp"
                yield (
                    f"Long the top fifth of {winner.label} and short its bottom fifth, "
                    f"{count(trading.delay, 'bar')} later, "
                    f"{breaks if even > 0 else 'loses before costs'}. "
                    f"trading.cost is {trading.cost:g} bp."
                )
        for best in (trial for trial in trials[:1] if "spread" in trial.scores):
            if wait := delay_in_words(best.bar, best.terms.trading.delay):
                at_once, later = best.scores["spread"], best.scores["spread_delayed"]
                spreads = f"{at_once:+.2%} at once, and {later:+.2%} as traded"
                yield f"The spread of {best.label} is {spreads}. {wait}"
        if lost := int(baseline.scores["lost_outcomes"]):
            yield (
                f"{count(lost, 'forecast')} had no price at the horizon, through a hole or a "
                "delisting, and so no score."
            )

    def all_rivals(self, negated: bool) -> str:
        return "chance, beyond drift and volatility,"

    def footing(self, grid: PanelGrid, terms: Terms) -> list[str]:
        return [panel_footing(grid)]

    def chart(self, grid: PanelGrid) -> Chart:
        score = grid["score"][-1]
        score = np.zeros(len(score)) if np.isnan(score).all() else score  # as the baseline's
        across = "score: the higher, the better the series should do"
        return scatter(score, 100 * grid.outcomes[-1], across, "return that followed (%)")


def _plain_error(by_date: Floats) -> float:
    return float(np.nanstd(by_date) / np.isfinite(by_date).sum() ** 0.5)


def implied_scores(gives: Gives, values: Floats, last: Floats) -> Floats:
    """Return what a model's forecasts rank the series by. A variance puts them in no order."""
    order = {Gives.POINT: values / last - 1, Gives.VARIANCE: values * np.nan}.get(gives, values)
    return np.round(order, DECIMALS)


def panel_footing(grid: PanelGrid) -> str:
    return (
        f"Returns over {count(grid.horizon, 'step')} of {count(len(grid.names), 'series')} "
        f"({len(grid.table) / len(grid.origins):,.0f} on an average date), from "
        f"{origins_in_words(grid)}."
    )


def scatter(x: Floats, y: Floats, across: str, up: str) -> Chart:
    """Chart the last origin's forecasts against their outcomes."""
    reading = "With skill, the dots rise to the right. One date says little: see the verdict."
    return Chart(x, [Layer("dots", "a series", BLUE, y)], up, reading, across)


TASKS = (Ranking(),)
