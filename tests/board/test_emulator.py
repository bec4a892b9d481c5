import pytest

from spanwatch.errors import InputError
from spanwatch_gateway.flashing.connection import BoardError
from spanwatch_node.board import checks
from spanwatch_sim.devices.rig import Rig
from spanwatch_sim.emulator import steps
from spanwatch_sim.emulator.board import EmulatedBoard


@pytest.fixture
def blank(image):
    with EmulatedBoard(image, Rig(checks.merged({}, {}))) as board:
        yield board


def work_of(board, code):
    before = board.work
    board.run(code)
    return board.work.since(before)


def test_floats_have_32_bits_and_integers_beyond_31_allocate(blank):
    assert blank.evaluate("(float(2**24) + 1 == float(2**24), float(2**23) + 1 == float(2**23))") == (
        True,
        False,
    )
    blank.run(
        "import micropython\ndef add(a):\n micropython.heap_lock()\n"
        " try: return a + a\n finally: micropython.heap_unlock()"
    )
    assert blank.evaluate("add(2**29 - 1)") == 2**30 - 2
    with pytest.raises(BoardError, match="MemoryError"):
        blank.run("add(2**29)")


def test_the_heap_starts_at_64_kb_and_grows_to_224(blank):
    blank.run("import gc\nheld = []")
    assert blank.evaluate("gc.mem_alloc()") < 5000
    assert work_of(blank, "held.append(bytearray(50000))").collections == 0
    assert work_of(blank, "held.append(bytearray(50000))").collections == 1
    blank.run("held.append(bytearray(80000))")
    with pytest.raises(BoardError, match="MemoryError"):
        blank.run("held.append(bytearray(50000))")


def test_instructions_are_counted_one_by_one(blank):
    blank.run("@micropython.viper\ndef spin(n: int):\n while n: n -= 1")
    blank.run("import time\ndef turn(n):\n time.ticks_us(); spin(n); time.ticks_us()")
    seen = []
    blank.observer = lambda request: seen.append(request.counts[0])
    for turns in (1, 1, 2, 1_000_001):
        blank.run(f"turn({turns})")
    one, two, million_and_one = seen[3::2]
    assert 0 < two - one < 20 and million_and_one - one == 1_000_000 * (two - one)


def test_flash_operations_are_counted_and_take_their_time(blank):
    blank.run("from flashbdev import bdev\nblock = bytearray(4096)")
    began_us = blank.rig.clock.now_us
    work = work_of(
        blank, "bdev.ioctl(6, 500); bdev.writeblocks(500, b'ab', 0); bdev.readblocks(500, block, 0)"
    )
    assert work[1:6] == (1, 4096, 1, 2, 1)
    assert blank.rig.clock.now_us - began_us == pytest.approx(45_631 + work.instructions / 60, abs=2)
    assert blank.evaluate("bytes(block[:3])") == b"ab\xff"


def test_a_whole_life_repeats_exactly(image):
    def live():
        with steps.new_node(image) as board:
            steps.age(board, 3)
            return steps.patrol(board, 1).steps, board.work, board.flash()

    assert live() == live()


def test_a_missing_image_says_how_to_build_it(tmp_path):
    with pytest.raises(InputError, match="make board"):
        EmulatedBoard(tmp_path / "absent.elf", Rig(checks.merged({}, {})))
