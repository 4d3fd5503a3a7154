"""How well a set of points fills a box."""

import math

import numpy as np
from scipy.spatial import KDTree

from .._support import Array, ArrayLike, as_number, as_rows
from ._cells import branch_and_bound
from ._sets import Ball, Box, as_points, require_bounded


def fill_distance(points: ArrayLike, box: Box, *, tolerance: float = 1e-8) -> float:
    """Return the largest distance from a point of the box to the nearest of `points`.

    Product grids have a closed form. For any other set the true value is proved, by subdivision,
    to lie between the result and the result plus `tolerance`.

    Parameters
    ----------
    points : array_like, shape (d, n)
        They may repeat, lie on a line, or lie outside the box.
    box : Box
    tolerance : float
        Absolute. It shrinks in proportion for a box whose half-widths are all below 1, and is never
        finer than the rounding of the coordinates.

    Examples
    --------
    >>> round(fill_distance([[0, 0], [3, 4]], Box([0, 0], [3, 4])), 6)
    3.125
    """
    return largest_empty_ball(points, box, tolerance=tolerance).radius


def largest_empty_ball(points: ArrayLike, box: Box, *, tolerance: float = 1e-8) -> Ball:
    """Return the largest ball with its centre in the box and none of `points` inside.

    Its radius is the fill distance. The arguments are those of `fill_distance`.
    """
    require_bounded(box, "box")
    sites = np.unique(as_points(points, "points", box), axis=0)
    tolerance = as_number(tolerance, "tolerance", positive=True) * min(1, box.half_widths.max())
    tree, axes = KDTree(sites), [np.unique(column) for column in sites.T]
    if math.prod(map(len, axes)) == len(sites):
        # On a product grid the squared distance is a sum over the axes.
        center = np.array([_emptiest(*line) for line in zip(axes, box.lower, box.upper)])
    else:
        rounding = 1e-14 * max(np.abs(sites).max(), np.abs([box.lower, box.upper]).max())
        center = _farthest_point(tree, box, max(tolerance, rounding))
    return Ball(center, float(tree.query(center)[0]))


def separation_distance(points: ArrayLike) -> float:
    """Return half the least distance between two of `points` (d, n); infinite for one point.

    Examples
    --------
    >>> separation_distance([0, 1, 5])
    0.5
    """
    sites = as_rows(points, "points")
    return float(KDTree(sites).query(sites, k=[2])[0].min() / 2)


def _emptiest(nodes: Array, lower: float, upper: float) -> float:
    candidates = np.clip(np.r_[lower, (nodes[1:] + nodes[:-1]) / 2, upper], lower, upper)
    return float(candidates[np.argmax(KDTree(nodes[:, None]).query(candidates[:, None])[0])])


def _farthest_point(tree: KDTree, box: Box, tolerance: float) -> Array:
    best, radius = box.center, 0.0

    def judge(middles: Array, half_widths: Array) -> tuple[Array, float]:
        nonlocal best, radius
        nearest = tree.data[tree.query(middles)[1]]
        # No point of a cell is farther from the set than its far corner is from this one site.
        corners = middles + np.where(middles >= nearest, half_widths, -half_widths)
        bounds = np.linalg.norm(corners - nearest, axis=1)
        attained = np.asarray(tree.query(hopeful := corners[bounds > radius])[0])
        if attained.max(initial=0) > radius:
            best, radius = hopeful[attained.argmax()], attained.max()
        return bounds, radius + tolerance

    branch_and_bound(box, 1.0, judge)
    return np.clip(best, box.lower, box.upper)
