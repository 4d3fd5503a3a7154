import numpy as np
import pytest
from helpers import cube

import kedmd_lit as kl


@pytest.mark.parametrize("p", [1, 4, 21, 41])
def test_chebyshev_nodes_are_numpys(p):
    nodes = kl.chebyshev_grid(kl.Box(1, 5), p)[:, 0]
    np.testing.assert_allclose(nodes, 3 + 2 * np.polynomial.chebyshev.chebpts1(p), atol=1e-14)


@pytest.mark.parametrize("grid", [kl.chebyshev_grid, kl.uniform_grid])
def test_odd_grids_are_distinct_and_hold_the_exact_origin(grid):
    points = grid(cube(2, 2), 21)
    assert len(np.unique(points, axis=0)) == 441
    assert points[220].tolist() == [0, 0]


def test_uniform_grid_with_a_count_for_each_axis():
    points = kl.uniform_grid(kl.Box([0.2, 0, 0], [1.36, 1, 1]), [4, 2, 3])
    assert points.shape == (24, 3)
    np.testing.assert_allclose(np.unique(points[:, 0]), np.linspace(0.2, 1.36, 4))


@pytest.mark.parametrize(
    ("count", "message"), [(0, "at least 1"), (2.5, "integer"), ([3] * 3, "2 of"), (10**7, "GB")]
)
def test_bad_counts(count, message):
    with pytest.raises(ValueError, match=message):
        kl.uniform_grid(cube(2), count)
