"""What a model is, and the defaults for what it may leave out, such as its derivatives."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np

from .._support import Array, ArrayLike, rms
from ..geometry import Box, as_pairs

# Larger than the textbook step: solvers tolerate a smooth error of 1e-9, but not rounding noise.
_RELATIVE_STEP = 1e-4


@runtime_checkable
class PredictionModel(Protocol):
    """Any object with these three members serves as a model or as a plant.

    `System` and `Surrogate` are such objects. A class of your own need not inherit from anything,
    and may add any of the following.

    ``expand(x, u)``
        Returns the next states (P, n), and their first and second derivatives in (x, u), with
        shapes (P, n, n + m) and (P, n, n + m, n + m). The default is central differences.
    ``symbolic(x, u)``
        Returns the next state for arrays (n,) and (m,) of Pyomo variables. ``pyomo_model`` and an
        Ipopt program need that. By default `predict` is called with them.
    ``covers(x)``
        Tells for each row whether the model has data there. `MPC` refuses states where it has none.
    ``kernel_map``
        That of a `Surrogate` whose predictions these are. The fast solver then compiles them.
    ``rounding``
        The size (n,) of the rounding error in a prediction. The default is that of float64.
    ``equilibrium``, ``sampling_time``
        As for `Surrogate`.

    Examples
    --------
    >>> from kedmd_lit import MPC
    >>> class Integrator:
    ...     state_box, input_box = Box(-2, 2), Box(-1, 1)
    ...
    ...     def predict(self, x, u):
    ...         return x + u
    >>> MPC(Integrator(), horizon=3, Q=1, R=1).solve(1).inputs[0].round(6)
    array([-0.6])
    """

    @property
    def state_box(self) -> Box:
        """The bounded domain in which the model may be asked."""

    @property
    def input_box(self) -> Box:
        """The admissible inputs."""

    def predict(self, x: Array, u: Array) -> Array:
        """Return the next states (P, n) of batches (P, n) and (P, m)."""


class Model:
    """A `PredictionModel` that has every optional member. The package works with these alone."""

    state_box: Box
    input_box: Box
    sampling_time: float | None = None
    equilibrium: Any = None
    kernel_map: Any = None
    covers: Any = None
    symbolic: Any = None
    validation: Any = None
    visited: Array | None = None
    visited_inputs: Box | None = None

    def predict(self, x: Array, u: Array) -> Array:
        raise NotImplementedError

    def __call__(self, x: ArrayLike, u: ArrayLike) -> Array:
        """Return the next state: (n,) for one pair, (P, n) for batches (P, n) and (P, m)."""
        states, inputs, single = as_pairs(x, u, self.state_box, self.input_box)
        return self.predict(states, inputs)[0 if single else slice(None)]

    def jacobian(self, x: ArrayLike, u: ArrayLike) -> tuple[Array, Array]:
        """Return the derivatives (n, n) in x and (n, m) in u. Batches add a leading axis.

        They are exact for a `Surrogate`, and central differences for a `System`.
        """
        states, inputs, single = as_pairs(x, u, self.state_box, self.input_box)
        first, n = self.linearise(states, inputs)[1][0 if single else slice(None)], states.shape[1]
        return first[..., :n], first[..., n:]

    def linearise(self, x: Array, u: Array) -> tuple[Array, Array]:
        """Return values (P, n) and their Jacobians in (x, u)."""
        return self.expand(x, u)[:2]

    def expand(self, x: Array, u: Array) -> tuple[Array, Array, Array]:
        """Return values (P, n) and the first and second derivatives in (x, u)."""
        return self._stencil.expand(x, u)

    @cached_property
    def rounding(self) -> Array:
        """The size of the rounding error in each component of a prediction."""
        box = self.state_box
        return np.finfo(float).eps * (np.abs(box.center) + box.half_widths)

    @cached_property
    def _stencil(self) -> "Stencil":
        require_precision(self.predict, self.state_box, self.input_box)
        return Stencil(self.predict, self.state_box, self.input_box)


class Stencil:
    """Differences that call the plant only inside its boxes, where it is known to be defined."""

    def __init__(self, function: Any, state_box: Box, input_box: Box) -> None:
        self._function = function
        self._step = _RELATIVE_STEP * np.r_[state_box.half_widths, input_box.half_widths]
        self._lower, self._upper = np.hstack([state_box.bounds, input_box.bounds])
        axes = np.diag(self._step)
        self._pairs = i, j = np.triu_indices(len(axes), 1)
        self._offsets = np.vstack([np.zeros(len(axes)), axes, -axes, axes[i] + axes[j]])

    def expand(self, x: Array, u: Array) -> tuple[Array, Array, Array]:
        """Return shapes (P, n), (P, n, n + m) and (P, n, n + m, n + m)."""
        (count, n), h, (i, j) = x.shape, self._step, self._pairs
        size = len(h)
        wanted = np.hstack([x, u])
        inner = np.clip(wanted, self._lower + h, self._upper - h)
        points = np.clip(inner[:, None] + self._offsets, self._lower, self._upper).reshape(-1, size)
        f = self._function(points[:, :n], points[:, n:]).reshape(count, -1, n).transpose(0, 2, 1)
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
        found = f"state {noisy.argmax()} jitters by {noise[noisy][0]:.0e}"
        advice = "Compute it in float64, not float32, without rounding or noise; or fit a surrogate"
        raise ValueError(f"step has too little precision to be differentiated: {found}. {advice}")
