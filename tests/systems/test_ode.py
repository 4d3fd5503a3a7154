import math
import pickle

import numpy as np
import pytest
from helpers import cube, motor, motor_rates
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import kedmd_lit as kl

pytestmark = pytest.mark.filterwarnings("error")


def integrate(rates, dt, x, u):
    return solve_ivp(lambda _, x: rates(x, u), (0, dt), x, "Radau", rtol=1e-9, atol=1e-12).y[:, -1]


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_stiff_motor_is_right_from_rest_and_next_to_an_equilibrium(vectorized):
    plant = motor(vectorized)
    np.testing.assert_allclose(plant([0, 0], 12), [5.672, 13.84], rtol=1e-4)
    nudged = integrate(motor_rates, 0.01, [1e-6, 0], [0])
    np.testing.assert_allclose(plant([1e-6, 0], 0), nudged, rtol=1e-3)


@given(st.floats(-2, 2.5), st.integers(1, 5))
def test_a_lag_sampled_at_any_rate(exponent, substeps):
    dt = 10**exponent
    lag = kl.systems.from_ode(lambda x, u: u - x, dt, cube(1), cube(1), substeps=substeps)
    assert lag(0, 1)[0] == pytest.approx(1 - math.exp(-dt), abs=2e-4)


def test_the_reactor_and_its_runaway_against_an_implicit_method():
    def rates(x, u):
        r = 7.2e10 * math.exp(-8750 / x[1]) * x[0]
        return [1 - x[0] - r, 350 - x[1] + 209.205 * r + 2.09205 * (u[0] - x[1])]

    reactor, x = kl.systems.reactor(), [[0.877, 324.5], [0.8, 365], [0.9, 368], [1, 370]]
    expected = np.array([integrate(rates, 0.05, start, [310]) for start in x])
    assert expected[-1, 1] > 500
    for plant in (reactor, kl.systems.from_ode(rates, 0.05, reactor.state_box, reactor.input_box)):
        for found in (plant(x, [310]), [plant(start, 310) for start in x]):
            assert np.abs((found - expected) / reactor.state_box.half_widths).max() < 1e-3


def test_a_solution_that_blows_up_names_its_start():
    plant = kl.systems.from_ode(lambda x, u: x**2, 1.1, cube(1), cube(1), vectorized=True)
    with pytest.raises(ValueError, match=r"x = \(1\), u = \(0\).*substeps"):
        plant([[0.2], [1]], [0])


def test_scipys_order_of_arguments_is_named():
    with pytest.warns(UserWarning, match=r"called with \(x, u\), and no time"):
        lag = kl.systems.from_ode(lambda t, y: y - t, 0.1, cube(1), cube(1))  # t is a temperature
    assert lag(0, 1) == pytest.approx(1 - np.exp(-0.1))
    for vectorized in (False, True):
        plant = kl.systems.from_ode(
            lambda _, z: [z[1], -z[0]], 0.1, cube(2), cube(1), vectorized=vectorized
        )
        with pytest.raises(ValueError, match=r"at x = \(0, 1\), u = \(0.5\).*no time"):
            plant([[0, 1], [1, 1]], [0.5])


@pytest.mark.parametrize("name", ["van_der_pol", "four_tanks", "reactor"])
def test_every_built_in_plant_can_be_pickled(name):
    plant = getattr(kl.systems, name)()
    pair = plant.state_box.center, plant.input_box.center
    np.testing.assert_equal(
        plant.jacobian(*pair), pickle.loads(pickle.dumps(plant)).jacobian(*pair)
    )


def test_the_sampling_time_reaches_the_model_and_another_one_draws_a_warning():
    fast, slow = (kl.systems.from_ode(lambda x, u: u - x, dt, cube(1), cube(1)) for dt in (0.1, 1))
    mpc = kl.MPC(kl.fit_surrogate(kl.sample_clusters(fast, [-1, 0, 1])), 3, 1, 1)
    with pytest.warns(UserWarning, match="0.1 for the model, 1 for the plant"):
        kl.simulate(slow, mpc, 0.5, 1)


def test_a_root_of_a_coarse_step_and_an_input_without_its_index():
    tank = kl.systems.from_ode(
        lambda x, u: [u[0] - math.sqrt(x[0])], 20, kl.Box(0.1, 1), kl.Box(0.3, 1)
    )
    assert tank(1, 0.4)[0] == pytest.approx(0.16, abs=1e-4)
    spring = kl.systems.from_ode(lambda x, u: [x[1], u - x[0]], 0.1, cube(2), cube(1))
    np.testing.assert_allclose(spring([1, 0], 0), [np.cos(0.1), -np.sin(0.1)], atol=1e-8)
