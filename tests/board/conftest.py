"""These tests need the emulator, so `make board` runs them and `make test` does not."""

from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def image():
    path = Path(__file__).parents[2] / "build" / "emulator" / "micropython.elf"
    if not path.is_file():
        pytest.skip("the emulator is not built; run `make board`")
    return path
