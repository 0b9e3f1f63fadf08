"""Comparing a universe's series within their groups, and taking exposures out of their values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from outsample.data.published import Counts, Published
from outsample.data.side_tables import BETA
from outsample.data.universe import Universe
from outsample.errors import DataError
from outsample.features.cross_section import cross_sectional, places, within_dates
from outsample.features.transforms import Floats

Named = Sequence[Published | str]

_BETA_BARS = {"daily": 252, "weekly": 104}  # and otherwise 36. A quarter of them will do
_SWEEPS = 30  # of taking the means of several kinds of group out in turn
_DECIMALS = 10  # so that what the exposures explain whole is tied, and not ranked by its rounding


@dataclass(frozen=True, eq=False)
class Exposures:
    """The arrays are dates by series. A series with no group is in one with the others like it."""

    within: Counts | None = None
    groups: Sequence[Counts] = ()
    numbers: Sequence[Floats] = ()

    @classmethod
    def of(cls, universe: Universe, within: Named, neutral: Named) -> "Exposures":
        crossed = None
        for own in (_groups(_values(universe, one)) for one in within):
            crossed = own if crossed is None else _groups(crossed * (own.max() + 1.0) + own)
        groups = [one for one in neutral if isinstance(one, Published) and one.is_group]
        numbers = [_values(universe, one) for one in neutral if one not in groups]
        return cls(crossed, [_groups(_values(universe, one)) for one in groups], numbers)

    def __bool__(self) -> bool:
        return self.within is not None or bool(self.groups or self.numbers)

    def compared(self, values: Floats, how: str, dates: slice = slice(None)) -> Floats:
        """Compare the values of these dates by `rank`, `zscore` or `none`, and neutralise them."""
        for numbers in self.numbers:
            values = np.where(np.isnan(numbers[dates]), np.nan, values)
        if self.within is None:
            values = within_dates(values, how)
        else:
            values = _within_groups(values, self.within[dates], how)
        if not (self.groups or self.numbers):
            return values
        groups = [own[dates] for own in self.groups] or [np.zeros(values.shape, dtype=np.int64)]
        return _residuals(values, groups, [own[dates] for own in self.numbers])


def _values(universe: Universe, exposure: Published | str) -> Floats:
    if isinstance(exposure, Published):
        if not universe.index.is_dated:
            raise DataError(f"{exposure.name} cannot be joined to series that have no dates.")
        return exposure.as_of(universe.names, universe.index.closing_days.astype(np.int64), None)
    if exposure == BETA:
        return _betas(universe)
    try:
        traded = cross_sectional("traded_value_21", universe)[0]
    except DataError:
        raise DataError("panel.neutral=size needs a column market_cap, or volumes.") from None
    return np.log(np.where(traded > 0, traded, np.nan))


def _betas(universe: Universe) -> Floats:
    """Return each series' trailing slope on the equally weighted index."""
    own, span = universe.returns(1), _BETA_BARS.get(universe.index.frequency, 36)
    market = np.where(np.isnan(own), np.nan, universe.market_returns[:, None])
    x, y, xx, xy = (
        pd.DataFrame(values).rolling(span, min_periods=span // 4).mean().to_numpy()
        for values in (market, own, market**2, market * own)
    )
    return np.asarray((xy - x * y) / np.where(xx > x**2, xx - x**2, np.nan))


def _groups(numbers: Floats) -> Counts:
    return pd.factorize(numbers.ravel(), use_na_sentinel=False)[0].reshape(numbers.shape)


def _cells(groups: Counts) -> Counts:
    """Number each date's groups apart from those of other dates."""
    return np.asarray(groups + (groups.max() + 1) * np.arange(len(groups))[:, None])


def _means(values: Floats, cells: Counts) -> Floats:
    sums, sizes = (
        np.bincount(cells.ravel(), own.ravel())
        for own in (np.nan_to_num(values), ~np.isnan(values))
    )
    return np.asarray((sums / np.maximum(sizes, 1))[cells])


def _within_groups(values: Floats, groups: Counts, how: str) -> Floats:
    cells = _cells(groups)
    if how == "rank":
        overall = places(groups * (values.shape[1] + 1.0) + places(values))
        sizes = np.bincount(cells.ravel(), ~np.isnan(values).ravel())[cells]
        return np.asarray((overall - _means(overall, cells)) / np.maximum(sizes, 1))
    centred = values - _means(values, cells)
    if how == "none":
        return centred
    deviations = np.sqrt(_means(centred**2, cells))
    is_flat = deviations <= 1e-12 * np.abs(values)
    return np.asarray(centred / np.where(is_flat, np.inf, deviations))


def _residuals(values: Floats, groups: Sequence[Counts], numbers: Sequence[Floats]) -> Floats:
    """Regress each date's values on its groups and numbers, and return what is left."""
    cells, is_missing = list(map(_cells, groups)), np.isnan(values)

    def centred(own: Floats) -> Floats:
        own = np.where(is_missing, np.nan, own)
        for one in cells * (_SWEEPS if len(cells) > 1 else 1):
            own = own - _means(own, one)
        return np.nan_to_num(own)

    left = centred(values)
    if numbers:
        terms = np.stack([centred(own) for own in numbers], axis=1)  # dates, terms, series
        sizes = np.sqrt(
            np.stack([np.nansum(np.where(is_missing, 0, own**2), 1) for own in numbers], 1)
        )
        terms /= np.where(sizes > 0, sizes, 1)[..., None]
        products = terms @ terms.swapaxes(1, 2) + 1e-14 * np.eye(len(numbers))
        left = left - (np.linalg.solve(products, terms @ left[..., None]) * terms).sum(axis=1)
    scale = np.nanmax(np.abs(np.nan_to_num(values)), axis=1, keepdims=True)
    scale[scale == 0] = 1
    return np.where(is_missing, np.nan, (left / scale).round(_DECIMALS) * scale)
