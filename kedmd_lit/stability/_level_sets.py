"""The optimal value V_N and its level sets. Only `LevelSet` works in the user's coordinates."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array, as_count, as_generator, as_number, one_or_many, require_type
from ..errors import SolverError
from ..geometry import as_points
from ..mpc import MPC, Plan, RegulationProblem, Solver, at_origin, feedback_gain
from ._linearisation import riccati_matrices


class ValueFunction:
    """Every solve starts cold, so a value does not depend on what was asked before."""

    def __init__(self, problem: RegulationProblem) -> None:
        self.problem, self._solver = problem, Solver(problem.ocp, "fast")
        self._idle = problem.ocp.input_guess({}, None)

    def plan(self, x: Array, *, quick: bool = False) -> Plan | None:
        """Return None if no plan is found. `quick` skips Ipopt's slow second opinion."""
        if not self.problem.admits(x):
            return None
        sqp, given = self._solver.sqp, {"measured": x}
        plan = sqp.solve(given, self._idle) or sqp.solve(given, self._guided_inputs(x))
        if plan or (quick and self._sqp_copes):
            return plan
        try:
            return self._solver.ipopt.solve(given, None)
        except SolverError:
            return None

    @cached_property
    def _sqp_copes(self) -> bool:
        """On a strongly unstable model SQP fails even at the origin, and failure says nothing."""
        return bool(self._solver.sqp.solve({"measured": np.zeros(self.problem.n)}, self._idle))

    @cached_property
    def _gain(self) -> Array:
        A, B = at_origin(self.problem.model)
        P = riccati_matrices(self.problem, self.problem.model)[-1]
        return feedback_gain(A, B, P, self.problem.R)

    def _guided_inputs(self, x: Array) -> Array:
        """Guess by saturated linear feedback, for models that run away without input."""
        problem, box, inputs = self.problem, self.problem.input_box, []
        for lower, upper in zip(*problem.ocp.state_bounds.limits):
            inputs.append(np.clip(-self._gain @ x, box.lower, box.upper))
            x = np.clip(problem.model.predict(x[None], inputs[-1][None])[0], lower, upper)
        return np.array(inputs)

    def __call__(self, x: Array, *, quick: bool = False) -> float:
        plan = self.plan(x, quick=quick)
        return np.inf if plan is None else plan.value

    @cached_property
    def shape(self) -> Array:
        """The matrix that takes the unit ball to a small level set, up to its size."""
        weights, axes = np.linalg.eigh(riccati_matrices(self.problem, self.problem.model)[-1])
        return axes / np.sqrt(np.maximum(weights, 1e-14 * weights[-1]))

    def directions(self, count: int, rng: np.random.Generator) -> Array:
        """Return random rays, spread evenly over a small level set, and both ways of each axis."""
        n = self.problem.n
        rays = np.vstack([np.eye(n), -np.eye(n), rng.standard_normal((count, n))])
        return rays / np.linalg.norm(rays, axis=1, keepdims=True) @ self.shape.T

    def boundary(self, direction: Array, level: float, accuracy: float = 1e-3) -> Array:
        """Return the point of a ray, just inside, at which V reaches `level` or the plans end."""
        speeds, limits = self.problem.faces[0] @ direction, self.problem.faces[1]
        end = direction * (limits[speeds > 0] / speeds[speeds > 0]).min()  # on the constraints
        low, high, t = 0.0, np.inf, 1.0
        if level < np.inf:
            t = min(1.0, np.sqrt(level) / np.linalg.norm(np.linalg.solve(self.shape, end)))
        for attempt in range(40):
            value = self(t * end, quick=True)
            if value <= level and value < np.inf:
                low = t
                if t == 1.0 or value >= (1 - 2 * accuracy) * level:
                    break
            else:
                high = t
            if low >= (1 - accuracy) * high:
                break
            # V is nearly quadratic along a ray; bisect where that guess does not serve.
            guess = t * np.sqrt((1 - accuracy) * level / value) if 0 < value < np.inf else 0.0
            if not (attempt < 6 and low < guess < high):
                guess = (low + high) / 2 if high < np.inf else 2 * t
            t = min(guess, 1.0)
        return low * end


class Sublevel:
    """The deviations from the set point at which ``value <= level``."""

    def __init__(self, value: ValueFunction, level: float) -> None:
        self.value, self.level, self.dim = value, level, value.problem.n

    def boundary(self, rays: Array) -> Array:
        if not self.value(np.zeros(self.dim)) < self.level:
            raise ValueError("the level set does not contain the set point; choose a higher level")
        return np.array([self.value.boundary(ray, self.level) for ray in rays])

    @cached_property
    def rim(self) -> Array:
        return self.boundary(self.value.directions(16 * self.dim, np.random.default_rng(0)))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        # Reject from a box in the axes of the level sets, with room to spare around the rim.
        shape, found = self.value.shape, []
        reach = 1.25 * np.abs(np.linalg.solve(shape, self.rim.T)).max(axis=1)
        for _ in range(200 * 2**self.dim * count):
            x = shape @ rng.uniform(-reach, reach)
            if self.value(x, quick=True) <= self.level:
                found.append(x)
                if len(found) == count:
                    return np.array(found)
        raise ValueError(f"the set V_N <= {self.level:.4g} is too thin to sample")


class LevelSet:
    """The states that meet the state constraints and have ``V_N(x) <= level``.

    Parameters
    ----------
    mpc : MPC
        Only its problem is used; its warm start is left alone.
    level : float

    Examples
    --------
    >>> from kedmd_lit.systems import van_der_pol
    >>> LevelSet(MPC(van_der_pol(), 10, Q=1, R=1e-4), 4).contains([[0.5, 0.5], [1, 0]]).tolist()
    [True, False]
    """

    def __init__(self, mpc: MPC, level: float) -> None:
        require_type(mpc, "mpc", MPC)
        self.mpc, self.level = mpc, as_number(level, "level", positive=True)

    def __repr__(self) -> str:
        return f"LevelSet(V_{self.mpc.horizon} <= {self.level:.4g})"

    @property
    def dim(self) -> int:
        """The number of states."""
        return self.mpc.problem.n

    def value(self, x: ArrayLike) -> Any:
        """Return V_N at one state (n,) or at the rows of (P, n); infinite without a plan."""
        deviations = as_points(x, "x", self.mpc.model.state_box) - self.mpc.equilibrium[0]
        return one_or_many(np.array([self._value(point) for point in deviations]), x)

    def contains(self, x: ArrayLike) -> Any:
        """Tell whether one state (n,), or each row of (P, n), lies in the set."""
        return self.value(x) <= self.level

    def boundary(self, directions: ArrayLike) -> Array:
        """Return where the rays from the set point along `directions` (P, n) leave the set."""
        rays = as_points(directions, "directions", self.mpc.model.state_box)
        if not rays.any(axis=1).all():
            raise ValueError("directions must not be zero")
        return self.mpc.equilibrium[0] + Sublevel(self._value, self.level).boundary(rays)

    def sample(self, count: int, seed: int = 0) -> Array:
        """Draw `count` states uniformly from the part of the set around the set point."""
        count, rng = as_count(count, "count"), as_generator(seed)
        return self.mpc.equilibrium[0] + Sublevel(self._value, self.level).sample(count, rng)

    @cached_property
    def _value(self) -> ValueFunction:
        return ValueFunction(self.mpc.problem)
