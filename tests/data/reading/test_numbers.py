"""Numbers, and the decimal mark."""

import pandas as pd
import pytest

from outsample.data.reading.numbers import read_number
from price_files import dated, read, refused

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [
        ("1,234.5", ".", 1234.5),
        ("1.234,5", ",", 1234.5),
        ("1\u202f234,5 €", ",", 1234.5),
        ("12,34,567.8", ".", 1234567.8),
        ("1'234.5", ".", 1234.5),
        ("R$ 5,25", ",", 5.25),
        ("-$3.10", ".", -3.1),
        ("($3.10)", ".", -3.1),
        ("−3,1", ",", -3.1),
        ("3.1-", ".", -3.1),
        ("199.65K", ".", 199650),
        ("8,73M", ",", 8730000),
        ("1.1B", ".", 1100000000),
        ("2.5亿", ".", 250000000),
        ("2,48E+12", ",", 2.48e12),
        ("12 kr", ",", 12),
        ("１２．５", ".", 12.5),
        ("1,23", ".", None),
        ("1.2.3", ".", None),
        ("(3", ".", None),
        ("1e999", ".", None),
        ("12 monkeys", ".", None),
    ],
)
def test_numbers(cell, decimal, value):
    assert read_number(cell, decimal) == value


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (dated("Date,Close", "1.234", "1.235"), [1.234, 1.235]),
        (dated("Date,Close,Var%", '"1.234","0,5%"', '"1.235","0,1%"'), [1234, 1235]),
        (dated("Date,Close", '"998"', '"1,002"'), [998, 1002]),
        (dated("Date,Close", '"1"', '"1,002"'), [1, 1.002]),
        (dated("Date,Close,Volume", '"71,300","12,345"', '"71,400","9,000"'), [71300, 71400]),
        (
            dated("Date,Close,Volume", "110.123,5432", "110.125,99").replace(",", "\t"),
            [110.123, 110.125],
        ),
    ],
)
def test_the_decimal_mark_is_decided_from_the_whole_file(text, expected):
    assert read(text)["close"].tolist() == expected


def test_one_decisive_cell_in_a_long_file_settles_the_decimal_mark():
    dates = pd.bdate_range("2000-01-03", periods=2000).strftime("%Y-%m-%d")
    text = "Date;Close\n" + "".join(
        f"{d};{'1,23' if n == 1001 else '1,234'}\n" for n, d in enumerate(dates)
    )
    assert set(read(text)["close"]) == {1.23, 1.234}


def test_an_ambiguous_decimal_mark_stops_and_names_its_setting():
    text = "Date;Close\n2020-01-13;1,234\n2020-01-14;1,235\n"
    refused(text, r"1,234 is 1.234 or 1234.*data\.decimal")
    assert read(text, decimal="comma")["close"][0] == 1.234
    assert read(text, decimal=".")["close"][0] == 1234
