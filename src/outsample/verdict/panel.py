"""The verdict on a panel: does any trial rank its series, and does any forecast their prices?"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from outsample.config.settings import TradingSettings
from outsample.evaluation.marks import AVERAGED, BOUNCE, Mark
from outsample.evaluation.panel.grid import PanelGrid, correlations
from outsample.evaluation.panel.scores import (
    mean,
    rank_ic_by_delay,
    ranking_scores,
    skill,
    standard_error,
    variance_scores,
)
from outsample.evaluation.panel.tasks import PANEL_PRICE, PANEL_VARIANCE, RANKING
from outsample.evaluation.scoring.tables import defined_scores
from outsample.verdict.bootstrap import small_sample_discount
from outsample.verdict.contests import Contest
from outsample.verdict.garch import GarchContest
from outsample.verdict.leaderboard import Leaderboard, ScoredRival
from outsample.verdict.memory import Memory
from outsample.verdict.power import POWER, Power
from outsample.verdict.scored_trial import ScoredTrial

# Correlations of a ranking with the last return: from which it leans on that, and follows it.
_LEANS, _FOLLOWS = 0.05, 0.2
_WINNERS_LOOKED_AT = 3


@dataclass(frozen=True)
class _LastReturnMark(Mark):
    """Its `correlation` is that of the ranking with the last return."""

    trial: str
    prompt: float
    delayed: float

    @property
    def explanation(self) -> str:
        verb = "reverses" if self.name == BOUNCE else "follows"
        cause = "bid-ask bounce" if self.name == BOUNCE else "averaged or stale prices"
        return (
            f"{self.trial} {verb} the last return, and its rank IC goes from {self.prompt:.4f} to "
            f"{self.delayed:.4f} if it is traded a bar later, as it would with {cause}"
        )


def judged_panel(board: Leaderboard, boards: int, memory: Memory | None) -> Leaderboard:
    if (baseline := board.baseline) is None:
        return board
    grid, trials = PanelGrid(baseline.load()), board.trials
    board = replace(
        board,
        rivals=list(_plain_rankings(grid, baseline.trading)),
        has_only_survivors=bool(grid.table["only_survivors"].iloc[0]),
    )
    if not trials:
        return board
    by_date = grid.by_date()
    ranking, price, volatility = (
        Contest.of(task, [one.losses[task] for one in trials], by_date, boards, memory)
        for task in (RANKING, PANEL_PRICE, PANEL_VARIANCE)
    )
    garch = GarchContest.of(PANEL_VARIANCE, trials, grid.horizon, boards)
    findings = _findings(ranking, price, volatility, trials)
    for trial, found in garch.findings().items() if garch else ():
        findings[trial] |= found
    return replace(
        board,
        main=ranking,
        price=price,
        power=_power(ranking, trials, grid.horizon, boards),
        mark=_mark(ranking, trials) or _mark(price, trials),
        volatility=volatility,
        garch=garch,
        findings=findings,
    )


def _plain_rankings(grid: PanelGrid, trading: TradingSettings) -> Iterator[ScoredRival]:
    for name in ("reversal", "momentum"):
        if not np.isnan(grid[name]).all():
            scores = defined_scores(ranking_scores(grid, grid[name], trading))
            yield ScoredRival(name, RANKING, scores, role="plain signal")
    means = grid["mean_return"]
    scores = ranking_scores(grid, means, trading) | {"skill": skill(grid, means)}
    yield ScoredRival("historical_mean", RANKING, defined_scores(scores))
    scores = {"rank_ic": 0.0, "skill": skill(grid, grid["universe_return"])}
    yield ScoredRival("universe_mean", RANKING, scores)
    for rival in PANEL_VARIANCE.rivals:
        scores = defined_scores(variance_scores(grid, rival.column))
        yield ScoredRival(rival.name, PANEL_VARIANCE, scores)


def _power(contest: Contest, trials: Sequence[ScoredTrial], horizon: int, boards: int) -> Power:
    """For a ranking whose IC varies from date to date as that of the median trial does."""
    if (test := contest.test).obstacle is not None:
        return Power()
    errors = [standard_error(one.losses[RANKING].gains[0, 0], horizon) for one in trials]
    critical = -special.ndtri(special.ndtr(-test.critical_value) / boards)
    needed = critical / small_sample_discount(test.origins, horizon) + special.ndtri(POWER)
    return Power(float(needed * np.median([error for error in errors if error > 0])))


def _mark(contest: Contest, trials: Sequence[ScoredTrial]) -> Mark | None:
    """Bounce is gone a bar later. A smoother's lag can last for many, so following is enough."""
    winners = contest.test.over_all.winners or contest.test.over_baseline.winners
    for trial in (trials[number] for number in winners[:_WINNERS_LOOKED_AT]):
        grid = PanelGrid(trial.load())
        reliance = mean(correlations(grid["score"], grid["last_return"]))
        prompt, delayed = map(mean, rank_ic_by_delay(grid, 1).values())
        if reliance > _FOLLOWS or (abs(reliance) > _LEANS and delayed < prompt / 2):
            name = BOUNCE if reliance < 0 else AVERAGED
            return _LastReturnMark(name, reliance, trial.label, prompt, delayed)
    return None


def _findings(
    ranking: Contest, price: Contest, volatility: Contest, trials: Sequence[ScoredTrial]
) -> dict[ScoredTrial, dict[str, Any]]:
    tests = {
        "beats_chance": ranking.test.over_baseline,
        "skilled": ranking.test.over_all,
        "beats_baseline": price.test.over_baseline,
        "price_skilled": price.test.over_all,
        "beats_ewma": volatility.test.over_baseline,
        "volatility_skilled": volatility.test.over_all,
    }
    return {
        trial: {
            name: n in wins.winners for name, wins in tests.items() if not math.isnan(wins.pvalue)
        }
        for n, trial in enumerate(trials)
    }
