"""A nonlinear autoregressive model with exogenous inputs (NARX)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import Array
from ..geometry import Box
from ..systems import Model
from ._kernel_map import KernelMap


@dataclass(frozen=True, eq=False)
class NARX:
    """The next x from a window w of the last few rows (x, u), oldest first, laid end to end.

    It is ``offset + linear @ w + nonlinear(saturate(coordinates @ w))``. The last m coordinates are
    the newest input. The saturation leaves each of the others alone within its `limits`, and levels
    it off smoothly within its `reach` beyond. So a kernel part is bounded, and far from the data
    the linear part decides.
    """

    offset: Array  # (n,)
    linear: Array  # (n, length of w)
    coordinates: Array  # (q + m, length of w)
    limits: Array  # (3, q): lower, upper and reach
    nonlinear: KernelMap | Model | None

    @classmethod
    def of(cls, model: Model) -> "NARX":
        """Return a state-space model as it is: one row in the window, and no other part."""
        n, size = model.state_box.dim, model.state_box.dim + model.input_box.dim
        limits = np.tile([[-np.inf], [np.inf], [1.0]], n)
        return cls(np.zeros(n), np.zeros((n, size)), np.eye(size), limits, model)

    @property
    def state_space(self) -> Model | None:
        """The model that `of` was given."""
        return self.nonlinear if isinstance(self.nonlinear, Model) else None

    @property
    def kernels(self) -> KernelMap | None:
        """The nonlinear part, if it is a sum of kernels."""
        return self.nonlinear.kernel_map if isinstance(self.nonlinear, Model) else self.nonlinear

    @property
    def inputs(self) -> int:
        return len(self.coordinates) - self.limits.shape[1]

    @property
    def memory(self) -> int:
        """The number of rows in a window."""
        return self.linear.shape[1] // (len(self.offset) + self.inputs)

    def output_lags(self, jacobian: Array) -> Array:
        """Take the entries for x out of a derivative in the window, shape (..., memory, n)."""
        return jacobian.reshape(*jacobian.shape[:-1], self.memory, -1)[..., : len(self.offset)]

    def predict(self, windows: Array) -> Array:
        value = self.offset + windows @ self.linear.T
        if self.nonlinear is None:
            return value
        return value + self.nonlinear.predict(*self.arguments(windows)[:2])

    def linearise(self, windows: Array) -> tuple[Array, Array]:
        """Return the next x (P, n), and its Jacobian in the window."""
        value = self.offset + windows @ self.linear.T
        if self.nonlinear is None:
            return value, self.linear[None].repeat(len(windows), axis=0)
        saturated, u, derivatives = self.arguments(windows)
        curved, first = self.nonlinear.linearise(saturated, u)
        first = first * np.hstack([derivatives, np.ones_like(u)])[:, None]
        return value + curved, self.linear + first @ self.coordinates

    def arguments(self, windows: Array) -> tuple[Array, Array, Array]:
        """Return the saturated coordinates, the newest input, and the saturation's derivatives."""
        both, (lower, upper, reach) = windows @ self.coordinates.T, self.limits
        seen, u = both[:, : len(reach)], both[:, len(reach) :]
        inside = np.minimum(np.maximum(seen, lower), upper)
        beyond = np.tanh((seen - inside) / reach)
        return inside + reach * beyond, u, 1 - beyond**2

    def resting_input(self, x: Array, u: Array, free: Any, box: Box, units: Array) -> Array:
        """Change the entries `free` of u, within the box, so that the model best rests at x."""
        from scipy.optimize import least_squares

        def drift(scaled: Array) -> Array:
            u[free] = box.center + box.half_widths * scaled
            return (self.predict(np.tile(np.r_[x, u], (1, self.memory)))[0] - x) / units

        u, start = u.copy(), ((u[free] - box.center) / box.half_widths).clip(-1, 1)
        size = max(np.abs(drift(start) - drift(start - 0.1 * np.sign(start + 1e-9))).max(), 1e-12)
        drift(least_squares(lambda v: drift(v) / size, start, bounds=(-1, 1), method="dogbox").x)
        return u

    def replay(self, rows: Array, low: Any = -np.inf, high: Any = np.inf) -> Array:
        """Return `rows` (R, T, n + m) with every x after the first window predicted."""
        rows, n, memory = rows.copy(), len(self.offset), self.memory
        for k in range(memory, rows.shape[1]):
            following = self.predict(rows[:, k - memory : k].reshape(len(rows), -1))
            rows[:, k, :n] = np.minimum(np.maximum(following, low), high)
        return rows
