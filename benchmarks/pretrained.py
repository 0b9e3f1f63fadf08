"""A backtest of Chronos-Bolt on 1,000 origins, beside the library's bare calls on the same rows.

The weights are loaded before any clock starts. The argument is the number of turns (3).
"""

import statistics
import sys
import time

import numpy as np
import torch
from arch.data import sp500
from chronos import BaseChronosPipeline

import outsample

CHECKPOINT, ORIGINS, CONTEXT, BATCH = "amazon/chronos-bolt-tiny", 1000, 512, 128


def main(turns: str = "3") -> None:
    torch.set_num_threads(1)
    closes = sp500.load()["Adj Close"]
    windows = np.lib.stride_tricks.sliding_window_view(closes.to_numpy()[:-1], CONTEXT)[-ORIGINS:]
    contexts = torch.tensor(windows, dtype=torch.float32)
    pipeline = BaseChronosPipeline.from_pretrained(CHECKPOINT, device_map="cpu")

    def bare(size: int) -> np.ndarray:
        batches = contexts.split(size)
        return torch.cat([pipeline.predict_quantiles(batch, 1)[1] for batch in batches]).numpy()

    def backtest(origins: int = ORIGINS) -> np.ndarray:
        settings = ["model=chronos", f"model.checkpoint={CHECKPOINT}", "model.device=cpu"]
        result = outsample.backtest(closes, [*settings, f"evaluation.origins={origins}"])
        return result.forecasts["point"].to_numpy()[:origins]

    backtest(30)
    sides = {
        "`backtest`, with its intervals and scores": backtest,
        f"the library, in batches of {BATCH}": lambda: bare(BATCH),
        "the library, one origin at a time": lambda: bare(1),
    }
    times, points = {name: [] for name in sides}, []
    for _ in range(int(turns)):
        for name, side in sides.items():
            started = time.perf_counter()
            points.append(side().ravel())
            times[name].append(time.perf_counter() - started)
    seconds = {name: statistics.median(own) for name, own in times.items()}
    print("| Side | Time | `backtest` ÷ it |\n|---|--:|--:|")
    for name, own in seconds.items():
        print(f"| {name} | {own:.3g} s | {next(iter(seconds.values())) / own:.2f} |")
    print(f"\nThe medians differ by at most {np.abs(np.array(points) / points[0] - 1).max():.1e}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
