"""Measures, with the board's own sensor, radio and sleep, what no model can settle."""

import json

from spanwatch_node.bench.parts import FOLDER, FedHardware
from spanwatch_node.files import FolderFiles
from spanwatch_node.node import Node
from spanwatch_node.retained import PROBE_MARK, VEHICLE_PROBE_MARK
from spanwatch_node.state import StateError
from spanwatch_node.ticks import elapsed
from spanwatch_wire import keys, record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from spanwatch_node.interfaces import Clock, Files, Hardware

_WOKE = "woke"


def recording(hardware: "Hardware", seconds: int) -> "dict[str, Any]":
    """A day's work with the real sensor, as a throwaway node that leaves the RTC's memory alone."""
    from spanwatch_node import setup
    from spanwatch_node.bench.measured import MeasuredCapture, erase
    from spanwatch_node.capture import BLOCK_SAMPLES, new_rings

    rings, files = new_rings(), FolderFiles(FOLDER)
    erase(files)
    setup.provision(0, bytes(keys.KEY_BYTES), files=files, vehicles=1)
    parts: Any = FedHardware(hardware.sensor.read, hardware.watchdog)
    parts.sensor, parts.clock = hardware.sensor, hardware.clock
    parts.hurry = getattr(hardware, "hurry", None)
    node = Node(parts, files)
    found: dict[str, Any] = {}
    node.record_day(lambda: MeasuredCapture(seconds * record.RATE_HZ, rings, BLOCK_SAMPLES, found))
    found["summary_ms"] = node.activity["summary_ms"]
    erase(files)
    return found


def rtc_ms(clock: "Clock") -> int:
    """The RTC in milliseconds as its next second begins, which is when this returns."""
    began_s = clock.seconds()
    while clock.seconds() == began_s:
        clock.sleep_ms(1)
    return 1000 * clock.seconds()


def sleep(hardware: "Hardware", duration_ms: int, loud: bool = False) -> None:
    """Deep sleep, after which `app.run` calls `woke`: to act as for a vehicle, or to record a `loud` day."""
    from spanwatch_node.bench import timed

    timed.prepare()
    FolderFiles(FOLDER).remove(_WOKE)
    _switch_off(hardware)
    alarm_ms = rtc_ms(hardware.clock) + duration_ms
    mark = PROBE_MARK + b"L" if loud else VEHICLE_PROBE_MARK
    hardware.power.remember(mark + ("%16d" % alarm_ms).encode() + hardware.power.recall())
    hardware.power.deep_sleep(duration_ms, False)


def woke(hardware: "Hardware", files: "Files") -> None:
    """Do and time what `sleep` was asked for, in place of the node's usual work."""
    marked = hardware.power.recall()
    kept = marked[len(VEHICLE_PROBE_MARK) :]
    hardware.power.remember(kept[16:])
    for_a_vehicle = marked.startswith(VEHICLE_PROBE_MARK)
    found = _listen(hardware, files, int(kept[:16])) if for_a_vehicle else {}
    from spanwatch_node.bench import measured, timed

    found.update(timed.answers(hardware) if for_a_vehicle else timed.loud_day(hardware))
    measured.erase(FolderFiles(FOLDER))
    FolderFiles(FOLDER).replace(_WOKE, (json.dumps(found).encode(),))


def noted() -> dict[str, int]:
    """What `woke` found, once; nothing if the RTC's memory did not outlive the sleep."""
    files = FolderFiles(FOLDER)
    text = files.read(_WOKE)
    files.remove(_WOKE)
    return json.loads(text) if text else {}


def wake_ms() -> int | None:
    return noted().get("wake_ms")


def _listen(hardware: "Hardware", files: "Files", alarm_ms: int) -> dict[str, int]:
    """Do what a hail would cause, and note how long after the alarm the node was listening."""
    clock, records = hardware.clock, 0
    try:
        records = Node(hardware, files).storage.sequence
        hardware.radio.receive(0)
    except (StateError, OSError):
        pass  # The self-test reports these.
    ready_ms = clock.ticks_ms()
    wake_ms = rtc_ms(clock) - elapsed(clock.ticks_ms(), ready_ms) - alarm_ms
    _switch_off(hardware)
    return {"wake_ms": wake_ms, "own_records": records}


def _switch_off(hardware: "Hardware") -> None:
    try:
        hardware.radio.off()
    except OSError:
        pass  # The self-test reports it.
