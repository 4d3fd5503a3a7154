"""Fit a surrogate to clustered data: the paper's method in `kernel_edmd`, then its settings."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from .._support import Array, ArrayLike, as_number, fit_trend, read_only, require_type, with_one
from ..data import ClusterData, pin_cluster, regress_clusters
from ..geometry import Box
from ..interpolation import Interpolant, KernelCholesky, Wendland
from ..systems import as_equilibrium
from ._equilibria import impose, require_plausible
from ._fit_check import drift_at, validate
from ._kernel_selection import WIDEST, choose_kernel
from ._surrogate import Surrogate


def kernel_edmd(K: KernelCholesky, H: Array, known: Array, method: str) -> Array:
    """Return the coefficients, from the matrices ``H[i] = [g0 | G](z_i)`` (d, n, m + 1).

    The direct form interpolates them, ``inv(K) H``. The paper's equation (7) has, for each column
    g_j, the coefficients ``inv(K) K_j inv(K) Z``. There ``K_j[i, l] = kernel(g_j(z_i), z_l)``, and
    the rows of Z are the centres. The part `known` is left out; in the paper it is 0.
    """
    if method == "direct":
        return read_only(K.solve(H - known))
    psi = Interpolant(K.kernel, K.centers, K.solve(K.centers))  # x -> kernel(x, Z) inv(K) Z
    propagated = np.dstack([psi(g_j) for g_j in np.moveaxis(H, 2, 0)])  # K_j inv(K) Z
    if known.any():
        propagated[:, :, 0] -= psi(known[:, :, 0])
    return read_only(K.solve(propagated))


def fit_surrogate(
    data: ClusterData,
    kernel: Wendland | None = None,
    method: str = "direct",
    regularization: float = 0.0,
    *,
    equilibrium: tuple[ArrayLike, ArrayLike] | None = None,
    increment: bool = False,
    local_linear: bool = False,
) -> Surrogate:
    """Regress within each cluster, then interpolate between the centres.

    With a kernel this is the paper's method. Without one the fit suits itself to the data, in any
    units: it interpolates the increment less its affine trend, takes the supports and the
    regularisation that cross-validation finds best, and uses `local_linear` where it can.

    The model's `validation` holds its estimated error. A `FitWarning` says if that is large against
    a step of the plant, or if the samples are not affine in u.

    Parameters
    ----------
    data : ClusterData
    kernel : Wendland, optional
    method : {"direct", "koopman"}
        "direct" interpolates the regressed g0 and G, and reproduces them at the centres.
        "koopman" is the paper's form: it propagates the interpolated coordinate functions, which
        adds an error wherever g0 or G is not itself a centre, and a large one outside the domain.
    regularization : float
        Replaces the kernel matrix K by ``K + regularization * I``. Without a kernel, at least this.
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
    >>> kl.fit_surrogate(data)([0.5, 0.5], [1.0]).round(4)  # as the plant itself
    array([0.525 , 0.5256])
    """
    if method not in ("direct", "koopman"):
        raise ValueError(f"method must be 'direct' or 'koopman'; found {method!r}")
    require_type(data, "data", ClusterData)
    domain = _spanned_box(data.centers, data.state_box)
    rest = None if equilibrium is None else as_equilibrium(equilibrium, domain, data.input_box)
    automatic, trend = kernel is None, None
    if automatic and method == "koopman":
        raise ValueError("method='koopman' needs a kernel, since that form depends on the units")
    increment = bool(increment or automatic)
    try:  # the best regression that the samples allow is the one to check the model against
        best, enriched = regress_clusters(data, local_linear=True), True
    except ValueError:
        best, enriched = regress_clusters(data, local_linear=local_linear), False
    local_linear = local_linear or (automatic and enriched)

    H = best if local_linear else regress_clusters(data)
    known = np.zeros_like(H)  # what the kernels need not carry
    known[:, :, 0] = increment * data.centers
    if kernel is None:
        trend = read_only(fit_trend(data.centers, H - known))
        known += np.tensordot(with_one(data.centers), trend, 1)
        chosen = choose_kernel(data, H - known, 1, WIDEST)
        kernel = chosen.kernel
        regularization = max(chosen.regularization, as_number(regularization, "regularization"))
    K = KernelCholesky(kernel, data.centers, regularization)
    parts = domain, data.input_box, method, float(regularization), increment
    model = Surrogate(kernel, data.centers, kernel_edmd(K, H, known, method), *parts, trend=trend)

    validation = validate(model, data, best, automatic)
    if rest is not None:
        require_plausible(rest, *drift_at(rest, data, best), domain)
        pinned = pin_cluster(data, H, rest, local_linear)
        if pinned is not H:
            model = replace(model, coefficients=kernel_edmd(K, pinned, known, method))
        model = impose(model, rest)
    return replace(model, validation=validation, sampling_time=data.sampling_time)


def _spanned_box(centers: Array, box: Box) -> Box:
    """Keep the faces of `box` that lie within one spacing of the centres; pull in the others."""
    scaled = centers / box.half_widths
    spacing = KDTree(scaled).query(scaled, k=2)[0][:, 1].max() * box.half_widths
    low, high = centers.min(axis=0), centers.max(axis=0)
    lower = np.where(low - box.lower <= spacing, box.lower, low)
    upper = np.where(box.upper - high <= spacing, box.upper, high)
    if not (lower < upper).all():
        cause = "centers must spread along every axis"
        raise ValueError(f"{cause}; all have the same entry in column {(lower < upper).argmin()}")
    return Box(lower, upper, box.names)
