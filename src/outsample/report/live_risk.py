"""The champions' volatility, value at risk and expected shortfall, and how those have held."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from outsample.forecasts.schema import has_own_units
from outsample.live.champion import Champion
from outsample.live.record import first_steps, live_losses, live_risk_scores, own_rows
from outsample.report.canvas import charted
from outsample.report.page import Columns, Picture, Table
from outsample.tasks.charts import BLUE, GREY, INK, ORANGE, Chart, Layer
from outsample.text import figure

_SHOWN_ORIGINS, _GAIN = 250, "qlike_gain"
_SIZES = {"volatility": ".1%", "var": ".2%", "es": ".2%"}
_LATEST: Columns = {
    "series": ("series", ""),
    "for": ("date", "date"),
    "volatility a year": ("volatility", "s"),
    "level %": ("risk_level", "g"),
    "VaR": ("var", "s"),
    "ES": ("es", "s"),
}
_RECORD: Columns = {
    "series": ("series", ""),
    "breaches": ("breaches", ".0f"),
    "expected": ("expected_breaches", ".1f"),
    "last breach": ("last_breach", ""),
    "QLIKE gain": (_GAIN, "+.3f"),
    "in backtest": ("backtest_qlike_gain", "+.3f"),
}


def latest_risks(latest: Mapping[Champion, pd.DataFrame]) -> Table:
    """`latest` has the rows of each champion's last origin."""
    rows = pd.concat(latest.values())[[name for name, _ in _LATEST.values()]]
    shown = pd.DataFrame(
        _in_words(row, has_own_units(own, champion.settings.data.kind))
        for champion, own in latest.items()
        for row in own.to_dict("records")
    )
    reading = (
        "From the origin to that date. The value at risk (VaR) is the loss that is not exceeded at "
        "that level, and the expected shortfall (ES) is the mean loss when it is."
    )
    return Table("risks", "Volatility and risk", shown, _LATEST, reading, rows)


def _in_words(row: dict[Any, Any], in_own_units: bool) -> dict[Any, Any]:
    """A rate's or a variance's figures are no shares of a price."""
    for name, style in _SIZES.items():
        style = ".4g" if in_own_units else style
        row[name] = None if pd.isna(row[name]) else figure(row[name], style)
    return row | ({} if row["var"] else {"risk_level": None})


def risk_record(ledgers: Mapping[Champion, pd.DataFrame]) -> Iterator[Table]:
    rows = [
        {"series": one.series, **scores}
        | {"backtest_qlike_gain": one.backtest.get("first_step_qlike_gain")}
        for one, ledger in ledgers.items()
        if (scores := live_risk_scores(one, own_rows(one, ledger))) or _GAIN in one.task.headline
    ]
    reading = (
        "At its first step, since this champion began. A breach is a loss beyond the VaR. A gain "
        "above zero is a better variance forecast than the EWMA's."
    )
    if rows:
        yield Table("risk_record", "Live record of risk", pd.DataFrame(rows), _RECORD, reading)


def risk_picture(champion: Champion, rows: pd.DataFrame, number: int) -> Iterator[Picture]:
    grid = first_steps(champion, rows.dropna(subset="var")).at(slice(-_SHOWN_ORIGINS, None))
    if grid.shape[0] < 2:
        return
    unit, label = (1, "fall in the rate") if grid.has("is_rate") else (100, "loss (%)")
    losses, limit = unit * live_losses(grid), unit * grid["var"]
    layers = [
        Layer("dots", "loss", GREY, losses),
        Layer("line", "VaR", BLUE, limit),
        Layer("dashes", "ES", INK, unit * grid["es"]),
        Layer("discs", "breach", ORANGE, np.where(losses > limit, losses, np.nan)),
    ]
    share = 100 - grid["risk_level"][-1, 0]
    reading = f"As issued, at the first step. {share:.3g}% of the losses should breach the VaR."
    chart = Chart(grid["date"], layers, label, reading)
    yield charted(f"{number}_risk", "Losses and the value at risk", chart)
