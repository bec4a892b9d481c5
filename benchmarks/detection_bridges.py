"""Whole bridges: how often exactly the damaged joints are flagged, and what is taken for what.

Usage: python benchmarks/detection_bridges.py [BRIDGES]. The default, 60, takes about three CPU-minutes.
"""

import sys
from collections import Counter

from detection_data import FIRST_SEED, UNSEEN_TYPES, node_record, over_the_radio, unseen_joint

from spanwatch.detection import PEER_RECORDS, detect, is_bridge_wide, unlike_peers
from spanwatch_sim.physics import SENSOR_FAULT_KINDS, Damage, Joint, SensorFault, bridge_joints

DAYS, JOINTS, BASELINE_DAYS = 120, 6, 20
THESIS_DAMAGE = ("central-crack", "end-crack", "gap", "wear")
DOUBTFUL = ("modes-faded", "modes-drowned", "lasting-clipping")


def watch(joint: Joint, days: int):
    return detect([over_the_radio(node_record(joint, day)) for day in range(days)], baseline=BASELINE_DAYS)


def flagged(joints: list[Joint], days: int) -> set[int]:
    """The joints left with an alert after the bridge-wide and peer comparisons."""
    runs = [watch(joint, days) for joint in joints]
    traces = [
        [
            (item.time_s, step.score, step.shift_percent)
            for item, step in zip(run.observations, run.steps, strict=True)
        ]
        for run in runs
    ]
    found = set(unlike_peers({place: run.observations for place, run in enumerate(runs)}))
    for place, run in enumerate(runs):
        others = traces[:place] + traces[place + 1 :]
        if any(
            not is_bridge_wide(alert.onset_time_s, alert.time_s, traces[place], others)
            for alert in run.alerts
        ):
            found.add(place)
    return found


def finds_high_mode(number: int, sensor: str) -> bool:
    joint = unseen_joint(number, sensor=sensor, damage=[Damage("high-mode", 40)])
    return any(alert.is_damage and alert.index >= 40 for alert in watch(joint, 43).alerts)


def unseen_bridge(number: int, damage: dict[int, Damage]) -> list[Joint]:
    kind = UNSEEN_TYPES[number // 4 % len(UNSEEN_TYPES)]
    return bridge_joints(FIRST_SEED + number, JOINTS, damage, number * 97 % 365, kind=kind)


def escalates(number: int, *damage: Damage) -> bool:
    """Whether the joint has one damage episode in `DAYS`, and it was escalated."""
    alerts = watch(unseen_joint(number, damage=damage), DAYS).alerts
    return len({alert.episode for alert in alerts}) == 1 and alerts[-1].escalation > 0


def has_one_alert(number: int, damage: Damage) -> bool:
    return len(watch(unseen_joint(number, damage=[damage]), DAYS).alerts) == 1


def main(bridges: int = 60) -> None:
    right, tried = Counter(), Counter()

    def tally(case: str, correct: bool) -> None:
        right[case] += correct
        tried[case] += 1

    for number in range(bridges):
        damage = {
            1: Damage(THESIS_DAMAGE[number % 3], 70 + number % 35),
            4: Damage("wear", 50 + number % 25, 40),
        }
        found = flagged(unseen_bridge(number, damage), DAYS)
        tally("Two of six joints damaged in 120 days: exactly those flagged", found == set(damage))
        found = flagged(unseen_bridge(number, {0: Damage(THESIS_DAMAGE[number % 4], 0)}), PEER_RECORDS)
        tally("One joint damaged from the start: exactly that one flagged", found == {0})
        if number % 3 == 0:
            shared = dict.fromkeys(range(JOINTS), Damage("frequency-drop", 30))
            tally("All six drop 4 % on one day: none flagged", not flagged(unseen_bridge(number, shared), 40))
        tally("A crack that stays as it is: one alert", has_one_alert(number, Damage("central-crack", 30)))
        worse = escalates(number, Damage("frequency-drop", 30), Damage("central-crack", 70))
        tally("A drop, then a crack: one episode, escalated", worse)
        tally("Wear growing for 60 days: one episode, escalated", escalates(number, Damage("wear", 30, 60)))
        fault = SENSOR_FAULT_KINDS[number % len(SENSOR_FAULT_KINDS)]
        alerts = watch(unseen_joint(number, faults=[SensorFault(fault, 30)]), 45).alerts
        if fault in ("stuck", "detached"):
            tally(
                f"Lasting `{fault}` fault: a sensor alert and no other",
                {one.kind for one in alerts} == {"sensor"},
            )
        else:
            doubted = [alert.reason.code in DOUBTFUL for alert in alerts if alert.is_damage]
            tally(
                f"Lasting `{fault}` fault: possible damage, and the reason names the sensor",
                doubted[:1] == [True],
            )
        for sensor in ("adxl357", "iis3dwb"):
            tally(
                f"New high mode, {sensor.upper()}: an alert within 3 records", finds_high_mode(number, sensor)
            )
    print("| Case and right answer | Right | Of |\n|---|--:|--:|")
    for case, count in sorted(tried.items()):
        print(f"| {case} | {right[case]} | {count} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
