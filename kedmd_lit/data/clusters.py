"""Clustered samples (Assumption 1) and the regression within each cluster."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support import (
    Array,
    Indices,
    as_count,
    as_number,
    as_rows,
    as_vector,
    freeze,
    require_memory,
    require_type,
    show,
    with_one,
)
from ..geometry import Box, require_bounded
from ..systems import System
from ._checks import as_centers
from ._least_squares import least_squares_by_cluster


@dataclass(frozen=True, eq=False, init=False)
class ClusterData:
    """Samples ``x_next = F(x, u)``, each of which belongs to a centre.

    Parameters
    ----------
    centers : array_like, shape (d, n)
    x, u, x_next : array_like, shapes (D, n), (D, m), (D, n)
    cluster : array_like of int, shape (D,)
        The row of `centers` to which each sample belongs. Clusters may differ in size.
    state_box, input_box : Box
    """

    centers: Array
    x: Array
    u: Array
    x_next: Array
    cluster: Indices
    state_box: Box
    input_box: Box

    def __init__(
        self,
        centers: ArrayLike,
        x: ArrayLike,
        u: ArrayLike,
        x_next: ArrayLike,
        cluster: ArrayLike,
        state_box: Box,
        input_box: Box,
    ) -> None:
        require_bounded(state_box, "state_box")
        require_bounded(input_box, "input_box")
        points, labels = as_centers(centers, state_box), as_vector(cluster, "cluster")
        if not np.isin(labels, np.arange(len(points))).all():
            raise ValueError(f"cluster must hold row numbers of centers, 0 to {len(points) - 1}")
        samples = {
            "x": as_rows(x, "x", state_box.dim),
            "u": as_rows(u, "u", input_box.dim),
            "x_next": as_rows(x_next, "x_next", state_box.dim),
            "cluster": labels.astype(np.intp),
        }
        lengths = {name: len(array) for name, array in samples.items()}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"every array needs one row a sample; found the lengths {lengths}")
        freeze(self, centers=points, **samples, state_box=state_box, input_box=input_box)

    @property
    def radius(self) -> float:
        """The largest distance of a sample from its centre."""
        return float(np.linalg.norm(self.x - self.centers[self.cluster], axis=1).max())


def sample_clusters(
    plant: System, centers: ArrayLike, radius: float = 0.0, samples: int = 25, seed: int = 0
) -> ClusterData:
    """Run one-step experiments around each centre, as Assumption 1 asks.

    Parameters
    ----------
    plant : System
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
    require_type(plant, "plant", System)
    box, inputs = plant.state_box, plant.input_box
    points = as_centers(centers, box)
    radius, samples = as_number(radius, "radius"), as_count(samples, "samples", inputs.dim + 1)
    total = len(points) * samples
    require_memory(total * 8 * (box.dim + inputs.dim), f"{total:,} samples", "draw fewer")
    rng = np.random.default_rng(seed)
    cluster = np.repeat(np.arange(len(points)), samples)
    u = rng.uniform(inputs.lower, inputs.upper, (total, inputs.dim))
    offsets = rng.standard_normal((total, box.dim))
    lengths = radius * rng.random(total) ** (1 / box.dim)
    offsets *= (lengths / np.linalg.norm(offsets, axis=1))[:, None]
    x = points[cluster] + offsets
    x = np.where((x < box.lower) | (x > box.upper), points[cluster] - offsets, x)
    x = np.clip(x, box.lower, box.upper)
    return ClusterData(points, x, u, plant(x, u), cluster, box, inputs)


def regress_clusters(
    data: ClusterData,
    *,
    local_linear: bool = False,
    equilibrium: tuple[ArrayLike, ArrayLike] | None = None,
) -> Array:
    """Fit ``x_next = g0 + G u`` in each cluster by least squares.

    Parameters
    ----------
    data : ClusterData
    local_linear : bool
        Also regress on each sample's offset from its centre, and on that offset times the input.
        The error then falls with the square of the cluster radius. A cluster needs
        ``(n + 1)(m + 1)`` samples for this; with fewer, down to ``n + m + 1``, the products are
        left out, which is as good only if G is constant.
    equilibrium : pair (x, u), optional
        If x is a centre, its fit is made to satisfy ``g0 + G u = x``.

    Returns
    -------
    ndarray, shape (d, n, m + 1)
        The matrix ``H_i = [g0 | G]`` of each centre.

    Examples
    --------
    >>> from kedmd_lit.systems import van_der_pol
    >>> regress_clusters(sample_clusters(van_der_pol(), [[1, 0]]))[0, 1].round(10)
    array([-0.05,  0.05])
    """
    require_type(data, "data", ClusterData)
    box = data.input_box
    # Inputs are scaled to [-1, 1] so that the rank test does not depend on their units.
    regressors = with_one((data.u - box.center) / box.half_widths)
    fitted, solved = least_squares_by_cluster(
        regressors, data.x_next, data.cluster, len(data.centers)
    )
    if not solved.all():
        i = int(solved.argmin())
        raise ValueError(
            f"the inputs of cluster {i} (centre {show(data.centers[i])}, "
            f"{np.sum(data.cluster == i)} samples) do not excite the plant: [1; u] needs full row "
            f"rank {box.dim + 1}, so every input must vary independently of the others. "
            f"{np.sum(~solved)} of {len(solved)} clusters are affected"
        )
    slopes, share = np.zeros((len(regressors), 0)), np.zeros(len(fitted), dtype=int)
    if local_linear and data.radius > 0:
        slopes, share = _add_local_terms(data, regressors, fitted)
    gain = fitted[:, :, 1:] / box.half_widths
    matrices = np.dstack([fitted[:, :, 0] - gain @ box.center, gain])
    if equilibrium is not None:
        x = as_vector(equilibrium[0], "the equilibrium's state", data.state_box.dim)
        u = as_vector(equilibrium[1], "the equilibrium's input", box.dim)
        for row in np.flatnonzero(
            (np.abs(data.centers - x) < 1e-12 * data.state_box.half_widths).all(1)
        ):
            own = data.cluster == row
            design = np.c_[(data.u[own] - u) / box.half_widths, slopes[own, : share[row]]]
            G = np.linalg.lstsq(design, data.x_next[own] - x)[0][: box.dim].T / box.half_widths
            matrices[row] = np.c_[x - G @ u, G]
    return matrices


def _add_local_terms(data: ClusterData, regressors: Array, fitted: Array) -> tuple[Array, Indices]:
    """Overwrite `fitted`; return the further regressors, and how many of them each cluster used."""
    (d, n), size = data.centers.shape, regressors.shape[1]
    offsets = data.x - data.centers[data.cluster]
    offsets /= np.maximum(np.abs(offsets).max(axis=0), 1e-300)
    slopes = (regressors[:, :, None] * offsets[:, None]).reshape(len(offsets), -1)
    share = np.zeros(d, dtype=np.intp)
    for count in (n, n * size):
        design = np.c_[regressors, slopes[:, :count]]
        richer, solved = least_squares_by_cluster(design, data.x_next, data.cluster, d)
        fitted[solved], share[solved] = richer[solved, :, :size], count
    blurred = np.bincount(data.cluster, np.abs(offsets).sum(axis=1), d) > 0
    if (lacking := np.flatnonzero(blurred & (share == 0))).size:
        raise ValueError(
            f"local_linear needs at least {n + size} samples a cluster, spread along every axis; "
            f"cluster {lacking[0]} (centre {show(data.centers[lacking[0]])}) falls short"
        )
    return slopes, share
