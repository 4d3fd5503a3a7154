"""The regression within each cluster: the first of the method's two steps."""

import numpy as np

from .._support import Array, ArrayLike, Indices, Pair, require_type, show, with_one
from ..geometry import as_point
from ._clusters import ClusterData

_RANK = 1e-8  # singular values below this part of the largest count as zero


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
    >>> from kedmd_lit import sample_clusters, systems
    >>> regress_clusters(sample_clusters(systems.van_der_pol(), [[1, 0]]))[0, 1].round(10)
    array([-0.05,  0.05])
    """
    require_type(data, "data", ClusterData)
    box, count = data.input_box, len(data.centers)
    plain, *richer = _designs(data, local_linear)
    fitted, excited = least_squares_by_cluster(plain, data.x_next, data.cluster, count)
    _require_excited(data, excited)
    enriched = np.zeros(count, dtype=bool)
    for design in richer:
        better, solved = least_squares_by_cluster(design, data.x_next, data.cluster, count)
        fitted[solved], enriched[solved] = better[solved, :, : box.dim + 1], True
    if richer:
        _require_enriched(data, enriched)
    G = fitted[:, :, 1:] / box.half_widths
    matrices = np.dstack([fitted[:, :, 0] - G @ box.center, G])
    if equilibrium is None:
        return matrices
    x = as_point(equilibrium[0], "the equilibrium's state", data.state_box)
    u = as_point(equilibrium[1], "the equilibrium's input", box)
    return pin_cluster(data, matrices, (x, u), local_linear)


def pin_cluster(data: ClusterData, matrices: Array, pair: Pair, local_linear: bool) -> Array:
    """Refit the cluster at x to ``x_next - x = G (u' - u)``; without one, return `matrices`."""
    (x, u), box = pair, data.input_box
    for row in np.flatnonzero((abs(data.centers - x) < 1e-12 * data.state_box.half_widths).all(1)):
        own, matrices = data.cluster == row, matrices.copy()
        designs = [design[own] for design in _designs(data, local_linear)]
        richest = [d for d in designs if np.linalg.matrix_rank(d, rtol=_RANK) == d.shape[1]][-1]
        design = np.c_[(data.u[own] - u) / box.half_widths, richest[:, box.dim + 1 :]]
        G = np.linalg.lstsq(design, data.x_next[own] - x)[0][: box.dim].T / box.half_widths
        matrices[row] = np.c_[x - G @ u, G]
    return matrices


def _designs(data: ClusterData, local_linear: bool) -> list[Array]:
    """Return the regressors (1, u); then with the offsets from the centres; then with products."""
    # All are scaled to [-1, 1], so that the rank test does not depend on their units.
    plain = with_one((data.u - data.input_box.center) / data.input_box.half_widths)
    if not (local_linear and data.radius > 0):
        return [plain]
    offsets = data.x - data.centers[data.cluster]
    offsets /= np.maximum(np.abs(offsets).max(axis=0), 1e-300)
    products = (plain[:, :, None] * offsets[:, None]).reshape(len(offsets), -1)
    return [plain, np.c_[plain, offsets], np.c_[plain, products]]


def least_squares_by_cluster(
    regressors: Array, targets: Array, cluster: Indices, count: int, tolerance: float = _RANK
) -> tuple[Array, np.ndarray]:
    """Solve one problem a cluster, those of equal size at once; flag the ones of full rank."""
    unknowns = regressors.shape[1]
    fitted, solved = np.zeros((count, targets.shape[1], unknowns)), np.zeros(count, dtype=bool)
    sizes, order = np.bincount(cluster, minlength=count), np.argsort(cluster, kind="stable")
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes[sizes >= unknowns]):
        which = np.flatnonzero(sizes == size)
        rows = order[starts[which, None] + np.arange(size)]
        left, singular, right = np.linalg.svd(regressors[rows], full_matrices=False)
        solved[which] = singular[:, -1] > tolerance * singular[:, 0]
        singular[~solved[which]] = np.inf
        fitted[which] = (targets[rows].mT @ left / singular[:, None]) @ right
    return fitted, solved


def _require_excited(data: ClusterData, excited: np.ndarray) -> None:
    if not excited.all():
        i = int(excited.argmin())
        where = f"cluster {i} (centre {show(data.centers[i])}, {sum(data.cluster == i)} samples)"
        needed = f"[1; u] needs full row rank {data.input_box.dim + 1}: vary each input on its own"
        affected = f"{np.sum(~excited)} of {len(excited)} clusters are affected"
        raise ValueError(f"the inputs of {where} do not excite the plant; {needed}. {affected}")


def _require_enriched(data: ClusterData, enriched: np.ndarray) -> None:
    blurred = data.cluster[(data.x != data.centers[data.cluster]).any(axis=1)]
    if (lacking := np.unique(blurred[~enriched[blurred]])).size:
        needed = f"at least {data.x.shape[1] + data.u.shape[1] + 1} samples a cluster"
        found = f"cluster {lacking[0]} (centre {show(data.centers[lacking[0]])}) falls short"
        raise ValueError(f"local_linear needs {needed}, spread along every axis; {found}")
