"""The deflated Sharpe ratio of Bailey and López de Prado (2014)."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import special

from outsample.evaluation.scoring.trading import SIGNAL_RULES, Account, sharpe
from outsample.features.transforms import Floats
from outsample.verdict.bootstrap import least_origins
from outsample.verdict.scored_trial import ScoredTrial


def deflated_sharpes(
    trials: Sequence[ScoredTrial], leader: ScoredTrial | None, all_trials: int
) -> dict[ScoredTrial, dict[str, float]]:
    """Per trading rule: of the return over holding, and of the return itself."""
    found: dict[ScoredTrial, dict[str, float]] = defaultdict(dict)
    traded = [one for one in (*trials, leader) if one is not None and one.accounts]
    for rule in SIGNAL_RULES:
        excess = {one: _telling_excess(one.accounts[rule]) for one in traded}
        net = {one: one.accounts[rule].net for one in traded}
        for name, returns in (("excess_deflated_sharpe", excess), ("deflated_sharpe", net)):
            ratios = np.array([sharpe(returns[one]) for one in traded if one is not leader])
            ratios = ratios[~np.isnan(ratios)]
            spread = float(ratios.std(ddof=1)) if len(ratios) > 1 else 0
            for one, values in returns.items():
                count = 1 if one is leader else all_trials
                found[one][f"{rule}_{name}"] = deflated_sharpe(values, count, spread)
    return found


def _telling_excess(account: Account) -> Floats:
    """None from a rule that nearly always holds: a few lucky days out would look certain."""
    days_out = np.count_nonzero(account.held[account.first :] != 1)
    return account.excess if days_out >= least_origins(1) else np.zeros(0)


def deflated_sharpe(returns: Floats, trials: int, spread: float) -> float:
    """The probability that the true Sharpe ratio is above what the best of `trials` gets by luck.

    `spread` is that of the trials' Sharpe ratios, per period.
    """
    if len(returns) < least_origins(1) or not returns.std():
        return math.nan
    scores = (returns - returns.mean()) / returns.std()
    ratio = sharpe(returns)
    variance = 1 - np.mean(scores**3) * ratio + (np.mean(scores**4) - 1) / 4 * ratio**2
    margin = ratio - spread * expected_maximum(trials)
    return float(special.ndtr(margin * math.sqrt((len(returns) - 1) / max(variance, 1e-12))))


def expected_maximum(count: int) -> float:
    """Of so many standard normal values, approximately."""
    if count < 2:
        return 0.0
    near, far = special.ndtri([1 - 1 / count, 1 - 1 / (count * math.e)])
    return float((1 - np.euler_gamma) * near + np.euler_gamma * far)
