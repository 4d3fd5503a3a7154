import dataclasses
import re

import numpy as np
import pytest
from helpers import cube, linear_plant, random_plant, riccati
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import eigvalsh

import kedmd_lit as kl

BEND = 0.03  # of the oscillator's term 0.005 (1 - x1)^2 x2, on its box


def fit(plant, points=21, support=4, radius=0.0, seed=0, samples=25, **options):
    grid = kl.chebyshev_grid(plant.state_box, points)
    data = kl.sample_clusters(plant, grid, radius, samples, seed)
    return kl.fit_surrogate(data, kl.Wendland(2, 1, support), **options)


def controller(model, horizon=10):
    return kl.MPC(model, horizon, 1, 1e-4, solver="fast")


def attack(plant, proof, steps=150):
    """Sample every promise: the radius, the growth bounds, and runs from the rim of S."""
    mpc, rest = proof.mpc, proof.mpc.equilibrium[0]
    rim = proof.region.boundary(np.random.default_rng(0).standard_normal((12, len(rest))))
    for start in rim:
        run = kl.simulate(plant, mpc, start, steps)
        sizes = np.sqrt(
            np.einsum("ti,ij,tj->t", run.states - rest, mpc.problem.Q, run.states - rest)
        )
        assert proof.check(run) and run.cost <= proof.cost_factor * run.values[0]
        assert sizes.max() <= proof.radius and (sizes <= proof.envelope(start, steps) + 1e-9).all()


@pytest.fixture(scope="module")
def wide(plant):
    return fit(plant, increment=True)


@pytest.fixture(scope="module")
def short(plant, wide):
    return kl.prove_stability(plant, controller(wide), 3.5, second_derivative=BEND)


@pytest.mark.slow
def test_the_example_with_20_steps(plant, wide):
    proof = kl.prove_stability(plant, controller(wide, 20), 6.1, second_derivative=BEND)
    assert proof.proved and proof.alpha >= 0.15 and proof.contains([0.5, 0.5])
    assert proof.growth[-1] >= 16.13016 and proof.model_alpha <= 0.29183  # of the linearisation
    attack(plant, proof)


def test_the_example_with_10_steps(plant, short):
    assert short.contains([[0.5, 0.5], [1, 1]]).tolist() == [True, False]
    ball = kl.Ball([0, 0], np.sqrt(3.5 / short.growth[-1]))
    sampled = kl.growth_bounds(short.mpc.model, 10, 1, 1e-4, None, ball, samples=24).values
    assert (sampled <= short.growth).all() and short.growth[-1] < 1.01 * sampled[-1]
    attack(plant, short)


@pytest.mark.slow
def test_the_papers_finer_grid(plant, example):
    proof = kl.prove_stability(plant, controller(example(41), 20), 6.1, second_derivative=BEND)
    assert proof.proved and proof.contains([0.5, 0.5])
    attack(plant, proof)


def test_blurred_clusters_with_the_equilibrium_imposed(plant):
    model = fit(plant, radius=0.003, increment=True, local_linear=True, equilibrium=([0, 0], 0))
    attack(plant, kl.prove_stability(plant, controller(model), 1, BEND))


def test_two_heated_rooms_in_kelvin_with_two_inputs_and_a_margin():
    def step(T, power):
        loss = 0.04 * (T - 278) + 1e-3 * (T - 278) ** 2
        return T + 0.2 * power - loss + 0.05 * (T[::-1] - T)

    rooms = kl.System(
        step, kl.Box([283, 283], [303, 303]), kl.Box([0, 0], [10, 10]), vectorized=True
    )
    rest = kl.find_equilibrium(rooms, [4.5, 3.5])
    data = kl.sample_clusters(rooms, kl.chebyshev_grid(rooms.state_box, 13))
    limits, Q = kl.Box([287, 286], [299, 299]), [[1, 0.3], [0.3, 0.5]]
    model = kl.fit_surrogate(data, equilibrium=rest)
    mpc = kl.MPC(model, 6, Q, np.diag([0.05, 0.1]), None, limits, margin=0.01, solver="fast")
    proof = kl.prove_stability(rooms, mpc, 10, second_derivative=2e-3)
    assert proof.proved and proof.contains(rest[0] + [1, 1])
    attack(rooms, proof, 40)
    assert "too near" in kl.prove_stability(rooms, mpc, 45, 2e-3, tolerance=0.05).reason


@settings(max_examples=10)
@given(st.integers(1, 2), st.integers(1, 2), st.integers(0, 99))
def test_each_bound_on_linear_plants(n, m, seed):
    rng = np.random.default_rng(seed)
    A, B, C = rng.standard_normal((n, n)) / 3, rng.standard_normal((n, m)), rng.random((n, n))
    miss, Q, R = 1e-3 * rng.standard_normal((n, n)), np.eye(n) + C @ C.T, np.eye(m) + 0.2
    data = kl.sample_clusters(linear_plant(A, B), kl.uniform_grid(cube(n, 10), 3))
    mpc = kl.MPC(kl.fit_surrogate(data), 4, Q, R, solver="fast")
    proof = kl.prove_stability(linear_plant(A + miss, B), mpc, 1, 0)

    P, before = riccati(A, B, Q, R, 4), riccati(A, B, Q, R, 3)
    K = np.linalg.solve(R + B.T @ before @ B, B.T @ before @ A)
    loop = A + miss - B @ K
    exact = np.array([eigvalsh(riccati(A, B, Q, R, k), Q)[-1] for k in range(1, 5)])
    L, eta = (np.sqrt(eigvalsh(M.T @ Q @ M, Q)[-1]) for M in (A, miss))
    assert (exact <= proof.growth * (1 + 1e-9)).all() and (proof.growth <= 1.005 * exact).all()
    assert L <= proof.lipschitz * (1 + 1e-9) <= 1.01 * L and eta <= proof.error
    assert proof.proved and proof.alpha <= eigvalsh(P - loop.T @ P @ loop, Q + K.T @ R @ K)[0]
    assert eigvalsh(P, Q)[0] ** -0.5 <= proof.radius * (1 + 1e-9)


def test_each_bound_on_random_nonlinear_plants():
    closed = 0
    for seed in range(6):
        plant, rng = random_plant(seed, 1 + seed % 2, 2), np.random.default_rng(seed)
        n = plant.state_box.dim
        model = kl.fit_surrogate(
            kl.sample_clusters(plant, kl.chebyshev_grid(cube(n), 11)), equilibrium=([0] * n, [0, 0])
        )
        # The second derivatives of these six plants reach 0.4.
        proof = kl.prove_stability(
            plant, kl.MPC(model, 6, 1, 0.01, solver="fast"), 0.3, 0.5, tolerance=0.02
        )
        x, u = (
            cube(n).sample(20_000, seed) * rng.random((20_000, 1)) ** 3,
            cube(2).sample(20_000, 9),
        )
        sizes, u = (
            np.linalg.norm(x, axis=1),
            np.where(rng.random(u.shape) < 0.5, np.sign(u), u * 1e-3),
        )
        for k in range(1, 7):
            inside = x[proof.growth[k - 1] * sizes**2 <= 0.3][:60]
            values = kl.LevelSet(proof.mpc.replace(horizon=k), 1).value(inside)
            assert (values <= proof.growth[k - 1] * (inside**2).sum(axis=1) * (1 + 1e-12)).all()
        slopes = np.linalg.norm(model.jacobian(x, u)[0], 2, axis=(1, 2))
        assert (slopes <= proof.lipschitz)[sizes <= proof.extent].all()
        allowed = proof.error * np.sqrt(sizes**2 + 0.01 * (u**2).sum(axis=1)) + 1e-10
        assert (np.linalg.norm(plant(x, u) - model(x, u), axis=1) <= allowed)[
            sizes <= proof.radius
        ].all()
        if proof.proved:
            closed += 1
            attack(plant, proof, 60)
    assert closed >= 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::kedmd_lit.FitWarning")
@pytest.mark.parametrize("level", [1e-4, 3.5])
def test_bad_controllers_are_refused(plant, wide, level):
    unstable = fit(plant, support=1, radius=0.03, seed=13, samples=4, equilibrium=([0, 0], 0))
    assert kl.simulate(plant, controller(unstable), [1e-5, 1e-5], 3000).errors[-1] > 0.1
    backwards = kl.System(
        lambda x, u: plant.step(x, -u), plant.state_box, plant.input_box, vectorized=True
    )
    for system, mpc, reason in [
        (plant, controller(wide, 1), "horizon is too short"),
        (plant, controller(wide, 2), "alpha_2 is -0.0.*try a horizon of"),
        (plant, controller(fit(plant, 11, 1)), "error is too large|horizon condition"),
        (plant, controller(unstable), "error is too large|horizon condition"),
        (plant, controller(fit(plant, radius=0.003)), "no equilibrium of the model.*equilibrium="),
        (backwards, controller(wide), "error is too large.*must be below"),
    ]:
        proof = kl.prove_stability(system, mpc, level, BEND)
        assert not proof.proved and not proof.contains([0, 0]) and proof.alpha <= 0
        assert re.search(reason, proof.reason) and "Not proved" in str(proof)


@pytest.mark.slow
@pytest.mark.parametrize("admitted", [False, True])
@pytest.mark.parametrize(("center", "width"), [(0.15, 0.03), (0, 1e-3), (0, 1e-7)])
def test_a_small_bump_is_refused_whether_or_not_the_bound_admits_it(
    plant, wide, center, width, admitted
):
    def step(x, u):
        z = (x - center) / width
        return np.array(plant.step(x, u)) + 0.3 * width * z * np.exp(-(z**2).sum(axis=0))

    bumpy = kl.System(step, plant.state_box, plant.input_box, vectorized=True)
    bound = BEND + admitted * 0.6 / width
    proof = kl.prove_stability(bumpy, controller(wide), 1, bound, tolerance=0.01, max_cells=200_000)
    assert not proof.proved
    assert re.search(
        "too large|max_cells" if admitted else "second_derivative is false", proof.reason
    )


def test_a_wrong_gain_is_seen_when_the_input_rests_next_to_its_limit():
    def step(x, u):
        return 20 + (0.5 + 0.3 * (u - 0.3)) * (x - 20)

    boxes = kl.Box(18, 22), kl.Box(-1, 0.1 + 0.2)
    model = kl.fit_surrogate(kl.sample_clusters(kl.System(step, *boxes), [18, 20, 22]))
    plant = kl.System(lambda x, u: step(x, u) - (u - 0.3), *boxes, vectorized=True)
    proof = kl.prove_stability(plant, kl.MPC(model, 3, 1, 0.01, equilibrium=(20, 0.3)), 1, 0)
    assert not proof.proved and proof.error >= 1 / np.sqrt(0.01) and proof.alpha == -np.inf


def test_a_plant_that_is_not_affine_is_refused():
    plant = kl.System(lambda x, u: x + u + 1e-6 * u**3, cube(1), cube(1), vectorized=True)
    reason = kl.prove_stability(plant, kl.MPC(plant, 2, 1, 1), 0.1, 0).reason
    assert "not affine" in reason and "SafetyFilter" in reason


@pytest.mark.filterwarnings("ignore::kedmd_lit.FitWarning")
def test_holes_between_the_kernels_are_found():
    plant = kl.System(lambda x, u: 0.1 * (x + u), cube(1, 2), cube(1, 0.5), vectorized=True)
    data = kl.sample_clusters(plant, kl.uniform_grid(plant.state_box, 5))
    holed, whole = (
        kl.MPC(kl.fit_surrogate(data, kl.Wendland(1, 1, s)), 3, 1, 10) for s in (0.45, 0.6)
    )
    assert "holes" in kl.prove_stability(plant, holed, 1, 0).reason
    assert kl.prove_stability(plant, holed, 0.1, 0).proved  # they begin at |x| = 0.45
    assert kl.prove_stability(plant, whole, 1, 0).proved
    assert "no data" in kl.stability_report(plant, holed, level=1, samples=40).verdict


def test_a_first_step_that_needs_an_input_does_not_raise_the_other_bounds():
    plant, (A, B, Q, R) = linear_plant(3, 1, 1, 10), np.reshape([3, 1, 1, 1e-3], (4, 1, 1))
    proof = kl.prove_stability(plant, kl.MPC(plant, 3, Q, R), 0.9, 0)
    assert proof.proved and "global optima" in proof.reason
    assert proof.growth[-1] == pytest.approx(riccati(A, B, Q, R, 3).item(), rel=0.005)


def test_the_horizon_that_a_refusal_names_is_proved():
    plant = linear_plant([[1, 0.2], [0, 1]], [[0], [0.2]])
    mpc = kl.MPC(plant, 3, 1, 0.1)
    named = re.search(r"try a horizon of (\d+)", kl.prove_stability(plant, mpc, 0.1, 0).reason)
    assert kl.prove_stability(plant, mpc.replace(horizon=int(named[1])), 0.1, 0).proved


def test_an_upright_pendulum_is_sent_to_the_safety_filter_which_certifies_it():
    def step(x, u):
        return [x[0] + 0.05 * x[1], x[1] + 0.05 * (9.81 * np.sin(x[0]) + u[0])]

    plant = kl.System(step, kl.Box([-1, -3], [1, 3]), cube(1, 15), vectorized=True)
    for horizon in (3, 60):
        mpc = kl.MPC(plant, horizon, 1, 0.1, solver="fast")
        reason = kl.prove_stability(plant, mpc, 0.1, [0, 0.5], max_cells=50_000).reason
        assert "SafetyFilter" in reason and not re.search("rounding|(longer|shorter) hor", reason)
    bound = np.zeros((2, 3, 3))
    bound[1, 0, 0] = 0.5
    data = kl.sample_clusters(plant, kl.uniform_grid(plant.state_box, 15), samples=3)
    assert kl.SafetyFilter(mpc, kl.SetMembership(data, bound), radius=0.02).certify([0.2, 0])


def test_the_proof_and_the_error_bound_take_each_others_shapes():
    plant = kl.System(lambda x, u: 0.5 * np.sin(x) + u, cube(2), cube(2), vectorized=True)
    model = kl.fit_surrogate(kl.sample_clusters(plant, kl.uniform_grid(cube(2), 9)))
    full = np.zeros((2, 2, 2))
    full[0, 0, 0] = full[1, 1, 1] = 0.5
    for bound in ([0.5, 0.5], 0.5 * np.eye(2), full):
        assert kl.prove_stability(plant, kl.MPC(model, 2, 1, 1), 0.2, bound, tolerance=0.05).proved
        found = kl.certify_error(plant, model, second_derivative=bound, tolerance=0.5)
        assert found.attained <= found.upper < 0.01


def test_every_call_of_the_plant_is_counted():
    calls = []

    def step(x, u):
        calls.append(x.size)
        return np.sin(x) + u

    plant = kl.System(step, cube(1, 2), cube(1), vectorized=True)
    mpc = kl.MPC(kl.fit_surrogate(kl.sample_clusters(plant, np.linspace(-2, 2, 15))), 3, 1, 1)
    calls.clear()
    assert kl.prove_stability(plant, mpc, 1, 1).plant_calls == sum(calls) > 10_000


def test_a_budget_ends_the_proof_and_a_bar_shows_it(plant, wide, capsys):
    for budget in ({"max_cells": 3000}, {"max_seconds": 1e-3}):
        proof = kl.prove_stability(plant, controller(wide), 3.5, BEND, progress=True, **budget)
        assert not proof.proved and proof.cells <= 3000 and proof.growth[-1] == np.inf
        assert re.search(f"was stopped by {next(iter(budget))}", proof.reason)
    assert "proof" in capsys.readouterr().err


def test_what_is_not_supported_is_refused(plant, wide):
    for mpc, bound, message in [
        (controller(wide), None, "give second_derivative"),
        (controller(wide), 1e308, "too large"),
        (controller(wide), np.ones((2, 3)), "have the shape"),
        (controller(kl.systems.van_der_pol()), 1, "plant itself"),
        (controller(wide).replace(state_box=kl.Polytope([1, 1], 1)), 1, "Polytope"),
        (controller(wide).replace(input_box=kl.Box(0, 2)), 1, "strictly inside"),
    ]:
        with pytest.raises(ValueError, match=message):
            kl.prove_stability(plant, mpc, 1, bound)


def test_a_run_that_breaks_the_promise_is_caught(plant, short):
    run = kl.simulate(plant, short.mpc, [0.5, 0.5], 900)
    assert short.check(run)
    stalled = np.r_[run.values[:40], run.values[39], run.values[41:]]
    assert not short.check(dataclasses.replace(run, values=stalled))
    assert not short.check(dataclasses.replace(run, values=run.values * np.nan))
    pushed = kl.System(
        lambda x, u: np.add(plant.step(x, u), 1e-3), plant.state_box, plant.input_box
    )
    assert "does not fall" in short.check(kl.simulate(pushed, short.mpc, [0.5, 0.5], 400)).reason
    assert "level at step 0" in short.check(kl.simulate(plant, short.mpc, [1, 1], 5)).reason


def test_printed_numbers_are_on_the_safe_side(short):
    shown = {line.name: line.text for line in short.lines}
    assert float(shown["decrease on the plant"]) <= short.alpha
    assert float(shown["error / root of stage cost"]) >= short.error
    assert all(name in str(short) for name in shown)
    assert all(f">{text}<" in short._repr_html_() for text in shown.values())
