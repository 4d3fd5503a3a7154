import numpy as np
import pytest
from helpers import linear_plant, riccati

import kedmd_lit as kl


def test_a_linear_plants_level_set_is_the_riccati_ellipse():
    A, B = np.array([[1, 0.5], [0, 1]]), np.array([[0], [1.0]])
    P = riccati(A, B, np.eye(2), np.eye(1), 4)
    region = kl.LevelSet(kl.MPC(linear_plant(A, B), 4, 1, 1), 2)
    rim, inside = region.boundary([[1, 0], [-1, 3]]), region.sample(400)
    np.testing.assert_allclose((rim @ P * rim).sum(axis=1), 2, rtol=3e-3)
    values = (inside @ P * inside).sum(axis=1)
    assert values.max() <= 2 and values.mean() == pytest.approx(1, abs=0.1)  # uniform in the plane
    assert region.value([1, 1]) == pytest.approx(P.sum()) and region.value([11, 0]) == np.inf
