"""Whether the forecasts, scores and verdicts of every model of an earlier commit still hold.

The arguments are the commit (66e2c1b), and any models to limit it to. Each model runs on a series
of bars, and on a ragged panel both pooled and separately, and with a halt and a jump. The script
prints every column that differs, and exits with 1 if one is not among the known disagreements.
"""

import os
import pickle
import re
import subprocess
import sys
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

import outsample

TABLES = ("forecasts", "scores", "step_scores", "verdict")
RELATIVE = 1e-9
BRIEF = {"n_estimators": 10, "max_epochs": 2, "restarts": 2}
SHARED = ["evaluation.origins=60", "evaluation.refit=30"]
CASES = {
    "one series": ("bars", ["evaluation.horizon=3"]),
    "smoothed and tuned": ("bars", ["target.smooth=5", "tuning=auto", "tuning.folds=2"]),
    "pooled": ("panel", ["panel=pooled", "evaluation.horizon=2"]),
    "separate": ("panel", ["panel=separate", "evaluation.horizon=2"]),
    "halted and wild": ("spoiled", ["panel=pooled"]),
}
# Where 66e2c1b had a second implementation for panels, they now get the one of a single series.
# So every model has a sigma, which is checked, and is a share of the last price and not the next.
_OF_SIGMA = ("sigma", "qlike", "qlike_gain", "variance_mse", "volatility_p")
# The EWMA stands still in a halt, and a mean return counts a wild move as one series' does.
# A halted series is not ranked, which moves every score of that panel.
_OF_RIVALS = ("ewma_sigma", "mean_return", "universe_return")
KNOWN = {"separate": _OF_SIGMA, "halted and wild": (*_OF_SIGMA, *_OF_RIVALS)}
# The test allows for skewed and persistent gains, and clears few series over several dates.
_OF_THE_TEST = re.compile(
    r"(volatility_|price_)?((skilled_)?p|verdict)|detectable_skill|residual_rank_ic"
)


def backtests(folder: Path) -> dict[tuple[str, str], dict[str, pd.DataFrame] | str]:
    """Run in a process that imports one of the two releases. A refusal is kept as its text."""
    from outsample.config.sweep import single_trial

    models, data = pickle.loads((folder / "inputs").read_bytes())
    results = {}
    for model in models:
        for case, (name, settings) in CASES.items():
            try:
                words = [f"model={model}", *SHARED, *settings]
                for key, value in single_trial(words).flat().items():
                    if (leaf := key.rpartition(".")[2]) in BRIEF and type(value) is int:
                        words.append(f"{key}={BRIEF[leaf]}")
                result = outsample.backtest(data[name], words)
                results[case, model] = {table: getattr(result, table) for table in TABLES}
            except outsample.OutsampleError as error:
                results[case, model] = str(error)
    return results


def differing(before: pd.DataFrame, now: pd.DataFrame) -> list[str]:
    """Name the earlier table's columns that are gone or have other values. New ones are free."""
    if len(before) != len(now):
        return ["its length"]

    def is_same(name: str) -> bool:
        if before[name].dtype.kind != "f":
            return before[name].tolist() == now[name].tolist()
        return np.allclose(before[name], now[name], RELATIVE, 1e-13, equal_nan=True)

    return [name for name in before if name not in now or not is_same(name)]


def inputs() -> dict[str, pd.DataFrame]:
    from arch.data import sp500

    from simulated_panels import ragged_panel

    panel = ragged_panel(0, series=8, dates=330)
    spoiled = panel.pivot(index="date", columns="series", values="close")
    halted, wild = spoiled.columns[spoiled[200:].notna().sum().argsort()[-2:]]
    spoiled.loc[spoiled.index[280:300], halted] = spoiled[halted].iloc[279]
    spoiled.loc[spoiled.index[290:], wild] *= 3
    return {"bars": sp500.load().tail(500), "panel": panel, "spoiled": spoiled}


def main(folder: Path, commit: str = "66e2c1b", *models: str) -> int:
    from commands import earlier_release

    code = earlier_release(folder / "code", commit)
    paths = {"before": {"PYTHONPATH": str(code)}, "now": {}}
    models = models or sorted(path.stem for path in code.glob("outsample/conf/model/*.yaml"))
    (folder / "inputs").write_bytes(pickle.dumps((models, inputs())))
    runs = [
        subprocess.Popen([sys.executable, __file__, "--run", folder, name], env=os.environ | path)
        for name, path in paths.items()
    ]
    if sum(abs(run.wait()) for run in runs):
        return 2
    before, now = (pickle.loads((folder / name).read_bytes()) for name in paths)
    differences, compared = defaultdict(list), 0
    for (case, model), earlier in before.items():
        present = now[case, model]
        if isinstance(earlier, str) or isinstance(present, str):
            differences[case, "refusal", ""] += [model] if earlier != present else []
            continue
        compared += 1
        for table in TABLES:
            for column in differing(earlier[table], present[table]):
                differences[case, table, column].append(model)
    print(f"{compared} backtests of {len(models)} models, to a relative {RELATIVE:g}.")
    unknown = 0
    for (case, table, column), names in sorted(differences.items()):
        if names:
            is_known = column in KNOWN.get(case, ()) or bool(_OF_THE_TEST.fullmatch(column))
            is_known |= case == "halted and wild" and table != "forecasts"
            unknown += not is_known
            print(
                f"{'known' if is_known else 'DIFFERS'}: {case}, {table}.{column}: {' '.join(names)}"
            )
    return int(unknown > 0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["--run"]:
        Path(sys.argv[2], sys.argv[3]).write_bytes(pickle.dumps(backtests(Path(sys.argv[2]))))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            sys.exit(main(Path(scratch), *sys.argv[1:]))
