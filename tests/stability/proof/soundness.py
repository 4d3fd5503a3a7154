"""Attack each bound of the proof by dense sampling, on cells so large that every term counts.

Each check takes the proof's package, so that it can be run on a copy with a term removed.
"""

from types import SimpleNamespace

import numpy as np
from helpers import cube, linear_plant, random_plant, riccati

import kedmd_lit as kl

SLACK = 1 + 1e-9  # rounding


def quadratic(seed, n, scale=1.0):
    """A random plant A x + (x'H_i x) / 2 + (B + C x) u, and its exact second derivatives."""
    rng = np.random.default_rng(seed)
    A = rng.choice([0.8, 1.4]) * np.eye(n) + 0.1 * rng.standard_normal((n, n))
    H = scale * rng.choice([0, 0.6, 0.6]) * rng.standard_normal((n, n, n))
    B = rng.choice([0.05, 0.5]) * rng.standard_normal((n, 1))
    C, H = rng.choice([0, 0.5]) * rng.standard_normal((n, n)), H + H.transpose(0, 2, 1)

    def step(x, u):
        return A @ x + np.einsum("iab,a...,b...->i...", H, x, x) / 2 + B @ u + (C @ x) * u[0]

    return kl.System(step, cube(n), cube(1, 0.3), vectorized=True), np.abs(H)


def cases(proof, seeds=range(16)):
    for seed in seeds:
        n, rng = 1 + seed % 4 // 3, np.random.default_rng(seed)
        plant, H = quadratic(seed, n)
        Q = rng.choice([0.1, 9]) * (np.eye(n) + 0.7 * (1 - np.eye(n)))
        problem = kl.MPC(plant, 4, Q, 0.1 * Q[0, 0], margin=0.01, solver="fast").problem
        space = proof._subdivision.Space(problem)
        f = proof._enclosures.BlackBoxEnclosure(plant, H, space)
        yield SimpleNamespace(**locals())


def sampled_cells(proof, case, half, count=30):
    """Return cells, and points (count, S, n) of each that include its corners."""
    half = np.full(case.n, half)
    lattice = np.floor(case.rng.uniform(0, 1 / half, (count, case.n)))
    middles = -1 + half * (2 * lattice + 1)
    cells = proof._subdivision.Cells(
        middles, half, middles @ case.space.T.T, case.space.radius(half)
    )
    return cells, middles[:, None] + kl.uniform_grid(kl.Box(-half, half), 9)


def size(x, Q):
    return np.sqrt(np.einsum("...i,ij,...j->...", x, Q, x))


def step(plant, x, u):
    inputs = np.broadcast_to(u, (*x.shape[:-1], 1))
    return plant(x.reshape(-1, x.shape[-1]), inputs.reshape(-1, 1)).reshape(x.shape)


def follow(case, x, inputs):
    """Return the cost of a plan, and whether it keeps the tightest constraints."""
    cost, admissible = 0.0, True
    for u in inputs:
        cost += size(x, case.Q) ** 2 + case.problem.R[0, 0] * u[..., 0] ** 2
        x = step(case.plant, x, u).clip(-9, 9)
        admissible &= (np.abs(x) <= 0.96 * SLACK).all(axis=-1) & (np.abs(u[..., 0]) <= 0.3 * SLACK)
    return cost, admissible


def enclosures(proof):
    for seed, support in enumerate([2, 2, 2, 2, 0.1, 0.1]):  # the last leave gaps between kernels
        n, rng = 1 + seed % 2, np.random.default_rng(seed)
        plant = random_plant(seed, n, 1)
        data = kl.sample_clusters(plant, kl.uniform_grid(cube(n), 5), samples=2)
        kernel = kl.Wendland(n, 1 + seed // 2 % 2, tuple(support * rng.uniform(0.75, 1, n)))
        model, Q = (
            kl.fit_surrogate(data, kernel, increment=True),
            0.02 * (np.eye(n) + 0.7 * (1 - np.eye(n))),
        )
        problem = kl.MPC(model, 2, Q, 1, solver="fast").problem
        space = proof._subdivision.Space(problem)
        f = proof._enclosures.KernelEnclosure(problem.model, space)
        _enclosure(proof, SimpleNamespace(**locals() | {"plant": model}), exact_slope=True)
    for case in cases(proof, range(8)):
        _enclosure(proof, case, exact_slope=False)


def _enclosure(proof, case, exact_slope):
    T, inverse = case.space.T, np.linalg.inv(case.space.T)
    for half in (1 / 4, 1 / 64, 2.0**-12, 2.0**-24):
        cells, x = sampled_cells(proof, case, half)
        local, u = case.f(cells.y, np.full((len(x), 1), 0.3)), np.array([0.3])
        linear = local.value[:, None] + (x @ T.T - cells.y[:, None]) @ local.jacobian.mT
        missed = np.linalg.norm(step(case.plant, x, u) @ T.T - linear, axis=-1)
        assert (missed.max(axis=1) <= local.remainder(cells.radius) * SLACK + 1e-14).all()
        slopes = T @ case.plant.jacobian(x.reshape(-1, case.n), [u])[0] @ inverse
        steepest = np.linalg.norm(slopes, 2, axis=(1, 2)).reshape(len(x), -1).max(axis=1)
        assert (steepest <= local.lipschitz(cells.radius) * SLACK).all()
        if exact_slope:
            bends = case.f(
                (x @ T.T).reshape(-1, case.n), np.full((x[..., 0].size, 1), 0.3)
            ).hessian_bound
            most = bends.reshape(len(x), -1).max(axis=1) / case.n  # Frobenius over spectral norm
            assert (most <= local.curvature(cells.radius) * SLACK).all()


def growth_on_cells(proof):
    for case in cases(proof):
        inputs = []

        def spy(y, u, case=case, inputs=inputs):
            inputs.append(u[:, None])
            return case.f(y, u)

        spy.noise = case.f.noise
        prover = proof._growth_bounds.GrowthProver(spy, case.space, case.problem.R, 4, np.inf)
        for k, half in [(k, half) for k in (1, 2, 4) for half in (1 / 8, 1 / 32, 1 / 512)]:
            cells, x = sampled_cells(proof, case, half, 100)
            inputs.clear()
            with np.errstate(all="ignore"):
                ceilings = prover.on_cells(k, cells)[1]
                cost, admissible = follow(case, x, inputs)
                allowed = ceilings[:, None] * size(x, case.Q) ** 2 * SLACK
            claimed = ceilings < 1e50
            assert admissible[claimed].all() and (cost <= allowed)[claimed].all()


def growth_near_the_origin(proof):
    for case in cases(proof):
        prover = proof._growth_bounds.GrowthProver(case.f, case.space, case.problem.R, 4, np.inf)
        (A, B), R = case.plant.jacobian(np.zeros(case.n), 0), case.problem.R
        rays = case.rng.standard_normal((40, case.n))
        rays /= size(rays, case.Q)[:, None]
        for k, part in [(k, part) for k in (2, 4) for part in (0.99, 0.7, 0.3, 0.1, 0.01)]:
            x = linear = rays * (radius := part * case.space.room)
            inputs = []
            for left in range(k - 1, -1, -1):
                P = riccati(A, B, case.Q, R, left)
                inputs.append(-linear @ np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A).T)
                linear = linear @ A.T + inputs[-1] @ B.T
            if (bound := prover.near_origin(k, radius)) < np.inf:
                cost, admissible = follow(case, x, inputs)
                assert admissible.all() and cost.max() <= bound * radius**2 * (1 + 1e-6)


def facts_on_cells(proof):
    for case in cases(proof, range(12)):
        truth, H = quadratic(case.seed + 100, case.n, scale=2)
        F, Q = proof._enclosures.BlackBoxEnclosure(truth, H, case.space), case.Q
        level, extent, inner = Q[0, 0], 0.7 * np.sqrt(Q[0, 0]), 0.2 * np.sqrt(Q[0, 0])
        facts, us = proof._facts.Facts(case.f, F, case.space, level), np.linspace(-0.3, 0.3, 5)

        def error(x, u, truth=truth, case=case):
            return step(truth, x, u) - step(case.plant, x, u)

        for half in (1 / 4, 1 / 32):
            cells, x = sampled_cells(proof, case, half)
            with np.errstate(all="ignore"):
                drops, intrusions = facts.drop(extent, cells, 0)[1], facts.intrusion(cells, 0)[1]
                slopes = facts.lipschitz(extent, cells, 0)[1]
                ratios = facts.error(extent, inner, cells, 0)[1]
            norm, within = size(x, Q), size(x, Q) <= extent
            for u in us:
                following = step(case.plant, x, u)
                assert (norm - size(following, Q) <= drops[:, None] + 1e-9)[within].all()
                apart = size(following - following[:, :1], Q)
                allowed = slopes[:, None] * size(x - x[:, :1], Q) * SLACK
                assert (apart <= allowed)[within & within[:, :1]].all()
                wrong = size(error(x, u) - error(0 * x, u), Q)
                assert (wrong <= ratios[:, None] * norm * SLACK)[within & (norm > inner)].all()
                gap = ((0.96 - np.abs(following)) / np.sqrt(np.diag(np.linalg.inv(Q)))).min(axis=-1)
                paid = norm**2 + size(following, Q) ** 2 <= level
                assert (gap >= -intrusions[:, None] - 1e-9)[paid].all()

        x = case.rng.standard_normal((200, case.n))
        x *= inner / size(x, Q)[:, None]
        for u in us:
            wrong = size(error(x, u) - error(0 * x, u), Q)
            assert wrong.max() <= sum(facts.error_near_origin(inner)) * inner * SLACK
            at_rest = size(error(0 * x, u), Q).max()
            assert at_rest <= facts.input_error(np.eye(1) * 4) * 2 * abs(u) + 1e-12


def errors_that_hide_between_samples(proof):
    """These vanish at the points where the proof looks, and bend as much as is allowed."""
    model = linear_plant(1, 1, 1, 1)
    space = proof._subdivision.Space(kl.MPC(model, 2, 1, 1, solver="fast").problem)
    f = proof._enclosures.BlackBoxEnclosure(model, np.zeros((1, 1, 1)), space)

    def facts(error):
        truth = kl.System(lambda x, u: x + u + error(x), cube(1), cube(1), vectorized=True)
        F = proof._enclosures.BlackBoxEnclosure(truth, np.full((1, 1, 1), 2), space)
        return proof._facts.Facts(f, F, space, 1)

    # The slope at 0 is 0.1, and the central difference over 0.1 is 0.
    assert sum(facts(lambda x: x * (0.1 - abs(x))).error_near_origin(0.1)) >= 0.1
    cell = proof._subdivision.Cells(np.array([[0.75]]), np.array([0.25]), np.array([[0.75]]), 0.25)
    arch = facts(lambda x: np.where(x > 0.25, (x - 0.5) * (1 - x), -0.5 * x + x**2 - x / 2))
    assert arch.error(1, 0.1, cell, 0)[1][0] >= 0.25**2 / 0.75


def the_arithmetic_of_the_theorem(proof):
    B, theorem = np.array([1, 2, 2.5, 2.7, 2.8]), proof._theorem
    for L in (0.5, 1, 1.5):
        # On x+ = L x a first state of 1 becomes the whole plan, so its cost is M^2 exactly.
        x = L ** np.arange(4)
        worst = max(np.sum(x[: j - 1] ** 2) + B[5 - j] * x[j - 1] ** 2 for j in range(1, 5))
        added = (np.sqrt(B[-1]) + 0.1 * np.sqrt(worst)) ** 2 - B[-1]
        assert theorem.model_loss(B, L, 0.1) >= added / SLACK
    for stages, drop in ((2, 0.1), (9, 0.1), (9, 0.5), (5, 0), (4, 9)):
        r = theorem.affordable_radius(3, stages, drop)
        assert np.sum(np.maximum(r - drop * np.arange(stages), 0) ** 2) >= 3 / SLACK


def whole_proofs(proof):
    """The model is x + u with u = -x / 2, so everything is known in closed form."""
    model = linear_plant(1, 1, 4, 4)
    exact = kl.fit_surrogate(kl.sample_clusters(model, [-4, 0, 4]))
    for a, b, offset, width in [
        (1.1, 1, 0, 4),
        (1, 0.5, 0, 4),
        (1.6, 1, 0, 4),
        (1, 1, 1e-9, 4),
        (1, 1, 1e-9, 1e11),
    ]:
        plant = kl.System(
            lambda x, u, p=(a, b, offset): p[0] * x + p[1] * u + p[2],
            cube(1, width),
            cube(1, 4),
            vectorized=True,
        )
        found = proof.prove_stability(plant, kl.MPC(exact, 2, 1, 1, solver="fast"), 1, 0)
        assert found.growth[1] >= 1.5 and not (offset and found.proved)
        assert found.alpha <= 1.5 * (1 - (a - b / 2) ** 2) / 1.25

    huge = kl.System(lambda x, u: x + u + 1e-3, cube(1, 1e11), cube(1, 4), vectorized=True)
    assert not proof.prove_stability(huge, kl.MPC(huge, 2, 1, 1, solver="fast"), 1, 0).proved

    # The plan from 1 goes to the face at 0, give or take, and this plant goes beyond it.
    plant, cheap = (
        linear_plant(0.95, 1, 4, 4),
        kl.MPC(exact, 2, 1, 1e-4, state_box=kl.Box(-0.01, 4)),
    )
    assert plant(1, cheap.solve(1).inputs[0])[0] < -0.01
    assert not proof.prove_stability(plant, cheap, 2, 0).proved

    # With a weak input V_2 / x^2 rises with x, so the bound must be right at the ball's edge.
    weak = linear_plant(1, 1, 4, 0.1)
    B = proof.prove_stability(weak, kl.MPC(weak, 2, 1, 1e-4, solver="fast"), 2, 0).growth[1]
    assert 1 + (1 - 0.1 / np.sqrt(2 / B)) ** 2 <= B


CHECKS = [
    the_arithmetic_of_the_theorem,
    errors_that_hide_between_samples,
    growth_near_the_origin,
    facts_on_cells,
    enclosures,
    growth_on_cells,
    whole_proofs,
]
