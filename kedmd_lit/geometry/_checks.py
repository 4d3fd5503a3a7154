"""The check that most functions make of a box."""

import numpy as np

from .._support import require_type
from .sets import Box


def require_bounded(box: Box, name: str, dim: int | None = None) -> None:
    require_type(box, name, Box)
    if not np.isfinite(box.half_widths).all():
        raise ValueError(f"{name} must be bounded; found {box}")
    if dim not in (None, box.dim):
        raise ValueError(f"{name} must have dimension {dim}; found {box}")
