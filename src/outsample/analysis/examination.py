"""The one series that a command or the web page looks at, with the notes on its data."""

from collections.abc import Iterator
from typing import NamedTuple

from outsample.analysis.quantity import Quantity, quantity_of
from outsample.config.settings import Settings
from outsample.data.checks import check_series
from outsample.data.ingest import Sources
from outsample.data.meaning import PRICE, meaning_of
from outsample.data.returns import is_missing_code, written_column
from outsample.data.series import PriceSeries
from outsample.features.suiting import as_written


class Examined(NamedTuple):
    settings: Settings
    series: PriceSeries
    quantity: Quantity
    notes: list[str]


def examine(given: Settings, sources: Sources, command: str) -> Examined:
    table = sources.ingestion(given.data).reading.table
    settings = as_written(given, table)
    series = sources.one_series(settings.data, command)
    quantity = quantity_of(series)
    if settings is not given:
        quantity = Quantity(meaning_of(table, series.name).kind or PRICE, is_as_written=True)
        if quantity.is_move and settings.data.price == "auto":
            # A table from read_prices has the index of the returns as its adjusted close.
            settings = settings.updated(data={"price": written_column(series.bars)})
            series = sources.one_series(settings.data, command)
    notes = [
        *sources.ingestion(settings.data).reading.warnings(),
        *sources.assumptions(settings),
        *_notes_on_written_returns(series, quantity),
        *check_series(quantity.relabelled(series)),
    ]
    return Examined(settings, series, quantity, notes)


def _notes_on_written_returns(series: PriceSeries, quantity: Quantity) -> Iterator[str]:
    codes = series.price[is_missing_code(series.price, "percent")]
    if quantity.is_move and len(codes):
        yield (
            f"{series.name}: {codes[0]:g} looks like the code for a missing return ({len(codes):,} "
            "in all), and is modelled as it is written. target.transform=log_return leaves it out."
        )
