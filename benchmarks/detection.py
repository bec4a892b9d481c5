"""False alarms and delays of the default detector beside simple rules, on simulated joints.

Usage: python benchmarks/detection.py [JOINTS]. The default, 200 to a world, takes about 25 CPU-minutes.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from detection_data import (
    BASELINE_DAYS,
    FIRST_SEED,
    GROWTH_DAYS,
    Life,
    joint_life,
    over_the_radio,
    random_joint_life,
    resonator_life,
    without_temperature,
)
from detection_peers import PEERS

from spanwatch.detection import Detector, Settings, detect
from spanwatch.vibration import summarise
from spanwatch_sim.physics.steady import SteadySource

STEADY_SOURCES, STEADY_ONSET, STEADY_RECORDS = 20, 200, 230


def run_default(life: Life, **options) -> tuple[int, list[float]]:
    """Alerts of any kind in the sound year, and the records to a damage alert in each case."""
    settings = Settings(baseline_records=BASELINE_DAYS, **options)
    detector, false_alarms = Detector(settings), 0
    for day, record in enumerate(life.sound):
        if day == life.onset:
            at_onset = detector.to_bytes()
        false_alarms += sum(not event.escalation for event in detector.update(record).events)
    return false_alarms, [_delay(Detector.from_bytes(at_onset, settings), run) for run in life.damaged]


def run_without_temperature(life: Life) -> tuple[int, list[float]]:
    return run_default(life.changed(without_temperature))


def run_peer(peer, life: Life) -> tuple[int, list[float]]:
    def delay(damaged):
        days = peer(life.sound[: life.onset] + damaged, BASELINE_DAYS)
        return next((day - life.onset + 1 for day in days if day >= life.onset), np.inf)

    return len(list(peer(life.sound, BASELINE_DAYS))), [delay(run) for run in life.damaged]


def _delay(detector: Detector, records) -> float:
    for count, record in enumerate(records, 1):
        if any(event.is_damage for event in detector.update(record).events):
            return count
    return np.inf


DEFAULT = {"Default": run_default}
BY_WEATHER = DEFAULT | {"no temperature": run_without_temperature}
BY_PEERS = DEFAULT | {name: partial(run_peer, peer) for name, peer in PEERS.items()}
BY_SETTING = {
    f"set to {rate} a year": partial(run_default, false_alarms_per_year=rate) for rate in (0.1, 0.5, 2)
}
PLAIN = {"plain \\|dAIC\\|": partial(run_default, rule="delta-aic")}
# Name, maker, joints as a share of the number asked for, and the rules to try.
WORLDS = (
    ("Four unseen types", joint_life, 1, BY_WEATHER | BY_SETTING | BY_PEERS | PLAIN),
    ("Random types", random_joint_life, 1, BY_WEATHER),
    ("2 % rare vehicles", partial(joint_life, rare_share=0.02), 0.5, DEFAULT),
    ("8 % rare vehicles", partial(joint_life, rare_share=0.08), 0.5, BY_PEERS),
    ("30 % rare vehicles", partial(joint_life, rare_share=0.3), 0.5, DEFAULT),
    ("Heavy-tailed scatter", partial(joint_life, heavy_tails=True), 0.25, DEFAULT),
    ("Five minutes of traffic", partial(joint_life, listening_s=300), 0.25, BY_WEATHER),
    ("Second generator", resonator_life, 0.5, BY_WEATHER),
)


def try_joint(world: int, number: int) -> dict[str, tuple[int, list[float]]]:
    """Every world has seeds of its own. The first also shows what the radio's rounding costs."""
    _, make, _, rules = WORLDS[world]
    exact = make(10_000 * world + number)
    life = exact if make is resonator_life else exact.changed(over_the_radio)
    results = {name: rule(life) for name, rule in rules.items()}
    return results | ({"not quantised": run_default(exact)} if world == 0 else {})


def print_row(name: str, results: list[tuple[int, list[float]]]) -> None:
    def median(days):
        middle = np.quantile(days, 0.5, method="higher")
        return f"{middle:.0f}" if middle <= GROWTH_DAYS else f"over {GROWTH_DAYS}"

    false_alarms, delays = sum(count for count, _ in results), np.array([delays for _, delays in results])
    prompt = delays <= 3
    shares = [f"{100 * share:.1f} %" for share in (prompt[:, :2].mean(), *prompt[:, :3].mean(axis=0))]
    cells = [name, f"{false_alarms / len(delays):.3f} ({false_alarms})", *shares, *map(median, delays.T[3:])]
    print("| " + " | ".join(cells) + " |", flush=True)


def try_steady_source(number: int) -> list[float]:
    """Each rule's first alert, in records from a rise of 1 dB in one band; 0 or less is a false alarm."""
    source = SteadySource(FIRST_SEED + number, onset_day=STEADY_ONSET, rise_db=1)
    records = [summarise(source.record(day), source.rate_hz, window="whole") for day in range(STEADY_RECORDS)]
    alerts = [(alert.index for alert in detect(records, baseline=BASELINE_DAYS).alerts)]
    alerts += [peer(records, BASELINE_DAYS) for peer in PEERS.values()]
    return [next(indices, np.inf) - STEADY_ONSET + 1 for indices in alerts]


def microseconds_per_record(life: Life) -> tuple[float, int]:
    """Load, update and save, as the service does: the quickest of five years, baseline included."""
    times_s = []
    for _ in range(5):
        state, started = Detector().to_bytes(), time.process_time()
        for record in life.sound:
            detector = Detector.from_bytes(state)
            detector.update(record)
            state = detector.to_bytes()
        times_s.append(time.process_time() - started)
    return min(times_s) / len(life.sound) * 1e6, len(state)


def main(joints: int = 200) -> None:
    abrupt = [
        "Abrupt, within 3 records",
        "of which 4 % drop",
        "new high mode",
        "One mode drops 4 %, within 3",
    ]
    gradual = ["60-day drop, median day", "60-day high mode, median day"]
    print(" | ".join(["| World, and rule", "False alarms per joint-year (count)", *abrupt, *gradual]) + " |")
    print("|---|" + "--:|" * 7)
    with ProcessPoolExecutor() as pool:
        for world, (name, _, share, _) in enumerate(WORLDS):
            tried = list(pool.map(partial(try_joint, world), range(round(share * joints))))
            for rule in tried[0]:
                label = f"**{name}**, {len(tried)} years" if rule in DEFAULT else rule
                print_row(label, [results[rule] for results in tried])
        delays = np.array(list(pool.map(try_steady_source, range(STEADY_SOURCES))))
    print(f"\n{STEADY_SOURCES} steady sources, one band 1 dB louder after {STEADY_ONSET} records:")
    for name, own in zip(BY_PEERS, delays.T, strict=True):
        found = own[(own > 0) & np.isfinite(own)]
        median = f"by record {np.median(found):.0f} at the median"
        print(f"{name}: {(own <= 0).sum()} false alarms; {len(found)} found, {median}")
    print(
        "Load, update and save: {:.0f} µs a record, {} bytes.".format(*microseconds_per_record(joint_life(0)))
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
