import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from kedmd_lit._support import fit_trend


@given(st.floats(-1e6, 1e6), st.integers(0, 4))
def test_a_constant_coordinate_does_not_disturb_a_trend(constant, position):
    points, slopes = np.random.default_rng(0).normal(size=(200, 4)), [1.0, 2, 3, 4]
    found = fit_trend(np.insert(points, position, constant, axis=1), 5 + points @ slopes)
    np.testing.assert_allclose(found, [5, *np.insert(slopes, position, 0)], atol=1e-12)
