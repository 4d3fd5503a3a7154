"""Check the hypotheses of Theorem 3 for a controller and its plant."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import as_count, as_number, require_type, round_up, show
from ..bounds import certify_error, estimate_lipschitz, sampled_errors
from ..geometry import fill_distance
from ..models import Surrogate
from ..mpc import MPC, PredictionModel, shift_set
from ..systems import System
from ._linearisation import limit_ratios, stuck_mode
from .growth import estimate_growth
from .level_sets import LevelSet
from .report import ReportLine, StabilityReport
from .suboptimality import least_horizon, suboptimality_index

_LOW, _HIGH = "sampled estimate, errs low", "sampled estimate, errs high"
_SMALL = 0.01  # a settling radius above this part of the size of S is not "practically" zero


def stability_report(
    plant: System,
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
    plant : System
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
    >>> from kedmd_lit import Box
    >>> plant = System(lambda x, u: 2 * x + u, Box(-1, 1), Box(-2, 2))
    >>> [stability_report(plant, MPC(plant, N, Q=1, R=1.2), samples=20).approved for N in (2, 10)]
    [False, True]
    """
    require_type(plant, "plant", System, Surrogate)
    require_type(mpc, "mpc", MPC)
    mpc.problem.require_matching(plant)
    mpc.problem.require_origin()
    if level is not None:
        level = as_number(level, "level", positive=True)
    audit = _Audit(plant, mpc, as_count(samples, "samples", 10), np.random.default_rng(seed))
    audit.check_model(first_derivative, second_derivative)
    audit.check_loop(level)
    return StabilityReport(tuple(audit.failures), lines=tuple(audit.lines), **audit.results)


class _Audit:
    """Collects the numbers, lines and failures of a report."""

    def __init__(
        self, plant: PredictionModel, mpc: MPC, samples: int, rng: np.random.Generator
    ) -> None:
        self.mpc, self.problem, self.given_plant = mpc, mpc.problem, plant
        self.plant = self.problem.setpoint.shift(plant)
        self.samples, self.rng = samples, rng
        self.lines: list[ReportLine] = []
        self.failures: list[str] = []
        self.results: dict[str, Any] = {
            **dict.fromkeys(["fill_distance", "growth", "least_horizon", "region"]),
            **dict.fromkeys(["alpha", "worst_decrease"], -np.inf),
            **dict.fromkeys(["decrease_radius", "settling_radius"], np.inf),
            "feasible_level": 0.0,
        }

    def note(self, field: str | None, name: str, value: Any, kind: str, form: str = ".2g") -> None:
        if field:
            self.results[field] = value
        self.lines.append(ReportLine(name, "none" if value is None else format(value, form), kind))

    def check_model(self, first: ArrayLike | None, second: ArrayLike | None) -> None:
        plant, problem = self.plant, self.problem
        truth, fitted, rest = self.given_plant, problem.given_model, problem.setpoint
        box = problem.bounding_box
        error, proportional = sampled_errors(plant, problem, box, self.rng)
        kind = _LOW
        if isinstance(fitted, Surrogate):
            h = fill_distance(fitted.centers, fitted.state_box)
            self.note("fill_distance", "fill distance h", h, "exact", ".3g")
            if isinstance(truth, System) and (first is not None or second is not None):
                boxes = shift_set(box, -rest.x), problem.given_inputs
                bound = certify_error(
                    truth, fitted, *boxes, first_derivative=first, second_derivative=second
                )
                error, kind = bound.upper, "proved bound"
        self.note("error", "one-step error eps", error, kind)
        kind = "exact" if proportional == np.inf else _LOW
        self.note("proportional_error", "error / distance from set point", proportional, kind)
        for name, system in (("plant", truth), ("model", fitted)):
            # Differencing a black box costs dozens of calls a sample.
            constant = estimate_lipschitz(
                system, shift_set(box, -rest.x), samples=500 if isinstance(system, System) else 4000
            )
            self.note(f"{name}_lipschitz", f"Lipschitz constant, {name}", constant, _LOW, ".3g")
        if (mode := stuck_mode(plant)) is not None:
            self.failures.append(
                f"Stabilisability fails: the plant has a mode of modulus {mode:.4g} that the input "
                "cannot reach"
            )

    def check_loop(self, wanted: float | None) -> None:
        from ._decrease import Survey, feasible_level, find_clear_band
        from ._value_function import ValueFunction

        value = ValueFunction(self.problem)
        at_origin = value(np.zeros(self.problem.n))
        largest = feasible_level(value, self.rng) if at_origin < np.inf else 0.0
        self.note("feasible_level", "largest feasible level of V_N", largest, _HIGH, ".3g")
        level = wanted or largest
        if not at_origin < level <= largest:
            self.failures.append(
                f"Feasibility fails: the level set V_N <= {level:.3g} does not hold the set point, "
                "or does not lie inside the feasible set"
            )
            return
        survey = Survey(self.plant, value, level)
        if level < 100 * survey.floor:
            raise ValueError(f"level must be at least {100 * survey.floor:.1e} to be resolved")
        survey.explore(LevelSet(self.mpc, level)._sample(self.samples, self.rng), self.rng)
        low, high = find_clear_band(survey)
        region = self.results["region"] = LevelSet(self.mpc, level)
        self.note(None, "level of S", level, "exact" if wanted else _HIGH, ".3g")
        self.check_horizon(region)
        if low:  # the rays that measure the core start at the origin
            low = max(low, 1.1 * at_origin)
        self.check_decrease(survey, region, low, high)

    def check_horizon(self, region: LevelSet) -> None:
        problem, N = self.problem, self.problem.horizon
        at_origin = suboptimality_index(limit_ratios(problem)[0]) if N > 1 else -np.inf
        growth = estimate_growth(
            problem, region, self.samples // 10, self.rng, refine=problem.at_rest
        )
        self.results["growth"] = growth
        finite = growth.values[np.isfinite(growth.values)]
        shown = sorted({min(2, N), (N + 1) // 2, N})
        bounds = ", ".join(f"{growth.values[k - 1]:.3g}" for k in shown)
        kind = _LOW if problem.at_rest else "exact"
        self.note(None, ", ".join(f"B_{k}" for k in shown) + " on S", bounds, kind, "")
        if problem.at_rest:
            self.note(None, f"alpha_{N} at the set point", at_origin, "exact")
        self.note("alpha", f"alpha_{N} on S", growth.alpha, _HIGH if problem.at_rest else kind)
        least_N = least_horizon(finite) if finite.size else None
        self.note("least_horizon", f"least horizon up to {N}", least_N, kind, "d")
        self.failures += [f"Cost controllability fails: {finding}" for finding in growth.findings]
        if growth.alpha <= 0 and len(finite) == N:
            advice = "a longer horizon" + (" or a lower level" if at_origin > 0 else "")
            self.failures.append(
                f"The horizon condition fails: alpha_{N} is not positive on S; try {advice}"
            )

    def check_decrease(self, survey: Any, region: LevelSet, core: float, top: float) -> None:
        from ._decrease import SAFETY, farthest

        steps = survey.between(-1.0, region.level)
        worst = min(steps, key=lambda step: step.decrease)
        failing = [float(np.linalg.norm(step.state)) for step in steps if step.fails]
        radius = np.inf
        if core < top == region.level:
            radius = SAFETY * farthest(region._value, max(core, survey.floor), self.rng)
        self.note("worst_decrease", "worst decrease on the plant", worst.decrease, _HIGH)
        beyond = max(failing, default=0.0)
        self.results |= {"decrease_radius": beyond, "settling_radius": radius}
        self.note(None, "decrease holds beyond", round_up(beyond), _LOW, ".1g")
        self.note(None, "settling radius r", round_up(radius), _LOW, ".1g")
        if failing and radius > _SMALL * np.linalg.norm(region._rim, axis=1).max():
            outermost = max((s for s in steps if s.fails), key=lambda s: s.value)
            advice = f"; try level={top / SAFETY:.2g}" if 100 * core < top < region.level else ""
            self.failures.append(
                "The Lyapunov decrease fails on the plant: V_N does not fall, for example, at "
                f"{show(outermost.state + self.problem.setpoint.x, digits=2)}{advice}"
            )
