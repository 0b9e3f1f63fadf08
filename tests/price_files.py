"""Writing a small file and reading it back."""

from pathlib import Path

import pytest

import outsample

DAYS = ["2020-01-13", "2020-01-14", "2020-01-15"]


def write(text, name="p.csv", encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def read(text, **options):
    return outsample.read_prices(write(text), **options)


def dated(header, *rows):
    return "".join(
        [f"{header}\n", *(f"{day},{row}\n" for day, row in zip(DAYS, rows, strict=False))]
    )


def closes(table):
    return {name: bars["close"].tolist() for name, bars in table.groupby("series")}


def days(table):
    return table["date"].dt.strftime("%Y-%m-%d").tolist()


def days_of(cells, **options):
    return days(read("Date;Close\n" + "".join(f"{cell};5\n" for cell in cells), **options))


def refused(text, message, **options):
    with pytest.raises(outsample.OutsampleError, match=message):
        read(text, **options)
