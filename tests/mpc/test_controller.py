import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import beyond_the_limits, cube, linear_plant, poor_fits, riccati
from hypothesis import given
from hypothesis import strategies as st

import kedmd_lit as kl


@given(st.integers(1, 4), st.integers(1, 3), st.integers(1, 8), st.integers(0, 99))
def test_unconstrained_linear_problems_give_the_riccati_value(n, m, horizon, seed):
    rng = np.random.default_rng(seed)
    A, B, C = rng.standard_normal((n, n)) / 2, rng.standard_normal((n, m)), rng.random((n, n))
    Q, R, x = np.eye(n) + C @ C.T, np.eye(m) + 0.2, 0.01 * rng.standard_normal(n)
    plan = kl.MPC(linear_plant(A, B), horizon, Q, R).solve(x)
    assert plan.inputs.shape == (horizon, m) and plan.states.shape == (horizon + 1, n)
    assert plan.value == pytest.approx(x @ riccati(A, B, Q, R, horizon) @ x, rel=1e-7)


@pytest.mark.parametrize("size", [1e-3, 1e-8, 1e-12])
def test_tolerances_make_no_floor_even_in_a_lopsided_box(solver, size):
    plant = kl.System(lambda x, u: x + u, kl.Box(-1, 3), kl.Box(-0.5, 2))
    plan = kl.MPC(plant, 2, 1, 1, **solver).solve(size)
    assert plan.inputs[0, 0] == pytest.approx(-size / 2, rel=1e-3, abs=0)


def test_every_route_finds_the_reference_value(example, solver):
    mpc = kl.MPC(example(21, "koopman"), 10, 1, 1e-4, **solver)
    assert mpc.solve([0.5, 0.5]).value == pytest.approx(3.357325, rel=1e-6)
    assert mpc.solve([0, 0]).value < 1e-20  # a centre, where the root is singular


def test_the_written_out_model_is_the_same_problem(example):
    mpc = kl.MPC(example(9), 4, 1, 1e-2, state_box=kl.Polytope([[1, -1]], [0.2]), margin=0.01)
    ocp = mpc.pyomo_model([0.5, 0.5])
    kl.ipopt.solve(ocp, tol=1e-10)
    assert pyo.value(ocp.cost) == pytest.approx(mpc.solve([0.5, 0.5]).value, rel=1e-6)


@pytest.mark.parametrize(
    ("lipschitz", "sums"), [(None, [1, 2, 3]), (1, [1, 2, 3]), (2, [1, 3, 7]), (0, [1, 1, 1])]
)
@beyond_the_limits
def test_tightening_of_a_box(solver, lipschitz, sums):
    # The cost pulls the state to 0, so it rests on the tightened lower bound.
    box = kl.Box(1, np.inf)
    mpc = kl.MPC(linear_plant(1, 1), 3, 1, 1e-3, None, box, 0.1, lipschitz=lipschitz, **solver)
    np.testing.assert_allclose(mpc.margins, 0.1 * np.array(sums))
    np.testing.assert_allclose(mpc.solve(1).states[1:, 0], 1 + mpc.margins, atol=2e-3)


@beyond_the_limits
def test_a_face_moves_in_by_the_one_norm_of_its_normal(solver):
    face = kl.Polytope([[-1, -2]], [-1])
    mpc = kl.MPC(linear_plant(np.eye(2), np.eye(2)), 3, 1, 1e-2, None, face, 0.1, **solver)
    np.testing.assert_allclose(mpc.solve([1, 0]).states[1:] @ [1, 2], [1.3, 1.6, 1.9], atol=1e-4)


def test_an_infeasible_problem_raises_and_the_controller_recovers(plant, solver):
    mpc = kl.MPC(plant, 10, 1, 1e-4, **solver)
    before = mpc.solve([0.5, 0.5]).value
    with pytest.raises(kl.InfeasibleError, match=r"x = \(1.99, 1.9\)"):
        mpc.solve([1.99, 1.9])
    assert mpc.solve([0.5, 0.5]).value == pytest.approx(before)


def test_an_unfinished_solve_is_not_a_solution(plant, solver, monkeypatch):
    monkeypatch.setattr("kedmd_lit.mpc.solvers._sqp._MAX_ITERATIONS", 1)
    mpc = kl.MPC(plant, 10, 1, 1e-4, ipopt_options={"max_iter": 1}, **solver)
    with pytest.raises(kl.SolverError, match="without a solution"):
        mpc.solve([0.5, 0.5])


def test_an_error_in_a_black_box_reaches_the_caller():
    def step(x, u):
        if u[0] < -0.1:
            raise ZeroDivisionError("valve")
        return x + u

    mpc = kl.MPC(kl.System(step, cube(1), cube(1)), 2, 1, 1)
    with pytest.raises(ZeroDivisionError, match="valve"):
        mpc.solve(0.9)
    assert mpc.solve(-0.5).inputs[0, 0] == pytest.approx(0.25)


def test_a_black_box_cannot_be_written_out(pounce):
    plant = kl.System(lambda x, u: max(x[0], 0) + u, cube(1), cube(1))
    with pytest.raises(ValueError, match="solver='ipopt'"):
        kl.MPC(plant, 2, 1, 1, solver="ipopt-executable", executable=pounce)


def test_a_one_dimensional_surrogate_from_lists_and_integers(solver):
    plant = kl.System(lambda x, u: 1.1 * x[0] + u[0], kl.Box(-2, 2), kl.Box(-1, 1))
    model = kl.fit_surrogate(kl.sample_clusters(plant, [-2, -1, 0, 1, 2]), kl.Wendland(1, 1, 4))
    assert kl.simulate(plant, kl.MPC(model, 3, 1, 1, **solver), 1, 15).errors[-1] < 1e-4


def test_a_pickled_controller_solves_the_same_problem(example):
    mpc = kl.MPC(example(), 5, 1, 1e-4)
    assert pickle.loads(pickle.dumps(mpc)).solve([1, 0]).value == mpc.solve([1, 0]).value


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"Q": [[1, 1], [0, 1]]}, "Q .* not symmetric"),
        ({"Q": np.diag([1, 0])}, "Q must be symmetric positive definite"),
        ({"Q": [1, 1]}, r"shape \(2, 2\)"),
        ({"R": -1}, "R must be symmetric positive definite"),
        ({"R": np.nan}, "R must be finite"),
        ({"horizon": 0}, "horizon"),
        ({"margin": 0.2}, "margin=0.2 empties"),
        ({"margin": 0.01, "lipschitz": 2}, "empties"),
        ({"margin": 0.06, "state_box": kl.Polytope([[1, 1], [-1, -1]], [1, 1])}, "empties"),
        ({"state_box": kl.Box([3, 3], [4, 4])}, "no interior"),
        ({"state_box": cube(3)}, "dimension 2"),
        ({"input_box": (-2, 2)}, "input_box must be a Box"),
        ({"solver": "gurobi"}, "solver must be one of"),
        ({"ipopt_options": {"no_such_option": 1}}, "no_such_option"),
    ],
)
def test_bad_settings(plant, options, message):
    with pytest.raises(ValueError, match=message):
        kl.MPC(plant, **{"horizon": 10, "Q": 1, "R": 1} | options)


@poor_fits
def test_starts_without_data_are_refused(plant, example):
    with pytest.raises(ValueError, match="outside the model's domain"):
        kl.MPC(example(), 5, 1, 1).solve([2.5, 0])
    data = kl.sample_clusters(plant, kl.uniform_grid(plant.state_box, 5))
    holed = kl.MPC(kl.fit_surrogate(data, kl.Wendland(2, 1, 0.4)), 5, 1, 1)
    with pytest.raises(ValueError, match="no centre is within"):
        holed.solve([0.5, 0.5])
    with pytest.raises(kl.SolverError, match="passes through"):
        holed.solve([1.13, 1])
    with pytest.raises(ValueError, match="smoothness 1 or more"):
        kl.MPC(kl.fit_surrogate(data, kl.Wendland(2, 0)), 5, 1, 1)


@pytest.mark.parametrize("name", ["Q", "R", "equilibrium", "input_box", "horizon"])
def test_a_setting_cannot_be_assigned(plant, name):
    with pytest.raises(AttributeError, match=rf"{name} cannot be changed.*replace"):
        setattr(kl.MPC(plant, 2, 1, 1), name, 5)


def test_replace_makes_a_controller_with_other_settings():
    mpc = kl.MPC(linear_plant(1, 1), 2, 1, 1)
    with pytest.warns(UserWarning, match="u_max is no setting"):
        mpc.u_max = 0.1
    assert mpc.replace(Q=3).solve(1).inputs[0, 0] == pytest.approx(-3 / 4)
    assert mpc.solve(1).inputs[0, 0] == pytest.approx(-1 / 2)


@pytest.mark.parametrize(
    ("states", "inputs", "message"),
    [
        (kl.Box(20, 80), kl.Box(-9, 9), "set point lies outside the model's domain"),
        (kl.Box(-20, 80), kl.Box(1, 9), "set point's input lies outside"),
        (kl.Box(-20, 80), kl.Box(-9, 9), r"moves by \(5\)"),
    ],
)
def test_an_origin_that_is_no_rest_point_draws_a_warning(states, inputs, message):
    plant = kl.System(lambda x, u: x + 0.1 * (50 - x) + u, states, inputs)
    with pytest.warns(UserWarning, match=f"{message}.*equilibrium="):
        kl.MPC(plant, 3, 1, 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("declared", [None, cube(1)])
def test_inputs_far_beyond_the_logged_ones_draw_a_warning(declared):
    x, u = cube(1).sample(200, 0), cube(1, 0.1).sample(200, 1)
    model = kl.fit_transitions(kl.Transitions(x, u, 0.9 * x + u), input_box=declared)
    kl.MPC(model, 3, 1, 0.01, cube(1, 0.11)).solve(0.8)
    wide = kl.MPC(model, 3, 1, 0.01, cube(1))
    wide.solve(0.01)
    with pytest.warns(kl.CoverageWarning, match="uses the input"):
        wide.solve(0.8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("route", ["ipopt", "fast"])
def test_a_tank_can_be_drained_to_its_very_bottom(route):
    tank = kl.System(lambda x, u: x + 0.1 * (u - np.sqrt(x)), kl.Box(0, 1), kl.Box(0, 1))
    mpc = kl.MPC(tank, 5, 1, 0.01, solver=route)
    run = kl.simulate(tank, mpc, 0.3, 40)
    assert run.states[:-1].min() >= 0 and abs(run.states[-1, 0]) < 1e-3
    assert mpc.solve(-3.9e-9).states[0, 0] == 0
    with pytest.raises(ValueError, match="outside the model's domain"):
        mpc.solve(-1e-4)


@pytest.mark.parametrize("limits", [kl.Box([0.1, 320], [1, 340]), kl.Polytope([0, 1], 340)])
def test_a_set_point_outside_the_limits_draws_a_warning(limits):
    rest = kl.find_equilibrium(reactor := kl.systems.reactor(), 300, [0.5, 350])
    with pytest.warns(UserWarning, match=r"set point \(0.49.*\) lies outside state_box"):
        kl.MPC(reactor, 3, 1, 1, state_box=limits, equilibrium=rest)
