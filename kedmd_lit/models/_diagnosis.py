"""Confront a fit with what it assumes: that the plant is affine in u, and rests at a pair."""

import dataclasses

import numpy as np

from .._support import Array, read_only, show, warn, with_one
from ..data import ClusterData, least_squares_by_cluster
from ..geometry import Pair, typing_error
from ..interpolation import KernelCholesky
from ._surrogate import Surrogate


def require_plausible(model: Surrogate, pair: Pair, uncertainty: Array) -> None:
    drift = model(*pair) - pair[0]
    if (np.abs(drift) > 3 * uncertainty + typing_error(model.state_box)).any():
        raise ValueError(
            f"x = {show(pair[0])}, u = {show(pair[1])} is not an equilibrium: by the data the "
            f"state moves by {show(drift, 2)} in one step, give or take {show(uncertainty, 1)}"
        )


def impose(model: Surrogate, pair: Pair) -> Surrogate:
    """Cancel the drift at the pair with one kernel on its state."""
    x, u = pair
    centers, coefficients = model.centers, model.coefficients.copy()
    same = np.flatnonzero((centers == x).all(axis=1))
    if not same.size:
        centers = np.vstack([centers, x])
        coefficients = np.concatenate([coefficients, np.zeros_like(coefficients[:1])])
    coefficients[same[0] if same.size else -1, :, 0] += (x - model(x, u)) / model.kernel.peak
    arrays = {"centers": read_only(centers), "coefficients": read_only(coefficients)}
    return dataclasses.replace(model, equilibrium=pair, **arrays)  # type: ignore[arg-type]


def _residuals(data: ClusterData, regressed: Array) -> Array:
    return data.x_next - np.einsum("pij,pj->pi", regressed[data.cluster], with_one(data.u))


def warn_if_not_affine(data: ClusterData, regressed: Array) -> None:
    """Warn of a sizeable residual that powers of u explain, as noise would not be."""
    box, residuals = data.input_box, _residuals(data, regressed)
    effect = np.abs(regressed[:, :, 1:]) @ box.half_widths
    floor = np.maximum(0.05 * effect.mean(axis=0), 1e-9 * data.state_box.half_widths)
    sizeable = residuals.std(axis=0) > floor
    v, (i, j) = (data.u - box.center) / box.half_widths, np.triu_indices(box.dim)
    design = np.c_[with_one(v), v[:, i] * v[:, j], v**3]
    if not sizeable.any() or np.bincount(data.cluster).min() < 2 * design.shape[1]:
        return
    richer, _ = least_squares_by_cluster(design, residuals, data.cluster, len(data.centers))
    left = residuals - np.einsum("pij,pj->pi", richer[data.cluster], design)
    if (curved := sizeable & (left.std(axis=0) < 0.3 * residuals.std(axis=0))).any():
        warn(
            f"the data are not affine in u (state {curved.argmax()} bends with the input), and the "
            "surrogate is; sample faster, narrow the input box or transform the input"
        )


def uncertainty_at(
    model: Surrogate,
    data: ClusterData,
    regressed: Array,
    cholesky: KernelCholesky,
    pair: tuple[Array, Array],
) -> Array:
    """Gauge the model's error near a pair, from the closest clusters' scatter and from the error
    that leaving each of them out would make."""
    x, weights = pair[0], np.r_[1.0, pair[1]]
    distances = np.linalg.norm((data.centers - x) / data.state_box.half_widths, axis=1)
    near = np.argsort(distances)[: 2 * len(x) + 1]
    own = np.isin(data.cluster, near)
    scatter = np.abs(_residuals(data, regressed)[own]).max(axis=0)
    scatter += np.abs(data.x[own] - data.centers[data.cluster[own]]).max(axis=0)
    if distances[near[0]] < 1e-12 and model.method == "direct" and not model.regularization:
        return scatter
    picks = (np.arange(len(distances))[:, None] == near).astype(float)
    diagonal = cholesky.solve(picks)[near, range(len(near))]
    left_out = model.coefficients[near] @ weights / diagonal[:, None]
    misfit = model(data.centers[near], pair[1][None]) - regressed[near] @ weights
    return scatter + np.abs(left_out).max(axis=0) + np.abs(misfit).max(axis=0)
