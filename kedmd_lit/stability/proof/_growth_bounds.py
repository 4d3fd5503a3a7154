"""Fact C: wherever ``B_k |y|^2 <= level``, some plan of k steps costs at most ``B_k |y|^2``."""

import numpy as np

from ..._support import Array
from ...mpc import feedback_gain, riccati_recursion
from ._enclosures import Enclosure, at_input_corners, input_gain
from ._subdivision import Cells, Space, Subdivision, Unfinished, norms, spectral_norms


class GrowthProver:
    """The plans come from the linearisation's Riccati feedback. Any plan would be sound."""

    def __init__(self, f: Enclosure, space: Space, R: Array, horizon: int, level: float) -> None:
        self._f, self._space, self._R, self._level = f, space, R, level
        origin, U = np.zeros((1, space.n)), space.inputs
        self._rest = f(origin, np.zeros((1, U.dim)))
        self._corners = at_input_corners(f, origin, space)
        self._A, (self._B, self._gain_error) = self._rest.jacobian[0], input_gain(f, space)
        # Entry r is for a plan with r more costed states; the last input serves no purpose.
        tails = riccati_recursion(self._A, self._B, np.eye(space.n), R, horizon - 1)
        self._gains = [np.zeros((U.dim, space.n))]
        self._gains += [feedback_gain(self._A, self._B, P, R) for P in tails]

    def inner_radius(self, k: int, tolerance: float) -> float | None:
        """Return the radius of a ball on which `near_origin` is within the tolerance, if any."""
        inner, enough = self._space.room, (1 + tolerance / 2) * self.near_origin(k, 0.0)
        while not self.near_origin(k, inner) <= enough:
            if (inner := inner / 2) < 1e3 * self._f.noise:
                return None
        return inner

    def bound(self, k: int, subdivision: Subdivision, tolerance: float) -> float:
        if (inner := self.inner_radius(k, tolerance)) is None:
            raise Unfinished(f"near the set point: {k} open-loop steps amplify deviations too much")
        limit, inside = self.near_origin(k, 0.0), self.near_origin(k, inner)

        def judge(cells: Cells, enough: float) -> tuple[Array, Array]:
            # Where B_k |y|^2 exceeds the level, nothing is claimed.
            upper_bounds = self._level * (1 + 1e-9) / cells.nearest**2
            upper_bounds[cells.farthest <= inner] = inside
            todo, ratios = upper_bounds > enough, np.zeros(0)
            if todo.any():
                costs, planned = self.on_cells(k, cells[todo])
                upper_bounds[todo] = np.fmin(upper_bounds[todo], planned)
                squares = norms(cells.y[todo]) ** 2
                ratios = (np.fmin(costs, self._level) / squares)[squares > inner**2]
            return ratios, upper_bounds

        return subdivision.supremum(judge, lambda attained: (1 + tolerance) * attained, limit)

    def on_cells(self, k: int, cells: Cells) -> tuple[Array, Array]:
        """Return the cost of each midpoint's plan, and its largest ratio to ``|y|^2`` in the cell.

        From the midpoint plus d, the same inputs lead to the state y_i + Phi_i d, give or take
        `stray`. Without that last part the cost is ``cost + 2 pull'd + d'Wd``.
        """
        space, (count, n), delta = self._space, cells.y.shape, cells.radius
        y, Phi, stray = cells.y, np.tile(np.eye(n), (count, 1, 1)), np.zeros(count)
        (cost, strays), pull, W = np.zeros((2, count)), np.zeros((count, n)), np.zeros_like(Phi)
        spread, gram, admissible, safe = np.full(count, delta), Phi, np.True_, np.True_
        for K in self._gains[k - 1 :: -1]:
            u = np.clip(-y @ K.T, space.inputs.lower, space.inputs.upper)
            cost += norms(y) ** 2 + np.einsum("pj,pj->p", u @ self._R, u)
            pull += np.einsum("pia,pi->pa", Phi, y)
            W, strays = W + gram, strays + stray**2

            local = self._f(y, u)
            stray = np.sqrt(_largest_eigenvalues(local.jacobian.mT @ local.jacobian)) * stray
            stray += local.remainder(spread)
            y, Phi = local.value, local.jacobian @ Phi
            gram = Phi.mT @ Phi
            spread = np.sqrt(_largest_eigenvalues(gram)) * delta + stray
            clearance = space.clearances(y).min(axis=1)
            admissible, safe = admissible & (clearance >= 0), safe & (clearance >= spread)

        ratio = cost / np.maximum(norms(cells.y) ** 2, 1e-200)
        excess = 2 * norms(pull - ratio[:, None] * cells.y) * delta
        excess += np.maximum(_largest_eigenvalues(W) - ratio, 0) * delta**2
        root = np.sqrt(ratio + excess / cells.nearest**2) + np.sqrt(strays) / cells.nearest
        return np.where(admissible, cost, np.inf), np.where(safe, root**2, np.inf)

    def near_origin(self, k: int, radius: float) -> float:
        """Bound the ratio on a ball, with the inputs of the linearisation's own optimal plan.

        Sizes are per unit of ``|y|``. The state is Phi y, give or take `stray`.
        """
        space, A, B, rest = self._space, self._A, self._B, self._rest
        input_room = np.minimum(-space.inputs.lower, space.inputs.upper)
        coupling = np.max([spectral_norms(corner.jacobian[0] - A) for corner in self._corners])
        Phi, P, stray, strays, size = np.eye(space.n), np.zeros_like(A), 0.0, 0.0, 1.0
        for K in self._gains[k - 1 :: -1]:
            inputs = -K @ Phi
            P, strays = P + Phi.T @ Phi + inputs.T @ self._R @ inputs, strays + stray**2
            share = (norms(inputs) * radius / input_room).max()  # of the input box
            hessian_bound = np.max([corner.curvature(size * radius) for corner in self._corners])
            jacobian_error = rest.jacobian_error * (radius > 0) + share * coupling
            added = (jacobian_error + hessian_bound * size * radius / 2) * size
            stray = spectral_norms(A) * stray + added
            stray += (self._gain_error @ norms(inputs)) * (radius > 0)
            Phi = A @ Phi + B @ inputs
            size = spectral_norms(Phi) + stray
            if share > 1 or size * radius > space.room:
                return np.inf
        return float(np.sqrt(np.linalg.eigvalsh(P)[-1]) + np.sqrt(strays)) ** 2


def _largest_eigenvalues(symmetric: Array) -> Array:
    """Bound them from above by the largest row sum, which is far quicker than finding them."""
    return np.abs(symmetric).sum(axis=2).max(axis=1)
