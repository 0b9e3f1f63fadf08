"""The picture and the table that MLflow shows of a trial's forecasts."""

import io
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import bars, scored_trials, walk
from outsample.report.previews import preview_files
from outsample.report.sketch import sketch
from outsample.tasks.charts import Chart, Layer
from simulated_panels import ragged_panel

NAME = "=S&P <b>\x07"


def texts_of(svg):
    return [node.text for node in ElementTree.fromstring(svg).iter() if node.text]


def dots_of(svg):
    paths = [node.get("d", "") for node in ElementTree.fromstring(svg)]
    return [np.array(re.findall(r"M(\S+) (\S+?)h0", d), float) for d in paths if "h0M" in d]


@pytest.mark.parametrize(
    ("prices", "overrides", "axis"),
    [
        (walk(), ["model=drift", "evaluation.horizon=3"], "price"),
        (walk().reset_index(drop=True), ["model=drift"], "price"),
        (walk() - 100, ["model=drift", "data.kind=rate"], "rate"),
        (walk(), ["model=last_direction"], "probability of a rise"),
        (bars(400), ["model=har"], "volatility over the horizon (%)"),
    ],
)
def test_a_series_has_its_own_rows_as_a_table_and_its_task_as_a_picture(prices, overrides, axis):
    prices = prices.to_frame("close") if prices.ndim == 1 else prices
    trial = scored_trials(prices, *overrides, "evaluation.origins=30")[0]
    forecasts, trial = trial.load(), replace(trial, series=NAME)
    files, own = preview_files(trial, trial.grid()), forecasts.query("model != 'random_walk'")
    table = pd.read_csv(io.BytesIO(files["forecasts.csv"]))
    assert {"origin", "date", "actual"} < set(table)
    assert "p_up" in table or "point" in table
    for name in table.select_dtypes("number"):
        np.testing.assert_allclose(table[name], own[name], rtol=1e-7)
    texts = texts_of(files["forecasts.svg"])
    assert axis in texts
    assert any("=S&P <b>" in text for text in texts)
    assert sum(map(len, dots_of(files["forecasts.svg"]))) == 30


def test_a_panel_has_its_latest_origins_whole_with_the_top_score_first():
    prices = ragged_panel(0, 30, 220).replace({"series": {"S0001": "=1+1"}}).set_index("date")
    trial = scored_trials(prices, "panel=pooled", "model=ridge", "evaluation.origins=120")[0]
    forecasts = trial.load()
    files = preview_files(trial, trial.grid())
    table = pd.read_csv(io.BytesIO(files["forecasts.csv"]), parse_dates=["origin"])
    assert 1900 < len(table) == (forecasts["origin"] >= table["origin"].min()).sum() <= 2000
    latest = table[table["origin"] == forecasts["origin"].max()]
    assert (latest.index[0], latest["score"].is_monotonic_decreasing) == (0, True)
    assert "'=1+1" in set(table["series"])
    assert len(dots_of(files["forecasts.svg"])[0]) == latest["actual"].count()


@given(st.lists(st.floats(width=32), min_size=2, max_size=20))
def test_a_sketch_keeps_any_finite_values_in_order_and_inside_the_picture(values):
    y = np.array(values)
    with np.errstate(all="ignore"):
        svg = sketch(
            "t", Chart(np.arange(len(y)) * 1.0, [Layer("dots", "d", "red", y)], "y", "r", "x")
        )
    finite = y[np.isfinite(y)]
    (dots,) = dots_of(svg) or [np.empty((0, 2))]
    assert len(dots) == len(finite) or len(finite) == 1
    assert ((dots > 0) & (dots < [760, 420])).all()
    assert len(finite) < 2 or (np.diff(dots[np.argsort(finite), 1]) <= 0).all()
