"""Where weights come from, which are refused, and what keeps them fixed."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import load_file, save

import outsample
from helpers import logged_runs, only_trial, walk
from hub import BOLT, CHRONOS_2, TIMESFM, pretrained, served_hub, weights_of
from outsample.backtesting.plan import plan_sweep
from outsample.config.plain import check_plain
from outsample.config.sweep import expand, single_trial
from outsample.live.champion import Champion
from outsample.models.effective import effective
from outsample.models.pretrained import base, weights
from outsample.runtime.servers import any_port
from processes import succeed

pytestmark = pytest.mark.xdist_group("pretrained")
FIRST, SECOND = "a" * 40, "b" * 40


@pytest.fixture
def files():
    return {
        name: (weights_of(BOLT) / name).read_bytes() for name in (weights.CONFIG, weights.WEIGHTS)
    }


@pytest.fixture
def retrained(files):
    tensors = load_file(weights_of(BOLT) / weights.WEIGHTS)
    tensors = {name: values * np.float32(1.05) for name, values in tensors.items()}
    return files | {weights.WEIGHTS: save(tensors, {"format": "pt"})}


@pytest.fixture
def use_hub(monkeypatch, tmp_path):
    """Points the real client at an address, with a cache of its own."""
    from huggingface_hub import constants

    def use(address):
        template = address + "/{repo_id}/resolve/{revision}/{filename}"
        monkeypatch.setattr(constants, "ENDPOINT", address)
        monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
        monkeypatch.setattr("huggingface_hub.utils._http.time.sleep", lambda _: None)
        weights._on_hub.cache_clear()

    yield use
    weights._on_hub.cache_clear()


def planned(*settings):
    walk(100).to_csv("prices.csv")
    return plan_sweep(expand(["data.path=prices.csv", "evaluation.origins=5", *settings])).jobs


def next_point(*settings):
    return outsample.forecast(walk(100), [*settings, "intervals.method=model"])["point"][0]


def in_folder(files):
    Path("mine").mkdir(exist_ok=True)
    for name, content in files.items():
        Path("mine", name).write_bytes(content)
    return ["model=chronos", "model.checkpoint=mine"]


def test_a_change_on_the_hub_moves_the_key_and_never_a_champion(files, retrained, use_hub):
    settings, commits = pretrained(BOLT), {FIRST: files}
    with served_hub(commits) as address:
        use_hub(address)
        before, point = planned(*settings)[0], next_point(*settings)
        commits[SECOND] = retrained
        use_hub(address)
        after = planned(*settings)[0]
        assert next_point(*settings) != pytest.approx(point, rel=1e-5)
        assert before.key != after.key
        stored = Champion.from_json(Champion("walk", "chronos", before.pinned).to_json()).settings
        assert effective(stored).model.arguments["revision"] == FIRST
        assert next_point(*settings, f"model.revision={FIRST}") == point
    # The known date is that of the known weights, and not of whatever now has their name.
    dates = [job.pinned.model.arguments["trained_until"] for job in (before, after)]
    assert dates == ["2024-11-26", None]
    use_hub(f"http://127.0.0.1:{any_port()}")
    assert planned(*settings)[0].key == after.key  # from the cache


def test_no_network_and_no_cache_says_what_to_do(use_hub):
    settings = pretrained(BOLT)
    use_hub(f"http://127.0.0.1:{any_port()}")
    with pytest.raises(outsample.OutsampleError, match=r"not in the cache.*hf download.*=FOLDER"):
        planned(*settings)


def test_what_the_hub_lacks_is_named(files, use_hub):
    pickled = {weights.CONFIG: files[weights.CONFIG], "pytorch_model.bin": b"never read"}
    with served_hub({FIRST: pickled}) as address:
        use_hub(address)
        with pytest.raises(outsample.OutsampleError, match="Only safetensors"):
            planned("model=chronos", "model.checkpoint=someone/pickled")
        with pytest.raises(outsample.OutsampleError, match=r"no model\.revision=v9"):
            planned("model=chronos", "model.revision=v9")


def test_a_folder_has_no_date_and_may_not_change(files, retrained):
    job = planned(*(settings := in_folder(files)))[0]
    assert next_point(*settings) == next_point(*pretrained(BOLT))
    assert job.pinned.model.arguments["trained_until"] is None
    assert job.pinned.model.arguments["checkpoint"] == str(Path("mine").resolve())
    assert planned(*in_folder(retrained))[0].key != job.key
    with pytest.raises(outsample.OutsampleError, match=r"are not those of model\.revision"):
        effective(job.pinned)


@pytest.mark.parametrize(
    "extra",
    [
        {"auto_map": {"AutoConfig": "mine.Config"}},
        {"_attn_implementation_internal": "someone/kernel"},
        {"transformers_weights": "other.bin"},
    ],
)
def test_a_config_that_names_code_is_refused(files, extra):
    config = json.dumps(json.loads(files[weights.CONFIG]) | extra).encode()
    with pytest.raises(outsample.OutsampleError, match=f"asks for code.*{next(iter(extra))}"):
        planned(*in_folder(files | {weights.CONFIG: config}))


def test_other_files_than_safetensors_are_refused(files):
    with pytest.raises(outsample.OutsampleError, match=r"has no model\.safetensors"):
        planned(*in_folder({weights.CONFIG: files[weights.CONFIG], "pytorch_model.bin": b""}))
    with pytest.raises(outsample.OutsampleError, match=r"adapter_config\.json"):
        planned(*in_folder(files | {"adapter_config.json": b"{}"}))


def test_damaged_weights_fail_with_their_name(files):
    settings = in_folder(files | {weights.WEIGHTS: files[weights.WEIGHTS][:1000]})
    with pytest.warns(UserWarning, match="cannot load .*mine"):
        next_point(*settings)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("model.checkpoint=chronos-bolt-tiny", f"Did you mean {BOLT}"),
        (f"model.checkpoint={TIMESFM}", "is not Chronos-Bolt"),
        ("model=timesfm", "is not TimesFM"),
        ("model.context=3000", "takes 2,048"),
        ("model.trained_until=soon", "write a date"),
        ("features.indicators=[rsi]", "changes nothing"),
        ("panel=pooled", "Use panel=separate"),
        (f"tuning.grid.revision=[main,{FIRST}]", "Sweep model.revision"),
    ],
)
def test_bad_settings_are_refused(words, message):
    with pytest.raises(outsample.OutsampleError, match=message):
        planned(*pretrained(BOLT), words)


def test_trials_are_labelled_by_their_checkpoints_alone():
    weights_of(CHRONOS_2)
    jobs = planned(*pretrained(BOLT), f"model.checkpoint={BOLT},{CHRONOS_2}")
    assert [job.label for job in jobs[:2]] == [f"chronos checkpoint={n}" for n in (BOLT, CHRONOS_2)]


@pytest.mark.parametrize(
    "words",
    [
        "model=chronos model.checkpoint=someone/chronos",
        f"model=chronos model.checkpoint={BOLT},/some/folder",
        "model=chronos model.revision=refs/pr/1",
        "model=timesfm tuning.grid.checkpoint=[someone/else]",
        "model=ensemble model.members=[drift,chronos] model.members.chronos.checkpoint=a/b",
        "model=ensemble model.members=[{name:chronos,checkpoint:a/b}]",
    ],
)
def test_a_deployment_takes_only_the_known_checkpoints(words):
    check_plain(["model=chronos,timesfm"])
    check_plain(["model=chronos", f"model.checkpoint={BOLT}"])
    with pytest.raises(outsample.OutsampleError, match="is refused"):
        check_plain(words.split())


def test_without_the_extra_the_install_command_is_named(monkeypatch):
    monkeypatch.setattr(base, "find_spec", lambda name: name == "torch" and find_spec(name))
    for model in ("chronos", "timesfm"):
        with pytest.raises(outsample.OutsampleError, match=r"pip install 'outsample\[pretrained]'"):
            effective(single_trial([f"model={model}"]))


def test_other_models_import_none_of_the_extra():
    code = (
        "import sys, outsample, outsample.cli.sweeping, outsample.models.pretrained\n"
        "from arch.data import sp500\n"
        "outsample.backtest(sp500.load(), ['model=drift'])\n"
        "print({'torch', 'chronos', 'timesfm', 'huggingface_hub', 'sktime'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_from_a_run_to_a_night():
    prices, settings = walk(101), pretrained(BOLT, "data.path=prices.csv", "evaluation.origins=30")
    prices[:-1].to_csv("prices.csv")
    assert "a loss stands either way" in succeed(
        "run", *settings, "runner.workers=1", "runner=inline"
    )
    run = only_trial(logged_runs(Path.cwd())[1])
    assert run.data.params["model.revision"] == weights_of(BOLT).name
    assert (run.data.params["model.trained_until"], run.data.metrics["seen_origins"]) == (
        "2024-11-26",
        30,
    )
    succeed("promote", run.info.run_id)
    (requirements,) = Path("mlruns").rglob("requirements.txt")
    assert "chronos-forecasting==" in requirements.read_text()
    (stored,) = Path("mlruns").rglob("champion.json")
    assert weights_of(BOLT).name in stored.read_text()
    succeed("nightly", "--once", "--stale-days", "99999", "runner=inline")
    with closing(sqlite3.connect(".outsample/ledger.db")) as ledger:
        ((issued,),) = ledger.execute("SELECT point FROM forecasts")
    tested = outsample.backtest(prices, pretrained(BOLT, "evaluation.origins=30")).forecasts
    assert issued == pytest.approx(tested["point"][29], rel=1e-5)
