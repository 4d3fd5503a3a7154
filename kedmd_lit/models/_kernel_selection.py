"""Choose the kernel's support and the regularisation by validation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from .._support import Array, rms, with_one
from ..data import ClusterData, regress_clusters
from ..interpolation import Wendland

Widths = tuple[float, ...]
_WORST_CONDITION = 1e11  # beyond this, rounding in the coefficients starts to disturb the solvers
_NOISE = 1e-9  # the most rounding noise, in half-widths, that a choice may bring
WIDEST = 4.0  # in box widths; with the trend taken out, a wider support gains little
_MOST_CENTERS = 1000  # a choice looks at no more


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
        half-widths of the state box. A sampled estimate, too low for having been minimised.
    """

    kernel: Wendland
    regularization: float
    error: float


def select_kernel(
    data: ClusterData, smoothness: int = 1, *, increment: bool = False, local_linear: bool = False
) -> Selection:
    """Find the supports and regularisation by cross-validation.

    The regularisation best predicts each centre from the others. The supports best predict whole
    lines of centres, since on a grid a single centre is predicted by its own line, however little
    the kernels reach between the lines. The errors are those of the direct surrogate on up to 1,000
    centres, in closed form. `increment` and `local_linear` should be as in the
    later call of `fit_surrogate`, which can also make the whole choice itself.

    Examples
    --------
    >>> import kedmd_lit as kl
    >>> plant = kl.systems.van_der_pol()
    >>> data = kl.sample_clusters(plant, kl.uniform_grid(plant.state_box, 7))
    >>> chosen = select_kernel(data)
    >>> model = kl.fit_surrogate(data, chosen.kernel, regularization=chosen.regularization)
    """
    targets = regress_clusters(data, local_linear=local_linear)
    targets[:, :, 0] -= increment * data.centers
    return choose_kernel(data, targets, smoothness, 20.0)


def choose_kernel(data: ClusterData, targets: Array, smoothness: int, widest: float) -> Selection:
    """Choose for `targets`, with supports of at most `widest` times the box's width."""
    if (d := len(targets)) < 3:
        raise ValueError(f"validation needs at least 3 centres; found {d}")
    box, rows = data.state_box, np.random.default_rng(0).permutation(d)[:_MOST_CENTERS]
    values = targets[rows] @ with_one(data.input_box.corners()).T / box.half_widths[:, None]
    centers, values = data.centers[rows], values.reshape(len(rows), -1)
    slabs = [slab for column in centers.T for slab in _slabs(column, round(d ** (1 / box.dim)))]

    narrowest = 3 * np.diff(np.sort(centers, axis=0), axis=0).max(axis=0)  # leaves no hole

    @cache
    def best_for(widths: tuple[float, ...]) -> tuple[float, Selection]:
        supports = np.maximum(2 * box.half_widths * widths, narrowest)
        kernel = Wendland(box.dim, smoothness, supports.tolist())
        spectrum, modes = np.linalg.eigh(kernel(centers))
        projected, found = modes.T @ values, []
        for weight in (0.0, *(kernel.peak * 10.0 ** np.arange(-9, 1))):
            if (spectrum[0] + weight) * _WORST_CONDITION > spectrum[-1]:
                c = modes @ (projected / (spectrum + weight)[:, None])
                # Rippa's formula: the left-out residual is c_i over the inverse's diagonal.
                errors = np.abs(c) / (modes**2 @ (1 / (spectrum + weight)))[:, None]
                noisy = np.finfo(float).eps * kernel.peak * np.abs(c).sum(axis=0).max() > _NOISE
                # The mean, as squares would let a runaway at a few centres decide for all.
                found.append(((noisy, max(errors.mean(), _NOISE)), weight, c, rms(errors)))
        _, weight, c, error = min(found, key=lambda entry: entry[0])
        root = modes / np.sqrt(spectrum + weight)
        missed = np.vstack([np.linalg.solve(root[own] @ root[own].T, c[own]) for own in slabs])
        # With more centres than were seen here, the condition is worse.
        weight = max(weight, (d > _MOST_CENTERS) * d * kernel.peak / _WORST_CONDITION)
        return max(np.abs(missed).mean(), _NOISE), Selection(kernel, float(weight), float(error))

    return best_for(search_widths(lambda widths: best_for(widths)[0], box.dim, widest))[1]


def _slabs(column: Array, count: int) -> list[np.ndarray]:
    """Cut the centres across one axis into slabs of equal size; on a grid, those are its lines."""
    labels = np.searchsorted(np.quantile(column, np.arange(1, count) / count), column)
    slabs = list(np.unique(labels)[:, None] == labels)
    # The outer two test extrapolation. But symmetry alone can predict a single inner one.
    return slabs[1:-1] if len(slabs) > 3 else slabs


def search_widths(error: Callable[[Widths], float], n: int, widest: float = 20.0) -> Widths:
    """Minimise over supports in box widths: first all axes together, then one at a time."""
    start = min(((width,) * n for width in (0.25, 0.5, 1.0, 2.0, 4.0)), key=error)
    factors = [factor**axis for axis in np.eye(n) for factor in (2.0, 0.5)]
    return search_supports(error, start, factors, (0.1, widest), 1 / 0.98)


def search_supports(error: Any, start: Widths, factors: Any, bounds: Widths, gain: float) -> Widths:
    """Apply each of the `factors` while the error falls by more than the factor `gain`."""
    best, least = start, error(start)
    for factor in factors:
        while bounds[0] <= min(trial := tuple(best * factor)) and max(trial) <= bounds[1]:
            if not gain * (found := error(trial)) < least:
                break
            best, least = trial, found
    return best
