import numpy as np
import pytest
from helpers import central_difference, cube
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import kedmd_lit as kl


@pytest.mark.parametrize("dim", [2, 3])
def test_the_papers_function(dim):
    r = np.linspace(0, 1.5, 31)
    expected = np.where(r < 1, (1 - r) ** 4 * (4 * r + 1) / 20, 0)
    np.testing.assert_allclose(kl.Wendland(dim, 1).phi(r), expected, atol=1e-16)


@pytest.mark.parametrize("dim", range(1, 8))
@pytest.mark.parametrize("k", range(4))
def test_each_function_is_the_integral_that_defines_it(dim, k):
    # One step of the dimension walk: phi_{n,k}(r) = int_r^1 t phi_{n+2,k-1}(t) dt.
    for r in (0.0, 0.3, 0.9):
        expected = (1 - r) ** (dim // 2 + 1)
        if k:
            expected = quad(lambda t: t * kl.Wendland(dim + 2, k - 1).phi(t), r, 1)[0]
        assert kl.Wendland(dim, k).phi(r) == pytest.approx(expected, rel=1e-10, abs=0)


@given(st.integers(1, 5), st.integers(0, 3), st.floats(0.2, 2), st.integers(0, 99))
def test_kernel_matrices_are_positive_definite(dim, k, support, seed):
    kernel = kl.Wendland(dim, k, support)
    matrix = kernel(cube(dim).sample(15, seed))
    assert np.array_equal(matrix, matrix.T)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-14 * kernel.peak


@pytest.mark.parametrize("dim", [1, 2, 4])
@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("distance", [0.0, 1e-12, 0.4, 1.7, 3.0])
def test_derivatives_match_differences_at_zero_and_at_the_edge_too(dim, k, distance):
    kernel, y = kl.Wendland(dim, k, 1.7), np.full((1, dim), 0.3)
    x = y[0] + distance / np.sqrt(dim)
    first = central_difference(lambda z: kernel([z], y)[0, 0], x)
    second = central_difference(lambda z: kernel.gradient([z], y)[0, 0], x)
    np.testing.assert_allclose(kernel.gradient([x], y)[0, 0], first, atol=1e-8 * kernel.peak)
    np.testing.assert_allclose(kernel.hessian([x], y)[0, 0], second, atol=1e-4 * kernel.peak)


@pytest.mark.parametrize("k", range(4))
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("dim", [1, 2])
def test_radial_derivatives(dim, k, order):
    kernel = kl.Wendland(dim, k)
    for r in (0.4, 1.2):
        expected = central_difference(lambda z: kernel.phi(z[0], order - 1), [r])[0]
        assert kernel.phi(r, order) == pytest.approx(expected, abs=1e-8 * kernel.peak)


def test_the_rough_kernel_has_a_gradient_away_from_its_centre_only():
    kernel = kl.Wendland(2, 0)
    np.testing.assert_allclose(kernel.gradient([[0.5, 0]], [[0, 0]]), [[[-1, 0]]])
    with pytest.raises(ValueError, match="no gradient"):
        kernel.gradient([[0, 0]], [[0, 0]])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: kl.Wendland(0), "dim"),
        (lambda: kl.Wendland(2, 4), "smoothness"),
        (lambda: kl.Wendland(2, 1, 0), "support"),
        (lambda: kl.Wendland(2)(np.zeros((5, 3))), r"Wendland\(dim=3\)"),
        (lambda: kl.Wendland(2).phi(-1), "at least 0"),
    ],
)
def test_bad_kernels(make, message):
    with pytest.raises(ValueError, match=message):
        make()
