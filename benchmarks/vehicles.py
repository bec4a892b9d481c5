"""What a summary of several vehicles gains in detection over one of the strongest in five minutes.

Both are the real firmware's records of the same joints and days.
"""

import copy

from spanwatch.detection import Detector, Observation
from spanwatch.monitoring.scoring.series import observation
from spanwatch_sim.nodes import open_node
from spanwatch_sim.physics import Damage, Joint, random_joint_type
from spanwatch_wire import record

JOINTS = 20
# The method was chosen on other seeds and types.
FIRST_SEED = 700_000
SOUND_DAYS, ONSET_DAY, FOLLOWED_DAYS = 100, 50, 10
RARE_SHARES = (0, 0.08)
# Far smaller than the usual damage, which both methods find.
CASES = {
    "all modes 1 % lower": ("frequency-drop", 0.25),
    "one mode 2 % lower": ("one-mode-drop", 0.5),
    "a faint new mode": ("high-mode", 0.25),
    "slight wear": ("wear", 0.1),
}
# Vehicles, the simulator's shortcut to the strongest of five minutes, and seconds of samples on offer.
METHODS = {"one": (1, 300, 3), "several": (8, None, 90)}
_KEY = bytes(16)

Life = tuple[list[record.Summary], dict[str, list[record.Summary]]]


def life(number: int, method: str, rare_share: float) -> Life:
    """The sound days, and for each case the days that would have followed the onset instead."""
    vehicles, listening_s, duration_s = METHODS[method]

    def days(first: int, count: int, *damage: Damage) -> list[record.Summary]:
        seed = FIRST_SEED + number
        joint = Joint(
            seed, kind=random_joint_type(seed), damage=damage, listening_s=listening_s, rare_share=rare_share
        )
        with open_node(1, _KEY, windows=0) as node:
            node.provision(_KEY, vehicles=vehicles)
            return [
                record.parse(node.record_day(joint.record(day, duration_s), joint.temperature_c(day), 0))
                for day in range(first, first + count)
            ]

    damaged = {
        name: days(ONSET_DAY, FOLLOWED_DAYS, Damage(kind, ONSET_DAY, size=size))
        for name, (kind, size) in CASES.items()
    }
    return days(0, SOUND_DAYS), damaged


def first_alert(detector: Detector, days: list[record.Summary], first_day: int) -> int | None:
    """How many records it took."""
    observed: list[Observation] = [observation(one, 86400.0 * day) for day, one in enumerate(days, first_day)]
    raised = [bool(detector.update(one).events) for one in observed]
    return raised.index(True) + 1 if any(raised) else None


def row(lives: list[Life]) -> list[str]:
    false_alarms = sum(first_alert(Detector(), sound, 0) is not None for sound, _ in lives)
    delays: dict[str, list[int | None]] = {name: [] for name in CASES}
    for sound, damaged in lives:
        detector = Detector()
        first_alert(detector, sound[:ONSET_DAY], 0)
        for name, days in damaged.items():
            delays[name].append(first_alert(copy.deepcopy(detector), days, ONSET_DAY))
    found = [[delay for delay in case if delay] for case in delays.values()]
    return [str(false_alarms), *(f"{sum(delay <= 3 for delay in case)} / {len(case)}" for case in found)]


def main() -> None:
    print(f"Joints of {JOINTS} with a false alarm, and with an alert within 3 / {FOLLOWED_DAYS} records.\n")
    print("| Rare vehicles | Method | False alarm |", " | ".join(CASES), "|")
    print("|--:|---|" + "--:|" * (1 + len(CASES)))
    for share in RARE_SHARES:
        for method in METHODS:
            cells = row([life(number, method, share) for number in range(JOINTS)])
            print(f"| {100 * share:.0f} % | {method} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
