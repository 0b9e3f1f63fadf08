"""Trial results, stored under their keys so that no sweep computes one twice."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from outsample.data.arrow import parquet_file
from outsample.evaluation.identity import digest
from outsample.evaluation.trial_result import TrialResult
from outsample.models.base import Diagnostics
from outsample.workspace import Workspace, write_atomically

_FIELD = b"outsample"


@dataclass(frozen=True)
class Results:
    """A Parquet file of forecasts per key, with the rest of the result in its metadata."""

    workspace: Workspace

    def path(self, key: str) -> Path:
        return self.workspace.state / "results" / f"{key}.parquet"

    def save(self, key: str, content: bytes) -> None:
        write_atomically(self.path(key), content)

    def content(self, key: str) -> bytes | None:
        try:
            return self.path(key).read_bytes()
        except OSError:
            return None

    def load(self, key: str) -> TrialResult | None:
        content = self.content(key)
        return None if content is None else decoded(key, content)


def encoded(key: str, result: TrialResult) -> bytes:
    rest = {"facts": result.fit_stats, "diagnostics": asdict(result.diagnostics)}
    text = json.dumps(rest | {"check": _check(key, result.forecasts, rest)})
    table = pa.Table.from_pandas(result.forecasts, preserve_index=False, nthreads=1)
    table = table.replace_schema_metadata(table.schema.metadata | {_FIELD: text})
    repeating = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, use_dictionary=repeating, write_statistics=False)
    return bytes(sink.getvalue())


def decoded(key: str, content: bytes) -> TrialResult | None:
    """None if it is damaged, so that it is computed and saved again."""
    try:
        table = parquet_file(content).read(use_threads=False)
        forecasts, rest = table.to_pandas(), json.loads(table.schema.metadata[_FIELD])
        if rest.pop("check") == _check(key, forecasts, rest):
            return TrialResult(forecasts, rest["facts"], Diagnostics(**rest["diagnostics"]))
    except Exception:  # damage surfaces as almost any error
        pass
    return None


def fit_stats_in(content: bytes) -> dict[str, float]:
    """Read a result's time and training scores. A file of an early release has none."""
    metadata = parquet_file(content).schema_arrow.metadata or {}
    return dict(json.loads(metadata[_FIELD])["facts"]) if _FIELD in metadata else {}


def _check(key: str, forecasts: pd.DataFrame, rest: Mapping[str, object]) -> str:
    """Parquet would let a flipped bit in a number pass."""
    content = hashlib.sha256()
    for name, column in forecasts.items():
        values = column.to_numpy()
        if values.dtype.kind == "f":
            values = np.where(np.isnan(values), np.nan, values)  # NaN has many bit patterns
        elif values.dtype.kind == "M":
            values = values.astype("datetime64[s]")
        content.update(str(name).encode())
        content.update("\0".join(values).encode() if values.dtype == object else values.tobytes())
    return digest([key, content.hexdigest(), rest])
