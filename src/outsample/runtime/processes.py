"""Starting Python in another process, in the same way on every system."""

import os
import subprocess
import sys
from typing import Any


def python_module(name: str, *arguments: str) -> list[str]:
    """-P keeps a user's own mlflow.py or random.py in the current folder from being imported."""
    return [sys.executable, "-P", "-m", name, *arguments]


def in_own_group() -> dict[str, Any]:
    """Options of `Popen` that keep Ctrl-C from the child, so that its parent can end it in turn."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def core_count() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
