"""Move a set point to the origin, so that solvers and analysis need know of no other."""

import copy
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array, show
from ..geometry import Box, Polytope
from ..models import Pair, Surrogate, as_equilibrium, typing_error
from ..systems import System

Model = Surrogate | System


class SetPoint:
    """The pair (x, u) to which a controller regulates."""

    def __init__(
        self, model: Model, input_box: Box, pair: tuple[ArrayLike, ArrayLike] | None
    ) -> None:
        if pair is None and isinstance(model, Surrogate):
            pair = model.equilibrium
        self.x, self.u = np.zeros(model.state_box.dim), np.zeros(input_box.dim)
        self.excused = np.zeros_like(self.x)  # the drift that is put down to rounded digits
        if pair is not None:
            self.x, self.u = as_equilibrium(pair, model.state_box, input_box)
            self.excused = _check_rest(model, (self.x, self.u))
        self.moved = bool(self.x.any() or self.u.any())

    def shift_set(self, region: Box | Polytope, by: Array) -> Any:
        if isinstance(region, Polytope):
            return Polytope(region.A, region.b - region.A @ by)
        return Box(region.lower - by, region.upper - by)

    def shift_plant(self, plant: Model) -> Model:
        """As `shift_model`, but the truth is excused nothing."""
        strict = copy.copy(self)
        strict.excused = np.zeros_like(self.x)
        return strict.shift_model(plant)

    def shift_model(self, model: Model) -> Model:
        """Return the model in deviations from the set point."""
        if not self.moved:
            return model
        boxes = self.shift_set(model.state_box, self.x), self.shift_set(model.input_box, self.u)
        if isinstance(model, System):

            def step(x: Any, u: Any) -> Any:
                following = np.asarray(model.step((x.T + self.x).T, (u.T + self.u).T))
                return following.reshape(x.shape) - (self.x + self.excused)

            return _ShiftedSystem(step, *boxes, original=model, setpoint=self)
        coefficients = model.coefficients.copy()
        coefficients[:, :, 0] = coefficients @ np.r_[1.0, self.u]
        offset = -self.excused - (0.0 if model.increment else self.x)
        parts = model.kernel, model.centers - self.x, coefficients, *boxes
        settings = model.method, model.regularization, model.increment
        return _ShiftedSurrogate(*parts, *settings, original=model, offset=offset)


@dataclass(frozen=True, eq=False, kw_only=True)
class _ShiftedSystem(System):
    """Calls the original, so that its errors speak of the user's own coordinates."""

    original: System
    setpoint: SetPoint

    def __reduce__(self) -> tuple[Any, ...]:
        return self.setpoint.shift_model, (self.original,)

    def _advance(self, x: Array, u: Array) -> Array:
        rest = self.setpoint
        return self.original._advance(x + rest.x, u + rest.u) - rest.x - rest.excused

    def _predict(self, x: Array, u: Array) -> Array:
        rest = self.setpoint
        return self.original._predict(x + rest.x, u + rest.u) - rest.x - rest.excused

    @property
    def _rounding(self) -> Array:
        return self.original._rounding


@dataclass(frozen=True, eq=False, kw_only=True)
class _ShiftedSurrogate(Surrogate):
    original: Surrogate
    offset: Array

    @property
    def _offset(self) -> Array:
        return self.offset

    @cached_property
    def _rounding(self) -> Array:
        return self.original._rounding


def _check_rest(model: Model, pair: Pair) -> Array:
    """Return the drift if it is negligible; refuse a large one, and warn of one in between."""
    drift, box = model(*pair) - pair[0], model.state_box
    if (np.abs(drift) <= np.maximum(typing_error(box), 1e3 * model._rounding)).all():
        return drift
    message = (
        f"x = {show(pair[0])}, u = {show(pair[1])} is not an equilibrium of the model, which moves "
        f"by {show(drift, 2)} in one step. find_equilibrium gives a pair that is"
    )
    if isinstance(model, Surrogate):
        message += "; if you know that the plant rests here, fit with equilibrium=(x, u)"
        if (np.abs(drift) < 1e-3 * box.half_widths).all():  # this may be the model's own error
            warnings.warn(f"{message}. As it is, expect an offset", stacklevel=5)
            return np.zeros_like(drift)
    raise ValueError(message)
