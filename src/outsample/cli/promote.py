"""`outsample promote`."""

import argparse

from rich.console import Console

from outsample.cli.files import is_setting
from outsample.cli.forecast import print_next_position
from outsample.config.settings import BASELINE
from outsample.errors import ConfigError, suggestion
from outsample.live.champion import Champion
from outsample.live.verdict import Verdict
from outsample.report.terminal import open_console, say
from outsample.tracking.choices import Choice, chosen_trials
from outsample.tracking.registry import CHAMPION, Registry, model_name
from outsample.tracking.store import Store
from outsample.tracking.sweeps import Archive
from outsample.workspace import Workspace


def execute(arguments: argparse.Namespace) -> int:
    workspace, console = Workspace.current(), open_console()
    archive = Archive.of(Store.of(workspace), arguments.verbose)
    workspace.create()
    registry = Registry(archive)
    overrides = [word for word in arguments.overrides if is_setting(word)]
    run_ids = [word for word in arguments.overrides if not is_setting(word)]
    if arguments.restore is not None or arguments.retire is not None:
        if arguments.overrides or arguments.series:
            raise ConfigError("--restore and --retire take one series, and nothing else.")
        if arguments.retire is not None:
            registry.retire(arguments.retire)
            undoing = "Its ledger stays, and --restore undoes this."
            say(console, f"{arguments.retire} is retired. {undoing}")
        else:
            restored = registry.restore(arguments.restore)
            say(console, _announcement(restored, "is the champion again"))
            _say_verdict(console, restored.verdict)
        registry.champions()  # so that a night without MLflow knows too
        return 0
    for override in overrides:
        if not override.lstrip("~+").startswith("data."):
            raise ConfigError(
                f"A champion runs as it was tested. Only data.* may change: {override}"
            )
    but = BASELINE if arguments.no_baseline else ""
    choices = [one for run_id in run_ids or [None] for one in chosen_trials(archive, run_id, but)]
    for choice in _one_per_series(choices, arguments.series):
        champion, is_new = registry.promote(choice, overrides, arguments.config_dir)
        say(console, _announcement(champion, f"is {'now' if is_new else 'already'} the champion"))
        if champion.settings.model.name != BASELINE:
            _say_verdict(console, champion.verdict)
        elif not run_ids:
            advice = "  No trial ranked above it. --no-baseline takes the best trial."
            say(console, advice, "yellow")
        if champion.trades:
            print_next_position(console, champion)
    registry.champions()  # which copies them, so that the first night can do without MLflow
    say(console, "Next: outsample forecast, or outsample nightly --once")
    return 0


def _say_verdict(console: Console, verdict: Verdict) -> None:
    say(console, f"  {verdict.finding}", None if verdict.is_skilled else "yellow")
    if verdict.is_skilled or verdict.caveats:  # with its p-values, and those of earlier trials
        say(console, f"  Its sweep said: {verdict.of_sweep}", is_wrapped=False)
    if verdict.caveats:
        opening = "Its win has a caveat" if verdict.is_skilled else "Its sweep has a caveat"
        caveats = "; ".join(verdict.explained_caveats())
        say(console, f"  {opening}: {caveats}. See outsample report.", "yellow")


def _one_per_series(choices: list[Choice], wanted: list[str]) -> list[Choice]:
    names = [choice.series for choice in choices]
    for name in set(wanted) - set(names):
        raise ConfigError(f"There is no trial on {name} there. {suggestion(name, names)}")
    kept = [choice for choice in choices if not wanted or choice.series in wanted]
    for name in dict.fromkeys(choice.series for choice in kept):
        if len(rivals := [choice for choice in kept if choice.series == name]) > 1:
            lines = (f"\noutsample promote {c.run.info.run_id}  # {c.name}" for c in rivals[:6])
            raise ConfigError(f"{name} can have one champion. Choose its run:{''.join(lines)}")
    return kept


def _announcement(champion: Champion, verb: str) -> str:
    uri = f"models:/{model_name(champion.series)}@{CHAMPION}"
    return f"{champion.series}: {champion.label} {verb} (version {champion.version}, {uri})."
