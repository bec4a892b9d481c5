"""False alarms and delays of the default detector beside three peers, on simulated joints.

Usage: python benchmarks/detection.py [JOINTS]. The default, 210 joint-years, takes about 20 CPU-minutes.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from detection_data import (
    BASELINE_DAYS,
    GROWTH_DAYS,
    Life,
    joint_life,
    over_the_radio,
    patient_joint_life,
    random_joint_life,
    resonator_life,
    without_temperature,
)
from detection_peers import DeltaAic, River, Ruptures, episodes, run_peer

from spanwatch.detection import Detector, Settings

PEERS = (DeltaAic(), River(), Ruptures())
SETTINGS_PER_YEAR = (0.05, 0.1, 0.5, 2)
# Name, maker, and joints as a share of the main run's.
OTHER_WORLDS = (
    ("Five minutes of traffic", patient_joint_life, 0.5),
    ("Random types", random_joint_life, 1),
    ("Second generator", resonator_life, 1),
)


def run_default(lives: list[Life], **options) -> tuple[int, np.ndarray]:
    """Alerts of any kind on sound joints, and records to a damage alert by life and case."""
    settings = Settings(baseline_records=BASELINE_DAYS, **options)
    false_alarms, delays = 0, []
    for life in lives:
        detector = Detector(settings)
        for day, record in enumerate(life.sound):
            if day == life.onset:
                at_onset = detector.to_bytes()
            false_alarms += sum(not event.escalation for event in detector.update(record).events)
        delays.append([_delay(Detector.from_bytes(at_onset, settings), run) for run in life.damaged])
    return false_alarms, np.array(delays)


def run_without_temperature(lives: list[Life]) -> tuple[int, np.ndarray]:
    return run_default([life.changed(without_temperature) for life in lives])


def _delay(detector: Detector, records) -> float:
    for count, record in enumerate(records, 1):
        if any(event.is_damage for event in detector.update(record).events):
            return count
    return np.inf


def print_row(name: str, false_alarms: int, delays: np.ndarray) -> None:
    def median(days):
        middle = np.quantile(days, 0.5, method="higher")
        return f"{middle:.0f}" if middle <= GROWTH_DAYS else f"over {GROWTH_DAYS}"

    prompt = delays <= 3
    shares = [prompt[:, :2].mean(), *prompt[:, :3].mean(axis=0)]
    cells = [
        f"{false_alarms / len(delays):.3f} ({false_alarms})",
        *(f"{100 * share:.1f} %" for share in shares),
    ]
    print("| " + " | ".join([name, *cells, median(delays[:, 3]), median(delays[:, 4])]) + " |", flush=True)


def microseconds_per_record(life: Life) -> tuple[float, int]:
    """Load, update and save, as the service does."""
    run_default([life])  # loads the compiled kernels
    state, started = Detector().to_bytes(), time.process_time()
    for record in life.sound:
        detector = Detector.from_bytes(state)
        detector.update(record)
        state = detector.to_bytes()
    return (time.process_time() - started) / len(life.sound) * 1e6, len(state)


def print_header() -> None:
    abrupt = [
        "Abrupt, within 3 records",
        "of which 4 % drop",
        "new high mode",
        "One mode drops 4 %, within 3",
    ]
    gradual = ["60-day drop, median day", "60-day high mode, median day"]
    print(" | ".join(["| Detector", "False alarms per joint-year (count)", *abrupt, *gradual]) + " |")
    print("|---|" + "--:|" * 7)


def main(joints: int = 210) -> None:
    print_header()
    with ProcessPoolExecutor() as pool:
        exact = list(pool.map(joint_life, range(joints)))
        lives = [life.changed(over_the_radio) for life in exact]
        default, unquantised = (pool.submit(run_default, group) for group in (lives, exact))
        (false_alarms, delays), (_, exact_delays) = default.result(), unquantised.result()
        print_row("**Default**", false_alarms, delays)
        rows = {peer.name: pool.submit(run_peer, peer, lives, false_alarms) for peer in PEERS}
        rows["Default, not quantised"] = unquantised
        rows["Default, no temperature"] = pool.submit(run_without_temperature, lives)
        for rate in SETTINGS_PER_YEAR:
            rows[f"Default, set to {rate} a year"] = pool.submit(
                run_default, lives, false_alarms_per_year=rate
            )
        for name, row in rows.items():
            print_row(name, *row.result())
        for name, make, share in OTHER_WORLDS:
            others = list(pool.map(make, range(round(share * joints))))
            others = [life.changed(over_the_radio) for life in others] if make != resonator_life else others
            runs = [pool.submit(run, others) for run in (run_default, run_without_temperature)]
            print_row(f"{name} ({len(others)} years)", *runs[0].result())
            print_row("The same, no temperature", *runs[1].result())

    both = np.isfinite(delays) & np.isfinite(exact_delays)
    print(f"\nQuantising adds {np.mean(delays[both] - exact_delays[both]):+.2f} days to the mean delay.")
    plain = DeltaAic()
    naive = np.mean([episodes(plain.alarms(plain.prepare(life.sound, 0), 1)) for life in lives])
    print(f"Plain |dAIC| held to its baseline's largest step: {naive:.1f} false episodes a year.")
    print(
        "Load, update and save: {:.0f} µs a record, {} bytes of state.".format(
            *microseconds_per_record(lives[0])
        )
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
