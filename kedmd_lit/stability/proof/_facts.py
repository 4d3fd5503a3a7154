"""Facts A, B and D, and how far plans can go, as judges of cells for `Subdivision.supremum`."""

import numpy as np

from ..._support import Array
from ...geometry import shared_corners
from ._enclosures import BlackBoxEnclosure, Enclosure, at_input_corners, input_gain
from ._space import Space, norms, spectral_norms
from ._subdivision import Cells


class Facts:
    def __init__(self, f: Enclosure, plant: BlackBoxEnclosure, space: Space, level: float) -> None:
        self._f, self._plant, self._space, self._level = f, plant, space, level

    def drop(self, extent: float, cells: Cells, _: float) -> tuple[Array, Array]:
        """By how much one step can shorten a state that lies within `extent`."""
        corners = at_input_corners(self._f, cells.y, self._space)
        mean = np.mean([corner.value for corner in corners], axis=0)
        direction = mean / np.maximum(norms(mean), 1e-100)[:, None]

        def largest(radius: float) -> Array:
            # A norm is at least its part along one direction, and that is affine in u.
            along = [
                (c.value * direction).sum(axis=1) - c.lipschitz(radius) * radius for c in corners
            ]
            return norms(cells.y) + radius - np.maximum(np.min(along, axis=0), 0)

        ceilings = np.where(cells.nearest > extent, 0.0, largest(cells.radius))
        return largest(0.0)[norms(cells.y) <= extent], ceilings

    def lipschitz(self, extent: float, cells: Cells, _: float) -> tuple[Array, Array]:
        """Fact A: the norm of the model's Jacobian, within `extent` of the set point."""
        corners = at_input_corners(self._f, cells.y, self._space)
        attained, ceilings = (
            np.max([c.lipschitz(r) for c in corners], axis=0) for r in (0.0, cells.radius)
        )
        return attained[norms(cells.y) <= extent], np.where(cells.nearest > extent, 0.0, ceilings)

    def error(self, extent: float, inner: float, cells: Cells, _: float) -> tuple[Array, Array]:
        """Fact B: the error, less that at the set point, over ``|y|``; from `inner` to `extent`."""
        space, ceilings = self._space, np.zeros(len(cells.y))
        todo = ~((cells.nearest > extent) | (cells.farthest <= inner))
        if not todo.any():
            return ceilings, ceilings
        cells = cells[todo]
        points, corner = shared_corners(cells.x, cells.half_widths, space.box)
        errors, lengths = norms(self._errors(points)).max(axis=0), norms(space.to_y(points))
        # The error is its corners' multilinear interpolant, give or take this.
        slack = (
            self._bend(cells.y, cells.radius) * norms(cells.half_widths * space.lengths) ** 2 / 2
        )
        ceilings[todo] = (errors[corner].max(axis=1) + slack) / cells.nearest
        return (errors / lengths)[(inner <= lengths) & (lengths <= extent)], ceilings

    def error_near_origin(self, radius: float) -> tuple[float, float]:
        """Fact B on a ball: the error's slope by central differences, and what it may be off by."""
        space, steps = self._space, radius * self._space.T_inverse.T
        slope = (self._errors(steps) - self._errors(-steps)) / (2 * radius)
        bend, noise = (
            np.max(self._bend(np.zeros((1, space.n)), radius)),
            self._plant.noise + self._f.noise,
        )
        differencing = np.sqrt(space.n) * (bend * radius / 2 + noise / radius)
        return float(spectral_norms(slope).max()), float(differencing + bend * radius / 2)

    def input_error(self, R: Array) -> float:
        """Fact B at the set point: the error there, which is linear in u, over ``sqrt(u'Ru)``."""
        (true, noise), (own, own_noise) = (
            input_gain(f, self._space) for f in (self._plant, self._f)
        )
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

    def _errors(self, x: Array) -> Array:
        """Return F - f less its value at the set point, for each corner of the input box."""
        x, errors = np.vstack([np.zeros(self._space.n), x]), []
        locals_ = at_input_corners(self._f, self._space.to_y(x), self._space)
        for u, local in zip(self._space.inputs.corners(), locals_):
            error = self._plant.values(x, u) - local.value
            errors.append(error[1:] - error[0])
        return np.array(errors)

    def _bend(self, y: Array, radius: float) -> Array:
        """Bound the second derivative of F - f."""
        corners = at_input_corners(self._f, y, self._space)
        return self._plant.bend + np.max([corner.curvature(radius) for corner in corners], axis=0)
