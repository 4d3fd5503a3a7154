"""Sets of states and inputs."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._support.arrays import Array, ArrayLike, freeze, one_or_many, read_only, show
from .._support.checks import as_count, as_generator, as_number, as_rows, as_vector, require_type
from .._support.names import Names, as_names, by_name, labels_of


@dataclass(frozen=True, eq=False, init=False)
class Box:
    """The set of all x with ``lower <= x <= upper``.

    Parameters
    ----------
    lower, upper : array_like, shape (n,)
        Scalars give an interval. Only a state constraint may have infinite bounds.
    names : sequence of str, optional
        One for each axis; by default the labels of a pandas `lower`. Plants, data and models that
        are built on the box then match pandas rows and frames by name.

    Examples
    --------
    >>> Box([-2, -2], [2, 2]).contains([0.5, 3.0])
    False
    """

    lower: Array
    upper: Array
    names: Names | None = None

    def __init__(self, lower: ArrayLike, upper: ArrayLike, names: Any = None) -> None:
        labels = labels_of(lower) if names is None else as_names(names, "names", np.size(lower))
        low = as_vector(by_name(lower, labels, "lower"), "lower", allow_inf=True)
        high = as_vector(by_name(upper, labels, "upper"), "upper", len(low), allow_inf=True)
        if not (low < high).all():
            needed = "lower must lie below upper on every axis"
            raise ValueError(f"{needed}; found {show(low)} and {show(high)}")
        freeze(self, lower=low, upper=high, names=labels)

    def __repr__(self) -> str:
        return f"Box({self.lower.tolist()}, {self.upper.tolist()})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Box) and np.array_equal(self.bounds, other.bounds)

    def __hash__(self) -> int:
        return hash((*self.lower, *self.upper))

    @property
    def dim(self) -> int:
        """The number of axes."""
        return len(self.lower)

    @property
    def center(self) -> Array:
        """The midpoint, shape (n,)."""
        return (self.lower + self.upper) / 2

    @property
    def half_widths(self) -> Array:
        """Half the side lengths, shape (n,)."""
        return (self.upper - self.lower) / 2

    @cached_property
    def bounds(self) -> Array:
        """`lower` above `upper`, shape (2, n)."""
        return read_only(np.array([self.lower, self.upper]))

    def contains(self, x: ArrayLike) -> Any:
        """Tell whether one point (n,), or each row of (P, n), lies in the box."""
        points = as_points(x, "x", self)
        return one_or_many(((self.lower <= points) & (points <= self.upper)).all(axis=1), x)

    def corners(self) -> Array:
        """Return the vertices, shape (2**n, n)."""
        axes = np.meshgrid(*zip(self.lower, self.upper), indexing="ij")
        return np.stack(axes, axis=-1).reshape(-1, self.dim)

    def sample(self, count: int, seed: int = 0) -> Array:
        """Draw `count` uniformly distributed points, shape (count, n)."""
        require_bounded(self, "a box that is sampled")
        shape = (as_count(count, "count"), self.dim)
        return as_generator(seed).uniform(self.lower, self.upper, shape)


@dataclass(frozen=True, eq=False, init=False)
class Polytope:
    """The set of all x with ``A @ x <= b``.

    Parameters
    ----------
    A : array_like, shape (q, n)
    b : array_like, shape (q,)

    Examples
    --------
    >>> Polytope([[1, 1]], [1]).contains([0.25, 0.5])
    True
    """

    A: Array
    b: Array
    names: Names | None = field(default=None, init=False, repr=False)  # the columns of a frame A

    def __init__(self, A: ArrayLike, b: ArrayLike) -> None:
        normals, bounds = as_rows(A, "A"), as_vector(b, "b")
        if np.ndim(A) == 1 and len(bounds) == 1:
            normals = normals.T
        if len(normals) != len(bounds):
            needed = f"A needs one row for each of the {len(bounds)} entries of b"
            raise ValueError(f"{needed}; found shape {normals.shape}")
        if not normals.any(axis=1).all():
            raise ValueError(f"row {normals.any(axis=1).argmin()} of A is zero; remove it")
        freeze(self, A=normals, b=bounds, names=labels_of(A))

    @property
    def dim(self) -> int:
        """The number of axes."""
        return self.A.shape[1]

    def contains(self, x: ArrayLike) -> Any:
        """Tell whether one point (n,), or each row of (P, n), lies in the polytope."""
        return one_or_many((as_rows(x, "x", self.dim) @ self.A.T <= self.b).all(axis=1), x)


@dataclass(frozen=True, eq=False, init=False)
class Ball:
    """The set of all x within a Euclidean distance `radius` of `center` (n,).

    Examples
    --------
    >>> Ball([0, 0], 5).contains([3, 4])
    True
    """

    center: Array
    radius: float

    def __init__(self, center: ArrayLike, radius: float) -> None:
        freeze(self, center=as_vector(center, "center"), radius=as_number(radius, "radius"))

    @property
    def dim(self) -> int:
        """The number of axes."""
        return len(self.center)

    def contains(self, x: ArrayLike) -> Any:
        """Tell whether one point (n,), or each row of (P, n), lies in the ball."""
        distances = np.linalg.norm(as_rows(x, "x", self.dim) - self.center, axis=1)
        return one_or_many(distances <= self.radius, x)


def require_bounded(box: Box, name: str, dim: int | None = None) -> None:
    require_type(box, name, Box)
    if not np.isfinite(box.half_widths).all():
        raise ValueError(f"{name} must be bounded; found {box}")
    if dim not in (None, box.dim):
        raise ValueError(f"{name} must have dimension {dim}; found {box}")


def hull(box: Box, points: Array) -> Box:
    """Return the least box that holds this one and the points."""
    points = np.vstack([box.bounds, points])
    return Box(points.min(axis=0), points.max(axis=0), box.names)


def as_points(value: ArrayLike, name: str, space: Box) -> Array:
    return as_rows(by_name(value, space.names, name), name, space.dim)
