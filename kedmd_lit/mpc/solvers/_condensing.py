"""The quadratic model of the cost as a function of the inputs alone.

The state constraints appear as ``lower[k] <= rows @ x(k + 1) <= upper[k]``, and the inputs of all
steps as one vector of length N m.
"""

import numpy as np

from ..._support import Array
from ._rollout import compiled


@compiled
def assess(
    states: Array, inputs: Array, weight: Array, rows: Array, limits: Array
) -> tuple[float, float]:
    """Return the cost, with weight = blockdiag(Q, R), and the summed constraint violation."""
    n, m = states.shape[1], inputs.shape[1]
    cost = violation = 0.0
    for k in range(len(inputs)):
        for a in range(n):
            for b in range(n):
                cost += states[k, a] * weight[a, b] * states[k, b]
        for a in range(m):
            for b in range(m):
                cost += inputs[k, a] * weight[n + a, n + b] * inputs[k, b]
        for row in range(len(rows)):
            level = 0.0
            for a in range(n):
                level += rows[row, a] * states[k + 1, a]
            violation += max(limits[0, k, row] - level, level - limits[1, k, row], 0.0)
    return cost, violation


@compiled
def condense(
    states: Array,
    inputs: Array,
    first: Array,
    second: Array,
    weight: Array,
    prices: Array,
    curvature: float,
    sensitivity: Array,
    gradient: Array,
    hessian: Array,
) -> None:
    """Fill in dx(k)/du, the cost's gradient and the Lagrangian's Hessian.

    `prices[k]` is the constraints' pull on x(k + 1). `curvature` weights the model's second
    derivatives: 1 is Newton's method and 0 is Gauss-Newton.
    """
    (N, m), n = inputs.shape, states.shape[1]
    for k in range(N):
        for i in range(n):
            target = sensitivity[k + 1, i]
            for c in range(k * m):
                target[c] = 0.0
            for a in range(n):
                source, factor = sensitivity[k, a], first[k, i, a]
                for c in range(k * m):
                    target[c] += factor * source[c]
            for j in range(m):
                target[k * m + j] = first[k, i, n + j]

    # Backwards in time: the costates of the cost and of the Lagrangian, and the latter's Hessian.
    plain, priced, tail = np.zeros(n), np.zeros(n), np.zeros((n, n))
    size = n + m
    slope, priced_slope = np.zeros(size), np.zeros(size)
    stage, pulled = np.zeros((size, size)), np.zeros((n, size))
    for k in range(N - 1, -1, -1):
        for i in range(n):
            priced[i] += prices[k, i]
            for a in range(size):
                total = 0.0
                for b in range(n):
                    total += tail[i, b] * first[k, b, a]
                pulled[i, a] = total
        for a in range(size):
            own = 0.0
            for b in range(size):
                own += 2 * weight[a, b] * (states[k, b] if b < n else inputs[k, b - n])
                total = 2 * weight[a, b]
                for i in range(n):
                    total += curvature * priced[i] * second[k, i, a, b]
                    total += first[k, i, a] * pulled[i, b]
                stage[a, b] = total
            slope[a] = priced_slope[a] = own
            for i in range(n):
                slope[a] += first[k, i, a] * plain[i]
                priced_slope[a] += first[k, i, a] * priced[i]
        for j in range(m):
            row = k * m + j
            gradient[row] = slope[n + j]
            for c in range(k * m):
                total = 0.0
                for a in range(n):
                    total += stage[n + j, a] * sensitivity[k, a, c]
                hessian[row, c] = hessian[c, row] = total
            for b in range(m):
                hessian[row, k * m + b] = stage[n + j, n + b]
        for a in range(n):
            plain[a], priced[a] = slope[a], priced_slope[a]
            for b in range(n):
                tail[a, b] = stage[a, b]


@compiled
def newton_step(hessian: Array, gradient: Array, step: Array) -> float:
    """Solve ``hessian @ step = -gradient``; return step' H step, or -1 if H is not definite.

    Written out because at this size a call to LAPACK costs more than the arithmetic.
    """
    size = len(gradient)
    factor, decrement = np.empty((size, size)), 0.0
    for i in range(size):
        for j in range(i + 1):
            total = hessian[i, j]
            for c in range(j):
                total -= factor[i, c] * factor[j, c]
            if j < i:
                factor[i, j] = total * factor[j, j]
            elif total > 1e-11 * abs(hessian[i, i]):
                factor[i, i] = 1 / np.sqrt(total)  # the diagonal holds reciprocals
            else:
                return -1.0
        total = -gradient[i]
        for c in range(i):
            total -= factor[i, c] * step[c]
        step[i] = total * factor[i, i]
        decrement += step[i] ** 2
    for i in range(size - 1, -1, -1):
        step[i] *= factor[i, i]
        for c in range(i):
            step[c] -= factor[i, c] * step[i]
    return decrement


@compiled
def take_step(
    states: Array,
    inputs: Array,
    sensitivity: Array,
    step: Array,
    input_limits: Array,
    new_states: Array,
    new_inputs: Array,
) -> bool:
    """Fill in the linear prediction after `step`; return whether no input had to be clipped."""
    (N, m), n = inputs.shape, states.shape[1]
    inside = True
    for k in range(N):
        for j in range(m):
            wanted = inputs[k, j] + step[k * m + j]
            new_inputs[k, j] = min(max(wanted, input_limits[0, j]), input_limits[1, j])
            inside = inside and new_inputs[k, j] == wanted
    for k in range(N + 1):
        for i in range(n):
            total = 0.0
            for c in range(k * m):
                total += sensitivity[k, i, c] * step[c]
            new_states[k, i] = states[k, i] + total
    return inside
