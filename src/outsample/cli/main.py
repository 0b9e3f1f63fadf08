"""The command line. Nothing heavy is imported until a command runs."""

import argparse
import errno
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import NoReturn

from outsample.errors import OutsampleError

EXIT_FAILED = 1
EXIT_REFUSED = 2
EXIT_INTERRUPTED = 130
_EXIT_SECONDS = 5
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES)

_EXAMPLES = """\
examples:
  outsample sweep study=quickstart
  outsample data spy.csv
  outsample run model=arima 'model.order=[1,0,1]' evaluation.horizon=5
  outsample sweep data.path=spy.csv model=svr,random_forest model.C=0.1,1 features.lags=2,5
  outsample run model=svr --cfg
"""


def _parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    parser = argparse.ArgumentParser(
        prog="outsample",
        description="Does any model forecast these prices better than the random walk?",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", dest="command")

    def command(name: str, module: str, summary: str) -> argparse.ArgumentParser:
        added = subparsers.add_parser(
            name, help=summary, description=summary.capitalize() + ".", allow_abbrev=False
        )
        added.set_defaults(module=module)
        added.add_argument(
            "-v", "--verbose", action="store_true", help="show the frameworks' logs and tracebacks"
        )
        return added

    run = command("run", "sweep", "backtest one model against the baseline")
    run.add_argument("-m", "--multirun", action="store_true", help="the same as outsample sweep")
    sweep = command("sweep", "sweep", "backtest every combination of the settings given")
    sweep.set_defaults(multirun=True)
    data = command("data", "data", "read prices, and show what was read and what looks wrong")
    for added in (run, sweep):
        added.add_argument("--cfg", action="store_true", help="print the config and run nothing")
    sweep_help = "a setting; a sweep also takes KEY=A,B,C and KEY=range(1,6)"
    data_help = "a file, folder, glob or URL; or settings such as data=yahoo data.symbols=SPY"
    for added, text in ((run, sweep_help), (sweep, sweep_help), (data, data_help)):
        _add_overrides(added, text)

    report = command("report", "report", "write the report on a sweep, and print its verdict")
    report.add_argument("run", nargs="?", metavar="RUN_ID", help="default: the latest sweep")
    report.add_argument("--rank-by", metavar="SCORE", help="default: as the sweep was ranked")
    report.add_argument(
        "-o", "--output", default="report.html", metavar="FILE", help="default: %(default)s"
    )
    report.add_argument("--csv", metavar="DIR", help="also write the tables into this folder")

    audit = command("audit", "audit", "check trials for look-ahead, and score them on noise")
    audit.add_argument(
        "--samples", type=_at_least(1), default=5, metavar="N", help="origins to spoil"
    )
    audit.add_argument(
        "--placebos", type=_at_least(0), default=19, metavar="N", help="shuffled series"
    )
    _add_overrides(
        audit, "settings as for a sweep; or a run's id; default: the latest sweep's best"
    )

    ui = command("ui", "ui", "serve the MLflow and Prefect pages on this machine")
    for name, usual in (("mlflow", 5000), ("prefect", 4200)):
        ui.add_argument(
            f"--{name}-port", type=_port, metavar="PORT", help=f"default: {usual}, or a free one"
        )
    return parser, subparsers.choices


def _add_overrides(parser: argparse.ArgumentParser, text: str) -> None:
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help=text)
    parser.add_argument("--config-dir", metavar="DIR", help="a folder of your own configs")


def _at_least(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
        return int(text)

    return parse


def _port(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 2**16:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 1 to 65535")
    return int(text)


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser, commands = _parsers()
    if not words or words[0] not in commands:
        if parser.parse_args(words).version:
            print(f"outsample {import_module('importlib.metadata').version('outsample')}")
        else:
            parser.print_help()
        return 0
    arguments = commands[words[0]].parse_intermixed_args(words[1:])
    # A scheduler's SIGTERM then stops the servers and closes the runs, as Ctrl-C does.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        exit_code: int = import_module(f"outsample.cli.{arguments.module}").execute(arguments)
        sys.stdout.flush()
    except OutsampleError as error:
        if arguments.verbose:
            raise
        import_module("outsample.cli.output").print_error(str(error))
        return EXIT_REFUSED
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return EXIT_INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except OSError as error:
        if arguments.verbose or error.errno not in _DISK_FAULTS:
            raise
        reason = f"Cannot write {error.filename or 'a file'}: {error.strerror}."
        import_module("outsample.cli.output").print_error(reason)
        return EXIT_REFUSED
    return exit_code


def run_and_exit() -> NoReturn:
    """The console script. Prefect's exit handlers retry for minutes if its server is gone."""
    exit_code = main()
    deadline = threading.Timer(_EXIT_SECONDS, os._exit, [exit_code])
    deadline.daemon = True
    deadline.start()
    sys.exit(exit_code)
