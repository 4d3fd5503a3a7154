"""Prediction errors on recorded transitions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._support import Array, as_count, as_rows, require_type, rms
from ..data import Transitions

_MOST_STARTS = 5000


@dataclass(frozen=True, eq=False)
class PredictionErrors:
    """Root-mean-square errors of each state, in its own units. They include measurement noise.

    Attributes
    ----------
    one_step : ndarray, shape (n,)
    multi_step : ndarray, shape (n,), or None
        After `horizon` steps with the recorded inputs; None if no stretch is that long.
    horizon : int
    """

    one_step: Array
    multi_step: Array | None
    horizon: int


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """Errors on stretches of time that were used neither for fitting nor for choosing settings.

    Attributes
    ----------
    kernel, linear : PredictionErrors
        Of the kernel model, and of an affine least-squares model of the same samples.
    state_names : tuple of str
    """

    kernel: PredictionErrors
    linear: PredictionErrors
    state_names: tuple[str, ...]

    def __repr__(self) -> str:
        rows = [("1 step, kernel", self.kernel.one_step), ("1 step, linear", self.linear.one_step)]
        for name, errors in (("kernel", self.kernel), ("linear", self.linear)):
            if errors.multi_step is not None:
                rows.append((f"{errors.horizon} steps, {name}", errors.multi_step))
        width = max(10, *(len(name) + 2 for name in self.state_names))
        head = "held-out RMS error" + "".join(f"{name:>{width}}" for name in self.state_names)
        body = [f"{name:<18}" + "".join(f"{e:>{width}.2g}" for e in row) for name, row in rows]
        caveat = "Sampled estimates. The paper's Theorem 2 does not cover this fit."
        return "\n".join([head, *body, caveat])


def prediction_errors(
    model: Callable[[Array, Array], Array], transitions: Transitions, horizon: int = 10
) -> PredictionErrors:
    """Compare a model, or any function of batches (x, u), with recorded transitions.

    A multi-step prediction runs only where each sample starts at the state at which the one before
    it ended, so it never crosses from one trajectory into another.

    Examples
    --------
    >>> log = Transitions.from_trajectories([[0, 1, 2, 3]], [[1, 1, 1]])
    >>> prediction_errors(lambda x, u: x + 0.9 * u, log, horizon=3).multi_step.round(9)
    array([0.3])
    """
    require_type(transitions, "transitions", Transitions)
    horizon = as_count(horizon, "horizon")
    x, u, x_next = transitions.x, transitions.u, transitions.x_next

    def error(predicted: Array, true: Array) -> Array:
        return rms(as_rows(predicted, "the prediction", x.shape[1]) - true, axis=0)

    breaks = np.r_[0, np.cumsum((x[1:] != x_next[:-1]).any(axis=1))]
    starts = np.flatnonzero(breaks[horizon - 1 :] == breaks[: max(0, len(x) - horizon + 1)])
    multi_step = None
    if starts.size:
        starts = starts[:: 1 + len(starts) // _MOST_STARTS]
        predicted = x[starts]
        for k in range(horizon):
            predicted = model(predicted, u[starts + k])
        multi_step = error(predicted, x_next[starts + horizon - 1])
    return PredictionErrors(error(model(x, u), x_next), multi_step, horizon)
