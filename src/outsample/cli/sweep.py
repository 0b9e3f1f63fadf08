"""`outsample run` and `outsample sweep`. A server or a worker starts while the rest is imported."""

import argparse
from contextlib import ExitStack
from importlib import import_module

from outsample.runtime.head_start import head_start, names_a_runner, worker_head_start


def execute(arguments: argparse.Namespace) -> int:
    with ExitStack() as stack:
        server = None
        is_flow = arguments.multirun or names_a_runner(arguments.overrides)
        if is_flow and not (arguments.list or arguments.cfg):
            server = stack.enter_context(head_start(arguments.overrides, arguments.verbose))
        elif not (arguments.list or arguments.cfg or arguments.config_dir):
            stack.enter_context(worker_head_start(arguments.overrides, arguments.verbose))
        return int(import_module("outsample.cli.sweeping").execute(arguments, server))
