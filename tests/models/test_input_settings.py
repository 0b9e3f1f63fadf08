"""Each input setting moves a model's forecasts, or is refused."""

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import bars, brief_training, each_model
from outsample.backtesting.plan import plan_sweep
from outsample.config.features import FeatureSettings
from outsample.config.reading import ReadOptions
from outsample.config.sweep import expand
from outsample.data.ingestion import Ingestion
from outsample.data.reading.formats import read_frame

pytestmark = pytest.mark.filterwarnings("ignore")

PRICES = bars(170).assign(x=np.random.default_rng(5).uniform(1, 2, 170))
WITH_RSI = "features.indicators=[rsi_3,mom_2]"
# Each change, after the settings that it needs.
CHANGES = {
    "lags": ["features.lags=2"],
    "indicators": [WITH_RSI],
    "indicator_lags": [WITH_RSI, "features.indicator_lags=2"],
    "exogenous": ["features.exogenous=[x]"],
    "cross_section": ["features.cross_section=[return_1]"],
    "calendar": ["features.calendar=[day_of_week]"],
    "events": ["features.events=[e.csv]"],
    "difference": [WITH_RSI, "features.difference=true"],
    "scale": [WITH_RSI, "features.scale=rolling_zscore"],
    "scale_window": [WITH_RSI, "features.scale=rolling_zscore", "features.scale_window=9"],
    "scale_range": [WITH_RSI, "features.scale=range", "features.scale_range=[0,0.01]"],
    "pca": [WITH_RSI, "features.pca=1"],
}


def test_every_input_setting_is_tried():
    assert set(CHANGES) == set(FeatureSettings.model_fields)


@pytest.mark.parametrize("model", each_model())
def test_an_input_setting_moves_the_forecasts_or_is_refused(model):
    pd.DataFrame({"date": PRICES.index[::3]}).to_csv("e.csv", index=False)
    test, made = [f"model={model}", *brief_training(model), "evaluation.origins=8"], {}
    test += ["data.symbols=[]", *(["model.colsample_bytree=0.2"] if "lightgbm" in model else [])]
    given = Ingestion("the prices", read_frame(PRICES, ReadOptions()), frame=PRICES)

    def forecasts(settings):
        if (key := tuple(settings)) not in made:
            trial = plan_sweep(expand([*test, *settings]), given).jobs[0].trial
            records = trial.walk(trial.checked_history())[0]
            assert all(record.attempt.forecast for _, record in records), (settings, records[0])
            made[key] = repr(
                [vars(record.attempt.forecast) | {"quantiles": 0} for _, record in records]
            )
        return made[key]

    for name, settings in CHANGES.items():
        try:
            changed = forecasts(settings)
        except outsample.OutsampleError as error:
            assert any(word.partition("=")[0] in str(error) for word in settings)  # noqa: PT017
        else:
            # A range changes no tree and no least squares, though they are given it.
            assert changed != forecasts(settings[:-1]) or name == "scale_range", name


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("model=drift,ets features.lags=0,2", "since model=drift, ets does not read it"),
        ("model=drift features.exogenous=[none]", "features.exogenous changes nothing"),
        ("model=ridge features.indicator_lags=3", "without some features.indicators"),
        ("model=ridge features.scale_window=9", "without features.scale=rolling_zscore"),
        ("model=ridge panel.within=sector", "without panel=pooled"),
        ("model=ridge tuning.folds=3", "without a tuning.grid"),
        ("model=ridge search.trials=3", "without search=tpe"),
        ("model=ets target.variance=auto", "does not read it"),
        ("model=har panel=pooled panel.neutral=beta", "does not read it"),
        ("model=ets features=technical", "reads no inputs"),
    ],
)
def test_a_setting_that_no_trial_of_a_sweep_reads_is_refused(words, message):
    with pytest.raises(outsample.OutsampleError, match=message):
        plan_sweep(expand(words.split()))


def test_a_setting_that_one_trial_reads_passes_over_the_others():
    plan = plan_sweep(expand(["model=drift,ridge", "features.lags=2,3"]))
    assert [job.label for job in plan.jobs] == [
        "drift",
        "ridge lags=2",
        "ridge lags=3",
        "random_walk",
    ]


def test_the_functions_for_one_model_warn_so_that_a_loop_over_models_goes_on():
    with pytest.warns(UserWarning, match=r"features\.lags changes nothing, since model=drift"):
        assert len(outsample.forecast(PRICES, ["model=drift", "features.lags=2"])) == 1
