"""Published values, on data that cannot be redistributed."""

import numpy as np
import pytest

import outsample
from helpers import history_of
from outsample.data.arrow import parquet_frame

pytestmark = pytest.mark.filterwarnings("ignore:.*(no row for|intraday bars|fewer bars)")


@pytest.fixture(scope="module")
def bpq(vendor_data):
    """The data of Bollerslev, Patton and Quaedvlieg (2016)."""
    table = outsample.read_prices(vendor_data / "volatility" / "rv_sp500_bpq.csv")
    return table[table["series"] == "RV"]


def test_the_coefficients_of_har_and_the_residuals_of_harq(bpq):
    found = outsample.fit(bpq, ["model=har"]).params
    expected = [0.1123142, 0.2273436, 0.4903494, 0.1863766]
    np.testing.assert_allclose(found[:4], expected, atol=5e-8, rtol=0)
    harq = outsample.fit(bpq, ["model=har", "model.quarticity=true"])
    assert harq.params["sigma2"] == pytest.approx(2.35696246, abs=5e-8)


def test_the_losses_out_of_sample(bpq):
    def losses(*settings):
        daily = ["model=har", "evaluation.origins=3096", "evaluation.refit=1"]
        scores = outsample.backtest(bpq, [*daily, "intervals.window=20", *settings]).scores
        return scores.loc[0, ["variance_mse", "qlike"]].to_numpy(float)

    window, harq = "evaluation.window=1000", "model.quarticity=true"
    rolling = losses(window)
    found = [
        rolling,
        losses(harq) / losses(),
        losses(window, harq) / rolling,
        losses(window, "model.form=log") / rolling,
    ]
    expected = [
        [3.219311, 0.139826],
        [0.894399, 0.880916],
        [0.826704, 1.016933],
        [0.790303, 0.892609],
    ]
    np.testing.assert_allclose(found, expected, atol=1e-6, rtol=0)


def test_the_realized_variance_of_five_minute_bars(vendor_data):
    with pytest.warns(UserWarning, match=f"{55 + 8} sessions had fewer bars"):
        table = outsample.read_prices(vendor_data / "volatility" / "spy_5min_2018_2020.csv.gz")
    found = table["realized_variance"]
    assert len(found) == 756
    assert [found.mean(), found[0]] == pytest.approx([1.01007602e-04, 8.50304528e-06], rel=1e-8)


def test_the_ranges_of_one_month(vendor_data):
    panel = parquet_frame((vendor_data / "panel" / "sp500_panel_2005_2016.parquet").read_bytes())
    names = "[parkinson_21,garman_klass_21,rogers_satchell_21,yang_zhang_21]"
    settings = ["model=ridge", "features.lags=0", f"features.indicators={names}"]
    history, _ = history_of(panel[panel["ticker"] == "MMM"], *settings)
    expected = [4.812127e-05, 4.401885e-05, 4.370861e-05, 4.911324e-05]
    np.testing.assert_allclose(history.inputs[-1], expected, rtol=1e-6)
