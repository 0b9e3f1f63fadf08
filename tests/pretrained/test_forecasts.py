"""Pretrained models, with their real weights."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from arch.data import sp500
from scipy import stats

import outsample
from helpers import bars, history_of, own_rows, walk
from hub import BOLT, CHRONOS_2, TIMESFM, pretrained, weights_of
from outsample.models.pretrained.batches import Window, quantiles_of
from outsample.models.pretrained.chronos import Chronos
from outsample.models.quantiles import mean_of_exp

pytestmark = pytest.mark.xdist_group("pretrained")
AS_THEY_ARE, DECILES = "intervals.method=model", ["lo_80", "point", "hi_80"]


@pytest.fixture(scope="module")
def closes():
    return sp500.load()["Adj Close"]


@pytest.fixture
def batches(monkeypatch):
    """The size of each batch that Chronos is given."""
    from outsample.models.pretrained.chronos import _Pipeline

    sizes, predict = [], _Pipeline.predict

    def counted(self, windows, horizon):
        sizes.append(len(windows))
        return predict(self, windows, horizon)

    monkeypatch.setattr(_Pipeline, "predict", counted)
    return sizes


@pytest.mark.parametrize(
    ("checkpoint", "expected"),
    [(BOLT, [2409.60, 2469.01, 2528.32]), (CHRONOS_2, [2441.92, 2481.58, 2515.93])],
)
def test_the_quantiles_of_the_library(closes, checkpoint, expected):
    found = outsample.forecast(closes[:"2018-12-28"], pretrained(checkpoint, AS_THEY_ARE))
    np.testing.assert_allclose(found[DECILES].iloc[0], expected, rtol=1e-5)
    # Bolt ends at the deciles, and Chronos-2 at the percentiles.
    assert found[["lo_95", "hi_95", "var"]].isna().all(axis=None) == (checkpoint == BOLT)
    assert found["es"].isna().all()


def test_bolts_skill_and_coverage_on_the_sp500(closes, batches):
    result = outsample.backtest(closes, pretrained(BOLT, AS_THEY_ARE))
    scores, verdict = result.scores.iloc[0], result.verdict.iloc[0]
    assert scores["skill"] == pytest.approx(-0.2425, abs=5e-5)
    assert (scores["coverage_80"], scores["seen_origins"]) == (pytest.approx(0.856), 250)
    assert "a loss stands either way" in verdict["verdict"]
    assert verdict["caveats"] == ""
    assert batches == [128, 122]


def test_bolts_qlike_on_realized_variance(vendor_data):
    table = outsample.read_prices(vendor_data / "volatility" / "rv_sp500_bpq.csv")
    settings = pretrained(BOLT, "evaluation.origins=1000")
    scores = outsample.backtest(table[table["series"] == "RV"], settings).scores.iloc[0]
    assert round(scores["qlike"], 3) == round(0.1549, 3)  # and from the median it is 0.1659


@pytest.mark.parametrize(
    "law", [stats.chi2(1), stats.chi2(5), stats.lognorm(0.5), stats.lognorm(1.2, scale=1e-4)]
)
def test_the_mean_of_a_variance_from_the_deciles_of_its_log(law):
    deciles = np.arange(1, 10) / 10
    found = mean_of_exp(deciles, np.log(law.ppf(deciles)))
    assert found == pytest.approx(law.mean(), rel=1e-9 if law.dist.name == "lognorm" else 0.1)


def test_timesfm_agrees_with_its_own_library(closes):
    folder = weights_of(TIMESFM)
    import timesfm

    peer = timesfm.TimesFM_2p5_200M_torch(torch_compile=False)
    peer.load_checkpoint(str(folder))
    flags = ("normalize_inputs", "use_continuous_quantile_head", "fix_quantile_crossing")
    peer.compile(timesfm.ForecastConfig(512, 128, **dict.fromkeys(flags, True)))
    expected = peer.forecast(5, [closes.to_numpy()[-512:]])[1][0][:, [1, 5, 9]]
    found = outsample.forecast(closes, pretrained(TIMESFM, AS_THEY_ARE, "evaluation.horizon=5"))
    np.testing.assert_allclose(found[DECILES], expected, rtol=1e-5)


@pytest.mark.parametrize("checkpoint", [BOLT, CHRONOS_2, TIMESFM])
def test_a_batch_of_uneven_windows_gives_what_each_does_alone(checkpoint):
    network = history_of(walk(), *pretrained(checkpoint))[1].network()
    values = [walk(rows, rows).to_numpy() * rows for rows in (17, 40, 70)]
    windows = [Window(one[None], np.zeros((0, 3))) for one in values]
    alone = np.concatenate([quantiles_of(network, [window], 1) for window in windows])
    np.testing.assert_allclose(quantiles_of(network, windows, 3), alone, rtol=1e-5)


@pytest.mark.parametrize(
    "setting",
    ["evaluation.window=60", "target.transform=log_return", "target.variance=parkinson"],
)
def test_a_forecast_from_the_last_row_is_the_backtests(setting):
    settings = pretrained(
        BOLT, AS_THEY_ARE, setting, "evaluation.horizon=2", "evaluation.origins=30"
    )
    tested = own_rows(outsample.backtest(bars(150), settings).forecasts)[-2:]
    issued = outsample.forecast(bars(150)[:-2], settings)
    names = [*DECILES, "sigma"]
    np.testing.assert_allclose(issued[names], tested[names], rtol=1e-5)


def test_returns_are_forecast_as_their_prices_are():
    prices, settings = walk(120), pretrained(BOLT, AS_THEY_ARE, "model.context=64")
    returns = prices.pct_change().dropna().rename("return")
    moves = [
        (table := outsample.forecast(data, settings))[DECILES].div(table["last"], axis=0)
        for data in (prices, returns)
    ]
    np.testing.assert_allclose(*moves, rtol=1e-5)


@pytest.mark.parametrize("target", ["null", "auto"])
def test_a_universes_series_share_batches_and_go_as_they_would_alone(batches, target):
    stocks = pd.concat([walk(90, seed, f"S{seed}") for seed in range(4)], axis=1)
    settings = pretrained(BOLT, "evaluation.origins=30", f"target.variance={target}")
    together = outsample.backtest(stocks, [*settings, "panel=separate"])
    assert batches == [120]
    assert together.scores["seen_origins"][0] == 30
    alone = own_rows(outsample.backtest(stocks["S2"], settings).forecasts)
    found = together.forecasts.query("series == 'S2' and model == 'chronos'")
    np.testing.assert_allclose(found[[*DECILES, "sigma"]], alone[[*DECILES, "sigma"]], rtol=1e-5)


def test_chronos_2_reads_inputs_and_events_and_no_later_row():
    prices = bars(70).assign(x=np.random.default_rng(5).uniform(1, 2, 70))
    pd.DataFrame({"date": pd.bdate_range("2015", periods=99)[::3]}).to_csv("e.csv", index=False)
    settings = pretrained(CHRONOS_2, "model.context=32", "evaluation.origins=3")
    inputs = [*product([[], ["features.exogenous=[x]"]], [[], ["features.events=[e.csv]"]])]

    def points(data, *words):
        return own_rows(outsample.backtest(data, [*settings, *words]).forecasts)["point"].tolist()

    found = [points(prices, *other, *events) for other, events in inputs]
    assert len({each[0] for each in found}) == 4
    prices.iloc[-2:] *= 3
    spoiled = points(prices, *inputs[-1][0], *inputs[-1][1])
    assert spoiled[:2] == found[-1][:2]
    assert spoiled[2] != found[-1][2]


def test_a_later_chronos_never_learns_across_a_batch():
    """Chronos-3's weights are not at hand, so a small one has random weights."""
    weights_of(BOLT)
    import torch
    from chronos import Chronos3Config, Chronos3Model

    torch.manual_seed(0)
    patches = dict.fromkeys(["input_patch_size", "input_patch_stride", "output_patch_size"], 16)
    own = {"context_length": 512, "quantiles": [n / 10 for n in range(1, 10)], **patches}
    sizes = {"d_model": 32, "d_kv": 8, "d_ff": 32, "num_layers": 2, "num_heads": 2}
    small = Chronos3Config(chronos_config=own, chronos_pipeline_class="Chronos3Pipeline", **sizes)
    Chronos3Model(small).save_pretrained("third")
    network = Chronos(checkpoint="third").network()
    first, *others = (Window(walk(64, n).to_numpy()[None], np.zeros((0, 1))) for n in range(3))
    found = [quantiles_of(network, [first, other], 2)[0] for other in others]
    np.testing.assert_array_equal(*found)
    shared = [network._pipeline.predict([w.values[0] for w in (first, o)], 1)[0] for o in others]
    assert not torch.equal(*shared)  # as it would be, left to the library


def test_a_part_of_an_ensemble_keeps_its_revision_and_its_date():
    weights_of(BOLT)
    members = ["model.members=[drift,chronos]", f"model.members.chronos.checkpoint={BOLT}"]
    result = outsample.backtest(walk(80), ["model=ensemble", *members, "evaluation.origins=30"])
    assert set(own_rows(result.forecasts)["trained_until"]) == {"2024-11-26"}
