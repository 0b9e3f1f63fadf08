"""The trials that a run's id stands for, when one is to be promoted or audited."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from outsample.errors import ConfigError
from outsample.evaluation.tasks import VARIANCE
from outsample.tracking.records import FINISHED, ROLE
from outsample.tracking.sweeps import Archive

_FLAGS = {"True": True, "False": False}


@dataclass(frozen=True)
class Choice:
    run: Any
    series: str
    label: str
    name: str  # the label, with the board
    beats_baseline: bool | None = None
    is_skilled: bool | None = None
    caveats: str = ""
    baseline: str = "the random walk"  # in words


def chosen_trials(archive: Archive, run_id: str | None, but: str = "") -> list[Choice]:
    """A trial's run; or for a sweep, the best of each board whose model is not `but`."""
    run = archive.run(run_id)
    if run.data.tags.get(ROLE) in ("trial", "baseline", "search"):
        if run.info.status != FINISHED:
            raise ConfigError(f"Run {run.info.run_id} did not finish.")
        name = run.info.run_name
        return [Choice(run, run.data.params["series"], name.partition(" | ")[0], name)]
    sweep = archive.sweep(run.info.run_id)
    table, caveats = sweep.leaderboard, sweep.caveats()
    best = table[(table["error"] == "") & (table["model"] != but)].drop_duplicates("board")
    if best.empty:
        raise ConfigError(f"The sweep {run.info.run_name} has no trial that finished.")
    return [_choice(archive, row, caveats.get(row["board"], "")) for row in best.to_dict("records")]


def _choice(archive: Archive, row: Mapping[Any, str], caveats: str) -> Choice:
    """With what the verdict said of the score that it was ranked by."""
    columns, baseline = ("beats_baseline", "skilled"), "the random walk"
    if row.get("ranked_by") in VARIANCE.headline:
        columns, baseline, caveats = ("beats_ewma", "volatility_skilled"), "the EWMA", ""
    elif "rank_ic" in row:
        columns, baseline = ("beats_chance", "skilled"), "chance"
    beats, is_skilled = (_FLAGS.get(row.get(name, "")) for name in columns)
    names = row["series"], row["trial"], f"{row['trial']} | {row['board']}"
    return Choice(archive.run(row["run_id"]), *names, beats, is_skilled, caveats, baseline)
