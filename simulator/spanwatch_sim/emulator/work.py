"""What the processor and its flash did, and how long a board is estimated to take over it."""

import functools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

COUNTS_FILE = Path(__file__).with_name("counts.json")
FULL_SPEED_MHZ = 160


@dataclass(frozen=True)
class Speeds:
    """The slower estimates for an ESP32-S3; docs/emulator.md says where each comes from."""

    instructions_per_s: float = 60e6
    read_us: float = 108
    read_us_per_byte: float = 0.1
    write_us: float = 108
    write_us_per_byte: float = 2.7
    erase_us: float = 45_000


class Work(NamedTuple):
    """`waiting_us` is what passed besides: the boot loader, sleeps, the buses and the chips."""

    instructions: int = 0
    reads: int = 0
    read_bytes: int = 0
    writes: int = 0
    written_bytes: int = 0
    erases: int = 0
    collections: int = 0
    waiting_us: int = 0

    def plus(self, other: "Work") -> "Work":
        return Work(*(a + b for a, b in zip(self, other, strict=True)))

    def since(self, earlier: "Work") -> "Work":
        return Work(*(a - b for a, b in zip(self, earlier, strict=True)))

    def seconds(self, mhz: float = FULL_SPEED_MHZ, speeds: Speeds = Speeds()) -> float:
        flash_us = self.reads * speeds.read_us + self.read_bytes * speeds.read_us_per_byte
        flash_us += self.writes * speeds.write_us + self.written_bytes * speeds.write_us_per_byte
        flash_us += self.erases * speeds.erase_us
        computing_s = self.instructions / speeds.instructions_per_s * FULL_SPEED_MHZ / mhz
        return computing_s + (flash_us + self.waiting_us) / 1e6


@functools.cache
def counted() -> dict[str, Work]:
    """The slowest case of each step, as `benchmarks/board.py --save` last counted it."""
    return {step: Work(**counts) for step, counts in json.loads(COUNTS_FILE.read_text()).items()}
