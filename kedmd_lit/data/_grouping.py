"""Sort given samples into clusters, and say where Assumption 1 is not met."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from .._support import Array, Indices, as_count, as_number, listing, require_type, with_one
from ..geometry import Box, as_points, box_or, fill_distance, hull
from ._clusters import ClusterData, as_centers
from ._regression import least_squares_by_cluster
from ._transitions import Transitions, spanned_boxes

_LEAST_EXCITATION = 1e-3  # inputs that vary less, in half-widths of their box, only amplify noise


@dataclass(frozen=True, eq=False, repr=False)
class Grouping:
    """The result of `group_samples`. Print it for a diagnosis.

    Attributes
    ----------
    transitions : Transitions
    centers : ndarray, shape (d, n)
    counts : ndarray, shape (d,)
        The samples that each centre received.
    starved, unexcited : ndarray of int
        Rows of `centers` with too few samples, and with enough but too little variation in u.
    radius : float
        The cluster radius that the usable centres achieve.
    fill_distance : float
        That of the usable centres in `state_box`; infinite if there are none.
    state_box : Box
    """

    transitions: Transitions
    centers: Array
    counts: Indices
    starved: Indices
    unexcited: Indices
    radius: float
    fill_distance: float
    state_box: Box
    _data: ClusterData | None

    @property
    def data(self) -> ClusterData:
        """The usable clusters, for `fit_surrogate`."""
        if self._data is None:
            raise ValueError(f"no centre is usable; try a larger radius or fit_transitions\n{self}")
        return self._data

    def __repr__(self) -> str:
        def count(rows: Indices) -> str:
            return f"{len(rows)} (rows {listing(rows)})" if len(rows) else "0"

        usable, used = (len(self._data.centers), len(self._data.x)) if self._data else (0, 0)
        head = f"{usable} of {len(self.centers)} centres are usable, with {used:,} of "
        body = f"samples\nstarved: {count(self.starved)}\nunexcited: {count(self.unexcited)}"
        sizes = f"cluster radius {self.radius:.3g}, fill distance {self.fill_distance:.3g}"
        return f"{head}{len(self.transitions):,} {body}\n{sizes}"


def group_samples(
    transitions: Transitions,
    centers: ArrayLike,
    radius: float | None = None,
    *,
    state_box: Box | None = None,
    input_box: Box | None = None,
    min_samples: int | None = None,
) -> Grouping:
    """Give each sample to its nearest centre, and drop the centres that cannot be regressed.

    Parameters
    ----------
    transitions : Transitions
    centers : array_like, shape (d, n)
    radius : float, optional
        Samples farther than this from every centre are not used. Distances are Euclidean, so the
        states should be in comparable units.
    state_box, input_box : Box, optional
        Default to the span of the samples and centres. Samples outside `state_box` are not used.
    min_samples : int, optional
        Defaults to m + 1, the least that a regression needs.

    Examples
    --------
    >>> log = Transitions([0.0, 0.1, 0.9], [1, -1, 1], [1.0, -0.9, 1.9])
    >>> group_samples(log, [0, 1]).starved
    array([1])
    """
    require_type(transitions, "transitions", Transitions)
    x, u, (states, inputs) = transitions.x, transitions.u, spanned_boxes(transitions)
    points = as_points(centers, "centers", states)
    state_box = box_or(hull(states, points), state_box, "state_box")
    boxes = state_box, (input_box := box_or(inputs, input_box, "input_box"))
    points, d, m = as_centers(points, state_box), len(points), u.shape[1]
    least = as_count(m + 1 if min_samples is None else min_samples, "min_samples", m + 1)

    distances, nearest = map(np.asarray, KDTree(points).query(x))
    reach = np.inf if radius is None else as_number(radius, "radius")
    kept = state_box.contains(x) & (distances <= reach)
    counts = np.bincount(nearest[kept], minlength=d)
    design = with_one((u[kept] - input_box.center) / input_box.half_widths)
    _, excited = least_squares_by_cluster(design, x[kept], nearest[kept], d, _LEAST_EXCITATION)
    usable = excited & (counts >= least)
    data, achieved, h = None, 0.0, np.inf
    if usable.any():
        kept &= usable[nearest]
        samples = x[kept], u[kept], transitions.x_next[kept], (np.cumsum(usable) - 1)[nearest[kept]]
        data = ClusterData(points[usable], *samples, *boxes, transitions.sampling_time)
        achieved, h = data.radius, fill_distance(data.centers, state_box)
    starved, unexcited = np.flatnonzero(counts < least), np.flatnonzero(~usable & (counts >= least))
    return Grouping(transitions, points, counts, starved, unexcited, achieved, h, state_box, data)
