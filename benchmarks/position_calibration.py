"""How often the verdict on positions sees skill where there is none, and finds what there is.

The arguments are the number of simulations for each row (200), and any words that choose rows.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
import pandas as pd
import simulated_positions as markets
from simulated_positions import HUNDRED_RULES, PLANTED_LOOKBACK, judged_rules

from outsample.tasks.base import task_named
from simulated_panels import judged

FREE = "trading.cost=0"  # which is the hardest case, since a cost holds every rule back
ONE_RULE = (f"model=momentum model.lookback={PLANTED_LOOKBACK}",)
PORTFOLIOS = (
    "model=min_variance model.long_only=true,false",
    "model=risk_parity",
    "model=mean_variance model.covariance=sample,shrunk",
    "model=signal model.input=momentum,reversal_21 trading.top=3",
)
LONG_RUN = 1_000_000  # origins, on which a planted gain is measured
UNSEEN = 1000  # the first seed that had no part in setting the factors of the detectable gain


def wins(board, task=None):
    test = board.contests[task or board.task].test
    return bool(test.over_all.winners), bool(test.over_baseline.winners)


def of_rules(form, origins, seed):
    return *wins(judged_rules(form, origins, seed, shared=FREE)), np.nan


def of_portfolios(seed):
    shared = f"panel=pooled evaluation.every=21 evaluation.origins=48 {FREE} trading.delay=1"
    shared += " evaluation.rank_by=sharpe_gain evaluation.window=250"
    lines = [f"{shared} {line}".split() for line in PORTFOLIOS]
    board = judged(markets.like_assets(seed, dates=1300), lines, "sharpe_gain")
    return *wins(board), wins(board, task_named("portfolio variance"))[0]


@cache
def planted_gains(form):
    """Return sizes of the effect, and the long-or-flat rule's gain over the best rival at each."""
    sizes, gains = np.linspace(0, 0.4, 9), []
    for size in sizes:
        logs = np.atleast_2d(form(size, LONG_RUN, np.random.default_rng(0)))
        moves, is_long = pd.Series(logs[0]).diff(), pd.Series(logs[-1]).diff(PLANTED_LOOKBACK) > 0
        earned, variance = np.expm1(moves).shift(-2), (moves**2).ewm(alpha=0.06).mean()
        own, *rivals = ((n * earned)[100:] for n in (is_long, 1, variance**-0.5, 1 / variance))
        gains.append(own.mean() / own.std() - max(one.mean() / one.std() for one in rivals))
    return sizes, np.array(gains) * 252**0.5


def of_planted(form, lines, origins, seed):
    """Read the least gain that a sweep on noise says it would find, and plant it in another."""
    shared, seed = f"{FREE} model.long_only=true", seed + UNSEEN
    noise = judged_rules(partial(form, 0), origins, seed + 10_000, lines, shared)
    sizes, gains = planted_gains(form)
    planted = partial(form, np.interp(least := noise.power.detectable, gains, sizes))
    return *wins(judged_rules(planted, origins, seed, lines, shared)), least


NULLS = {
    "15% yearly drift": markets.drift,
    "GARCH-t with leverage": markets.leverage,
    "skewed, with jumps": markets.jumps,
    "a market that falls 20% a year": markets.falling,
}
ROWS = {
    **{
        f"{name} | 100 rules | {origins:,}": partial(of_rules, form, origins)
        for origins in (250, 2500)
        for name, form in NULLS.items()
    },
    "ten like assets | 7 portfolios | 48 months": of_portfolios,
    **{
        f"**with skill:** {effect} | {name} | 2,500": partial(of_planted, form, lines, 2500)
        for effect, form in (("led by another series", markets.led), ("a trend", markets.trending))
        for name, lines in (("one rule", ONE_RULE), ("50 rules", HUNDRED_RULES))
    },
}


def main(simulations="200", *wanted):
    print("| Data | Trials | Origins | Skilled | Beat holding | Lower variance, or planted gain |")
    print("|---|---|--:|--:|--:|--:|")
    with ProcessPoolExecutor() as pool:
        for row, simulate in ROWS.items():
            if not wanted or any(word in row for word in wanted):
                results = list(pool.map(simulate, range(int(simulations)), chunksize=5))
                skilled, ahead, further = np.mean(results, axis=0)
                last = "" if np.isnan(further) else f"{further:.3f}"
                print(f"| {row} | {skilled:.1%} | {ahead:.1%} | {last} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
