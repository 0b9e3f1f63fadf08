"""The trials that a run's id stands for, each with what its sweep's verdict said of it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from outsample.boards.leaderboard import EARLIER_TRIALS
from outsample.config.settings import BASELINE
from outsample.errors import ConfigError, OutsampleError
from outsample.forecasts.schema import MADE_ELSEWHERE
from outsample.live.verdict import ALL_RIVALS, Verdict
from outsample.tasks.catalogue import task_of_row
from outsample.tasks.scored_trial import PRETRAINED, SEEN_ORIGINS
from outsample.tracking.records import FINISHED, KEY, PARENT, ROLE
from outsample.tracking.sweeps import Archive, StoredSweep
from outsample.verdict.comparison import LEVEL

Row = Mapping[Any, str]


@dataclass(frozen=True)
class Choice:
    run: Any
    series: str
    label: str
    name: str  # the label, with the board
    verdict: Verdict = field(default_factory=Verdict)

    def require_model(self, verb: str) -> None:
        if MADE_ELSEWHERE in self.run.data.params:
            raise ConfigError(
                f"{self.label} cannot be {verb}: its forecasts were made elsewhere, and outsample "
                "has no model that could make more. For an earlier sweep, give its run's id."
            )


def chosen_trials(archive: Archive, run_id: str | None, but: str = "") -> list[Choice]:
    """Return a trial's run; or for a sweep, the best of each board whose model is not `but`."""
    run = archive.run(run_id)
    if run.data.tags.get(ROLE) in ("trial", "baseline", "search"):
        if run.info.status != FINISHED:
            raise ConfigError(f"Run {run.info.run_id} did not finish.")
        return [TrialVerdicts(archive).choice(run)]
    boards = _Boards(archive.sweep(run.info.run_id))
    table = boards.sweep.leaderboard
    best = table[(table["error"] == "") & (table["model"] != but)].drop_duplicates("board")
    if best.empty:
        raise ConfigError(f"The sweep {run.info.run_name} has no trial that finished.")
    return [boards.choice(archive.run(row["run_id"]), row) for row in best.to_dict("records")]


class TrialVerdicts:
    """Looks trials up in the sweeps that they ran in, and reads each sweep once."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._sweeps: dict[str, _Boards | None] = {}

    def choice(self, run: Any) -> Choice:
        """Return the trial even if its sweep is gone or did not end, but then with no verdict."""
        parent = run.data.tags.get(PARENT, "")
        try:
            if parent and parent not in self._sweeps:
                self._sweeps[parent] = _Boards(self._archive.sweep(parent))
            if (boards := self._sweeps.get(parent)) and (row := boards.row_of(run)):
                return boards.choice(run, row)
        except OutsampleError:
            self._sweeps[parent] = None
        name = run.info.run_name
        return Choice(run, run.data.params["series"], name.partition(" | ")[0], name)

    def verdict(self, run_id: str) -> Verdict:
        with suppress(OutsampleError):
            return self.choice(self._archive.run(run_id)).verdict
        return Verdict()


@dataclass(frozen=True)
class _Boards:
    sweep: StoredSweep

    @cached_property
    def _rows(self) -> dict[str, Row]:
        rows = self.sweep.leaderboard.to_dict("records")
        return {row[name]: row for name in ("key", "run_id") for row in rows if row.get(name)}

    @cached_property
    def _verdicts(self) -> dict[str, Row]:
        archive, run_id = self.sweep.archive, self.sweep.run_id
        if not archive.has_file(run_id, "verdicts.csv"):
            return {}
        rows = archive.table(run_id, "verdicts.csv").to_dict("records")
        return {row["board"]: row for row in rows}

    def row_of(self, run: Any) -> Row | None:
        return self._rows.get(run.info.run_id) or self._rows.get(run.data.tags.get(KEY, ""))

    def choice(self, run: Any, row: Row) -> Choice:
        """Take what the verdict said of the score that the trial was ranked by."""
        board = self._verdicts.get(row["board"], {})
        main = task_of_row(row)
        task = main.lead_task(row.get("ranked_by", main.skill))
        if task.results.skilled not in row:  # as when an earlier release had no such task
            task = task if f"{task.results.prefix}verdict" in board else main
        names, prefix = task.results, task.results.prefix
        beats, skilled = row.get(names.beats_baseline, ""), row.get(names.skilled, "")
        caveats = board.get(f"{prefix}caveats", "").split(",")
        caveats = [name for name in caveats if name != PRETRAINED]  # which is a trial's own
        if beats == "True" and float(row.get(SEEN_ORIGINS) or 0):
            caveats.append(PRETRAINED)
        earlier_p = float(board.get(f"{prefix}earlier_p") or 0)
        stands = row.get(f"{prefix}stands_with_earlier", str(earlier_p <= LEVEL))
        if skilled == "True" and stands == "False":
            caveats.append(EARLIER_TRIALS)
        sentence = self._sentence(row["board"], board.get(f"{prefix}verdict", ""))
        for side in main.side_tasks:
            is_other = side.skill != task.skill and side.can_lead
            if is_other and row.get(side.results.skilled) == "True":
                sentence = f"{sentence} {board.get(f'{side.results.prefix}verdict', '')}".strip()
        finding = _finding(row, beats, skilled, task.rivals[0].words)
        verdict = Verdict(finding, sentence, tuple(filter(None, caveats)), self.sweep.run_id)
        return Choice(run, row["series"], row["trial"], f"{row['trial']} | {row['board']}", verdict)

    def _sentence(self, board: str, stored: str) -> str:
        """Prefer the run's tag, which allows for earlier trials too, unless it was cut short."""
        for line in self.sweep.run.data.tags.get("verdict", "").splitlines():
            if line.startswith(f"{board}: {stored}"):
                return str(line.removeprefix(f"{board}: "))
        return stored


def _finding(row: Row, beats: str, skilled: str, baseline: str) -> str:
    if row["model"] == BASELINE:
        return "It is the baseline, which claims no skill."
    if skilled == "True":
        return f"It beat {baseline} {ALL_RIVALS}"
    if beats == "True" and skilled == "False":
        return f"It beat {baseline}, but not every naive rival."
    if beats == "True":
        return f"It beat {baseline}, and was not tested against the other naive rivals."
    if beats == "False":
        return f"It did not beat {baseline} beyond luck."
    return "It was not tested for skill."
