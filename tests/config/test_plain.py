"""Overrides from the Prefect UI may choose settings, and may not name code."""

import sys
from pathlib import Path

import pytest

from outsample.config.groups import load_groups
from outsample.config.plain import check_plain
from outsample.errors import ConfigError


@pytest.mark.parametrize(
    "overrides",
    [
        "",
        "study=quickstart runner=inline ~evaluation.window",
        "model=zhang model.base=arima,ets model.learner=svr tuning.grid.learner.C=[0.1,1]",
        "model=ensemble model.members=[{name:svr,C:2},ets]",
        "model=svr features.indicators=subsets(mom,rsi_7) model.C=interval(0.1,10) search=tpe",
        "data.path=my_target_prices.csv experiment=a-b runner=dask runner.address=null",
    ],
)
def test_studies_and_plain_settings_pass(overrides):
    check_plain(overrides.split())


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ("model._target_=marker.Model", "_target_"),
        ("+model._target_=marker.Model", "_target_"),
        ("++model._target_='marker.Model',marker.Other", "_target_"),
        ("model._target_=marker.Model ~model._target_", "_target_"),
        ("model={_target_:marker.Model}", "_target_"),
        ("model=svr,{_target_:marker.Model}", "_target_"),
        ("+model.inner={a:[{_target_:marker.Model}]}", "_target_"),
        ("+model.inner=[{\\\t_target_:marker.Model}]", "_target_"),
        ("model={'_target_':marker.Model}", "Cannot read"),
        ("model=zhang model.base={name:ets,_target_:marker.Model}", "_target_"),
        ("model=zhang model.learner._target_=marker.Model", "_target_"),
        ("model=ensemble model.members=subsets(ets,{name:svr,_target_:marker.Model})", "_target_"),
        ("tuning.grid._target_=[marker.Model]", "_target_"),
        ("model=zhang tuning.grid.base=[{name:a,_target_:marker.Model}]", "_target_"),
        ("model=zhang tuning.grid={base._target_:[marker.Model]}", "_target_"),
        ("+model._partial_=true", "_partial_"),
        ("+model._args_=[1]", "_args_"),
        ("model=../model/svr", "There is no model="),
        ("+sweep=[[a]]", "no setting sweep"),
        ("+parts=[order]", "no setting parts"),
        ("hydra.searchpath=[pkg://marker]", "has no effect"),
        ("--config-dir .", "flag"),
        ("--config-dir=.", "flag"),
        ("-m", "flag"),
        ("seed=${oc.env:UNSET}", "interpolation"),
        ("experiment='${seed}'", "interpolation"),
        (r"experiment=$\{oc.env\:HOME\}", "interpolation"),
        ("data.url=http://127.0.0.1/${oc.env:HOME}", "interpolation"),
        ("seed=???", "interpolation"),
        ("features.indicators=marker.line", "names a module"),
        ("features.indicators=[rsi],['marker:a.line']", "names a module"),
        ("features={indicators:[marker.line]}", "names a module"),
        ("search=tpe features.indicators=rsi,marker.line", "names a module"),
        ("runner=dask runner.address=tcp://127.0.0.1:1", "Dask scheduler"),
        ("runner={kind:dask,address:'127.0.0.1:1'}", "Dask scheduler"),
        ("seed=" + "[" * 1500 + "]" * 1500, "nested too deeply"),
    ],
    ids=lambda text: text[:60],
)
def test_what_names_code_is_refused_before_anything_is_imported(overrides, reason, monkeypatch):
    Path("marker.py").touch()
    monkeypatch.syspath_prepend(Path.cwd())
    with pytest.raises(ConfigError, match=reason):
        check_plain(overrides.split(" "))
    assert "marker" not in sys.modules


@pytest.mark.parametrize("overrides", ["model=svr", [{"model": "svr"}], [None]])
def test_only_a_list_of_texts_is_taken(overrides):
    with pytest.raises(ConfigError, match="list of texts"):
        check_plain(overrides)


def test_no_built_in_model_takes_an_argument_that_it_does_not_declare():
    """LightGBM and scikit-learn have arguments that name files and callables."""
    from pkgutil import resolve_name

    groups = load_groups()
    for name in groups.options("model"):
        model = resolve_name(groups.compose({"model": name})["model"]["_target_"])
        assert model.model_config["extra"] == "forbid"
