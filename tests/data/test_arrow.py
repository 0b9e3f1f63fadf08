import sys

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest

from outsample.config.reading import ReadOptions
from outsample.data.reading.formats import read_content

PRICES = pd.DataFrame({"date": pd.bdate_range("2021-03-01", periods=3), "close": [1.0, 2.0, 3.0]})


@pytest.mark.parametrize(
    ("module", "reader", "content"),
    [
        (pyarrow.csv, "read_csv", PRICES.to_csv(index=False).encode()),
        (pyarrow.parquet, "ParquetFile", PRICES.to_parquet()),
    ],
    ids=["csv", "parquet"],
)
def test_an_input_that_arrow_keeps_holds_nothing_of_pythons(monkeypatch, module, reader, content):
    kept, read = [], getattr(module, reader)

    def keeping(source, *options):  # as Arrow's threads do, for a moment after the reading
        kept.append(source)
        return read(source, *options)

    monkeypatch.setattr(module, reader, keeping)
    references = sys.getrefcount(content)
    assert read_content(content, "a", "a", ReadOptions()).table["close"].tolist() == [1, 2, 3]
    references_after = sys.getrefcount(content)
    assert references_after == references
    assert [type(source) for source in kept] == [pa.BufferReader]
