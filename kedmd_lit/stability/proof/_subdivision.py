"""Bound a function over a box by halving cells, within a budget."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support import Array
from ...geometry import branch_and_bound
from ._space import Space, norms

_CHUNK = 8192  # cells that are judged at once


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

    def supremum(
        self, judge: Judge, enough: Callable[[float], float], known: float = -np.inf
    ) -> float:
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
        advice = (
            "allow more, or try a lower level, a larger tolerance or a sharper second_derivative"
        )
        if self.cells + cells > self._max_cells:
            raise Unfinished(f"by max_cells={self._max_cells:,}; {advice}")
        if time.monotonic() - self._began > self._max_seconds:
            raise Unfinished(f"by max_seconds={self._max_seconds:g}; {advice}")
        self.cells += cells
