"""Runs a command until this process's input closes, then ends it and all that it started.

The input is a pipe from outsample, so a server cannot outlive it, even after `kill -9`.
"""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

from outsample.runtime.processes import in_own_group

_GRACE_SECONDS = 8


def main(command: list[str]) -> int:
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, **in_own_group())

    def stop_when_input_closes() -> None:
        os.read(sys.stdin.fileno(), 1)
        _end_group(child.pid, by_force=False)
        threading.Event().wait(_GRACE_SECONDS)
        _end_group(child.pid, by_force=True)

    signal.signal(signal.SIGTERM, lambda *_: _end_group(child.pid, by_force=False))
    threading.Thread(target=stop_when_input_closes, daemon=True).start()
    exit_code = child.wait()
    _end_group(child.pid, by_force=True)
    return exit_code


def _end_group(leader: int, by_force: bool) -> None:
    with suppress(OSError):
        if sys.platform != "win32":
            os.killpg(leader, signal.SIGKILL if by_force else signal.SIGTERM)
        elif by_force:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
        else:
            os.kill(leader, signal.CTRL_BREAK_EVENT)


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
