"""What can befall a command, to prepare in its process with `processes.cli`."""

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


def shorten_the_bundled_series():
    from dataclasses import replace

    from outsample.data.sources import symbols

    def shortened(name, whole=symbols.read_bundled):
        reading = whole(name)
        return replace(reading, table=reading.table[-400:].reset_index(drop=True))

    symbols.read_bundled = shortened
