"""The default rule beside two simple ones on every public vibration set. None is from an expansion joint.

Usage: python benchmarks/detection_real.py FOLDER, where FOLDER holds the sets that docs/development.md lists.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from detection_peers import PEERS

from spanwatch.detection import detect
from spanwatch.readers import read_recording
from spanwatch.vibration import summarise

BASELINES, SHUFFLES, DAMAGED_KNOCKS = (20, 12), 40, 10
RMS_DOUBLED_FROM = {"bearing-3_1": 494, "bearing-3_3": 358}


def default(records, baseline: int):
    return (alert.index for alert in detect(records, baseline=baseline).alerts if alert.is_damage)


RULES = {"Spanwatch": default, **PEERS}


def print_row(name: str, measure) -> None:
    print("| " + " | ".join([name, *(str(measure(rule)) for rule in RULES.values())]) + " |", flush=True)


def alerting(runs, rule) -> int:
    """How many of these series, each with the length of its baseline, raise a damage alert."""
    return sum(next(rule(*run), None) is not None for run in runs)


def first_alert(records, baseline: int, rule, since: int = 0):
    return next((index for index in rule(records, baseline) if index >= since), "none")


def knocks(folder: Path) -> None:
    def pillars(kind):
        recordings = (
            map(read_recording, sorted(one.glob("*.wav"))) for one in sorted(folder.glob(f"{kind}-*"))
        )
        return [[summarise(knock.samples, knock.rate_hz) for knock in pillar] for pillar in recordings]

    sound = pillars("sound")
    damaged = [pillar[:DAMAGED_KNOCKS] for pillar in pillars("delaminated") if len(pillar) >= DAMAGED_KNOCKS]
    for name, most in (("all its knocks", None), ("12 knocks", 12)):
        runs = [(one[:most] + other, len(one[:most])) for one in sound for other in damaged]
        name = f"Knocks: a sound pillar ({name}), then a delaminated one; found, of {len(runs)}"
        print_row(name, partial(alerting, runs))
    every = [knock for pillar in sound for knock in pillar]
    orders = [np.random.default_rng(seed).permutation(len(every)) for seed in range(SHUFFLES)]
    for baseline in BASELINES:
        runs = [([every[place] for place in order], baseline) for order in orders]
        name = (
            f"Knocks: {len(every)} sound ones shuffled, baseline {baseline}; false alarms in {SHUFFLES} runs"
        )
        print_row(name, partial(alerting, runs))


def bridge(folder: Path) -> None:
    channels = [steady(np.load(path), 100) for path in sorted(folder.glob("*.npy"))]
    for baseline in BASELINES:
        name = f"Hayward bridge, baseline {baseline}; false alarms on {len(channels)} channels"
        print_row(name, partial(alerting, [(channel, baseline) for channel in channels]))


def frame(folder: Path) -> None:
    records = steady(map(np.loadtxt, sorted(folder.glob("*.csv"))), 1024)
    for baseline in BASELINES:
        print_row(
            f"Frame, damaged from 29, baseline {baseline}; first alert",
            partial(first_alert, records, baseline),
        )


def bearings(folder: Path) -> None:
    for name, doubled in RMS_DOUBLED_FROM.items():
        stored = np.load(folder / f"{name}.npz")
        records, label = steady(stored["x"], float(stored["fs"])), name.replace("bearing-", "Bearing ")
        print_row(f"{label}; first alert", partial(first_alert, records, 20))
        print_row(
            f"{label}; first entry once its RMS has doubled, at {doubled}",
            partial(first_alert, records, 20, since=doubled),
        )


def boards(folder: Path) -> None:
    stored, runs = dict(np.load(folder / "impacts.npz")), []
    for board in dict.fromkeys(stored["board"]):
        own = np.flatnonzero(stored["board"] == board)
        shocks = stored["x"][own[np.argsort(stored["impact"][own])]] * stored["scale"]
        runs.append(([summarise(shock, float(stored["fs"])) for shock in shocks], 15))
    print_row(f"Circuit boards, baseline 15; alerts before failing, of {len(runs)}", partial(alerting, runs))


def steady(recordings, rate_hz: float):
    return [summarise(samples, rate_hz, window="whole") for samples in recordings]


def main(folder: Path) -> None:
    print("| " + " | ".join(["Series and measure", *RULES]) + " |\n|---|" + "--:|" * len(RULES))
    knocks(folder / "concrete-knocks")
    bridge(folder / "hayward-bridge")
    frame(folder / "frame-loose-bolts")
    bearings(folder / "bearings")
    boards(folder / "board-impacts")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]))
