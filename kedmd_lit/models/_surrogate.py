"""The control-affine kernel surrogate."""

import os
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from .._support import Array, ArrayLike, one_or_many, read_only
from ..geometry import Box, as_points
from ..interpolation import Interpolant, Wendland
from ..systems import Model
from ._file_format import SURROGATE, write_model
from ._kernel_map import KernelMap
from ._validation import Validation


@dataclass(frozen=True, eq=False)
class Surrogate(Model):
    """The model ``x_next = g0(x) + G(x) u``, with g0 and G sums of kernels.

    `fit_surrogate`, `fit_transitions` and `load_surrogate` make one. Outside its domain a
    prediction is meaningless: every kernel fades to zero there.

    Attributes
    ----------
    kernel : Wendland
    centers : ndarray, shape (d, n)
    coefficients : ndarray, shape (d, n, m + 1)
        ``[g0(x) | G(x)] = sum_i coefficients[i] * kernel(x, centers[i])``.
    state_box : Box
        The domain: the part of the data's state box that the centres span. It bears their names.
    input_box : Box
    method : str
        How the model was fitted.
    regularization : float
    increment : bool
        True if x itself is added to the sum for g0.
    equilibrium : pair of ndarray, or None
        The rest point that the model keeps exactly. A controller regulates to it by default.
    validation : Validation or None
        The fit's held-out errors. Print it.
    visited : ndarray, shape (P, n), or None
        A thinned record of the states that `fit_transitions` saw.
    trend : ndarray, shape (n + 1, n, m + 1), or None
        Coefficients of 1, x_1 ... x_n, whose terms are added to the kernels'. `fit_surrogate` fits
        them when it is given no kernel.
    sampling_time : float or None
        That of the data, if they had one.
    visited_inputs : Box or None
        The range of the inputs that `fit_transitions` saw.
    """

    kernel: Wendland
    centers: Array
    coefficients: Array
    state_box: Box
    input_box: Box
    method: str
    regularization: float
    increment: bool = False
    equilibrium: tuple[Array, Array] | None = None
    validation: Validation | None = None
    visited: Array | None = None
    trend: Array | None = None
    sampling_time: float | None = None
    visited_inputs: Box | None = None

    def __repr__(self) -> str:
        fit = f"method={self.method!r}, {len(self.centers)} centres, {self.kernel}"
        return f"Surrogate({fit}, state_box={self.state_box})"

    def affine_terms(self, x: ArrayLike) -> Array:
        """Return ``[g0(x) | G(x)]``, shape (n, m + 1). A batch adds a leading axis."""
        return one_or_many(self.kernel_map.terms(as_points(x, "x", self.state_box))[0], x)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to exactly this path, for `load_surrogate`; atomically."""
        stored = {field.name: getattr(self, field.name) for field in fields(self)}
        pair = zip(("equilibrium_state", "equilibrium_input"), stored.pop("equilibrium") or ())
        write_model(path, SURROGATE, stored | dict(pair))

    @cached_property
    def baseline(self) -> Array:
        """All that is not kernels, the increment included, in the form of `trend`."""
        n, m = self.state_box.dim, self.input_box.dim
        baseline = np.zeros((n + 1, n, m + 1)) if self.trend is None else self.trend.copy()
        baseline[1:, :, 0] += self.increment * np.eye(n)
        return read_only(baseline)

    @cached_property
    def kernel_map(self) -> KernelMap:
        """The sum of kernels, which solvers compile and write out."""
        return KernelMap(self.kernel, self.centers, self.coefficients, self.baseline)

    def predict(self, x: Array, u: Array) -> Array:
        """Return the next states of float batches (P, n) and (P, m); other shapes as in a call."""
        return self.kernel_map.predict(x, u) if np.ndim(x) == np.ndim(u) == 2 else self(x, u)

    def linearise(self, x: Array, u: Array) -> tuple[Array, Array]:
        """Return the next states and their exact Jacobians in (x, u)."""
        return self.kernel_map.linearise(x, u)

    def expand(self, x: Array, u: Array) -> tuple[Array, Array, Array]:
        """Return the next states and their exact first and second derivatives in (x, u)."""
        return self.kernel_map.expand(x, u)

    def covers(self, x: Array) -> np.ndarray:
        """Tell for each row of x whether a centre lies within the kernel's support."""
        return self.kernel_map.gaps(x) < 1.0

    @cached_property
    def rounding(self) -> Array:
        """The size of the rounding error in each component of a prediction."""
        x, u = (np.r_[1, abs(b.center) + b.half_widths] for b in (self.state_box, self.input_box))
        probes = self.centers[:: max(1, len(self.centers) // 100)]
        sums = Interpolant(self.kernel, self.centers, np.abs(self.coefficients) @ u)(probes)
        sizes = [np.median(sums, axis=0), x[1:], x @ (np.abs(self.baseline) @ u)]
        return np.finfo(float).eps * np.max(sizes, axis=0)
