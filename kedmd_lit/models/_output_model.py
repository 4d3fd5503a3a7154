"""A model of a rig's next outputs, from its past outputs and inputs."""

import os
from collections import deque
from dataclasses import dataclass

import numpy as np

from .._support import Array, ArrayLike, show, warn
from ..errors import CoverageWarning
from ..geometry import Box, as_point, as_points, joined
from ..systems import System
from ._file_format import OUTPUT_MODEL, write_model
from ._narx import NARX
from ._validation import Validation


@dataclass(frozen=True, eq=False, repr=False)
class OutputValidation(Validation):
    """The errors of `fit_outputs` on stretches that the coefficients were not fitted to.

    Each is the geometric mean of the root-mean-square errors in five folds. The same folds chose
    the settings, so these sampled estimates tend to be a little low.
    `multi_step` is taken over all steps of a run, and `one_step` starts from noisy readings.

    Attributes
    ----------
    kernel, linear : PredictionErrors
        Of the best kernel model and the best linear one, which were fitted in the same way.
    winner : {"kernel", "linear"}
    """

    winner: str = "kernel"

    def _footnote(self) -> str:
        reason = ": the kernels gained too little" if self.winner == "linear" else ""
        scope = f"They cover {self.linear.horizon} steps, not an integrator's later drift."
        return f"Sampled estimates. {scope}\nThe {self.winner} model won{reason}."


@dataclass(frozen=True, eq=False)
class OutputModel:
    """The next outputs as an affine function of past outputs and inputs, plus a sum of kernels.

    `fit_outputs` and `load_surrogate` make one, and `Tracker` controls with it.

    Attributes
    ----------
    lags : pair of int
        How many readings it uses, and how many inputs; both count the newest.
    dead_time : tuple of int
        For each input, how many of those newest samples have no effect yet.
    output_box, input_box : Box
        The ranges of the log, with its names.
    validation : OutputValidation
        Held-out errors, and which model won. Print it.
    sampling_time : float or None
        That of the log, if it had one.
    """

    _dynamics: NARX
    lags: tuple[int, int]
    dead_time: tuple[int, ...]
    output_box: Box
    input_box: Box
    validation: OutputValidation
    sampling_time: float | None

    def __repr__(self) -> str:
        kernels = self._dynamics.kernels
        kind = "linear" if kernels is None else f"{len(kernels.centers)} kernels"
        return f"OutputModel({kind}, lags={self.lags}, dead_time={self.dead_time})"

    def free_run(self, inputs: ArrayLike, first_outputs: ArrayLike) -> Array:
        """Continue a record from its inputs alone.

        A `CoverageWarning` says if an input or an output leaves the log's range by a quarter of it.

        Parameters
        ----------
        inputs : array_like, shape (T, m)
            From the start of the record. Row t acts between the outputs t and t + 1.
        first_outputs : array_like, shape (L, p)
            At least ``max(lags)`` rows.

        Returns
        -------
        ndarray, shape (T, p)
            The L given rows, then the predictions.
        """
        u = as_points(inputs, "inputs", self.input_box)
        given = as_points(first_outputs, "first_outputs", self.output_box)
        (count, p), memory = given.shape, self._dynamics.memory
        if not memory <= count <= len(u):
            cause = f"first_outputs needs at least the {memory} rows that the lags cover"
            raise ValueError(f"{cause}, and at most the {len(u)} of inputs; found {count}")
        rows = np.hstack([np.pad(given, ((0, len(u) - count), (0, 0))), u])
        predicted = self._dynamics.replay(rows[None, count - memory :])[0, memory:, :p]
        box, reached = joined(y=self.output_box, u=self.input_box), rows[count - 1 :]
        reached[1:, :p], reached[-1, p:] = predicted, self.input_box.center  # that one never acts
        if len(far := np.argwhere(abs(reached - box.center) > 1.5 * box.half_widths)):
            (k, i), names = far[0], box.names or ()
            found = f"{names[i]} reaches {reached[k, i]:.3g}, far outside the log's range"
            warn(f"{found} {show(box.bounds[:, i], 3)}; the model is guessing", CoverageWarning)
        return np.vstack([given, predicted])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to exactly this path, for `load_surrogate`; atomically."""
        stored = vars(self) | vars(self._dynamics) | {"winner": self.validation.winner}
        del stored["_dynamics"]
        kernels = stored.pop("nonlinear")
        write_model(path, OUTPUT_MODEL, stored | (vars(kernels) if kernels else {}))

    def _at_rest(self, x0: ArrayLike) -> System:
        """Return a plant for one simulation. It remembers its past, in which it rested at x0."""
        y, inputs, dynamics = as_point(x0, "x0", self.output_box), self.input_box, self._dynamics
        units = self.output_box.half_widths
        u = dynamics.resting_input(y, inputs.center, slice(None), inputs, units)
        rows = deque([np.r_[y, u]] * dynamics.memory, dynamics.memory)

        def step(y: Array, u: Array) -> Array:
            rows.append(np.r_[y, u])
            return dynamics.predict(np.concatenate(rows)[None])

        return System(step, self.output_box, inputs, sampling_time=self.sampling_time)
