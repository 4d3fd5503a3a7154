"""Bound a function over a box by halving cells, within a budget."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support import Array
from ...geometry import halve
from ._space import Space, norms

_CHUNK = 8192  # cells that are judged at once


class OutOfBudget(Exception):
    """The message says which limit was reached."""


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


#: Given cells and the ceiling that would do, return values that are attained, and ceilings.
Judge = Callable[[Cells, float], tuple[Array, Array]]


class Subdivision:
    def __init__(self, space: Space, max_cells: int, max_seconds: float) -> None:
        self._space, self._max_cells, self._max_seconds = space, max_cells, max_seconds
        self._began, self.cells = time.monotonic(), 0
        self.closed: list[Array] = []  # the last search's cells: midpoints beside half-widths

    def supremum(
        self, judge: Judge, enough: Callable[[float], float], known: float = -np.inf
    ) -> float:
        """Return a bound that is at most ``enough(largest value attained)``.

        Attained values, and the `known` one, only steer the search. The result is the largest
        ceiling of cells that cover the box.
        """
        space, bound, self.closed = self._space, -np.inf, []
        middles, half_widths = space.box.center[None], space.box.half_widths
        while len(middles):
            cells = Cells(middles, half_widths, space.to_y(middles), space.radius(half_widths))
            parts = []
            for start in range(0, len(middles), _CHUNK):
                self._spend(min(_CHUNK, len(middles) - start))
                with np.errstate(all="ignore"):  # an overflow or a NaN leaves its cell open
                    attained, ceilings = judge(cells[start : start + _CHUNK], enough(known))
                known = float(np.nanmax(attained, initial=known))
                parts.append(ceilings)
            ceilings = np.concatenate(parts)
            done = ceilings <= enough(known)
            bound = float(ceilings[done].max(initial=bound))
            self.closed.append(np.hstack(np.broadcast_arrays(middles[done], half_widths)))
            axis = int((half_widths * space.lengths).argmax())
            middles, half_widths = halve(middles[~done], half_widths, axis)
        return bound

    def _spend(self, cells: int) -> None:
        if self.cells + cells > self._max_cells:
            raise OutOfBudget(f"max_cells={self._max_cells:,}")
        if time.monotonic() - self._began > self._max_seconds:
            raise OutOfBudget(f"max_seconds={self._max_seconds:g}")
        self.cells += cells
