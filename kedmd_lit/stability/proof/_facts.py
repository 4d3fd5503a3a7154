"""Facts A, B and D, and how far plans can go, as judges of cells for `Subdivision.supremum`."""

import numpy as np

from ..._support import Array
from ...geometry import shared_corners
from ...models import KernelMap
from ._enclosures import BlackBoxEnclosure, Enclosure, at_input_corners, input_gain
from ._subdivision import Cells, Space, norms, spectral_norms


class Facts:
    def __init__(self, f: Enclosure, plant: BlackBoxEnclosure, space: Space, level: float) -> None:
        self._f, self._plant, self._space, self._level = f, plant, space, level

    def drop(self, extent: float, cells: Cells, _: float) -> tuple[Array, Array]:
        """By how much one step can shorten a state that lies within `extent`."""
        corners = at_input_corners(self._f, cells.y, self._space)
        mean = np.mean([corner.value for corner in corners], axis=0)
        unit = mean / np.maximum(norms(mean), 1e-100)[:, None]

        def largest(radius: float) -> Array:
            # A norm is at least its part along one direction, and that is affine in u.
            along = [(c.value * unit).sum(axis=1) - c.lipschitz(radius) * radius for c in corners]
            return norms(cells.y) + radius - np.maximum(np.min(along, axis=0), 0)

        upper_bounds = np.where(cells.nearest > extent, 0.0, largest(cells.radius))
        return largest(0.0)[norms(cells.y) <= extent], upper_bounds

    def lipschitz(self, extent: float, cells: Cells, _: float) -> tuple[Array, Array]:
        """Fact A: the norm of the model's Jacobian, within `extent` of the set point."""
        corners = at_input_corners(self._f, cells.y, self._space)
        at, on = (np.max([c.lipschitz(r) for c in corners], axis=0) for r in (0.0, cells.radius))
        return at[norms(cells.y) <= extent], np.where(cells.nearest > extent, 0.0, on)

    def error(self, extent: float, inner: float, cells: Cells, _: float) -> tuple[Array, Array]:
        """Fact B: the error, less that at the set point, over ``|y|``; from `inner` to `extent`."""
        space, upper_bounds = self._space, np.zeros(len(cells.y))
        todo = ~((cells.nearest > extent) | (cells.farthest <= inner))
        if not todo.any():
            return upper_bounds, upper_bounds
        cells = cells[todo]
        points, corner = shared_corners(cells.x, cells.half_widths, space.box)
        errors, lengths = norms(self._errors(points)).max(axis=0), norms(space.to_y(points))
        # The error is its corners' multilinear interpolant, give or take this.
        slack = self._hessian_bound(cells.y, cells.radius)
        slack *= norms(cells.half_widths * space.lengths) ** 2 / 2
        upper_bounds[todo] = (errors[corner].max(axis=1) + slack) / cells.nearest
        return (errors / lengths)[(inner <= lengths) & (lengths <= extent)], upper_bounds

    def error_near_origin(self, radius: float) -> tuple[float, float]:
        """Fact B on a ball: the error's Jacobian by central differences, and how far off it is."""
        space, steps = self._space, radius * self._space.T_inverse.T
        jacobian = (self._errors(steps) - self._errors(-steps)) / (2 * radius)
        change = np.max(self._hessian_bound(np.zeros((1, space.n)), radius)) * radius / 2
        differencing = np.sqrt(space.n) * (change + (self._plant.noise + self._f.noise) / radius)
        return float(spectral_norms(jacobian).max()), float(differencing + change)

    def input_error(self, R: Array) -> float:
        """Fact B at the set point: the error there, which is linear in u, over ``sqrt(u'Ru)``."""
        true, noise = input_gain(self._plant, self._space)
        own, own_noise = input_gain(self._f, self._space)
        unweigh = np.linalg.inv(np.linalg.cholesky(R))
        rounding = norms(noise + own_noise) * spectral_norms(unweigh)
        return float(spectral_norms(unweigh @ (true - own).T) + rounding)

    def intrusion(self, cells: Cells, _: float) -> tuple[Array, Array]:
        """Fact D: minus the distance from the constraints of a successor that fits the level."""
        space, corners = self._space, at_input_corners(self._f, cells.y, self._space)

        def closest(radius: float) -> Array:
            moved = [
                space.clearances(c.value) - c.lipschitz(radius)[:, None] * radius for c in corners
            ]
            left = self._level - np.maximum(norms(cells.y) - radius, 0) ** 2
            afforded = space.clearances(np.zeros(space.n)) - np.sqrt(np.maximum(left, 0))[:, None]
            return np.maximum(np.min(moved, axis=0), afforded).min(axis=1)

        return -closest(0.0), -closest(cells.radius)

    def gap(self, kernels: KernelMap, cells: Cells, _: float) -> tuple[Array, Array]:
        """The distance from the nearest centre, in supports, wherever a costed state can lie."""
        gaps, scales = kernels.gaps(cells.x), kernels.kernel.supports(self._space.n)
        upper_bounds, reach = gaps + norms(cells.half_widths / scales), np.sqrt(self._level)
        return gaps[norms(cells.y) <= reach], upper_bounds * (cells.nearest <= reach)

    def _errors(self, x: Array) -> Array:
        """Return F - f less its value at the set point, for each corner of the input box."""
        x, errors = np.vstack([np.zeros(self._space.n), x]), []
        locals_ = at_input_corners(self._f, self._space.to_y(x), self._space)
        for u, local in zip(self._space.inputs.corners(), locals_):
            error = self._plant.values(x, u) - local.value
            errors.append(error[1:] - error[0])
        return np.array(errors)

    def _hessian_bound(self, y: Array, radius: float) -> Array:
        """Bound the second derivative of F - f."""
        corners = at_input_corners(self._f, y, self._space)
        return self._plant.hessian_bound + np.max([c.curvature(radius) for c in corners], axis=0)
