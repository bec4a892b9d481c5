"""Days of simulated vibration and patrols, from a node on a serial port to an alert in a real backend."""

import statistics
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from spanwatch import vibration
from spanwatch.config import Config
from spanwatch.service import run_service
from spanwatch.store import Store
from spanwatch_gateway.flashing.connection import Progress
from spanwatch_node.state import DAY_S
from spanwatch_sim.hil.report import Check
from spanwatch_sim.nodes import SimulatedNode
from spanwatch_sim.nodes.runtimes import Runtime
from spanwatch_sim.physics import Damage, Joint
from spanwatch_sim.radio import PatrolRig
from spanwatch_wire import record

# The detector needs its baseline, and then some days to be sure.
HEALTHY_DAYS = 30
DAMAGED_DAYS = 8
_JOINT = "bench"
_SHORT_RECORDING_S = 3
_PATROL_EVERY_DAYS = 7
_MAX_STOPS = 5
_STOP_S = 60
_AIC_TOLERANCE = 1.0
_REFLECTION_TOLERANCE = 0.003
_AMPLITUDE_TOLERANCE = 0.002
_DAMAGE_KINDS = ("abrupt", "gradual")


@dataclass(frozen=True)
class _Day:
    sealed: bytes
    window_g: np.ndarray
    expected: vibration.Observation
    measured: dict[str, Any]


@dataclass
class Outcome:
    firmware_runtime: str
    records_made: int
    records_stored: int
    alerts: list[dict[str, Any]]
    figures: dict[str, Any]
    checks: list[Check] = field(default_factory=list)


def run_loop(
    firmware: Runtime, days: int, first_day_s: int, seed: int, folder: Path, progress: Progress
) -> Outcome:
    """The first day's recording lasts `first_day_s`. A run that is long enough ends with a crack."""
    onset_day = days - DAMAGED_DAYS if days >= HEALTHY_DAYS + DAMAGED_DAYS else None
    joint = Joint(seed, damage=[] if onset_day is None else [Damage("central-crack", onset_day)])
    start_s = (time.time() // DAY_S - days - 1) * DAY_S
    with run_service(Config(data=folder / "backend", port=0, broker_port=0), web=False) as service:
        store = service.store
        credentials = store.nodes.add(asset_id=_JOINT, actor="hil")
        store.commands.queue(credentials.node_id, "set_clock", {}, actor="hil")
        node = SimulatedNode(firmware, credentials.node_id)
        # One vehicle, so that the first day is heard out and each has a window for the backend to fit too.
        node.provision(credentials.key, credentials.first_epoch, vehicles=1)
        made = []
        with PatrolRig([node], service.broker_url, folder / "gateway", seed=seed) as rig:
            for day in range(days):
                time_s = start_s + day * DAY_S
                if day % _PATROL_EVERY_DAYS == 0:
                    progress(f"Day {day + 1} of {days}")
                made.append(
                    _record(node, joint, day, first_day_s if day == 0 else _SHORT_RECORDING_S, time_s)
                )
                node.restart(time_s)
                if day % _PATROL_EVERY_DAYS == _PATROL_EVERY_DAYS - 1:
                    rig.patrol(time_s + DAY_S / 4)
                if day == 2 * _PATROL_EVERY_DAYS - 1:
                    node.cut_power(time_s + DAY_S / 2)
            progress("Stopping beside the node for the rest and the raw window")
            _collect_the_rest(rig, store, node.node_id, days, start_s + days * DAY_S)
        return _judge(node, store, made, onset_day)


def _record(node: SimulatedNode, joint: Joint, day: int, duration_s: int, time_s: float) -> _Day:
    # Gravity is added because the node has to cope with it.
    samples_g = node.digitise(1 + joint.record(day, duration_s)) * node.g_per_count
    sealed = node.record_day(samples_g, joint.temperature_c(day), time_s)
    start = np.abs(samples_g - samples_g.mean())[: len(samples_g) - record.WINDOW_SAMPLES + 1].argmax()
    window_g = samples_g[start : start + record.WINDOW_SAMPLES].copy()
    return _Day(sealed, window_g, vibration.summarise(window_g, window="whole"), node.last_run)


def _collect_the_rest(rig: PatrolRig, store: Store, node_id: int, days: int, time_s: float) -> None:
    for stop in range(_MAX_STOPS):
        rig.patrol(time_s + 600 * stop, stop_s=_STOP_S)
        waveforms = store.waveforms.of_node(node_id)
        if store.records.count() == days and waveforms and all(row.state != "requested" for row in waveforms):
            return
        if store.records.count() and not waveforms:
            store.waveforms.request(node_id, actor="hil")
            rig.refresh_orders()


def _judge(node: SimulatedNode, store: Store, made: list[_Day], onset_day: int | None) -> Outcome:
    stored = [bytes(row.data) for row in store.records.of_node(node.node_id)]
    alerts = store.alerts.find(open_only=True)
    figures = {
        "longest_recording_s": max(day.measured["samples"] for day in made) / record.RATE_HZ,
        "allocated_bytes": max(day.measured["allocated_bytes"] for day in made),
        "least_free_heap_bytes": min(day.measured["free_heap_bytes"] for day in made),
        "median_summary_ms": statistics.median(day.measured["summary_ms"] for day in made),
        "slowest_answer_ms": node.slowest_answer_ms(),
    }
    allocation = (
        f"{figures['allocated_bytes']} bytes allocated in up to {figures['longest_recording_s']:.0f} s, "
        f"{figures['least_free_heap_bytes'] // 1000} kB free"
    )
    obeyed = node.status().last_command > 0
    checks = [
        *_agreement(made),
        Check("Capture loop", figures["allocated_bytes"] == 0, allocation, "nothing allocated"),
        Check(
            "Delivery",
            sorted(stored) == sorted(day.sealed for day in made),
            f"{len(stored)} of {len(made)} records",
            "each once, unchanged",
        ),
        Check("Command", obeyed, "clock set" if obeyed else "clock not set", "obeyed"),
        _waveforms(store, node.node_id, made),
        _alerts(alerts, onset_day),
    ]
    listed = [{"joint": row.asset_id, "kind": row.kind, "recording": row.sequence} for row in alerts]
    return Outcome(node.runtime, len(made), len(stored), listed, figures, checks)


def _agreement(made: list[_Day]) -> list[Check]:
    aic = reflection = amplitude = 0.0
    for day in made:
        sent, expected = record.parse(day.sealed), day.expected
        assert isinstance(sent, record.Summary)
        if sent.aic is None or expected.aic is None or sent.flags:
            fault = f"record {sent.sequence}: node flags {sent.flags}, backend fault {expected.fault}"
            return [Check("AIC", False, fault, "a usable record")]
        aic = max(aic, abs(sent.aic - expected.aic))
        reflection = max(reflection, np.abs(np.subtract(sent.reflection, expected.reflection)).max())
        amplitude = max(amplitude, abs(sent.peak_g / expected.peak - 1), abs(sent.rms_g / expected.rms - 1))
    return [
        Check(
            name,
            bool(error <= limit),
            f"off by at most {error:{style}}",
            f"{limit:{style}} from the backend's",
        )
        for name, error, limit, style in (
            ("AIC", aic, _AIC_TOLERANCE, ".2f"),
            ("AR model", reflection, _REFLECTION_TOLERANCE, ".4f"),
            ("Peak and RMS", amplitude, _AMPLITUDE_TOLERANCE, ".2%"),
        )
    ]


def _waveforms(store: Store, node_id: int, made: list[_Day]) -> Check:
    asked = store.waveforms.of_node(node_id)
    whole = sum(
        row.state == "complete" and _same(store.waveforms.samples(row.id)[0], made[row.sequence].window_g)
        for row in asked
    )
    return Check("Raw window", 0 < whole == len(asked), f"{whole} of {len(asked)} identical", "every sample")


def _same(uploaded_g: np.ndarray, fed_g: np.ndarray) -> bool:
    """A board may round the scale to 32 bits. One count in 2**19 is a larger difference than that."""
    return uploaded_g.shape == fed_g.shape and np.allclose(uploaded_g, fed_g, rtol=5e-7, atol=0)


def _alerts(alerts: list[Any], onset_day: int | None) -> Check:
    found = ", ".join(f"{row.kind} on day {(row.sequence or 0) + 1}" for row in alerts) or "none"
    if onset_day is None:
        return Check("Alert", not alerts, found, f"none: a crack needs {HEALTHY_DAYS + DAMAGED_DAYS} days")
    right = [row.kind in _DAMAGE_KINDS and row.sequence >= onset_day for row in alerts]
    return Check("Alert", bool(right) and all(right), found, f"damage, from day {onset_day + 1} on")
