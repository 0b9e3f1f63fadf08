"""What can befall a night, to prepare in its process with `processes.cli`."""

import os
import signal

from outsample.pipeline import nightly


def die_before_logging():
    nightly.NightRun.log = lambda _: os.kill(os.getpid(), signal.SIGKILL)


def set_the_clock(now):
    nightly.utc_now = lambda: now
