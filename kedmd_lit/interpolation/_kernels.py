"""Wendland's compactly supported kernels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from .._support import Array, as_array, as_count, as_rows, freeze, require_memory
from ._profiles import Profile, require_smooth, wendland_profiles


@dataclass(frozen=True)
class Wendland:
    """The kernel ``phi(|x - y| / support)`` of Wendland's function phi.

    Parameters
    ----------
    dim : int
        The kernel is positive definite in this dimension and in lower ones.
    smoothness : {0, 1, 2, 3}
        The kernel has ``2 * smoothness`` continuous derivatives.
    support : float or sequence of float
        The distance beyond which the kernel is zero. One for each axis suits states in different
        units: each coordinate of x - y is then divided by its own.

    Notes
    -----
    For ``smoothness=1`` in two or three dimensions, phi(r) = (1 - r)^4 (4r + 1) / 20. The
    peak phi(0) is not 1, and a regularisation parameter is large or small relative to it.

    Examples
    --------
    >>> kernel = Wendland(dim=2, smoothness=1)
    >>> kernel([[0, 0]], [[0, 0], [0.5, 0], [3, 0]]).round(6).tolist()
    [[0.05, 0.009375, 0.0]]
    """

    dim: int
    smoothness: int = 1
    support: float | Sequence[float] = 1.0

    def __post_init__(self) -> None:
        freeze(self, dim=as_count(self.dim, "dim"))
        freeze(self, smoothness=as_count(self.smoothness, "smoothness", 0))
        given = as_array(self.support, "support")
        if given.shape not in ((), (self.dim,)) or not (given > 0).all():
            raise ValueError(
                f"support must be a positive number, or {self.dim} of them; found {self.support!r}"
            )
        freeze(self, support=tuple(given.tolist()) if given.ndim else float(given))
        if self.smoothness > 3:
            raise ValueError(f"smoothness must be 0, 1, 2 or 3; found {self.smoothness}")

    @property
    def peak(self) -> float:
        """The value phi(0) that the kernel takes at equal arguments."""
        return self.profiles[0].coefficients[0]

    def phi(self, r: ArrayLike, derivative: int = 0) -> Array:
        """Evaluate phi, phi' or phi'' at ``r = distance / support >= 0``."""
        radius = as_array(r, "r")
        if (radius < 0).any():
            raise ValueError(f"r must be at least 0; found {radius.min():g}")
        if derivative not in (0, 1, 2):
            raise ValueError(f"derivative must be 0, 1 or 2; found {derivative!r}")
        profile = self.profiles[0]
        for _ in range(derivative):
            profile = profile.derivative()
        return profile(radius)

    def __call__(self, x: ArrayLike, y: ArrayLike | None = None) -> Array:
        """Return the kernel matrix (P, Q) of the rows of x (P, n) and y (Q, n; default x)."""
        left, right = self._arguments(x, x if y is None else y, order=0)
        scales, matrix = self.supports(left.shape[1]), np.empty((len(left), len(right)))
        left, right = left / scales, right / scales
        rows = max(1, 30_000 // len(right))  # temporaries of this size stay in the cache
        for start in range(0, len(left), rows):
            matrix[start : start + rows] = self.profiles[0](
                cdist(left[start : start + rows], right)
            )
        return matrix

    def gradient(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Return the gradients in the first argument, shape (P, Q, n)."""
        z, r, scales = self._offsets(x, y, order=1)
        slope = self.profiles[1](r)
        if self.smoothness == 0:
            if not r.all():
                raise ValueError("a kernel with smoothness 0 has no gradient where x equals y")
            slope = slope / r
        return slope[..., None] * z / scales

    def hessian(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Return the Hessians in the first argument, shape (P, Q, n, n)."""
        require_smooth(self.smoothness, "a Hessian")
        z, r, scales = self._offsets(x, y, order=2)
        _, slope, bend = self.profiles
        radial = (bend(r) / np.where(r > 0, r, 1.0))[..., None, None]
        isotropic = slope(r)[..., None, None] * np.eye(len(scales))
        return (isotropic + radial * z[..., :, None] * z[..., None, :]) / np.outer(scales, scales)

    @property
    def profiles(self) -> tuple[Profile, Profile, Profile]:
        """phi, slope and bend, without argument checks. :meta private:"""
        return wendland_profiles(self.dim, self.smoothness)

    def supports(self, n: int) -> Array:
        """Return the support along each of n axes."""
        if n > self.dim:
            raise ValueError(
                f"the kernel is meant for up to dim={self.dim} coordinates, but the points have "
                f"{n}; use Wendland(dim={n}), or transpose the array to one sample a row"
            )
        if isinstance(self.support, tuple) and n != self.dim:
            raise ValueError(f"the kernel has {self.dim} supports, but the points have {n} axes")
        return np.full(n, self.support)

    def _arguments(self, x: ArrayLike, y: ArrayLike, order: int) -> tuple[Array, Array]:
        widths = [a.shape[1] for a in (as_array(x, "x"), as_array(y, "y")) if a.ndim == 2]
        n = widths[0] if widths else self.dim
        self.supports(n)
        left, right = as_rows(x, "x", n), as_rows(y, "y", n)
        floats = len(left) * len(right) * (5 * n**order if order else 1)
        what = f"a {len(left):,} x {len(right):,} kernel matrix"
        require_memory(floats, what, "evaluate it in blocks")
        return left, right

    def _offsets(self, x: ArrayLike, y: ArrayLike, order: int) -> tuple[Array, Array, Array]:
        left, right = self._arguments(x, y, order)
        scales = self.supports(left.shape[1])
        z = (left[:, None] - right[None]) / scales
        return z, np.linalg.norm(z, axis=-1), scales
