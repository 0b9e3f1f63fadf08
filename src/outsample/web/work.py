"""What the page has worker processes do, so that a slow request holds up no other.

Each function returns its `Problems` instead of raising them, because an exception comes back from
a worker as a bare message.
"""

from typing import Any

from outsample.analysis.advice import advise
from outsample.analysis.description import TooShortError, describe, require_rows
from outsample.analysis.diagnosis import HORIZON, diagnose
from outsample.config.reading import ReadOptions
from outsample.config.settings import Settings
from outsample.config.sweep import single_trial
from outsample.data.checks import check_series
from outsample.data.ingest import Ingestion, Sources, ingest
from outsample.data.measures import measure_notes
from outsample.data.reading.formats import read_content, series_name
from outsample.data.series import PriceSeries
from outsample.data.table import day
from outsample.errors import DataError, FitError, OutsampleError
from outsample.evaluation.trial import effective
from outsample.features.suiting import as_written, suited
from outsample.models.build import build_model
from outsample.report.analysis.fit import fit_page
from outsample.report.analysis.series import series_page
from outsample.report.page import Page
from outsample.web.form import DEFAULTS, OPTIONS, Choices, Problems, parse
from outsample.web.shelf import Item
from outsample.workspace import Workspace

Stored = tuple[list[Item], list[str]]  # the series, and what the reader doubted

_MOST_ROWS = 50_000
_MODELS = {name: [f"model={name}", f"evaluation.horizon={HORIZON}"] for name in OPTIONS["model"]}


def store_upload(content: bytes, file_name: str) -> Stored | Problems:
    """Store an uploaded file as a snapshot. Its name labels the series, and is never a path."""
    name = file_name.replace("\\", "/").rpartition("/")[2][-100:] or "upload"
    try:
        reading = read_content(content, name, series_name(name) or "upload", ReadOptions())
        return _stored(Ingestion(f"upload {name}", reading))
    except OutsampleError as error:
        hint = " Such settings are for the command line: outsample data FILE." * (
            "data." in str(error)
        )
        return Problems({"file": f"{error}{hint}"})


def store_ticker(symbol: str) -> Stored | Problems:
    changes = {"source": "yahoo", "symbols": (symbol,), "timeout": 10, "retries": 1}
    try:
        return _stored(ingest(single_trial([]).data.model_copy(update=changes)))
    except OutsampleError as error:
        return Problems({"ticker": str(error)})


def _stored(ingestion: Ingestion) -> Stored:
    notes = [*map(str, ingestion.store(Workspace.current())), *ingestion.reading.warnings()]
    return [Item(ingestion.snapshot, name) for name in ingestion.by_name], notes


def result_page(item: Item, choices: Choices, notes: list[str]) -> Page | Problems:
    sources, settings = Sources(), _settings(item, choices)
    try:
        settings = as_written(settings, sources.ingestion(settings.data).reading.table)
        series = _series(sources, settings)
        settings = suited(settings, series)
        notes = [*notes, *check_series(series)]
        notes += measure_notes([series]) if settings.reads_measures else []
        if choices.task == "analyze":
            found = describe(series, settings, (), choices["differences"])
            return series_page(found, advise(found, _selection(item, choices)), notes)
        _check_orders(series, settings, choices)
        longer = sources.without_end(settings.data, series.name)
        return fit_page(diagnose(series, effective(settings), (), longer), notes)
    except Problems as problems:
        return problems
    except FitError as error:
        return Problems({"model": str(error)})
    except OutsampleError as error:
        return Problems({"series": str(error)})


def _settings(item: Item, choices: Choices) -> Settings:
    given: dict[str, Any] = dict(choices.options)
    settings = single_trial(_MODELS[given.get("model", "arima")])
    arguments = {name: given[name] for name in settings.model.arguments if name in given}
    if "p" in given:
        has_mean = given["mean"] == "yes"
        arguments |= {"order": [given["p"], given["d"], given["q"]], "mean": has_mean}
        arguments |= {"drift": has_mean and given["d"] == 1}
    transform = settings.target.transform if given["transform"] == "auto" else given["transform"]
    return settings.model_copy(
        update={
            "data": item.data().model_copy(update={"start": choices.start, "end": choices.end}),
            "target": settings.target.model_copy(update={"transform": transform, "percent": True}),
            "model": settings.model.model_copy(
                update={"arguments": settings.model.arguments | arguments}
            ),
        }
    )


def _series(sources: Sources, settings: Settings) -> PriceSeries:
    (whole,) = sources.series(settings.data.model_copy(update={"start": None, "end": None}))
    extent = f"The series runs from {day(whole.dates[0])} to {day(whole.dates[-1])}."
    try:
        (series,) = sources.series(settings.data)
        require_rows(series)
    except TooShortError as error:
        raise Problems({"start": f"{error} {extent}"}) from None
    except DataError:
        raise Problems({"start": f"There are no rows in these dates. {extent}"}) from None
    if len(series) > _MOST_ROWS:
        raise Problems({"start": f"This page takes up to {_MOST_ROWS:,} rows. Narrow the dates."})
    if suited(settings, series).target.transform.startswith("log") and (series.price <= 0).any():
        date = day(series.dates[series.price <= 0][0])
        raise Problems({"transform": f"The price is not above zero on {date}. Take price changes."})
    return series


def _check_orders(series: PriceSeries, settings: Settings, choices: Choices) -> None:
    needed = build_model(settings.model).min_rows(HORIZON) + 1
    if len(series) < needed:
        given = dict(choices.options)
        field = max("pq", key=given.__getitem__) if given.get("p") or given.get("q") else "model"
        remedy = "Widen the dates" if field == "model" else "Lower the orders, or widen the dates"
        rows = f"This model needs {needed} rows, and these dates have {len(series)}"
        raise Problems({field: f"{rows}. {remedy}."})


def warm_up() -> None:
    """Load the libraries and the compiled models before the first visitor needs them."""
    texts = DEFAULTS | {"start": "2018-06-01"}
    result_page(Item(None, "nasdaq"), parse("analyze", texts), [])
    for model in OPTIONS["model"]:
        result_page(Item(None, "nasdaq"), parse("fit", texts | {"model": model}), [])


def _selection(item: Item, choices: Choices) -> list[str]:
    dates = [f"data.{name}={date}" for name in ("start", "end") if (date := getattr(choices, name))]
    transform = [f"target.transform={choices['transform']}"] * (choices["transform"] != "auto")
    return [*item.overrides(), *dates, *transform]
