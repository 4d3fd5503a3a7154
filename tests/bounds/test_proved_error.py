import numpy as np
import pytest
from helpers import cube
from hypothesis import given
from hypothesis import strategies as st

import kedmd_lit as kl
from kedmd_lit.bounds._proved_error import _model_slack

CURVATURE = [[0, 0], [0.02, 0]]  # of the oscillator on its domain


def sampled_error(plant, model, x):
    return max(np.abs(plant(x, [u]) - model(x, [u])).max() for u in plant.input_box.corners())


@pytest.mark.parametrize("method", ["direct", "koopman"])
@pytest.mark.parametrize(
    "known", [{"second_derivative": CURVATURE}, {"first_derivative": [[1, 0.05], [0.11, 1.045]]}]
)
def test_the_example_is_bracketed_within_ten_percent(plant, example, method, known):
    model = example(21, method)
    bound = kl.certify_error(plant, model, **known)
    assert bound.converged and bound.upper <= 1.1 * bound.attained
    assert sampled_error(plant, model, kl.uniform_grid(plant.state_box, 401)) <= bound.upper
    at_witness = np.abs(plant(bound.state, bound.input) - model(bound.state, bound.input)).max()
    assert at_witness == pytest.approx(bound.attained)


@pytest.mark.parametrize("order", ["first_derivative", "second_derivative"])
def test_a_narrow_bump_that_a_grid_misses(order):
    height, width, spot = 0.3, 2e-3, np.array([0.3137, -0.5709])

    def step(x, u):
        bump = height * np.exp(-((x.T - spot) ** 2).sum(axis=-1) / (2 * width**2))
        return [0.5 * x[0] + bump, 0.5 * x[1] + u[0]]

    plant = kl.System(step, cube(2), cube(1), vectorized=True)
    data = kl.sample_clusters(plant, kl.uniform_grid(cube(2), 7))
    model = kl.fit_surrogate(data, kl.Wendland(2, 1, 4))
    known = {"first_derivative": 0.5 + height / width, "second_derivative": height / width**2}
    bound = kl.certify_error(plant, model, kl.Box([0, -1], [0.5, -0.5]), **{order: known[order]})
    assert sampled_error(plant, model, kl.uniform_grid(cube(2), 101)) < 0.1 * height
    assert bound.converged and sampled_error(plant, model, [spot]) <= bound.upper < 1.1 * height


@given(st.integers(1, 3), st.integers(1, 3), st.floats(0.01, 1), st.integers(0, 999))
def test_the_models_slack_covers_its_distance_from_the_multilinear_interpolant(n, k, half, seed):
    rng, centers = np.random.default_rng(seed), cube(n).sample(3, seed)
    kernel, weights = kl.Wendland(n, k, rng.uniform(0.3, 2)), rng.standard_normal((3, n, 2))
    model = kl.Surrogate(kernel, centers, weights, cube(n), cube(1), "direct", 0.0)
    middles, signs, t = cube(n).sample(30, seed), cube(n).corners(), cube(n).sample(50, seed)
    shape_functions = np.prod(1 + t[:, None] * signs, axis=2) / 2**n
    for middle, slack in zip(middles, _model_slack(model, weights, middles, np.full(n, half))):
        blend = np.tensordot(shape_functions, model.affine_terms(middle + half * signs), 1)
        assert (np.abs(model.affine_terms(middle + half * t) - blend) <= slack + 1e-15).all()


def test_two_inputs_and_three_states():
    B = np.array([[1, 0], [0, 1], [1, -1]])
    plant = kl.System(lambda x, u: np.sin(x) + B @ u, cube(3), cube(2), vectorized=True)
    data = kl.sample_clusters(plant, kl.uniform_grid(cube(3), 4))
    model = kl.fit_surrogate(data, kl.Wendland(3, 2, 2))
    bound = kl.certify_error(plant, model, second_derivative=1)
    assert (
        sampled_error(plant, model, cube(3).sample(50_000)) <= bound.upper < 1.06 * bound.attained
    )


def test_a_spent_budget_gives_a_looser_but_valid_bound(plant, example):
    bound = kl.certify_error(plant, example(), second_derivative=CURVATURE, max_cells=200)
    assert not bound.converged and bound.cells <= 200 and bound.upper > 0.03


def test_refuted_assumptions(plant, example):
    with pytest.raises(ValueError, match="give first_derivative"):
        kl.certify_error(plant, example())
    with pytest.raises(ValueError, match="derivative bound is false"):
        kl.certify_error(plant, example(), second_derivative=0)
    cubic = kl.System(lambda x, u: x + u**3, plant.state_box, plant.input_box)
    with pytest.raises(ValueError, match="not affine in u"):
        kl.certify_error(cubic, example(), second_derivative=0)
