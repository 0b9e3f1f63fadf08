"""Other series and reported figures, carried to the dates of those that are forecast."""

from collections.abc import Sequence

import numpy as np

from outsample.config.features import ExogenousInput, TargetSettings
from outsample.data.exogenous import Input, join_as_of
from outsample.data.meaning import PRICE, RATE, RETURN
from outsample.data.published import Published
from outsample.data.series import PriceSeries, require_prices
from outsample.data.table import day
from outsample.data.universe import Universe
from outsample.errors import DataError
from outsample.features.transforms import Floats, Transform

_FEW_SHARE = 0.1  # if more of its values are zero or less, a series is probably not a price
_LEAST_SPLIT = 0.2  # in logs


def joined(series: PriceSeries, other: Input, spec: ExogenousInput) -> Floats:
    """The input is transformed on its own dates, and only then carried to those of `series`."""
    if isinstance(other, Published):
        values = _as_of(other, [series.name], series, spec)[:, 0]
    else:
        transform = _transform(spec)
        require_usable(other, transform, "features.exogenous transform")
        own = np.append([np.nan] * transform.is_differenced, transform.forward(other.price))
        values = join_as_of(series, other, own, spec)
    return _over_price(values, series) if spec.over_price else values


def joined_to_all(
    universe: Universe, others: Sequence[Input | None], spec: ExogenousInput
) -> Floats:
    """Return an input by date and series."""
    table = next((other for other in others if isinstance(other, Published)), None)
    if table is not None and not spec.over_price:
        return _as_of(table, universe.names, universe.index, spec)
    pairs = zip(universe.series, others, strict=True)
    return universe.laid_out(
        [np.full(len(one), np.nan) if own is None else joined(one, own, spec) for one, own in pairs]
    )


def _transform(spec: ExogenousInput) -> Transform:
    return Transform(TargetSettings(transform=spec.transform, percent=False, smooth=None))


def _as_of(
    table: Published, names: Sequence[str], series: PriceSeries, spec: ExogenousInput
) -> Floats:
    """A figure of zero or less has no log and no rate of growth, and is then missing."""
    if not series.is_dated:
        raise DataError(f"{spec.label} cannot be joined to {series.name}, which has no dates.")
    if spec.transform != "none":
        transform, now = _transform(spec), table.values
        before = now if table.previous is None else table.previous
        if transform.is_relative:
            now, before = (np.where(values > 0, values, np.nan) for values in (now, before))
        table = table.with_values(transform.between(before, now))
    return table.as_of(names, series.closing_days.astype(np.int64), spec.delay, spec.max_age)


def _over_price(values: Floats, series: PriceSeries) -> Floats:
    """Divide by the quoted close, less any split since the figure came out."""
    if series.kind != PRICE:
        raise DataError(f"over_price needs prices, and {series.name} is taken for a {series.kind}.")
    factors = series.quoted_over_adjusted()
    is_new = np.diff(values, prepend=np.nan) != 0
    since = factors[np.maximum.accumulate(np.where(is_new, np.arange(len(values)), 0))] / factors
    close = series.price * factors * np.where(np.abs(np.log(since)) > _LEAST_SPLIT, since, 1)
    return np.asarray(values / np.where(close > 0, close, np.nan))


def require_usable(series: PriceSeries, transform: Transform, key: str) -> None:
    require_prices(series)
    rows = np.flatnonzero(series.price <= 0)
    if not transform.is_relative or not len(rows):
        return
    date = day(series.dates[rows[0]])
    if series.kind == RETURN:
        raise DataError(f"{series.name} loses everything on {date}. Set data.end before that.")
    remedy = f"Use {key}=diff, or leave that day out with data.start or data.end."
    if key == "target.transform" and series.kind != RATE and len(rows) > _FEW_SHARE * len(series):
        # Differences of returns are easy to forecast, so diff alone would make a false winner.
        remedy = (
            "Set data.kind=return if it holds returns, or data.kind=rate for a yield or spread."
        )
    raise DataError(
        f"{series.name} is {series.price[rows[0]]:g} on {date}, and "
        f"{key}={transform.settings.transform} needs prices above zero. {remedy}"
    )
