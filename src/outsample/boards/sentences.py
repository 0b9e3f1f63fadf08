"""The verdict in words."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import Any

from outsample.boards.leaderboard import Leaderboard
from outsample.errors import count, listing
from outsample.forecasts.schema import MADE_ELSEWHERE
from outsample.tasks.base import Task
from outsample.tasks.parts import Caveat, Power
from outsample.tasks.scored_trial import GAPS, PRETRAINED
from outsample.verdict.bootstrap import least_origins
from outsample.verdict.comparison import Obstacle, Wins
from outsample.verdict.contest import Contest

Boards = Sequence[Leaderboard]


def verdict(board: Leaderboard, boards: Boards) -> str:
    """Word the main task's verdict, and those of the side tasks that share its caveats."""
    told = board.artifacts if board.main.clearest_winners else ()
    sides = (task for task in board.task.side_tasks if task.shares_caveats)
    shared = (side_verdict(board, task, boards, told) for task in sides)
    reading = _reading(board, boards), *shared, _data_caveats(board)
    return _joined(headline(board, boards), *reading, on_pretraining(board, board.task, boards))


def lead_verdict(board: Leaderboard, boards: Boards, is_in_full: bool = True) -> str:
    if (task := board.lead_task) is not board.task:
        sentences = [side_verdict(board, task, boards) or _obstacle(board, task)]
    else:
        sentences = [headline(board, boards)]
        sentences += [_reading(board, boards), _data_caveats(board)] if is_in_full else []
    return _joined(*sentences, on_pretraining(board, task, boards) if is_in_full else "")


def on_pretraining(board: Leaderboard, task: Task[Any], boards: Boards) -> str:
    """Say that a pretrained trial's loss stands, and give the verdict after its training data."""
    test, trials = board.contests[task].test, board.trials
    seen = {number: trial for number, trial in enumerate(trials) if trial.seen_origins}
    if not seen or test.obstacle is not None:
        return ""
    told = [task, *(side for side in task.side_tasks if side.shares_caveats)]
    won = seen.keys() & {n for t in told for n in board.contests[t].test.over_all.winners}
    sentences = []
    if losers := [trial.label for number, trial in seen.items() if number not in won]:
        sentences.append(
            f"{listing(losers, 3)} may have been trained on these outcomes. That could only "
            "flatter a model, so a loss stands either way."
        )
    if (later := board.later) is not None and later.contests[task].test.obstacle is None:
        origins = count(int(later.trials[0].scores["origins"]), "origin")
        day = max(trial.trained_until for trial in later.trials)
        result = _result(later, task, boards)
        sentences.append(f"On the {origins} from {day} alone, after the training data: {result}")
    elif won and (left := max(seen[number].unseen_origins for number in won)):
        sentences.append(f"The {count(left, 'later origin')} alone are too few for a verdict.")
    return _joined(*sentences)


def other_verdicts(board: Leaderboard, boards: Boards) -> dict[str, str]:
    """Word the verdicts that the board does not lead with, by their topic."""
    verdicts, main = {}, board.task
    if board.lead_task is not main and board.main.test.obstacle is None:
        rest = _reading(board, boards), _data_caveats(board), earlier_verdict(board.main)
        verdicts[main.topic] = _joined(headline(board, boards, f" on {main.topic}"), *rest)
    for task in filter(board.shows, main.side_tasks):
        sentence, contest = side_verdict(board, task, boards), board.contests[task]
        if task.shares_caveats and contest.test.over_baseline.winners:
            sentence = _joined(sentence, _data_caveats(board))
        earlier = earlier_verdict(contest) if contest.test.over_all.winners else ""
        later = on_pretraining(board, task, boards) if board.has_seen_win(task) else ""
        garch = benchmark_verdict(board, task, boards)
        verdicts[task.topic] = _joined(sentence, later, earlier, garch)
    return {topic: text for topic, text in verdicts.items() if text}


def with_earlier(board: Leaderboard, boards: Boards) -> str:
    return _joined(lead_verdict(board, boards), earlier_verdict(board.lead))


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _data_caveats(board: Leaderboard) -> str:
    return _joined(*(caveat.explanation for caveat in board.data_caveats))


def _reading(board: Leaderboard, boards: Boards) -> str:
    """Say what a win has withstood, or else how to read the lack of one."""
    if board.main.test.over_all.winners:
        return board.assurance
    return _joined(_weak_signal(board), _interval_remark(board, boards), board.power.sentence)


def _weak_signal(board: Leaderboard) -> str:
    if not (wins := board.main.informative).winners:
        return ""
    names = listing((board.trials[number].label for number in wins.winners), 3)
    sentence = (
        f"The forecasts of {names} hold a signal that no rival has ({p_value(wins.pvalue)}), but "
        "one too weak to pay for its estimation, which is no skill."
    )
    is_told = bool(board.main.test.over_baseline.winners)  # of the caveats, with that win
    return sentence if is_told else _with_caveats(sentence, board.doubts(board.task))


def _interval_remark(board: Leaderboard, boards: Boards) -> str:
    """Explain an interval that excludes zero, where the test does not."""
    task, test, name = board.task, board.main.test, f"{board.task.skill}_lo"
    for trial in board.trials if test.obstacle is None else ():
        low = board.findings.get(trial, {}).get("skill_lo", trial.scores.get(name, math.nan))
        if low > 0 and not (trial.caveat and trial.caveat.name == GAPS):
            break
    else:
        return ""
    if test.over_baseline.winners:
        reason = f"it is against {task.rivals[0].words} alone"
    elif test.distinct > 1 or len(boards) > 1:
        reason = "it makes no allowance for all that was tried"
    else:
        reason = "it makes no allowance for short, skewed or persistent gains"
    if trial.losses[task].unweighted is not None and not test.over_baseline.winners:
        reason += ", and counts a wild day in full where the test weighs it down"
    return f"The 95% interval of {trial.label} is above zero, but {reason}."


def benchmark_verdict(board: Leaderboard, task: Task[Any], boards: Boards) -> str:
    """Word the contest with the task's standard model, or nothing if the sweep has none."""
    if (contest := board.benchmark) is None or contest.task.skill != task.skill:
        return ""
    total, won = len(contest.tested), len(contest.winners)
    evidence = _evidence(contest.pvalue, total, boards)
    whom = f"the sweep's best {contest.task.benchmark}, {contest.rival.label} ({evidence})"
    doubts = [c for trial in contest.winners for c in trial.caveats if c.name == PRETRAINED][:1]
    if total == 1:
        verb = "beats" if won else "does not beat"
        return _with_caveats(f"{contest.tested[0].label} {verb} {whom}.", doubts)
    if not won:
        return f"None of the {total:,} other trials beats {whom}."
    names = listing((trial.label for trial in contest.winners), 3)
    verb = "beats" if won == 1 else "beat"
    return _with_caveats(f"{won:,} of {total:,} other trials {verb} {whom}: {names}.", doubts)


def headline(board: Leaderboard, boards: Boards, activity: str = "") -> str:
    """Say who won, with any caveat. `activity` names a task that has no words for itself."""
    if board.main.test.obstacle is not None:
        return _obstacle(board, board.task)
    return _result(board, board.task, boards, activity)


def _with_caveats(sentence: str, caveats: Sequence[Caveat]) -> str:
    if not caveats:
        return sentence
    first, *others = (caveat.explanation for caveat in caveats)
    return _joined(
        f"{sentence[:-1]}, with a caveat: {first}.", *(f"Also, {one}." for one in others)
    )


def side_verdict(
    board: Leaderboard, task: Task[Any], boards: Boards, told: Sequence[Caveat] = ()
) -> str:
    """Word a side task's verdict, less the caveats `told`, or nothing if there is no test."""
    if (test := board.contests[task].test).obstacle is not None:
        return ""
    winners, rival = [board.trials[n] for n in test.over_baseline.winners], task.rivals[0].words
    if winners and not any(trial.losses[task].is_own_forecast for trial in winners):
        return (
            f"No skill{task.activity}: the win of {listing((t.label for t in winners), 3)} over "
            f"{rival} ({p_value(test.over_baseline.pvalue)}) is that of {rival} itself, scaled to "
            f"the errors of a model that has no {task.topic} of its own."
        )
    longer = "" if test.over_all.winners else board.powers.get(task, Power()).sentence
    return _joined(_result(board, task, boards, told=told), longer)


def earlier_verdict(contest: Contest) -> str:
    """Allow for the other trials on these outcomes, if the workspace knows any."""
    if not contest.earlier_trials:
        return ""
    earlier, wins = count(contest.earlier_trials, "earlier trial"), contest.with_earlier
    result = "no win stands" if contest.test.over_all.winners else "still none has skill"
    if standing := len(wins.winners):
        result = f"{count(standing, 'win')} still {'stands' if standing == 1 else 'stand'}"
    return (
        f"Allowing also for {earlier} on the same series and origins, {result} "
        f"({p_value(wins.pvalue)})."
    )


def remarks(board: Leaderboard, boards: Boards) -> list[str]:
    """Return the remarks on the leading verdict, which follow the line on earlier trials."""
    if board.baseline is None:
        return []
    task = board.lead_task
    lines = [benchmark_verdict(board, task, boards)]
    barred = (trial.caveat for trial in board.trials if trial.caveat and trial.caveat.name == GAPS)
    lines += [f"T{caveat.explanation[1:]}." for caveat in islice(barred, 3)]
    lines += task.remarks(board.lead, board.baseline, board.trials)
    lines += [diagnosis.sentence for diagnosis in board.diagnoses]
    if board.leader is not None and not math.isnan(skill := board.leader.scores[task.skill]):
        earned = f"{task.skill_words} of {skill:{board.score(task.skill).style}}"
        lines.append(f"Following the best trial so far would have earned a {earned}.")
    return list(filter(None, lines))


def unaudited(boards: Boards) -> list[str]:
    """Return a warning if any of the boards' forecasts were made elsewhere."""
    if not any(MADE_ELSEWHERE in trial.params for board in boards for trial in board.trials):
        return []
    return [
        "Forecasts that were made elsewhere cannot be audited. The verdict holds only if they used "
        "no later data, and if the table has every model that was tried."
    ]


def _obstacle(board: Leaderboard, task: Task[Any]) -> str:
    test, horizon = board.contests[task].test, board.first_trial.terms.horizon
    if test.obstacle is Obstacle.NO_TRIALS:
        return f"No verdict: {'every trial failed' if board.failed else 'only the baseline ran'}."
    if test.obstacle is Obstacle.TOO_FEW_ORIGINS:
        is_part = test.origins < board.trials[0].scores["origins"]
        which = board.task.scored_origins if is_part else ""
        return (
            f"Too few origins to tell skill from luck: {count(test.origins, 'origin')}{which}, "
            f"where a horizon of {horizon} needs {least_origins(board.trials[0].overlap)}."
        )
    who = board.trials[0].label if test.trials == 1 else f"Each of the {test.trials:,} trials"
    return f"{who} {task.no_difference}, so there is nothing to test."


def _result(
    board: Leaderboard,
    task: Task[Any],
    boards: Boards,
    activity: str = "",
    told: Sequence[Caveat] = (),
) -> str:
    contest, trials = board.contests[task], board.trials
    only, total = (entrants := task.entrants(trials))[0].label, len(entrants)
    baseline, activity = task.rivals[0].words, task.activity or activity

    def names(wins: Wins) -> str:
        return listing((trials[number].label for number in wins.winners), 3)

    def loss(whom: str, wins: Wins) -> str:
        who = f"{only} does not beat" if total == 1 else f"None of {total:,} trials beats"
        return f"{who} {whom}{activity} ({_evidence(wins.pvalue, total, boards)})"

    def win(whom: str, wins: Wins) -> str:
        whom += activity
        if wins.is_first_step_only:
            whom += f" at the first step, though not over all {trials[0].terms.horizon}"
        whom, won = f"{whom} ({_evidence(wins.pvalue, total, boards)})", len(wins.winners)
        if total == 1:
            return f"{only} beats {whom}"
        verb = "beats" if won == 1 else "beat"
        return f"{won:,} of {total:,} trials {verb} {whom}: {names(wins)}"

    plain, skilled = contest.test.over_baseline, contest.test.over_all
    if not plain.winners:
        return f"{loss(baseline, plain)}."
    doubts = [caveat for caveat in board.doubts(task) if caveat not in told]
    if skilled.winners:
        return _with_caveats(f"{win(task.all_rivals(negated=False), skilled)}.", doubts)
    if math.isnan(skilled.pvalue):
        return (
            f"{win(baseline, plain)}. These forecasts were stored without those of "
            f"{task.rivals[1].words}, so run the sweep again before you call that skill."
        )
    cause = board.naive_win(task).explanation
    worth = f"may be only {cause}" if contest.has_naive_win else "is not enough"
    whose = "its win" if total == 1 else f"the win of {names(plain)}"
    sentence = (
        f"{loss(task.all_rivals(negated=True), skilled)}: {whose} over {baseline} alone "
        f"({p_value(plain.pvalue)}) {worth}."
    )
    return _with_caveats(sentence, doubts)


def _evidence(pvalue: float, trials: int, boards: Boards) -> str:
    allowed = ["both" if trials == 2 else f"all {trials:,}"] if trials > 1 else []
    if (judged := sum(bool(board.trials) for board in boards)) > 1:
        allowed.append(f"{judged:,} leaderboards")
    return p_value(pvalue) + (f", allowing for {' and for '.join(allowed)}" if allowed else "")


def p_value(value: float) -> str:
    """Write a p-value, with a third digit where two would hide which side of 5% it is on."""
    return f"p = {value:.3f}" if value < 0.1 else f"p = {value:.2f}"
