"""Drivers on device models under CPython, and whole flashed boards under MicroPython."""

import ast
import functools
import re
from array import array

from spanwatch_gateway.flashing import build
from spanwatch_node.board import config
from spanwatch_node.drivers.adxl35x import Adxl35x
from spanwatch_node.drivers.iis3dwb import Iis3dwb
from spanwatch_node.drivers.sx1262 import Sx1262
from spanwatch_sim.devices.bench import run_on_models
from spanwatch_sim.devices.rig import Bus, Rig
from spanwatch_sim.nodes import run_micropython
from spanwatch_sim.nodes.interpreter import HEAP_KB

KEY = bytes(range(16))


def new_rig(fitted=None, **settings):
    """The microsecond and millisecond ticks both wrap half a second in."""
    rig = Rig(config.changed(settings), fitted)
    rig.clock.ticks_origin_us = 500_000 - 1000 * 2**30
    return rig


def sensor_on(rig):
    wiring = (Bus(rig, rig.sensor), rig.lines["sensor_cs"], rig.lines["sensor_power"], rig.clock)
    part, range_g, axis = (rig.settings[name] for name in ("sensor", "range_g", "axis"))
    return Iis3dwb(*wiring, range_g, axis) if part == "iis3dwb" else Adxl35x(*wiring, part, range_g, axis)


def radio_on(rig, **changes):
    settings = rig.settings | changes
    lines = [rig.lines["radio_" + name] for name in ("cs", "busy", "reset", "dio1")]
    listening = settings["tcxo_mv"], settings["tcxo_start_us"], settings["wake_on_preamble"]
    return Sx1262(Bus(rig, rig.radio), *lines, rig.clock, config.channel(settings), *listening)


def read_counts(rig, sensor, count, pause_us=lambda: 1000):
    block, counts = array("i", range(64)), []
    while len(counts) < count:
        rig.clock.sleep_us(pause_us())
        counts += block[: sensor.read(block)]
    return counts


@functools.cache
def host_architecture():
    return build.architecture_of(int(run_micropython("import sys; print(sys.implementation._mpy)")))


def mount_options():
    """The arguments with which main.py mounts the volume."""
    return re.search(r"VfsLfs2\(bdev, (.*)\)", build.main_program().decode())[1]


def on_board(folder, script, settings=None, native=True, heap_kb=HEAP_KB):
    """Run `script` on a provisioned board, whose Rig is `rig`; give the value that it prints last."""
    for name, content in build.compile_firmware(host_architecture() if native else None).items():
        (folder / "lib" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "lib" / name).write_bytes(content)
    (folder / "main.py").write_bytes(build.main_program())
    setup = f"""
from spanwatch_node import setup
from spanwatch_node.board import config
config.save(config.changed({settings or {}!r}))
setup.provision(7, {KEY!r}, duration_s=2)
"""
    run_on_models(setup, folder)
    script = "from spanwatch_sim.devices.rig import fit\nrig = fit()\n" + script
    printed = run_on_models(script, folder, heap_kb)
    return ast.literal_eval(printed.splitlines()[-1])
