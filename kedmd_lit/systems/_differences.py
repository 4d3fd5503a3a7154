"""First and second derivatives of a black box by central differences."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from .._support import Array, rms
from ..geometry import Box

# Larger than the textbook step: solvers tolerate a smooth error of 1e-9, but not rounding noise.
_RELATIVE_STEP = 1e-4


class Stencil:
    """Differences that call the plant only inside its boxes, where it is known to be defined."""

    def __init__(self, state_box: Box, input_box: Box) -> None:
        self._step = _RELATIVE_STEP * np.r_[state_box.half_widths, input_box.half_widths]
        self._lower = np.r_[state_box.lower, input_box.lower]
        self._upper = np.r_[state_box.upper, input_box.upper]
        axes = np.diag(self._step)
        self._pairs = i, j = np.triu_indices(len(axes), 1)
        self._offsets = np.vstack([np.zeros(len(axes)), axes, -axes, axes[i] + axes[j]])

    def expand(
        self, function: Callable[[Array, Array], Array], x: Array, u: Array
    ) -> tuple[Array, Array, Array]:
        """Return shapes (P, n), (P, n, n + m) and (P, n, n + m, n + m)."""
        (count, n), h, (i, j) = x.shape, self._step, self._pairs
        size = len(h)
        wanted = np.hstack([x, u])
        inner = np.clip(wanted, self._lower + h, self._upper - h)
        points = np.clip(inner[:, None] + self._offsets, self._lower, self._upper).reshape(-1, size)
        f = function(points[:, :n], points[:, n:]).reshape(count, -1, n).transpose(0, 2, 1)
        middle, up, down = f[..., :1], f[..., 1 : size + 1], f[..., size + 1 : 2 * size + 1]
        first = (up - down) / (2 * h)
        second = np.empty((count, n, size, size))
        second[..., range(size), range(size)] = (up - 2 * middle + down) / h**2
        mixed = (f[..., 2 * size + 1 :] - up[..., i] - up[..., j] + middle) / (h[i] * h[j])
        second[..., i, j] = second[..., j, i] = mixed
        # Continue by the Taylor polynomial up to the faces, and linearly beyond them.
        shift = np.clip(wanted, self._lower, self._upper) - inner
        change = np.einsum("pijk,pk->pij", second, shift)
        value = middle[..., 0] + np.einsum("pij,pj->pi", first + change / 2, shift)
        value += np.einsum("pij,pj->pi", first + change, wanted - inner - shift)
        return value, np.ascontiguousarray(first + change), second


def require_precision(function: Callable[[Array, Array], Array], states: Box, inputs: Box) -> None:
    """Refuse a function whose rounding noise would swamp its differences."""
    # Along a short line, the sixth difference of a smooth function is noise alone, 30-fold.
    along, noises = 1e-3 * np.arange(10)[:, None], []
    for x, u in zip(states.sample(7, seed=0), inputs.sample(7, seed=1)):
        with suppress(ValueError, ArithmeticError):  # the plant may be undefined in places
            values = function(x + along * (states.center - x), u + along * (inputs.center - u))
            noises.append(rms(np.diff(values, 6, axis=0), axis=0) / 30)
    noise = np.median(noises or [0 * states.center], axis=0)  # a kink spoils one line, not most
    if (noisy := noise > 3e-9 * states.half_widths + 1e-14 * np.abs(states.center)).any():
        raise ValueError(
            f"step has too little precision to be differentiated: state {noisy.argmax()} jitters "
            f"by {noise[noisy][0]:.0e}. Compute it in float64, not float32, without rounding or "
            "noise; or fit a surrogate to it"
        )
