"""The sweeps of a comparison, and the settings in which they differ."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import pandas as pd

from outsample.boards.outcomes import Outcomes
from outsample.config.section import spell
from outsample.errors import listing, without_secrets
from outsample.report.page import Block, Columns, Section, Table, Text
from outsample.tasks.scored_trial import ScoredTrial

_CHANGE_NO_SCORE = ("runner.", "experiment", "search.")
_INPUTS = ("lags", "indicators", "exogenous", "cross_section", "calendar", "events")
_MOST_VALUES = 8
_SWEEPS: Columns = {
    "sweep": ("number", ".0f"),
    "name": ("name", ""),
    "run": ("short_id", ""),
    "trials": ("trials", ",.0f"),
    "its origins": ("origins", ""),
}


@dataclass(frozen=True)
class ComparedSweep:
    name: str
    run_id: str
    trials: Sequence[ScoredTrial]  # with the baseline, and on the sweep's own origins

    @property
    def tested(self) -> list[ScoredTrial]:
        return [trial for trial in self.trials if not trial.is_baseline]

    def values(self) -> dict[str, list[str]]:
        """Return the values that each setting takes in the sweep, as they are written."""
        values = defaultdict[str, list[object]](list)
        for trial in self.tested or self.trials:
            has_inputs = any(trial.params.get(f"features.{name}") for name in _INPUTS)
            for key, value in trial.params.items():
                if (has_inputs or not key.startswith("features.")) and value not in values[key]:
                    values[key].append(value)
        return {key: list(map(spell, sorted(each, key=_order))) for key, each in values.items()}


def _order(value: object) -> tuple[float, str]:
    return (value, "") if isinstance(value, int | float) else (float("inf"), spell(value))


def differences_section(sweeps: Sequence[ComparedSweep]) -> Section:
    about = pd.DataFrame(
        {
            "number": number,
            "name": sweep.name,
            "run_id": sweep.run_id,
            "short_id": sweep.run_id[:8],
            "trials": len(sweep.tested),
            "origins": Outcomes.of(next(one for one in sweep.trials if not one.error)).span,
        }
        for number, sweep in enumerate(sweeps, start=1)
    )
    reading = "Every trial is scored on the origins that the sweeps share, and counts once."
    full = about.drop(columns="short_id")
    blocks: list[Block] = [Table("sweeps", "The sweeps", about, _SWEEPS, reading, full)]
    headings = ["setting", *(f"sweep {number}" for number in about["number"])]
    if rows := list(_differing(sweeps)):
        table, columns = pd.DataFrame(rows, columns=headings), {h: (h, "") for h in headings}
        blocks.append(Table("differences", "Settings that differ", table, columns))
    else:
        blocks.append(Text("No setting differs."))
    return Section("What was compared", blocks)


def _differing(sweeps: Sequence[ComparedSweep]) -> Iterator[list[str]]:
    every = [sweep.values() for sweep in sweeps]
    for key in dict.fromkeys(key for values in every for key in values):
        row = [values.get(key, []) for values in every]
        # A model's name stands for the settings that it alone has, if they take one value.
        is_a_default = not all(row) and len(set(chain(*row))) == 1
        is_shown = not (is_a_default or key.startswith(_CHANGE_NO_SCORE) or key.endswith("_"))
        if is_shown and any(values != row[0] for values in row):
            yield [key, *(without_secrets(listing(values, _MOST_VALUES)) for values in row)]
