from collections import Counter

import numpy as np
import pytest
from helpers import beyond_the_limits, cube, linear_plant, random_plant
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import kedmd_lit as kl


def test_a_limit_that_can_be_kept_is_kept(plant, solver):
    hard = kl.MPC(plant, 10, np.diag([10, 1]), 1e-4, None, kl.Box([-1, -0.3], [1, 1]), **solver)
    expected, plan = hard.solve([0.9, 0]), hard.replace(soft=True).solve([0.9, 0])
    assert plan.violation == 0 and plan.states[:, 1].min() == pytest.approx(-0.3)
    assert plan.value == pytest.approx(expected.value, rel=1e-7)
    np.testing.assert_allclose(plan.states, expected.states, atol=1e-4)


@pytest.mark.parametrize("limit", [kl.Box(1, np.inf), kl.Polytope([[-1]], [-1])])
@beyond_the_limits
def test_one_that_cannot_is_regained_at_full_speed(solver, limit):
    # The cost pulls towards 0, the wrong way.
    hard = kl.MPC(linear_plant(1, 1), 4, 1, 5, kl.Box(-0.4, 0.4), limit, **solver)
    with pytest.raises(kl.InfeasibleError, match="soft=True.* margin"):
        hard.solve(0)
    plan = hard.replace(soft=True).solve(0)
    np.testing.assert_allclose(plan.states[:4, 0], [0, 0.4, 0.8, 1], atol=1e-6)
    np.testing.assert_allclose(np.abs(plan.excess).sum(axis=1), [0.6, 0.2, 0, 0], atol=1e-6)
    assert plan.violation == pytest.approx(0.6) and plan.solver == solver["solver"]


def test_the_domain_stays_hard(solver):
    mpc = kl.MPC(linear_plant(2, 1, 1, 0.1), 3, 1, 1, None, cube(1, 0.5), soft=True, **solver)
    with pytest.raises(kl.InfeasibleError, match="domain. That limit is not soft"):
        mpc.solve(0.6)


@given(st.integers(0, 999), st.sampled_from(["ipopt", "fast"]))
def test_the_summed_excess_is_the_least_that_a_linear_programme_finds(seed, route):
    rng, N = np.random.default_rng(seed), 4
    A, B = np.linalg.qr(rng.normal(size=(2, 2)))[0], rng.normal(0, 0.2, (2, 1))
    x, plant = rng.uniform(-2, 2, 2), linear_plant(A, B, 10, 1)
    plan = kl.MPC(plant, N, 1, 1, None, cube(2), solver=route, soft=True).solve(x)
    powers = [np.linalg.matrix_power(A, k) for k in range(N + 1)]
    free, slack = np.concatenate([P @ x for P in powers[1:]]), -np.eye(2 * N)
    G = np.block([[powers[k - j] @ B * (j <= k) for j in range(N)] for k in range(N)])
    rows, bounds = np.block([[G, slack], [-G, slack]]), [(-1, 1)] * N + [(0, None)] * 2 * N
    least = linprog([0] * N + [1] * 2 * N, rows, np.r_[1 - free, 1 + free], bounds=bounds).fun
    assert np.abs(plan.excess).sum() == pytest.approx(least, rel=1e-3, abs=1e-6)


def test_the_fast_solver_finds_ipopts_value_on_curved_plants():
    seen = Counter()

    @settings(max_examples=40)
    @given(st.integers(1, 3), st.integers(1, 2), st.integers(0, 999))
    def compare(n, m, seed):
        x, plant = np.random.default_rng(seed).uniform(-0.5, 0.5, n), random_plant(seed, n, m)
        mpc = kl.MPC(plant, 4, 1, 0.1, None, cube(n, 0.2), soft=True, terminal=2)
        expected, plan = mpc.solve(x), mpc.replace(solver="fast").solve(x)
        same = plan.value == pytest.approx(expected.value, rel=1e-5)
        seen.update([plan.solver, "broken" if plan.violation else "kept", same])

        # The least violation can have several local minima, and each answer must be one of them.
        inputs = (plan.inputs + 1e-4 * cube(4 * m).sample(200).reshape(-1, 4, m)).clip(-1, 1)
        inputs[0], states, costs = plan.inputs, np.tile(x, (200, 1)), 0
        for u in inputs.swapaxes(0, 1):
            costs += (states**2).sum(1) + 0.1 * (u**2).sum(1)
            excess = (np.abs(states := plant(states, u)) - 0.2).clip(0)
            costs += (3 * n + 0.1 * m) * (1e4 * excess + 1e3 * excess**2).sum(1)
        costs += 2 * (states**2).sum(1)
        assert costs[0] == pytest.approx(plan.value, rel=1e-4) and costs.min() > costs[0] * 0.999999

    compare()
    assert seen["fast"] > 10 * seen["ipopt"] and seen[True] > 5 * seen[False]
    assert min(seen["broken"], seen["kept"]) >= 5


@beyond_the_limits
def test_a_tiny_model_error_on_an_active_limit_no_longer_ends_the_run():
    def step(x, u):  # a cart and pole, in m, rad and N
        sin, cos = np.sin(x[2]), np.cos(x[2])
        push = (u[0] + 0.05 * x[3] ** 2 * sin) / 1.1
        turning = (9.8 * sin - cos * push) / (0.5 * (4 / 3 - 0.1 * cos**2 / 1.1))
        return x + 0.02 * np.array([x[1], push - 0.05 * turning * cos / 1.1, x[3], turning])

    reach, limit = np.array([[2.4, 3, 0.4, 3], [2.4, 3, 0.2094, 3]])
    plant = kl.System(step, kl.Box(-reach, reach), cube(1, 10), vectorized=True)
    data = kl.sample_clusters(plant, kl.chebyshev_grid(plant.state_box, 5))
    model, start = kl.fit_surrogate(data, equilibrium=(np.zeros(4), 0)), [1, 0, 0.1, 0]
    hard = kl.MPC(
        model, 60, np.diag([10, 1, 10, 0.1]), 0.01, None, kl.Box(-limit, limit), 0, "fast"
    )
    # Two microradians a step outweigh the fit's own error, whichever sign that has.
    plant = kl.System(lambda x, u: step(x, u) - [0, 0, 2e-6, 0], plant.state_box, plant.input_box)
    with pytest.raises(kl.InfeasibleError):
        kl.simulate(plant, hard, start, 30)
    run = kl.simulate(plant, hard.replace(soft=True), start, 150)
    assert 0 < np.abs(run.states[:, 2]).max() - limit[2] < 1e-5
    assert run.cost == pytest.approx(672.5, abs=0.1)  # that of MPC on the true equations
