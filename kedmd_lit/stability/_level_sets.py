"""Sets of states from which a controller's plan costs no more than a given amount."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array, as_count, as_generator, as_number, one_or_many, require_type
from ..geometry import as_points
from ..mpc import MPC
from ._value_function import Sublevel, ValueFunction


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
