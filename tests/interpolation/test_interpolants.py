import numpy as np
import pytest
from helpers import central_difference, cube
from hypothesis import given
from hypothesis import strategies as st

import kedmd_lit as kl


@given(st.integers(1, 4), st.integers(0, 3), st.floats(0.1, 3), st.integers(0, 99))
def test_regularised_fit_equals_a_plain_dense_solve(dim, k, support, seed):
    kernel, centers = kl.Wendland(dim, k, support), cube(dim).sample(150, seed)
    values, x = np.sin(centers @ np.ones((dim, 2))), cube(dim, 1.5).sample(400, seed + 1)
    weight = 1e-3 * kernel.peak
    expected = kernel(x, centers) @ np.linalg.solve(kernel(centers) + weight * np.eye(150), values)
    np.testing.assert_allclose(
        kl.interpolate(kernel, centers, values, weight)(x), expected, 0, 1e-9
    )


@pytest.mark.parametrize("support", [0.3, 5.0])
def test_values_are_reproduced(support):
    centers = kl.uniform_grid(cube(2), 15)
    values = np.random.default_rng(0).standard_normal((225, 2, 3))
    f = kl.interpolate(kl.Wendland(2, 1, support), centers, values)
    np.testing.assert_allclose(f(centers), values, atol=1e-8)
    assert f(centers[3]).shape == (2, 3)


def test_derivatives():
    centers = kl.uniform_grid(cube(2), 5)
    f = kl.interpolate(kl.Wendland(2, 2, 2), centers, np.sin(centers))
    for x in ([0.1, 0.2], [0, 0], [9, 9]):
        np.testing.assert_allclose(f.gradient(x), central_difference(f, x), atol=1e-8)
        np.testing.assert_allclose(f.hessian(x), central_difference(f.gradient, x), atol=1e-7)


@pytest.mark.parametrize(
    ("centers", "values", "message"),
    [
        ([[0, 0], [1, 0], [0, 0]], [1, 2, 3], "rows 0 and 2"),
        ([[0, 0], [1]], [1, 2], "centers must be a rectangular"),
        ([[0, 1, 2], [0, 1, 2.5]], [1, 2, 3], "transposed"),
        ([[0, 0], [1, 1]], [1, np.nan], r"values must be finite; found NaN at index \[1\]"),
        ([[0, 0, 0], [1, 1, 1]], [1, 2], "dim=2"),
        ([[0, 0], [1e-9, 0], [1, 1]], [1, 2, 3], "regularization.*smaller support"),
        ([[0, 0], [2e-8, 0], [1, 1]], [1, 2, 3], "ill-conditioned"),
    ],
)
def test_bad_data(centers, values, message):
    with pytest.raises(ValueError, match=message):
        kl.interpolate(kl.Wendland(2), centers, values)


def test_the_suggested_regularisation_cures_a_flat_kernel():
    kernel, centers = kl.Wendland(2, 3, 300), kl.uniform_grid(cube(2), 12)
    with pytest.raises(ValueError, match="such as 5e-13"):
        kl.interpolate(kernel, centers, centers[:, 0])
    assert kl.interpolate(kernel, centers, centers[:, 0], 5e-13)([0.5, 0]) == pytest.approx(
        0.5, 0.01
    )


def test_the_power_function_of_the_hat_kernel_is_a_brownian_bridge():
    # Within its support 1 - |x - y| is, up to a constant, the covariance of Brownian motion.
    x = np.linspace(0.1, 0.4, 7)
    found = kl.power_function(kl.Wendland(1, 0), [0, 0.1, 0.4, 0.5], x)
    np.testing.assert_allclose(found**2, 2 * (x - 0.1) * (0.4 - x) / 0.3, atol=1e-14)


@given(st.integers(1, 3), st.integers(0, 3), st.integers(0, 99))
def test_the_power_function_bounds_the_error_of_a_function_of_known_norm(n, k, seed):
    kernel, centers, x = kl.Wendland(n, k), kl.uniform_grid(cube(n), 4), cube(n).sample(50, seed)
    sites, weights = cube(n).sample(5, seed + 1), np.random.default_rng(seed).standard_normal(5)
    f = kl.Interpolant(kernel, sites, weights)
    assert f.norm() ** 2 == pytest.approx(weights @ kernel(sites) @ weights)
    errors = np.abs(f(x) - kl.interpolate(kernel, centers, f(centers))(x))
    assert (errors <= kl.power_function(kernel, centers, x) * f.norm() + 1e-12).all()
