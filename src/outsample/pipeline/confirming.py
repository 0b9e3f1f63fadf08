"""The look at a reserved period: one trial, tested on the rows that its sweep never saw."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from outsample.backtesting.plan import Plan
from outsample.config.groups import load_groups
from outsample.config.resolve import amended
from outsample.config.settings import BASELINE, Settings, from_yaml
from outsample.config.sweep import Sweep, require_list, single_trial
from outsample.data.reserve import ReservedRows
from outsample.data.snapshots import Snapshots, snapshot_id
from outsample.errors import ConfigError, DataError, ShortSeriesError, count, listing
from outsample.models.effective import is_baseline
from outsample.pipeline.planning import checked_plan
from outsample.pipeline.result import SweepResult
from outsample.pipeline.starting import run_sweep
from outsample.pipeline.summary import Observer, warn_of
from outsample.runtime.environment import restored_environment
from outsample.tracking.choices import Choice, chosen_trials
from outsample.tracking.records import CONFIG_DIR
from outsample.tracking.store import Store
from outsample.tracking.sweeps import Archive
from outsample.tracking.tried import Tried
from outsample.verdict.memory import Signature
from outsample.workspace import Workspace

FIRST_LOOK = "This is the first look at the reserved period."

_RESERVE = "evaluation.reserve"
_MOST_SWEEPS, _MOST_CHOICES = 200, 6


def confirm(
    run_id: str | None = None,
    overrides: Sequence[str] = (),
    *,
    config_dir: str | Path | None = None,
) -> SweepResult:
    """Test one trial on the period that `evaluation.reserve` kept from its sweep.

    This is `outsample confirm`. The workspace records each look, and counts the earlier ones.

    Parameters
    ----------
    run_id : str, optional
        The MLflow run of a trial, or of a sweep for its best. The default is the latest sweep
        that reserved a period.
    overrides : list of str
        `data.*` settings, to read the source again in place of the rows that were put aside.
    config_dir : str or Path, optional
        The folder of your own model, if it has moved.

    Returns
    -------
    SweepResult

    Warns
    -----
    UserWarning
        If the period has been looked at before, and of doubts about the data.

    Examples
    --------
    >>> outsample.sweep(prices, ["model=ridge", "features.lags=2,5", "evaluation.reserve=2017"])
    >>> outsample.confirm().verdict[["skilled", "skilled_p"]]
    """
    with restored_environment():
        plan = plan_look(run_id, overrides, config_dir, verbose=False)
        warn_of([note for note in plan.data_notes if note != FIRST_LOOK])
        summary = run_sweep(plan, Observer(), False, None)
    warn_of([*summary.faults, *summary.notes])
    return SweepResult(summary)


def plan_look(
    run_id: str | None, overrides: Sequence[str], config_dir: str | Path | None, verbose: bool
) -> Plan:
    """Plan the test and record the look. The plan's first note says how many came before."""
    require_list(overrides)
    for override in overrides:
        if not override.lstrip("~+").startswith(("data.", "runner")):
            raise ConfigError(
                f"A trial is confirmed as it was tested. Only data.* may change, not {override}. "
                "To choose another trial, give its run's id."
            )
    archive = Archive.of(Store.of(workspace := Workspace.current()), verbose)
    run = (choice := _chosen_trial(archive, run_id)).run
    tagged = run.data.tags.get(CONFIG_DIR)
    load_groups(folder := config_dir or (tagged and workspace.relocated(tagged)))
    tested = from_yaml(archive.file(run.info.run_id, "config.yaml"))
    if (reserve := tested.evaluation.reserve) is None:
        raise ConfigError(
            f"{choice.label} was tested with no evaluation.reserve, so no row is new."
        )
    if is_baseline(tested):
        raise ConfigError("The baseline claims no skill, so there is nothing to confirm.")
    of_data = [word for word in overrides if word.lstrip("~+").startswith("data.")]
    settings = _on_reserved_rows(tested, reserve, of_data, workspace)
    settings = settings.updated(
        runner=single_trial(["runner=inline", *(w for w in overrides if w not in of_data)]).runner
    )
    try:
        plan = checked_plan(
            Sweep(None, (), folder, (settings,), verb=("confirm", run.info.run_id, *overrides))
        )
    except ShortSeriesError as error:
        raise DataError(f"{error} To read later rows, add data.path=FILE.") from None
    return _recorded(plan, choice.label, workspace)


def _chosen_trial(archive: Archive, run_id: str | None) -> Choice:
    if run_id is None:
        sweeps = archive.sweeps(_MOST_SWEEPS)
        reserving = (run for run in sweeps if run.data.params.get(_RESERVE, "null") != "null")
        if (latest := next(reserving, None)) is None:
            raise ConfigError(
                f"No sweep has reserved a period. Run one with {_RESERVE}=DATE, and then confirm "
                "its best trial."
            )
        run_id = latest.info.run_id
    choice, *others = choices = chosen_trials(archive, run_id, but=BASELINE)
    if others:
        lines = (
            f"\noutsample confirm {c.run.info.run_id}  # {c.name}" for c in choices[:_MOST_CHOICES]
        )
        raise ConfigError(f"That sweep has several leaderboards. Choose one trial:{''.join(lines)}")
    choice.require_model("confirmed")
    return choice


def _on_reserved_rows(
    tested: Settings, reserve: datetime.date, overrides: Sequence[str], workspace: Workspace
) -> Settings:
    """Move the test to the reserved rows: as they were put aside, or as the source has them now."""

    def whole(visible: str | None) -> str | None:
        if overrides or visible is None:
            return None
        snapshots = Snapshots(workspace)
        if (table := ReservedRows(workspace).whole(snapshots.prices_of(visible))) is None:
            return visible
        record = snapshots.record(visible)
        source, notes = (record.source, record.notes or ()) if record else ("", ())
        snapshots.save(table, snapshot := snapshot_id(table), source, notes)
        members = snapshots.members(visible)
        return snapshot if members is None else snapshots.save_members(snapshot, members)

    tested = tested.with_inputs(lambda spec: spec.updated(snapshot=whole(spec.snapshot)))
    end = tested.data.end if tested.data.end and tested.data.end >= reserve else None
    settings = tested.updated(
        data={"snapshot": whole(tested.data.snapshot), "end": end},
        evaluation={"start": reserve, "end": None, "reserve": None},
    )
    return amended(settings, overrides)


def _recorded(plan: Plan, label: str, workspace: Workspace) -> Plan:
    """Know the period by its one-row moves, so that a look at any horizon counts."""
    series, start = plan.jobs[0].trial.series, plan.settings.evaluation.start
    first = max(1, int(series.dates.searchsorted(np.datetime64(start))))
    before = series.price[first - 1 : -1, None]
    moves = series.price[first:, None] - before
    outcomes = Signature.of("reserved period", series.dates[first:], moves, before, 1)
    earlier = Tried(workspace).look(outcomes, f"{label} on {datetime.date.today()}")
    note = FIRST_LOOK
    if earlier:
        note = (
            f"{count(len(earlier), 'earlier look')} at the reserved period came before this one "
            f"({listing(earlier, 3)}), so it is no longer a test on unseen rows."
        )
    name = f"{label} on {series.name}: look {len(earlier) + 1} at the reserved period"
    jobs = (j if j.trial.is_baseline else replace(j, label=label, name=label) for j in plan.jobs)
    return replace(plan, name=name, jobs=tuple(jobs), notes=[note, *plan.notes], occasion=name)
