"""The plants of the book. Their steps stand at the top level, so that they can be pickled."""

from functools import partial
from typing import Any

import numpy as np

from .._support import Array, as_number
from ..geometry import Box
from ._ode import from_ode
from ._system import System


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
    step = partial(_van_der_pol_step, dt, nu, textbook)
    return System(step, Box([-2, -2], [2, 2]), Box(-2, 2), vectorized=True, sampling_time=dt)


def _van_der_pol_step(dt: float, nu: float, textbook: bool, x: Any, u: Any) -> list[Any]:
    damping = 1 - x[0] ** 2 if textbook else (1 - x[0]) ** 2
    return [x[0] + dt * x[1], x[1] + dt * (nu * damping * x[1] - x[0] + u[0])]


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
    rates = partial(_tank_rates, draining, pumping)
    return from_ode(rates, dt, *boxes, substeps=substeps, vectorized=True)


def _tank_rates(draining: Array, pumping: Array, levels: Any, flows: Any) -> Any:
    return draining @ levels**0.5 + pumping @ flows


def reactor(dt: float = 0.05) -> System:
    """Return a cooled, stirred tank with one exothermic reaction, sampled every `dt` minutes.

    The states are the concentration in mol/l and the temperature in K; the input is the coolant's
    temperature in K. At 300 K it has an unstable equilibrium near (0.5, 350). In the hot corner of
    the box the reaction runs away within one step.

    Examples
    --------
    >>> reactor()([0.5, 350], [300]).round(2).tolist()
    [0.5, 350.0]
    """
    states = Box([0.1, 320], [1, 370], names=["concentration", "temperature"])
    return from_ode(_reactor_rates, dt, states, Box(280, 320, names=["coolant"]), vectorized=True)


def _reactor_rates(x: Any, u: Any) -> list[Any]:
    c, T = x
    reaction = 7.2e10 * np.e ** (-8750 / T) * c
    return [1 - c - reaction, 350 - T + 209.205 * reaction + 2.09205 * (u[0] - T)]
