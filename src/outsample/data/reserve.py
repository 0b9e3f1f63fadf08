"""The rows that `evaluation.reserve` hides, kept until `outsample confirm` asks for them."""

import datetime
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from outsample.data.arrow import parquet_frame
from outsample.data.table import day
from outsample.errors import DataError, ServiceError, one_line
from outsample.workspace import Workspace, write_atomically


def rows_before(table: pd.DataFrame, reserve: datetime.date, source: str) -> pd.DataFrame:
    """Return the rows before that date, or the table itself if it has no others."""
    if table["date"].dtype.kind != "M":
        raise DataError(f"{source} is numbered, not dated, so evaluation.reserve does not apply.")
    if (is_before := table["date"] < pd.Timestamp(reserve)).all():
        return table
    if not is_before.any():
        raise DataError(
            f"{source} starts on {day(table['date'].min())}, so evaluation.reserve={reserve} would "
            "hide every row."
        )
    return table[is_before].reset_index(drop=True)


@dataclass(frozen=True)
class ReservedRows:
    """Whole tables, each under the id of its visible rows, since no id may tell of the rest."""

    workspace: Workspace

    def save(self, visible: str, whole: pd.DataFrame) -> None:
        try:
            write_atomically(self._path(visible), whole.to_parquet(index=False))
        except OSError as error:
            raise ServiceError(f"Cannot write {self._path(visible)}: {error.strerror}.") from error

    def whole(self, visible: str) -> pd.DataFrame | None:
        """Return the table as it was last read, or None if none of its rows were hidden."""
        if not (path := self._path(visible)).exists():
            return None
        try:
            return parquet_frame(path.read_bytes())
        except Exception as error:  # damage surfaces as almost any error
            raise DataError(
                f"{path} is damaged ({one_line(error)}). Run the sweep again."
            ) from error

    def _path(self, visible: str) -> Path:
        return self.workspace.state / "reserved" / f"{visible}.parquet"
