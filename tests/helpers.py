"""Independent references that several test modules share."""

import numpy as np
import pytest

import kedmd_lit as kl

# For tests of formulas, which use a few centres or meaningless data.
poor_fits = pytest.mark.filterwarnings("ignore::kedmd_lit.FitWarning")
# For tests that press a state against a limit, by a set point beyond it.
beyond_the_limits = pytest.mark.filterwarnings("ignore:the set point .* lies outside state_box")


def cube(dim, half_width=1.0):
    return kl.Box([-half_width] * dim, [half_width] * dim)


def linear_plant(A, B, states=10.0, inputs=100.0):
    A, B = np.atleast_2d(A), np.atleast_2d(B)
    boxes = cube(len(A), states), cube(B.shape[1], inputs)
    return kl.System(lambda x, u: A @ x + B @ u, *boxes, vectorized=True)


def riccati(A, B, Q, R, steps):
    """The matrix of the finite-horizon value function without a terminal cost."""
    P = np.zeros_like(Q)
    for _ in range(steps):
        P = Q + A.T @ P @ A - A.T @ P @ B @ np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    return P


def central_difference(function, x, step=1e-6):
    x = np.asarray(x, dtype=float)
    columns = [function(x + step * e) - function(x - step * e) for e in np.eye(len(x))]
    return np.stack(columns, axis=-1) / (2 * step)


def random_plant(seed, n, m):
    """A smooth control-affine plant on the unit cube, with its equilibrium at 0."""
    rng = np.random.default_rng(seed)
    A = np.eye(n) + 0.1 * rng.standard_normal((n, n))
    B, C, D = (0.2 * rng.standard_normal(shape) for shape in [(n, m), (n, n), (n, n)])

    def step(x, u):
        return A @ x + 0.3 * C @ (np.sin(x) * x) + (1 + np.tanh(D @ x)) * (B @ u)

    return kl.System(step, cube(n), cube(m), vectorized=True)


def motor_rates(x, u):
    """A DC motor with air drag: current in A, speed in rad/s, voltage in V. It is stiff."""
    current, speed = x
    drag = 1e-4 * speed + 2e-7 * speed * abs(speed)
    return [(u[0] - 2 * current - 0.05 * speed) / 1e-3, (0.05 * current - drag) / 2e-4]


def motor(vectorized=True):
    boxes = kl.Box([-12, -50], [14, 450]), kl.Box(-5, 24)
    return kl.systems.from_ode(motor_rates, 0.01, *boxes, vectorized=vectorized)


def cart_and_pole():
    """A cart of 1 kg under a pole of 0.1 kg and half-length 0.5 m."""

    def rates(x, u):
        sin, cos = np.sin(x[2]), np.cos(x[2])
        push = (u[0] + 0.05 * x[3] ** 2 * sin) / 1.1
        turning = (9.81 * sin - cos * push) / (0.5 * (4 / 3 - 0.1 * cos**2 / 1.1))
        return [x[1], push - 0.05 * turning * cos / 1.1, x[3], turning]

    reach = np.array([2.4, 3, 0.4, 3])
    return kl.systems.from_ode(rates, 0.05, kl.Box(-reach, reach), cube(1, 10), vectorized=True)
