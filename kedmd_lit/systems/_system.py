"""Plants: any function of state and input, and the examples of the book."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Array, Pair, read_only, show
from .._support.checks import as_array, as_count, as_number, as_pairs, as_vector
from ..geometry import Box, require_bounded
from ._differences import Stencil


@dataclass(frozen=True, eq=False)
class System:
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

    def __post_init__(self) -> None:
        if not callable(self.step):
            raise ValueError(f"step must be a function step(x, u); found {self.step!r}")
        require_bounded(self.state_box, "state_box")
        require_bounded(self.input_box, "input_box")

    def __call__(self, x: ArrayLike, u: ArrayLike) -> Array:
        """Return the next state: (n,) for one pair, (P, n) for batches (P, n) and (P, m)."""
        states, inputs, single = as_pairs(x, u, self.state_box.dim, self.input_box.dim)
        return self.predict(states, inputs)[0 if single else slice(None)]

    def jacobian(self, x: ArrayLike, u: ArrayLike) -> tuple[Array, Array]:
        """Return the derivatives (n, n) in x and (n, m) in u, by central differences.

        Batches add a leading axis.
        """
        n = self.state_box.dim
        states, inputs, single = as_pairs(x, u, n, self.input_box.dim)
        first = self.expand(states, inputs)[1][0 if single else slice(None)]
        return first[..., :n], first[..., n:]

    def _advance(self, x: Array, u: Array) -> Array:
        # Copies, because a black box may write into its arguments.
        returned = self.step(x.copy(), u.copy())
        try:
            following = np.array(returned, dtype=float).ravel()
        except (TypeError, ValueError):
            following = np.empty(0)
        if following.size != x.size or not np.isfinite(following).all():
            raise ValueError(
                f"step must return {x.size} finite number(s), no NaN; at x = {show(x)}, "
                f"u = {show(u)} it returned {returned!r}"
            )
        return following

    def predict(self, x: Array, u: Array) -> Array:
        """Return the next states of float batches (P, n) and (P, m), which are not checked."""
        if len(x) == 1:
            return self._advance(x[0], u[0])[None]
        if not self.vectorized:
            return np.array([self._advance(*pair) for pair in zip(x, u)])
        following = as_array(self.step(x.T.copy(), u.T.copy()), "the result of step")
        if np.atleast_2d(following).shape != x.T.shape:
            raise ValueError(
                f"a vectorized step must return shape {x.T.shape}; found {following.shape}"
            )
        return np.ascontiguousarray(np.atleast_2d(following).T)

    @cached_property
    def _stencil(self) -> Stencil:
        return Stencil(self.state_box, self.input_box)

    def expand(self, x: Array, u: Array) -> tuple[Array, Array, Array]:
        """Return values (P, n) and the first and second derivatives in (x, u)."""
        return self._stencil.expand(self.predict, x, u)

    @property
    def rounding(self) -> Array:
        """The size of the rounding error in each component of a prediction."""
        box = self.state_box
        return np.finfo(float).eps * (np.abs(box.center) + box.half_widths)


def from_ode(
    derivative: Callable[[Any, Any], Any],
    dt: float,
    state_box: Box,
    input_box: Box,
    *,
    substeps: int = 4,
    vectorized: bool = False,
) -> System:
    """Sample ``dx/dt = derivative(x, u)`` every `dt`, with the input held in between.

    Each sample takes `substeps` classical Runge-Kutta steps. They are of fixed size, because an
    adaptive integrator is not smooth in x and u, and solvers difference the result. A stiff plant
    needs more of them. `vectorized` is as for `System`.

    Examples
    --------
    >>> lag = from_ode(lambda x, u: u - x, 0.5, Box(-1, 1), Box(-1, 1))
    >>> lag([0.0], [1.0]).round(5)
    array([0.39347])
    """
    if not callable(derivative):
        raise ValueError(f"derivative must be a function of x and u; found {derivative!r}")
    h = as_number(dt, "dt", positive=True) / as_count(substeps, "substeps")

    def rate(x: Any, u: Any) -> Any:
        value = np.asarray(derivative(x, u))
        if value.size != x.size:
            raise ValueError(f"derivative must return shape {x.shape}; found {value.shape}")
        return value.reshape(x.shape)

    def step(x: Any, u: Any) -> Any:
        for _ in range(int(substeps)):
            k1 = rate(x, u)
            k2 = rate(x + h / 2 * k1, u)
            k3 = rate(x + h / 2 * k2, u)
            x = x + h / 6 * (k1 + 2 * (k2 + k3) + rate(x + h * k3, u))
        return x

    return System(step, state_box, input_box, vectorized=vectorized)


def van_der_pol(dt: float = 0.05, nu: float = 0.1, *, textbook: bool = False) -> System:
    """Return the paper's oscillator, one Euler step of it, on [-2, 2]^2 with inputs in [-2, 2].

    Parameters
    ----------
    dt : float
        The time step.
    nu : float
        The weight of the nonlinear term.
    textbook : bool
        The paper prints the term ``nu * (1 - x1)**2 * x2``, which is the default. True gives the
        usual ``nu * (1 - x1**2) * x2``.

    Examples
    --------
    >>> van_der_pol()([0.5, 0.5], [1.0])
    array([0.525   , 0.525625])
    """
    dt, nu = as_number(dt, "dt", positive=True), as_number(nu, "nu")

    def step(x: Any, u: Any) -> list[Any]:
        damping = 1 - x[0] ** 2 if textbook else (1 - x[0]) ** 2
        return [x[0] + dt * x[1], x[1] + dt * (nu * damping * x[1] - x[0] + u[0])]

    return System(step, Box([-2, -2], [2, 2]), Box(-2, 2), vectorized=True)


def four_tanks(dt: float = 5.0) -> System:
    """Return two pumps feeding four coupled water tanks, sampled every `dt` seconds.

    The states are levels in m and the inputs flows in m^3/h. Pump a feeds tanks 1 and 4, pump b
    tanks 2 and 3, and tanks 3 and 4 drain into 1 and 2. The figures are those commonly used for
    the benchmark of Alvarado et al., Journal of Process Control 21(5), 2011.

    Examples
    --------
    >>> four_tanks()([0.653752, 0.649820, 0.659021, 0.658158], [1.63, 2]).round(4)
    array([0.6538, 0.6498, 0.659 , 0.6582])
    """
    area, outlets = 0.06, np.array([1.31, 1.51, 0.927, 0.882]) * 1e-4
    draining = (np.eye(4, k=2) - np.eye(4)) * outlets * np.sqrt(2 * 9.81) / area
    pumping = np.array([[0.3, 0], [0, 0.4], [0, 0.6], [0.7, 0]]) / (3600 * area)
    boxes = Box([0.2] * 4, [1.36, 1.36, 1.30, 1.30]), Box([0, 0], [3.26, 4])
    # The tanks' time constants are minutes, so one step for each 5 s is accurate to nanometres.
    substeps = int(np.ceil(as_number(dt, "dt", positive=True) / 5))
    return from_ode(
        lambda h, q: draining @ h**0.5 + pumping @ q, dt, *boxes, substeps=substeps, vectorized=True
    )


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
