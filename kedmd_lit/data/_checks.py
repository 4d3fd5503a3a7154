"""What centres and samples must be like before anything is fitted to them."""

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array, as_rows, require_distinct, show
from ..geometry import Box
from ._transitions import Transitions


def as_centers(centers: ArrayLike, box: Box) -> Array:
    points = as_rows(centers, "centers", box.dim)
    require_distinct(points)
    inside = box.contains(points)
    if not inside.all():
        i = inside.argmin()
        raise ValueError(f"centers must lie in {box}; row {i} is {show(points[i])}")
    return points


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
