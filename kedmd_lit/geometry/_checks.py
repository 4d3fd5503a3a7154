"""Checks of boxes, and of a rest point (x, u) that should lie in them."""

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array, as_vector, read_only, require_type, show
from ._sets import Box

Pair = tuple[Array, Array]


def require_bounded(box: Box, name: str, dim: int | None = None) -> None:
    require_type(box, name, Box)
    if not np.isfinite(box.half_widths).all():
        raise ValueError(f"{name} must be bounded; found {box}")
    if dim not in (None, box.dim):
        raise ValueError(f"{name} must have dimension {dim}; found {box}")


def as_equilibrium(pair: tuple[ArrayLike, ArrayLike], states: Box, inputs: Box) -> Pair:
    try:
        state, control = pair
    except (TypeError, ValueError):
        raise ValueError(f"equilibrium must be a pair (x, u); found {pair!r}") from None
    x = as_vector(state, "the equilibrium's state", states.dim)
    u = as_vector(control, "the equilibrium's input", inputs.dim)
    for name, value, box in (("state", x, states), ("input", u, inputs)):
        if not box.contains(value):
            raise ValueError(f"the equilibrium's {name} must lie in {box}; found {show(value)}")
    return read_only(x), read_only(u)


def typing_error(box: Box) -> Array:
    """A pair that was typed in with six digits counts as exact."""
    return 1e-6 * (np.abs(box.center) + box.half_widths)
