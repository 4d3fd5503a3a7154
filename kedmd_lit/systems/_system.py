"""A plant as a function of state and input, and pairs at which it is said to rest."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .._support import Array, ArrayLike, Pair, as_array, read_only, show
from ..geometry import Box, as_point, require_bounded
from ._model import Model, PredictionModel

_OPTIONAL = "expand", "symbolic", "covers", "kernel_map", "rounding", "equilibrium", "sampling_time"


@dataclass(frozen=True, eq=False)
class System(Model):
    """A discrete-time plant ``x_next = step(x, u)``.

    Parameters
    ----------
    step : callable
        Takes one state (n,) and one input (m,), and returns the next state. It may be a black box.
    state_box, input_box : Box
        The domain and the admissible inputs.
    vectorized : bool
        True if `step` also takes P samples as columns, shapes (n, P) and (m, P). A function
        written with ``x[0]``, ``u[0]`` and NumPy arithmetic usually does, and batches are then
        much faster.
    sampling_time : float, optional
        It is handed on to data and models. A loop across two different ones draws a warning.

    Examples
    --------
    >>> plant = System(lambda x, u: 0.5 * x + u, Box(-1, 1), Box(-1, 1))
    >>> plant([1.0], [0.25])
    array([0.75])
    """

    step: Callable[[Any, Any], Any]
    state_box: Box
    input_box: Box
    vectorized: bool = field(default=False, kw_only=True)
    sampling_time: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not callable(self.step):
            raise ValueError(f"step must be a function step(x, u); found {self.step!r}")
        require_bounded(self.state_box, "state_box")
        require_bounded(self.input_box, "input_box")

    def _advance(self, x: Array, u: Array) -> Array:
        # Copies, because a black box may write into its arguments.
        try:
            returned = self.step(x.copy(), u.copy())
        except Exception as error:
            error.add_note(f"The plant's step raised this at x = {show(x)}, u = {show(u)}.")
            raise
        try:
            following = np.array(returned, dtype=float).ravel()
        except (TypeError, ValueError):
            following = np.empty(0)
        if following.size != x.size or not np.isfinite(following).all():
            cause = f"step must return {x.size} finite number(s), no NaN"
            raise ValueError(f"{cause}; at x = {show(x)}, u = {show(u)} it returned {returned!r}")
        return following

    def predict(self, x: Array, u: Array) -> Array:
        """Return the next states of float batches (P, n) and (P, m); other shapes as in a call."""
        if np.ndim(x) != 2 or np.ndim(u) != 2 or len(x) != len(u):
            return self(x, u)
        if len(x) == 1:
            return self._advance(x[0], u[0])[None]
        if not self.vectorized:
            return np.array([self._advance(*pair) for pair in zip(x, u)])
        returned = self.step(x.T.copy(), u.T.copy())
        try:
            following = np.atleast_2d(as_array(returned, "the result of step"))
        except ValueError:
            for pair in zip(x, u):  # to name the state and input that are to blame
                self._advance(*pair)
            raise
        if following.shape != x.T.shape:
            needed = f"a vectorized step must return shape {x.T.shape}"
            raise ValueError(f"{needed}; found {following.shape}")
        return np.ascontiguousarray(following.T)

    def symbolic(self, x: Any, u: Any) -> Any:
        """Return the next state for Pyomo variables, if `step` is plain arithmetic."""
        return self.step(x, u)


def as_model(value: Any, name: str) -> Model:
    """Complete a user's own model: it becomes a `System` that keeps its optional members."""
    if isinstance(value, Model):
        return value
    if not isinstance(value, PredictionModel):
        needed = "a Surrogate or a System, or have state_box, input_box and predict(x, u)"
        raise ValueError(f"{name} must be {needed}; found {type(value).__name__}")
    model = System(partial(_by_columns, value), value.state_box, value.input_box, vectorized=True)
    vars(model).update({key: getattr(value, key) for key in _OPTIONAL if hasattr(value, key)})
    return model


def _by_columns(model: PredictionModel, x: Array, u: Array) -> Array:
    return np.transpose(model.predict(np.atleast_2d(x.T), np.atleast_2d(u.T)))


def as_equilibrium(pair: tuple[ArrayLike, ArrayLike], states: Box, inputs: Box) -> Pair:
    try:
        state, control = pair
    except (TypeError, ValueError):
        raise ValueError(f"equilibrium must be a pair (x, u); found {pair!r}") from None
    x = as_point(state, "the equilibrium's state", states)
    u = as_point(control, "the equilibrium's input", inputs)
    for name, value, box in (("state", x, states), ("input", u, inputs)):
        if not box.contains(value):
            raise ValueError(f"the equilibrium's {name} must lie in {box}; found {show(value)}")
    return read_only(x), read_only(u)


def typing_error(box: Box) -> Array:
    """A pair that was typed in with six digits counts as exact."""
    return 1e-6 * (np.abs(box.center) + box.half_widths)
