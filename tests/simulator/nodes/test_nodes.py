import shutil

import numpy as np
import pytest

from spanwatch.errors import InputError
from spanwatch_sim.nodes import FirmwareError, PowerCut, interpreter, open_node
from spanwatch_sim.radio import Pass, drive_past
from spanwatch_wire import record
from spanwatch_wire.keys import link_key
from spanwatch_wire.messages import NodeOrders
from tests.support.link import collected, memory_gateway
from tests.support.node import DAY_S, KEY, START_S, needs_micropython, transient

RUNTIMES = ["cpython", pytest.param("micropython", marks=needs_micropython)]


def five_days(**options):
    with open_node(7, KEY, **options) as node:
        return [node.record_day(transient(day), 10, START_S + day * DAY_S) for day in range(5)]


def test_the_compiled_kernel_changes_no_byte():
    assert five_days(compiled=True) == five_days(compiled=False)


@needs_micropython
def test_micropython_and_cpython_make_the_same_records():
    assert five_days(runtime="micropython") == five_days(runtime="cpython")


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_a_patrol_collects_what_was_made_across_a_power_cut(runtime):
    gateway, outbox = memory_gateway([NodeOrders(7, [link_key(KEY)])])
    with open_node(7, KEY, runtime, drift_ppm=1000) as node:
        made = [node.queue_summary(START_S), node.record_day(transient(0), None, START_S + DAY_S)]
        node.restart(START_S + DAY_S)
        made += node.queue_strain(START_S + DAY_S, 2.0, 60, [3, 1])
        node.cut_power(START_S + 2 * DAY_S)
        made += [node.queue_summary(START_S + 3 * DAY_S)]
        drive_past(gateway, Pass([node], START_S + 4 * DAY_S, stop_s=10))
        assert collected(outbox) == made == list(node.held().values())
        assert node.status().acknowledged == 4
    clocks = [(item.epoch, item.clock_s) for item in map(record.parse, made)]
    assert clocks == [(1, 0), (1, 86486), (1, 86486), (2, 86486)]


def test_cut_writes_fail_and_land_in_turn():
    with open_node(7, KEY) as node:
        for held in (1, 3):
            node.queue_summary(START_S)
            node.cut_power_at_write(1)
            with pytest.raises(PowerCut):
                node.queue_summary(START_S)
            assert len(node.held()) == held
        assert node.status().epoch == 3


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_a_folder_keeps_the_flash(runtime, tmp_path):
    for expected in ((7, 1, 0), (7, 2, 1)):
        with open_node(7, KEY, runtime, tmp_path / "ノード") as node:
            assert record.identity(node.queue_summary(START_S)) == expected


def test_without_micropython_the_best_runtime_is_cpython_and_says_so(monkeypatch):
    monkeypatch.setattr(interpreter.importlib.util, "find_spec", lambda name: None)
    monkeypatch.setattr(shutil, "which", lambda name: None)
    assert open_node(7, KEY, "best").runtime.startswith("CPython 3.")
    with pytest.raises(InputError, match="no MicroPython"):
        open_node(7, KEY, "micropython")
    monkeypatch.setattr(shutil, "which", lambda name: f"/opt/{name}")
    assert interpreter.find_micropython() == ["/opt/micropython"]


@needs_micropython
def test_a_firmware_error_is_reported_and_the_node_carries_on():
    with open_node(7, KEY, "micropython") as node:
        with pytest.raises(FirmwareError, match="40 reflection coefficients"):
            node.queue_summary(START_S, reflection=[0.1])
        assert record.identity(node.queue_summary(START_S))[2] == 0


@pytest.mark.parametrize("samples_g", [np.zeros(3999), np.full(4000, np.nan), np.zeros((2, 4000))])
def test_unusable_samples_are_refused(samples_g):
    with pytest.raises(InputError, match="a recording is"):
        open_node(7, KEY).record_day(samples_g, 10, START_S)


def test_a_setting_chooses_the_micropython(monkeypatch, tmp_path):
    program = tmp_path / "micropython-32"
    program.touch(0o755)
    monkeypatch.setenv("SPANWATCH_MICROPYTHON", str(program))
    assert interpreter.find_micropython() == [str(program)]
    for name, message in (("absent", "SPANWATCH_MICROPYTHON is"), ("absent.elf", "make board")):
        monkeypatch.setenv("SPANWATCH_MICROPYTHON", str(tmp_path / name))
        with pytest.raises(InputError, match=message):
            open_node(7, KEY, "best")
