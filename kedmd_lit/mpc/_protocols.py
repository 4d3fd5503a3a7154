"""What a prediction model offers to a solver, and what a solver offers to the controller."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from .._support import Array
from ..geometry import Box


@runtime_checkable
class PredictionModel(Protocol):
    """`System` and `Surrogate` are such models. Batches hold one sample a row."""

    @property
    def state_box(self) -> Box: ...

    @property
    def input_box(self) -> Box: ...

    @property
    def rounding(self) -> Array:
        """The size of the rounding error in each component of a prediction."""

    def predict(self, x: Array, u: Array) -> Array:
        """Return the next states (P, n)."""

    def expand(self, x: Array, u: Array) -> tuple[Array, Array, Array]:
        """Return the next states and their first and second derivatives in (x, u)."""


class Solution(NamedTuple):
    inputs: Array
    states: Array
    value: float
    solver: str

    def shifted_inputs(self) -> Array:
        return np.concatenate((self.inputs[1:], self.inputs[-1:]))


class Solver(Protocol):
    """Solves one `Problem` again and again, in deviations from its set point."""

    @property
    def description(self) -> str: ...

    def solve(self, x: Array, previous: Solution | None) -> Solution:
        """Start from the last step's plan, if any. Raise a `SolverError` for no solution."""
