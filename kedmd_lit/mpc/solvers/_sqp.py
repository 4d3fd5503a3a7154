"""Sequential quadratic programming in the inputs alone (single shooting)."""

import math

import daqp
import numpy as np

from ..._support import ONE_SOLVE, Array
from .._problem import TOLERANCE, Problem
from .._protocols import Plan
from ._condensing import assess, condense, newton_step, take_step
from ._rollout import Rollout

_MAX_ITERATIONS = 100
_SHORTEST_STEP = 1e-4
# The iteration ends when step' H step is this small a part of the cost. The last step is still
# taken, and with the exact Hessian that squares the error.
_EXACT_DECREMENT, _INEXACT_DECREMENT = 1e-10, 1e-14


class SQP:
    """Newton steps with a line search; DAQP solves the subproblems that have active constraints."""

    def __init__(self, problem: Problem) -> None:
        N, n, m = problem.horizon, problem.n, problem.m
        self._problem, self._rollout = problem, Rollout(problem)
        self._weight = np.block([[problem.Q, np.zeros((n, m))], [np.zeros((m, n)), problem.R]])
        rows = np.vstack([np.eye(n), problem.normals])
        units = np.abs(rows) @ problem.state_units
        lower = np.hstack([problem.lower, np.full_like(problem.offsets, -np.inf)])
        self._rows = rows / units[:, None]
        self._limits = np.array([lower, np.hstack([problem.upper, problem.offsets])]) / units
        self._input_limits = np.array([problem.input_box.lower, problem.input_box.upper])
        self._sensitivity, self._hessian = np.zeros((N + 1, n, N * m)), np.zeros((N * m, N * m))
        self._gradient, self._step = np.zeros(N * m), np.zeros(N * m)
        self._no_prices = np.zeros((N, n))
        # Differences below these are rounding noise.
        self._state_noise = 10 * problem.noise
        self._cost_noise = N * problem.cost_unit * self._state_noise**2

    def solve(self, x: Array, inputs: Array) -> Plan | None:
        """Iterate from the guess `inputs`. Return None if that does not converge."""
        with ONE_SOLVE:
            return self._iterate(x, inputs)

    def _iterate(self, x: Array, inputs: Array) -> Plan | None:
        rollout, states, step = self._rollout, self._rollout.states, self._step
        costing = self._weight, self._rows, self._limits
        states[0] = x
        rollout.advance(inputs)
        cost, violation = assess(states, inputs, *costing)
        prices, penalty, multipliers = self._no_prices, 0.0, None
        for _ in range(_MAX_ITERATIONS):
            if not cost + violation < 1e100:
                return None
            rollout.differentiate(inputs)
            predicted, trial = np.empty(states.shape), np.empty(inputs.shape)
            update = states, inputs, self._sensitivity, step, self._input_limits, predicted, trial
            decrement = self._condense(inputs, prices, 1.0)
            exact = decrement >= 0
            free = exact and take_step(*update)
            if free:  # then the Newton step solves the QP, unless it crosses a state constraint
                value, crossing = assess(predicted, trial, *costing)
                free = crossing == 0
            if free:
                prices, multipliers, slope = self._no_prices, None, -decrement
            else:
                normals = self._constraint_normals()
                if not exact and not self._convexify(inputs, prices, normals, multipliers):
                    return None
                multipliers = self._solve_qp(inputs, normals, cost, violation)
                if multipliers is None:
                    return None
                on_states = multipliers[len(step) :].reshape(len(inputs), -1)
                prices = on_states @ self._rows
                penalty = max(2 * np.abs(on_states).max(), (penalty + np.abs(on_states).max()) / 2)
                decrement, slope = float(step @ self._hessian @ step), float(self._gradient @ step)
                take_step(*update)
                value = assess(predicted, trial, *costing)[0]

            small = (_EXACT_DECREMENT if exact else _INEXACT_DECREMENT) * cost + self._cost_noise
            if decrement <= small and violation <= TOLERANCE:
                return Plan(trial, predicted, value, "fast")

            # Backtrack on cost + penalty * violation. Close to the solution the full step is right
            # even if the curved constraints make that sum rise.
            merit, descent, length = cost + penalty * violation, slope - penalty * violation, 1.0
            noise = math.sqrt(cost * self._cost_noise) + penalty * self._state_noise
            close = decrement <= 1e-7 * cost
            while True:
                rollout.advance(trial)
                cost, violation = assess(states, trial, *costing)
                if close or cost + penalty * violation <= merit + 1e-4 * length * descent + noise:
                    break
                length, trial = length / 2, (inputs + trial) / 2
                if length < _SHORTEST_STEP:
                    return None
            inputs = trial
        return None

    def _condense(self, inputs: Array, prices: Array, curvature: float) -> float:
        rollout = self._rollout
        condense(
            rollout.states, inputs, rollout.first, rollout.second, self._weight, prices, curvature,
            self._sensitivity, self._gradient, self._hessian,
        )  # fmt: skip
        return float(newton_step(self._hessian, self._gradient, self._step))

    def _constraint_normals(self) -> Array:
        return (self._rows @ self._sensitivity[1:]).reshape(-1, len(self._step))

    def _convexify(
        self, inputs: Array, prices: Array, normals: Array, multipliers: Array | None
    ) -> bool:
        """Make the Hessian positive definite, changing it as little as possible."""
        if multipliers is not None and multipliers.any():
            # Stiffness across active constraints leaves the step along them, and its speed, alone.
            units = np.tile(self._problem.input_units, len(inputs))
            active = np.vstack([np.eye(len(units)), normals])[multipliers != 0] * units
            active /= np.linalg.norm(active, axis=1, keepdims=True) * units
            stiffness = np.abs(np.diag(self._hessian) * units**2).max() * active.T @ active
            for factor in (1.0, 10.0, 100.0):
                self._hessian += factor * stiffness
                if newton_step(self._hessian, self._gradient, self._step) >= 0:
                    return True
        return any(self._condense(inputs, prices, part) >= 0 for part in (0.7, 0.3, 0.0))

    def _solve_qp(
        self, inputs: Array, normals: Array, cost: float, violation: float
    ) -> Array | None:
        """Store the step and return the multipliers, those of the input bounds first."""
        levels = self._rollout.states[1:] @ self._rows.T
        # DAQP's tolerances are absolute, so the cost and the Hessian's diagonal are scaled to 1.
        size = cost + self._problem.cost_unit * (violation**2 + self._problem.least_scale**2)
        unit = np.sqrt(size / self._hessian.diagonal())
        reach = math.sqrt(size / self._problem.cost_unit)
        for_inputs = (self._input_limits[:, None] - inputs).reshape(2, -1) / unit
        for_states = (self._limits - levels).reshape(2, -1) / reach
        room = np.concatenate([for_inputs, for_states], axis=1).clip(-1e30, 1e30)
        step, _, flag, info = daqp.solve(
            self._hessian * (unit[:, None] * unit / size),
            self._gradient * (unit / size),
            normals * (unit / reach),
            room[1],
            room[0],
            primal_tol=1e-10,
        )
        if flag != 1:
            return None
        self._step[:] = step * unit
        return info["lam"] * (size / reach)
