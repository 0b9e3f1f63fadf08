"""The command line. Nothing heavy is imported until a command runs."""

import errno
import gc
import os
import signal
import sys
import threading
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from outsample.cli.arguments import parsers, without_hydra_flags
from outsample.errors import EXIT_INTERRUPTED, EXIT_REFUSED, OutsampleError
from outsample.runtime.garbage import collect_rarely

_EXIT_SECONDS = 5
_EXIT_BROKEN_PIPE = 141  # as if by SIGPIPE, which Windows lacks
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES)


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser, commands = parsers()
    if not words or words[0] not in commands:
        if parser.parse_args(words).version:
            print(f"outsample {import_module('outsample').__version__}")
        else:
            parser.print_help()
        return 0
    try:
        arguments = commands[words[0]].parse_intermixed_args(without_hydra_flags(words[1:]))
    except OutsampleError as error:
        commands[words[0]].error(str(error))
    collect_rarely()
    # A scheduler's SIGTERM then stops the servers and closes the runs, as Ctrl-C does.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        exit_code: int = import_module(f"outsample.cli.{arguments.module}").execute(arguments)
        sys.stdout.flush()
    except OutsampleError as error:
        if arguments.verbose:
            raise
        import_module("outsample.report.terminal").print_error(str(error))
        return EXIT_REFUSED
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return EXIT_INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _EXIT_BROKEN_PIPE
    except OSError as error:
        if arguments.verbose or error.errno not in _DISK_FAULTS:
            raise
        reason = f"Cannot write {error.filename or 'a file'}: {error.strerror}."
        import_module("outsample.report.terminal").print_error(reason)
        return EXIT_REFUSED
    return exit_code


def run_and_exit() -> NoReturn:
    """The console script. Prefect's exit handlers retry for minutes if its server is gone."""
    exit_code = main()
    deadline = threading.Timer(_EXIT_SECONDS, os._exit, [exit_code])
    deadline.daemon = True
    deadline.start()
    gc.freeze()  # which spares the exit a second of collecting
    sys.exit(exit_code)
