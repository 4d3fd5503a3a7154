import dataclasses

import numpy as np
import pytest
from helpers import beyond_the_limits, central_difference, cube, linear_plant, random_plant, riccati
from hypothesis import given, settings
from hypothesis import strategies as st

import kedmd_lit as kl
from kedmd_lit.mpc.solvers._rollout import Rollout
from kedmd_lit.mpc.solvers._sqp import SQP


def random_model(seed, n, m, smoothness):
    plant = random_plant(seed, n, m)
    if not smoothness:
        return plant
    data = kl.sample_clusters(plant, kl.uniform_grid(cube(n), 7), samples=m + 2)
    return kl.fit_surrogate(data, kl.Wendland(n, smoothness, 3))


@beyond_the_limits
def test_the_optimal_value_is_ipopts_on_random_problems():
    seen = {"input bound": 0, "state constraint": 0, "infeasible": 0, "fast": 0, "ipopt": 0}

    @settings(max_examples=80)
    @given(st.integers(1, 3), st.integers(1, 2), st.integers(0, 3), st.integers(0, 999))
    def compare(n, m, smoothness, seed):
        rng = np.random.default_rng(seed)
        model, x = random_model(seed, n, m, smoothness), rng.uniform(-0.7, 0.7, n)
        wall = kl.Polytope([-x], [-rng.uniform(0.3, 1) * x @ x])  # between the start and the origin
        arguments = model, rng.integers(2, 9), 1, 10 ** rng.uniform(-3, 0), None, wall, 1e-3
        fast, ipopt = kl.MPC(*arguments, solver="fast"), kl.MPC(*arguments)
        try:
            expected = ipopt.solve(x)
        except kl.InfeasibleError:
            with pytest.raises(kl.InfeasibleError):
                fast.solve(x)
            seen["infeasible"] += 1
            return
        plan = fast.solve(x)
        assert plan.value == pytest.approx(expected.value, rel=1e-6)
        np.testing.assert_allclose(model(plan.states[:-1], plan.inputs), plan.states[1:], atol=1e-8)
        slack = wall.b - fast.margins * np.abs(x).sum() - plan.states[1:] @ wall.A[0]
        assert slack.min() > -1e-8 and np.abs(plan.inputs).max() <= 1
        seen["input bound"] += np.abs(plan.inputs).max() > 1 - 1e-9
        seen["state constraint"] += slack.min() < 1e-8
        seen[plan.solver] += 1

    compare()
    # Otherwise the comparison would be of Ipopt with itself, or of easy problems only.
    assert seen["fast"] > 10 * seen["ipopt"]
    assert min(seen["input bound"], seen["state constraint"]) >= 10 and seen["infeasible"]


@given(st.integers(1, 3), st.integers(1, 2), st.integers(1, 3), st.integers(0, 99))
def test_compiled_derivatives_equal_numpys_starting_at_a_centre(n, m, smoothness, seed):
    model, inputs = random_model(seed, n, m, smoothness), cube(m, 0.3).sample(3, seed)
    trend = 0.02 * np.random.default_rng(seed).standard_normal((n + 1, n, m + 1))
    trend[0, :, 0] = 0
    model = dataclasses.replace(model, trend=trend)
    rollout = Rollout(kl.MPC(model, 3, 1, 1).problem.ocp)
    rollout.start({"measured": np.zeros(n)}, inputs)
    rollout.advance()
    found = rollout.states[1:], rollout.first, rollout.second
    for part, expected in zip(found, model.expand(rollout.states[:-1], inputs)):
        np.testing.assert_allclose(part, expected, atol=1e-7)


def test_condensed_derivatives_match_differences_of_the_cost():
    problem, x = kl.MPC(random_model(0, 2, 2, 2), 4, np.diag([1, 3]), 0.1).problem, [0.3, -0.2]
    sqp, u = SQP(problem.ocp), cube(2, 0.5).sample(4).ravel()

    def cost_and_gradient(u):
        sqp._rollout.start({"measured": x}, inputs := u.reshape(4, 2))
        sqp._rollout.advance()
        sqp._condense(np.zeros((4, 8)), 1.0)
        return np.r_[problem.stage_costs(sqp._rollout.states, inputs).sum(), sqp._gradient]

    expected = central_difference(cost_and_gradient, u)
    np.testing.assert_allclose(cost_and_gradient(u)[1:], expected[0], atol=1e-6)
    np.testing.assert_allclose(sqp._hessian, expected[1:], atol=1e-6)


def test_a_step_that_does_not_converge_goes_to_ipopt_and_says_so(example, monkeypatch):
    monkeypatch.setattr("kedmd_lit.mpc.solvers._sqp._MAX_ITERATIONS", 1)
    plan = kl.MPC(example(), 10, 1, 1e-4, solver="fast").solve([0.5, 0.5])
    assert plan.solver == "ipopt" and plan.value == pytest.approx(3.363215, rel=1e-6)


@pytest.mark.parametrize("horizon", [5, 20, 60])
def test_a_strongly_unstable_plant_gets_the_right_value_from_either(horizon):
    one = np.eye(1)
    plan = kl.MPC(linear_plant(3, 1), horizon, 1, 1, solver="fast").solve(0.5)
    assert plan.value == pytest.approx(0.25 * riccati(3 * one, one, one, one, horizon)[0, 0])
