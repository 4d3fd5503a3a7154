"""Fit a surrogate to clustered data."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from .._support import Array, read_only, require_type
from ..data import ClusterData, pin_cluster, regress_clusters
from ..geometry import Box, as_equilibrium
from ..interpolation import Interpolant, KernelCholesky, Wendland
from ._diagnosis import impose, require_plausible, uncertainty_at, warn_if_not_affine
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
    warn_if_not_affine(data, regressed)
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
    require_plausible(model, rest, uncertainty_at(model, data, regressed, K, rest))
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
