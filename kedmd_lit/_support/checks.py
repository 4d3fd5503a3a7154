"""Turn what users pass into arrays, or say exactly what is wrong with it."""

import sys
import warnings
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from .arrays import Array, show
from .names import Names, by_name, labels_of


def as_array(value: ArrayLike, name: str, *, allow_inf: bool = False) -> Array:
    """Return a finite float copy of `value`."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "cSU":
            raise TypeError
        array = np.array(array, dtype=float, order="C")
    except (TypeError, ValueError):
        found = "rows of unequal length or entries that are not real numbers"
        raise ValueError(f"{name} must be a rectangular array of numbers; found {found}") from None
    good = ~np.isnan(array) if allow_inf else np.isfinite(array)
    if np.count_nonzero(good) < good.size:  # quicker than all() on one state
        where = [int(i) for i in np.argwhere(~np.atleast_1d(good))[0]]
        found = "NaN" if np.isnan(array[~good][0]) else "an infinite value"
        raise ValueError(f"{name} must be finite; found {found} at index {where}")
    return array


def as_vector(value: Any, name: str, size: int | None = None, *, allow_inf: bool = False) -> Array:
    array = as_array(value, name, allow_inf=allow_inf)
    if array.ndim == 0:
        array = array.reshape(1)
    if array.ndim != 1 or array.size == 0 or size not in (None, array.size):
        raise ValueError(f"{name} must have shape ({size or 'n'},); found shape {array.shape}")
    return array


def as_rows(value: ArrayLike, name: str, width: int | None = None) -> Array:
    """Return one sample a row. A flat array is a column, unless `width` makes it one row."""
    array = as_array(value, name)
    shape = array.shape
    if array.ndim < 2:
        array = array.reshape(-1, 1) if width in (None, 1) else array.reshape(1, -1)
    if array.ndim != 2 or array.size == 0 or width not in (None, array.shape[1]):
        hint = " (is it transposed?)" if len(shape) == 2 and shape[0] == width else ""
        needed = f"{name} must hold one sample a row, shape (P, {width or 'n'}) with P >= 1"
        raise ValueError(f"{needed}; found shape {shape}{hint}")
    return array


def as_count(value: Any, name: str, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 or value < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; found {value!r}")
    return int(float(value))


def as_number(value: Any, name: str, *, positive: bool = False) -> float:
    number = as_array(value, name)
    if number.ndim or number < 0 or (positive and number == 0):
        needed = "a positive number" if positive else "a number of at least 0"
        raise ValueError(f"{name} must be {needed}; found {value!r}")
    return float(number)


def as_matrix(value: Any, name: str, names: Names | None) -> Array:
    """Read an array whose rows and columns, if they are labelled, both stand for `names`."""
    if labels_of(value):
        value = by_name(by_name(value, names, name).T, names, name).T
    return as_array(value, name)


def as_weight(value: Any, name: str, size: int, names: Any = None, semi: bool = False) -> Array:
    """Return a symmetric positive definite matrix, or a `semi`-definite one.

    A scalar multiplies the identity.
    """
    matrix = as_matrix(value, name, names)
    if matrix.size == 1 and (matrix.ndim == 0 or size == 1):
        matrix = matrix.item() * np.eye(size)
    if matrix.shape != (size, size):
        cause = f"{name} must be a scalar or have shape ({size}, {size})"
        raise ValueError(f"{cause}; found shape {matrix.shape}")
    needed = f"{name} must be symmetric positive {'semi' * semi}definite"
    if np.abs(matrix - matrix.T).max() > 1e-10 * np.abs(matrix).max():
        raise ValueError(f"{needed}; it is not symmetric")
    try:
        np.linalg.cholesky(matrix + semi * np.diag(1e-10 * matrix.diagonal() + 1e-300))
    except np.linalg.LinAlgError:
        least = np.linalg.eigvalsh(matrix)[0]
        raise ValueError(f"{needed}; its smallest eigenvalue is {least:.3g}") from None
    return (matrix + matrix.T) / 2


def as_bounds(value: Any, name: str, space: Any, positive: bool = False) -> Array:
    """Return one bound of at least 0 for each axis of a box. A scalar stands for all."""
    bounds = as_array(by_name(value, space.names, name), name, allow_inf=positive)
    if bounds.shape not in ((), (space.dim,)) or (bounds <= 0 if positive else bounds < 0).any():
        needed = "a positive number" if positive else "a number of at least 0"
        raise ValueError(f"{name} must be {needed}, or {space.dim} of them; found {value!r}")
    return bounds * np.ones(space.dim)


def as_hessian_bound(value: Any, names: Names | None, n: int, size: int) -> Array:
    """Return bounds (n, size, size) on the second derivatives of n functions.

    From the shape (n, n), the derivative by a and b gets the larger of the bounds for a and for b.
    """
    if value is None:
        raise ValueError("give second_derivative: samples alone prove nothing")
    bounds = as_matrix(value, "second_derivative", names)
    if bounds.shape not in (shapes := [(), (n,), *[(n, n)] * (size == n), (n, size, size)]):
        needed = f"a number or have the shape {' or '.join(map(str, shapes[1:]))}"
        raise ValueError(f"second_derivative must be {needed}; found {bounds.shape}")
    if not ((bounds >= 0) & (bounds < 1e100)).all():
        raise ValueError("second_derivative must have no entry below 0 or too large")
    bounds = np.broadcast_to(bounds.T, (size, size, n)).T
    return np.maximum(bounds, bounds.mT)  # a mixed derivative may be given once


def as_generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(f"seed must be an integer of at least 0; found {seed!r}") from None


def require_type(value: object, name: str, *kinds: type) -> None:
    if not isinstance(value, kinds):
        needed = " or ".join(f"a {kind.__name__}" for kind in kinds).replace("a MPC", "an MPC")
        raise ValueError(f"{name} must be {needed}; found {type(value).__name__}")


def require_distinct(centers: Array) -> None:
    extent = np.ptp(centers, axis=0)
    scaled = centers / np.where(extent > 0, extent, 1.0)
    distance, neighbour = KDTree(scaled).query(scaled, k=2)
    if (repeated := np.flatnonzero(distance[:, 1] <= 1e-13)).size:
        i, j = sorted(neighbour[repeated[0]])
        cause = "centers must be pairwise distinct"
        raise ValueError(f"{cause}; rows {i} and {j} are both {show(centers[i])}")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that points at the nearest caller outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("kedmd_lit."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
