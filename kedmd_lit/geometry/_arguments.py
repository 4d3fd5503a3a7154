"""Check the sets and points that users pass against the axes of a model."""

from typing import Any

import numpy as np

from .._support import Array, ArrayLike, Names, as_vector, by_name, positions, require_type
from ._sets import Box, Polytope, as_points, require_bounded


def aligned(box: Box, names: Names | None, argument: str) -> Box:
    """Return the box with these names, its axes reordered if it bears them in another order."""
    if names is None or box.dim != len(names):
        return box
    order = positions(names, box.names, argument) or slice(None)
    return Box(box.lower[order], box.upper[order], names)


def part_of(box: Box, axes: Any) -> Box:
    return Box(box.lower[axes], box.upper[axes], box.names and np.array(box.names)[axes].tolist())


def joined(**boxes: Box | None) -> Box:
    """Return the product of boxes. Axes without a name get their box's keyword and a number."""
    given = {key: box for key, box in boxes.items() if box is not None}
    names = [b.names or [f"{key}{i + 1}" for i in range(b.dim)] for key, b in given.items()]
    lower, upper = np.hstack([box.bounds for box in given.values()])
    return Box(lower, upper, [name for own in names for name in own])


def box_or(default: Box, given: Box | None, name: str) -> Box:
    """Return `given`, which must be bounded and have the default's axes, or else the default."""
    require_bounded(box := default if given is None else given, name, default.dim)
    return aligned(box, default.names, name)


def as_constraint_set(given: Any, name: str, space: Box, *kinds: type) -> Any:
    """Return a box or a polytope with the axes of `space`, in their order."""
    require_type(given, name, *(kinds or (Box, Polytope)))
    if given.dim != space.dim:
        raise ValueError(f"{name} must have dimension {space.dim}; found {given.dim}")
    if isinstance(given, Box):
        return aligned(given, space.names, name)
    return Polytope(given.A[:, positions(space.names, given.names, name) or slice(None)], given.b)


def as_point(value: ArrayLike, name: str, space: Box) -> Array:
    """Return one vector with the axes of `space`; it need not lie inside."""
    return as_vector(by_name(value, space.names, name), name, space.dim)


def as_pairs(x: ArrayLike, u: ArrayLike, x_box: Box, u_box: Box) -> tuple[Array, Array, bool]:
    """Return states (P, n), inputs (P, m) and whether a single pair was given."""
    states, inputs = as_points(x, "x", x_box), as_points(u, "u", u_box)
    if (P := len(states)) != (Q := len(inputs)):
        if min(P, Q) > 1:
            raise ValueError(f"x and u must have equally many rows; found {P} and {Q}")
        states, inputs = (a.repeat(max(P, Q) // len(a), axis=0) for a in (states, inputs))
    return states, inputs, len(states) == 1 and np.ndim(x) < 2
