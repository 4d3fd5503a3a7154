"""Move a set point to the origin, so that solvers and analysis need know of no other."""

from typing import Any

import numpy as np

from .._support import Array, Pair, show, warn
from ..errors import CoverageWarning
from ..geometry import Box, Polytope
from ..systems import Model, as_equilibrium, typing_error


class SetPoint:
    """The pair (x, u) to which a controller regulates."""

    def __init__(self, model: Model, input_box: Box, pair: Any) -> None:
        pair = model.equilibrium if pair is None else pair
        self.x, self.u = np.zeros(model.state_box.dim), np.zeros(input_box.dim)
        self.excused = np.zeros_like(self.x)  # the model's drift, if it is due to rounded digits
        if pair is not None:
            self.x, self.u = as_equilibrium(pair, model.state_box, input_box)
            self.excused = _check_rest(model, (self.x, self.u))
        else:
            _check_origin(model, input_box)
        self.moved = bool(self.x.any() or self.u.any())
        self.excused *= self.moved

    def shift(self, model: Model, excused: Array | float = 0.0) -> Model:
        """Return the model in deviations from the set point, less the drift `excused`."""
        return _Shifted(model, self, excused) if self.moved else model


def shift_set(region: Box | Polytope, origin: Array) -> Any:
    if isinstance(region, Polytope):
        return Polytope(region.A, region.b - region.A @ origin)
    return Box(region.lower - origin, region.upper - origin)


class _Shifted(Model):
    """Calls the original, so that its errors speak of the user's own coordinates."""

    def __init__(self, model: Model, rest: SetPoint, excused: Array | float) -> None:
        self._model, self._x, self._u, self._excused = model, rest.x, rest.u, excused
        self.state_box = shift_set(model.state_box, rest.x)
        self.input_box, self.rounding = shift_set(model.input_box, rest.u), model.rounding
        if model.kernel_map is not None:
            self.kernel_map = model.kernel_map.shifted(rest.x, rest.u, rest.x + excused)

    def symbolic(self, x: Any, u: Any) -> Any:
        following = np.array(self._model.symbolic(x + self._x, u + self._u), dtype=object)
        return following.ravel() - self._x - self._excused

    def predict(self, x: Array, u: Array) -> Array:
        return self._model.predict(x + self._x, u + self._u) - self._x - self._excused

    def expand(self, x: Array, u: Array) -> tuple[Array, Array, Array]:
        value, first, second = self._model.expand(x + self._x, u + self._u)
        return value - self._x - self._excused, first, second


def _check_origin(model: Model, input_box: Box) -> None:
    box = model.state_box
    x, u = np.zeros((1, box.dim)), np.zeros((1, input_box.dim))
    advice = "no equilibrium was given, so the set point is x = 0, u = 0. Pass equilibrium=(x, u)"

    tolerated = np.maximum(_own_error(model), 1e-2 * box.half_widths)
    if not box.contains(x[0]):
        warn(f"the set point lies outside the model's domain {box}: {advice}", CoverageWarning)
    elif not input_box.contains(u[0]):
        warn(f"the set point's input lies outside {input_box}: {advice}", CoverageWarning)
    elif (np.abs(drift := model.predict(x, u)[0]) > tolerated).any():
        warn(f"the model moves by {show(drift, 2)} in one step from its set point: {advice}")


def _own_error(model: Model) -> Array:
    """Return how large a drift at a true equilibrium may be put down to the fit."""
    held_out = model.validation.kernel.one_step if model.validation else 0
    return np.maximum(1e-3 * model.state_box.half_widths, 3 * held_out)


def _check_rest(model: Model, pair: Pair) -> Array:
    """Return the drift if it is negligible; refuse a large one, and warn of one in between."""
    drift, box = model.predict(pair[0][None], pair[1][None])[0] - pair[0], model.state_box
    if (np.abs(drift) <= np.maximum(typing_error(box), 1e3 * model.rounding)).all():
        return drift
    message = f"x = {show(pair[0])}, u = {show(pair[1])} is not an equilibrium of the model, which"
    message += f" moves by {show(drift, 2)} in one step. find_equilibrium gives a pair that is"
    if model.kernel_map is not None:
        message += "; if you know that the plant rests here, fit with equilibrium=(x, u)"
        if (np.abs(drift) < _own_error(model)).all():
            warn(f"{message}. As it is, expect an offset")
            return np.zeros_like(drift)
    raise ValueError(message)
