import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kedmd_lit as kl

sequences = st.lists(st.floats(1, 30), min_size=2, max_size=12).map(sorted)


def as_printed(B):
    B = [None, *map(Fraction, B)]
    rest = math.prod(b - 1 for b in B[3:])
    return 1 - (B[2] - 1) * (B[-1] - 1) * rest / (math.prod(B[2:]) - (B[2] - 1) * rest)


def by_program(B):
    program = kl.suboptimality_program(B)
    kl.ipopt.solve(program, bound_relax_factor=0)
    return program.alpha()


@given(sequences)
def test_the_formula_in_exact_arithmetic_and_never_above_the_programme(B):
    alpha = kl.suboptimality_index(B)
    assert alpha == pytest.approx(float(as_printed(B)), rel=1e-9, abs=1e-10)
    assert alpha <= by_program(B) + 1e-6


@pytest.mark.parametrize(("N", "expected"), [(5, -0.005356), (6, 0.296174), (10, 0.805849)])
def test_reference_values_for_an_exponential_sequence(N, expected):
    B = 4 * (1 - 0.5 ** np.arange(1, N + 1))
    assert kl.suboptimality_index(B) == pytest.approx(expected, abs=1e-6)
    assert by_program(B) == pytest.approx(expected, abs=1e-6)


def test_the_programme_can_be_sharper():
    B = [1, 1.1, 5, 5.1, 5.2]
    assert (kl.suboptimality_index(B), by_program(B)) == pytest.approx((0.7918, 0.9754), abs=1e-4)


@pytest.mark.parametrize(("B", "expected"), [(1, 2), (1.5, 2), (2, 3), (3, 4), (5, 9), (10, 23)])
def test_least_horizons_for_a_constant_bound(B, expected):
    assert kl.least_horizon(B) == kl.least_horizon([B] * 50) == expected


def test_long_horizons_and_bounds_of_one():
    assert kl.suboptimality_index([500] * 4000) == pytest.approx(float(as_printed([500] * 4000)))
    assert kl.suboptimality_index([2] * 9000) == 1
    assert kl.suboptimality_index([1, 1, 7]) == 1
    assert kl.least_horizon([1]) is None


@pytest.mark.parametrize(
    ("B", "message"),
    [
        ([0.5, 2], "at least 1"),
        ([1, 3, 2], "B_2 is 3"),
        ([1, np.inf], "finite"),
        ([1], "at least 2"),
    ],
)
def test_what_cannot_be_growth_bounds(B, message):
    with pytest.raises(ValueError, match=message):
        kl.suboptimality_index(B)


@given(sequences, st.floats(0, 0.1), st.floats(0, 1.5))
def test_proposition_1_against_its_sums_written_out(B, C, L):
    N, d, b = len(B), 2 * (L + C) ** 2, [1, *B]

    def series(last):
        return sum(d**i for i in range(last + 1))

    c1 = sum(b[k] * series(k) * series(N - 1 - k) for k in range(N))
    c2 = sum(b[k] * series(N - 2 - k) for k in range(N - 1))
    found = kl.perturbed_growth_bounds(B, C, L, np.diag([1, 4]), 0.1)
    assert found[-1] == pytest.approx(B[-1] + 40 * (c1 * C + c2 * C**2))
