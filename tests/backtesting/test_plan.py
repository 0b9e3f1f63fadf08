from outsample.backtesting.plan import batches, plan_sweep
from outsample.config.sweep import expand


def plan(overrides):
    return plan_sweep(expand(overrides.split()))


def names(overrides):
    return [job.name for job in plan(overrides).jobs]


def test_jobs_are_named_after_what_differs_and_the_baseline_is_added():
    assert names("model=svr,ets model.C=0.1,1") == ["svr C=0.1", "svr C=1", "ets", "random_walk"]


def test_the_baseline_runs_once_however_it_is_asked_for():
    found = names("model=random_walk,drift evaluation.window=100,200")
    assert found == ["random_walk", "drift window=100", "drift window=200"]


def test_inputs_are_swept_only_for_models_that_read_them():
    found = plan("model=svr,drift features.lags=1,2")
    assert [job.name for job in found.jobs] == ["svr lags=1", "svr lags=2", "drift", "random_walk"]
    assert found.merged == 1


def test_each_series_and_smoother_has_its_own_baseline():
    assert sorted(names("model=drift data=vix,wti target.smooth=null,5")) == [
        f"{model} | {series} smooth={smooth}"
        for model in ("drift", "random_walk")
        for series in ("vix", "wti")
        for smooth in ("5", "null")
    ]


def test_all_trials_share_their_origins():
    overrides = (
        "model=svr,ets evaluation.horizon=1,7 evaluation.window=99,null data.start=2005,2010"
    )
    trials = [job.trial for job in plan(overrides).jobs]
    origins = {tuple(t.series.dates[t.origins(len(t.series))]) for t in trials}
    assert len(origins) == 1
    assert len(origins.pop()) == 250


def test_trials_that_differ_only_in_the_model_share_their_features():
    found = batches(plan("model=svr,lightgbm model.C=1,2 evaluation.window=99,null").jobs)
    assert [len(batch) for batch in found] == [6, 1]
