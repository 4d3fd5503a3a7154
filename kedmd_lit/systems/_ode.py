"""Sample a differential equation with Runge-Kutta steps that are fine enough."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._support import Array, as_count, as_number, show, warn
from ..geometry import Box
from ._system import System

_TOLERANCE = 1e-4  # in half-widths of the state box, between one step size and its half
_MOST_SUBSTEPS = 4096


def from_ode(
    derivative: Callable[[Any, Any], Any],
    dt: float,
    state_box: Box,
    input_box: Box,
    *,
    substeps: int = 4,
    vectorized: bool = False,
) -> System:
    """Sample ``dx/dt = derivative(x, u)`` every `dt`, with the input held in between.

    Each sample takes at least `substeps` classical Runge-Kutta steps. At first use their number is
    doubled until halving them changes typical samples by under 1e-4 of the box. It then stays
    fixed, because solvers difference the result and an adaptive integrator is not smooth. Only a
    sample that is stiffer than those, such as a runaway, is refined on its own. One that 4,096
    steps do not resolve raises a `ValueError`. `vectorized` is as for `System`.

    Examples
    --------
    >>> lag = from_ode(lambda x, u: u - x, 0.5, Box(-1, 1), Box(-1, 1))
    >>> lag([0.0], [1.0]).round(5)
    array([0.39347])
    """
    if not callable(derivative):
        raise ValueError(f"derivative must be a function of x and u; found {derivative!r}")
    arguments: list[str] = []
    with suppress(ValueError):  # a compiled function may have no signature
        arguments = list(inspect.signature(derivative).parameters)
    if arguments[:1] in (["t"], ["time"]) and arguments[1:2] in (["x"], ["y"], ["state"]):
        warn(f"derivative is called with (x, u), and no time as in SciPy; it takes {arguments}")
    settings = as_number(dt, "dt", positive=True), as_count(substeps, "substeps"), vectorized
    step = _RungeKutta(derivative, state_box, input_box, *settings)
    return System(step, state_box, input_box, vectorized=True, sampling_time=step.dt)


@dataclass(eq=False)
class _RungeKutta:
    """A step for one state (n,), or for many as columns (n, P)."""

    derivative: Callable[[Any, Any], Any]
    state_box: Box
    input_box: Box
    dt: float
    least_substeps: int
    vectorized: bool

    def __call__(self, x: Any, u: Any) -> Any:
        with np.errstate(all="ignore"):  # steps that are too coarse overflow
            substeps, calm = self._calibration
            following, roughness = self._integrate(x, u, substeps)
            if x.dtype == object:  # Pyomo's symbols
                return following
            unchecked = ~(self._size(roughness) <= calm)
            return self._refine(x, u, following, substeps, unchecked)[0]

    @cached_property
    def _calibration(self) -> tuple[int, float]:
        """The substeps that typical samples need, and the roughness up to which they served."""
        probes, least = [], self.least_substeps
        for x, u in zip(self.state_box.sample(32, seed=0), self.input_box.sample(32, seed=1)):
            with suppress(ValueError, ArithmeticError):  # the plant may be undefined in places
                coarse = self._integrate(x, u, least)[0]
                probes.append((x, u, self._refine(x, u, coarse, least, np.True_)[1]))
        typical = 2 * np.median([needed for *_, needed in probes] or [least])
        probes = [probe for probe in probes if probe[2] <= typical]
        substeps = max((needed for *_, needed in probes), default=least)
        roughness = [self._size(self._integrate(x, u, substeps)[1]) for x, u, _ in probes]
        return substeps, max(2 * max(roughness, default=0.0), 1e-9)

    def _refine(self, x: Array, u: Array, coarse: Array, substeps: int, which: Any) -> Any:
        """Halve the steps of the samples `which` until that changes nothing; count them."""
        if not which.any():
            return coarse, substeps
        columns = (slice(None), which) if x.ndim > 1 else (slice(None),)
        x, u = x[columns], u[columns]
        fine = self._integrate(x, u, 2 * substeps)[0]
        wrong = ~(self._size(fine - coarse[columns]) <= _TOLERANCE)
        if not wrong.any():
            return coarse, substeps
        if substeps >= _MOST_SUBSTEPS:
            state, control = (np.reshape(a, (len(a), -1))[:, wrong.argmax()] for a in (x, u))
            found = f"from x = {show(state)}, u = {show(control)} even {2 * substeps:,} substeps"
            cause = "the state overflows, leaves the domain of derivative, or is too stiff"
            raise ValueError(f"{found} give no reliable result: {cause}. Shrink the boxes or dt")
        finest, needed = self._refine(x, u, fine, 2 * substeps, wrong)
        coarse[columns] = np.where(wrong, finest, coarse[columns])
        return coarse, needed

    def _integrate(self, x: Any, u: Any, substeps: int) -> tuple[Any, Any]:
        """Return the next state, and how much the two slopes at the midpoints differed."""
        h, roughness = self.dt / substeps, 0.0
        for _ in range(substeps):
            k1 = self._rate(x, u)
            k2 = self._rate(x + h / 2 * k1, u)
            k3 = self._rate(x + h / 2 * k2, u)
            x = x + h / 6 * (k1 + 2 * (k2 + k3) + self._rate(x + h * k3, u))
            roughness = roughness + abs(k3 - k2)
        return x, h * roughness

    def _rate(self, x: Any, u: Any) -> Any:
        if x.ndim > 1 and not self.vectorized:
            return np.array([self._rate(*pair) for pair in zip(x.T, u.T)]).T
        try:
            value = self.derivative(x, u)
        except OverflowError:
            return np.full(x.shape, np.inf)
        except ValueError as error:
            if "math domain" not in str(error):  # what NumPy would call NaN
                raise
            return np.full(x.shape, np.nan)
        except (IndexError, TypeError) as error:
            if x.ndim > 1:  # one sample tells a wrong signature from a function that takes no batch
                self._rate(x[:, 0], u[:, 0])
            if x.ndim > 1 or x.dtype == object:
                raise
            cause = f"at x = {show(x)}, u = {show(u)} derivative raised {error!r}"
            raise ValueError(f"{cause}. It must take (x, u), and no time as in SciPy") from error
        try:
            value = np.asarray(value)
        except ValueError:  # a constant beside arrays, or u where u[0] was meant
            value = np.array(np.broadcast_arrays(*value))
        if value.size != x.size:
            raise ValueError(f"derivative must return shape {x.shape}; found {value.shape}")
        return value.reshape(x.shape)

    def _size(self, change: Array) -> Any:
        return np.abs(change.T / self.state_box.half_widths).max(axis=-1)
