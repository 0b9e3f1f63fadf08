"""`outsample clean`."""

import argparse

import pandas as pd

from outsample.errors import ConfigError, count
from outsample.report.terminal import open_console, print_rows, say
from outsample.tracking.cleaning import find_leftovers, while_idle
from outsample.tracking.store import Store
from outsample.workspace import Workspace

_COLUMNS = {
    "what": ("title", ""),
    "items": ("items", ",.0f"),
    "MB": ("megabytes", ",.2f"),
    "why it can go": ("consequence", ""),
}


def execute(arguments: argparse.Namespace) -> int:
    workspace, console = Workspace.current(), open_console()
    if not workspace.state.is_dir():
        raise ConfigError(f"There is no workspace in {workspace.home}. Set OUTSAMPLE_HOME to one.")
    workspace.create()
    with while_idle(workspace):
        found = find_leftovers(Store.of(workspace), arguments.older_than, arguments.verbose)
        rows = pd.DataFrame(
            vars(one) | {"items": len(one.paths), "megabytes": one.size / 1e6}
            for one in found
            if one.paths
        )
        for doubt in filter(None, (one.doubt for one in found)):
            say(console, doubt, "yellow")
        if rows.empty:
            say(console, f"Nothing to remove is older than {count(arguments.older_than, 'day')}.")
            return 0
        print_rows(console, rows, _COLUMNS)
        for leftovers in found if arguments.yes else ():
            leftovers.remove()
    total = f"{rows['megabytes'].sum():,.2f} MB"
    say(
        console, f"Freed {total}." if arguments.yes else f"Add --yes to free these {total}.", "bold"
    )
    return 0
