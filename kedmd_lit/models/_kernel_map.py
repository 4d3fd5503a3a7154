"""A fitted sum of kernels, and the features that a fit combines."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._support import Array, Pair, affine_at, whitening, with_one
from ..interpolation import Wendland, kernel_sums


@dataclass(frozen=True, eq=False)
class KernelMap:
    """``g0(x) + G(x) u`` with p components, for x (n,) and u (m,). Batches hold one sample a row.

    The `coefficients` (d, p, m + 1) and the `baseline` (n + 1, p, m + 1) are as in `Surrogate`.
    """

    kernel: Wendland
    centers: Array
    coefficients: Array
    baseline: Array

    def terms(self, x: Array, order: int = 0) -> list[Array]:
        """Return ``[g0(x) | G(x)]``, shape (P, p, m + 1), and its derivatives up to `order`."""
        sums = kernel_sums(self.kernel, self.centers, self.coefficients, x, order)
        affine = with_one(x) @ self.baseline.reshape(len(self.baseline), -1)
        sums[0] += affine.reshape(sums[0].shape)
        if order:
            sums[1] += self.baseline[1:].transpose(1, 2, 0)
        return sums

    def predict(self, x: Array, u: Array) -> Array:
        return affine_at(self.terms(x)[0], u)

    def linearise(self, x: Array, u: Array) -> tuple[Array, Array]:
        """Return the values (P, p) and their Jacobians (P, p, n + m)."""
        terms, gradients = self.terms(x, 1)
        return affine_at(terms, u), np.dstack([affine_at(gradients, u), terms[..., 1:]])

    def expand(self, x: Array, u: Array) -> tuple[Array, Array, Array]:
        """As `linearise`, with the Hessians (P, p, n + m, n + m)."""
        (terms, gradients, hessians), n = self.terms(x, 2), x.shape[1]
        first = np.dstack([affine_at(gradients, u), terms[..., 1:]])
        second = np.zeros((*first.shape, first.shape[-1]))
        second[..., :n, :n] = affine_at(hessians, u)
        second[..., n:, :n], second[..., :n, n:] = gradients[:, :, 1:], gradients[:, :, 1:].mT
        return affine_at(terms, u), first, second

    def gaps(self, x: Array) -> Array:
        """Return how far each row of x lies from the nearest centre, in supports."""
        return np.asarray(self._tree.query(x / self.kernel.supports(x.shape[1]))[0])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.centers / self.kernel.supports(self.centers.shape[1]))

    def shifted(self, x: Array, u: Array, value: Array) -> "KernelMap":
        """Return the same map in deviations from (x, u), less `value`."""
        coefficients, baseline = self.coefficients.copy(), self.baseline.copy()
        baseline[0] += np.tensordot(x, baseline[1:], 1)
        for terms in (coefficients, baseline):
            terms[:, :, 0] = terms @ np.r_[1.0, u]
        baseline[0, :, 0] -= value
        return replace(self, centers=self.centers - x, coefficients=coefficients, baseline=baseline)


class KernelBasis:
    """The kernels times (1, u), made orthonormal in the kernel's space.

    The penalty on the norm is then a plain ridge, and wide kernels do not spoil the normal
    equations. Inputs are standardised by the mean and spread `u`, and only the `acting` ones count.
    """

    def __init__(self, kernel: Wendland, centers: Array, u: Pair, acting: Any = True) -> None:
        self.kernel, self.centers = kernel, centers
        self._whiten = whitening(kernel(centers), 1e-11)
        mean, spread = u
        weights = np.diag(np.r_[1, 1 / spread])
        weights[0, 1:] = -mean / spread
        self._weights = weights[:, np.r_[True, np.broadcast_to(acting, len(mean))]]

    def features(self, x: Array, u: Array) -> Array:
        kernels = self.kernel(x, self.centers) @ self._whiten
        return np.hstack([kernels * weight[:, None] for weight in (with_one(u) @ self._weights).T])

    def coefficients(self, solution: Array) -> Array:
        """Turn the features' weights (p, size) into the kernels' coefficients (d, p, m + 1)."""
        blocks = solution.reshape(len(solution), self._weights.shape[1], -1) @ self._whiten.T
        return blocks.transpose(2, 0, 1) @ self._weights.T
