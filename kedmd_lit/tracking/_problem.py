"""The optimal control problem of following a reference, and the horizon that it needs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._support import Array, Indices, Pair, fit_trend
from ..geometry import Box
from ..models import NARX, KernelMap
from ..mpc import Cost, OptimalControlProblem, Stage, StageBounds, feedback_gain, riccati_recursion
from ..systems import Model

# Passing a soft limit by a unit costs so many times as much as erring by a unit in everything.
_STIFFNESS = 1e3
_LEAST_NOISE = 1e-10  # a slow model sums up its rounding errors over the horizon
_LONGEST, _DOUBLINGS = 2000, 12  # the last horizon tried; a loop is followed for 2^12 samples
_EARLY = 6  # a loop that has all but ended after 2^7 samples passes
_POOR, _GOOD = 6.0, 1.1  # a loop's cost, as a multiple of the least that any controller could have


def tracking_problem(
    dynamics: NARX, N: int, weights: Pair, ranges: tuple[Box, Box], free: Indices, limits: Any
) -> OptimalControlProblem:
    """Weigh the errors of y(1) ... y(N), the moves of u, and the excess over soft limits.

    Everything is in the model's own coordinates. There is no hard constraint on y. The `ranges` of
    the model's outputs and inputs set the units.
    """
    (input_box, output_box, rate_limit), p, m = limits, ranges[0].dim, ranges[1].dim
    stage, units = Stage.of(p, m), ranges[0].half_widths
    moves, outputs = (stage.input - stage.last_input)[free], stage.next_state
    parameters = {"measured": (p,), "past": (max(dynamics.memory - 1, 1), p + m)}
    parameters |= {"disturbance": (p,), "reference": (N, p)}
    soft = StageBounds.constant(outputs, output_box.lower, output_box.upper, N)
    return OptimalControlProblem(
        dynamics,
        N,
        parameters=parameters | ({"forecast": (N, m - len(free))} if len(free) < m else {}),
        costs=(Cost(outputs, weights[0], "reference"), Cost(moves, weights[1])),
        free=free,
        input_box=input_box,
        state_bounds=StageBounds.constant(outputs, -np.inf, np.inf, N),
        constraints={"rate_limit": StageBounds.constant(moves, -rate_limit, rate_limit, N)},
        soft_limits=soft if soft.finite.any() else StageBounds.constant(outputs[:0], 0, 0, N),
        penalty=(0, _STIFFNESS),
        state_units=units,
        noise=max((_rounding(dynamics, *ranges) / units).max(), _LEAST_NOISE),
        relative=False,
    )


def as_narx(model: Model) -> NARX:
    """Return a state-space model as it is within its domain, and continued linearly outside."""
    if model.kernel_map is None:
        return NARX.of(model)
    # Kernels fade outside the domain, so their trend is taken out of them to lead there.
    box, kernels = model.state_box, model.kernel_map
    size = box.dim + model.input_box.dim
    points, baseline = box.sample(200), kernels.baseline.copy()
    trend = fit_trend(points, model(points, model.input_box.center))
    baseline[..., 0] -= trend
    curved = KernelMap(kernels.kernel, kernels.centers, kernels.coefficients, baseline)
    limits = np.array([box.lower, box.upper, 0.05 * box.half_widths])
    return NARX(trend[0], trend[1:].T @ np.eye(box.dim, size), np.eye(size), limits, curved)


def _rounding(dynamics: NARX, outputs: Box, inputs: Box) -> Array:
    """Return the size of the rounding error in each component of a prediction."""
    if dynamics.state_space is not None:
        return dynamics.state_space.rounding
    x, u = (np.abs(box.center) + box.half_widths for box in (outputs, inputs))
    sizes = np.abs(dynamics.linear) @ np.tile(np.r_[x, u], dynamics.memory)
    if (kernels := dynamics.kernels) is not None:
        terms = np.abs(kernels.coefficients) @ np.r_[1, u]
        sizes += kernels.kernel.peak * np.linalg.norm(terms, axis=0)
    return np.finfo(float).eps * sizes


def needed_horizon(problem: OptimalControlProblem, window: Array) -> int | None:
    """Return a horizon that would do, if the problem's own is too short; else None.

    Without limits, the controller of the linearised model is a Riccati feedback. Its loop is judged
    by what it costs to undo an offset in each input. A loop that stalls, crawls or diverges costs
    many times the optimum, of which each value of the recursion is a lower bound.
    """
    jacobian, p = problem.dynamics.linearise(window)[1][0], problem.n
    width, size = jacobian.shape[1], p + problem.dynamics.inputs
    # The state is the window, with the last input in place of the newest; the control is a move.
    A = np.vstack([np.eye(width)[size:], jacobian, np.eye(width)[p - size :]])
    B, Q, (errors, moves) = A[:, width - size + p + problem.free], np.zeros_like(A), problem.costs
    Q[-size : p - size, -size : p - size] = errors.weight
    offsets = np.eye(size)[:, p + problem.free] * problem.input_box.half_widths
    starts = np.tile(offsets, (problem.dynamics.memory, 1))

    def loop_costs(P: Array) -> Iterator[float]:
        """Yield the cost of the first 2, 4, 8 ... samples."""
        gain = feedback_gain(A, B, P, moves.weight)
        closed, total = A - B @ gain, Q + gain.T @ moves.weight @ gain
        for _ in range(_DOUBLINGS):
            closed, total = closed @ closed, total + closed.T @ total @ closed
            yield float(np.nan_to_num(np.vdot(starts, total @ starts), nan=np.inf))

    tried, costs = problem.horizon, []
    with np.errstate(all="ignore"):
        for k, P in enumerate(riccati_recursion(A, B, Q, moves.weight, _LONGEST), 1):
            if k == tried:
                tried, least = k + 1 + k // 4, np.vdot(starts, P @ starts)
                costs.append(list(loop_costs(P)))
                early, whole = costs[0][_EARLY], costs[0][-1]
                if not whole > _POOR * least or whole < 1.001 * early:
                    return None
                if costs[-1][-1] <= _GOOD * least:
                    return k
    return None
