"""From four facts about the model and the plant to the decrease of V_N on the plant."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._support.arrays import Array, ArrayLike, read_only
from ..._support.checks import as_count, as_hessian_bound, as_number, require_type
from ..._support.progress import with_progress
from ...mpc import MPC, require_matching
from ...systems import PredictionModel, as_model
from .._linearisation import limit_ratios
from .._suboptimality import least_horizon, suboptimality_index
from ._assumptions import refute
from ._enclosures import BlackBoxEnclosure, Enclosure, KernelEnclosure
from ._facts import Facts
from ._growth_bounds import GrowthProver
from ._result import StabilityProof
from ._subdivision import Space, Subdivision, Unfinished

_PROVED = """from every state of S, optimal plans exist at every step, and under them the plant \
keeps the constraints and tends to the set point. This holds up to rounding, if the solver finds \
global optima, the plant is affine in u, and second_derivative is true, for mixed derivatives too. \
A SafetyFilter needs only the last of these"""
_FILTER = "A SafetyFilter, whose backups use feedback, may certify the loop instead"


def prove_stability(
    plant: PredictionModel,
    mpc: MPC,
    level: float,
    second_derivative: ArrayLike | None = None,
    *,
    tolerance: float = 0.004,
    max_cells: int = 10_000_000,
    max_seconds: float = 600.0,
    progress: bool | None = None,
) -> StabilityProof:
    """Prove that the controller stabilises the plant from ``S = {V_N <= level}``, or say why not.

    The proof holds up to rounding, and under three assumptions: every plan is a global optimum,
    which the solvers do not promise; the plant is affine in u, which nearly no sampled ODE is; and
    `second_derivative` is true. Samples may refute the last two, but none enters a bound. The plans
    are not corrected by feedback, so the model's Lipschitz constant to the power N must stay
    moderate. A `SafetyFilter` needs none of this but a true bound, and never calls the plant.

    Two or three states take seconds to minutes.

    Parameters
    ----------
    plant : System or PredictionModel
        A black box. The controller's set point must be its equilibrium, up to rounding.
    mpc : MPC
        With a `Surrogate`, or the plant itself, as its model, and with boxes as constraints. The
        set point must lie strictly inside both.
    level : float
    second_derivative : float, or array_like of shape (n,), (n, n) or (n, n, n)
        Bounds ``|d^2 F_i / dx_a dx_b|`` within the controller's constraints: for all i, a and b,
        for each i, or for each entry (i, a, b). Required. The shape (n, n) is that of
        `certify_error`, but here the larger of (i, a) and (i, b) must bound the mixed one too.
    tolerance : float
        How far, relatively, each B_k may lie above the costliest plan found. Less takes more cells.
    max_cells, max_seconds : int, float
        The proof gives up when either is spent.
    progress : bool, optional
        As in `simulate`.

    Examples
    --------
    >>> import kedmd_lit as kl
    >>> plant = kl.System(lambda x, u: np.sin(x) + u, kl.Box(-2, 2), kl.Box(-1, 1))
    >>> model = kl.fit_surrogate(kl.sample_clusters(plant, kl.uniform_grid(plant.state_box, 15)))
    >>> proof = prove_stability(plant, MPC(model, 3, Q=1, R=1), level=1, second_derivative=1)
    >>> proof.proved, proof.contains(0.5), proof.contains(1.5)
    (True, True, False)
    """
    require_type(mpc, "mpc", MPC)
    require_matching(as_model(plant, "plant"), mpc.problem.given_model, mpc.problem.given_limits)
    _require_supported(mpc, mpc.model is plant)
    n, names = mpc.problem.n, mpc.problem.given_limits.names
    bounds = as_hessian_bound(second_derivative, names, n, n)
    level = as_number(level, "level", positive=True)
    tolerance = as_number(tolerance, "tolerance", positive=True)
    budget = as_count(max_cells, "max_cells"), as_number(max_seconds, "max_seconds", positive=True)

    prover = _Prover(plant, mpc, level, bounds, budget)
    try:
        for _ in with_progress(prover.steps(tolerance), mpc.horizon + 3, "proof", progress):
            pass
    except Unfinished as cause:
        prover.note(reason=f"{prover.task} was stopped {cause}. {_FILTER}")
    return replace(prover.proof, cells=prover.subdivision.cells, plant_calls=prover.plant.calls)


def amplification(B: Array, L: float) -> float:
    """Return M: a first state that is off by e changes the root of a plan's cost by at most M e."""
    powers = L ** (2.0 * np.arange(len(B) - 1))  # for j = 1 ... N - 1
    return float(np.sqrt(np.max(np.cumsum(powers) - powers + B[:0:-1] * powers)))


def affordable_radius(level: float, stages: int, drop: float) -> float:
    """Return the r at which ``r^2 + (r - drop)^2 + ...`` reaches `level`, with no term below 0."""
    # Each partial sum is a quadratic in r. It counts if its last term is not yet used up.
    k = np.arange(1, stages + 1)
    with np.errstate(invalid="ignore"):
        roots = drop * (k - 1) / 2 + np.sqrt(level / k - drop**2 * (k**2 - 1) / 12)
    return float(roots[roots >= drop * (k - 1)].min())


def model_loss(B: Array, L: float, eta: float) -> float:
    """Return how much of alpha_N the model's error can cost."""
    shift = eta * amplification(B, L) if eta else 0.0
    return float(2 * np.sqrt(B[-1]) * shift + shift**2)


class _Prover:
    def __init__(self, plant: Any, mpc: MPC, level: float, bounds: Array, budget: Any) -> None:
        self._problem, self._level, self._space = mpc.problem, level, Space(mpc.problem)
        truth, self._exact = as_model(plant, "plant"), mpc.model is plant
        self.plant = BlackBoxEnclosure(mpc.problem.setpoint.shift(truth), bounds, self._space)
        self._f: Enclosure = self.plant
        if mpc.problem.model.kernel_map is not None:
            self._f = KernelEnclosure(mpc.problem.model, self._space)
        self._facts = Facts(self._f, self.plant, self._space, level)
        self.subdivision, self.task = Subdivision(self._space, *budget), ""
        self.proof = StabilityProof(False, "", mpc, level, np.full(mpc.horizon, np.inf))

    def note(self, **fields: Any) -> None:
        self.proof = replace(self.proof, **fields)

    def steps(self, tolerance: float) -> Iterator[None]:
        """Go through the proof, pausing after each step, and stop at the first that fails."""
        problem, N, level = self._problem, self._problem.horizon, self._level
        if refuted := refute(self.plant, problem, level):
            return self.note(reason=refuted)
        if N < 2:
            return self.note(reason="the horizon is too short: with N = 1 no input has any use")
        self.task, kernels = "the search for holes", problem.model.kernel_map
        judge = partial(self._facts.gap, kernels)
        if kernels and self.subdivision.supremum(judge, lambda gap: max(0.99, gap + 0.01)) >= 1:
            found = "the model has holes within the level, where the controller refuses to plan"
            return self.note(reason=f"{found}; choose a larger support")

        growth, B = GrowthProver(self._f, self._space, problem.R, N, level), self.proof.growth
        for k in range(1, N + 1):
            self.task = f"the growth bound B_{k}"
            B[k - 1] = max(growth.bound(k, self.subdivision, tolerance), 1.0, *B[1 : k - 1])
            yield
        B[0] = min(B[:2])  # V_1 <= V_2; the theorem does not use B_1, so it must not raise the rest
        alpha_N, cover = suboptimality_index(B), self.subdivision.cover
        cover[:, : problem.n] += problem.setpoint.x
        self.note(growth=read_only(B), model_alpha=alpha_N, cover=cover)
        if not alpha_N > 0:
            found = f"the horizon condition fails: alpha_{N} is {alpha_N:.2g} by the proved bounds"
            return self.note(reason=f"{found}; {self._advice(tolerance)}")

        self.task, allowance = "the Lipschitz constant", 0.02 * np.sqrt(level)
        extent = self._radius(2, np.sqrt(level))
        radius, L = self._radius(N, extent), self._lipschitz(extent + allowance)
        self.note(radius=radius, extent=extent, lipschitz=L)
        yield
        self.task = "the model's error"
        harmless = 0.02 * alpha_N / (np.sqrt(B[-1]) * amplification(B, L))
        eta = 0.0 if self._exact else self._error(radius, harmless)
        if self._deviation(L, eta) > allowance:  # the disturbed plans may leave the ball
            L = max(L, self._lipschitz(np.inf))
        loss = model_loss(B, L, eta)
        self.note(lipschitz=L, error=eta)
        if not alpha_N - loss > 0:
            needed = (np.sqrt(B[-1] + alpha_N) - np.sqrt(B[-1])) / amplification(B, L)
            found = f"it is {eta:.2g} of the root of the stage cost, and must be below {needed:.2g}"
            advice = "fit a better model, with a centre on the set point, or try a lower level"
            return self.note(reason=f"the model's error is too large: {found}; {advice}")
        yield
        self.task, deviation = "the distance from the constraints", self._deviation(L, eta)
        if not (gap := self._clearance(deviation)) >= deviation:
            found = f"plans keep {max(gap, 0):.2g} from them, and the error needs {deviation:.2g}"
            return self.note(reason=f"the constraints are too near: {found}; try a lower level")
        yield
        self.note(proved=True, alpha=alpha_N - loss, reason=_PROVED)

    def _advice(self, tolerance: float) -> str:
        """Name a horizon only if it suffices at the set point, and the proof can follow it."""
        problem, N = self._problem, self._problem.horizon
        ratios = limit_ratios(problem.with_horizon(max(N, 200)), problem.model)[0]
        least = least_horizon(np.maximum.accumulate(ratios) * (1 + 2 * tolerance))
        if least and least <= N:
            return "it holds at the set point, so try a lower level"
        growth = GrowthProver(self._f, self._space, problem.R, least or N, self._level)
        if least and growth.inner_radius(least, tolerance):
            return f"try a horizon of {least} or a little more"
        return f"the horizon that it needs is too long for this proof's open-loop plans. {_FILTER}"

    def _radius(self, stages: int, known: float) -> float:
        """Bound a state with so many costed stages from it on, all but the last within `known`."""
        judge, slack = partial(self._facts.drop, known), 0.02 * known
        drop = self.subdivision.supremum(judge, lambda attained: attained + slack, 0.0)
        return min(known, affordable_radius(self._level, stages, max(drop, 0.0)))

    def _lipschitz(self, extent: float) -> float:
        judge = partial(self._facts.lipschitz, extent)
        return self.subdivision.supremum(judge, lambda attained: max(1.002 * attained, 0.1), 0.0)

    def _error(self, extent: float, harmless: float) -> float:
        """Return eta, with a slack of a twentieth and of about what is `harmless`."""
        radii = self._space.room * 0.5 ** np.arange(60)
        jacobians, slacks = np.transpose([self._facts.error_near_origin(r) for r in radii])
        best = np.argmin(np.maximum(slacks, harmless))  # the largest radius that serves
        judge, least = partial(self._facts.error, extent, radii[best]), max(harmless, slacks[best])
        outside = self.subdivision.supremum(judge, lambda e: 1.05 * e + least, jacobians[best])
        in_state = np.maximum(outside, jacobians[best] + slacks[best])  # unlike max, it keeps a NaN
        return float(np.hypot(in_state, self._facts.input_error(self._problem.R)))

    def _clearance(self, needed: float) -> float:
        judge, slack = self._facts.intrusion, 0.005 * self._space.room
        return -self.subdivision.supremum(judge, lambda attained: max(-needed, attained + slack))

    def _deviation(self, L: float, eta: float) -> float:
        """Bound how far the plant's next state moves the rest of a plan."""
        growth = np.float64(max(L, 1)) ** (self._problem.horizon - 2)
        return float(eta and eta * np.sqrt(self._level) * growth)


def _require_supported(mpc: MPC, exact: bool) -> None:
    problem, inputs = mpc.problem, mpc.problem.input_box
    if problem.model.kernel_map is None and (not exact or problem.given_model.covers):
        needed = "mpc must predict with a Surrogate or with the plant itself"
        raise ValueError(f"{needed}: nothing bounds the derivatives or holes of another model")
    problem.require_papers_form("prove_stability")
    if problem.polytope is not None:
        raise ValueError("mpc must have a Box as its state_box; a Polytope is not supported")
    lower, upper = np.hstack([problem.ocp.state_bounds.limits[:, -1], inputs.bounds])
    if not ((lower < 0) & (upper > 0)).all():
        raise ValueError("the set point must lie strictly inside the tightened constraints")
