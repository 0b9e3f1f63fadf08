"""What can befall a night, to prepare in its process with `processes.cli`."""

import os
import signal

from outsample.pipeline import nightly


def die_before_logging():
    nightly.NightRun.log = lambda _: os.kill(os.getpid(), signal.SIGKILL)


def set_the_clock(now):
    nightly.utc_now = lambda: now


def die_halfway():
    """During a migration of MLflow's database."""
    from alembic.runtime.migration import HeadMaintainer

    HeadMaintainer.update_to_step = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
