import numpy as np
import pytest
from helpers import beyond_the_limits, linear_plant
from scipy.integrate import solve_ivp

import kedmd_lit as kl

LEVELS, FLOWS = [0.653752, 0.649820, 0.659021, 0.658158], [1.63, 2]
ORIGIN, UNITS, HELD = np.array([300.0, -0.02]), np.array([50.0, 0.001]), 40.0


@pytest.fixture(scope="module")
def moved(plant):
    """The oscillator around another set point and in other units."""

    def step(x, u):
        following = plant.step((x.T - ORIGIN).T / UNITS.reshape(2, *[1] * (x.ndim - 1)), u - HELD)
        return [ORIGIN[i] + UNITS[i] * following[i] for i in range(2)]

    boxes = kl.Box(ORIGIN - 2 * UNITS, ORIGIN + 2 * UNITS), kl.Box(HELD - 2, HELD + 2)
    return kl.System(step, *boxes, vectorized=True)


def test_the_tanks_reference_equilibrium_and_an_independent_integration():
    tanks = kl.systems.four_tanks()
    np.testing.assert_allclose(kl.find_equilibrium(tanks, FLOWS)[0], LEVELS, atol=1e-6)

    def rates(_, h):
        o = np.array([1.31, 1.51, 0.927, 0.882]) * 1e-4 * np.sqrt(2 * 9.81 * h)
        a, b = 3 / 3600, 0.5 / 3600
        flows = [o[2] - o[0] + 0.3 * a, o[3] - o[1] + 0.4 * b, 0.6 * b - o[2], 0.7 * a - o[3]]
        return np.array(flows) / 0.06

    start = [0.2, 1.3, 0.9, 0.2]
    expected = solve_ivp(rates, (0, 5), start, rtol=1e-12, atol=1e-14).y[:, -1]
    np.testing.assert_allclose(tanks(start, [3, 0.5]), expected, rtol=0, atol=1e-7)
    with pytest.raises(ValueError, match="no equilibrium"):
        kl.find_equilibrium(tanks, [3.2, 4])


@pytest.mark.parametrize("kind", ["plant", "plain", "increment"])
@beyond_the_limits
def test_units_and_the_set_point_change_nothing(plant, moved, solver, kind):
    def model_of(system, support):
        if kind == "plant":
            return system
        data = kl.sample_clusters(system, kl.chebyshev_grid(system.state_box, 7))
        return kl.fit_surrogate(data, kl.Wendland(2, 1, support), increment=kind == "increment")

    # A plain sum of kernels cannot represent the constant ORIGIN, so it moves the input only.
    origin, units = (np.zeros(2), np.ones(2)) if kind == "plain" else (ORIGIN, UNITS)
    shifted = moved
    if kind == "plain":
        shifted = kl.System(lambda x, u: plant.step(x, u - HELD), plant.state_box, moved.input_box)
    expected = kl.MPC(model_of(plant, 3), 5, 1, 1e-2, state_box=kl.Polytope([0, -1], -0.3))
    mpc = kl.MPC(
        model_of(shifted, 3 * units),
        5,
        np.diag(units**-2),
        1e-2,
        state_box=kl.Polytope([0, -1], -origin[1] - 0.3 * units[1]),
        equilibrium=(origin, HELD),
        **solver,
    )
    found, expected = mpc.solve(origin + 0.5 * units), expected.solve([0.5, 0.5])
    assert found.value == pytest.approx(expected.value, rel=1e-6)
    np.testing.assert_allclose((found.states - origin) / units, expected.states, atol=1e-4)
    np.testing.assert_allclose(found.inputs - HELD, expected.inputs, atol=1e-3)


@pytest.mark.parametrize("increment", [False, True])
def test_the_loop_and_the_report_in_the_users_units(moved, increment):
    data = kl.sample_clusters(moved, kl.chebyshev_grid(moved.state_box, 15), 1e-6)
    options = {"equilibrium": (ORIGIN, HELD), "increment": increment, "local_linear": True}
    model = kl.fit_surrogate(data, kl.Wendland(2, 2, 8 * UNITS), **options)
    mpc = kl.MPC(model, 12, np.diag(UNITS**-2), 1e-4, solver="fast")  # takes the model's set point
    report = kl.stability_report(moved, mpc, level=2, samples=30)
    run = kl.simulate(moved, mpc, report.region.sample(1)[0], 900)
    assert report.approved and run.errors[-1] <= report.settling_radius < 0.5
    assert (
        report.region.contains(ORIGIN)
        and moved.state_box.contains(report.growth.worst_states).all()
    )
    np.testing.assert_allclose(run.inputs[-1], HELD, atol=1e-4)


def test_growth_bounds_do_not_depend_on_units(plant, moved):
    region = kl.Box(ORIGIN - UNITS / 2, ORIGIN + UNITS / 2)
    found = kl.growth_bounds(
        moved, 4, np.diag(UNITS**-2), 1e-4, None, region, equilibrium=(ORIGIN, HELD)
    )
    expected = kl.growth_bounds(plant, 4, 1, 1e-4, None, kl.Box([-0.5] * 2, [0.5] * 2))
    np.testing.assert_allclose(found.values, expected.values, rtol=1e-5)


def test_a_pair_typed_with_six_digits_is_accepted_and_the_controller_pickles():
    mpc = kl.MPC(kl.systems.four_tanks(), 5, 1, 1e-3, equilibrium=(LEVELS, FLOWS))
    np.testing.assert_allclose(mpc.solve(LEVELS).inputs, [FLOWS] * 5, atol=1e-8)
    assert kl.sweep(lambda x: mpc.solve(x).value, [LEVELS], n_jobs=2)[0] < 1e-20


def test_a_pair_that_is_no_equilibrium(example):
    with pytest.raises(ValueError, match=r"not an equilibrium.*moves by \(0.5\)"):
        kl.MPC(linear_plant(1, 1), 2, 1, 1, equilibrium=(1, 0.5))
    with pytest.raises(ValueError, match="not an equilibrium"):
        kl.MPC(example(), 2, 1, 1, equilibrium=([1, 0], 0))
    with pytest.warns(UserWarning, match="expect an offset"):
        kl.MPC(example(radius=0.003), 2, 1, 1, equilibrium=([0, 0], 0))
