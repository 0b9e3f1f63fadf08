import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from helpers import walk
from processes import cli, succeed


def test_help_loads_no_heavy_package():
    script = (
        "import sys; from outsample.cli.main import main; main([])\n"
        "assert not {'numpy', 'pydantic', 'hydra', 'rich', 'prefect', 'mlflow'} & set(sys.modules)"
    )
    assert "sweep" in subprocess.check_output([sys.executable, "-c", script], text=True)


@pytest.mark.parametrize(
    ("module", "spared"),
    [
        ("cli.sweep", {"numpy", "pydantic", "hydra"}),  # before Prefect's server can start
        ("pipeline.parts", {"hydra", "prefect", "mlflow", "matplotlib"}),  # in every worker
    ],
)
def test_what_a_sweep_waits_for_imports_little(module, spared):
    script = f"import sys, outsample.{module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not spared & set(loaded)


def test_cfg_prints_each_trials_config_and_runs_nothing(tmp_path):
    done = cli("run", "model=svr", "-m", "model.C=2,3", "--cfg", cwd=tmp_path)
    assert [config["model"]["C"] for config in yaml.safe_load_all(done.stdout)] == [2, 3]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("flags", ["--cfg job", "--cfg=job --resolve", "-c all"])
def test_hydras_spellings_of_cfg_print_the_same(flags):
    expected = succeed("run", "model=svr", "~model.C", "--cfg")
    assert succeed("run", *flags.split(), "model=svr", "~model.C") == expected


def test_a_single_run_in_a_used_workspace_loads_no_framework_and_prints_before_it_draws():
    succeed("run", "model=drift")
    script = """
import sys
from outsample.cli.main import main
def announce(event, given):
    if (event, *given[:1]) == ("import", "matplotlib"):
        print("DRAW")
sys.addaudithook(announce)
main(["run", "model=no_change"])
assert not {"prefect", "mlflow", "statsmodels", "arch"} & set(sys.modules)
"""
    out = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert out.index("no_change") < out.index("the random walk") < out.index("DRAW")
    assert not Path(".outsample/prefect").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run evaluation.horizn=2", "evaluation.horizn"),
        ("run model=svr model.C=1,2", "outsample sweep"),
        ("sweep model=svr model.C=1,-1", "model.C=-1"),
        ("sweep data=vix evaluation.window=100,5000", "vix has 1,259 rows"),
        ("run data.path=oil.csv", "oil is -3 on 2015-03-02"),
        ("run data.path=absent.csv", "absent.csv"),
        ("run --config-dir absent", "absent does not exist"),
    ],
)
def test_a_refusal_is_one_line_and_comes_before_any_work(words, message, tmp_path):
    oil = walk(name="close")
    oil["2015-03-02"] = -3
    oil.to_csv(tmp_path / "oil.csv")
    done = cli(*words.split(), cwd=tmp_path)
    assert done.returncode == 2
    assert message in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["oil.csv"]


@pytest.mark.parametrize("version", ["99", "garbage"])
def test_a_workspace_of_another_format_is_left_alone(version, tmp_path):
    (tmp_path / ".outsample").mkdir()
    (tmp_path / ".outsample" / "format").write_text(version)
    done = cli("run", "model=drift", cwd=tmp_path)
    assert done.returncode == 2
    assert f"has format '{version}'" in done.stderr
    assert not (tmp_path / "mlruns").exists()
