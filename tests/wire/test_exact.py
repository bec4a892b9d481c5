import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spanwatch_wire import exact, summary_body
from tests.support.board_arithmetic import BoardArithmetic
from tests.support.link import summary


@given(st.floats(1e-12, 1e12), st.integers(-500, 500))
def test_logarithms_and_sines_match_the_librarys(value, thousandths):
    assert exact.log2(value) / exact.ONE == pytest.approx(math.log2(value), abs=1e-9)
    assert exact.sine(thousandths, 1000) / exact.ONE == pytest.approx(
        math.sin(math.pi * thousandths / 1000), abs=1e-12
    )


@given(st.integers(-(2**200), 2**200), st.integers(2**100, 2**200))
def test_a_quotient_is_a_32_bit_float_next_to_the_true_one(numerator, denominator):
    found = exact.quotient(numerator, denominator)
    assert found == pytest.approx(Fraction(numerator, denominator), rel=1e-7, abs=1e-37)
    assert abs(found) < 1e-37 or found == float(np.float32(found))


def test_a_board_chooses_the_same_codes_right_at_their_edges():
    board = BoardArithmetic()
    on_board, rng = board.load(summary_body, exact=board.load(exact)), np.random.default_rng(0)
    for _ in range(25):
        edges = (rng.integers(-500, 500, 40) + 0.5) / np.repeat([4096, 1024], [10, 30])
        peak_g, rms_g = 1e-6 * 2 ** ((rng.integers(5000, 13000, 2) + 0.5) / 512)
        fields = {
            "peak_g": peak_g,
            "rms_g": rms_g,
            "high_band_share": ((rng.integers(2000) + 0.5) / 2047) ** 2,
        }
        day = summary(
            reflection=[exact.single(k) for k in np.sin(np.pi * edges)],
            **{name: exact.single(value) for name, value in fields.items()},
        )
        assert on_board.pack(day) == summary_body.pack(day)
        assert summary_body.unpack(summary_body.pack(day))[1] == pytest.approx(day.reflection, abs=1.6e-3)
