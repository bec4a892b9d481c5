import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from spanwatch.deterioration.fitting import kernel


def exact_log_p(log_rates, start, end, years):
    """The sum-of-exponentials formula in 400 digits, with ties parted far below double precision."""
    with mpmath.workdps(400):
        a = [mpmath.exp(r) * years * (1 + m * mpmath.mpf(10) ** -40) for m, r in enumerate(log_rates)] + [0]
        a = a[start - 1 : end]
        terms = (
            mpmath.exp(-own) / mpmath.fprod(other - own for n, other in enumerate(a) if n != m)
            for m, own in enumerate(a)
        )
        return mpmath.log(mpmath.fprod(a[:-1]) * mpmath.fsum(terms))


@pytest.mark.parametrize(
    "rates",
    [
        [0.3, 0.3, 0.3, 0.3],
        [0.3, 0.300001, 0.300002, 0.299999],
        [1e-12, 1e-9, 1e-12, 1e-3],
        [1e9, 0.1, 1e9, 0.1],
        [500.0, 500.0, 505.9, 506.1],
        [1e-8, 1e8, 5.9, 6.1],
    ],
)
def test_equal_close_and_extreme_rates_agree_with_exact_arithmetic(rates):
    for start in range(1, 6):
        for end in range(start, 6):
            expected = float(exact_log_p(np.log(rates), start, end, 5.0))
            found = kernel.log_probabilities(np.log(rates), start, end, 5.0)[0]
            assert found == pytest.approx(expected, rel=1e-13, abs=1e-12)


def test_equal_rates_give_the_poisson_distribution_over_twenty_states():
    row = kernel.transition_matrix(np.full(19, np.log(4.0)), 9.0)[0]
    assert row[:-1] == pytest.approx(stats.poisson.pmf(np.arange(19), 36.0), rel=1e-11)
    assert row[-1] == pytest.approx(stats.poisson.sf(18, 36.0), rel=1e-11)


@given(st.lists(st.floats(-60, 60), min_size=1, max_size=8), st.floats(0, 200))
def test_rows_are_finite_and_sum_to_one_at_any_rates(log_rates, years):
    matrix = kernel.transition_matrix(log_rates, years)
    assert matrix.sum(axis=1) == pytest.approx(1, abs=1e-11)
    assert (matrix >= 0).all()
    assert not np.tril(matrix, -1).any()


@given(st.lists(st.floats(-6, 4), min_size=4, max_size=4), st.integers(1, 4), st.integers(0, 4))
def test_derivatives_agree_with_differences(log_rates, start, steps):
    log_rates, end, shifts = np.array(log_rates), min(start + steps, 5), 1e-5 * np.eye(4)
    _, gradient, hessian = kernel.pair_terms(log_rates, start, end, 3.0, order=2)
    above = kernel.pair_terms(log_rates + shifts, start, end, 3.0)
    below = kernel.pair_terms(log_rates - shifts, start, end, 3.0)
    assert gradient[0] == pytest.approx((above[0] - below[0]) / 2e-5, rel=1e-5, abs=1e-6)
    assert hessian[0] == pytest.approx((above[1] - below[1]) / 2e-5, rel=1e-4, abs=1e-5)


def test_states_outside_the_model_are_refused():
    with pytest.raises(ValueError, match="1 to 3"):
        kernel.log_probabilities([0.0, 0.0], 1, 4, 1.0)
