import datetime

import pytest

from helpers import OWN_CONFIGS, ROOT, position_models
from outsample.config.groups import GROUPS
from outsample.config.sweep import expand, single_trial
from outsample.errors import ConfigError
from outsample.models.effective import effective


def values(overrides, *keys, config_dir=None):
    flats = [trial.flat() for trial in expand(overrides, config_dir).trials]
    return [tuple(flat.get(key) for key in keys) for flat in flats]


def test_axes_multiply():
    found = values(
        ["model=svr", "model.C=0.1,1", "features.lags=range(1,3)"], "model.C", "features.lags"
    )
    assert found == [(0.1, 1), (0.1, 2), (1, 1), (1, 2)]


def test_each_model_takes_only_its_own_axes():
    overrides = ["model=svr,random_forest,drift", "model.C=1,2", "model.min_samples_leaf=5,9"]
    assert values(overrides, "model", "model.C", "model.min_samples_leaf") == [
        ("svr", 1, None),
        ("svr", 2, None),
        ("random_forest", None, 5),
        ("random_forest", None, 9),
        ("drift", None, None),
    ]


def test_a_list_is_one_value_and_lists_can_be_swept():
    assert values(["model.order=[2,0,0]"], "model.order") == [([2, 0, 0],)]
    assert len(values(["model.order=[2,0,0],[0,0,1]"], "model.order")) == 2


def test_a_glob_sweeps_a_group():
    assert values(["model=glob(*svr)"], "model") == [("arima_svr",), ("nu_svr",), ("svr",)]


def test_the_users_transform_wins_over_the_models_in_either_order():
    assert values(["model=ets,svr"], "target.transform") == [("log",), ("log_return",)]
    assert values(["target.transform=diff", "model=ets"], "target.transform") == [("diff",)]
    assert values(["model=ets", "target=smoothed"], "target.transform") == [("log",)]


def test_a_study_gives_each_model_its_own_axes():
    found = values(
        ["study=mine"], "model", "features.lags", "target.transform", config_dir=OWN_CONFIGS
    )
    assert [lags for model, lags, _ in found if model == "svr"] == [1, 2]
    assert [lags for model, lags, _ in found if model == "lightgbm"] == [3, 4, 5]
    assert {transform for *_, transform in found} == {"diff"}


def test_the_command_line_narrows_a_study():
    overrides = ["study=mine", "model=svr,drift", "data=wti"]
    found = values(overrides, "model", "features.lags", "data.symbols", config_dir=OWN_CONFIGS)
    assert found == [("svr", 1, ["wti"]), ("svr", 2, ["wti"]), ("drift", 5, ["wti"])]
    assert len(expand(["study=mine", "features.lags=7"], OWN_CONFIGS).trials) == 3


def test_quickstart_has_twenty_trials_of_five_families_on_250_nasdaq_origins():
    trials = expand(["study=quickstart"]).trials
    assert len(trials) >= 20
    assert len({trial.model.class_path for trial in trials}) >= 5
    assert {(t.data.symbols, t.evaluation.origins) for t in trials} == {(("nasdaq",), 250)}


def test_auto_tuning_skips_what_the_user_fixed():
    grid = single_trial(["model=lightgbm", "tuning=auto", "model.num_leaves=4"]).tuning.grid
    assert list(grid) == ["n_estimators"]


def test_a_grid_can_be_written_as_a_mapping_and_reaches_only_its_model():
    trials = expand(["model=svr,drift", "tuning.grid={C:[1,2]}"]).trials
    assert [trial.tuning.grid for trial in trials] == [{"C": [1, 2]}, {}]


def test_interpolation_sees_overridden_values():
    trial = single_trial(
        ["model=svr", "evaluation.horizon=3", "features.lags=${evaluation.horizon}"]
    )
    assert trial.features.lags == 3


def test_a_month_or_year_covers_all_its_days():
    data = single_trial(["data.start=2012", "data.end=2012-02"]).data
    assert (data.start, data.end) == (datetime.date(2012, 1, 1), datetime.date(2012, 2, 29))


@pytest.mark.parametrize(
    "name", ["a (1).csv", "Históricos.csv", "CL=F.csv", "a,b.csv", "${x}", "007"]
)
def test_a_path_needs_no_second_quoting(name, tmp_path):
    (tmp_path / name).touch()
    data = single_trial([f"data.path={name}"]).data
    assert (data.source, data.path) == ("file", name)


@pytest.mark.parametrize(
    ("written", "symbols"),
    [("^GSPC", ("^GSPC",)), ("[^GSPC,CL=F]", ("^GSPC", "CL=F")), ("7203", ("7203",))],
)
def test_tickers_stay_text(written, symbols):
    assert single_trial([f"data.symbols={written}"]).data.symbols == symbols


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("evaluation.horizn=3", "evaluation.horizn. Did you mean evaluation.horizon"),
        ("+evaluation.horizn=3", "no setting evaluation.horizn"),
        ("horizon=3", "Did you mean evaluation.horizon"),
        ("modle=svr", "Did you mean model"),
        ("model=svm", "no model=svm. Did you mean svr"),
        ("model=svr model.c=1", "Did you mean model.C"),
        ("model=svr +model.cost=1", "no setting model.cost"),
        ("model=drift,ets model.C=1", "model.C for model=drift, ets"),
        ("model=svr model.C=-1", "model.C=-1 is not allowed"),
        ("model=svr model.C=nan", "model.C=nan is not allowed"),
        ("model=svr model.nu=1.5", "model.nu=1.5 is not allowed"),
        ("model=nu_svr model.epsilon=0.1", "exclude each other"),
        ("model=svr features.lags=0", "has no inputs"),
        ("model=svr features.indicators=[rsx]", "Did you mean rsi"),
        ("model=svr features.indicators=[macd_5]", "as macd_12_26"),
        ("model=svr tuning.grid.C=[1,-1]", "model.C=-1 is not allowed"),
        ("model=svr tuning.grid.C=1,2", r"as a list: tuning.grid.C=\["),
        ("model=svr tuning.grid.C=[1,2] model.C=3", "both set and tuned"),
        ("model.order=[1,0]", r"model.order=\[1,0\] is not allowed"),
        ("model.order=[1,0,-1]", r"model.order=\[1,0,-1\] is not allowed"),
        ("model.order=[1,0", "Close every bracket"),
        ("model.drift=true", "needs d = 1"),
        ("model._target_=nowhere.Model", "Cannot import model._target_"),
        ("evaluation.horizon=0", "evaluation.horizon=0 is not allowed"),
        ("evaluation.horizon=1.5", "evaluation.horizon=1.5 is not allowed"),
        ("evaluation.refit=true", "evaluation.refit=true is not allowed"),
        ("evaluation.origins=10,20", "same origins"),
        ("data.end=2010,2011", "same origins"),
        ("runner=local,inline", "cannot be swept"),
        ("data=file", "needs data.path"),
        ("data=sp500 data.path=x.csv", "only with data=file"),
        ("data.start=01/02/2020", "write a date as"),
        ("data.start=2020 data.end=2019", "is after"),
        ("seed=range(0,1000000000)", "has 1,000,000,000 trials, and more than 10,000"),
        ("seed=range(200) model=svr model.C=range(1,101)", "has 20,000 trials"),
        ("model=svr features.indicators=subsets(a,b,c,d,e,f,g,h,i,j,k,l,m,n,o,p)", "65,535 trials"),
        ("seed=range(3,3)", "no value"),
        ("seed=interval(0,1)", "no end of values"),
        ("seed=${nothing}", "nothing"),
        ("quickstart", "KEY=VALUE"),
    ],
)
def test_bad_settings_are_refused_by_name(overrides, message):
    with pytest.raises(ConfigError, match=message):
        list(map(effective, expand(overrides.split()).trials))


def test_one_trial_is_not_a_sweep():
    with pytest.raises(ConfigError, match="2 trials, not one"):
        single_trial(["model=svr", "model.C=1,2"])


def test_broken_yaml_is_refused_without_a_traceback(tmp_path):
    (tmp_path / "model").mkdir()
    (tmp_path / "model" / "broken.yaml").write_text("a: [1")
    with pytest.raises(ConfigError, match="model=broken"):
        expand(["model=broken"], tmp_path)


@pytest.mark.parametrize("path", sorted((ROOT / "conf").glob("*/*.yaml")), ids=lambda p: p.stem)
def test_every_config_file_composes(path):
    group = path.parent.name
    assert group in GROUPS
    needed = {"file": ["data.path=x"], "url": ["data.url=http://127.0.0.1/x"]}.get(
        path.stem, ["data.symbols=x"]
    )
    needed += ["seed=1,2"] * (group == "search")
    needed = [] if path.stem == "trading_rules" else needed  # whose symbols have weights
    of_panels = ("cross_section", "signal", "pooled", "variance", *position_models("portfolios"))
    if group != "study" and path.stem in of_panels:
        needed += ["panel=pooled"] * (group != "panel") + ["model=ridge"] * (group != "model")
    trials = expand([f"{group}={path.stem}", *needed]).trials
    assert all(effective(trial).model.name == trial.model.name for trial in trials)


def test_composing_works_inside_a_users_hydra_application(tmp_path):
    import hydra

    (tmp_path / "theirs.yaml").write_text("answer: 42")
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
        assert single_trial(["model=spy"], OWN_CONFIGS).model.name == "spy"
        assert hydra.compose("theirs").answer == 42
