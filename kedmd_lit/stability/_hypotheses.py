"""Check the hypotheses of Theorem 3 for a controller and its plant."""

from collections.abc import Sequence
from dataclasses import replace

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

_LOW, _HIGH = "sampled estimate, errs low", "sampled estimate, errs high"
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

    report = _check_model(plant, mpc, first_derivative, second_derivative, rng)
    V, origin = ValueFunction(problem), np.zeros(problem.n)
    largest = feasible_level(V, rng) if V(origin) < np.inf else 0.0
    report, S = replace(report, feasible_level=largest), Sublevel(V, wanted or largest)
    report = _extend(report, [_line("largest feasible level of V_N", largest, _HIGH, ".3g")])
    if not V(origin) < S.level <= largest:
        why = "does not hold the set point, or does not lie inside the feasible set"
        return _extend(report, [], [f"Feasibility fails: the level set V_N <= {S.level:.3g} {why}"])
    report = _extend(report, [_line("level of S", S.level, "exact" if wanted else _HIGH, ".3g")])
    truth = problem.setpoint.shift(plant)
    survey = Survey(truth, V, S.level)
    survey.explore(S.sample(samples, rng), rng)
    report = replace(report, region=LevelSet(mpc, S.level))
    report = _check_horizon(report, truth, S, samples // 10, rng)
    return _check_decrease(report, survey, S, rng)


def _check_model(
    plant: Model, mpc: MPC, first: ArrayLike | None, second: ArrayLike | None, rng: Generator
) -> StabilityReport:
    """Theorem 2 and Lemma 1: the model's error and continuity."""
    problem, model = mpc.problem, mpc.problem.given_model
    truth = problem.setpoint.shift(plant)
    box = problem.given_limits
    error, ratio = sampled_errors(truth, problem, rng)
    h, kind, lines, failures = None, _LOW, [], []
    if isinstance(model, Surrogate):
        h = fill_distance(model.centers, model.state_box)
        lines.append(_line("fill distance h", h, "exact", ".3g"))
        if first is not None or second is not None:
            given = plant, model, box, problem.given_inputs
            bound = certify_error(*given, first_derivative=first, second_derivative=second)
            error, kind = bound.upper, "proved bound"
    # Differencing a black box costs dozens of calls a sample.
    L = [estimate_lipschitz(f, box, samples=4000 if f.kernel_map else 500) for f in (plant, model)]
    lines += [
        _line("one-step error eps", error, kind),
        _line("error / distance from set point", ratio, "exact" if ratio == np.inf else _LOW),
        _line("Lipschitz constant, plant", L[0], _LOW, ".3g"),
        _line("Lipschitz constant, model", L[1], _LOW, ".3g"),
    ]
    if (mode := stuck_mode(truth)) is not None:
        stuck = f"a mode of modulus {mode:.4g} that the input cannot reach"
        failures.append(f"Stabilisability fails: the plant has {stuck}")
    return _extend(StabilityReport((), h, error, ratio, L[0], L[1]), lines, failures)


def _check_horizon(
    report: StabilityReport, plant: Model, S: Sublevel, samples: int, rng: Generator
) -> StabilityReport:
    """Cost controllability on S, and alpha_N > 0."""
    problem, N = S.value.problem, S.value.problem.horizon
    growth = diagnose(RatioSearch(problem, S, samples, rng, refine=problem.at_rest))
    at_origin = limit_index(problem, problem.model)
    finite = growth.values[np.isfinite(growth.values)]
    least = least_horizon(finite) if finite.size else None

    shown, kind = sorted({min(2, N), (N + 1) // 2, N}), _LOW if problem.at_rest else "exact"
    bounds = ", ".join(f"{growth.values[k - 1]:.3g}" for k in shown)
    lines = [ReportLine(", ".join(f"B_{k}" for k in shown) + " on S, model", bounds, kind)]
    if problem.at_rest:
        for owner, index in (("plant", limit_index(problem, plant)), ("model", at_origin)):
            lines.append(_line(f"alpha_{N} at the set point, {owner}", index, "exact"))
    lines.append(_line(f"alpha_{N} on S, model", growth.alpha, _HIGH if problem.at_rest else kind))
    lines.append(ReportLine(f"least horizon up to {N}, model", str(least or "none"), kind))
    failures = [f"Cost controllability fails: {finding}" for finding in growth.findings]
    if growth.alpha <= 0 and len(finite) == N:
        advice = "a longer horizon" + (" or a lower level" if at_origin > 0 else "")
        failures += [f"The horizon condition fails: alpha_{N} is not positive on S; try {advice}"]
    report = replace(report, growth=growth, alpha=growth.alpha, least_horizon=least)
    return _extend(report, lines, failures)


def _check_decrease(
    report: StabilityReport, survey: Survey, S: Sublevel, rng: Generator
) -> StabilityReport:
    """The decrease of V_N along the plant, on all of S but a small core."""
    core, top = find_clear_band(survey)
    # A model that drifts has its least value away from the origin. A loop can come to rest there
    # with no failure to be seen, and the rays that measure the core start at the origin.
    core = max(core, SAFETY * S.value(np.zeros(S.dim)))
    worst = min(step.decrease for step in survey.steps)
    failing = [step for step in survey.steps if step.fails]
    beyond = max((float(np.linalg.norm(step.state)) for step in failing), default=0.0)
    radius, failures, problem = np.inf, [], S.value.problem
    states = np.array([step.state for step in survey.steps]) + problem.setpoint.x
    if problem.given_model.covers and not (covered := problem.given_model.covers(states)).all():
        hole = show(states[covered.argmin()], 2)
        failures.append(f"Feasibility fails: the model has no data at {hole}; widen its support")
    if core < top == S.level:
        radius = SAFETY * farthest(S.value, max(core, survey.floor), rng)
    if failing and radius > _SMALL * np.linalg.norm(S.rim, axis=1).max():
        outermost = max(failing, key=lambda step: step.value).state + problem.setpoint.x
        advice = f"; try level={top / SAFETY:.2g}" if 100 * core < top < S.level else ""
        failures.append(
            "The Lyapunov decrease fails on the plant: V_N does not fall, for example, at "
            f"{show(outermost, digits=2)}{advice}"
        )
    lines = [
        _line("worst decrease on the plant", worst, _HIGH),
        _line("decrease holds beyond", round_up(beyond), _LOW, ".1g"),
        _line("settling radius r", round_up(radius), _LOW, ".1g"),
    ]
    report = replace(report, worst_decrease=worst, decrease_radius=beyond, settling_radius=radius)
    return _extend(report, lines, failures)


def _line(name: str, number: float, kind: str, form: str = ".2g") -> ReportLine:
    return ReportLine(name, format(number, form), kind)


def _extend(
    report: StabilityReport, lines: list[ReportLine], failures: Sequence[str] = ()
) -> StabilityReport:
    return replace(report, lines=(*report.lines, *lines), failures=(*report.failures, *failures))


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
