"""A table that holds no prices, as people save it."""

from pathlib import Path

STYLES = [
    "plain",
    "german",
    "american",
    "tabs",
    "titled",
    "packed",
    "named",
    "excel",
    "parquet",
    "json",
]


def save(table, style):
    """Write it as table.*, and return that name."""
    path = Path(
        {"excel": "table.xlsx", "parquet": "table.parquet", "json": "table.json"}.get(
            style, "table.csv"
        )
    )
    if style == "excel":
        table.to_excel(path, index=False, startrow=2, sheet_name="data")
    elif style == "parquet":
        table.to_parquet(path, index=False)
    elif style == "json":
        table.to_json(path, orient="records", date_format="iso")
    elif style == "titled":
        commas = "," * (table.shape[1] - 1)
        lines = table.to_csv(index=False)
        path.write_text(
            f"Exported on 2024-01-05{commas}\n{commas}\n{lines}\nSource: our vendor{commas}\n"
        )
    else:
        options = {
            "german": {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y", "encoding": "cp1252"},
            "american": {
                "date_format": "%m/%d/%Y",
                "encoding": "utf-8-sig",
                "lineterminator": "\r\n",
            },
            "tabs": {"sep": "\t", "encoding": "utf-16", "date_format": "%Y-%m-%d %H:%M:%S"},
            "packed": {"sep": "|", "date_format": "%Y%m%d"},
            "named": {"date_format": "%b %d, %Y"},
        }
        table.to_csv(path, index=False, **options.get(style, {}))
    return path.name
