"""The commands and their arguments."""

import argparse
from collections.abc import Callable, Sequence

from outsample.errors import ConfigError

_EXAMPLES = """\
examples:
  outsample sweep study=quickstart
  outsample data spy.csv
  outsample analyze spy.csv
  outsample run model=arima 'model.order=[1,0,1]' evaluation.horizon=5
  outsample sweep data.path=spy.csv model=svr,random_forest model.C=0.1,1 features.lags=2,5
  outsample run model=svr --cfg
  outsample judge forecasts.csv data.path=spy.csv
  outsample report; outsample audit; outsample promote; outsample nightly --once
"""


def parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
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
            name,
            help=summary,
            description=summary[0].upper() + summary[1:] + ".",
            allow_abbrev=False,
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
    run.set_defaults(list=False)
    sweep.add_argument("--list", action="store_true", help="list the studies and run nothing")
    data = command("data", "data", "read prices, and show what was read and what looks wrong")
    for added in (run, sweep):
        added.add_argument(
            "-c", "--cfg", action="store_true", help="print the config and run nothing"
        )
    sweep_help = "a setting; a sweep also takes KEY=A,B,C and KEY=range(1,6)"
    data_help = "a file, folder, glob or URL; or settings such as data=yahoo data.symbols=SPY"
    for added, text in ((run, sweep_help), (sweep, sweep_help), (data, data_help)):
        _add_overrides(added, text)

    judge = command("judge", "judge", "rank and test forecasts that were made elsewhere")
    judge.add_argument("file", metavar="FILE", help="a table with a column, or rows, per model")
    _add_overrides(judge, "data.path=PRICES, and settings such as forecasts.holds=probability")

    analyze = command("analyze", "analysis", "describe and test a series, and suggest a sweep")
    analyze.add_argument(
        "--differences", type=int, choices=range(4), default=0, help="of the target; default: 0"
    )
    fit = command("fit", "analysis", "fit one model to a series, and diagnose it")
    for task, added, usual in (("analyze", analyze, "analysis.html"), ("fit", fit, "fit.html")):
        added.set_defaults(task=task, usual_output=usual)
        _add_overrides(added, data_help)
        added.add_argument("--json", action="store_true", help="print the numbers as JSON instead")
        added.add_argument("-o", "--output", metavar="FILE", help=f"the page; default: {usual}")

    report = command("report", "report", "write the report on a sweep, and print its verdict")
    report.add_argument("run", nargs="?", metavar="RUN_ID", help="default: the latest sweep")
    compare = command("compare", "compare", "rank and test several sweeps as one")
    compare.add_argument("runs", nargs="+", metavar="RUN_ID", help="two or more sweeps")
    for added, usual in ((report, "report.html"), (compare, "comparison.html")):
        added.add_argument("--rank-by", metavar="SCORE", help="default: as the sweep was ranked")
        _add_output(added, usual, "ending in .html, .tex or .md; ")
        added.add_argument("--config-dir", metavar="DIR", help="the folder of a score of your own")
        added.add_argument("--csv", metavar="DIR", help="also write the tables into this folder")

    audit = command("audit", "audit", "check trials for look-ahead, and score them on noise")
    audit.add_argument(
        "--samples", type=_whole(1, 10_000), default=5, metavar="N", help="origins to spoil"
    )
    audit.add_argument(
        "--placebos", type=_whole(0, 10_000), default=19, metavar="N", help="shuffled series"
    )
    _add_overrides(
        audit, "settings as for a sweep; or a run's id; default: the latest sweep's best"
    )

    confirm = command("confirm", "confirm", "test one trial on the period that was reserved")
    _add_overrides(confirm, "a run's id, and data.* settings; default: the latest sweep's best")

    promote = command("promote", "promote", "make a trial the champion of its series")
    promote.add_argument(
        "--series", action="append", default=[], metavar="NAME", help="only this one"
    )
    promote.add_argument("--no-baseline", action="store_true", help="even where it ranks first")
    undoing = promote.add_mutually_exclusive_group()
    undoing.add_argument("--restore", metavar="SERIES", help="bring back its previous champion")
    undoing.add_argument("--retire", metavar="SERIES", help="stop forecasting it")
    _add_overrides(promote, "a run's id, and data.* settings; default: the latest sweep's best")

    forecast = command("forecast", "forecast", "forecast the next steps with the champions")
    _add_output(forecast, "forecast.csv")
    _add_overrides(forecast, "series, and settings to change; with model=NAME, no champion is used")

    nightly = command("nightly", "nightly", "forecast with the champions on a schedule")
    nightly.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="runner or data.* settings"
    )
    nightly.add_argument("--once", action="store_true", help="run it now, and exit")
    nightly.add_argument(
        "--accept",
        action="append",
        default=[],
        metavar="SERIES",
        help="with --once: use its bars that are held back",
    )
    nightly.add_argument("--cron", default="0 22 * * *", help="default: '%(default)s'")
    nightly.add_argument("--timezone", default="UTC", metavar="ZONE", help="default: %(default)s")
    nightly.add_argument("--webhook", metavar="URL", help="for warnings; or OUTSAMPLE_WEBHOOK_URL")
    nightly.add_argument(
        "--test-alert", action="store_true", help="send a test to the webhook, and exit"
    )
    nightly.add_argument(
        "--wait-hours",
        type=_whole(0, 10**6),
        metavar="N",
        help="hold a ranking so long for series that lack its bar; default: 12",
    )
    nightly.add_argument(
        "--stale-days",
        type=_whole(0, 10**9),
        metavar="N",
        help="warn of a bar so overdue; default: 4",
    )

    clean = command("clean", "clean", "show what can be removed from the workspace")
    clean.add_argument("--yes", action="store_true", help="and remove it")
    clean.add_argument(
        "--older-than", type=_whole(0), default=30, metavar="DAYS", help="default: %(default)s"
    )

    ui = command("ui", "ui", "serve the web page, MLflow and Prefect on this machine")
    ui.add_argument("--port", type=_port, help="of the web page; default: 8050, or a free one")
    for name, port in (("mlflow", 5000), ("prefect", 4200)):
        ui.add_argument(
            f"--{name}-port", type=_port, metavar="PORT", help=f"default: {port}, or a free one"
        )
    return parser, subparsers.choices


def without_hydra_flags(words: Sequence[str]) -> list[str]:
    """Hydra's `--cfg job` is `--cfg` here, and `--resolve` is implied."""
    kept: list[str] = []
    for word in (part for w in words for part in (w.split("=") if w.startswith("--cfg=") else [w])):
        if kept[-1:] in (["--cfg"], ["-c"]) and word == "hydra":
            raise ConfigError("outsample has no hydra.* settings. --cfg job prints its own.")
        if word != "--resolve" and not (
            kept[-1:] in (["--cfg"], ["-c"]) and word in ("job", "all")
        ):
            kept.append(word)
    return kept


def _add_overrides(parser: argparse.ArgumentParser, text: str) -> None:
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help=text)
    parser.add_argument("--config-dir", metavar="DIR", help="a folder of your own configs")


def _add_output(parser: argparse.ArgumentParser, default: str, hint: str = "") -> None:
    parser.add_argument(
        "-o", "--output", default=default, metavar="FILE", help=f"{hint}default: %(default)s"
    )


def _whole(least: int, most: int = 1_000_000) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
        if int(text) > most:
            raise argparse.ArgumentTypeError(f"{text} is past the limit of {most:,}")
        return int(text)

    return parse


def _port(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 2**16:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 1 to 65535")
    return int(text)
