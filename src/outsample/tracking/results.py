"""Trial results, stored under their keys so that no sweep computes one twice."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from outsample.backtesting.trial_result import TrialResult
from outsample.data.arrow import parquet_file
from outsample.forecasts.schema import table_digest
from outsample.models.base import Diagnostics
from outsample.text import digest
from outsample.tracking.records import content_of
from outsample.workspace import Workspace, write_atomically

_FIELD = b"outsample"


@dataclass(frozen=True)
class Results:
    """A Parquet file of forecasts per key, with the rest of the result in its metadata.

    The columns that all the trials of a panel share are a result of their own, which those name.
    """

    workspace: Workspace
    unsaved: dict[str, bytes] = field(default_factory=dict)  # that the disk did not take

    def path(self, key: str) -> Path:
        return self.workspace.state / "results" / f"{key}.parquet"

    def save(self, key: str, content: bytes) -> None:
        try:
            if self.is_damaged(key):  # in place, to mend the runs that share the file
                self.path(key).write_bytes(content)
            else:
                write_atomically(self.path(key), content)
        except OSError:
            self.unsaved[key] = content
            raise

    def file(self, key: str) -> bytes | Path:
        return self.unsaved.get(key) or self.path(key)

    def is_damaged(self, key: str) -> bool:
        return self.path(key).exists() and self.load(key, is_whole=False) is None

    def load(self, key: str, is_whole: bool = True) -> TrialResult | None:
        """Return None if the result is missing or damaged, so that it is computed again."""
        try:
            table = parquet_file(content_of(self.file(key))).read(use_threads=False)
            forecasts, rest = table.to_pandas(), json.loads(table.schema.metadata[_FIELD])
            if rest.pop("check") != _check(key, forecasts, rest):
                return None
        except Exception:  # damage surfaces as almost any error
            return None
        if is_whole and "rivals" in rest:
            if (rivals := self.load(rest["rivals"])) is None:
                return None
            forecasts = pd.concat([forecasts, rivals.forecasts], axis=1)
        return TrialResult(forecasts, rest["facts"], Diagnostics(**rest["diagnostics"]))


def encoded(key: str, result: TrialResult, rivals_key: str = "") -> bytes:
    rest: dict[str, object] = {"facts": result.fit_stats, "diagnostics": asdict(result.diagnostics)}
    rest |= {"rivals": rivals_key} if rivals_key else {}
    table = pa.Table.from_pandas(result.forecasts, preserve_index=False, nthreads=1)
    text = json.dumps(rest | {"check": _check(key, result.forecasts, rest)})
    table = table.replace_schema_metadata(table.schema.metadata | {_FIELD: text})
    numbers = [field.name for field in table.schema if pa.types.is_floating(field.type)]
    sink = pa.BufferOutputStream()
    pq.write_table(
        table,
        sink,
        compression="zstd",
        use_dictionary=[name for name in table.column_names if name not in numbers],
        use_byte_stream_split=numbers,
        write_statistics=False,
    )
    return bytes(sink.getvalue())


def lacks_rivals(content: bytes) -> bool:
    return "rivals" in _rest_of(content)


def fit_stats_in(content: bytes) -> dict[str, float]:
    """Read a result's time and training scores. A file of an early release has none."""
    return dict(_rest_of(content).get("facts", {}))


def _rest_of(content: bytes) -> dict[str, Any]:
    return dict(json.loads((parquet_file(content).schema_arrow.metadata or {}).get(_FIELD, "{}")))


def _check(key: str, forecasts: pd.DataFrame, rest: Mapping[str, object]) -> str:
    """Hash a result's values, since Parquet would let a flipped bit in a number pass."""
    return digest([key, table_digest(forecasts), rest])
