"""A proved bound on a surrogate's error, by adaptive subdivision.

On a cell, the error differs from the multilinear interpolant of its corner values by no more than
bounds on the derivatives allow, and that interpolant is largest at a corner. Cells whose upper
bound is close enough to the largest error seen are closed; the others are halved.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from .._support.arrays import Array, ArrayLike, Brief, show, with_one
from .._support.checks import as_count, as_hessian_bound, as_matrix, as_number, require_type
from ..geometry import Box, box_or, branch_and_bound, shared_corners
from ..interpolation import kernel_sums, nonzero_blocks, require_smooth, third_derivative_bound
from ..models import Surrogate
from ..systems import PredictionModel, as_model


@dataclass(frozen=True, eq=False, repr=False)
class ErrorBound(Brief):
    """A bracket on the largest one-step error in the infinity norm.

    Attributes
    ----------
    upper : float
        A proved bound, up to rounding, if the plant is as `certify_error` was told.
    attained : float
        The error at `state` and `input`, and so a lower bound.
    state, input : ndarray, shapes (n,) and (m,)
    box, input_box : Box
        Where the bound holds.
    cells : int
        How many cells were examined.
    converged : bool
        False if `max_cells` ran out. `upper` is then valid, but looser than was asked.
    """

    upper: float
    attained: float
    state: Array
    input: Array
    box: Box
    input_box: Box
    cells: int
    converged: bool


def certify_error(
    plant: PredictionModel,
    model: Surrogate,
    box: Box | None = None,
    input_box: Box | None = None,
    *,
    first_derivative: ArrayLike | None = None,
    second_derivative: ArrayLike | None = None,
    tolerance: float = 0.05,
    max_cells: int = 2_000_000,
) -> ErrorBound:
    """Bound ``|plant(x, u) - model(x, u)|`` in the infinity norm, over all of two boxes.

    The plant must be affine in u, so that the error is largest at a corner of the input box. That,
    and the derivative bounds, are assumptions: an error is raised if an evaluation contradicts
    them, but passing that check does not prove them.

    Parameters
    ----------
    plant : System or PredictionModel
    model : Surrogate
    box, input_box : Box, optional
        Default to the model's.
    first_derivative, second_derivative : float or array_like of shape (n, n), optional
        Bounds on ``|dF_i / dx_a|`` and ``|d^2 F_i / dx_a^2|`` (entry i, a) over the boxes. One is
        needed; the second makes for far fewer cells. The shape (n,) gives one bound for each i. The
        second may also have the shape (n, n, n) of `prove_stability`; mixed entries do not matter.
    tolerance : float
        Stop once ``upper <= (1 + tolerance) * attained``.
    max_cells : int

    Examples
    --------
    >>> import kedmd_lit as kl
    >>> plant = kl.System(lambda x, u: np.sin(x) + u, kl.Box(-1, 1), kl.Box(-1, 1))
    >>> data = kl.sample_clusters(plant, kl.uniform_grid(plant.state_box, 9))
    >>> bound = certify_error(plant, kl.fit_surrogate(data, kl.Wendland(1)), second_derivative=1)
    >>> bound.attained <= bound.upper <= 1.05 * bound.attained
    True
    """
    truth = as_model(plant, "plant")
    require_type(model, "model", Surrogate)
    require_smooth(model.kernel, "a proved error bound")
    n = model.state_box.dim
    box = box_or(model.state_box, box, "box")
    input_box = box_or(model.input_box, input_box, "input_box")
    if first_derivative is None and second_derivative is None:
        raise ValueError("give first_derivative or second_derivative: samples alone prove nothing")
    jacobian = _as_jacobian_bound(first_derivative, box)
    hessian = np.full((n, n), np.inf)
    if second_derivative is not None:
        hessian = np.einsum("iaa->ia", as_hessian_bound(second_derivative, box.names, n, n))
    tolerance = as_number(tolerance, "tolerance", positive=True)
    max_cells = as_count(max_cells, "max_cells")

    inputs = input_box.corners()
    extremes = with_one(inputs).T
    weights = model.coefficients @ extremes
    # Below this the error is rounding noise, and no subdivision can bracket it relatively.
    noise = 1e3 * float(np.maximum(model.rounding, truth.rounding).max())
    attained, worst, cells, converged = -1.0, (box.center, inputs[0]), 0, True

    def at_corners(x: Array) -> Array:
        return np.stack([truth(x, u[None]) for u in inputs], axis=-1)

    def judge(middles: Array, half_widths: Array) -> tuple[Array, float]:
        nonlocal attained, worst, cells, converged
        points, corner = shared_corners(middles, half_widths, box)
        true = at_corners(points)
        errors = np.abs(true - model.affine_terms(points) @ extremes)
        if errors.max() > attained:
            point, _, vertex = np.unravel_index(errors.argmax(), errors.shape)
            attained, worst = float(errors.max()), (points[point], inputs[vertex])

        plant_slack = np.minimum(jacobian @ half_widths, hessian @ half_widths**2 / 2)
        few = slice(None, None, 1 + len(middles) // 2000)  # these may refute the assumptions
        if cause := why_not_affine(truth, middles[few], input_box, noise):
            raise ValueError(f"{cause}, so the extreme inputs do not bound the error")
        bulge = np.abs(at_corners(middles[few]) - true[corner[few]].mean(axis=1)).max(axis=2)
        if (excess := (bulge - plant_slack).max(axis=1)).max() > noise:
            found = f"near x = {show(middles[few][excess.argmax()])} the plant exceeds it"
            raise ValueError(f"the derivative bound is false: {found}")
        slack = plant_slack[:, None] + _model_slack(model, weights, middles, half_widths)
        bounds = (errors[corner].max(axis=1) + slack).max(axis=(1, 2))
        cells, enough = cells + len(middles), (1 + tolerance) * attained + noise
        converged = not (bounds > enough).any()
        return bounds, enough if cells + 2 * (bounds > enough).sum() <= max_cells else np.inf

    upper, _ = branch_and_bound(box, 1 / model.kernel.supports(n), judge)
    return ErrorBound(upper, attained, *worst, box, input_box, cells, converged)


def _as_jacobian_bound(value: ArrayLike | None, box: Box) -> Array:
    n = box.dim
    bounds = np.array(np.inf) if value is None else as_matrix(value, "first_derivative", box.names)
    if bounds.shape not in ((), (n,), (n, n)) or (bounds < 0).any():
        needed = f"a number or have the shape ({n},) or ({n}, {n}), with no entry below 0"
        raise ValueError(f"first_derivative must be {needed}")
    return np.broadcast_to(bounds.T, (n, n)).T


def _model_slack(model: Surrogate, weights: Array, middles: Array, half_widths: Array) -> Array:
    """Bound the model's distance from its multilinear interpolant, shape (P, n, 2**m).

    That is sum_a h_a^2 / 2 times the supremum of the second derivative along axis a, which is at
    most its value at the midpoint plus the cell's radius times a bound on the third derivatives.
    """
    kernel, scales = model.kernel, model.kernel.supports(len(half_widths))
    radius = float(np.linalg.norm(half_widths / scales))
    hessians = kernel_sums(kernel, model.centers, weights, middles, 2)[2]
    mass, points, centers = np.zeros(hessians.shape[:-2]), middles / scales, model.centers / scales
    for rows, near in nonzero_blocks(points, centers, reach=1 + radius):
        reached = cdist(points[rows], centers[near]) < 1 + radius
        mass[rows] += np.tensordot(reached, np.abs(weights[near]), 1)
    growth = third_derivative_bound(kernel, 0.0) * radius**3 * mass
    return (np.abs(np.einsum("...aa->...a", hessians)) @ half_widths**2 + growth) / 2


def why_not_affine(predict: Any, x: Array, inputs: Box, noise: Any, origin: Any = 0) -> str:
    """Compare the plant at mixtures of the extreme inputs with that mixture of its values there."""
    corners = inputs.corners()
    mixture = np.random.default_rng(0).dirichlet(np.ones(len(corners)), len(x))
    blend = sum(w[:, None] * predict(x, u[None]) for w, u in zip(mixture.T, corners))
    defects = np.abs(predict(x, mixture @ corners) - blend) - noise - 1e-14 * np.abs(blend)
    where, size = show(origin + x[defects.max(axis=1).argmax()], 3), defects.max()
    return f"the plant is not affine in u: at x = {where} it is {size:.1e} off" * bool(size > 0)
