import math

import numpy as np
import pytest
from helpers import cube
from scipy.linalg import expm

import kedmd_lit as kl


def test_the_two_oscillators_by_hand():
    np.testing.assert_allclose(kl.systems.van_der_pol()([-1, 2], 1), [-0.9, 2.14])
    np.testing.assert_allclose(kl.systems.van_der_pol(textbook=True)([-1, 2], 1), [-0.9, 2.1])


def test_batches_agree_with_single_calls(plant):
    x, u = plant.state_box.sample(2), plant.input_box.sample(2)
    black_box = kl.System(plant.step, plant.state_box, plant.input_box)
    np.testing.assert_array_equal(plant(x, u), black_box(x, u))
    np.testing.assert_array_equal(plant(x, u)[1], plant(x[1], u[1]))


def test_jacobian_against_the_closed_form(plant):
    A, B = plant.jacobian([-1, 2], [2])
    np.testing.assert_allclose(A, [[1, 0.05], [-0.09, 1.02]], atol=1e-6)
    np.testing.assert_allclose(B, [[0], [0.05]], atol=1e-6)


def test_differences_stay_inside_the_box():
    root = kl.System(lambda x, u: math.sqrt(x[0]) ** 4 + u[0], kl.Box(0, 1), kl.Box(0, 1))
    np.testing.assert_allclose(np.ravel(root.jacobian(0, 0)), [0, 1], atol=1e-8)


def test_a_black_box_cannot_change_the_callers_state():
    def step(x, u):
        x += u
        return x

    plant = kl.System(step, cube(1), cube(1))
    run = kl.simulate(plant, kl.MPC(plant, 2, 1, 1), [0.8], 2)
    np.testing.assert_allclose(run.states[:, 0], [0.8, 0.4, 0.2], atol=1e-7)


@pytest.mark.parametrize("result", [[1, 2, 3], [np.nan, 0], None, "text"])
def test_a_bad_step_is_named(result):
    with pytest.raises(ValueError, match=r"step must return 2 .* at x = \(0, 1\)"):
        kl.System(lambda x, u: result, cube(2), cube(1))([0, 1], 0)


def test_transposed_batches(plant):
    with pytest.raises(ValueError, match="transposed"):
        plant(np.zeros((2, 5)), np.zeros((5, 1)))
    with pytest.raises(ValueError, match="equally many rows"):
        plant(np.zeros((4, 2)), np.zeros((5, 1)))


@pytest.mark.parametrize("vectorized", [False, True])
def test_zero_order_hold_of_a_linear_ode_is_the_matrix_exponential(vectorized):
    A, B = np.array([[0, 1], [-2, -0.3]]), np.array([[0, 1], [1, 0.5]])
    plant = kl.systems.from_ode(
        lambda x, u: A @ x + B @ u, 0.2, cube(2), cube(2), substeps=8, vectorized=vectorized
    )
    x, u = cube(2).sample(4), cube(2).sample(4, seed=1)
    exact = expm(0.2 * np.block([[A, B], [np.zeros((2, 4))]]))[:2]
    np.testing.assert_allclose(plant(x, u), np.c_[x, u] @ exact.T, atol=2e-8)


@pytest.mark.parametrize(
    "coarsen", [np.float32, lambda x: float(np.float32(x[0])), lambda x: x.round(3)]
)
def test_a_step_of_low_precision_is_not_differentiated(coarsen):
    plant = kl.System(lambda x, u: coarsen(x + 0.01 * (300 + u - x)), kl.Box(290, 330), cube(1, 10))
    assert plant(310, 0)[0] == pytest.approx(309.9)
    for attempt in (
        lambda: plant.jacobian(310, 0),
        lambda: kl.MPC(plant, 3, 1, 1, equilibrium=(300, 0)).solve(310),
    ):
        with pytest.raises(ValueError, match="precision.*float32"):
            attempt()


def test_a_kink_is_not_taken_for_low_precision():
    plant = kl.System(lambda x, u: np.abs(x) + u.clip(-0.5, 0.5), cube(1), cube(1))
    np.testing.assert_allclose(np.ravel(plant.jacobian(-0.3, 0.2)), [-1, 1])


@pytest.mark.filterwarnings("ignore:overflow")
def test_an_overflow_in_a_batch_names_its_sample():
    plant = kl.System(lambda x, u: np.exp(1e3 * x), cube(1), cube(1), vectorized=True)
    with pytest.raises(ValueError, match=r"at x = \(0.9\), u = \(0.5\)"):
        plant([[0], [0.9]], [0.5])


def test_predict_takes_one_pair_as_a_call_does(plant, example):
    for model in (plant, example()):
        found = model.predict(np.array([0.5, 0.5]), np.array([1.0]))
        assert found.shape == (2,) and found == pytest.approx([0.525, 0.525625], abs=0.01)
    assert plant.sampling_time == example().sampling_time == 0.05
