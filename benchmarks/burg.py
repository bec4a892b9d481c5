"""Burg's AR(40) fit of 4,000 samples against statsmodels', on one core."""

import os
import time

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from statsmodels.regression.linear_model import burg as peer_burg

from spanwatch.vibration import ORDER, burg, peak_window
from spanwatch_sim.physics import Joint

ROUNDS = 7


def microseconds_each(fit, windows) -> float:
    started = time.process_time()
    for window in windows:
        fit(window, ORDER)
    return (time.process_time() - started) / len(windows) * 1e6


def main() -> None:
    windows = [peak_window(Joint(seed).record(day)) for seed in range(20) for day in range(10)]
    difference = max(np.abs(burg(one).coefficients + peer_burg(one, ORDER)[0]).max() for one in windows)
    rounds = [[microseconds_each(fit, windows) for fit in (burg, peer_burg)] for _ in range(ROUNDS)]
    ours, theirs = np.median(rounds, axis=0)
    print("| Fit | CPU time, µs |\n|---|--:|")
    print(f"| Spanwatch | {ours:.1f} |\n| statsmodels | {theirs:.0f} |")
    print(f"\n{theirs / ours:.1f} times as fast; coefficients differ by {difference:.0e} at most.")


if __name__ == "__main__":
    main()
