"""Sets that hold the state of every plant under a feedback: along a path, and at its end.

All is in deviations z = (x, u) from the set point. A zonotope ``c + G [-1, 1]^g`` is the matrix
[c | G].
"""

from typing import Any, NamedTuple

import numpy as np

from .._support import Array
from ..mpc import feedback_gain, lqr_cost
from ._samples import remainder
from ._set_membership import SetMembership

_DECAYED, _LONGEST_RESPONSE = 1e-3, 5000  # a response is summed term by term until it is so small


class Task:
    """One step of all plants, the constraints that they must keep, and the radius to reach."""

    def __init__(self, plants: SetMembership, problem: Any, w: Array, radius: Array) -> None:
        self.n, self.origin = problem.n, np.r_[problem.setpoint.x, problem.setpoint.u]
        self.faces, self.inputs, self.w, self.radius = problem.faces, problem.input_box, w, radius
        reach = np.hstack([problem.given_limits.bounds, problem.given_inputs.bounds])
        self.plants, self.units = plants._covering(reach), np.ptp(reach, axis=0) / 2
        self._models: dict[Any, list[Array]] = {}
        # An input or a state far from 0 is rounded at its own size.
        sizes = np.abs(self.step(0 * self.units, self.units)[1]) @ np.abs(reach).max(axis=0)
        self.rounding = plants._rounding + 8 * np.finfo(float).eps * sizes
        self.disturbance, self.w = w, w + self.rounding

    def step(self, z: Array, spread: Array, cells: int = 1) -> tuple[Array, Array, Array]:
        """Return estimates of F(z) and its Jacobian, and bounds on the rest within `spread` of z.

        Those are one row each for the noise, the spacing, the curvature and the disturbance. F is
        expanded at the nearest point of a lattice with `cells` in a half-width, to serve again.
        """
        plants, key = self.plants, (cells, *np.rint(z / self.units * cells).tolist())
        if key not in self._models:
            center = (self.origin + self.units / cells * key[1:]).clip(*plants._hessian.box.bounds)
            self._models = {} if len(self._models) > 100_000 else self._models
            parts = [part[0].clip(max=1e99) for part in plants._local(center[None])]
            self._models[key] = [center, *parts]
        center, estimate, from_noise, from_spacing = self._models[key]
        offset = z - (center - self.origin)
        d = np.abs(offset) + spread
        H, reach = plants._hessian.between(center - d, center + d), np.append(1.0, d)
        errors = np.array([from_noise @ reach, from_spacing @ reach, remainder(H, d), self.w])
        following = estimate[:, 0] - self.origin[: self.n] + estimate[:, 1:] @ offset
        return following, estimate[:, 1:], errors

    def admits(self, zonotope: Array) -> bool:
        levels = self.faces[0] @ zonotope
        return bool((levels[:, 0] + np.abs(levels[:, 1:]).sum(axis=1) <= self.faces[1]).all())

    def admits_box(self, d: Array) -> bool:
        """Tell whether all |z| <= d keep the constraints."""
        (A, b), room = self.faces, np.minimum(-self.inputs.lower, self.inputs.upper)
        return bool((np.abs(A) @ d[: self.n] <= b).all() and (d[self.n :] <= room).all())


class Regulator:
    """An LQR at the set point, and the boxes that it keeps every plant within for ever."""

    def __init__(self, task: Task, Q: Array, R: Array) -> None:
        self.task, self.Q, self.R, n = task, Q, R, task.n
        A, B = np.hsplit(task.step(0 * task.units, 0 * task.units)[1], [n])
        self.P: Any = lqr_cost(A, B, Q, R)
        self.K = np.zeros(B.T.shape) if self.P is None else -feedback_gain(A, B, self.P, R)
        powers, units, self.stable = [np.eye(n)], task.units[:n], False
        while self.P is not None and not self.stable and len(powers) < _LONGEST_RESPONSE:
            powers.append((A + B @ self.K) @ powers[-1])
            self.stable = bool((np.abs(powers[-1]) @ units <= _DECAYED * units).all())
        if self.stable:
            # With M the last power, later responses are the first ones times M, M^2, ...
            repeats = np.linalg.inv(np.eye(n) - np.abs(powers.pop()))
            self._responses = np.vstack([np.eye(n), self.K]) @ np.array(powers)
            sizes = np.abs(self._responses)
            self._earlier, self.total = np.cumsum(sizes, axis=0) - sizes, sizes.sum(0) @ repeats
            self._tail = sizes.max(axis=0) @ (repeats - np.eye(n))

    def pushes(self, d: Array) -> Array:
        """Return the rows of `Task.step`, and the drift: all that is not the linear response."""
        drift, _, errors = self.task.step(0 * d, d)
        return np.vstack([errors, np.abs(drift)])

    def box(self, zonotope: Array, radius: Any, relief: float = 1.0) -> Array | None:
        """Return d such that |z| <= d for ever from a zonotope, within the radius; or None.

        A `relief` divides the pushes. That serves to say how much smaller they would have to be.
        """
        free = np.abs(self._responses @ zonotope).sum(axis=-1)
        d, late = free.max(axis=0), self._tail @ np.abs(zonotope).sum(axis=1)
        for _ in range(100):
            if not (self.task.admits_box(d) and (d[: self.task.n] <= radius).all()):
                break
            # At each time: the response to the start, and those to all earlier pushes.
            push = self.pushes(d).sum(axis=0) / relief
            needed = np.maximum((free + self._earlier @ push).max(axis=0), late + self.total @ push)
            if (needed <= d).all():
                return d
            d = 1.002 * needed
        return None


class Step(NamedTuple):
    """Apply ``input + gain (x - center)``. The next state is then within `bounds` (2, n)."""

    center: Array
    input: Array
    gain: Array
    bounds: Array
    errors: Array  # the rows of `Task.step`


class Tube(NamedTuple):
    """Some steps. Only a backup has a `final` one, which the regulator then repeats for ever."""

    steps: list[Step]
    final: Step | None


def follow(regulator: Regulator, guide: Any, x: Array, first: Any, most: int, cells: int) -> Tube:
    """Carry a zonotope from the state x, through any `first` input, for at most so many steps.

    Given a step's number and centre, `guide` returns a state and an input to follow, or None for
    the set point.
    """
    task, P, K, steps = regulator.task, regulator.P, regulator.K, list[Step]()
    n, U, c, G = task.n, task.inputs, x, np.zeros((task.n, 0))
    for k in range(most):
        goal = guide(k, c)
        u = regulator.K @ c if goal is None else goal[1] + K @ (c - goal[0])
        u = first if k == 0 and first is not None else u
        # The feedback may take half of the inputs' range, and the nominal input makes room for it.
        gain = K / np.maximum(2 * np.abs(K @ G).sum(axis=1) / U.half_widths, 1)[:, None]
        spread = np.abs(np.vstack([G, gain @ G])).sum(axis=1)
        u = np.minimum(np.maximum(u, U.lower + spread[n:]), U.upper - spread[n:])
        following, jacobian, errors = task.step(np.append(c, u), spread, cells)
        A, B = jacobian[:, :n], jacobian[:, n:]
        G = np.hstack([(A + B @ gain) @ G, np.diag(errors.sum(axis=0))])
        zonotope, widths = np.column_stack([following, G]), np.abs(G).sum(axis=1)
        steps.append(Step(c, u, gain, np.array([following - widths, following + widths]), errors))
        if not (np.isfinite(G).all() and task.admits(zonotope)):
            break
        near = (np.abs(steps[-1].bounds) <= task.radius).all()
        if near and (d := regulator.box(zonotope, task.radius)) is not None:
            return Tube(steps, Step(0 * c, 0 * u, regulator.K, np.array([-d[:n], d[:n]]), errors))
        if k and (np.abs(steps[-1].bounds - steps[-2].bounds) < 1e-4 * task.radius).all():
            break
        # One step of the Riccati recursion adapts the gain to the Jacobian along the way.
        c, K = following, -feedback_gain(A, B, P, regulator.R)
        P = regulator.Q + K.T @ regulator.R @ K + (A + B @ K).T @ P @ (A + B @ K)
    return Tube(steps, None)
