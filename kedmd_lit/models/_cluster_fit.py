"""Fit a surrogate to clustered data."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from .._support import Array, read_only, require_type, warn, with_one
from ..data import ClusterData, least_squares_by_cluster, pin_cluster, regress_clusters
from ..geometry import Box
from ..interpolation import Interpolant, KernelCholesky, Wendland
from ..systems import as_equilibrium
from ._equilibria import impose, require_plausible
from ._surrogate import Surrogate


def fit_surrogate(
    data: ClusterData,
    kernel: Wendland,
    method: str = "direct",
    regularization: float = 0.0,
    *,
    equilibrium: tuple[ArrayLike, ArrayLike] | None = None,
    increment: bool = False,
    local_linear: bool = False,
) -> Surrogate:
    """Regress within each cluster, then interpolate between the centres.

    Parameters
    ----------
    data : ClusterData
    kernel : Wendland
    method : {"direct", "koopman"}
        "direct" interpolates the regressed g0 and G, and reproduces them at the centres.
        "koopman" is the paper's form: it propagates the interpolated coordinate functions, which
        adds an error wherever g0 or G is not itself a centre, and a large one outside the domain.
    regularization : float
        Replaces the kernel matrix K by ``K + regularization * I``.
    equilibrium : pair (x, u), optional
        A known rest point, which the model then keeps exactly. If x is a centre, its cluster's
        regression is constrained. Whatever error remains at x is removed by one more kernel there,
        which changes no prediction by more than that error. A pair that the data contradict is
        refused.
    increment : bool
        Interpolate ``F(x, u) - x``, which is far smaller than F if the sampling is fast.
    local_linear : bool
        See `regress_clusters`.

    Examples
    --------
    >>> import kedmd_lit as kl
    >>> plant = kl.systems.van_der_pol()
    >>> data = kl.sample_clusters(plant, kl.chebyshev_grid(plant.state_box, 21))
    >>> kl.fit_surrogate(data, kl.Wendland(dim=2))([0.5, 0.5], [1.0]).round(4)
    array([0.5219, 0.5226])
    """
    if method not in ("direct", "koopman"):
        raise ValueError(f"method must be 'direct' or 'koopman'; found {method!r}")
    require_type(data, "data", ClusterData)
    centers, domain = data.centers, _spanned_box(data.centers, data.state_box)
    rest = None if equilibrium is None else as_equilibrium(equilibrium, domain, data.input_box)
    regressed = regress_clusters(data, local_linear=local_linear)
    _warn_if_not_affine(data, regressed)
    K = KernelCholesky(kernel, centers, regularization)

    def interpolate(H: Array) -> Surrogate:
        """Pass kernels through the matrices H_i = [g0 | G] at the centres."""
        values, origins = H.copy(), centers
        if method == "koopman":
            # K_hat_j applied to the coordinates, one factor at a time: no d x d product is formed.
            coordinates = Interpolant(kernel, centers, K.solve(centers))
            values = coordinates(H.mT.reshape(-1, domain.dim)).reshape(H.mT.shape).mT
            origins = coordinates(centers) if increment else centers
        if increment:
            values[:, :, 0] -= origins
        coefficients = read_only(np.ascontiguousarray(K.solve(values)))
        settings = method, float(regularization), bool(increment)
        return Surrogate(kernel, centers, coefficients, domain, data.input_box, *settings)

    model = interpolate(regressed)
    if rest is None:
        return model
    require_plausible(model, rest, _uncertainty(model, data, regressed, K, rest))
    pinned = pin_cluster(data, regressed, rest, local_linear)
    return impose(model if pinned is regressed else interpolate(pinned), rest)


def _spanned_box(centers: Array, box: Box) -> Box:
    """Keep the faces of `box` that lie within one spacing of the centres; pull in the others."""
    scaled = centers / box.half_widths
    spacing = KDTree(scaled).query(scaled, k=2)[0][:, 1].max() * box.half_widths
    low, high = centers.min(axis=0), centers.max(axis=0)
    lower = np.where(low - box.lower <= spacing, box.lower, low)
    upper = np.where(box.upper - high <= spacing, box.upper, high)
    if not (lower < upper).all():
        raise ValueError(
            f"centers must spread along every axis; all have the same entry in column "
            f"{(lower < upper).argmin()}"
        )
    return Box(lower, upper)


def _residuals(data: ClusterData, regressed: Array) -> Array:
    return data.x_next - np.einsum("pij,pj->pi", regressed[data.cluster], with_one(data.u))


def _warn_if_not_affine(data: ClusterData, regressed: Array) -> None:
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


def _uncertainty(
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
