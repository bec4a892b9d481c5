"""An aged node on the emulator: a loud day, and then patrols. The published times come from here."""

import json
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spanwatch_sim.emulator import steps
from spanwatch_sim.emulator.vehicle import Answer
from spanwatch_sim.emulator.work import COUNTS_FILE, Work
from spanwatch_sim.physics import Joint
from spanwatch_wire import commands, record
from spanwatch_wire.keys import link_key
from spanwatch_wire.messages import NodeOrders

_LOUD_PEAK_G = 35
_PASSES = 12
_PATROL_EVERY_DAYS = 30
# More than a pass takes, and enough to move littlefs's logs on through their cycles.
_DAYS_BETWEEN_PASSES = 40


@dataclass(frozen=True)
class Survey:
    """`counts` has each step's slowest case, but a mean further frame. `hauls` are plain passes' days."""

    counts: dict[str, Work]
    answers: list[Answer]
    hauls: list[int]
    loud_day: record.Summary
    errors: int

    def save(self) -> None:
        """Keep the counts for the pass simulator and the energy budget."""
        lines = [f'  "{step}": {json.dumps(work._asdict())}' for step, work in sorted(self.counts.items())]
        COUNTS_FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def loud_traffic() -> np.ndarray:
    """A minute of a simulated joint's traffic on gravity, magnified to near the sensor's limit."""
    samples_g = Joint(3, kind="steel-finger").record(0, 60)
    return 1 + samples_g * _LOUD_PEAK_G / np.abs(samples_g).max()


def survey(image: Path, years: int = 1) -> Survey:
    """Every third pass also brings a command, and the last stops for a raw window."""
    seen: dict[str, list[Work]] = defaultdict(list)
    answers, hauls = [], []
    with steps.new_node(image) as board:
        steps.age(board, 365 * years, _PATROL_EVERY_DAYS)
        seen["summary"].append(steps.record_day(board, loud_traffic()))
        loud_day = steps.newest_record(board)
        for number in range(1, _PASSES + 1):
            orders = NodeOrders(steps.NODE_ID, [link_key(steps.KEY)])
            if number % 3 == 0:
                orders.commands = [commands.seal(commands.SetClock(number), steps.NODE_ID, steps.KEY)]
            steps.age(board, _DAYS_BETWEEN_PASSES, _PATROL_EVERY_DAYS * (number == _PASSES))
            if number == _PASSES:
                orders.windows = [(steps.newest_record(board).sequence, 0)]
            contact = steps.patrol(board, number, orders, stop_s=5 * (number == _PASSES))
            answers += contact.answers
            hauls += [] if number % 3 == 0 or number == _PASSES else [len(contact.records)]
            for step, cases in contact.steps.items():
                seen[step] += cases
        errors = steps.activity(board)["errors"]
    counts = {step: max(cases, key=Work.seconds) for step, cases in seen.items()}
    counts["further frame"] = Work(*np.mean(seen["further frame"], axis=0).round().astype(int).tolist())
    return Survey(counts, answers, hauls, loud_day, errors)
