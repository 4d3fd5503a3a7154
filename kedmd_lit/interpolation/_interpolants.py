"""Kernel interpolants, evaluated with their derivatives in blocks that skip what is zero."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .._support import Array, ArrayLike, Brief, as_rows, read_only, require_memory
from ._cholesky import KernelCholesky, as_values
from ._kernels import Wendland, gradient_factor, require_smooth

_BLOCK_ROWS, _BLOCK_COLUMNS = 128, 192  # a block and its temporaries stay in the cache


@dataclass(frozen=True, eq=False, repr=False)
class Interpolant(Brief):
    """The function ``x -> sum_i coefficients[i] * kernel(x, centers[i])``.

    Attributes
    ----------
    kernel : Wendland
    centers : ndarray, shape (d, n)
    coefficients : ndarray, shape (d, ...)
        The trailing shape is that of one value.
    """

    kernel: Wendland
    centers: Array
    coefficients: Array

    def __call__(self, x: ArrayLike) -> Array:
        """Evaluate at one point (n,) or at the rows of (P, n), in blocks."""
        return self._evaluate(x, order=0)

    def gradient(self, x: ArrayLike) -> Array:
        """Evaluate the first derivatives; the result has one more axis, of length n."""
        return self._evaluate(x, order=1)

    def hessian(self, x: ArrayLike) -> Array:
        """Evaluate the second derivatives; the result has two more axes, of length n."""
        require_smooth(self.kernel, "a Hessian")
        return self._evaluate(x, order=2)

    def norm(self) -> Array:
        """Return the norm of each component in the kernel's Hilbert space, ``sqrt(c' K c)``."""
        return np.sqrt(np.maximum((self.coefficients * self(self.centers)).sum(axis=0), 0.0))

    def _evaluate(self, x: ArrayLike, order: int) -> Array:
        points = as_rows(x, "x", n := self.centers.shape[1])
        floats = len(points) * self.coefficients[0].size * float(n) ** order
        require_memory(floats, "the result", "evaluate fewer points at once")
        result = kernel_sums(self.kernel, self.centers, self.coefficients, points, order)[-1]
        return result[0] if len(points) == 1 and np.ndim(x) < 2 else result


def interpolate(
    kernel: Wendland, centers: ArrayLike, values: ArrayLike, regularization: float = 0.0
) -> Interpolant:
    """Solve ``(K + regularization * I) c = values`` by Cholesky factorisation.

    Parameters
    ----------
    kernel : Wendland
    centers : array_like, shape (d, n)
        Pairwise distinct points.
    values : array_like, shape (d, ...)
    regularization : float
        0 interpolates; a positive value smooths.

    Examples
    --------
    >>> f = interpolate(Wendland(dim=1, support=3), [0, 1, 2], [5, 7, 6])
    >>> f([0, 1, 2]).round(10).tolist()
    [5.0, 7.0, 6.0]
    """
    points = as_rows(centers, "centers")
    targets = as_values(values, len(points))
    coefficients = KernelCholesky(kernel, points, regularization).solve(targets)
    return Interpolant(kernel, read_only(points), read_only(coefficients))


def power_function(kernel: Wendland, centers: ArrayLike, x: ArrayLike) -> Array:
    """Return the largest interpolation error at each row of x over all functions of norm 1.

    The result has shape (P,). It is the root of a difference, so values below
    ``1e-7 * sqrt(kernel.peak)`` are rounding noise.

    Examples
    --------
    >>> power_function(Wendland(dim=1, smoothness=0), [0], [0, 0.4, 3]).round(6).tolist()
    [0.0, 0.8, 1.0]
    """
    points = as_rows(centers, "centers")
    queries, cholesky = as_rows(x, "x", points.shape[1]), KernelCholesky(kernel, points, 0.0)
    squares = []
    for start in range(0, len(queries), 1000):
        features = kernel(points, queries[start : start + 1000])
        squares.append(kernel.peak - (features * cholesky.solve(features)).sum(axis=0))
    return np.sqrt(np.maximum(np.concatenate(squares), 0.0))


def kernel_sums(kernel: Wendland, centers: Array, c: Array, x: Array, order: int) -> list[Array]:
    """Return ``sum_i c[i] * kernel(x, centers[i])`` and derivatives up to `order`.

    With z = (x - centre) / support and r = |z|, one kernel has the gradient ``phi'(r) z / r`` and
    the Hessian ``phi'(r) I / r + (phi'(r) / r)' z z' / r`` in z. For points (P, n), the results
    have the shapes (P, ...), (P, ..., n) and (P, ..., n, n). No argument is checked.
    """
    (count, n), columns = x.shape, c.reshape(len(centers), -1)
    scales, (phi, _, second) = kernel.supports(n), kernel.profiles
    points, nodes = x / scales, centers / scales
    sums = [np.zeros((*[n] * k, count, columns.shape[1])) for k in range(order + 1)]
    for rows, near in nonzero_blocks(points, nodes):
        r, weights = cdist(points[rows], nodes[near]), columns[near]
        sums[0][rows] += phi(r) @ weights
        if order > 0:
            along = (points[rows].T[:, :, None] - nodes[near].T[:, None]) / scales[:, None, None]
            isotropic = gradient_factor(kernel, r)
            sums[1][:, rows] += isotropic * along @ weights
        if order > 1:
            hessians = second(r) / np.maximum(r, 1e-100) * along[:, None] * along
            hessians[range(n), range(n)] += isotropic / scales[:, None, None] ** 2
            sums[2][:, :, rows] += hessians @ weights
    shape = count, *c.shape[1:]
    return [s.transpose(k, k + 1, *range(k)).reshape(*shape, *[n] * k) for k, s in enumerate(sums)]


def nonzero_blocks(points: Array, centers: Array, reach: float = 1.0) -> Iterator[tuple[Any, Any]]:
    """Yield groups of neighbouring points, each with the centres within `reach` of it.

    Both are given in units of the support.
    """
    if len(centers) <= _BLOCK_COLUMNS:  # too few for a search to pay
        for start in range(0, len(points), _BLOCK_ROWS):
            yield slice(start, start + _BLOCK_ROWS), slice(None)
        return
    centers, order = centers.T.copy(), np.arange(len(points))
    if len(points) > _BLOCK_ROWS:
        order = KDTree(points, leafsize=_BLOCK_ROWS // 2, balanced_tree=False).indices
    for start in range(0, len(points), _BLOCK_ROWS):
        rows = order[start : start + _BLOCK_ROWS]
        group, width = points[rows], _BLOCK_ROWS * _BLOCK_COLUMNS // len(rows)
        gap = np.maximum(group.min(axis=0)[:, None] - centers, centers - group.max(axis=0)[:, None])
        near = np.flatnonzero((np.maximum(gap, 0.0) ** 2).sum(axis=0) < reach**2)
        for first in range(0, len(near), width):
            yield rows, near[first : first + width]
