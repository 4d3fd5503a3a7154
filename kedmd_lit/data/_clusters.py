"""Clustered samples, as Assumption 1 asks for them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.arrays import Array, ArrayLike, Brief, Indices, freeze, show
from .._support.checks import as_count, as_generator, as_number, as_vector, require_distinct
from .._support.memory import require_memory
from .._support.names import labels_of
from ..geometry import Box, aligned, as_points, require_bounded
from ..systems import PredictionModel, as_model
from ._transitions import as_sampling_time


@dataclass(frozen=True, eq=False, repr=False)
class ClusterData(Brief):
    """Samples ``x_next = F(x, u)``, each of which belongs to a centre.

    Parameters
    ----------
    centers : array_like, shape (d, n)
    x, u, x_next : array_like, shapes (D, n), (D, m), (D, n)
    cluster : array_like of int, shape (D,)
        The row of `centers` to which each sample belongs. Clusters may differ in size.
    state_box, input_box : Box
    sampling_time : float, optional
        It is handed on to the model.
    """

    centers: Array
    x: Array
    u: Array
    x_next: Array
    cluster: Indices
    state_box: Box
    input_box: Box
    sampling_time: float | None = None

    def __post_init__(self) -> None:
        require_bounded(states := self.state_box, "state_box")
        require_bounded(inputs := self.input_box, "input_box")
        states = aligned(states, states.names or labels_of(self.x), "state_box")
        inputs = aligned(inputs, inputs.names or labels_of(self.u), "input_box")
        points, labels = as_centers(self.centers, states), as_vector(self.cluster, "cluster")
        if not np.isin(labels, np.arange(len(points))).all():
            raise ValueError(f"cluster must hold row numbers of centers, 0 to {len(points) - 1}")
        given = ("x", self.x, states), ("u", self.u, inputs), ("x_next", self.x_next, states)
        samples: dict[str, Any] = {name: as_points(rows, name, box) for name, rows, box in given}
        samples["cluster"] = labels.astype(np.intp)
        lengths = {name: len(array) for name, array in samples.items()}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"every array needs one row a sample; found the lengths {lengths}")
        freeze(self, centers=points, **samples, state_box=states, input_box=inputs)
        freeze(self, sampling_time=as_sampling_time(self.sampling_time))

    @property
    def radius(self) -> float:
        """The largest distance of a sample from its centre."""
        return float(np.linalg.norm(self.x - self.centers[self.cluster], axis=1).max())


def sample_clusters(
    plant: PredictionModel,
    centers: ArrayLike,
    radius: float = 0.0,
    samples: int = 25,
    seed: int = 0,
) -> ClusterData:
    """Run one-step experiments around each centre, as Assumption 1 asks.

    Parameters
    ----------
    plant : PredictionModel
    centers : array_like, shape (d, n)
        Distinct points of the plant's state box.
    radius : float
        States are drawn uniformly from the ball of this radius. A coordinate that leaves the state
        box is mirrored at the centre and, failing that, clipped, which keeps it in the ball.
    samples : int
        Experiments per centre, at least m + 1. Inputs are uniform in the input box.
    seed : int

    Examples
    --------
    >>> from kedmd_lit.systems import van_der_pol
    >>> sample_clusters(van_der_pol(), [[0, 0], [1, 1]], radius=0.1, samples=5).x.shape
    (10, 2)
    """
    f = as_model(plant, "plant")
    box, inputs = f.state_box, f.input_box
    points = as_centers(centers, box)
    radius, samples = as_number(radius, "radius"), as_count(samples, "samples", inputs.dim + 1)
    total = len(points) * samples
    require_memory(total * 8 * (box.dim + inputs.dim), f"{total:,} samples", "draw fewer")
    rng = as_generator(seed)
    cluster = np.repeat(np.arange(len(points)), samples)
    u = rng.uniform(inputs.lower, inputs.upper, (total, inputs.dim))
    offsets = rng.standard_normal((total, box.dim))
    lengths = radius * rng.random(total) ** (1 / box.dim)
    offsets *= (lengths / np.linalg.norm(offsets, axis=1))[:, None]
    x = points[cluster] + offsets
    x = np.where((x < box.lower) | (x > box.upper), points[cluster] - offsets, x)
    x = np.clip(x, box.lower, box.upper)
    return ClusterData(points, x, u, f(x, u), cluster, box, inputs, f.sampling_time)


def as_centers(centers: ArrayLike, box: Box) -> Array:
    points = as_points(centers, "centers", box)
    require_distinct(points)
    if not (inside := box.contains(points)).all():
        i = inside.argmin()
        raise ValueError(f"centers must lie in {box}; row {i} is {show(points[i])}")
    return points
