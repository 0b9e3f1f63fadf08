"""The verdict in words."""

import math
from collections.abc import Iterator, Sequence

from outsample.errors import count, listing
from outsample.verdict.bootstrap import least_origins
from outsample.verdict.comparison import Obstacle, Wins
from outsample.verdict.contests import Contest
from outsample.verdict.leaderboard import Leaderboard
from outsample.verdict.power import REALISTIC_SKILL
from outsample.verdict.scored_trial import ScoredTrial

_OUT_OF_REACH = 0.8  # a skill that even the fewest origins need only if the trials are hopeless
_ON_PRICE = " on price"  # goes without saying, unless another task leads
_SURVIVORS = (
    "No series ends early, so these may be survivors only, among which the small and the beaten "
    "down are sure to have done well."
)


def verdict(board: Leaderboard, boards: Sequence[Leaderboard]) -> str:
    parts = [headline(board, boards), _power(board), price_verdict(board, boards)]
    return _joined(*parts, _survivors(board))


def lead_verdict(board: Leaderboard, boards: Sequence[Leaderboard], is_in_full: bool = True) -> str:
    """Word the verdict on the variance if the board is ranked by it, and otherwise the main one."""
    if board.lead is not board.main:
        return volatility_verdict(board, boards) or _obstacle(board, board.volatility)
    if not is_in_full:
        return headline(board, boards)
    return _joined(headline(board, boards), _power(board), _survivors(board))


def other_verdicts(board: Leaderboard, boards: Sequence[Leaderboard]) -> dict[str, str]:
    """Word the verdicts that the board does not lead with, by the name of their task."""
    verdicts = {}
    if board.lead is not board.main and board.main.test.obstacle is None:
        sentence = headline(board, boards, _ON_PRICE)
        remainder = _power(board), _survivors(board), earlier_verdict(board.main)
        verdicts[board.task.name] = _joined(sentence, *remainder)
    if board.price is not None and (sentence := price_verdict(board, boards)):
        if board.price.test.over_baseline.winners:
            sentence = _joined(_with_caveat(sentence, board), _survivors(board))
        verdicts["price"] = sentence
    if not board.leads_with_variance and board.shows_volatility:
        earlier = (
            earlier_verdict(board.volatility) if board.volatility.test.over_all.winners else ""
        )
        sentences = volatility_verdict(board, boards), earlier, garch_verdict(board, boards)
        verdicts["volatility"] = _joined(*sentences)
    return {task: text for task, text in verdicts.items() if text}


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _survivors(board: Leaderboard) -> str:
    return _SURVIVORS if board.has_only_survivors else ""


def garch_verdict(board: Leaderboard, boards: Sequence[Leaderboard]) -> str:
    """Empty unless the sweep has a GARCH(1,1), and another trial with a variance of its own."""
    if (contest := board.garch) is None:
        return ""
    total, won = len(contest.tested), len(contest.winners)
    evidence = _evidence(contest.pvalue, total, boards)
    whom = f"the sweep's best GARCH(1,1), {contest.rival.label} ({evidence})"
    if total == 1:
        return f"{contest.tested[0].label} {'beats' if won else 'does not beat'} {whom}."
    if not won:
        return f"None of the {total:,} other models of the variance beats {whom}."
    names = listing((one.label for one in contest.winners), 3)
    return f"{won:,} of {total:,} other trials beat{'s' * (won == 1)} {whom}: {names}."


def headline(board: Leaderboard, boards: Sequence[Leaderboard], activity: str = "") -> str:
    """Say who won, with any caveat. `activity` names a task that has no words for itself."""
    if board.main.test.obstacle is not None:
        return _obstacle(board, board.main)
    return _with_caveat(_result(board.main, board, boards, activity=activity), board)


def _with_caveat(sentence: str, board: Leaderboard) -> str:
    if board.mark is None:
        return sentence
    return f"{sentence[:-1]}, with a caveat: {board.mark.explanation}."


def price_verdict(board: Leaderboard, boards: Sequence[Leaderboard]) -> str:
    """Of a panel. Empty if no trial forecasts prices, or there are too few origins."""
    if board.price is None or board.price.test.obstacle is not None:
        return ""
    priced = [trial.label for trial in board.trials if not math.isnan(trial.scores["skill"])]
    return _result(board.price, board, boards, priced)


def volatility_verdict(board: Leaderboard, boards: Sequence[Leaderboard]) -> str:
    """Empty where there is nothing to test, which the main verdict has said."""
    contest = board.volatility
    if contest.test.obstacle is not None:
        return ""
    winners = [board.trials[number] for number in contest.test.over_baseline.winners]
    if winners and not any(one.losses[contest.task].is_own_forecast for one in winners):
        who = listing((one.label for one in winners), 3)
        return (
            f"No skill{contest.task.activity}: the win of {who} over the EWMA "
            f"({p_value(contest.test.over_baseline.pvalue)}) is that of the EWMA itself, scaled to "
            "the errors of a model that has no variance of its own."
        )
    return _result(contest, board, boards)


def earlier_verdict(contest: Contest) -> str:
    """Empty if the workspace knows no other trial on these outcomes."""
    if not contest.earlier_trials:
        return ""
    earlier, wins = count(contest.earlier_trials, "earlier trial"), contest.with_earlier
    if wins.winners:
        result = (
            f"{count(len(wins.winners), 'win')} still " + ("stands", "stand")[len(wins.winners) > 1]
        )
    else:
        result = "no win stands" if contest.test.over_all.winners else "still none has skill"
    return (
        f"Allowing also for {earlier} on the same series and origins, {result} "
        f"({p_value(wins.pvalue)})."
    )


def further_lines(board: Leaderboard, boards: Sequence[Leaderboard]) -> list[str]:
    """Return the remarks on the leading verdict, which follow the line on earlier trials."""
    if board.leads_with_variance:
        return list(filter(None, [garch_verdict(board, boards), _leader_on_variance(board)]))
    return list(remarks(board))


def _leader_on_variance(board: Leaderboard) -> str:
    if board.leader is None or math.isnan(gain := board.leader.scores["qlike_gain"]):
        return ""
    return f"Following the best trial so far would have earned a QLIKE gain of {gain:+.3f}."


def remarks(board: Leaderboard) -> Iterator[str]:
    """What a reader could otherwise take for skill, or miss."""
    baseline, test = board.baseline, board.main.test
    if baseline is None:
        return
    if board.is_panel:
        yield from _panel_remarks(board, baseline)
        return
    smooth, hit_rate = baseline.settings.target.smooth, baseline.scores["hit_rate"]
    if smooth and not math.isnan(hit_rate):
        yield (
            f"The baseline calls the direction {hit_rate:.1%} of the time with no skill at all: a "
            f"{smooth}-row EMA lags the price, so its next move is largely known. Read every hit "
            "rate against that, not against 50%."
        )
    if (wins := test.over_all).winners:
        winner = board.trials[wins.winners[0]]
        scores = winner.step_scores[1] if wins.is_first_step_only else winner.scores
        if (skill := scores[board.task.skill]) <= 0:
            yield (
                f"The skill of {winner.label} is {skill:+.2%} all the same. The test gives "
                "wild days less weight than that score does, and those are where it loses."
            )
    if board.leader is not None and not math.isnan(skill := board.leader.scores[board.task.skill]):
        yield f"Following the best trial so far would have earned a skill of {skill:+.2%}."
    if test.obstacle is None and (copies := test.trials - test.distinct):
        verb = "repeats" if copies == 1 else "repeat"
        yield f"{count(copies, 'trial')} {verb} the forecasts of another, or of the baseline."


def _panel_remarks(board: Leaderboard, baseline: ScoredTrial) -> Iterator[str]:
    if winners := board.main.test.over_all.winners:
        winner = board.trials[winners[0]]
        trading, even = winner.trading, winner.scores.get("spread_break_even", math.nan)
        if not math.isnan(even):
            outcome = (
                f"breaks even at a cost of {even:.1f} bp" if even > 0 else "loses before costs"
            )
            yield (
                f"Long the top fifth of {winner.label} and short its bottom fifth, "
                f"{count(trading.delay, 'bar')} later, {outcome}. "
                f"trading.cost is {trading.cost:g} bp."
            )
    if lost := int(baseline.scores["lost_outcomes"]):
        yield (
            f"{count(lost, 'forecast')} had no price at the horizon, through a hole or a "
            "delisting. They are not scored, so the last fall of a delisted series may be missing."
        )


def _obstacle(board: Leaderboard, contest: Contest) -> str:
    test, horizon = contest.test, board.first_trial.settings.evaluation.horizon
    if test.obstacle is Obstacle.NO_TRIALS:
        return f"No verdict: {'every trial failed' if board.failed else 'only the baseline ran'}."
    if test.obstacle is Obstacle.TOO_FEW_ORIGINS:
        ties = (" with outcomes" if board.is_panel else " with a move") * (
            test.origins < board.trials[0].scores["origins"]
        )
        return (
            f"Too few origins to tell skill from luck: {count(test.origins, 'origin')}{ties}, "
            f"where a horizon of {horizon} needs {least_origins(horizon)}."
        )
    who = board.trials[0].label if test.trials == 1 else f"Each of the {test.trials:,} trials"
    if contest is board.volatility:
        return f"{who} has the EWMA's variance, so there is nothing to test."
    if board.is_panel:
        return f"{who} puts the series in no order, so there is nothing to test."
    return f"{who} gives the same forecasts as the random walk, so there is nothing to test."


def _result(
    contest: Contest,
    board: Leaderboard,
    boards: Sequence[Leaderboard],
    tested: Sequence[str] = (),
    activity: str = "",
) -> str:
    """`tested` names the trials that have the task's forecasts, if not all do."""
    test, task, labels = contest.test, contest.task, [trial.label for trial in board.trials]
    only, total = (tested or labels)[0], len(tested) or test.trials
    baseline, activity = task.rivals[0].words, task.activity or activity

    def evidence(wins: Wins) -> str:
        return _evidence(wins.pvalue, total, boards)

    def names(wins: Wins) -> str:
        return listing((labels[number] for number in wins.winners), 3)

    def loss(whom: str, wins: Wins) -> str:
        who = f"{only} does not beat" if total == 1 else f"None of {total:,} trials beats"
        return f"{who} {whom}{activity} ({evidence(wins)})"

    def win(whom: str, wins: Wins) -> str:
        whom += activity
        if wins.is_first_step_only:
            horizon = board.first_trial.settings.evaluation.horizon
            whom += f" at the first step, though not over all {horizon}"
        if total == 1:
            return f"{only} beats {whom} ({evidence(wins)})"
        who = f"{len(wins.winners):,} of {total:,} trials beat" + "s" * (len(wins.winners) == 1)
        return f"{who} {whom} ({evidence(wins)}): {names(wins)}"

    plain, skilled = test.over_baseline, test.over_all
    if not plain.winners:
        return f"{loss(baseline, plain)}."
    if skilled.winners:
        return f"{win(task.all_rivals(is_denied=False), skilled)}."
    if math.isnan(skilled.pvalue):
        return (
            f"{win(baseline, plain)}. These forecasts were stored without those of "
            f"{task.rivals[1].words}, so run the sweep again before you call that skill."
        )
    worth = f"may be only {task.free_gain}" if contest.has_free_win else "is not enough"
    whose = "its win" if total == 1 else f"the win of {names(plain)}"
    return (
        f"{loss(task.all_rivals(is_denied=True), skilled)}: {whose} over {baseline} alone "
        f"({p_value(plain.pvalue)}) {worth}."
    )


def _evidence(pvalue: float, trials: int, boards: Sequence[Leaderboard]) -> str:
    judged = sum(bool(other.trials) for other in boards)
    allowed = ["both" if trials == 2 else f"all {trials:,}"] * (trials > 1)
    allowed += [f"{judged:,} leaderboards"] * (judged > 1)
    return p_value(pvalue) + f", allowing for {' and for '.join(allowed)}" * bool(allowed)


def _power(board: Leaderboard) -> str:
    """Empty after a win, since it tells how to read the lack of one."""
    power, test = board.power, board.main.test
    if test.obstacle is not None or test.over_all.winners or board.task.is_of_variance:
        return ""
    if board.is_panel:
        return (
            f"On {count(test.origins, 'origin')} it takes a rank IC of "
            f"{power.detectable_skill:.3f} to be found four times in five."
        )
    first = " at the first step" * (board.first_trial.settings.evaluation.horizon > 1)
    noise = ", with forecasts this far off," * (power.detectable_skill > _OUT_OF_REACH)
    return (
        f"On {count(test.origins, 'origin')}{noise} it takes a skill of "
        f"{power.detectable_skill:.1%}{first} to be found four times in five, and a realistic "
        f"{REALISTIC_SKILL:.2%} would need about {float(f'{power.origins_needed:.2g}'):,.0f} "
        "origins."
    )


def p_value(value: float) -> str:
    """With a third digit where two would hide which side of 5% it is on."""
    return f"p = {value:.3f}" if value < 0.1 else f"p = {value:.2f}"
