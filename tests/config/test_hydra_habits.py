"""What a Hydra user types out of habit works, or is refused with the right advice."""

import ast
from pathlib import Path

import pytest
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.types import RunMode
from hypothesis import given
from hypothesis import strategies as st
from omegaconf import OmegaConf

import outsample
from helpers import OWN_CONFIGS, ROOT, bars, walk
from outsample.config.repeat import overrides_for, written
from outsample.config.resolve import amended
from outsample.config.settings import as_yaml
from outsample.config.sweep import expand, single_trial
from outsample.errors import ConfigError
from outsample.models.effective import effective
from outsample.web import form, work
from outsample.web.shelf import Item

SNAPSHOT = "data.snapshot=s" + "0" * 20
AWKWARD = ["${seed}", "${oc.env:HOME}", r"a\${seed}", "???", "a,b", "range(1,3)", "'a\"", "a\\"]


def values(overrides, key):
    return [trial.flat().get(key) for trial in expand(overrides.split(), OWN_CONFIGS).trials]


@pytest.mark.parametrize(
    ("overrides", "variable", "key", "expected"),
    [
        ("seed=${oc.env:X}", "7", "seed", [7]),
        ("++seed=1${oc.env:X}", "7", "seed", [17]),
        ("model=svr model.C=${oc.env:X}", "1e-2", "model.C", [0.01]),
        ("target.percent=${oc.env:X}", "true", "target.percent", [True]),
        ("evaluation=rolling evaluation.window=${oc.env:X}", "null", "evaluation.window", [None]),
        ("model.order=${oc.env:X}", "[2, 0, 1]", "model.order", [[2, 0, 1]]),
        ("model.order=[${oc.env:X},0,0]", "3", "model.order", [[3, 0, 0]]),
        ("model=${oc.env:X},drift", "svr", "model", ["svr", "drift"]),
        ("model=glob(${oc.env:X})", "nu_*", "model", ["nu_svc", "nu_svr"]),
        ("study=${oc.env:X} model=ets", "mine", "data.symbols", [["vix"]]),
        ("model=zhang model.learner=${oc.env:X}", "svr", "model.learner", ["svr"]),
        ("seed=range(1,${oc.env:X})", "3", "seed", [1, 2]),
        ("seed=${oc.env:X},${oc.env:UNSET,5}", "3", "seed", [3, 5]),
        ("seed=${oc.env:UNSET,${oc.env:X}}", "3", "seed", [3]),
        ("seed=${oc.env:UNSET,${evaluation.refit}}", "", "seed", [21]),
        ("seed='${oc.decode:${oc.env:X}}'", "3", "seed", [3]),
        ("features.lags=${oc.env:UNSET,[1,5]}", "", "features.lags", [[1, 5]]),
        ("features.lags=subsets(${oc.env:X})", "[1,2]", "features.lags", [[1], [2], [1, 2]]),
        ("features.indicators=[rsi_${oc.env:X}]", "7", "features.indicators", [["rsi_7"]]),
        ("runner=${oc.env:X}", "inline", "runner.kind", ["inline"]),
        ("runner.workers=${oc.env:X}", "3", "runner.workers", [3]),
        ("runner.address=${oc.env:UNSET,null}", "", "runner.address", [None]),
        ("model=svr tuning.grid.C=${oc.env:X}", "[1,2.5]", "tuning.grid.C", [[1, 2.5]]),
        ("model=svr tuning.grid=${oc.env:X}", "{C:[1,2]}", "tuning.grid.C", [[1, 2]]),
        ("data.path=${oc.env:X}/a(1).csv", "my data", "data.path", ["my data/a(1).csv"]),
        ("data.url=${oc.env:X}/a,b", "http://127.0.0.1", "data.url", ["http://127.0.0.1/a,b"]),
        ("++data.url=http://127.0.0.1?a=${oc.env:X}", "1", "data.url", ["http://127.0.0.1?a=1"]),
        ("data.symbols=${oc.env:X}", "[^GSPC,CL=F]", "data.symbols", [["^GSPC", "CL=F"]]),
        ("data.symbols=[^DJI,${oc.env:X}]", "1e3", "data.symbols", [["^DJI", "1e3"]]),
        ("data.columns.close=${oc.env:X}", "4", "data.columns.close", [4]),
        ("experiment=${oc.env:X}", "1.50", "experiment", ["1.50"]),
        ("experiment=${oc.env:UNSET,'a,b'}", "", "experiment", ["a,b"]),
        (r"experiment=\${oc.env:X}", "a", "experiment", ["${oc.env:X}"]),
        ("model=spy +model.code='${oc.env:X}'", "12", "model.code", ["12"]),
    ],
)
def test_a_variable_works_in_any_override(overrides, variable, key, expected, monkeypatch):
    monkeypatch.setenv("X", variable)
    assert values(overrides, key) == expected


@pytest.mark.parametrize("key", ["seed", "model", "data.path", "data.url", "tuning.grid.C"])
def test_an_unset_variable_is_named(key):
    with pytest.raises(ConfigError, match=f"{key} needs the environment variable UNSET"):
        expand([key + "=${oc.env:UNSET}"])


@pytest.mark.parametrize("text", [*AWKWARD, "[a],[b]"])
def test_a_variables_value_is_read_once(text, monkeypatch):
    monkeypatch.setenv("X", text)
    trial = single_trial(
        ["data.path=${oc.env:X}", "data.symbols=${oc.env:X}", "experiment=${oc.env:X}${seed}"]
    )
    assert (trial.data.path, trial.data.symbols, trial.experiment) == (text, (text,), text + "0")


def test_a_variable_makes_no_sweep_and_hides_no_interpolation_in_a_list(monkeypatch):
    monkeypatch.setenv("X", "svr,drift")
    with pytest.raises(ConfigError, match="no model=svr,drift"):
        expand(["model=${oc.env:X}"])
    monkeypatch.setenv("X", "[a,${seed}]")
    assert single_trial(["data.symbols=${oc.env:X}"]).data.symbols == ("a", "${seed}")


@pytest.mark.parametrize("name", ["${oc.env:HOME}.csv", r"a\${x}.csv", "${.csv"])
def test_a_file_named_like_an_interpolation_is_read_and_stays_so_when_amended(name, monkeypatch):
    bars(60).to_csv(name)
    monkeypatch.setenv("X", "4")
    trial = amended(single_trial([f"data.path={name}"]), ["evaluation.horizon=${oc.env:X}"])
    assert (trial.data.path, trial.evaluation.horizon) == (name, 4)
    assert len(outsample.read_prices(trial.data.path)) == 60


@given(st.lists(st.sampled_from([*"$\\{}'\",a ?", *AWKWARD]), min_size=1).map("".join))
def test_any_name_is_written_so_that_it_is_read_back(name):
    assert single_trial([f"data.symbols={written([name])}"]).data.symbols == (name,)


@pytest.mark.parametrize(
    "overrides",
    [
        "experiment=${oc.env:X} data.symbols=${oc.env:X} seed=${oc.env:UNSET,3}",
        "model=nu_svr ~model.nu",
        "model=zhang ~model.learner ~model.base.order",
        "model=ensemble ~model.members.ets",
    ],
)
def test_the_repeat_command_needs_no_variable_and_drops_what_was_dropped(overrides, monkeypatch):
    monkeypatch.setenv("X", r"a\${seed}")
    trial = single_trial([SNAPSHOT, *overrides.split()])
    monkeypatch.delenv("X")
    assert single_trial(overrides_for(trial, None)) == trial


def test_a_key_from_the_environment_is_hidden_like_a_typed_one(monkeypatch):
    monkeypatch.setenv("X", "hunter2")
    sweep = expand(["data.url=http://me:${oc.env:X}@127.0.0.1/a.csv?apikey=${oc.env:X}"])
    (trial,) = sweep.trials
    assert trial.data.url.count("hunter2") == 2
    assert "hunter2" not in repr([trial.flat(), as_yaml(trial), sweep.overrides])
    for key in ("hunter2", "${oc.env:X}"):
        for start in ("data.url=ftp", "seed=http"):
            with pytest.raises(ConfigError) as refusal:
                expand([f"{start}://127.0.0.1/a?token={key}&b=1"])
            assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("field", form.FILE_FIELDS)
def test_a_field_on_reading_a_file_is_refused_or_stays_as_it_is_typed(field):
    typed = "${oc.env:HOME}"
    try:
        outcome = repr(form.parse_reading(form.DEFAULTS | {field: typed}))
    except form.Problems as problems:
        outcome = problems.messages[field]
    assert typed in outcome


@pytest.mark.parametrize(
    "field", sorted(form.DEFAULTS.keys() - {"series", "ticker", *form.FILE_FIELDS})
)
def test_no_field_of_the_web_form_is_interpolated(field):
    texts = form.DEFAULTS | {field: "${oc.env:UNSET," + form.DEFAULTS[field] + "}"}
    of_garch = dict.fromkeys(["variance", "distribution"], "arma_garch")
    model = {"trend": "ets", "form": "har", **of_garch}.get(field)
    with pytest.raises(form.Problems, match=field):
        form.parse(
            "analyze" if field == "differences" else "fit",
            texts | {"model": model or texts["model"]},
        )
    with pytest.raises(form.Problems):
        form.parse_ticker("${oc.env:HOME}")


def test_an_uploaded_series_keeps_a_name_that_looks_like_an_interpolation():
    name = "${oc.env:HOME}"
    (item,), _ = work.store_upload(bars(60).to_csv().encode(), f"{name}.csv")
    assert item == Item(item.snapshot, name)
    assert item.data().symbols == single_trial(item.overrides()).data.symbols == (name,)
    result = outsample.backtest(walk(name=name), ["model=drift", "evaluation.origins=5"])
    assert set(result.forecasts["series"]) == {name}


@pytest.mark.parametrize(
    ("overrides", "key", "expected"),
    [
        ("~evaluation.refit", "evaluation.refit", [21]),
        ("evaluation=holdout ~evaluation.refit=0", "evaluation.refit", [21]),
        ("seed=1,2 ~seed", "seed", [0]),
        ("data=vix ~data.kind", "data.kind", [None]),
        ("data=vix ~data.symbols", "data.symbols", [[]]),
        ("trading.cost=1 ~trading", "trading.cost", [5]),
        ("study=mine model=ets ~target.transform", "target.transform", ["log"]),
        ("study=mine model=svr ~features.lags", "features.lags", [5]),
        ("study=quickstart model=drift ~evaluation.window", "evaluation.window", [None]),
        ("study=quickstart model=ets ~model.trend", "model.trend", [None]),
        ("study=paulig model=ets ~data.tickers.DAX", "data.tickers.DAX", [None, None]),
        ("study=okkels_1 model=narx ~target.smooth", "target.smooth", [None]),
        ("target=smoothed ~target", "target.smooth", [None]),
        ("tuning=oob ~tuning=oob", "tuning.method", ["cv"]),
        ("study=mine ~study", "model", ["arima"]),
        ("model=least_squares ~model.alpha", "model.alpha", [None]),
        ("model=spy +model.extra=1,2 ~model.extra", "model.extra", [None]),
        ("model=zhang ~model.learner", "model.learner", [None]),
        ("model=zhang ~model.base", "model.base", ["arima"]),
        ("model=svr tuning.grid.C=[1,2] ~tuning.grid.C", "tuning.grid.C", [None]),
        ("model=svr tuning=auto ~tuning.grid.C", "tuning.grid.C", [None]),
        ("model=svr tuning=auto tuning.grid.nu=[0.5] ~tuning.grid", "tuning.grid.C", [None]),
        ("model=svr tuning.grid.C=[1,2] ~model.C", "tuning.grid.C", [[1, 2]]),
        ("~target.deflator.delay", "target.deflator", [None]),
        ("+seed=3", "seed", [3]),
        ("+model=svr ++model.C=2", "model.C", [2]),
        ("model@_global_=svr", "model", ["svr"]),
    ],
)
def test_a_key_can_be_dropped_or_added(overrides, key, expected):
    assert values(overrides, key) == expected


def test_a_whole_study_runs_without_one_of_its_axes():
    trials = expand(["study=quickstart", "~model.C", "~evaluation.window"]).trials
    assert len(list(map(effective, trials))) == 16


def test_stored_settings_go_back_to_their_defaults():
    stored = single_trial(["model=spy", "data.start=2010", "seed=4"], OWN_CONFIGS)
    settings = amended(stored, ["~data.start", "~seed"])
    assert (settings.data.start, settings.seed, settings.model) == (None, 0, stored.model)


@pytest.mark.parametrize(
    ("overrides", "advice"),
    [
        ("~model", "every run needs its model. Choose another with model=NAME"),
        ("~data.source", "Choose another with data=NAME"),
        ("~runner=local", "Choose another with runner=NAME"),
        ("~", "KEY=VALUE"),
        ("+=3", "KEY=VALUE"),
        ("model=${experiment}", "chosen before the settings are known"),
        ("~evaluation.horizn", "Did you mean evaluation.horizon"),
        ("~model.ordr", "Did you mean model.order"),
        ("~seed=3", "does not match seed=0"),
        ("~seed=1,2", "the values that should stay"),
        ("study=quickstart ~model.C=10", "does not match model.C=0.1,1,10"),
        ("features=technical ~features.indicators=rsi", "set features.indicators to what should"),
        ("~tuning=auto", "tuning=auto is not in use"),
        ("+colour=red", r"only a model's argument: \+model.NAME"),
        ("++evaluation.colour=red", "only a model's argument"),
        ("hydra.run.dir=out/${now:%H}", "OUTSAMPLE_HOME"),
        ("+hydra.job.chdir=true", "no folder per run"),
        ("hydra/launcher=joblib", "runner.workers"),
        ("hydra/sweeper=optuna", "search=tpe"),
        ("hydra.searchpath=[a]", "--config-dir"),
        ("model@model.base=ets", "as model.base=NAME"),
        ("+data@other=vix", "features.exogenous"),
        ("model/base=ets", "has dots: model.base"),
    ],
)
def test_a_refusal_says_what_to_do(overrides, advice):
    with pytest.raises(ConfigError, match=advice):
        expand(overrides.split())


def test_a_study_may_choose_among_hydras_own_groups(tmp_path):
    (tmp_path / "study").mkdir()
    text = "# @package _global_\ndefaults: [{override /hydra/job_logging: disabled}]\nseed: 3"
    (tmp_path / "study" / "quiet.yaml").write_text(text, encoding="utf-8")
    assert single_trial(["study=quiet"], tmp_path).seed == 3


def test_only_these_are_imported_from_hydras_internals():
    found = set()
    for path in (path for top in ("src", "flows") for path in (ROOT / top).rglob("*.py")):
        if "hydra" not in (source := path.read_text(encoding="utf-8")):
            continue
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                found |= {module + alias.name for alias in node.names}
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                found.add(node.value)  # as given to import_module
    assert {name for name in found if name.startswith("hydra._")} == {
        "hydra._internal.core_plugins.file_config_source.FileConfigSource",
        "hydra._internal.sources_registry.SourcesRegistry",
        "hydra._internal.config_loader_impl.ConfigLoaderImpl",
        "hydra._internal.utils.create_config_search_path",
    }


def test_hydras_internal_loader_does_what_we_rely_on(tmp_path):
    files = {
        "ours/config.yaml": "defaults: [{shape: round}, {extra: one}, _self_]\nsize: ${nowhere}",
        "ours/shape/round.yaml": "owner: ours",
        "ours/shape/flat.yaml": "owner: ours",
        "ours/extra/one.yaml": "a: 1",
        "theirs/shape/flat.yaml": "owner: theirs",
    }
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")
    search_path = create_config_search_path(f"file://{tmp_path / 'ours'}")
    search_path.prepend("user", f"file://{tmp_path / 'theirs'}")
    loader = ConfigLoaderImpl(config_search_path=search_path)
    assert loader.get_group_options("shape") == ["flat", "round"]
    overrides = ["shape='flat'", "extra=[]", "hydra/job_logging=[]"]
    config = loader.load_configuration("config", overrides, RunMode.RUN, False)
    tree = OmegaConf.to_container(config)
    assert tree.pop("hydra")["runtime"]["choices"]["shape"] == "flat"
    assert tree == {"shape": {"owner": "theirs"}, "size": "${nowhere}"}
