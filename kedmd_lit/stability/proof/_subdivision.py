"""The constraints in the cost's own coordinates, and their subdivision into cells."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support import Array
from ...geometry import Box, branch_and_bound
from ...mpc import RegulationProblem

_CHUNK = 8192  # cells that are judged at once


class Space:
    """`box` holds the states x, as deviations from the set point; all else is in y = T x."""

    def __init__(self, problem: RegulationProblem) -> None:
        self.box, self.inputs, self.n = problem.bounding_box, problem.input_box, problem.n
        self.T = np.linalg.cholesky(problem.Q).T
        self.T_inverse = np.linalg.inv(self.T)
        self.reach = np.linalg.norm(self.T_inverse, axis=1)  # of the unit ball, along each x_a
        self.lengths = np.linalg.norm(self.T, axis=0)  # of a unit step along each x_a
        self._normals = np.vstack([self.T_inverse, -self.T_inverse])
        self._normals /= np.tile(self.reach, 2)[:, None]
        # Every predicted state is held to the last step's constraints, which are the tightest.
        lower, upper = problem.ocp.state_bounds.limits[:, -1]
        self._limits = np.r_[upper, -lower] / np.tile(self.reach, 2)

    def to_y(self, x: Array) -> Array:
        return x @ self.T.T

    def to_x(self, y: Array) -> Array:
        """Return the states, clipped to the box so that no function is asked beyond it."""
        return (y @ self.T_inverse.T).clip(self.box.lower, self.box.upper)

    def radius(self, half_widths: Array) -> float:
        """Return the largest norm in a box around the origin."""
        return float(norms(self.to_y(Box(-half_widths, half_widths).corners())).max())

    def clearances(self, y: Array) -> Array:
        """Return the distance from each face of the constraints, negative beyond it."""
        return self._limits - y @ self._normals.T

    @property
    def room(self) -> float:
        """The radius of the largest ball around the set point that meets the constraints."""
        return float(self._limits.min())


def norms(rows: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i->...", rows, rows))


def spectral_norms(matrices: Array) -> Array:
    return np.asarray(np.linalg.svd(matrices, compute_uv=False)[..., 0], dtype=float)


class Unfinished(Exception):
    """The message says what stopped a step of the proof."""


@dataclass(frozen=True, eq=False)
class Cells:
    """Equal boxes, each within `radius` of its midpoint: `x`, or `y` in the other coordinates."""

    x: Array
    half_widths: Array
    y: Array
    radius: float

    @property
    def nearest(self) -> Array:
        """A lower bound on the norm in each cell, kept above 0 for quotients."""
        return np.maximum(norms(self.y) - self.radius, 1e-100)

    @property
    def farthest(self) -> Array:
        return norms(self.y) + self.radius

    def __getitem__(self, which: Any) -> "Cells":
        return Cells(self.x[which], self.half_widths, self.y[which], self.radius)


#: Given cells and the upper bound that would do, return values that are attained, and upper_bounds.
Judge = Callable[[Cells, float], tuple[Array, Array]]


class Subdivision:
    def __init__(self, space: Space, max_cells: int, max_seconds: float) -> None:
        self._space, self._max_cells, self._max_seconds = space, max_cells, max_seconds
        self._began, self.cells = time.monotonic(), 0
        self.cover = np.zeros((0, 0))  # the last search's cells

    def supremum(self, judge: Judge, enough: Callable[..., float], known: float = -np.inf) -> float:
        """Return a bound that is at most ``enough(largest value attained)``.

        Attained values, and the `known` one, only steer the search. The result is the largest
        upper bound of cells that cover the box.
        """
        space = self._space

        def in_chunks(middles: Array, half_widths: Array) -> tuple[Array, float]:
            nonlocal known
            cells = Cells(middles, half_widths, space.to_y(middles), space.radius(half_widths))
            parts = []
            for start in range(0, len(middles), _CHUNK):
                self._spend(min(_CHUNK, len(middles) - start))
                with np.errstate(all="ignore"):  # an overflow or a NaN leaves its cell open
                    attained, upper_bounds = judge(cells[start : start + _CHUNK], enough(known))
                known = float(np.nanmax(attained, initial=known))
                parts.append(upper_bounds)
            return np.concatenate(parts), enough(known)

        bound, self.cover = branch_and_bound(space.box, space.lengths, in_chunks)
        return bound

    def _spend(self, cells: int) -> None:
        advice = "allow more, or try a lower level, a larger tolerance or a sharper bound"
        if self.cells + cells > self._max_cells:
            raise Unfinished(f"by max_cells={self._max_cells:,}; {advice}")
        if time.monotonic() - self._began > self._max_seconds:
            raise Unfinished(f"by max_seconds={self._max_seconds:g}; {advice}")
        self.cells += cells
