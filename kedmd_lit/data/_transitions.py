"""Samples that are not clustered, such as logged trajectories."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array, as_rows, freeze
from ..geometry import Box


@dataclass(frozen=True, eq=False, init=False)
class Transitions:
    """Samples ``x_next = F(x, u)``, one a row, in the order in which they were recorded.

    Parameters
    ----------
    x, u, x_next : array_like, shapes (D, n), (D, m), (D, n)
    state_names, input_names : sequence of str, optional
        Used in messages and reports.

    Examples
    --------
    >>> Transitions.from_trajectories([[0, 1, 2], [7, 8]], [[5, 5], [6]]).x_next.ravel()
    array([1., 2., 8.])
    """

    x: Array
    u: Array
    x_next: Array
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]

    def __init__(
        self,
        x: ArrayLike,
        u: ArrayLike,
        x_next: ArrayLike,
        state_names: Sequence[str] | None = None,
        input_names: Sequence[str] | None = None,
    ) -> None:
        arrays = {"x": as_rows(x, "x"), "u": as_rows(u, "u"), "x_next": as_rows(x_next, "x_next")}
        shapes = {name: array.shape for name, array in arrays.items()}
        if shapes["x"] != shapes["x_next"] or shapes["x"][0] != shapes["u"][0]:
            raise ValueError(
                f"x, u and x_next need one row a sample, and x_next the shape of x; found {shapes} "
                "(is one transposed?)"
            )
        states = _as_names(state_names, "state_names", "x", shapes["x"][1])
        inputs = _as_names(input_names, "input_names", "u", shapes["u"][1])
        freeze(self, **arrays, state_names=states, input_names=inputs)

    @classmethod
    def from_trajectories(
        cls,
        states: Iterable[ArrayLike],
        inputs: Iterable[ArrayLike],
        state_names: Sequence[str] | None = None,
        input_names: Sequence[str] | None = None,
    ) -> "Transitions":
        """Pair each state with the next one of the same trajectory.

        `states` holds one array (T + 1, n) for each trajectory, and `inputs` one array (T, m). An
        input logged beside the last state is ignored.
        """
        states, inputs, parts = list(states), list(inputs), []
        if len(states) != len(inputs) or not states:
            raise ValueError(
                f"states and inputs must list the same trajectories, at least one; found "
                f"{len(states)} and {len(inputs)}"
            )
        for i, pair in enumerate(zip(states, inputs)):
            x, u = as_rows(pair[0], f"states[{i}]"), as_rows(pair[1], f"inputs[{i}]")
            if len(x) - len(u) not in (0, 1) or len(x) < 2:
                raise ValueError(
                    f"trajectory {i} needs T + 1 >= 2 rows of states and T rows of inputs; found "
                    f"shapes {x.shape} and {u.shape}. Put a single trajectory in a list"
                )
            parts.append((x[:-1], u[: len(x) - 1], x[1:]))
            if (x.shape[1], u.shape[1]) != (parts[0][0].shape[1], parts[0][1].shape[1]):
                raise ValueError(f"trajectory {i} has other numbers of columns than trajectory 0")
        x, u, x_next = map(np.vstack, zip(*parts))
        return cls(x, u, x_next, state_names, input_names)

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: slice | ArrayLike) -> "Transitions":
        """Select samples by a slice, a mask or row numbers."""
        chosen = np.atleast_1d(np.arange(len(self))[rows])  # type: ignore[index]
        arrays = self.x[chosen], self.u[chosen], self.x_next[chosen]
        return Transitions(*arrays, self.state_names, self.input_names)

    def __repr__(self) -> str:
        names = f"states {', '.join(self.state_names)}; inputs {', '.join(self.input_names)}"
        return f"Transitions({len(self):,} samples; {names})"


def _as_names(given: Sequence[str] | None, field: str, letter: str, count: int) -> tuple[str, ...]:
    names = tuple(f"{letter}{i + 1}" for i in range(count)) if given is None else tuple(given)
    if len(names) != count:
        raise ValueError(f"{field} must hold {count} names; found {len(names)}")
    return names


def require_varying_inputs(samples: Transitions) -> None:
    for name, column in zip(samples.input_names, samples.u.T):
        if not np.ptp(column):
            raise ValueError(
                f"the input {name} never varies (it is always {column[0]:g}), so its effect "
                "cannot be told from the drift; leave it out, or log an experiment in which "
                "it changes"
            )


def spanned_boxes(samples: Transitions) -> tuple[Box, Box]:
    """Return the least boxes that hold the states and the inputs."""
    require_varying_inputs(samples)
    states = np.vstack([samples.x, samples.x_next])
    for name, column in zip(samples.state_names, states.T):
        if not np.ptp(column):
            raise ValueError(f"the state {name} never varies (it is always {column[0]:g})")
    return Box(states.min(0), states.max(0)), Box(samples.u.min(0), samples.u.max(0))
