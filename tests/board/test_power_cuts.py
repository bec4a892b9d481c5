"""The cuts of tests/node, on the volume as main.py mounts it: there the state lives in its folder's log."""

import pytest

from tests.node.test_power_cuts import run
from tests.support.board import mount_options
from tests.support.node import needs_micropython


@needs_micropython
@pytest.mark.parametrize("life", ["32, 30, capacity=16, windows=2", "14, 14"])
def test_a_cut_at_any_block_write_loses_no_record_and_reuses_no_identity(life):
    assert run(f"REMOUNT.update({mount_options()})\ncut_everywhere({life})")["writes"] > 100
