from pathlib import Path

import numpy as np
import pytest

from spanwatch.errors import InputError
from spanwatch_gateway.flashing import build
from spanwatch_node.board import checks
from spanwatch_node.files import FolderFiles
from spanwatch_sim.devices.rig import Rig
from spanwatch_sim.emulator import steps
from spanwatch_sim.emulator.board import EmulatedBoard
from spanwatch_sim.nodes import open_node
from spanwatch_sim.physics import Joint
from spanwatch_wire import record
from spanwatch_wire.keys import link_key
from spanwatch_wire.messages import NodeOrders
from tests.support.node import DAY_S, KEY, transient

RELEASED_FLASH = Path(__file__).parents[1] / "fixtures" / "formats" / "node-flash" / "v1"


def test_records_equal_the_hosts_byte_for_byte(image, monkeypatch, tmp_path):
    days = [transient(seed) for seed in range(16)] + [1 + Joint(seed).record(0, 45) for seed in range(2)]
    days += [1 + np.random.default_rng(0).normal(0, 0.003, 4000), np.ones(4000), transient(1, peak_g=60)]
    monkeypatch.setenv("SPANWATCH_MICROPYTHON", str(image))
    made = []
    for runtime in ("micropython", "cpython"):
        with open_node(7, KEY, runtime, windows=0) as node:
            made.append([node.record_day(samples, 21.5, day * DAY_S) for day, samples in enumerate(days)])
            if runtime == "micropython":
                assert node.runtime == "MicroPython 1.25.0"
    assert made[0] == made[1]
    assert max(record.parse(data).vehicles for data in made[0]) == 8
    with pytest.raises(InputError, match="not in a folder"):
        open_node(7, KEY, "best", tmp_path)


def test_the_sums_of_a_fit_allocate_nothing_for_a_sample(image):
    with steps.new_node(image) as board:
        board.reset()
        board.run("import gc\nfrom array import array\nfrom spanwatch_node import products")
        board.run(
            "def allocated(count):\n"
            " values = array('i', range(count))\n"
            " for n in range(count): values[n] = n * n * 7919 % 1000000 - 500000\n"
            " gc.collect(); before = gc.mem_alloc()\n"
            " sums = products.lagged_products(values, 2)\n"
            " return gc.mem_alloc() - before, sums"
        )
        (few_bytes, _), (many_bytes, sums) = board.evaluate("[allocated(1000), allocated(4000)]")
    values = np.arange(4000) ** 2 * 7919 % 1000000 - 500000
    assert sums == [values[lag:] @ values[: 4000 - lag] for lag in range(3)]
    # The three sums themselves are long integers. One block for each of the further samples would be 48,000.
    assert many_bytes - few_bytes < 1000


def test_a_released_nodes_flash_opens_whole_and_it_keeps_its_method(image):
    released = FolderFiles(str(RELEASED_FLASH))
    with EmulatedBoard(image, Rig(checks.merged({}, {}))) as board:
        # Under the stock mount, as the release wrote them.
        board.run("import os\nfor name in ('', '/queue', '/windows'): os.mkdir('spanwatch' + name)")
        for path in sorted(path for path in RELEASED_FLASH.rglob("*") if path.is_file()):
            board.write_file(f"spanwatch/{path.relative_to(RELEASED_FLASH)}", path.read_bytes())
        board.install()
        orders = NodeOrders(7, [link_key(KEY)], resend=[(0, 2)], windows=[(4, 0)])
        haul = steps.patrol(board, 0, orders, stop_s=20).records
        board.reset()
        described = board.evaluate("__import__('spanwatch_node.setup').setup.describe()")
    queue = released.read("queue/00000000")
    assert sorted(haul[:5]) == sorted(queue[at + 1 : at + 1 + queue[at]] for at in range(0, len(queue), 92))
    pieces = sorted((piece.index, piece.data) for piece in map(record.parse, haul[5:]))
    assert b"".join(data for _, data in pieces) == released.read("windows/00000004")
    assert described.items() >= {"uncollected": 0, "duration_s": 120, "vehicles": 1}.items()


def test_the_iis3dwb_keeps_up_between_vehicles(image):
    ringing_g = np.resize(transient(2, peak_g=5, noise_g=0.003), 16000)
    with steps.new_node(image, {"sensor": "iis3dwb"}, vehicles=2) as board:
        board.rig.sensor.signal = lambda index: round(1e6 * ringing_g[index * 3 // 20 % 16000])
        while not steps.activity(board)["recordings"]:
            board.boot()
        day = steps.newest_record(board)
    assert (day.flags, day.vehicles) == (0, 2)


def test_a_sensor_that_fails_while_the_heap_is_locked_gives_a_flagged_day(image):
    with steps.new_node(image) as board:
        board.boot()
        board.rig.clock.call_at(602_000_000, lambda: setattr(board.rig.sensor, "connected", False))
        steps.record_day(board, transient(0))
        assert board.rig.clock.now_us > 602_000_000
        assert steps.newest_record(board).flags == record.SENSOR_ERROR


@pytest.mark.parametrize(("keep_bytes", "works"), [(0, True), (20, True), (3000, False)])
def test_a_cut_bundle_gives_way_to_the_library_or_ends_in_sleep(image, keep_bytes, works):
    with steps.new_node(image) as board:
        board.run(f"start = open({build.BUNDLE!r}, 'rb').read({keep_bytes})")
        board.run(f"with open({build.BUNDLE!r}, 'wb') as file: file.write(start)")
        assert board.boot()
        assert (board.rig.radio.mode == "duty cycle") == works == (b"Traceback" not in board.take_printed())
