"""Ways to place centres in a box."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from .._support import Array, ArrayLike, as_count, require_memory
from ._sets import Box, require_bounded


def chebyshev_grid(box: Box, points_per_axis: int | Sequence[int]) -> Array:
    """Return the product grid of the Chebyshev nodes cos(pi (2i + 1) / (2p)), i = 0 ... p - 1.

    Parameters
    ----------
    box : Box
    points_per_axis : int or sequence of n ints
        An odd number p puts a node exactly at the middle of the axis.

    Returns
    -------
    ndarray, shape (d, n)
        The last coordinate varies fastest.

    Examples
    --------
    >>> chebyshev_grid(Box(-2, 2), 3).round(3).tolist()
    [[-1.732], [0.0], [1.732]]
    """
    # Written as a sine, the middle node is exactly 0 and the rest are exactly symmetric.
    return _product_grid(box, points_per_axis, lambda i, p: np.sin(np.pi * i / (2 * p)))


def uniform_grid(box: Box, points_per_axis: int | Sequence[int]) -> Array:
    """Return an evenly spaced grid that includes the faces of the box.

    Arguments and result are those of `chebyshev_grid`.

    Examples
    --------
    >>> uniform_grid(Box([0, 0], [1, 2]), [2, 1]).tolist()
    [[0.0, 1.0], [1.0, 1.0]]
    """
    return _product_grid(box, points_per_axis, lambda i, p: i / max(p - 1, 1))


def halton_points(box: Box, count: int) -> Array:
    """Return the first `count` points of the Halton sequence in the box, shape (count, n)."""
    from scipy.stats import qmc  # slow to import

    require_bounded(box, "box")
    unit = qmc.Halton(box.dim, scramble=False).random(as_count(count, "count"))
    return np.minimum(box.lower + 2 * box.half_widths * unit, box.upper)


def greedy_points(box: Box, count: int) -> Array:
    """Start at the middle of the box, and put each next point where the gap is largest.

    The gap is sought among the corners and ``50 * count`` Halton points. Returns shape (count, n).

    Examples
    --------
    >>> greedy_points(Box(0, 1), 5).ravel().tolist()
    [0.5, 0.0, 1.0, 0.25, 0.75]
    """
    count = as_count(count, "count")
    candidates = np.vstack([box.center, box.corners(), halton_points(box, 50 * count)])
    return candidates[farthest_first(candidates, count, first=0)]


def farthest_first(candidates: Array, count: int, first: int) -> list[int]:
    """Return the rows of `count` candidates, each as far as can be from those before it."""
    gaps, chosen = np.full(len(candidates), np.inf), [first]
    while len(chosen) < count:
        gaps = np.minimum(gaps, cdist(candidates[chosen[-1:]], candidates)[0])
        chosen.append(int(gaps.argmax()))
    return chosen


def _product_grid(box: Box, per_axis: ArrayLike, nodes: Callable[[Array, int], Array]) -> Array:
    require_bounded(box, "box")
    given = np.ravel(per_axis).tolist()
    if len(given) not in (1, box.dim):
        needed = f"points_per_axis must be one integer or {box.dim} of them"
        raise ValueError(f"{needed}; found {len(given)}")
    counts = [as_count(p, "points_per_axis") for p in given] * (box.dim // len(given))
    size = math.prod(counts)
    require_memory(3 * size * box.dim, f"a grid of {size:,} points", "use fewer points_per_axis")
    axes = np.meshgrid(*[nodes(np.arange(1.0 - p, p, 2), p) for p in counts], indexing="ij")
    unit = np.stack(axes, axis=-1).reshape(-1, box.dim)
    return np.clip(box.center + box.half_widths * unit, box.lower, box.upper)
