"""Subdivision of a box, for bounds that hold at every point and not only at samples."""

import numpy as np

from .._support.checks import Array
from .._support.memory import require_memory


def halve(middles: Array, half_widths: Array, axis: int) -> tuple[Array, Array]:
    """Cut equally sized cells, given by their midpoints (P, n), across one axis."""
    require_memory(16 * middles.size, "the subdivision", "ask for a larger tolerance")
    shift = np.zeros(len(half_widths))
    shift[axis] = half_widths[axis] / 2
    return np.vstack([middles - shift, middles + shift]), half_widths - shift
