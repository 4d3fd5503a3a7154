import dataclasses

import numpy as np
import pytest
from helpers import cube, random_plant
from hypothesis import given
from hypothesis import strategies as st

import kedmd_lit as kl


@given(st.integers(1, 4), st.integers(1, 3), st.floats(0, 5), st.integers(0, 99))
def test_samples_meet_assumption_1(n, m, radius, seed):
    plant = random_plant(seed, n, m)
    data = kl.sample_clusters(plant, kl.uniform_grid(cube(n), 3), radius, m + 2, seed)
    assert plant.state_box.contains(data.x).all() and plant.input_box.contains(data.u).all()
    assert data.radius <= radius + 1e-15
    np.testing.assert_array_equal(data.x_next, plant(data.x, data.u))


def test_samples_fill_the_ball_evenly_and_follow_the_seed(plant):
    first, again, other = (kl.sample_clusters(plant, [[0, 0]], 1, 4000, s) for s in (0, 0, 1))
    assert np.mean(np.linalg.norm(first.x, axis=1) < 0.5) == pytest.approx(0.25, abs=0.03)
    assert np.array_equal(first.x, again.x) and not np.array_equal(first.x, other.x)


def test_regression_equals_lstsq_for_shuffled_clusters_of_unequal_size():
    rng = np.random.default_rng(0)
    cluster = rng.permutation([0] * 3 + [1] * 7 + [2] * 7)
    x, u, y = rng.random((17, 3)), 50 + rng.random((17, 2)), rng.random((17, 3))
    data = kl.ClusterData(np.eye(3), x, u, y, cluster, cube(3), kl.Box([50, 50], [51, 51]))
    for i, H in enumerate(kl.regress_clusters(data)):
        U = np.c_[np.ones(17), u][cluster == i]
        np.testing.assert_allclose(H, np.linalg.lstsq(U, y[cluster == i])[0].T, atol=1e-8)


def test_a_constant_input_is_caught_though_it_passes_the_printed_rank_condition(plant):
    data = kl.sample_clusters(plant, [[0, 0], [1, 0.5]])
    stuck = dataclasses.replace(data, u=np.where(data.cluster[:, None] == 1, 0.7, data.u))
    with pytest.raises(ValueError, match=r"cluster 1 \(centre \(1, 0.5\).*do not excite"):
        kl.regress_clusters(stuck)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"centers": [[0, 0], [0, 0]]}, "distinct"),
        ({"centers": [[0, 0], [3, 0]]}, "row 1"),
        ({"centers": np.eye(2, 5)}, "transposed"),
        ({"samples": 1}, "at least 2"),
        ({"radius": -1}, "radius"),
    ],
)
def test_bad_sampling(plant, options, message):
    with pytest.raises(ValueError, match=message):
        kl.sample_clusters(plant, **{"centers": [[0, 0]]} | options)
