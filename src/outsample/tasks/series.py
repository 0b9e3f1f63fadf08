"""What the main tasks of a single series have in common. Their loss is squared, by default."""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from outsample.config.trading import POSITION_SCORES
from outsample.errors import count
from outsample.features.transforms import Floats, direction
from outsample.forecasts.grid import SeriesGrid
from outsample.tasks.artifacts import PAYOUTS, artifact_of_win
from outsample.tasks.base import Findings, Task, Terms, scores_of
from outsample.tasks.longer_test import could_show
from outsample.tasks.parts import WORST_LOSS, Caveat, Losses, Power, Scores
from outsample.tasks.scored_trial import ScoredTrial
from outsample.tasks.scoring import trading
from outsample.tasks.scoring.accuracy import calls
from outsample.verdict.confidence import skill_intervals
from outsample.verdict.contest import Contest
from outsample.verdict.information import signal_of
from outsample.verdict.pairwise import diebold_mariano, pesaran_timmermann
from outsample.verdict.power import detectable_skill
from outsample.verdict.sharpe import deflated_sharpe, sharpe

TEST_STATISTICS = [f"{test}_{part}" for test in ("dm", "cw", "pt") for part in ("stat", "p")]
TESTS_TABLE = (
    ("skill from", "skill_lo", "+.2%"),
    ("to", "skill_hi", "+.2%"),
    *((f"{test.upper()} p", f"{test}_p", ".3f") for test in ("dm", "cw", "pt")),
    ("beats all rivals", "skilled", "s"),
    ("beats baseline", "beats_baseline", "s"),
    ("among best", "in_confidence_set", "s"),
)

_OF_THE_WHOLE = {*TEST_STATISTICS, *trading.CATALOGUE, *POSITION_SCORES}  # and of no single step
_SAME = 1e-9
_HOPELESS_NOISE = 0.25  # of the baseline's loss
_FAR_APART = 1.5  # two trials' detectable skills, for a sentence to give both


class SeriesTask(Task[SeriesGrid]):
    layout = SeriesGrid

    def step_scores(self, grid: SeriesGrid, terms: Terms, overall: Scores) -> dict[int, Scores]:
        if grid.shape[1] == 1:
            return {grid.horizon: {k: v for k, v in overall.items() if k not in _OF_THE_WHOLE}}
        steps = enumerate(grid["step"][0].tolist())
        return {step: scores_of(grid.at(steps=slice(n, n + 1)), terms) for n, step in steps}

    def further_scores(self, grid: SeriesGrid, terms: Terms, losses: Losses) -> Scores:
        """Return the profits, and the tests of this trial alone against the baseline."""
        distance = losses.distance_to_baseline
        distance = np.full(grid.shape[0], np.nan) if distance is None else distance
        has_outcome = ~np.isnan(distance)
        gain = (losses.tested[1] - losses.tested[0])[has_outcome]
        moved = direction(grid["last"], grid["actual"])
        statistics = (
            *diebold_mariano(gain, grid.overlap),
            *diebold_mariano(gain + distance[has_outcome], grid.overlap),  # Clark and West (2007)
            *pesaran_timmermann(calls(grid)[:, 0], moved[:, 0]),
        )
        tests = dict(zip(TEST_STATISTICS, statistics, strict=True))
        return trading.trading_scores(grid, terms.trading) | tests

    def accounts(self, grid: SeriesGrid, terms: Terms) -> Mapping[str, trading.SignalAccount]:
        return trading.accounts(grid, terms.trading)


class SquaredLossTask(SeriesTask):
    training_score: ClassVar[tuple[str, float]]  # a score of the training rows, and chance's
    is_skill_a_ratio, naive_caveat, key_terms, figures = True, "drift", ("skill",), "errors"
    no_difference = "gives the same forecasts as the random walk"
    scored_origins = " with a move"
    reading = (
        "“From” and “to” bound the skill's 95% interval. The p-values test each trial alone; only "
        "the two “beats” columns allow for the others."
    )

    @abstractmethod
    def outcomes(self, grid: SeriesGrid) -> Floats: ...

    def scales(self, grid: SeriesGrid) -> tuple[Floats, Floats]:
        """Return what an error is divided by: in the skill, and in the tests."""
        return np.ones(grid.shape), np.ones(grid.shape)

    def forecasts(self, grid: SeriesGrid) -> Floats:
        return np.array([grid[name] for name in (self.gives, *(r.column for r in self.rivals))])

    def plain_losses(self, grid: SeriesGrid) -> Floats:
        with np.errstate(all="ignore"):
            return ((self.outcomes(grid) - self.forecasts(grid)) / self.scales(grid)[0]) ** 2

    def watched_losses(self, grid: SeriesGrid) -> Floats:
        return np.where(np.isnan(self.outcomes(grid)), 0, self.plain_losses(grid))[:2, :, 0]

    def losses(self, grid: SeriesGrid) -> Losses:
        outcomes, forecasts = self.outcomes(grid), self.forecasts(grid)
        is_scored, scale = ~np.isnan(outcomes), self.scales(grid)[1]
        scale = np.where(scale > 0, scale, np.inf)
        # Forecasts that differ by rounding alone must not look like a steady, tiny gain.
        is_same = np.abs(forecasts - forecasts[0]) < _SAME * scale
        forecasts = np.where(is_same, forecasts[0], forecasts)
        tested = np.where(is_scored, ((outcomes - forecasts) / scale) ** 2, 0)
        distance = ((forecasts[0] - forecasts[1]) / scale) ** 2

        def by_origin(values: Floats, steps: slice = slice(None)) -> Floats:
            means = np.where(is_scored, values, 0)[..., steps].mean(axis=-1)
            return np.where(is_scored.any(axis=1), means, np.nan)

        unit = self.scales(grid)[0]
        signal = signal_of((forecasts[0] - forecasts[1]) / unit, scale / unit)
        products = signal * (outcomes - forecasts[1:]) / scale
        parts = [slice(None), slice(1)][: min(2, grid.shape[1])]
        own, usual = tested[:2, is_scored[:, 0], 0]
        noise = (distance[is_scored[:, 0], 0].sum() - max(0, (usual - own).sum())) / usual.sum()
        return Losses(
            tested=by_origin(tested),
            unweighted=by_origin(self.plain_losses(grid)),
            first_step=by_origin(tested, slice(1)) if grid.shape[1] > 1 else None,
            distance_to_baseline=by_origin(distance),
            information=np.array([by_origin(products, steps) for steps in parts]),
            noise=float(np.clip(np.nan_to_num(noise), 0, WORST_LOSS)),
        )

    def power(
        self, contest: Contest, trials: Sequence[ScoredTrial], boards: int, longer: int
    ) -> Power:
        """The figure holds whichever trial can model the effect, unless that one is hopeless."""
        noises, first = np.array([trial.losses[self].noise for trial in trials]), trials[0]
        overlap = first.overlap if len(first.step_scores) == 1 else 1
        ends = noises.min(), noises.max(where=noises <= _HOPELESS_NOISE, initial=noises.min())

        def skill(noise: float, origins: int = contest.test.origins) -> float:
            return detectable_skill(replace(contest.test, origins=origins), noise, overlap, boards)

        def in_words(origins: int) -> str:
            low, high = (skill(noise, origins) for noise in ends)
            return " to ".join(f"{100 * s:g}%" for s in (low, high)[high < _FAR_APART * low :])

        size = in_words(contest.test.origins)
        size += ", depending on the trial," if " to " in size else ""
        step = " at the first step" if len(first.step_scores) > 1 else ""
        noise = ", with forecasts this far off," if ends[0] > _HOPELESS_NOISE else ""
        sentence = (
            f"On {count(contest.test.origins, 'origin')}{noise} it takes a skill of {size}{step} "
            "to be found four times in five."
        )
        if longer and not noise:
            sentence += f" {could_show(longer, in_words(longer))}"
        return Power(skill(ends[1]), sentence, list(map(skill, noises)))

    def artifacts(
        self, contests: Mapping[Task[Any], Contest], trials: Sequence[ScoredTrial]
    ) -> Iterator[Caveat]:
        contest = contests[self]
        if contest.has_naive_win and contest.naive_share > 1 / 2:
            return
        for grid in (trials[number].grid() for number in contest.clearest_winners):
            if grid.has("has_payouts"):
                yield PAYOUTS
                return
            own, usual = self.forecasts(grid)[:2, :, 0]
            if artifact := artifact_of_win(grid, own - usual):
                yield Caveat(artifact.name, artifact.explanation)
                return

    def findings(
        self, baseline: ScoredTrial, rows: Sequence[ScoredTrial], all_trials: int
    ) -> Findings:
        plain = np.column_stack([trial.losses[self].plain[0] for trial in (baseline, *rows)])
        plain = plain[~np.isnan(baseline.losses[self].tested[0])]
        lows, highs = skill_intervals(plain[:, 1:], plain[:, 0], baseline.overlap)
        deflated = _deflated_sharpes(rows, all_trials)
        return {
            trial: {"skill_lo": low, "skill_hi": high, **deflated[trial]}
            for trial, low, high in zip(rows, lows, highs, strict=True)
        }

    def remarks(
        self, contest: Contest, baseline: ScoredTrial, trials: Sequence[ScoredTrial]
    ) -> Iterator[str]:
        test, smooth, hit_rate = contest.test, baseline.terms.smooth, baseline.scores["hit_rate"]
        if smooth and not math.isnan(hit_rate):
            yield (
                f"The baseline calls the direction {hit_rate:.1%} of the time with no skill at "
                f"all: a {smooth}-row EMA lags the price, so its next move is largely known. Read "
                "every hit rate against that, not against 50%."
            )
        if (wins := test.over_all).winners:
            winner = trials[wins.winners[0]]
            first_step = next(iter(winner.step_scores.values()))
            scores = first_step if wins.is_first_step_only else winner.scores
            if (skill := scores[self.skill]) <= 0:
                yield (
                    f"The skill of {winner.label} is {skill:+.2%} all the same. The test gives "
                    "wild days less weight than that score does, and those are where it loses."
                )
        if test.obstacle is None and (copies := test.trials - test.distinct):
            verb = "repeats" if copies == 1 else "repeat"
            yield f"{count(copies, 'trial')} {verb} the forecasts of another, or of the baseline."


def _deflated_sharpes(rows: Sequence[ScoredTrial], all_trials: int) -> Findings:
    """Deflate each rule's Sharpe ratio over holding, and its plain one, by the sweep's luck."""
    findings: Findings = defaultdict(dict)
    traded = [trial for trial in rows if trial.accounts]
    for rule in trading.SIGNAL_RULES:
        excess = {trial: trial.accounts[rule].excess_returns_if_active for trial in traded}
        net = {trial: trial.accounts[rule].statement().excess for trial in traded}
        for name, returns in (("excess_deflated_sharpe", excess), ("deflated_sharpe", net)):
            ratios = np.array([sharpe(returns[trial]) for trial in traded if not trial.is_leader])
            ratios = ratios[~np.isnan(ratios)]
            spread = float(ratios.std(ddof=1)) if len(ratios) > 1 else 0
            for trial, values in returns.items():
                tried = 1 if trial.is_leader else all_trials
                findings[trial][f"{rule}_{name}"] = deflated_sharpe(values, tried, spread)
    return findings
