"""Finds a real MicroPython and starts it with the firmware on its path."""

import atexit
import functools
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import spanwatch_node
import spanwatch_wire
from spanwatch.errors import InputError

# What an ESP32-S3 without PSRAM offers. Objects are larger on a 64-bit computer, so this is the harder test.
HEAP_KB = 200
SETTING = "SPANWATCH_MICROPYTHON"


def chosen_emulator() -> Path | None:
    """The emulator's image, if that is what the setting names."""
    chosen = os.environ.get(SETTING, "")
    return Path(chosen) if chosen.endswith(".elf") else None


def find_micropython() -> list[str] | None:
    """The command that starts a Unix MicroPython: the setting's, the installed wheel's, or one on PATH."""
    chosen = os.environ.get(SETTING)
    if chosen and not chosen_emulator():
        if not (program := shutil.which(chosen)):
            raise InputError(
                f"{SETTING} is {chosen}, which is neither a program nor the emulator's .elf file"
            )
        return [os.path.abspath(program)]
    if importlib.util.find_spec("micropython_unix"):
        return [sys.executable, "-m", "micropython_unix"]
    found = shutil.which("micropython")
    return [found] if found else None


def start_micropython(
    script: str, heap_kb: int = HEAP_KB, cwd: Path | None = None
) -> subprocess.Popen[bytes]:
    """Run `script` with pipes for input and output; errors join the output."""
    command = find_micropython()
    if command is None:
        raise InputError("no MicroPython was found; put its Unix port on PATH as `micropython`")
    return subprocess.Popen(
        [*command, "-X", f"heapsize={heap_kb}k", "-c", script],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        cwd=cwd,
        env={**os.environ, "MICROPYPATH": f".frozen{os.pathsep}{_firmware_folder()}"},
    )


def run_micropython(script: str, heap_kb: int = HEAP_KB, cwd: Path | None = None) -> str:
    """What `script` prints. Raises RuntimeError with the traceback if it fails."""
    with start_micropython(script, heap_kb, cwd) as process:
        try:
            output = process.communicate()[0].decode()
        finally:
            process.kill()
    # The wheel's MicroPython exits with 0 even after an exception.
    if process.returncode or "Traceback (most recent call last):" in output:
        raise RuntimeError(f"MicroPython failed:\n{output}")
    return output


@functools.cache
def _firmware_folder() -> Path:
    """A copy of the firmware alone: in site-packages, its neighbours could shadow MicroPython's modules."""
    folder = Path(tempfile.mkdtemp(prefix="spanwatch-firmware-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for package in (spanwatch_node, spanwatch_wire):
        source = Path(package.__path__[0])
        shutil.copytree(source, folder / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    return folder
