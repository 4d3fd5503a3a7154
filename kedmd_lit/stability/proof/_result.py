"""What a proof promises, how it is shown, and whether a run kept that promise."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..._support import Array, ArrayLike, as_count, require_type, round_up
from ...mpc import MPC, ClosedLoop
from .._level_sets import LevelSet
from .._report import ReportLine, Tabulated


@dataclass(frozen=True)
class RunCheck:
    """The result of `StabilityProof.check`. It is true if the run kept the promise.

    Attributes
    ----------
    kept : bool
    reason : str
    """

    kept: bool
    reason: str

    def __bool__(self) -> bool:
        return self.kept


@dataclass(frozen=True, eq=False, repr=False)
class StabilityProof(Tabulated):
    """What `prove_stability` found. Print it, or end a notebook cell with it.

    The norm is ``|x| = sqrt(x'Qx)``, of the deviation from the set point. Every finite number is a
    proved bound, also if the proof as a whole did not close. One that was not reached is infinite.

    Attributes
    ----------
    proved : bool
        True if, from every state of ``S = {V_N <= level}``, the plant stays in S and within the
        constraints, every problem is feasible, and V_N falls by `alpha` times each stage cost.
        That holds if every plan is a global optimum, and the solvers find local ones. `check` tests
        a run afterwards; a `SafetyFilter` keeps its guarantee whatever the solver returns.
    reason : str
        The step that failed, by how much, and what would help; or what was proved.
    mpc : MPC
    level : float
    growth : ndarray, shape (N,)
        The model has ``V_k(x) <= growth[k - 1] |x|^2`` at each state within the constraints at
        which the right side is at most `level`.
    model_alpha : float
        The index alpha_N of those bounds.
    radius, extent : float
        S lies within `radius` of the set point, and all but the last two states of its plans lie
        within `extent`.
    lipschitz : float
        The model's Lipschitz constant in x, within `extent` and the constraints.
    error : float
        Within `radius` and the constraints, the model errs by at most this times the root of the
        stage cost.
    alpha : float
        The decrease on the plant. Minus infinity unless `proved`.
    cells : int
        How many were examined.
    plant_calls : int
        At how many pairs (x, u) the plant was evaluated, the tests of the assumptions included.
    cover : ndarray, shape (P, 2 n)
        The cells that proved B_N: each row holds a midpoint, and then half-widths.
    """

    proved: bool
    reason: str
    mpc: MPC
    level: float
    growth: Array
    model_alpha: float = -math.inf
    radius: float = math.inf
    extent: float = math.inf
    lipschitz: float = math.inf
    error: float = math.inf
    alpha: float = -math.inf
    cells: int = 0
    cover: Array = field(default_factory=lambda: np.zeros((0, 0)))
    plant_calls: int = 0

    @property
    def rate(self) -> float:
        """V_N shrinks by at least this factor in each step. Infinite unless `proved`."""
        return float(1 - self.alpha / self.growth[-1]) if self.proved else math.inf

    @property
    def cost_factor(self) -> float:
        """A closed loop costs at most this times V_N at its start. Infinite unless `proved`."""
        return 1 / self.alpha if self.proved else math.inf

    @cached_property
    def region(self) -> LevelSet:
        """The set S, whether or not it was proved invariant."""
        return LevelSet(self.mpc, self.level)

    def contains(self, x: ArrayLike) -> Any:
        """Tell whether the proof covers one start (n,), or each row of (P, n).

        It does if it closed, and a plan from there is found that costs at most `level`. The loop
        can still leave S if a solver misses the global optimum; a `SafetyFilter` prevents that.
        """
        return self.region.contains(x) & self.proved

    def envelope(self, x0: ArrayLike, steps: int) -> Array:
        """Return the proved bound on ``sqrt(x'Qx)`` for t = 0 ... steps, from a start in S.

        It needs every plan to be a global optimum. The tubes of a `SafetyFilter` do not.
        """
        if not self.contains(x0):
            raise ValueError("the proof does not cover x0: it did not close, or x0 lies outside S")
        times = np.arange(as_count(steps, "steps", 0) + 1)
        return np.sqrt(self.region.value(x0) * self.rate**times)

    def check(self, run: ClosedLoop) -> RunCheck:
        """Check that a run of this controller started in S, and that its value fell as promised.

        The proof speaks of optimal plans, and solvers find local optima. A run that passes has,
        from its own first value and to the solver's accuracy, the promised rate and cost.
        """
        require_type(run, "run", ClosedLoop)
        problem, rest, values = self.mpc.problem, self.mpc.problem.setpoint, run.values
        if not self.proved:
            return RunCheck(False, "nothing was proved")
        if not len(values) or run.states.shape[1:] + run.inputs.shape[1:] != (problem.n, problem.m):
            raise ValueError("run must be a closed loop of this controller, with at least one step")
        x, u = run.states - rest.x, run.inputs - rest.u
        sizes = np.einsum("ti,ij,tj->t", x, problem.Q, x)
        stages = problem.stage_costs(x, u)
        noise = 1e3 * problem.ocp.noise * np.sqrt(problem.ocp.cost_unit)  # in the root of a value
        slack = 10 * problem.ocp.tolerance * values + noise * (np.sqrt(np.abs(values)) + noise)
        # The last state has no value, but its own cost is a lower bound on it.
        following, allowed = np.r_[values[1:], sizes[-1]], values - self.alpha * stages
        kept = {
            "V_N exceeds the level": values <= self.level,
            "V_N is less than the stage cost": stages <= values + slack,
            "V_N exceeds B_N |x|^2": values <= self.growth[-1] * sizes[:-1] + slack,
            "V_N does not fall as promised": following <= allowed + slack,
            "the state constraints are not met": np.array([problem.admits(state) for state in x]),
            "the input is not admissible": problem.given_inputs.contains(run.inputs),
        }
        if found := [(int(ok.argmin()), what) for what, ok in kept.items() if not ok.all()]:
            return RunCheck(False, "{1} at step {0}".format(*min(found)))
        return RunCheck(True, f"the {len(values)} values of the run fall as promised")

    @property
    def lines(self) -> tuple[ReportLine, ...]:
        """The rows that are printed. Each is rounded to its safe side."""
        N, kinds = len(self.growth), {1: "proved bound, from above", -1: "proved bound, from below"}
        shown = sorted({min(2, N), (N + 1) // 2, N})
        rows = {
            ", ".join(f"B_{k}" for k in shown): ([self.growth[k - 1] for k in shown], 1, 3),
            f"alpha_{N} of the model": ([self.model_alpha], -1, 2),
            "radius of S": ([self.radius], 1, 3),
            "Lipschitz constant L": ([self.lipschitz], 1, 3),
            "error / root of stage cost": ([self.error], 1, 2),
            "decrease on the plant": ([self.alpha], -1, 2),
            "fall in one step / V_N": ([1 - self.rate], -1, 2),
            "closed-loop cost / V_N": ([self.cost_factor], 1, 2),
        }
        lines = [ReportLine("level of S", f"{self.level!r}", "exact")]
        for name, (numbers, side, digits) in rows.items():
            if np.isfinite(numbers).all():
                text = ", ".join(f"{side * round_up(side * v, digits):.{digits}g}" for v in numbers)
                lines.append(ReportLine(name, text, kinds[side]))
        return (*lines, ReportLine("calls of the plant", f"{self.plant_calls:,}", "exact"))

    @property
    def verdict(self) -> str:
        """The conclusion in words."""
        return f"{'Proved' if self.proved else 'Not proved'}: {self.reason}."
