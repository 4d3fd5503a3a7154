"""Growth bounds: how many first-stage costs it takes to pay for k optimal steps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array, as_count, show, warn
from ..geometry import Box, Polytope
from ..models import Surrogate
from ..mpc import Problem
from ..systems import System
from ._linearisation import limit_ratios, stuck_mode
from ._regions import Region, centered, pull_inside, spread, surrounds_origin
from ._search import climb
from .suboptimality import suboptimality_index

_LONGEST_PLAN = 640  # inputs in the longest problem that is solved to see B_k level off


@dataclass(frozen=True, eq=False)
class GrowthBounds:
    """The least B_k found with ``V_k(x) <= B_k x'Qx`` on a region, for k = 1 ... N.

    Attributes
    ----------
    values : ndarray, shape (N,)
        A sampled estimate, which errs low unless the solver misses a better plan. It is infinite
        where no bound exists: see `findings`.
    limit : ndarray, shape (N,)
        The exact limit of the ratio at the set point, from the model's linearisation.
    sampled : ndarray, shape (N,)
        The largest ratio at the feasible states that were tried, none very near the set point.
    worst_states : ndarray, shape (N, n)
        Where each of `values` is attained. A state very near the set point stands for the limit.
    infeasible_states : ndarray, shape (P, n)
        States of the region from which no plan of N steps was found.
    levels_off : bool
        Whether the bounds stay bounded as the horizon grows, judged by the linearisation and by
        much longer plans from the worst state.
    findings : tuple of str
        Each reason why the model is not cost controllable on the region. Empty if none was found.
    """

    values: Array
    limit: Array
    sampled: Array
    worst_states: Array
    infeasible_states: Array
    levels_off: bool
    findings: tuple[str, ...]

    @property
    def alpha(self) -> float:
        """The index alpha_N of `values`; minus infinity if one is infinite or N is 1."""
        usable = len(self.values) > 1 and np.isfinite(self.values).all()
        return suboptimality_index(self.values) if usable else -np.inf


def growth_bounds(
    model: Surrogate | System,
    horizon: int,
    Q: ArrayLike,
    R: ArrayLike,
    input_box: Box | None,
    region: Region,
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
    region = centered(region, problem.setpoint.x)
    bounds = estimate_growth(
        problem, region, as_count(samples, "samples"), np.random.default_rng(seed)
    )
    for finding in bounds.findings:
        warn(finding)
    return bounds


def estimate_growth(
    problem: Problem, region: Region, samples: int, rng: np.random.Generator, refine: bool = True
) -> GrowthBounds:
    problem.require_origin()
    ratios, points = _Ratios(problem), spread(region, samples, rng)
    origin, extent = problem.setpoint.x, np.abs(points).max(axis=0)
    # Closer in, the limit speaks for the ratio, or there is no equilibrium and no bound at all.
    nearest = 1e-6 * float(extent @ np.abs(problem.Q) @ extent)
    limit, directions = limit_ratios(problem)
    around = surrounds_origin(region)
    if around and problem.n > 1:
        # The ratio peaks on narrow ridges that start along the worst directions at the origin.
        rays = directions[sorted({min(1, problem.horizon - 1), problem.horizon // 2})]
        rays /= np.abs(rays / extent).max(axis=1, keepdims=True)
        ridges = np.concatenate([t * rays for t in np.linspace(-1, 1, 2 * (samples // 8 + 4))])
        points = np.vstack([points, [pull_inside(region, x) for x in ridges]])
    for x in points:
        if x @ problem.Q @ x > nearest:
            ratios.add(x)
    steps = np.diag(0.1 * np.ptp(points, axis=0))

    def improve(k: int) -> None:
        def ratio(x: Array) -> float:
            x = pull_inside(region, x)
            found = ratios.at(x, k, quick=True) if x @ problem.Q @ x > nearest else np.inf
            return found if found < np.inf else -np.inf

        ratios.add(pull_inside(region, climb(ratio, ratios.worst[k], steps)[0]))

    if refine and ratios.largest.any():
        for k in range(problem.horizon - 1, 0, -1):
            improve(k)

    sampled = np.maximum.accumulate(np.maximum(ratios.largest, 1.0))
    values, worst, findings = sampled.copy(), ratios.worst.copy(), []
    if around and problem.at_rest:
        local = limit >= values
        values[local] = limit[local]
        worst[local] = np.sqrt(nearest) * directions[local]
    if not problem.at_rest:
        findings.append(
            "the model has no equilibrium at the set point (it drifts by "
            f"{np.linalg.norm(problem.drift):.1g}), so V_k / l* is unbounded near it"
        )
        if around:
            values[1:], worst[1:] = np.inf, 0.0
    if ratios.infeasible:
        first, example = min(ratios.infeasible, key=lambda pair: pair[0])
        values[first:], worst[first:] = np.inf, example
        findings.append(
            f"{len(ratios.infeasible)} of the states tried in the region are infeasible, for "
            f"example {show(example + origin, 3)} from horizon {first + 1} on"
        )
    growing = None
    if problem.at_rest and refine:
        growing = _why_unbounded(problem, ratios.worst[-1] if ratios.largest.any() else None)
    if growing:
        findings.append(f"B_k does not level off, so the model is not cost controllable: {growing}")
    infeasible = np.reshape([x for _, x in ratios.infeasible], (-1, problem.n)) + origin
    levels_off = not growing and bool(np.isfinite(values).all())
    return GrowthBounds(
        values, limit, sampled, worst + origin, infeasible, levels_off, tuple(findings)
    )


class _Ratios:
    """The largest V_k / l* seen so far for each horizon k + 1, and where."""

    def __init__(self, problem: Problem) -> None:
        from ._value_function import ValueFunction

        N, self._Q = problem.horizon, problem.Q
        self._values = [ValueFunction(problem.with_horizon(k + 1)) for k in range(N)]
        self.largest, self.worst = np.zeros(N), np.zeros((N, problem.n))
        self.infeasible: list[tuple[int, Array]] = []

    def at(self, x: Array, k: int, quick: bool = False) -> float:
        return self._values[k](x, quick=quick) / float(x @ self._Q @ x)

    def add(self, x: Array) -> None:
        row = []
        for k in range(len(self._values)):
            row.append(self.at(x, k))
            if row[-1] == np.inf:
                self.infeasible.append((k, x))
                return
        # A longer plan, cut short, is a plan too: that undoes some poor local minima.
        found = np.minimum.accumulate(row[::-1])[::-1]
        better = found > self.largest
        self.largest[better], self.worst[better] = found[better], x


def _why_unbounded(problem: Problem, x: Array | None) -> str | None:
    from ._value_function import ValueFunction

    if (mode := stuck_mode(problem.model)) is not None:
        return f"its linearisation has a mode of modulus {mode:.4g} that the input cannot reach"
    if x is None:
        return None
    start = show(x + problem.setpoint.x, 3)
    horizon, value = problem.horizon, ValueFunction(problem)(x)
    while True:
        horizon, shorter = 2 * horizon, value
        value = ValueFunction(problem.with_horizon(horizon))(x)
        if value == np.inf:
            return f"from {start} no plan of {horizon} steps was found"
        if value < 1.05 * shorter:
            return None
        if 2 * horizon * problem.m > _LONGEST_PLAN:
            return f"from {start} the cost is still growing at horizon {horizon}"
