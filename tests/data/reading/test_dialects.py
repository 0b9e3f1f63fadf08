"""Tables written in random dialects must come back as they were, or be refused."""

import csv
import gzip
import io
import random
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import bars, no_warnings

LABELS = {
    "cp1252": [
        "Date Symbol Open High Low Close Volume",
        "Datum Symbol Eröffnung Hoch Tief Schlusskurs Volumen",
        "Fecha Símbolo Apertura Máximo Mínimo Cierre Volumen",
        "Date Symbole Ouverture Haut Bas Clôture Volume",
    ],
    "cp1250": ["Data Ticker Otwarcie Najwyższy Najniższy Zamknięcie Wolumen"],
    "cp1251": ["Дата Тикер Откр. Макс. Мин. Закрытие Объём"],
    "gbk": ["日期 代码 开盘 最高 最低 收盘 成交量"],
    "cp932": ["日付 コード 始値 高値 安値 終値 出来高"],
    "cp949": ["날짜 종목코드 시가 고가 저가 종가 거래량"],
}
DATES = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y"),
    *("%m/%d/%y", "%d-%b-%y", "%b %d, %Y", "%d %B %Y", "%A, %B %d, %Y", "%Y-%m-%d 00:00:00+09:00"),
    *("%Y-%m-%dT16:00:00-0500", "%m/%d/%Y 12:00 AM", "serial", "unix", "unix_ms"),
]
NUMBERS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\xa0")]
ROLES = ["date", "series", "open", "high", "low", "close", "volume"]


def made_up_table(rng):
    frames = []
    for name in rng.sample(["AAA", "BRK.B", "NA", "000001", "LOW"], rng.choice([1, 1, 2, 3])):
        frame = bars(rng.randint(25, 45), rng.randrange(99))
        frame[["open", "high", "low", "close"]] *= rng.choice([0.1, 1, 10, 400])
        frame.index += pd.Timedelta(weeks=rng.randint(-1500, 400))
        frames.append(frame.round(2).reset_index().assign(series=name))
    return pd.concat(frames).sort_values(["series", "date"], ignore_index=True)[ROLES]


def spell_date(date, style):
    if style == "serial":
        return str((date - pd.Timestamp("1899-12-30")).days)
    if style.startswith("unix"):
        return str(int(date.timestamp()) * (1000 if style == "unix_ms" else 1))
    return date.strftime(style)


def write_dialect(table, rng):
    """The file's bytes, and whether it names its series."""
    code_page = rng.choice(list(LABELS))
    labels = dict(zip(ROLES, rng.choice(LABELS[code_page]).split(), strict=True))
    case = rng.choice([str, str.upper, str.lower])
    is_long = table["series"].nunique() > 1 or rng.random() < 0.3
    roles = rng.sample([role for role in ROLES if is_long or role != "series"], 6 + is_long)
    style, (decimal, group), sign = (
        rng.choice(DATES),
        rng.choice(NUMBERS),
        rng.choice(["", "", "$", " USD"]),
    )
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", code_page])
    if encoding == code_page and group == "\xa0":
        group = " "

    def spell(role, value):
        if role in ("date", "series"):
            return spell_date(value, style) if role == "date" else value
        text = format(value, ",.0f" if role == "volume" else ",.2f").translate(
            {44: group, 46: decimal}
        )
        return text if role == "volume" else sign + text if sign == "$" else text + sign

    order = rng.choice([table, table[::-1], table.sort_values("date", kind="stable")])
    rows = [[spell(role, row[role]) for role in roles] for row in order.to_dict("records")]
    for _ in range(rng.choice([0, 0, 2])):
        rows.insert(rng.randrange(len(rows)), rng.choice([[], [""] * len(roles)]))
    titles = rng.choice(
        [[], [], [["Price history"], []], [["Exported", "2024-03-05"], ["Rows", "12"]]]
    )
    footer = rng.choice([[], [], [[], ["Source: made up, for tests"]]])
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
    )
    writer.writerows([*titles, [case(labels[role]) for role in roles], *rows, *footer])
    content = text.getvalue().rstrip("\r\n" if rng.random() < 0.3 else "").encode(encoding)
    return gzip.compress(content, mtime=0) if rng.random() < 0.15 else content, is_long


def read(content):
    Path("prices.csv").write_bytes(content)
    return outsample.read_prices("prices.csv")


@no_warnings
@pytest.mark.parametrize("seed", range(200))
def test_a_table_comes_back_from_any_dialect(seed):
    rng = random.Random(seed)
    table = made_up_table(rng)
    content, is_long = write_dialect(table, rng)
    expected = table if is_long else table.assign(series="prices")
    pd.testing.assert_frame_equal(
        read(content)[ROLES], expected, check_dtype=False, check_exact=True
    )


def damaged(content, rng):
    at = rng.randrange(len(content))
    return rng.choice(
        [
            content[:at],
            content[at:],
            content[:at] + rng.randbytes(rng.randint(1, 40)) + content[at:],
            content[:at] + bytes(rng.choices(b'",;\n\t 0.-:e/', k=8)) + content[at + 8 :],
            bytes(rng.choices(b'0123456789,,,;;\n\n./-: "aDte', k=rng.randint(1, 400))),
            rng.randbytes(rng.randint(0, 400)),
        ]
    )


def binary_file(table, suffix):
    stream = io.BytesIO()
    table.to_parquet(stream) if suffix == "parquet" else table.to_excel(stream, index=False)
    return stream.getvalue()


@pytest.mark.parametrize("seed", range(40))
def test_damage_gives_a_table_or_an_outsample_error(seed):
    rng = random.Random(seed)
    table = made_up_table(rng)
    kind = rng.choice(["text"] * 4 + ["parquet", "xlsx"])
    content = write_dialect(table, rng)[0] if kind == "text" else binary_file(table, kind)
    for _ in range(12):
        try:
            with warnings.catch_warnings(action="ignore"):
                found = read(damaged(content, rng))
        except outsample.OutsampleError as error:
            message = str(error)
        else:
            assert not found.duplicated(["series", "date"]).any()
            continue
        assert message.startswith("Cannot read prices.csv")


@pytest.mark.parametrize("columns", [["close"], ["open", "high", "low", "close", "volume"]])
def test_a_file_cut_anywhere_in_its_last_rows_never_gives_a_wrong_close(columns):
    frame = bars(30)[columns].round(2)
    content = frame.to_csv(float_format="%.2f").encode()
    for size in range(len(content) - 110, len(content) - 1):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            warnings.simplefilter("ignore", ResourceWarning)
            found = read(content[:size])
        np.testing.assert_array_equal(found["close"], frame["close"][: len(found)])
        is_whole_row = b"\n" in content[size - 1 : size + 1]
        assert len(caught) == (not is_whole_row)
