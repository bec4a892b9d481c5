"""What `spanwatch hil --port` asks of a physical board, asked of the emulated one."""

import contextlib

import pytest

from spanwatch_sim.devices.rig import Restart
from spanwatch_sim.emulator import steps
from spanwatch_sim.emulator.work import Speeds
from spanwatch_sim.hil import board_checks


class EmulatedTarget:
    physical = True

    def __init__(self, board):
        self.board = board
        self.run, self.evaluate, self.unload = board.run, board.evaluate, board.reset

    def true_time_s(self):
        return self.board.rig.clock.now_us / 1e6

    def sleep_through(self, code, duration_s):
        with contextlib.suppress(Restart):
            self.run(code)
        began_s = self.true_time_s()
        assert not self.board.boot(), self.board.take_printed()
        assert self.true_time_s() - began_s < 1.1 * duration_s + 6, "the computer would have interrupted it"
        self.unload()


@pytest.mark.parametrize(
    ("speeds", "expected"),
    [
        (Speeds(), []),
        (Speeds(instructions_per_s=45e6), ["Summary time", "Wake-up time"]),
        (Speeds(read_us=2000), ["Summary time", "Answer time", "Wake-up time"]),
    ],
)
def test_a_healthy_board_passes_and_one_that_would_miss_the_figures_fails(image, speeds, expected):
    with steps.new_node(image, speeds=speeds) as board:
        found = board_checks.measure(EmulatedTarget(board), 2, print)
    checks = board_checks.judge(found, found["answer_ms"], True)
    assert [check.name for check in checks if not check.passed] == expected, checks
