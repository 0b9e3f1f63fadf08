"""Runs a command until this process's input closes, then ends it and all that it started.

The input is a pipe from outsample, so a server cannot outlive it, even after `kill -9`.
"""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

_GRACE_SECONDS = 8


def main(command: list[str]) -> int:
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)

    def signal_group(number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, number)

    def stop_when_input_closes() -> None:
        os.read(sys.stdin.fileno(), 1)
        signal_group(signal.SIGTERM)
        threading.Event().wait(_GRACE_SECONDS)
        signal_group(signal.SIGKILL)

    signal.signal(signal.SIGTERM, lambda *_: signal_group(signal.SIGTERM))
    threading.Thread(target=stop_when_input_closes, daemon=True).start()
    exit_code = child.wait()
    signal_group(signal.SIGKILL)
    return exit_code


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
