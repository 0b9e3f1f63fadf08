"""The leaderboards, the verdicts, and the trials over series and over seeds, as tables."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from outsample.boards.leaderboard import Leaderboard
from outsample.boards.sentences import benchmark_verdict, on_pretraining, side_verdict, verdict
from outsample.forecasts.schema import COUNTS
from outsample.tasks.catalogue import TASK_FLAGS
from outsample.tasks.scored_trial import ScoredTrial
from outsample.verdict.contest import Contest

OF_SWEEPS = ["seconds", "error", "run_id", "ranked_by", *TASK_FLAGS, "task", "key"]


def leaderboard(boards: Sequence[Leaderboard]) -> pd.DataFrame:
    """Tabulate the runs. Failed trials come last on their board, unranked."""
    table = pd.DataFrame([row for board in boards for row in _rows(board)])
    first = [name for name in table if name not in OF_SWEEPS]
    counts = [name for name in COUNTS if name not in first]
    table = table.reindex(columns=[*first, *counts, *OF_SWEEPS])
    return table.astype(dict.fromkeys(["rank", *COUNTS], "Int64"))


def _rows(board: Leaderboard) -> Iterator[dict[str, Any]]:
    for number, scored in enumerate(board.ranked, start=1):
        yield row_of(scored, board, number)
    for scored in board.failed:
        yield row_of(scored, board)


def row_of(scored: ScoredTrial, board: Leaderboard, rank: int | None = None) -> dict[str, Any]:
    return {
        "board": board.title,
        "series": scored.series,
        **scored.terms.own_step,
        "rank": rank,
        "trial": scored.label,
        "model": scored.model,
        **scored.scores,
        **board.findings.get(scored, {}),
        "error": scored.error,
        "run_id": board.run_ids.get(scored.key, scored.run_id),
        "ranked_by": board.ranked_by,
        **{flag: board.task.name == name for flag, name in TASK_FLAGS.items()},
        "task": board.task.name,
        "key": scored.key,
    }


def rivals(boards: Sequence[Leaderboard]) -> pd.DataFrame:
    """Tabulate the rivals other than the baseline, which are no runs."""
    return pd.DataFrame(
        {"board": board.title, "series": board.first_trial.series, "model": rival.name}
        | board.first_trial.terms.own_step
        | dict(rival.scores)
        for board in boards
        for rival in board.rivals
    )


def verdicts(boards: Sequence[Leaderboard]) -> pd.DataFrame:
    """Tabulate each board's verdicts, with the scores of following its leader."""
    return pd.DataFrame(_verdict_row(board, boards) for board in boards)


def _verdict_row(board: Leaderboard, boards: Sequence[Leaderboard]) -> dict[str, Any]:
    main, wins = board.main, board.against_random_walk.test.over_baseline
    row: dict[str, Any] = {"board": board.title, "series": board.first_trial.series}
    row |= board.first_trial.terms.own_step
    row |= {"verdict": verdict(board, boards), "trials": main.test.trials, **_results(main)}
    row |= {"winners": len(wins.winners), "p": wins.pvalue, "earlier_trials": main.earlier_trials}
    row |= {"detectable_skill": board.power.detectable, "informative_p": main.informative.pvalue}
    row |= {"caveats": ",".join(board.caveats(board.task))}
    row |= {
        f"volatility_{k}": v
        for k, v in {"verdict": "", "caveats": "", **_results(Contest())}.items()
    }
    for task in board.task.side_tasks:
        is_told = task is board.lead_task or board.has_seen_win(task)
        memory = on_pretraining(board, task, boards) if is_told else ""
        own: dict[str, Any] = {"verdict": f"{side_verdict(board, task, boards)} {memory}".strip()}
        own |= _results(board.contests[task])
        own["caveats"] = ",".join(board.caveats(task))
        row |= {task.results.prefix + name: value for name, value in own.items()}
    if (garch := board.benchmark) is not None:
        row["garch_verdict"] = benchmark_verdict(board, garch.task, boards)
        row |= {"garch_winners": len(garch.winners), "garch_p": garch.pvalue}
    if (later := board.later) is not None:
        row["later_origins"] = later.trials[0].scores["origins"]
        for task, contest in later.contests.items():
            prefix = "" if task is board.task else task.results.prefix
            results = _results(contest).items()
            row |= {f"later_{prefix}{name}": v for name, v in results if name != "earlier_p"}
    row |= {diagnosis.name: diagnosis.value for diagnosis in board.diagnoses}
    scores = board.leader.scores if board.leader else {}
    return row | {f"leader_{name}": value for name, value in scores.items()}


def _results(contest: Contest) -> dict[str, Any]:
    plain, skilled = contest.test.over_baseline, contest.test.over_all
    results = {"winners": len(plain.winners), "p": plain.pvalue, "skilled": len(skilled.winners)}
    return results | {"skilled_p": skilled.pvalue, "earlier_p": contest.with_earlier.pvalue}


def rank_across_series(boards: Sequence[Leaderboard]) -> pd.DataFrame:
    """Rank each trial over the boards that have it. A single series gives no rows."""
    rows = pd.DataFrame(
        {
            "kind": board.task.name,
            "trial": scored.label,
            "series": scored.series,
            "rank": number,
            "skill": scored.scores[board.task.skill],
            "wins": board.findings.get(scored, {}).get("beats_baseline", False),
            "skilled": board.findings.get(scored, {}).get("skilled", False),
            "qlike_gain": scored.scores.get("qlike_gain", math.nan),
            "volatility_skilled": board.findings.get(scored, {}).get("volatility_skilled", False),
            "score": scored.scores[board.lead_task.skill],
            "real_wins": board.findings.get(scored, {}).get(board.lead_task.results.skilled, False),
        }
        for board in boards
        for number, scored in enumerate(board.ranked, start=1)
    )
    if rows.empty or rows["series"].nunique() < 2:
        return pd.DataFrame()
    table = rows.groupby(["kind", "trial"], sort=False).agg(
        mean_rank=("rank", "mean"),
        mean_skill=("skill", "mean"),
        median_skill=("skill", "median"),
        boards=("rank", "size"),
        significant_wins=("wins", "sum"),
        skilled=("skilled", "sum"),
        mean_qlike_gain=("qlike_gain", "mean"),
        volatility_skilled=("volatility_skilled", "sum"),
        mean_score=("score", "mean"),
        median_score=("score", "median"),
        real_wins=("real_wins", "sum"),
    )
    return table.reset_index().sort_values(["kind", "mean_rank"], ascending=[False, True])


def over_seeds(boards: Sequence[Leaderboard]) -> pd.DataFrame:
    """Tabulate the spread of the skill among trials that differ only in their seed."""
    rows = pd.DataFrame(
        {
            "board": board.title,
            "trial": re.sub(r" seed=\d+", "", trial.label),
            "skill": trial.scores[board.lead_task.skill],
            "mse": trial.scores.get("mse"),
        }
        for board in boards
        for trial in board.trials
    )
    if rows.empty or not rows.duplicated(["board", "trial"]).any():
        return pd.DataFrame()
    spread: dict[str, Any] = {name: ("skill", name) for name in ("mean", "std", "min", "max")}
    table: pd.DataFrame = rows.groupby(["board", "trial"]).agg(
        seeds=("skill", "size"), **spread, mse=("mse", "mean")
    )
    return table.reset_index().sort_values(["board", "mean"], ascending=[True, False])
