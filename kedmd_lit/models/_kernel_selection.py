"""Choose the kernel's support and the regularisation by validation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from .._support import require_memory, rms, with_one
from ..data import ClusterData, regress_clusters
from ..interpolation import Wendland

_WORST_CONDITION = 1e11  # beyond this, rounding in the coefficients starts to disturb the solvers


@dataclass(frozen=True)
class Selection:
    """Settings for `fit_surrogate`.

    Attributes
    ----------
    kernel : Wendland
        It has one support for each axis.
    regularization : float
    error : float
        The root-mean-square leave-one-out error over centres, states and extreme inputs, in
        half-widths of the state box. A sampled estimate, which errs low for having been minimised.
    """

    kernel: Wendland
    regularization: float
    error: float


def select_kernel(
    data: ClusterData, smoothness: int = 1, *, increment: bool = False, local_linear: bool = False
) -> Selection:
    """Find the supports and regularisation that best predict each centre from all the others.

    The errors are those of the direct surrogate, and come in closed form from one
    eigendecomposition for each support tried. `increment` and `local_linear` should be as in the
    later call of `fit_surrogate`.

    Examples
    --------
    >>> import kedmd_lit as kl
    >>> plant = kl.systems.van_der_pol()
    >>> data = kl.sample_clusters(plant, kl.uniform_grid(plant.state_box, 7))
    >>> chosen = select_kernel(data)
    >>> model = kl.fit_surrogate(data, chosen.kernel, regularization=chosen.regularization)
    """
    targets = regress_clusters(data, local_linear=local_linear)
    (d, n), box, corners = data.centers.shape, data.state_box, data.input_box.corners()
    if d < 3:
        raise ValueError(f"validation needs at least 3 centres; found {d}")
    require_memory(6 * d**2, f"validation on {d:,} centres", "select on a coarser grid")
    values = targets @ with_one(corners).T - increment * data.centers[..., None]
    values = (values / box.half_widths[:, None]).reshape(d, -1)

    @cache
    def best_for(widths: tuple[float, ...]) -> Selection:
        kernel = Wendland(n, smoothness, tuple(2 * box.half_widths * widths))
        spectrum, modes = np.linalg.eigh(kernel(data.centers))
        projected, squares, candidates = modes.T @ values, modes**2, []
        for weight in (0.0, *(kernel.peak * 10.0 ** np.arange(-9, 1))):
            if (spectrum[0] + weight) * _WORST_CONDITION > spectrum[-1]:
                inverse = 1 / (spectrum + weight)
                # Rippa's formula: the left-out residual is c_i over the inverse's diagonal.
                residuals = modes @ (inverse[:, None] * projected) / (squares @ inverse)[:, None]
                candidates.append(Selection(kernel, float(weight), float(rms(residuals))))
        return min(candidates, key=lambda candidate: candidate.error)

    return best_for(search_widths(lambda widths: best_for(widths).error, n))


def search_widths(error: Callable[[tuple[float, ...]], float], n: int) -> tuple[float, ...]:
    """Minimise over supports in box widths: first all axes together, then one at a time."""
    best = min(((width,) * n for width in (0.25, 0.5, 1.0, 2.0, 4.0)), key=error)
    for axis in range(n):
        for factor in (2.0, 0.5):
            while 0.1 < best[axis] * factor < 20:
                trial = (*best[:axis], best[axis] * factor, *best[axis + 1 :])
                if error(trial) >= 0.98 * error(best):  # a smaller gain is chance
                    break
                best = trial
    return best
