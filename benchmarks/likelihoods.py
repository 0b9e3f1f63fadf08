"""Our maximised likelihoods against those of statsmodels and arch, over 200 real windows."""

import numpy as np

from oracles import CASES, loglik_margins, real_windows


def main() -> None:
    windows = real_windows(200)
    print("| Model | Mean margin | Median | Worst | Within 0.01 or higher |\n|---|--:|--:|--:|--:|")
    for case in CASES:
        margins = loglik_margins(case, windows)
        figures = (f"{value:+.2g}" for value in (margins.mean(), np.median(margins), margins.min()))
        print(f"| {case} | {' | '.join(figures)} | {np.mean(margins > -0.01):.1%} |", flush=True)


if __name__ == "__main__":
    main()
