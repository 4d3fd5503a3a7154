"""Samples that are not clustered, such as logged trajectories."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.arrays import Array, ArrayLike, Indices, freeze
from .._support.checks import as_array, as_number, as_rows
from .._support.names import Names, as_names, by_name, labels_of
from ..geometry import Box


@dataclass(frozen=True, eq=False)
class Transitions:
    """Samples ``x_next = F(x, u)``, one a row, in the order in which they were recorded.

    Parameters
    ----------
    x, u, x_next : array_like, shapes (D, n), (D, m), (D, n)
    state_names, input_names : sequence of str, optional
        By default the columns of pandas frames. Labelled data are matched with them by name, here
        and in the model that is fitted.
    sampling_time : float, optional
        The time from x to x_next. It stays with the model, and is compared with that of other logs.
    breaks : sequence of int, optional
        Rows that do not continue the row before, although they may start at the state where it
        ended. `from_trajectories`, `read_log` and indexing keep track of them.

    Examples
    --------
    >>> Transitions.from_trajectories([[0, 1, 2], [7, 8]], [[5, 5], [6]]).x_next.ravel()
    array([1., 2., 8.])
    """

    x: Array
    u: Array
    x_next: Array
    state_names: Any = None  # a tuple of str, once it is checked
    input_names: Any = None
    sampling_time: float | None = None
    breaks: Any = ()

    def __post_init__(self) -> None:
        x, u, x_next, rows = self.x, self.u, self.x_next, np.ravel(self.breaks)
        states, inputs = _names(self.state_names, x, "x"), _names(self.input_names, u, "u")
        given = {"x": (x, states), "u": (u, inputs), "x_next": (x_next, states)}
        arrays = {key: as_rows(by_name(*pair, key), key) for key, pair in given.items()}
        shapes = {name: array.shape for name, array in arrays.items()}
        if shapes["x"] != shapes["x_next"] or shapes["x"][0] != shapes["u"][0]:
            needed = "x, u and x_next need one row a sample, and x_next the shape of x"
            raise ValueError(f"{needed}; found {shapes} (is one transposed?)")
        freeze(self, **arrays, sampling_time=as_sampling_time(self.sampling_time))
        freeze(self, state_names=as_names(states, "state_names", shapes["x"][1]))
        freeze(self, input_names=as_names(inputs, "input_names", shapes["u"][1]))
        if rows.dtype == bool or (as_array(rows, "breaks") % 1).any():
            raise ValueError(f"breaks must be row numbers; found {rows}")
        freeze(self, breaks=tuple(map(int, rows)))

    @classmethod
    def from_trajectories(
        cls,
        states: Iterable[ArrayLike],
        inputs: Iterable[ArrayLike],
        state_names: Sequence[str] | None = None,
        input_names: Sequence[str] | None = None,
        sampling_time: float | None = None,
    ) -> "Transitions":
        """Pair each state with the next one of the same trajectory.

        `states` holds one array (T + 1, n) for each trajectory, and `inputs` one array (T, m). An
        input logged beside the last state is ignored.
        """
        states, inputs, parts = list(states), list(inputs), []
        if len(states) != len(inputs) or not states:
            needed = "states and inputs must list the same trajectories, at least one"
            raise ValueError(f"{needed}; found {len(states)} and {len(inputs)}")
        names = _names(state_names, states[0], "x"), _names(input_names, inputs[0], "u")
        for i, pair in enumerate(zip(states, inputs)):
            x = as_rows(by_name(pair[0], names[0], f"states[{i}]"), f"states[{i}]")
            u = as_rows(by_name(pair[1], names[1], f"inputs[{i}]"), f"inputs[{i}]")
            if len(x) - len(u) not in (0, 1) or len(x) < 2:
                needed = f"trajectory {i} needs T + 1 >= 2 rows of states and T rows of inputs"
                raise ValueError(f"{needed}; found {x.shape} and {u.shape}. Put one in a list")
            parts.append((x[:-1], u[: len(x) - 1], x[1:]))
            if (x.shape[1], u.shape[1]) != (parts[0][0].shape[1], parts[0][1].shape[1]):
                raise ValueError(f"trajectory {i} has other numbers of columns than trajectory 0")
        x, u, x_next = map(np.vstack, zip(*parts))
        return cls(x, u, x_next, *names, sampling_time, np.cumsum([len(p[0]) for p in parts[:-1]]))

    @property
    def stretches(self) -> Indices:
        """For each sample, the number of the unbroken stretch that it belongs to, shape (D,)."""
        apart = (self.x[1:] != self.x_next[:-1]).any(axis=1)
        return np.r_[0, np.cumsum(apart | np.isin(np.arange(1, len(self)), self.breaks))]

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: slice | ArrayLike) -> "Transitions":
        """Select samples by a slice, a mask or row numbers."""
        chosen = np.atleast_1d(np.arange(len(self))[rows])  # type: ignore[index]
        arrays = self.x[chosen], self.u[chosen], self.x_next[chosen]
        apart = (np.diff(chosen) != 1) | np.isin(chosen[1:], self.breaks)
        names = self.state_names, self.input_names
        return Transitions(*arrays, *names, self.sampling_time, 1 + np.flatnonzero(apart))

    def __repr__(self) -> str:
        names = f"states {', '.join(self.state_names)}; inputs {', '.join(self.input_names)}"
        rate = f", {self.sampling_time:g} apart" if self.sampling_time else ""
        return f"Transitions({len(self):,} samples{rate}; {names})"


def as_sampling_time(value: float | None) -> float | None:
    return None if value is None else as_number(value, "sampling_time", positive=True)


def require_same_rate(rates: Mapping[str, float | None]) -> None:
    """Refuse to mix what was sampled at different rates; an unknown one passes."""
    known = {name: rate for name, rate in rates.items() if rate is not None}
    if known and max(known.values()) > 1.02 * min(known.values()):
        found = ", ".join(f"{rate:g} for {name}" for name, rate in known.items())
        raise ValueError(f"the sampling times differ: {found}. A model holds for one of them only")


def _names(given: Sequence[str] | None, value: Any, letter: str) -> Names:
    """Return the given names, or those that pandas data carry, or x1, x2, ..."""
    if given is not None:
        return tuple(given)
    labels = labels_of(value.to_frame() if hasattr(value, "to_frame") else value)
    return labels or tuple(f"{letter}{i + 1}" for i in range(as_rows(value, letter).shape[1]))


def varying_box(kind: str, values: Array, names: Names) -> Box:
    """Return the least box that holds the rows, and refuse a column that never varies."""
    for name, column in zip(names, values.T):
        if not np.ptp(column):
            found = f"the {kind} {name} never varies (it is always {column[0]:g})"
            raise ValueError(f"{found}; leave it out, or log an experiment in which it changes")
    return Box(values.min(axis=0), values.max(axis=0), names)


def spanned_boxes(samples: Transitions) -> tuple[Box, Box]:
    """Return the least boxes that hold the states and the inputs."""
    inputs = varying_box("input", samples.u, samples.input_names)
    return varying_box("state", np.vstack([samples.x, samples.x_next]), samples.state_names), inputs
