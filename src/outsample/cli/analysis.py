"""`outsample analyze` and `outsample fit`."""

import argparse
from functools import partial

from threadpoolctl import threadpool_limits

from outsample.activity import shown_on_one_line
from outsample.analysis.advice import advise
from outsample.analysis.description import describe
from outsample.analysis.diagnosis import HORIZON, diagnose
from outsample.analysis.examination import examine
from outsample.analysis.numbers import description_json, diagnosis_json
from outsample.cli.files import as_override, save
from outsample.config.sweep import single_trial
from outsample.data.ingest import Sources
from outsample.models.effective import effective
from outsample.models.unread import refuse_unread
from outsample.report.analysis.fit import fit_page
from outsample.report.analysis.series import series_page
from outsample.report.terminal import open_console, print_page

_SELECTING = ("data", "target", "evaluation.reserve")


def execute(arguments: argparse.Namespace) -> int:
    overrides = list(map(as_override, arguments.overrides))
    settings = single_trial([f"evaluation.horizon={HORIZON}", *overrides], arguments.config_dir)
    sources = Sources(reserve=settings.evaluation.reserve)
    settings = settings.updated(evaluation=settings.evaluation.without_period())
    settings, series, quantity, notes = examine(settings, sources, arguments.task)
    with threadpool_limits(1), shown_on_one_line():
        if arguments.task == "analyze":
            others = sources.exogenous(settings)
            found = describe(series, settings, others, arguments.differences, quantity)
            selection = [word for word in overrides if word.lstrip("~+").startswith(_SELECTING)]
            folder = ["--config-dir", arguments.config_dir] if arguments.config_dir else []
            advice = advise(found, [*folder, *selection])
            numbers, page = description_json(found, advice), partial(series_page, found, advice)
        else:
            refuse_unread(overrides, [settings])
            settings = effective(settings)
            longer = sources.without_end(settings.data, series.name)
            fit = diagnose(
                series,
                settings,
                sources.exogenous(settings),
                longer,
                quantity,
                sources.events(settings),
            )
            numbers, page = diagnosis_json(fit), partial(fit_page, fit)
    if arguments.json:
        print(numbers)
        if arguments.output:
            save(arguments.output, page(notes).html().encode())
        return 0
    shown, output = page(notes), arguments.output or arguments.usual_output
    save(output, shown.html().encode())
    print(f"Page, with the figures: {output}\n")
    print_page(open_console(), shown)
    return 0
