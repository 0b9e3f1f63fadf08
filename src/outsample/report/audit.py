"""What the audit found, in words."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from outsample.backtesting.audit import Leaks
from outsample.backtesting.plan import Job
from outsample.config.pretraining import UNKNOWN, trained_until
from outsample.errors import count, listing
from outsample.report.page import Page, Section, Text
from outsample.tasks.base import watched_task
from outsample.tasks.catalogue import score_named


@dataclass
class Findings:
    job: Job
    leaks: list[Leaks] = field(default_factory=list)
    real: Mapping[str, float] = field(default_factory=dict)
    placebos: list[Mapping[str, float]] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    @property
    def faults(self) -> list[str]:
        return list(self._faults())

    def _faults(self) -> Iterator[str]:
        leaks = sorted(self.leaks, key=lambda leak: (len(leak.origin), leak.origin))
        for name in dict.fromkeys(name for leak in leaks for name in leak.features):
            where = listing((leak.origin for leak in leaks if name in leak.features), 3)
            yield f"LOOK-AHEAD in the feature {name}: it moved with the rows after {where}."
        if moved := [leak for leak in leaks if leak.forecasts and leak.is_repeatable]:
            where, what = listing((leak.origin for leak in moved), 3), moved[0].forecasts[0]
            yield f"LOOK-AHEAD in the forecast: its {what} moved with the rows after {where}."
        if not all(leak.is_repeatable for leak in leaks):
            yield (
                "NOT REPEATABLE: the same rows gave other forecasts, so look-ahead cannot be told. "
                "Draw random numbers from history.seed."
            )
        if leaks and all(leak.failure for leak in leaks):
            yield f"NOT CHECKED: the model failed at every sampled origin ({leaks[0].failure})."
        for error in dict.fromkeys(self.errors):
            yield f"NOT CHECKED: {error}"


def audit_page(found: Sequence[Findings]) -> Page:
    failed = sum(bool(one.faults) for one in found)
    outcome = f"{failed:,} FAILED" if failed else "all passed" if len(found) > 1 else "passed"
    sections = [Section(one.job.name, list(_lines(one))) for one in found]
    return Page("Audit", f"{count(len(found), 'trial')}: {outcome}.", sections)


def _lines(found: Findings) -> Iterator[Text]:
    yield from (Text(fault, "warning") for fault in found.faults)
    if not found.faults:
        origins = count(sum(not leak.failure for leak in found.leaks), "origin")
        yield Text(f"No look-ahead: spoiling the rows after {origins} moved nothing.", "good")
    trial = found.job.trial
    if ahead := [*trial.settings.features.calendar, *(events.source for events in trial.events)]:
        yield Text(
            f"Known ahead, and so free to look ahead: {listing(ahead)}. The audit moves only "
            "events that were announced after an origin, and trusts the others.",
            "note",
        )
    yield from [Text(f"{trial.doubt}.", "note")] if trial.doubt else ()
    if until := trained_until(trial.settings.model.arguments):
        end = "an unknown date" if until == UNKNOWN else until
        yield Text(
            f"The audit cannot see inside pretrained weights. These were trained on data up to "
            f"{end}, and may remember earlier outcomes whatever rows they are shown.",
            "note",
        )
    task = watched_task(trial.subject)
    for name in (name for name in task.headline if name in (task.skill, "hit_rate")):
        real = found.real.get(name, np.nan)
        style = score_named(name, trial.settings.intervals).style
        noise = np.array([scores.get(name, np.nan) for scores in found.placebos])
        if len(noise := noise[np.isfinite(noise)]) and np.isfinite(real):
            yield Text(
                f"{real:{style}} on the real prices. On {count(len(noise), 'shuffle')} of the "
                f"returns, {noise.min():{style}} to {noise.max():{style}}, with a median of "
                f"{np.median(noise):{style}}; {(noise >= real).sum()} did as well.",
                label=f"Placebo, {name}",
            )
