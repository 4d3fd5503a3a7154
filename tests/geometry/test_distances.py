import itertools

import numpy as np
import pytest
from helpers import cube
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import HalfspaceIntersection
from scipy.spatial.distance import cdist, pdist

import kedmd_lit as kl


def by_voronoi_vertices(points, box):
    """Within a Voronoi cell the distance is convex, so it peaks at a vertex of the clipped cell."""
    n, largest = box.dim, 0
    faces = np.c_[np.vstack([np.eye(n), -np.eye(n)]), np.r_[-box.upper, box.lower]]
    for i, point in enumerate(points):
        others = np.delete(points, i, axis=0)
        bisectors = np.c_[others - point, (point @ point - (others**2).sum(axis=1)) / 2]
        cell = HalfspaceIntersection(np.vstack([faces, bisectors]), point)
        largest = max(largest, cdist([point], cell.intersections).max())
    return largest


@given(st.integers(2, 4), st.integers(2, 40), st.integers(0, 999))
def test_scattered_points_against_voronoi_cells(n, count, seed):
    box = kl.Box(np.zeros(n), 1 + np.arange(n))
    points = box.sample(count, seed)
    ball = kl.largest_empty_ball(points, box)
    assert -1e-12 <= by_voronoi_vertices(points, box) - ball.radius <= 1e-8
    assert box.contains(ball.center)
    assert cdist([ball.center], points).min() == pytest.approx(ball.radius)


@pytest.mark.parametrize(("points", "expected"), [(21, 0.21077759), (41, 0.10825699)])
def test_reference_values(points, expected):
    grid = kl.chebyshev_grid(cube(2, 2), points)
    assert kl.fill_distance(grid, cube(2, 2)) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_closed_forms(n):
    box, grid = cube(n), kl.uniform_grid(cube(n), 5)
    assert kl.fill_distance(grid, box) == pytest.approx(np.sqrt(n) / 4)
    assert kl.fill_distance([[0.5] * n] * 2, box) == pytest.approx(1.5 * np.sqrt(n))
    assert kl.fill_distance([[3] * n], box) == pytest.approx(4 * np.sqrt(n))
    # Without its middle point the grid is no product, and many gaps tie.
    assert kl.fill_distance(grid[grid.any(axis=1)], box) == pytest.approx(0.5, abs=1e-8)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_points_on_a_diagonal(n):
    points = np.outer(np.linspace(-1, 1, 301), np.ones(n))
    expected = cdist(list(itertools.product([-1, 1], repeat=n)), points).min(axis=1).max()
    assert kl.fill_distance(points, cube(n)) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_units_do_not_matter(size):
    points = cube(2).sample(30)
    scaled = kl.fill_distance(size * points, cube(2, size))
    assert scaled / size == pytest.approx(kl.fill_distance(points, cube(2)), abs=1e-7)


def test_separation_and_the_greedy_mesh_ratio():
    points = kl.greedy_points(cube(2), 100)
    assert kl.separation_distance(points) == pytest.approx(pdist(points).min() / 2)
    assert kl.fill_distance(points, cube(2)) < 2.4 * kl.separation_distance(points)
    assert kl.separation_distance([[1, 2]]) == np.inf


def test_halton_points_are_the_radical_inverses():
    expected = [[0, 0], [1 / 2, 1 / 3], [1 / 4, 2 / 3], [3 / 4, 1 / 9]]
    np.testing.assert_allclose(kl.halton_points(kl.Box([0, 0], [1, 1]), 4), expected)


@pytest.mark.parametrize("points", [[], [[0, np.nan]], np.zeros((2, 7))])
def test_bad_points(points):
    with pytest.raises(ValueError, match="points must"):
        kl.fill_distance(points, cube(2))
