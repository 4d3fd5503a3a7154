"""Equally sized cells of a box, for bounds that hold at every point and not only at samples."""

import numpy as np

from .._support import Array, require_memory
from ._sets import Box


def halve(middles: Array, half_widths: Array, axis: int) -> tuple[Array, Array]:
    """Cut equally sized cells, given by their midpoints (P, n), across one axis."""
    require_memory(16 * middles.size, "the subdivision", "ask for a larger tolerance")
    shift = np.zeros(len(half_widths))
    shift[axis] = half_widths[axis] / 2
    return np.vstack([middles - shift, middles + shift]), half_widths - shift


def shared_corners(middles: Array, half_widths: Array, box: Box) -> tuple[Array, np.ndarray]:
    """Return the distinct corners of the cells, and for each cell which of them are its own."""
    signs = Box([-1] * box.dim, [1] * box.dim).corners()
    lattice = np.rint((middles - box.lower) / half_widths)[:, None] + signs
    lattice = lattice.reshape(-1, box.dim)
    order = np.lexsort(lattice.T)
    fresh = np.r_[True, np.diff(lattice[order], axis=0).any(axis=1)]
    corner = np.empty(len(order), dtype=np.intp)
    corner[order] = np.cumsum(fresh) - 1
    points = np.minimum(box.lower + lattice[order[fresh]] * half_widths, box.upper)
    return points, corner.reshape(len(middles), -1)
