"""Wendland's compactly supported kernels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy.spatial.distance import cdist

from .._support import Array, ArrayLike, as_array, as_count, as_rows, freeze, require_memory


@dataclass(frozen=True)
class Profile:
    """The function (1 - r)^power p(r) for r < 1, and 0 beyond."""

    power: int
    coefficients: tuple[float, ...]

    def polynomial(self, r: Any) -> Any:
        value: Any = self.coefficients[-1]
        for coefficient in self.coefficients[-2::-1]:
            value = value * r + coefficient
        return value

    def __call__(self, r: Array) -> Array:
        gap = np.maximum(1.0 - r, 0.0)
        value = self.polynomial(r) * (gap if self.power else gap > 0)
        for _ in range(self.power - 1):  # several times faster than gap**power
            value *= gap
        return value

    def largest(self, beyond: Any = 0.0) -> Any:
        """Return the largest absolute value from `beyond` on: there, or at a critical point."""
        start = np.asarray(beyond, dtype=float)
        if self.power == 0:
            return np.abs(self.coefficients).sum() * (start < 1)
        largest = np.abs(self(start))
        for root in Polynomial(self.derivative().coefficients).roots().real.clip(0, 1):
            largest = np.maximum(largest, abs(self(root)) * (root >= start))
        return largest

    def derivative(self) -> "Profile":
        p = Polynomial(self.coefficients)
        q = Polynomial([1, -1]) * p.deriv() - self.power * p
        return Profile(self.power - 1, tuple(map(float, q.coef)))


@cache
def _profiles(dim: int, k: int) -> tuple[Profile, Profile, Profile]:
    """Return phi, first = phi'(r) / r and second = first'(r). For k = 0, first is phi' itself."""
    ell = dim // 2 + k + 1
    shape = [
        [1],
        [1, ell + 1],
        [3, 3 * ell + 6, ell**2 + 4 * ell + 3],
        [15, 15 * ell + 45, 6 * ell**2 + 36 * ell + 45, ell**3 + 9 * ell**2 + 23 * ell + 15],
    ][k]
    # This factor makes phi the k-fold integral of (1 - r)^ell under f -> int_r^1 t f(t) dt.
    factor = math.prod(range(ell + 1, ell + 2 * k + 1))
    phi = Profile(ell + k, tuple(c / factor for c in shape))
    first = phi.derivative()
    if k:  # phi'(0) = 0, so dividing by r drops a coefficient and leaves no singularity
        first = Profile(first.power, first.coefficients[1:])
    return phi, first, first.derivative()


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
            needed = f"support must be a positive number, or {self.dim} of them"
            raise ValueError(f"{needed}; found {self.support!r}")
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
            block = slice(start, start + rows)
            matrix[block] = self.profiles[0](cdist(left[block], right))
        return matrix

    def gradient(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Return the gradients in the first argument, shape (P, Q, n)."""
        z, r, scales = self._offsets(x, y, order=1)
        return gradient_factor(self, r)[..., None] * z / scales

    def hessian(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Return the Hessians in the first argument, shape (P, Q, n, n)."""
        require_smooth(self, "a Hessian")
        z, r, scales = self._offsets(x, y, order=2)
        _, first, second = self.profiles
        radial = (second(r) / np.where(r > 0, r, 1.0))[..., None, None]
        isotropic = first(r)[..., None, None] * np.eye(len(scales))
        return (isotropic + radial * z[..., :, None] * z[..., None, :]) / np.outer(scales, scales)

    @property
    def profiles(self) -> tuple[Profile, Profile, Profile]:
        """For the package's own use: phi, phi' / r and the derivative of that."""
        return _profiles(self.dim, self.smoothness)

    def supports(self, n: int) -> Array:
        """Return the support along each of n axes."""
        if n > self.dim:
            cause = f"the kernel is meant for up to dim={self.dim} coordinates, and found {n}"
            raise ValueError(f"{cause}; use Wendland(dim={n}), or transpose to one sample a row")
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


def gradient_factor(kernel: Wendland, r: Array) -> Array:
    """Return phi'(r) / r, which times z is the gradient of ``phi(|z|)``."""
    if kernel.smoothness:
        return kernel.profiles[1](r)
    if not r.all():
        raise ValueError("a kernel with smoothness 0 has no gradient where x equals y")
    return kernel.profiles[1](r) / r


def require_smooth(kernel: Wendland, purpose: str) -> None:
    if kernel.smoothness == 0:
        cause = f"{purpose} needs a kernel with smoothness 1 or more"
        raise ValueError(f"{cause}; smoothness 0 has a kink at every centre")


def third_derivative_bound(kernel: Wendland, beyond: Any) -> Any:
    """Bound the third derivative of ``phi(|z|)``, along any unit vector, where |z| >= beyond."""
    # At the cosine t to z it is (3 t - t^3) second(r) + t^3 r second'(r).
    second = kernel.profiles[2]
    change = second.derivative()
    scaled = Profile(change.power, (0.0, *change.coefficients))
    return 2 * second.largest(beyond) + scaled.largest(beyond)
