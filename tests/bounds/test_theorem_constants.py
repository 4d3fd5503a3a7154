import itertools

import numpy as np
import pytest
from helpers import cube, linear_plant, random_plant
from hypothesis import given
from hypothesis import strategies as st

import kedmd_lit as kl


@given(st.integers(1, 3), st.integers(1, 2), st.integers(2, 9), st.integers(0, 99))
def test_constants_against_brute_force(n, m, d, seed):
    data = kl.sample_clusters(random_plant(seed, n, m), cube(n).sample(d, seed), 0, 6, seed)
    kernel = kl.Wendland(n, 0, 2)
    found, inverse = kl.cluster_constants(data, kernel), np.linalg.inv(kernel(data.centers))
    inputs = [np.c_[np.ones(6), data.u[data.cluster == i]] for i in range(d)]
    largest = max(np.linalg.norm(np.linalg.pinv(U), 2) for U in inputs)
    best = max(v @ inverse @ v for v in np.array(list(itertools.product([-1, 1], repeat=d))))
    assert found.inverse_norm == pytest.approx(np.linalg.norm(inverse, 2))
    assert found.pseudoinverse_norm == pytest.approx(largest)
    c = largest * np.sqrt(kernel.peak * best)
    assert 0.8 * c <= found.c_lower <= c * (1 + 1e-9) and c <= found.c_upper * (1 + 1e-9)


@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_a_linear_plant_has_its_matrix_norm(norm):
    A = np.array([[1, 2], [0.5, -3]])
    found = kl.estimate_lipschitz(linear_plant(A, np.eye(2)), norm=norm, samples=5)
    assert found == pytest.approx(np.linalg.norm(A, norm))
