"""Simulated joints for the detection benchmark, from seeds and types kept out of tuning.

Tuning used lower seeds and other types, the simulator's six named ones among them. Once a result
here has led to a change in the detector, its seeds and types count as tuned on: replace them.
"""

from dataclasses import dataclass, replace

import numpy as np

from spanwatch.vibration import Observation, summarise
from spanwatch_sim.physics import RATE_HZ, Damage, Joint, JointType, random_joint_type
from spanwatch_sim.physics.resonators import EXCITATIONS, Resonators
from spanwatch_wire.record import Summary, decode, encode

FIRST_SEED = 2_000_000
UNSEEN_TYPES = (
    JointType((125, 245, 435), (0.9, 1.0, 0.45), 0.038, 0.0012, 0.0006),  # asphalt plug
    JointType((215, 445, 700, 965), (0.8, 1.0, 0.65, 0.4), 0.013, 0.0005),  # cantilever comb
    JointType((105, 275, 500, 670, 885), (0.9, 1.0, 0.75, 0.45, 0.3), 0.03, 0.001, 0.0004),  # cushion
    JointType((160, 360, 565, 835), (1.0, 0.7, 0.9, 0.4), 0.019, 0.0008, 0.0002),  # swivel joist
)
BASELINE_DAYS, WATCHED_DAYS, GROWTH_DAYS = 20, 365, 60
# Kind of damage, days of growth, and days followed after the onset.
CASES = (
    ("frequency-drop", 0, 10),
    ("high-mode", 0, 10),
    ("one-mode-drop", 0, 10),
    ("frequency-drop", GROWTH_DAYS, GROWTH_DAYS),
    ("high-mode", GROWTH_DAYS, GROWTH_DAYS),
)
_KEY = bytes(16)


@dataclass(frozen=True)
class Life:
    """A sound year, and for each of `CASES` the records that would have followed `onset` instead."""

    sound: list[Observation]
    onset: int
    damaged: list[list[Observation]]

    def changed(self, change) -> "Life":
        return Life(
            list(map(change, self.sound)), self.onset, [list(map(change, run)) for run in self.damaged]
        )


def unseen_joint(number: int, **options) -> Joint:
    return Joint(FIRST_SEED + number, **{"kind": UNSEEN_TYPES[number % len(UNSEEN_TYPES)]} | options)


def joint_life(number: int, **options) -> Life:
    def records(days, *case):
        joint = unseen_joint(number, damage=[Damage(*case)] if case else [], **options)
        return [node_record(joint, day) for day in days]

    return _life(number, records)


def random_joint_life(number: int) -> Life:
    return joint_life(number, kind=random_joint_type(FIRST_SEED + number))


def resonator_life(number: int) -> Life:
    def records(days, change=None, onset_day=0, growth_days=0):
        source = Resonators(
            FIRST_SEED + number,
            EXCITATIONS[number % 3],
            change=change,
            onset_day=onset_day,
            growth_days=growth_days,
        )
        return [_observe(source, source.record(day), day, source.rate_hz, source.window) for day in days]

    return _life(number, records)


def _life(number: int, records) -> Life:
    onset = int(np.random.default_rng(number).integers(BASELINE_DAYS, BASELINE_DAYS + WATCHED_DAYS))
    damaged = [records(range(onset, onset + days), kind, onset, growth) for kind, growth, days in CASES]
    return Life(records(range(BASELINE_DAYS + WATCHED_DAYS)), onset, damaged)


def node_record(joint: Joint, day: int) -> Observation:
    """A node keeps the largest peak that has a full second after it."""
    samples = joint.record(day)
    start = np.abs(samples - samples.mean())[: 1 - RATE_HZ].argmax()
    return _observe(joint, samples[start : start + RATE_HZ], day, RATE_HZ, "whole")


def _observe(source, samples, day, rate_hz, window) -> Observation:
    return summarise(
        samples, rate_hz, window=window, temperature_c=source.temperature_c(day), time_s=day * 86400.0
    )


def over_the_radio(record: Observation) -> Observation:
    """The record after a round trip through the wire format."""
    if record.fault:
        return record
    values = (record.aic, list(record.reflection), record.peak, record.rms, record.high_band_share)
    heard = decode(encode(Summary(1, 0, 0, 0, *values, record.temperature_c, 3.6), _KEY), _KEY)
    return replace(
        record,
        aic=heard.aic,
        reflection=np.array(heard.reflection),
        peak=heard.peak_g,
        rms=heard.rms_g,
        high_band_share=heard.high_band_share,
        temperature_c=heard.temperature_c,
    )


def without_temperature(record: Observation) -> Observation:
    return replace(record, temperature_c=None)
