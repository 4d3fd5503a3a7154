"""Many small least-squares problems, one for each cluster."""

import numpy as np

from .._support import Array, Indices


def least_squares_by_cluster(
    regressors: Array, targets: Array, cluster: Indices, count: int, tolerance: float = 1e-8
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
