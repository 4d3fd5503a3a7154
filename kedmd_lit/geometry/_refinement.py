"""Cover a box ever more finely: by halving cells, or by adding the farthest point."""

import numpy as np
from scipy.spatial.distance import cdist

from .._support import Array, require_memory


def halve(middles: Array, half_widths: Array, axis: int) -> tuple[Array, Array]:
    """Cut equally sized cells, given by their midpoints (P, n), across one axis."""
    require_memory(16 * middles.size, "the subdivision", "ask for a larger tolerance")
    shift = np.zeros(len(half_widths))
    shift[axis] = half_widths[axis] / 2
    return np.vstack([middles - shift, middles + shift]), half_widths - shift


def farthest_first(candidates: Array, count: int, first: int) -> list[int]:
    """Return the rows of `count` candidates, each as far as can be from those before it."""
    gaps, chosen = np.full(len(candidates), np.inf), [first]
    while len(chosen) < count:
        gaps = np.minimum(gaps, cdist(candidates[chosen[-1:]], candidates)[0])
        chosen.append(int(gaps.argmax()))
    return chosen
