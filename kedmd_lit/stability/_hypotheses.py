"""Check the hypotheses of Theorem 3 for a controller and its plant."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .._support import Array, as_count, as_generator, as_number, require_type, round_up, show
from ..bounds import certify_error, estimate_lipschitz
from ..geometry import fill_distance
from ..models import Surrogate
from ..mpc import MPC, RegulationProblem, require_matching
from ..systems import Model, PredictionModel, as_model
from ._decrease import SAFETY, Survey, farthest, feasible_level, find_clear_band
from ._growth import RatioSearch, diagnose
from ._level_sets import LevelSet, Sublevel, ValueFunction
from ._linearisation import limit_index, stuck_mode
from ._report import ReportLine, StabilityReport
from ._suboptimality import least_horizon

_LOW, _HIGH = "sampled estimate, from below", "sampled estimate, from above"
_SMALL = 0.01  # a settling radius above this part of the size of S is not "practically" zero


def stability_report(
    plant: PredictionModel,
    mpc: MPC,
    *,
    level: float | None = None,
    first_derivative: ArrayLike | None = None,
    second_derivative: ArrayLike | None = None,
    samples: int = 400,
    seed: int = 0,
) -> StabilityReport:
    """Ask whether the horizon is long enough, from where, and how close the loop will get.

    The report approves if the model is cost controllable with alpha_N > 0 on a level set S, and
    V_N falls along the plant on all of S but a core of at most a hundredth of its size. Whatever
    solver `mpc` has, the report uses the fast one.

    Parameters
    ----------
    plant : System or PredictionModel
        The truth, which must be evaluated some thousands of times. With measurements only, a
        second model fitted to other data can stand in; the report is then about that model.
    mpc : MPC
    level : float, optional
        S is ``V_N <= level``. The default is the largest level found inside the feasible set;
        where that fails, a lower one may pass.
    first_derivative, second_derivative : optional
        As for `certify_error`. With one of them, the error is a proved bound.
    samples, seed : int
        The number of states drawn from S; searches and smaller scales add several times as many.

    Examples
    --------
    >>> from kedmd_lit import Box, System
    >>> plant = System(lambda x, u: 2 * x + u, Box(-1, 1), Box(-2, 2))
    >>> [stability_report(plant, MPC(plant, N, Q=1, R=1.2), samples=20).approved for N in (2, 10)]
    [False, True]
    """
    plant = as_model(plant, "plant")
    require_type(mpc, "mpc", MPC)
    problem, rng = mpc.problem, as_generator(seed)
    require_matching(plant, problem.given_model, problem.given_limits)
    problem.require_papers_form("stability_report")
    problem.require_origin()
    wanted = None if level is None else as_number(level, "level", positive=True)
    samples = as_count(samples, "samples", 10)

    found, V, origin = _Findings(plant, problem, rng), ValueFunction(problem), np.zeros(problem.n)
    found.check_model(first_derivative, second_derivative)
    largest = feasible_level(V, rng) if V(origin) < np.inf else 0.0
    found.add("largest feasible level of V_N", _HIGH, ".3g", feasible_level=largest)
    if not V(origin) < (S := Sublevel(V, wanted or largest)).level <= largest:
        why = "does not hold the set point, or does not lie inside the feasible set"
        found.failures.append(f"Feasibility fails: the level set V_N <= {S.level:.3g} {why}")
        return found.report()
    found.add("level of S", "exact" if wanted else _HIGH, ".3g", _=S.level)
    survey = Survey(found.truth, V, S.level)
    survey.explore(S.sample(samples, rng), rng)
    found.check_horizon(S, samples // 10)
    found.check_decrease(survey, S)
    return replace(found.report(), region=LevelSet(mpc, S.level))


class _Findings:
    """Collects the report's fields, its lines and the hypotheses that fail."""

    def __init__(self, plant: Model, problem: RegulationProblem, rng: Generator) -> None:
        self.plant, self.problem, self.rng = plant, problem, rng
        self.truth, self.failures = problem.setpoint.shift(plant), list[str]()
        self.fields, self.lines = dict[str, Any](fill_distance=None), list[ReportLine]()

    def add(self, name: str, kind: str, form: str = ".2g", **field: Any) -> None:
        """Add a line with the value of one field; the field _ is only printed."""
        self.lines.append(ReportLine(name, f"{[*field.values()][0]:{form}}", kind))
        self.fields |= {key: value for key, value in field.items() if key != "_"}

    def report(self) -> StabilityReport:
        return StabilityReport(tuple(self.failures), lines=tuple(self.lines), **self.fields)

    def check_model(self, first: ArrayLike | None, second: ArrayLike | None) -> None:
        """Theorem 2 and Lemma 1: the model's error and continuity."""
        model, box, kind = self.problem.given_model, self.problem.given_limits, _LOW
        error, ratio = sampled_errors(self.truth, self.problem, self.rng)
        if isinstance(model, Surrogate):
            h = fill_distance(model.centers, model.state_box)
            self.add("fill distance h", "exact", ".3g", fill_distance=h)
            if first is not None or second is not None:
                given = self.plant, model, box, self.problem.given_inputs
                bound = certify_error(*given, first_derivative=first, second_derivative=second)
                error, kind = bound.upper, "proved bound"
        self.add("one-step error eps", kind, error=error)
        kind = "exact" if ratio == np.inf else _LOW
        self.add("error / distance from set point", kind, proportional_error=ratio)
        for owner, f in (("plant", self.plant), ("model", model)):
            # Differencing a black box costs dozens of calls a sample.
            L = estimate_lipschitz(f, box, samples=4000 if f.kernel_map else 500)
            self.add(f"Lipschitz constant, {owner}", _LOW, ".3g", **{f"{owner}_lipschitz": L})
        if (mode := stuck_mode(self.truth)) is not None:
            stuck = f"a mode of modulus {mode:.4g} that the input cannot reach"
            self.failures.append(f"Stabilisability fails: the plant has {stuck}")

    def check_horizon(self, S: Sublevel, samples: int) -> None:
        """Cost controllability on S, and alpha_N > 0."""
        problem, N, at_rest = self.problem, self.problem.horizon, self.problem.at_rest
        growth = diagnose(RatioSearch(problem, S, samples, self.rng, refine=at_rest))
        at_origin, finite = limit_index(problem, problem.model), np.isfinite(growth.values)
        least = least_horizon(growth.values[finite]) if finite.any() else None
        self.fields |= {"growth": growth, "least_horizon": least}

        shown, kind = sorted({min(2, N), (N + 1) // 2, N}), _LOW if at_rest else "exact"
        bounds = ", ".join(f"{growth.values[k - 1]:.3g}" for k in shown)
        self.add(", ".join(f"B_{k}" for k in shown) + " on S, model", kind, "", _=bounds)
        for owner, f in (("plant", self.truth), ("model", problem.model)) * at_rest:
            self.add(f"alpha_{N} at the set point, {owner}", "exact", _=limit_index(problem, f))
        self.add(f"alpha_{N} on S, model", _HIGH if at_rest else kind, alpha=growth.alpha)
        self.add(f"least horizon up to {N}, model", kind, "", _=least or "none")
        self.failures += [f"Cost controllability fails: {finding}" for finding in growth.findings]
        if growth.alpha <= 0 and finite.all():
            cause = f"The horizon condition fails: alpha_{N} is not positive on S; try a longer"
            self.failures.append(f"{cause} horizon" + " or a lower level" * (at_origin > 0))

    def check_decrease(self, survey: Survey, S: Sublevel) -> None:
        """The decrease of V_N along the plant, on all of S but a small core."""
        (core, top), rest, radius = find_clear_band(survey), self.problem.setpoint.x, np.inf
        # A model that drifts has its least value away from the origin. A loop can come to rest
        # there with no failure to be seen, and the rays that measure the core start at the origin.
        core = max(core, SAFETY * S.value(np.zeros(S.dim)))
        failing = [step for step in survey.steps if step.fails]
        beyond = max((float(np.linalg.norm(step.state)) for step in failing), default=0.0)
        states, covers = rest + [s.state for s in survey.steps], self.problem.given_model.covers
        if covers and not (covered := covers(states)).all():
            hole = f"the model has no data at {show(states[covered.argmin()], 2)}"
            self.failures.append(f"Feasibility fails: {hole}; widen its support")
        if core < top == S.level:
            radius = SAFETY * farthest(S.value, max(core, survey.floor), self.rng)
        if failing and radius > _SMALL * np.linalg.norm(S.rim, axis=1).max():
            where = show(max(failing, key=lambda step: step.value).state + rest, 2)
            advice = f"; try level={top / SAFETY:.2g}" if 100 * core < top < S.level else ""
            cause = "The Lyapunov decrease fails on the plant: V_N does not fall, for example"
            self.failures.append(f"{cause}, at {where}{advice}")
        worst = min(step.decrease for step in survey.steps)
        self.add("worst decrease on the plant", _HIGH, worst_decrease=worst)
        self.add("decrease holds beyond", _LOW, ".1g", _=round_up(beyond))
        self.add("settling radius r", _LOW, ".1g", _=round_up(radius))
        self.fields |= {"decrease_radius": beyond, "settling_radius": radius}


def sampled_errors(plant: Model, problem: RegulationProblem, rng: Generator) -> tuple[float, float]:
    """Return the largest one-step error found, and its largest ratio to the norm of the state."""
    box, inputs = problem.bounding_box, [*problem.input_box.corners(), np.zeros(problem.m)]

    def error(x: Array) -> Array:
        held = [np.tile(u, (len(x), 1)) for u in inputs]
        return np.max([np.abs(plant.predict(x, u) - problem.model.predict(x, u)) for u in held], 0)

    wide = np.vstack([box.corners(), rng.uniform(box.lower, box.upper, (4000, box.dim))])
    x = np.vstack([wide, wide[:1000] * 10 ** rng.uniform(-4, 0, (1000, 1))])
    errors = error(x).max(axis=1)
    if (error(np.zeros((1, box.dim))) > problem.negligible).any():
        return float(errors.max()), np.inf
    return float(errors.max()), float((errors / np.linalg.norm(x, axis=1)).max())
