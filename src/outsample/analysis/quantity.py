"""What the analysed values are, and what to call them."""

from dataclasses import dataclass, replace

from outsample.data.meaning import KINDS, PRICE, RETURN, UNCLEAR
from outsample.data.series import PriceSeries


@dataclass(frozen=True)
class Quantity:
    """`kind` is what the values were taken for, even if they are modelled as they are written."""

    kind: str
    is_as_written: bool = False

    @property
    def is_index(self) -> bool:
        return self.kind == RETURN and not self.is_as_written

    @property
    def is_move(self) -> bool:
        """Whether each value is a change already, and no level."""
        return self.kind == RETURN and self.is_as_written

    @property
    def has_relative_moves(self) -> bool:
        """Whether a move is measured as a share of the level, and not in the values' own unit."""
        return self.kind == PRICE or self.is_index

    @property
    def noun(self) -> str:
        return "index" if self.is_index else KINDS[self.kind].noun

    @property
    def plural(self) -> str:
        return "index levels" if self.is_index else f"{self.noun}s"

    def relabelled(self, series: PriceSeries) -> PriceSeries:
        """Give the series the kind whose checks apply. Values as written pass for prices."""
        if not self.is_as_written:
            return series
        kind = RETURN if self.kind == UNCLEAR else self.kind  # the checks assume least of returns
        return replace(series, meaning=replace(series.meaning, kind=kind))


def quantity_of(series: PriceSeries) -> Quantity:
    return Quantity(series.kind)
