"""`outsample audit`."""

import argparse
from dataclasses import replace

from outsample.backtesting.plan import Job, plan_sweep
from outsample.cli.files import is_setting
from outsample.config.repeat import overrides_for
from outsample.config.settings import BASELINE, from_yaml
from outsample.config.sweep import expand
from outsample.errors import EXIT_FAILED, ConfigError
from outsample.pipeline.audit import audit
from outsample.report.audit import audit_page
from outsample.report.progress import progress_bar
from outsample.report.terminal import open_console, print_page
from outsample.tracking.choices import chosen_trials
from outsample.tracking.records import CONFIG_DIR
from outsample.tracking.store import Store
from outsample.tracking.sweeps import Archive
from outsample.workspace import Workspace


def execute(arguments: argparse.Namespace) -> int:
    words, config_dir = arguments.overrides, arguments.config_dir
    if any(map(is_setting, words)) or len(words) > 1:
        jobs = _jobs(words, config_dir)
    else:
        jobs = _logged_jobs(words[0] if words else None, config_dir, arguments.verbose)
    with progress_bar() as show_progress:
        found = audit(jobs, arguments.samples, arguments.placebos, show_progress, arguments.verbose)
    print_page(open_console(), audit_page(found))
    return EXIT_FAILED if any(one.faults for one in found) else 0


def _jobs(overrides: list[str], config_dir: str | None) -> list[Job]:
    sweep = expand(overrides, config_dir)
    if sweep.space is not None:
        raise ConfigError("An audit takes the trials themselves, not a search for them.")
    jobs = plan_sweep(sweep).jobs
    return [job for job in jobs if not job.trial.is_baseline] or list(jobs)


def _logged_jobs(run_id: str | None, config_dir: str | None, verbose: bool) -> list[Job]:
    """Return the job of one trial's run, or else the best trial of each leaderboard of a sweep."""
    archive = Archive.of(Store.of(Workspace.current()), verbose)
    jobs = []
    for choice in chosen_trials(archive, run_id, but=BASELINE):
        choice.require_model("audited")
        run = choice.run
        tagged = run.data.tags.get(CONFIG_DIR)
        folder = config_dir or (tagged and archive.store.workspace.relocated(tagged))
        settings = from_yaml(archive.file(run.info.run_id, "config.yaml"))
        overrides = overrides_for(settings, folder)[2 * (folder is not None) :]
        jobs += [replace(job, name=choice.name) for job in _jobs(overrides, folder)]
    return jobs
