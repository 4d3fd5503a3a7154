"""The Pyomo model, the compiled solver and NumPy each state the problem; they must agree."""

from collections import Counter

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import central_difference, cube
from hypothesis import given
from hypothesis import strategies as st
from rigs import Oven, follow

import kedmd_lit as kl
from kedmd_lit.models import NARX, KernelMap
from kedmd_lit.mpc import Solver
from kedmd_lit.mpc.solvers._sqp import SQP
from kedmd_lit.tracking._problem import tracking_problem


def random_problem(seed, p, m, memory, curved=True):
    """The limits of the kernels' coordinates are narrow, so that plans cross them."""
    rng, width, q, N = np.random.default_rng(seed), memory * (p + m), 3 * curved, 5
    coordinates = np.vstack([rng.normal(0, 0.4, (q, width)), np.eye(width)[-m:]])
    coordinates[:q, -m:] = 0
    terms = rng.normal(0, 0.2, (6, p, m + 1)), rng.normal(0, 0.02, (q + 1, p, m + 1))
    kernels = KernelMap(kl.Wendland(3, 2, 3.0), cube(3).sample(6, seed), *terms) if curved else None
    linear, limits = rng.normal(0, 0.7 / width**0.5, (p, width)), np.tile([[-0.2], [0.2], [0.5]], q)
    linear[:, -m:] *= seed % 2  # half of them with dead time
    dynamics = NARX(rng.normal(0, 0.1, p), linear, coordinates, limits, kernels)
    mixing = rng.normal(size=(1, p))
    weights = mixing.T @ mixing, 0.1 * np.eye(m) + 0.05
    free = np.arange(m)[int(m > 1 and seed % 3 == 0) :]  # sometimes the first input is measured
    weights = weights[0], weights[1][np.ix_(free, free)]
    limits = cube(len(free)), cube(p, 0.5), np.full(len(free), 0.6)
    problem = tracking_problem(dynamics, N, weights, (cube(p), cube(m)), free, limits)
    given = {"past": cube(p + m, 0.8).sample(problem.past, seed)}
    given |= {"disturbance": rng.normal(0, 0.1, p), "reference": rng.normal(0, 1, (N, p))}
    given["measured"] = rng.uniform(-0.8, 0.8, p)
    if len(free) < m:
        given["forecast"] = rng.uniform(-0.8, 0.8, (N, 1))
    return problem, given


def simulated(problem, given, inputs):
    rows, states = list(given["past"]), [given["measured"]]
    for u in np.hstack([given.get("forecast", inputs[:, :0]), inputs]):
        rows.append(np.r_[states[-1], u])
        window = np.ravel(rows[-problem.dynamics.memory :])[None]
        states.append(problem.dynamics.predict(window)[0] + given["disturbance"])
    return np.array(states)


def moves_of(given, inputs):
    return np.diff(inputs, axis=0, prepend=given["past"][-1:, -inputs.shape[1] :])


def cost_by_hand(problem, given, inputs):
    """Return the cost of the errors and the moves, and that of passing the soft limits."""
    y, moves = simulated(problem, given, inputs)[1:], moves_of(given, inputs)
    errors, (Q, R) = y - given["reference"], (cost.weight for cost in problem.costs)
    penalty = 1e3 * (np.trace(Q) + np.trace(R)) * ((np.abs(y) - 0.5).clip(0) ** 2).sum()
    return np.vdot(errors @ Q, errors) + np.vdot(moves @ R, moves), penalty


SHAPES = st.integers(0, 999), st.integers(1, 2), st.integers(1, 2), st.integers(1, 4), st.booleans()


@given(*SHAPES)
def test_compiled_derivatives_match_differences_of_the_cost(seed, p, m, memory, curved):
    problem, given = random_problem(seed, p, m, memory, curved)
    sqp, u = SQP(problem), cube(len(problem.free)).sample(5, seed).ravel()
    sqp.solve(given, u.reshape(5, -1))

    def cost_and_gradient(u):
        sqp._rollout.start(given, inputs := u.reshape(5, -1))
        sqp._rollout.advance()
        sqp._condense(sqp._no_multipliers, 1.0)
        cost = cost_by_hand(problem, given, inputs)[0]
        assert sqp._assess(sqp._trace)[0] == pytest.approx(cost)
        return np.r_[cost, sqp._gradient]

    expected = central_difference(cost_and_gradient, u)
    np.testing.assert_allclose(cost_and_gradient(u)[1:], expected[0], 1e-5, 1e-4)
    np.testing.assert_allclose(sqp._hessian, expected[1:], 1e-5, 1e-4)


@given(*SHAPES[:-1])
def test_the_filters_derivatives_match_differences(seed, p, m, memory):
    dynamics = random_problem(seed, p, m, memory)[0].dynamics
    window = cube(memory * (p + m)).sample(1, seed)
    expected = central_difference(lambda w: dynamics.predict(w[None])[0], window[0])
    np.testing.assert_allclose(dynamics.linearise(window)[1][0], expected, atol=1e-7)


def test_the_fast_solver_finds_ipopts_value_with_every_kind_of_limit():
    seen = Counter()

    @given(*SHAPES)
    def compare(seed, p, m, memory, curved):
        problem, given = random_problem(seed, p, m, memory, curved)
        expected, plan = (Solver(problem, name).solve(given) for name in ("ipopt", "fast"))
        assert plan.value == pytest.approx(expected.value, rel=1e-5)
        for found in (expected, plan):
            states = simulated(problem, given, found.inputs)
            np.testing.assert_allclose(found.states, states, atol=1e-6)
            by_hand = sum(cost_by_hand(problem, given, found.inputs))
            assert found.value == pytest.approx(by_hand, rel=1e-5)
        moves = np.abs(moves_of(given, plan.inputs))
        assert moves.max() < 0.6 + 1e-8
        seen.update(rate=int(moves.max() > 0.6 - 1e-8), soft=int(plan.violation > 0))
        seen.update([plan.solver], bound=int(np.abs(plan.inputs).max() > 1 - 1e-9))

    compare()
    assert seen["fast"] > 10 * seen["ipopt"] and min(seen["rate"], seen["soft"], seen["bound"]) >= 5


def test_the_written_out_model_and_an_ipopt_program_agree_with_the_tracker(oven_model, executable):
    arguments = oven_model, 12, 1, 0.01, None, kl.Box(300, 350), 30
    trackers = (
        kl.Tracker(*arguments),
        kl.Tracker(*arguments, "ipopt-executable", executable=executable),
    )
    with pytest.raises(ValueError, match="before the first step"):
        trackers[0].pyomo_model()
    inputs = []
    for tracker in trackers:
        tracker.reset(110)
        inputs.append(follow(tracker, Oven(), [400] * 3)[1])
    np.testing.assert_allclose(*inputs, atol=1e-3)

    ocp = trackers[0].pyomo_model()
    kl.ipopt.solve(ocp)
    assert pyo.value(ocp.cost) == pytest.approx(trackers[0].plan.value, rel=1e-6)
    assert ocp.excess[12, 0].value > 0
