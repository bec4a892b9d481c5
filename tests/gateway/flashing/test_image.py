"""Installing MicroPython. No chip's loader is at hand, so a recording script takes esptool's place."""

import struct

import pytest

from spanwatch_gateway.flashing import FlashError, Identity, connect, flash_node, image
from spanwatch_sim.devices.bench import VirtualBoard
from tests.support.board import KEY

STANDARD = [(b"nvs", 0x9000, 0x6000), (b"factory", 0x10000, 0x1F0000)]


def write_image(path, partitions=STANDARD, chip=9, size=0x20000, magic=0xE9):
    header = bytes([magic]).ljust(12, b"\0") + struct.pack("<H", chip)
    table = b"".join(
        struct.pack("<2sBBII16sI", b"\xaa\x50", 0, 0, *span, name, 0) for name, *span in partitions
    )
    path.write_bytes((header.ljust(0x8000, b"\xff") + table).ljust(size, b"\xff"))
    return path


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"magic": 0x55}, "not an ESP32 image"),
        ({"chip": 5}, "another chip"),
        ({"partitions": []}, "no partition table"),
        ({"partitions": [*STANDARD, (b"vfs", 0x310000, 0xF0000)]}, "move or overwrite"),
        ({"size": 0x400000}, "move or overwrite"),
    ],
)
def test_an_unsuitable_image_is_refused_first_of_all(tmp_path, changes, message):
    with pytest.raises(FlashError, match=message):
        flash_node(str(tmp_path / "absent"), image=write_image(tmp_path / "image.bin", **changes))


def test_the_real_esptool_accepts_the_arguments_as_far_as_the_port(tmp_path):
    with pytest.raises(FlashError, match=r"esptool failed.*(open|exist)"):
        image.write_image(str(tmp_path / "absent"), write_image(tmp_path / "image.bin"))


def test_the_image_is_written_without_erasing_and_never_over_uncollected_records(tmp_path, monkeypatch):
    calls, binary = tmp_path / "calls", write_image(tmp_path / "image.bin")
    (tmp_path / "esptool.py").write_text(f"import sys\nprint(*sys.argv[1:], file=open({str(calls)!r}, 'a'))")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with VirtualBoard(tmp_path / "flash") as board:
        assert flash_node(board.port, Identity(7, KEY), image=binary, schedule={"duration_s": 1}).passed
        with connect(board.port) as prompt:
            prompt.run("from spanwatch_node import board, files, node")
            prompt.run("node.Node(board.hardware(), files.FolderFiles()).record_day()")
        with pytest.raises(FlashError, match="1 uncollected"):
            flash_node(board.port, image=binary)
    options = f"--chip esp32s3 --port {board.port} --after watchdog-reset"
    assert calls.read_text() == f"{options} write-flash 0x0 {binary}\n"
