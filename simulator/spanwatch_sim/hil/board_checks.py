"""What only a physical board can confirm. docs/hil.md lists the same things in the same order."""

from typing import Any

from spanwatch_gateway.flashing.connection import Progress
from spanwatch_node.drivers.lora import PAUSE_US
from spanwatch_node.state import DEFAULT_VEHICLES
from spanwatch_sim.hil.report import Check
from spanwatch_sim.hil.target import Target
from spanwatch_wire.record import RATE_HZ

_FIFO_US = {"adxl355": 8000, "adxl357": 8000, "iis3dwb": 19000}
_RATE_ERROR = 0.02
_LEAST_FREE_BYTES = 16_000
# The published figures, and how much of each the first year's records on the volume take on the emulator.
_SUMMARY_MS, _SUMMARY_AGEING_MS = 5000, 300
_WAKE_MS, _WAKE_AGEING_MS = 700, 110
# What the last slot of a hail leaves.
_ANSWER_MS = 120
_PAUSE_MS = PAUSE_US // 1000
_SLEEP_CLOCK_ERROR = 0.05
_SLEEP_S = 30
_LOUD_DAY_S = 30
_OPEN = "from spanwatch_node import board\nfrom spanwatch_node.bench import probe\nparts = board.hardware()"


def measure(target: Target, seconds: int, progress: Progress) -> dict[str, Any]:
    """Run the board's own chips: the self-test, a recording of `seconds`, and wake-ups from deep sleep."""
    progress("Running the self-test: keep the board still")
    target.unload()
    target.run("from spanwatch_node import board, selftest")
    found: dict[str, Any] = {"self_test": target.evaluate("selftest.run(board.hardware())")}
    progress(f"Recording for {seconds} s with the board's sensor")
    target.unload()
    target.run(_OPEN)
    found["sensor"] = target.evaluate("parts.settings['sensor']")
    found |= target.evaluate(f"probe.recording(parts, {seconds})", 1.1 * seconds + 120)
    progress(f"Sleeping for {_SLEEP_S} s")
    target.unload()
    target.run(_OPEN)
    rtc_ms, true_s = target.evaluate("probe.rtc_ms(parts.clock)"), target.true_time_s()
    target.sleep_through(f"probe.sleep(parts, {1000 * _SLEEP_S})", _SLEEP_S)
    target.run(_OPEN)
    rtc_s = (target.evaluate("probe.rtc_ms(parts.clock)") - rtc_ms) / 1000
    found["sleep_clock_error"] = rtc_s / (target.true_time_s() - true_s) - 1
    found |= {"wake_ms": None} | target.evaluate("probe.noted()")
    if target.physical:
        progress("Timing a loud day")
        target.sleep_through("probe.sleep(parts, 1000, True)", _LOUD_DAY_S)
        target.run(_OPEN)
        found |= target.evaluate("probe.noted()")
    return found


def judge(found: dict[str, Any], answer_ms: int | None, physical: bool) -> list[Check]:
    """A computer's speed says nothing of a board's, so computing times are judged only on one."""
    parts = {name: (passed, detail) for name, passed, detail in found["self_test"]}
    sensor_passed = parts["sensor"][0] and parts["recording"][0]
    wake_ms, error = found["wake_ms"], found["sleep_clock_error"]
    further_ms, wake_limit_ms = found.get("further_answer_ms", 0), _limit_ms(found, _WAKE_MS, _WAKE_AGEING_MS)
    return [
        *_recording_checks(found, physical),
        Check("Sensor", sensor_passed, f"{parts['sensor'][1]}; {parts['recording'][1]}", "self-test passes"),
        Check("Radio", *parts["radio"], "self-test passes"),
        Check("Battery reading", *parts["battery"], "3.0 V or more"),
        Check(
            "Answer time",
            answer_ms is not None and answer_ms < _ANSWER_MS and further_ms < _PAUSE_MS if physical else None,
            "not measured" if answer_ms is None else f"{answer_ms} ms, then {further_ms} ms a frame",
            f"under {_ANSWER_MS} ms, then under {_PAUSE_MS} ms",
        ),
        Check(
            "Wake-up time",
            wake_ms is not None and wake_ms <= wake_limit_ms,
            "not measured: the RTC's memory was lost" if wake_ms is None else f"{wake_ms} ms",
            f"{wake_limit_ms} ms at most",
        ),
        Check(
            "Sleep clock",
            wake_ms is not None and abs(error) < _SLEEP_CLOCK_ERROR,
            f"{error:+.2%}, memory {'lost' if wake_ms is None else 'kept'}",
            f"within {_SLEEP_CLOCK_ERROR:.0%}, memory kept",
        ),
    ]


def _summary_outcome(found: dict[str, Any], limit_ms: int, physical: bool) -> tuple[bool | None, str]:
    if not physical:
        return None, "not timed"
    if found.get("loud_vehicles") != DEFAULT_VEHICLES:
        return False, "the loud day was not summarised"
    return found["loud_summary_ms"] <= limit_ms, f"{found['loud_summary_ms']} ms"


def _limit_ms(found: dict[str, Any], published_ms: int, ageing_ms: int) -> int:
    """A young volume has to leave room for growing older."""
    return published_ms - round(ageing_ms * max(1 - found.get("own_records", 0) / 365, 0))


def _recording_checks(found: dict[str, Any], physical: bool) -> list[Check]:
    fifo_us = _FIFO_US[found["sensor"]]
    summary_limit_ms = _limit_ms(found, _SUMMARY_MS, _SUMMARY_AGEING_MS)
    limits = {
        "FIFO timing": f"no overrun, reads under {fifo_us} us apart",
        "Sample rate": f"{RATE_HZ} Hz within {_RATE_ERROR:.0%}",
        "Heap with the drivers": f"nothing allocated, {_LEAST_FREE_BYTES // 1000} kB free",
        "Summary time": f"{summary_limit_ms} ms at most for a loud day",
    }
    if "samples" not in found:
        return [Check(name, False, "the sensor gave no recording", limit) for name, limit in limits.items()]
    rate_hz = 1000 * found["samples"] / found["capture_ms"]
    outcomes = [
        (
            not found["overruns"] and found["longest_gap_us"] < fifo_us,
            f"{found['overruns']} overruns, reads at most {found['longest_gap_us']} us apart",
        ),
        (abs(rate_hz / RATE_HZ - 1) < _RATE_ERROR, f"{rate_hz:.0f} Hz"),
        (
            not found["allocated_bytes"] and found["free_heap_bytes"] >= _LEAST_FREE_BYTES,
            f"{found['allocated_bytes']} bytes allocated, {found['free_heap_bytes'] // 1000} kB free",
        ),
        _summary_outcome(found, summary_limit_ms, physical),
    ]
    return [
        Check(name, passed, detail, limit)
        for (name, limit), (passed, detail) in zip(limits.items(), outcomes, strict=True)
    ]
