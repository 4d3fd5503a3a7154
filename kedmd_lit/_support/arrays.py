"""The array types, and what several parts do with arrays."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Pair = tuple[Array, Array]  # a state and an input


def with_one(rows: Array) -> Array:
    """Put a 1 before each row: the weights (1, u) of an affine function."""
    return np.concatenate([np.ones((len(rows), 1)), rows], axis=1)


def affine_at(terms: Array, u: Array) -> Array:
    """Return g0 + G u for matrices [g0 | G], or for their derivatives; one pair a row."""
    return np.einsum("pij...,pj->pi...", terms, with_one(u))


def fit_trend(points: Array, values: Array) -> Array:
    """Return the coefficients of 1, x_1 ... x_n that come closest to the values (P, ...).

    The result does not depend on the units of the points. A constant coordinate gets no slope.
    """
    mean, spread = points.mean(axis=0), np.where(np.ptp(points, axis=0), points.std(axis=0), np.inf)
    design = with_one((points - mean) / spread)
    solution = np.linalg.lstsq(design, values.reshape(len(values), -1), rcond=1e-6)[0]
    linear = solution[1:] / spread[:, None]
    return np.vstack([solution[0] - mean @ linear, linear]).reshape(-1, *values.shape[1:])


def unexplained(values: Array, by: Array) -> Array:
    """Return what no affine function of the columns `by` accounts for."""
    return values - np.tensordot(with_one(by), fit_trend(by, values), 1)


def rms(values: Array, axis: int | None = None) -> Array:
    return np.sqrt(np.mean(values**2, axis=axis))


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array


def freeze(instance: object, **values: Any) -> None:
    """Set the fields of a frozen dataclass from its constructor; arrays become read-only."""
    for name, value in values.items():
        vars(instance)[name] = read_only(value) if isinstance(value, np.ndarray) else value


def one_or_many(rows: Any, x: ArrayLike) -> Any:
    """Return the one result for a single point x, and all `rows` for a batch."""
    if len(rows) > 1 or np.ndim(x) > 1:
        return rows
    return rows[0] if rows.ndim > 1 else rows.item()


def show(vector: ArrayLike, digits: int = 6) -> str:
    return "(" + ", ".join(f"{entry:.{digits}g}" for entry in np.ravel(vector)) + ")"


def brief(kind: str, parts: Mapping[str, Any]) -> str:
    """Return a repr of one line, in which a large array or a model stands by its shape or type."""

    def short(value: Any) -> str:
        if isinstance(value, np.ndarray):
            return show(value, 4) if 0 < value.size <= 6 else f"array{value.shape}"
        text = f"{value:.6g}" if isinstance(value, float) else repr(value)
        return text if len(text) <= 60 else f"{type(value).__name__}(...)"

    shown = (f"{name}={short(value)}" for name, value in parts.items() if name[0] != "_")
    return f"{kind}({', '.join(shown)})"


class Brief:
    """Gives a dataclass with ``repr=False`` a `brief` one."""

    def __repr__(self: Any) -> str:
        return brief(type(self).__name__, {f.name: getattr(self, f.name) for f in fields(self)})


def round_up(number: float, digits: int = 1) -> float:
    """Round upwards, so that a printed bound never promises more than was found."""
    if not 0 < abs(number) < math.inf:
        return number
    unit = 10.0 ** (math.floor(math.log10(abs(number))) - digits + 1)
    return math.ceil(number / unit) * unit


def listing(numbers: Any, most: int = 8) -> str:
    more = f" and {len(numbers) - most} more" if len(numbers) > most else ""
    return ", ".join(map(str, numbers[:most])) + more


def whitening(gram: Array, floor: float) -> Array:
    """Return W with W' gram W = I, less the modes below `floor` times the largest."""
    spectrum, modes = np.linalg.eigh(gram)
    kept = spectrum > floor * spectrum[-1]
    return modes[:, kept] / np.sqrt(spectrum[kept])
