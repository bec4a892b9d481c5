"""The firmware's Burg beside the float lattice, in accuracy and speed; the cost of a day; flash wear."""

import json
import sys
import time
from array import array
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

from spanwatch import vibration  # noqa: E402
from spanwatch_node import burg  # noqa: E402
from spanwatch_sim.nodes import open_node, run_micropython  # noqa: E402
from spanwatch_sim.nodes.runtimes import compiled_products  # noqa: E402
from spanwatch_sim.physics import Joint  # noqa: E402
from spanwatch_wire import exact  # noqa: E402
from tests.support.board import mount_options  # noqa: E402
from tests.support.board_arithmetic import BoardArithmetic  # noqa: E402
from tests.support.node import KEY, transient  # noqa: E402

G_PER_COUNT = 40 / 2**19
TRANSIENTS = 270
DAYS = 60
TIMED_FITS = """
import random, time
from array import array
from spanwatch_node import burg

def lattice(counts):
    mean = sum(counts) / len(counts)
    f = array("f", counts)
    for n in range(len(f)):
        f[n] -= mean
    b = f[:]
    for m in range(1, 41):
        plus = minus = 0.0
        for start in range(m, len(f), 64):
            p = q = 0.0
            for n in range(start, min(start + 64, len(f))):
                x, y = f[n], b[n - m]
                s, d = x + y, x - y
                p += s * s
                q += d * d
            plus += p
            minus += q
        k = (minus - plus) / (plus + minus)
        for n in range(m, len(f)):
            x, y = f[n], b[n - m]
            f[n], b[n - m] = x + k * y, y + k * x

counts = array("i", range(4000))
for n in range(4000):
    counts[n] = random.getrandbits(16)
for fit in (lambda: burg.sums(counts, 40).fit(), lambda: lattice(counts)):
    times = []
    for _ in range(5):
        began = time.ticks_us()
        fit()
        times.append(time.ticks_diff(time.ticks_us(), began))
    print(min(times) / 1000)
"""


def in_order(terms: np.ndarray) -> np.float32:
    return np.cumsum(terms, dtype=np.float32)[-1]


def in_blocks(terms: np.ndarray) -> np.float32:
    return in_order(np.cumsum(np.pad(terms, (0, -len(terms) % 64)).reshape(-1, 64), axis=1)[:, -1])


def lattice_aic(samples_g: np.ndarray, blocked: bool) -> float:
    """Burg's lattice in 32-bit floats: the textbook form, or sums and differences in blocks of 64."""
    f = b = (samples_g - samples_g.mean()).astype(np.float32)
    variance = in_blocks(f * f) / len(f)
    for _ in range(40):
        f, b = f[1:], b[:-1]
        if blocked:
            plus, minus = in_blocks((f + b) ** 2), in_blocks((f - b) ** 2)
            k = (minus - plus) / (plus + minus)
            variance *= 4 * plus * minus / (plus + minus) ** 2
        else:
            k = -2 * in_order(f * b) / in_order(f * f + b * b)
            variance *= 1 - k * k
        f, b = f + k * b, b + k * f
    return vibration.aic(float(variance), len(samples_g))


def compare_fits() -> None:
    board = BoardArithmetic()
    on_board, errors = board.load(burg, exact=board.load(exact)), []
    for seed in range(TRANSIENTS):
        counts = np.rint(vibration.peak_window(transient(seed)) / G_PER_COUNT)
        sums = on_board.sums(array("i", counts.astype(int).tolist()), 40, compiled_products)
        ours = sums.fit().aic(4000, G_PER_COUNT)
        found = [ours, *(lattice_aic(counts * G_PER_COUNT, blocked) for blocked in (True, False))]
        errors.append(np.abs(np.subtract(found, vibration.burg(counts * G_PER_COUNT).aic)))
    times_ms = [f"{float(line):.0f}" for line in run_micropython(TIMED_FITS).split()] + ["-"]
    print(f"| Burg in 32-bit floats | Largest AIC error in {TRANSIENTS} | MicroPython, ms |\n|---|--:|--:|")
    names = ("firmware: integer sums", "lattice, in blocks of 64", "lattice, textbook")
    for name, error, time_ms in zip(names, np.max(errors, axis=0), times_ms, strict=True):
        print(f"| {name} | {error:.2f} | {time_ms} |")


def time_days() -> None:
    recordings = [Joint(0).record(day) for day in range(DAYS)]
    print("\n| Simulated node | ms for a 3 s day |\n|---|--:|")
    for runtime, compiled in (("micropython", False), ("cpython", False), ("cpython", True)):
        with open_node(1, KEY, runtime, compiled=compiled) as node:
            began_s = time.perf_counter()
            for day, samples_g in enumerate(recordings):
                node.record_day(samples_g, 15, day * 86400)
            day_ms = 1000 * (time.perf_counter() - began_s) / DAYS
            print(f"| {node.runtime}{', sums by NumPy' * compiled} | {day_ms:.0f} |")


def wear() -> None:
    script = "import sys; sys.path.append('.')\nfrom power_cut_script import *\n"
    script += f"REMOUNT.update({mount_options()})\nwear(512, 365)"
    erases = json.loads(run_micropython(script, 8000, ROOT / "tests" / "node"))
    print("\n| A year on a 2 MB littlefs volume | Erases |\n|---|--:|")
    print(f"| all blocks | {erases['total']} |\n| the most worn block | {erases['most']} |")


if __name__ == "__main__":
    compare_fits()
    time_days()
    wear()
