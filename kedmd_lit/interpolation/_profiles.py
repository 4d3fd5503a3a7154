"""Wendland's function of the distance, and the two that give its derivatives."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from .._support import Array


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

    def largest(self) -> float:
        """Return the maximum of the absolute value, which lies at 0 or at a critical point."""
        if self.power == 0:
            return float(np.abs(self.coefficients).sum())
        roots = Polynomial(self.derivative().coefficients).roots().real
        return float(np.abs(self(np.r_[0.0, roots.clip(0, 1)])).max())

    def derivative(self) -> "Profile":
        p = Polynomial(self.coefficients)
        q = Polynomial([1, -1]) * p.deriv() - self.power * p
        return Profile(self.power - 1, tuple(map(float, q.coef)))


@cache
def wendland_profiles(dim: int, k: int) -> tuple[Profile, Profile, Profile]:
    """Return phi, slope = phi'(r) / r and bend = slope'(r). For k = 0, slope is phi' itself."""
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
    slope = phi.derivative()
    if k:  # phi'(0) = 0, so dividing by r drops a coefficient and leaves no singularity
        slope = Profile(slope.power, slope.coefficients[1:])
    return phi, slope, slope.derivative()


def require_smooth(smoothness: int, purpose: str) -> None:
    if smoothness == 0:
        raise ValueError(
            f"{purpose} needs a kernel with smoothness 1 or more; smoothness 0 has a kink at "
            "every centre"
        )
