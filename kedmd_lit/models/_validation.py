"""Prediction errors on recorded transitions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import Array, as_count, as_rows, fit_trend, positions, require_type, rms, with_one
from ..data import ClusterData, Transitions, require_same_rate
from ..systems import Model, PredictionModel, as_model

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
    """A fit's errors where it had no data. They are sampled estimates, and may err either way.

    For `fit_transitions` they come from stretches of time that were used neither for fitting nor
    for choosing settings. For `fit_surrogate` they are the distance, at random points between the
    centres, from a smoother interpolant of the same data, together with any misfit in u. That
    needs a smooth plant: at a kink, as in ``abs(x)``, it can be ten times too low or more.

    Attributes
    ----------
    kernel, linear : PredictionErrors
        Of the kernel model, and of an affine least-squares model of the same samples.
    state_names : tuple of str
    clustered : bool
        True for `fit_surrogate`.
    """

    kernel: PredictionErrors
    linear: PredictionErrors
    state_names: tuple[str, ...]
    clustered: bool = False

    def __repr__(self) -> str:
        rows = [("1 step, kernel", self.kernel.one_step), ("1 step, linear", self.linear.one_step)]
        for name, errors in (("kernel", self.kernel), ("linear", self.linear)):
            if errors.multi_step is not None:
                rows.append((f"{errors.horizon} steps, {name}", errors.multi_step))
        width = max(10, *(len(name) + 2 for name in self.state_names))
        title = "RMS error" if self.clustered else "held-out RMS error"
        head = f"{title:<18}" + "".join(f"{name:>{width}}" for name in self.state_names)
        body = [f"{name:<18}" + "".join(f"{e:>{width}.2g}" for e in row) for name, row in rows]
        return "\n".join([head, *body, self._footnote()])

    def _footnote(self) -> str:
        caveat = "" if self.clustered else " The paper's Theorem 2 does not cover this fit."
        return f"Sampled estimates.{caveat}"


def prediction_errors(
    model: Callable[[Array, Array], Array], transitions: Transitions, horizon: int = 10
) -> PredictionErrors:
    """Compare a model, or any function of batches (x, u), with recorded transitions.

    A multi-step prediction never crosses a gap, or from one trajectory into another. Columns are
    matched with the model's by name, and reported in the model's order. Another sampling time is
    refused.

    Examples
    --------
    >>> log = Transitions.from_trajectories([[0, 1, 2, 3]], [[1, 1, 1]])
    >>> prediction_errors(lambda x, u: x + 0.9 * u, log, horizon=3).multi_step.round(9)
    array([0.3])
    """
    require_type(transitions, "transitions", Transitions)
    model = as_model(model, "model") if isinstance(model, PredictionModel) else model
    if not callable(model):
        raise ValueError(f"model must be a function of (x, u); found {type(model).__name__}")
    horizon = as_count(horizon, "horizon")
    x, u, x_next = _matched(transitions, model)

    def error(predicted: Array, true: Array) -> Array:
        return rms(as_rows(predicted, "the prediction", x.shape[1]) - true, axis=0)

    stretch = transitions.stretches
    starts = np.flatnonzero(stretch[horizon - 1 :] == stretch[: max(0, len(x) - horizon + 1)])
    multi_step = None
    if starts.size:
        starts = starts[:: 1 + len(starts) // _MOST_STARTS]
        predicted = x[starts]
        for k in range(horizon):
            predicted = model(predicted, u[starts + k])
        multi_step = error(predicted, x_next[starts + horizon - 1])
    return PredictionErrors(error(model(x, u), x_next), multi_step, horizon)


def _matched(log: Transitions, model: Any) -> tuple[Array, Array, Array]:
    if not isinstance(model, Model):
        return log.x, log.u, log.x_next
    require_same_rate({"the model": model.sampling_time, "the transitions": log.sampling_time})
    states = positions(model.state_box.names, log.state_names, "transitions") or slice(None)
    inputs = positions(model.input_box.names, log.input_names, "transitions") or slice(None)
    return log.x[:, states], log.u[:, inputs], log.x_next[:, states]


def linear_model(samples: Transitions | ClusterData) -> Callable[[Array, Array], Array]:
    trend = fit_trend(np.hstack([samples.x, samples.u]), samples.x_next)
    return lambda x, u: with_one(np.hstack([x, u])) @ trend
