"""Functions that say, beside their value at a point, how far they can stray near it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ..._support import Array, with_one
from ...geometry import Box, uniform_grid
from ...interpolation import third_derivative_bound
from ...systems import Model
from ._subdivision import Space, norms, spectral_norms


@dataclass(frozen=True, eq=False)
class Local:
    """A function of y around P points, each with its own input held fixed."""

    value: Array
    jacobian: Array  # the Jacobian, (P, n, n)
    jacobian_error: float
    hessian_bound: Any  # bounds the second derivative at the point
    third: Callable[[Any], Any]  # bounds how fast that grows, within a radius

    def curvature(self, radius: Any) -> Array:
        """Bound the second derivative within a radius."""
        return self.hessian_bound + self.third(radius) * radius

    def lipschitz(self, radius: Any) -> Array:
        """Bound the first derivative within a radius."""
        change = self.hessian_bound * radius + self.third(radius) * radius**2 / 2
        return spectral_norms(self.jacobian) + self.jacobian_error + change

    def remainder(self, radius: Any) -> Array:
        """Bound the distance from the linearisation within a radius."""
        taylor = self.hessian_bound * radius**2 / 2 + self.third(radius) * radius**3 / 6
        return self.jacobian_error * radius + taylor


class BlackBoxEnclosure:
    """A plant of which only `bounds[i, a, b]` on its second partial derivatives are known."""

    def __init__(self, plant: Model, bounds: Array, space: Space) -> None:
        self._plant, self._space, self.bounds, self.calls = plant, space, bounds, 0
        self.hessian_bound = float(norms(np.abs(space.T) @ (bounds @ space.reach @ space.reach)))
        self.noise = float(norms(np.abs(space.T) @ plant.rounding))
        self._steps = 1e-6 * space.box.half_widths
        lengths = self._steps * space.lengths
        errors = self.hessian_bound * lengths**2 / 2 + 2 * self.noise
        self._jacobian_error = float(errors / self._steps @ space.reach)

    def predict(self, x: Array, u: Array) -> Array:
        """Call the plant, and count that. One input may serve all states."""
        self.calls += len(x)
        return self._plant.predict(x, np.broadcast_to(u, (len(x), u.shape[-1])))

    def values(self, x: Array, u: Array) -> Array:
        return self._space.to_y(self.predict(x, u))

    def __call__(self, y: Array, u: Array) -> Local:
        space, x = self._space, self._space.to_x(y)
        value = self.values(x, u)
        inwards = np.where(x > space.box.center, -self._steps, self._steps)
        moved = [self.values(x + inwards * axis, u) - value for axis in np.eye(space.n)]
        jacobian = np.stack(moved, axis=-1) / inwards[:, None] @ space.T_inverse
        return Local(value, jacobian, self._jacobian_error, self.hessian_bound, lambda _: 0.0)


class KernelEnclosure:
    """A surrogate. Two derivatives are exact, and the third is bounded kernel by kernel."""

    def __init__(self, deviations: Model, space: Space) -> None:
        from ...mpc.solvers._kernel_steps import compiled_expansion

        model = deviations.kernel_map
        self._expand, self._space = compiled_expansion(model, deviations.state_box), space
        self.noise = float(norms(np.abs(space.T) @ deviations.rounding))
        scales, box = model.kernel.supports(space.n), space.box
        stretch = float(spectral_norms(space.T_inverse / scales[:, None]))  # from y to supports
        at_corners = model.coefficients @ with_one(space.inputs.corners()).T
        sizes = norms(space.to_y(at_corners.mT)).max(axis=1) * stretch**3

        # Tabulate the bound over the box, for balls of a few radii around any point of a tile.
        self._tiles = max(2, round(1024 ** (1 / space.n)))
        half = box.half_widths / self._tiles
        middles = uniform_grid(Box(box.lower + half, box.upper - half), self._tiles)
        distances = cdist(middles / scales, model.centers / scales)
        self._radii = space.radius(half) * np.array([0.25, 1, 4, np.inf])
        gaps = (distances - norms(half / scales) - stretch * radius for radius in self._radii)
        table = [third_derivative_bound(model.kernel, np.maximum(gap, 0)) @ sizes for gap in gaps]
        self._thirds = np.reshape(table, [-1, *[self._tiles] * space.n])
        # Each derivative's indices change coordinates together.
        self._to_jacobian = np.kron(space.T.T, space.T_inverse)
        self._to_hessian = np.kron(self._to_jacobian, space.T_inverse)

    def __call__(self, y: Array, u: Array) -> Local:
        space, n, x = self._space, self._space.n, self._space.to_x(y)
        value, first, second = self._expand(x, u)
        jacobian = (first[:, :, :n].reshape(len(x), -1) @ self._to_jacobian).reshape(-1, n, n)
        hessian_bound = norms(second[:, :, :n, :n].reshape(len(x), -1) @ self._to_hessian)
        tile = ((x - space.box.lower) / (2 * space.box.half_widths) * self._tiles).astype(int)
        tile = tile.clip(0, self._tiles - 1).T

        def third(radius: Any) -> Array:
            return self._thirds[np.searchsorted(self._radii[:-1], radius), *tile]

        return Local(space.to_y(value), jacobian, 0.0, hessian_bound, third)


Enclosure = BlackBoxEnclosure | KernelEnclosure


def at_input_corners(f: Enclosure, y: Array, space: Space) -> list[Local]:
    """What is affine in u, or a norm of that, is largest at one of these."""
    return [f(y, np.tile(u, (len(y), 1))) for u in space.inputs.corners()]


def input_gain(f: Enclosure, space: Space) -> tuple[Array, Array]:
    """Return the derivative (n, m) in u at the set point, and each column's rounding error."""
    U, origin = space.inputs, np.zeros((space.inputs.dim, space.n))
    change = f(origin, np.diag(U.upper)).value - f(origin, np.diag(U.lower)).value
    return change.T / (2 * U.half_widths), f.noise / U.half_widths
