"""What the page has worker processes do, so that a slow request holds up no other.

Each function returns its `Problems` instead of raising them, because an exception comes back from
a worker as a bare message.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from outsample.analysis.advice import advise
from outsample.analysis.description import TooShortError, describe, require_rows
from outsample.analysis.diagnosis import HORIZON, diagnose
from outsample.analysis.examination import Examined, examine
from outsample.config.reading import ReadOptions
from outsample.config.settings import Settings
from outsample.config.sweep import single_trial
from outsample.data.ingest import Sources
from outsample.data.ingestion import Ingestion, ingest
from outsample.data.meaning import RETURN
from outsample.data.reading.formats import read_content, series_name
from outsample.data.returns import UNITS
from outsample.data.series import PriceSeries, require_kind
from outsample.data.snapshots import UPLOAD
from outsample.data.table import day
from outsample.errors import FitError, OutsampleError
from outsample.features.suiting import suited
from outsample.models.build import build_model
from outsample.models.effective import effective
from outsample.report.analysis.fit import fit_page
from outsample.report.analysis.series import series_page
from outsample.report.page import Page
from outsample.web.form import DEFAULTS, OPTIONS, SERIES_FIELDS, Choices, Problems, parse
from outsample.web.shelf import Item
from outsample.web.wording import fields_in, page_for_the_form
from outsample.workspace import Workspace

Stored = tuple[list[Item], list[str]]  # the series, and what the reader doubted

_MOST_ROWS = 50_000
_MODELS = {name: [f"model={name}", f"evaluation.horizon={HORIZON}"] for name in OPTIONS["model"]}


def store_upload(
    content: bytes, file_name: str, options: ReadOptions | None = None
) -> Stored | Problems:
    """Store an uploaded file as a snapshot. Its name labels the series, and is never a path."""
    name = file_name.replace("\\", "/").rpartition("/")[2][-100:] or "upload"
    try:
        reading = read_content(
            content, name, series_name(name) or "upload", options or ReadOptions()
        )
        return _stored(Ingestion(f"{UPLOAD}{name}", reading))
    except OutsampleError as error:
        hint = "\nThen choose the file again." if fields_in(str(error)) else ""
        return Problems({"file": f"{error}{hint}"})


def store_ticker(symbol: str) -> Stored | Problems:
    changes = {"source": "yahoo", "symbols": (symbol,), "timeout": 10, "retries": 1}
    try:
        return _stored(ingest(single_trial([]).data.updated(**changes)))
    except OutsampleError as error:
        return Problems({"ticker": str(error)})


def _stored(ingestion: Ingestion) -> Stored:
    ingestion.store(Workspace.current())
    items = [Item(ingestion.snapshot, name) for name in ingestion.by_name]
    return items, ingestion.reading.warnings()


def result_page(item: Item, choices: Choices, notes: Sequence[str]) -> Page | Problems:
    """Analyse or fit the series. `notes` are shown after those on its data."""
    try:
        page = page_for_the_form(_page(item, choices, notes))
    except Problems as problems:
        return problems
    except OutsampleError as error:
        usual = "model" if isinstance(error, FitError) else "series"
        return Problems({_field_at_fault(str(error), usual): str(error)})
    return replace(page, subtitle=f"{page.subtitle}; {item.origin}") if item.origin else page


def _page(item: Item, choices: Choices, further_notes: Sequence[str]) -> Page:
    sources = Sources()
    settings, series, quantity, notes = _examined(sources, _settings(item, choices))
    settings = suited(settings, series)
    notes = [*notes, *further_notes]
    if choices.task == "analyze":
        description = describe(series, settings, (), choices["differences"], quantity)
        return series_page(description, advise(description, _selection(item, choices)), notes)
    _check_orders(series, settings, choices)
    longer = sources.without_end(settings.data, series.name)
    return fit_page(diagnose(series, effective(settings), (), longer, quantity), notes)


def _field_at_fault(message: str, usual: str) -> str:
    """Take the first field that the message names, but for the model, which most of them do."""
    return next((name for name in fields_in(message) if name != "model"), usual)


def _data_choices(choices: Choices) -> dict[str, Any]:
    """Collect the data settings that the visitor has chosen."""
    given = dict(choices.options)
    chosen: dict[str, Any] = {"start": choices.start, "end": choices.end}
    chosen |= {name: given.get(name) for name in SERIES_FIELDS}
    if chosen["kind"] in UNITS:
        chosen |= {"kind": RETURN, "returns": chosen["kind"]}
    return {name: value for name, value in chosen.items() if value}


def _settings(item: Item, choices: Choices) -> Settings:
    given: dict[str, Any] = dict(choices.options)
    settings = single_trial(_MODELS[given.get("model", "arima")])
    arguments = {name: given[name] for name in settings.model.arguments if name in given}
    if "p" in given:
        has_mean = given["mean"] == "yes"
        arguments |= {"order": [given["p"], given["d"], given["q"]], "mean": has_mean}
        arguments |= {"drift": has_mean and given["d"] == 1}
    transform = settings.target.transform if given["transform"] == "auto" else given["transform"]
    return settings.updated(
        data=item.data().updated(**_data_choices(choices)),
        target={"transform": transform, "percent": True},
        model={"arguments": settings.model.arguments | arguments},
    )


def _examined(sources: Sources, settings: Settings) -> Examined:
    data = settings.data
    date_field = "start" if data.start else "end" if data.end else "series"
    examined = examine(settings, sources, "This page")
    series = examined.series
    require_kind(series)
    try:
        require_rows(series)
    except TooShortError as error:
        undated = examined.settings.data.updated(start=None, end=None)
        (whole,) = sources.series(undated)
        extent = f"The series runs from {day(whole.dates[0])} to {day(whole.dates[-1])}."
        raise Problems({date_field: f"{error} {extent}"}) from None
    if len(series) > _MOST_ROWS:
        raise Problems({"start": f"This page takes up to {_MOST_ROWS:,} rows. Narrow the dates."})
    takes_logs = suited(examined.settings, series).target.transform.startswith("log")
    if takes_logs and series.kind != RETURN and (series.price <= 0).any():
        date, noun = day(series.dates[series.price <= 0][0]), examined.quantity.noun
        remedy = f"Take {noun} changes: set target.transform=diff."
        raise Problems({"transform": f"The {noun} is not above zero on {date}. {remedy}"})
    return examined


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
    words = [f"data.{name}={value}" for name, value in _data_choices(choices).items()]
    if choices["transform"] != "auto":
        words.append(f"target.transform={choices['transform']}")
    return [*item.overrides(), *words]
