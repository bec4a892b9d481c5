"""Installs MicroPython itself with esptool, from an image that cannot reach the board's files."""

import importlib.util
import struct
import subprocess
import sys
from pathlib import Path

from spanwatch_gateway.flashing.connection import FlashError

_IMAGE_MAGIC = 0xE9
_ESP32_S3_CHIP_ID = 9
_PARTITION_TABLE = 0x8000
_PARTITION = struct.Struct("<2sBBII16sI")
# Where MicroPython's standard builds for the ESP32-S3 keep their files.
_FILES_START = 0x200000


def check_image(image: Path) -> None:
    """Raises FlashError unless this is a whole ESP32-S3 image that leaves the files where they are."""
    if importlib.util.find_spec("esptool") is None:
        raise FlashError("--image needs esptool. In a clone, run: pip install '.[esptool]'")
    with image.open("rb") as file:
        content = file.read(_FILES_START + 1)
    if len(content) < 24 or content[0] != _IMAGE_MAGIC:
        raise FlashError(f"{image} is not an ESP32 image: use MicroPython's .bin file, not the .uf2")
    if struct.unpack_from("<H", content, 12)[0] != _ESP32_S3_CHIP_ID:
        raise FlashError(f"{image} is built for another chip than the ESP32-S3")
    files_start = _files_start(content[_PARTITION_TABLE : _PARTITION_TABLE + 0xC00])
    if files_start is None:
        raise FlashError(f"{image} has no partition table: use the whole .bin file, not the .app-bin")
    if files_start != _FILES_START or len(content) > _FILES_START:
        raise FlashError(f"{image} would move or overwrite the board's files: use a standard build")


def write_image(port: str, image: Path) -> None:
    """Only the sectors that the image covers are erased. Raises FlashError."""
    # On the chip's own USB port the usual reset would leave it in download mode, if BOOT had put it there.
    arguments = ["--chip", "esp32s3", "--port", port, "--after", "watchdog-reset"]
    arguments += ["write-flash", "0x0", str(image.resolve())]
    done = subprocess.run(
        [sys.executable, "-m", "esptool", *arguments], capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        complaint = " ".join((done.stderr.strip() or done.stdout).split())[-400:]
        raise FlashError(f"esptool failed (to reach its loader, hold BOOT and press RESET): {complaint}")


def _files_start(table: bytes) -> int | None:
    """The partition named vfs; without one, MicroPython uses all that follows the last."""
    ends = []
    for magic, _, _, offset, size, label, _ in _PARTITION.iter_unpack(table[: len(table) // 32 * 32]):
        if magic != b"\xaa\x50":
            break
        if label.rstrip(b"\0") == b"vfs":
            return int(offset)
        ends.append(offset + size)
    return max(ends, default=None)
