"""Published Sharpe ratios, through the pipeline."""

import numpy as np
import pytest

from helpers import own_rows, run_jobs
from outsample.backtesting.plan import plan_sweep
from outsample.backtesting.rule_batches import scored_rules
from outsample.config.sweep import expand

SECTORS = "Energy,Material,Industrials,Cons-Discr.,Cons-Staples,Helth-Care,Financials,Inf-Tech."
SECTORS += ",Telecom,Utilities,'S&P500'"


def jobs_of(folder, name, *overrides):
    return plan_sweep(expand([*overrides, f"data.path={folder / 'positions' / name}"])).jobs


@pytest.mark.parametrize(
    ("name", "overrides", "expected"),
    [
        ("mkt_smb_hml_monthly.csv", [], [0.2493, 0.2493, 0.2186, 0.2240]),
        (
            "sp500_sectors_monthly.csv",
            [f"data.symbols=[{SECTORS}]", "evaluation.origins=144"],
            [0.0820, 0.0834, 0.0794, 0.1876],
        ),
    ],
    ids=["factors", "sectors"],
)
def test_demiguel_garlappi_and_uppals_portfolios(vendor_data, name, overrides, expected):
    runs = run_jobs(jobs_of(vendor_data, name, "study=demiguel", *overrides))
    assert [run.scores["sharpe"] / 12**0.5 for run in runs] == pytest.approx(expected, abs=0.001)
    assert not any(run.scores["fallbacks"] for run in runs)


def test_moreira_and_muirs_managed_market_and_its_alpha(vendor_data):
    import statsmodels.api as sm

    runs = run_jobs(jobs_of(vendor_data, "french_factors_daily.csv", "study=moreira_muir"))
    assert [run.scores["sharpe"] for run in runs] == pytest.approx([0.516, 0.418], abs=0.005)
    rows = own_rows(runs[0].load())
    market, managed = rows["held_return"], rows["held_return"] * rows["position"]
    fit = sm.OLS(managed * market.std() / managed.std(), sm.add_constant(market)).fit(
        cov_type="HC0"
    )
    found = len(rows), 1200 * fit.params["const"], 1200 * fit.bse["const"]
    assert found == pytest.approx((1065, 4.96, 1.57), abs=0.01)


@pytest.mark.parametrize(
    ("first", "last", "holding", "expected"),
    [
        (
            "1987",
            None,
            0.4884,
            [[0.4867, 0.3861, 0.3051], [0.6183, 0.5364, 0.5118], [0.6052, 0.6136, 0.6104]],
        ),
        (
            "1928",
            "1986",
            0.3918,
            [[0.9891, 0.7200, 0.6611], [0.7813, 0.6763, 0.6536], [0.4173, 0.4030, 0.3980]],
        ),
    ],
    ids=["since_1987", "before"],
)
def test_moving_averages_on_the_market(vendor_data, first, last, holding, expected):
    """The values are of those years' returns, so the origins come a row and the delay earlier."""
    name, found = "french_factors_daily.csv", []
    market = ["data.symbols=[Mkt-RF,RF]", "data.weights=[1,1]", "trading.cash=RF"]
    market += [f"data.end={last}"] if last else []
    dates = jobs_of(vendor_data, name, *market)[0].trial.series.dates
    returns = int(np.sum(dates >= np.datetime64(first)))
    for delay, cost in ((0, 0), (1, 0), (1, 5)):
        terms = [f"trading.delay={delay}", f"trading.cost={cost}"]
        rules = ["model=moving_average", "model.fast=1,50", "model.slow=50,200"]
        jobs = jobs_of(
            vendor_data, name, *market, *terms, *rules, f"evaluation.origins={returns + delay}"
        )
        scores = [batched.scored.scores for _, batched in scored_rules(jobs[:-1])]
        found.append([scores[n]["sharpe"] for n in (0, 1, 3)])
        assert scores[0]["sharpe"] - scores[0]["sharpe_gain"] == pytest.approx(holding, abs=0.001)
    np.testing.assert_allclose(np.transpose(found), expected, atol=0.001)
    assert run_jobs(jobs[3:4])[0].scores["sharpe"] == pytest.approx(expected[2][2], abs=0.001)
