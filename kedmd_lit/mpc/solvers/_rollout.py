"""Roll a model out over the horizon, with the first and second derivatives of every step."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from ..._support import Array
from ...models import Surrogate
from .._problem import Problem
from .._setpoint import SetPoint


def compiled(function: Callable[..., Any]) -> Any:
    # Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
    options: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    try:
        return njit(function, cache=True, **options)
    except RuntimeError:  # no folder can be written to
        return njit(function, **options)


class Rollout:
    """Fills `states` (N + 1, n), `first` (N, n, n + m) and `second` (N, n, n + m, n + m).

    A trial step may leave the domain. The model is then continued smoothly from the nearest
    face, so that the constraints can pull the plan back.
    """

    def __init__(self, problem: Problem) -> None:
        N, n, size = problem.horizon, problem.n, problem.n + problem.m
        self.model, box = problem.model, problem.model.state_box
        self.states = np.zeros((N + 1, n))
        self.first, self.second = np.zeros((N, n, size)), np.zeros((N, n, size, size))
        self._limits = np.array([box.lower, box.upper])
        given, rest = problem.given_model, problem.setpoint
        self._kernel_data = _pack(given, rest) if isinstance(given, Surrogate) else None

    def advance(self, inputs: Array) -> None:
        """Compute the states that follow from states[0]."""
        if self._kernel_data:
            _kernel_rollout(
                inputs, self.states, self.first, self.second, self._limits, *self._kernel_data
            )
            return
        bounds = self._limits.T.tolist()
        for x, u, following in zip(self.states[:, None], inputs[:, None], self.states[1:, None]):
            if all(low <= entry <= high for entry, (low, high) in zip(x.tolist()[0], bounds)):
                following[:] = self.model.predict(x, u)
            else:
                following[:] = self.model.expand(x, u)[0]

    def differentiate(self, inputs: Array) -> None:
        """Compute the derivatives along the states, unless they came with them."""
        if not self._kernel_data:
            _, self.first[:], self.second[:] = self.model.expand(self.states[:-1], inputs)


def compiled_expansion(
    model: Surrogate, problem: Problem
) -> Callable[[Array, Array], tuple[Array, ...]]:
    """Return `problem.model.expand` in a form for large batches within the domain."""
    box, data = problem.model.state_box, _pack(model, problem.setpoint)

    def expand(x: Array, u: Array) -> tuple[Array, ...]:
        (count, n), size = x.shape, x.shape[1] + u.shape[1]
        states, first = np.zeros((count, 2, n)), np.zeros((count, n, size))
        states[:, 0], second = x, np.zeros((count, n, size, size))
        _single_steps(
            np.array(u, order="C"), states, first, second, np.array([box.lower, box.upper]), data
        )
        return states[:, 1], first, second

    return expand


@compiled
def _single_steps(
    inputs: Array, states: Array, first: Array, second: Array, limits: Array, data: Any
) -> None:
    for p in range(len(inputs)):
        _kernel_rollout(
            inputs[p : p + 1], states[p], first[p : p + 1], second[p : p + 1], limits, *data
        )


def _pack(model: Surrogate, rest: SetPoint) -> tuple[Array, ...]:
    """Shift the model to the set point, with the centres along the last axis, in order of x_1."""
    d, n = model.centers.shape
    scales, order = model.kernel.supports(n), np.argsort(model.centers[:, 0], kind="stable")
    centers = np.ascontiguousarray(((model.centers[order] - rest.x) / scales).T)
    coefficients, baseline = model.coefficients[order], model.baseline.copy()
    baseline[0] += np.tensordot(rest.x, baseline[1:], 1)
    for terms in (coefficients, baseline):
        terms[:, :, 0] = terms @ np.r_[1.0, rest.u]
    baseline[0, :, 0] -= rest.x
    baseline[0, :, 0] -= rest.excused
    weights = np.ascontiguousarray(coefficients.reshape(d, -1).T)
    # Each row is a cubic, then a power of (1 - r).
    profiles = np.zeros((3, 5))
    for row, profile in zip(profiles, model.kernel.profiles):
        row[: len(profile.coefficients)], row[4] = profile.coefficients, profile.power
    return centers, weights, scales, profiles, baseline, np.zeros((7 + n + len(weights), d))


@compiled
def _kernel_rollout(
    inputs: Array,
    states: Array,
    first: Array,
    second: Array,
    limits: Array,
    centers: Array,
    weights: Array,
    scales: Array,
    profiles: Array,
    baseline: Array,
    work: Array,
) -> None:
    n, d = centers.shape
    m = inputs.shape[1]
    r, phi, slope, bend, gap, mixed, product = (
        work[0], work[1], work[2], work[3], work[4], work[5], work[6],
    )  # fmt: skip
    z, w = work[7 : 7 + n], work[7 + n :]
    near, point = np.empty(d + 1, np.uintp), np.empty(n)
    for k in range(len(inputs)):
        for a in range(n):
            point[a] = min(max(states[k, a], limits[0, a]), limits[1, a]) / scales[a]
        count = _gather(point, centers, weights, near, r, z, w)
        _radial(count, profiles, r, gap, phi, slope, bend)
        for i in range(n):
            row = i * (m + 1)
            for c in range(count):
                mixed[c] = w[row, c]
            for j in range(m):
                gain, u = w[row + 1 + j], inputs[k, j]
                for c in range(count):
                    mixed[c] += u * gain[c]
                    product[c] = gain[c] * slope[c]
                first[k, i, n + j] = _dot(count, gain, phi)
                for a in range(n):
                    entry = _dot(count, product, z[a]) / scales[a]
                    second[k, i, a, n + j] = second[k, i, n + j, a] = entry
            value, isotropic = _dot(count, mixed, phi), _dot(count, mixed, slope)
            for a in range(n):
                along, total = z[a], 0.0
                for c in range(count):
                    total += mixed[c] * slope[c] * along[c]
                    product[c] = mixed[c] * bend[c] * along[c]
                first[k, i, a] = total / scales[a]
                value += total * (states[k, a] / scales[a] - point[a])  # zero inside the domain
                for b in range(a + 1):
                    entry = _dot(count, product, z[b]) + (isotropic if a == b else 0.0)
                    second[k, i, a, b] = second[k, i, b, a] = entry / (scales[a] * scales[b])
            states[k + 1, i] = value
        _add_baseline(baseline, k, inputs, states, first, second)


@compiled
def _add_baseline(
    baseline: Array, k: int, inputs: Array, states: Array, first: Array, second: Array
) -> None:
    """Add the terms in (1, x) times (1, u) to step k, with their derivatives."""
    n = states.shape[1]
    for i in range(n):
        for j in range(inputs.shape[1] + 1):
            term, weight = baseline[0, i, j], inputs[k, j - 1] if j else 1.0
            for a in range(n):
                slope = baseline[1 + a, i, j]
                term += slope * states[k, a]
                first[k, i, a] += slope * weight
                if j:
                    second[k, i, a, n + j - 1] += slope
                    second[k, i, n + j - 1, a] += slope
            states[k + 1, i] += term * weight
            if j:
                first[k, i, n + j - 1] += term


@compiled
def _gather(
    point: Array, centers: Array, weights: Array, near: Any, r: Array, z: Array, w: Array
) -> int:
    """Collect the squared distances, offsets and weights of the centres within the support."""
    start = np.searchsorted(centers[0], point[0] - 1.0)
    stop = np.searchsorted(centers[0], point[0] + 1.0)
    for c in range(stop - start):
        r[c] = 0.0
    for a in range(len(point)):
        strip, entry = centers[a, start:stop], point[a]
        for c in range(len(strip)):
            r[c] += (entry - strip[c]) ** 2
    count = 0
    for c in range(stop - start):  # no branch to mispredict
        square = r[c]
        near[count], r[count] = start + c, square
        count += int(square < 1.0)
    for a in range(len(point)):
        for c in range(count):
            z[a, c] = point[a] - centers[a, near[c]]
    for row in range(len(weights)):
        for c in range(count):
            w[row, c] = weights[row, near[c]]
    return count


@compiled
def _radial(
    count: int, profiles: Array, r: Array, gap: Array, phi: Array, slope: Array, bend: Array
) -> None:
    """Evaluate phi, slope = phi' / r and bend = slope' / r, given the squares of r."""
    for c in range(count):
        r[c], gap[c] = np.sqrt(r[c]), 1.0
    for _ in range(int(profiles[2, 4])):
        for c in range(count):
            gap[c] *= 1.0 - r[c]
    for row, result in ((2, bend), (1, slope), (0, phi)):  # the power rises by one each time
        p0, p1, p2, p3 = profiles[row, 0], profiles[row, 1], profiles[row, 2], profiles[row, 3]
        for c in range(count):
            result[c] = gap[c] * (p0 + r[c] * (p1 + r[c] * (p2 + r[c] * p3)))
            gap[c] *= 1.0 - r[c]
    for c in range(count):
        bend[c] /= r[c] + 1e-100  # it multiplies z z', which vanishes like r^2


@compiled
def _dot(count: int, a: Array, b: Array) -> float:
    total = 0.0
    for c in range(count):
        total += a[c] * b[c]
    return total
