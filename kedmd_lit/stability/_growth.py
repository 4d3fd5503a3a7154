"""Growth bounds: how many first-stage costs it takes to pay for k optimal steps."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from .._support.arrays import Array, ArrayLike, Brief, show
from .._support.checks import as_array, as_count, as_generator, as_number, as_weight, warn
from ..geometry import Ball, Box, Polytope
from ..mpc import MPC, RegulationProblem
from ..systems import PredictionModel
from ._level_sets import LevelSet, ValueFunction
from ._linearisation import limit_ratios, stuck_mode
from ._search import Region, centered, climb, pull_inside, spread, surrounds_origin
from ._suboptimality import as_growth_bounds, suboptimality_index

_LONGEST_PLAN = 640  # inputs in the longest problem that is solved to see B_k level off


@dataclass(frozen=True, eq=False, repr=False)
class GrowthBounds(Brief):
    """The least B_k found with ``V_k(x) <= B_k x'Qx`` on a region, for k = 1 ... N.

    Attributes
    ----------
    values : ndarray, shape (N,)
        A sampled estimate, an underestimate unless the solver misses a better plan. It is infinite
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
    model: PredictionModel,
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
    >>> from kedmd_lit import System
    >>> plant = System(lambda x, u: 2 * x + u, Box(-9, 9), Box(-9, 9))
    >>> growth_bounds(plant, 3, 1, 1, plant.input_box, Box(-1, 1)).values.round(6)
    array([1., 3., 4.])
    """
    settings = model, horizon, Q, R, input_box, state_box, margin, "fast"
    problem = MPC(*settings, lipschitz=lipschitz, equilibrium=equilibrium).problem
    starts, samples = centered(region, problem), as_count(samples, "samples")
    bounds = diagnose(RatioSearch(problem, starts, samples, as_generator(seed), refine=True))
    for finding in bounds.findings:
        warn(finding)
    return bounds


def perturbed_growth_bounds(
    B: ArrayLike, error_constant: float, lipschitz: float, Q: ArrayLike, R: ArrayLike
) -> Array:
    """Evaluate the paper's Proposition 1, as printed: bounds for a surrogate from the plant's.

    Parameters
    ----------
    B : array_like, shape (N,)
        The plant's growth bounds.
    error_constant : float
        A constant C with ``|F(x, u) - F_eps(x, u)| <= C |x|``.
    lipschitz : float
        A Lipschitz constant of the plant in x.
    Q, R : array_like
        The weights; only their extreme eigenvalues matter.

    Returns
    -------
    ndarray, shape (N,)
        It grows geometrically, and is infinite where that overflows.
    """
    bounds, error = as_growth_bounds(B), as_number(error_constant, "error_constant")
    ratio = 2 * (as_number(lipschitz, "lipschitz") + error) ** 2
    weights = (as_weight(W, n, len(np.atleast_1d(as_array(W, n)))) for n, W in zip("QR", (Q, R)))
    spectrum = np.concatenate([np.linalg.eigvalsh(weight) for weight in weights])
    if error == 0:
        return bounds
    earlier = np.r_[1.0, bounds[:-1]]
    with np.errstate(over="ignore"):
        sums = np.cumsum(ratio ** np.arange(len(bounds)))
        first = np.convolve(earlier * sums, sums)[: len(bounds)]
        second = np.r_[0.0, np.convolve(earlier, sums)[: len(bounds) - 1]]
        return bounds + spectrum.max() / spectrum.min() * error * (first + error * second)


def diagnose(search: "RatioSearch") -> GrowthBounds:
    problem, around = search.problem, surrounds_origin(search.region)
    origin, (limit, directions) = problem.setpoint.x, limit_ratios(problem, problem.model)
    sampled = np.maximum.accumulate(np.maximum(search.largest, 1.0))
    B, worst, findings = sampled.copy(), search.worst.copy(), []
    if not problem.at_rest:
        found = f"no equilibrium at the set point (drift {np.linalg.norm(problem.drift):.1g})"
        findings.append(f"the model has {found}, so V_k / l* is unbounded near it")
        if around:
            B[1:], worst[1:] = np.inf, 0.0
    elif around:
        local = limit >= B
        B[local], worst[local] = limit[local], np.sqrt(search.nearest) * directions[local]
    if search.infeasible:
        first, example = min(search.infeasible, key=lambda pair: pair[0])
        B[first:], worst[first:] = np.inf, example
        found = f"{len(search.infeasible)} of the states tried in the region are infeasible"
        findings.append(f"{found}, such as {show(example + origin, 3)} from horizon {first + 1} on")
    start = search.worst[-1] if search.largest.any() else None
    if growing := problem.at_rest and _why_unbounded(problem, start):
        findings.append(f"B_k does not level off, so the model is not cost controllable: {growing}")
    infeasible = np.reshape([x for _, x in search.infeasible], (-1, problem.n)) + origin
    levels_off = not growing and bool(np.isfinite(B).all())
    return GrowthBounds(B, limit, sampled, worst + origin, infeasible, levels_off, tuple(findings))


def _why_unbounded(problem: RegulationProblem, x: Array | None) -> str | None:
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


class RatioSearch:
    """Entry k of `largest` and of `worst`, where it was found, belongs to the horizon k + 1.

    Without `refine`, the samples are not followed by a local maximisation.
    """

    def __init__(
        self, problem: RegulationProblem, region: Region, samples: int, rng: Generator, refine: bool
    ) -> None:
        problem.require_origin()
        N, points = problem.horizon, spread(region, samples, rng)
        self.problem, self.region = problem, region
        self._values = [ValueFunction(problem.with_horizon(k + 1)) for k in range(N)]
        self.largest, self.worst = np.zeros(N), np.zeros((N, problem.n))
        self.infeasible: list[tuple[int, Array]] = []
        # Closer in, the limit speaks for the ratio, or there is no equilibrium and no bound at all.
        extent = np.abs(points).max(axis=0)
        self.nearest = 1e-6 * float(extent @ np.abs(problem.Q) @ extent)
        if surrounds_origin(region) and problem.n > 1:
            points = np.vstack([points, self._ridges(extent, 2 * (samples // 8 + 4))])
        for x in points:
            if x @ problem.Q @ x > self.nearest:
                self._add(x)
        if refine and self.largest.any():
            for k in range(N - 1, 0, -1):
                self._improve(k, np.diag(0.1 * np.ptp(points, axis=0)))

    def _ridges(self, extent: Array, count: int) -> list[Array]:
        """The ratio peaks on narrow ridges that start along the worst directions at the origin."""
        N = self.problem.horizon
        rays = limit_ratios(self.problem, self.problem.model)[1][sorted({min(1, N - 1), N // 2})]
        rays /= np.abs(rays / extent).max(axis=1, keepdims=True)
        return [pull_inside(self.region, t * x) for t in np.linspace(-1, 1, count) for x in rays]

    def _improve(self, k: int, steps: Array) -> None:
        def ratio(x: Array) -> float:
            x = pull_inside(self.region, x)
            stage = float(x @ self.problem.Q @ x)
            found = self._values[k](x, quick=True) / stage if stage > self.nearest else np.inf
            return found if found < np.inf else -np.inf

        self._add(pull_inside(self.region, climb(ratio, self.worst[k], steps)[0]))

    def _add(self, x: Array) -> None:
        ratios = []
        for k, value in enumerate(self._values):
            ratios.append(value(x) / float(x @ self.problem.Q @ x))
            if ratios[-1] == np.inf:
                self.infeasible.append((k, x))
                return
        # A longer plan, cut short, is a plan too: that undoes some poor local minima.
        found = np.minimum.accumulate(ratios[::-1])[::-1]
        better = found > self.largest
        self.largest[better], self.worst[better] = found[better], x
