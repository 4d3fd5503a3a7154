"""Sets of states from which a controller's plan costs no more than a given amount."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array, as_count, as_number, as_rows, one_or_many, require_type
from ..mpc import MPC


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
        from ._value_function import ValueFunction

        require_type(mpc, "mpc", MPC)
        self.level = as_number(level, "level", positive=True)
        self._value = ValueFunction(mpc.problem)
        self._origin = mpc.problem.setpoint.x  # private methods work in deviations from it

    def __repr__(self) -> str:
        return f"LevelSet(V_{self._value.problem.horizon} <= {self.level:.4g})"

    @property
    def dim(self) -> int:
        """The number of states."""
        return self._value.problem.n

    def value(self, x: ArrayLike) -> Any:
        """Return V_N at one state (n,) or at the rows of (P, n); infinite without a plan."""
        values = np.array(
            [self._value(point) for point in as_rows(x, "x", self.dim) - self._origin]
        )
        return float(values[0]) if len(values) == 1 and np.ndim(x) < 2 else values

    def contains(self, x: ArrayLike) -> Any:
        """Tell whether one state (n,), or each row of (P, n), lies in the set."""
        return one_or_many(np.atleast_1d(self.value(x)) <= self.level, x)

    def boundary(self, directions: ArrayLike) -> Array:
        """Return where the rays from the set point along `directions` (P, n) leave the set."""
        rays = as_rows(directions, "directions", self.dim)
        if not rays.any(axis=1).all():
            raise ValueError("directions must not be zero")
        self._require_origin()
        return self._origin + [self._value.boundary(ray, self.level) for ray in rays]

    def sample(self, count: int, seed: int = 0) -> Array:
        """Draw `count` states uniformly from the part of the set around the set point."""
        return self._origin + self._sample(as_count(count, "count"), np.random.default_rng(seed))

    def _require_origin(self) -> None:
        if not self._value(np.zeros(self.dim)) < self.level:
            raise ValueError(f"{self} does not contain the set point; choose a higher level")

    @cached_property
    def _rim(self) -> Array:
        self._require_origin()
        rays = self._value.directions(16 * self.dim, np.random.default_rng(0))
        return np.array([self._value.boundary(ray, self.level) for ray in rays])

    def _sample(self, count: int, rng: np.random.Generator) -> Array:
        # Reject from a box in the axes of the level sets, with room to spare around the rim.
        shape, found = self._value.shape, []
        reach = 1.25 * np.abs(np.linalg.solve(shape, self._rim.T)).max(axis=1)
        for _ in range(200 * 2**self.dim * count):
            x = shape @ rng.uniform(-reach, reach)
            if self._value(x, quick=True) <= self.level:
                found.append(x)
                if len(found) == count:
                    return np.array(found)
        raise ValueError(f"{self} is too thin to sample")
