import numpy as np
import pandas as pd
import pytest

from helpers import series_of, walk
from outsample import OutsampleError
from outsample.api import _prepare
from outsample.live.champion import Champion
from outsample.live.issuing import closed_bars, issue, outcomes
from outsample.live.record import Alert, drift_alerts, stale_alerts
from outsample.pipeline.alerts import call_webhook, check_webhook


def alerts(share_explained, width, backtest_skill):
    moves = np.random.default_rng(0).normal(0, 1, 120)
    point = 100 + share_explained * moves
    spread = width * (1 - share_explained)
    rows = pd.DataFrame({"step": 1, "last": 100.0, "actual": 100 + moves, "point": point})
    bounds = {
        f"{side}_{level}": point + sign * z * spread
        for level, z in ((80, 1.28), (95, 1.96))
        for side, sign in (("lo", -1), ("hi", 1))
    }
    champion = Champion("s", "", None, backtest={"first_step_skill": backtest_skill})
    return [alert.kind for alert in drift_alerts(champion, rows.assign(baseline=100.0, **bounds))]


def test_drift_is_a_record_that_the_backtest_cannot_explain():
    assert alerts(0.1, 1, backtest_skill=0.15) == []
    assert alerts(0.1, 1, backtest_skill=0.5) == ["skill"]
    assert alerts(0.1, 0.5, backtest_skill=0.15) == ["coverage", "coverage"]


def test_data_is_stale_once_a_session_is_days_overdue():
    series = series_of(walk()[:"2015-06-05"])
    assert not list(stale_alerts(series, pd.Timestamp("2015-06-12", tz="UTC"), 4))
    (alert,) = stale_alerts(series, pd.Timestamp("2015-06-13", tz="UTC"), 4)
    assert alert.message.endswith("ends on 2015-06-05, without 2015-06-08.")


@pytest.mark.parametrize("model", ["drift", "ridge"])
def test_a_late_forecast_is_what_its_own_night_would_have_issued(model):
    settings, _ = _prepare(walk(), [f"model={model}", "evaluation.horizon=2"], None)
    champion = Champion("walk", model, settings)
    nights = pd.concat(issue(champion, series_of(walk()[:rows]), ()) for rows in (298, 299, 300))
    late = issue(champion, series_of(walk()), (), origins=3)
    pd.testing.assert_frame_equal(
        late.drop(columns="actual"), nights.drop(columns="actual").reset_index(drop=True)
    )


def test_a_bar_that_has_not_closed_is_no_origin():
    series = series_of(walk()[:"2015-06-05"])
    assert len(closed_bars(series, pd.Timestamp("2015-06-05 12:00", tz="UTC"))) == len(series) - 1
    assert len(closed_bars(series, pd.Timestamp("2015-06-06 12:00", tz="UTC"))) == len(series)


@pytest.mark.parametrize(
    ("revised", "expected"),
    [([10.0, 11, 12], 12), ([5.0, 5.5, 6], 12), ([10.0, 11.5, 12], 12), ([10.0, 11], None)],
    ids=["as_it_was", "split", "corrected_close", "not_yet"],
)
def test_an_outcome_is_on_the_scale_that_its_forecast_was_made_on(revised, expected):
    pending = pd.DataFrame([{"series": "s", "origin": 1, "step": 1, "before": 10.0, "last": 11.0}])
    found = outcomes(pending, series_of(pd.Series(revised)), None)
    assert found["actual"].tolist() == [expected] * (expected is not None)


def test_a_webhook_that_fails_is_tried_again_and_reported_without_its_url(webhook):
    webhook.status = 503
    (fault,) = call_webhook(webhook.url, [Alert("stale", "<!channel>", "Old.")])
    assert ("status 503" in fault, "secret" in fault, len(webhook.bodies)) == (True, False, 3)
    assert "&lt;!channel&gt;: Old." in webhook.bodies[0]["text"]
    with pytest.raises(OutsampleError, match="starts with http"):
        check_webhook("file:///x")
