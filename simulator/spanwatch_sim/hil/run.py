"""A whole run: the fed loop, then the board's own chips."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from spanwatch_gateway.flashing import Identity, flash_node
from spanwatch_gateway.flashing.connection import Progress
from spanwatch_node.state import DEFAULT_DURATION_S
from spanwatch_sim.devices.bench import VirtualBoard
from spanwatch_sim.hil import board_checks
from spanwatch_sim.hil.loop import run_loop
from spanwatch_sim.hil.report import Report
from spanwatch_sim.hil.target import Target
from spanwatch_wire.keys import KEY_BYTES

# The models' timing does not vary, so a longer recording from them would show nothing more.
_MODEL_RECORDING_S = 2


def run_hil(
    port: str | None = None,
    days: int = 40,
    *,
    recording_s: int = DEFAULT_DURATION_S,
    seed: int = 0,
    wait_s: float = 30,
    progress: Progress = lambda message: None,
) -> Report:
    """Try the flashed board on `port`, or else flash and try a virtual one. Raises FlashError."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="spanwatch-hil-")))
        port = port or stack.enter_context(_flashed_virtual_board(folder / "board", progress))
        target = stack.enter_context(contextlib.closing(Target(port, wait_s, progress)))
        target.unload()
        with target.bench() as firmware:
            loop = run_loop(firmware, days, recording_s, seed, folder, progress)
        seconds = recording_s if target.physical else min(recording_s, _MODEL_RECORDING_S)
        found = board_checks.measure(target, seconds, progress)
    return Report(
        loop.firmware_runtime,
        target.physical,
        loop.records_made,
        loop.records_stored,
        loop.alerts,
        loop.figures,
        loop.checks,
        board_checks.judge(found, found.get("answer_ms"), target.physical),
    )


@contextlib.contextmanager
def _flashed_virtual_board(folder: Path, progress: Progress) -> Iterator[str]:
    folder.mkdir()
    with VirtualBoard(folder) as board:
        progress("Flashing a virtual board")
        flash_node(board.port, Identity(1, os.urandom(KEY_BYTES)), start=False)
        yield board.port
