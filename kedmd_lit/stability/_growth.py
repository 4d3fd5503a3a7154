"""Growth bounds: how many first-stage costs it takes to pay for k optimal steps."""

import numpy as np
from numpy.typing import ArrayLike

from .._support import as_count, warn
from ..geometry import Ball, Box, Polytope
from ..models import Surrogate
from ..mpc import Problem
from ..systems import System
from ._growth_diagnosis import GrowthBounds, diagnose
from ._level_sets import LevelSet
from ._ratio_search import RatioSearch
from ._regions import centered


def growth_bounds(
    model: Surrogate | System,
    horizon: int,
    Q: ArrayLike,
    R: ArrayLike,
    input_box: Box | None,
    region: Box | Ball | LevelSet,
    *,
    state_box: Box | Polytope | None = None,
    margin: float = 0.0,
    lipschitz: float | None = None,
    equilibrium: tuple[ArrayLike, ArrayLike] | None = None,
    samples: int = 64,
    seed: int = 0,
) -> GrowthBounds:
    """Estimate B_1 ... B_N from the limit at the set point, samples and local maximisation.

    Each of the result's `findings` is also issued as a warning.

    Parameters
    ----------
    model, horizon, Q, R, input_box, state_box, margin, lipschitz, equilibrium
        As for `MPC`.
    region : Box, Ball or LevelSet
        The start states.
    samples, seed : int
        The states from which the maximisation picks its starts.

    Examples
    --------
    >>> plant = System(lambda x, u: 2 * x + u, Box(-9, 9), Box(-9, 9))
    >>> growth_bounds(plant, 3, 1, 1, plant.input_box, Box(-1, 1)).values.round(6)
    array([1., 3., 4.])
    """
    problem = Problem(model, horizon, Q, R, input_box, state_box, margin, lipschitz, equilibrium)
    starts, samples = centered(region, problem.setpoint.x), as_count(samples, "samples")
    bounds = diagnose(RatioSearch(problem, starts, samples, np.random.default_rng(seed)))
    for finding in bounds.findings:
        warn(finding)
    return bounds
