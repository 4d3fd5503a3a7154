"""How wrong a cluster fit is between its centres, and why.

As in an embedded Runge-Kutta pair, a method of higher order stands in for the truth. Leaving out a
centre would say little: on a grid, the rest of its line stands in for it.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .._support import Array, Pair, affine_at, fit_trend, rms, unexplained, warn, with_one
from ..data import ClusterData
from ..errors import FitWarning
from ..geometry import Box, joined
from ..interpolation import Wendland
from ._residuals import POOR, QUANTILE, misfit_in_u
from ._surrogate import Surrogate
from ._validation import PredictionErrors, Validation, linear_model

_WIDE_GAP = 0.25  # in supports; the paper's coarser grid has 0.2
_SMOOTHING = np.array([1e-14, 1e-10, 1e-7, 1e-4])[:, None, None]  # relative to the kernel's peak


def typical_step(x: Array, x_next: Array, box: Box) -> Array:
    return np.quantile(np.abs(x_next - x), QUANTILE, axis=0) + 1e-6 * box.half_widths


def reference(data: ClusterData, H: Array, x: Array, smoothness: int = 3) -> Array:
    """Return ``[g0 | G]`` at each row of x, from a wide, smooth kernel on the nearest centres."""
    lines = [len(np.unique(column)) for column in data.centers.T]  # so a grid's cells are cubes
    units, trend = data.state_box.half_widths / lines, fit_trend(data.centers, H)
    remainder = unexplained(H, data.centers).reshape(len(H), -1)
    phi, count = Wendland(len(units), smoothness).profiles[0], min(len(H), 6 ** len(units), 128)
    distances, near = KDTree(data.centers / units).query(x / units, np.arange(count) + 1)
    values, left_out, ridges = [], [], phi.coefficients[0] * _SMOOTHING * np.eye(count)
    for own, rows in zip(np.asarray(distances), np.asarray(near)):
        support, nodes = 12 * own[-1] + 1e-300, data.centers[rows] / units
        wanted = np.c_[phi(own / support), np.eye(count, 1)]
        weights = np.linalg.solve(phi(cdist(nodes, nodes) / support) + ridges, wanted[None])
        values.append(weights[..., 0] @ remainder[rows])
        left_out.append(weights[..., 1] @ remainder[rows] / weights[:, :1, 1])  # the nearest
    # Each entry gets the smoothing that its noise calls for.
    best = np.abs(left_out).sum(axis=0).argmin(axis=0)
    chosen = np.array(values)[:, best, range(len(best))].reshape(len(x), *H.shape[1:])
    return chosen + np.tensordot(with_one(x), trend, 1)


def validate(model: Surrogate, data: ClusterData, H: Array, automatic: bool) -> Validation:
    """Estimate the errors, and warn if they are poor or the data are not affine in u."""
    box, names = model.state_box, joined(x=model.state_box).names or ()

    x, u = box.sample(256, seed=0), model.input_box.sample(256, seed=1)
    true = affine_at(terms := reference(data, H, x), u)
    errors, near = np.abs(model(x, u) - true), _nearest(data, x, 1)
    steps = typical_step(data.x[near], data.x_next[near], box)
    if (shares := np.quantile(errors, QUANTILE, axis=0) / steps).max() > POOR:
        found = f"{names[shares.argmax()]} is {shares.max():.0%} of a typical step"
        cause = _likely_cause(model, x, automatic)
        warn(f"the model is poor: its estimated error in {found}. {cause}", FitWarning)
    residuals = data.x_next[near] - affine_at(H[data.cluster[near]], data.u[near])
    # A cluster's own regression has taken up m + 1 parts in as many as it has samples.
    residuals /= (1 - H.shape[2] / np.bincount(data.cluster)[data.cluster[near], None]).clip(0.1)
    effect = rms(np.einsum("pij,pj->pi", terms[..., 1:], u - u.mean(axis=0)), axis=0)
    samples = data.centers[data.cluster[near]], data.u[near]
    misfit = misfit_in_u(residuals, *samples, effect + 1e-8 * box.half_widths, names)
    both = (np.hypot(rms(e, axis=0), misfit) for e in (errors, linear_model(data)(x, u) - true))
    kernel, linear = (PredictionErrors(size, None, 1) for size in both)
    return Validation(kernel, linear, names, clustered=True)


def drift_at(pair: Pair, data: ClusterData, H: Array) -> tuple[Array, Array]:
    """Return how far the data say that a pair moves in one step, and the uncertainty."""
    (x, u), units = pair, data.state_box.half_widths
    gap = np.linalg.norm((data.centers - x) / units, axis=1).min() * np.diag(units) / 2
    around = x + np.vstack([0 * x, gap, -gap])  # two estimates can agree at one point by chance
    rough, smooth = (reference(data, H, around, k) @ np.r_[1, u] for k in (1, 3))
    own = _nearest(data, x[None], 2 * len(x) + 1)
    scatter = np.abs(data.x_next[own] - affine_at(H[data.cluster[own]], data.u[own]))
    scatter += np.abs(data.x[own] - data.centers[data.cluster[own]])
    return smooth[0] - x, scatter.max(axis=0) + np.abs(rough - smooth).max(axis=0)


def _nearest(data: ClusterData, x: Array, count: int) -> np.ndarray:
    """Mark the samples of the `count` clusters that are nearest to each row of x."""
    units = data.state_box.half_widths
    return np.isin(data.cluster, KDTree(data.centers / units).query(x / units, count)[1])


def _likely_cause(model: Surrogate, x: Array, automatic: bool) -> str:
    if automatic:
        return "The centres are too few for so curved a plant; use more centres, or a smaller box"
    remedy = "call fit_surrogate without a kernel, which suits its settings to the data"
    if model.kernel_map.gaps(x).max() > _WIDE_GAP:
        cause = "The kernel's support is too narrow for the spacing of the centres"
        return f"{cause}; widen it on each axis, or {remedy}"
    causes = "too much regularization, noise, states far larger than a step (try increment=True)"
    return f"Suspect too few centres, {causes}, or one support for all axes; or {remedy}"
