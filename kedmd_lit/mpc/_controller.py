"""Model predictive control at one set point. With the defaults it is the paper's Algorithm 1."""

import copy
import os
import threading
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from .._support import Array, ArrayLike, brief, show, warn
from ..errors import CoverageWarning, InfeasibleError
from ..geometry import Box, Polytope, as_point
from ..systems import Model, PredictionModel
from ._closed_loop import Decision, Policy, require_matching
from ._coverage import Coverage
from ._ocp import Plan
from ._regulation import RegulationProblem
from .solvers import Solver


class _Run(threading.local):
    """What a controller remembers between solves. Each thread has its own."""

    previous: Plan | None = None
    warned = False  # once a run is enough

    def __reduce__(self) -> tuple[Any, ...]:
        return _Run, ()


class MPC:
    """Minimise the sum of ``x'Qx + u'Ru`` over a horizon, subject to a model and constraints.

    The problem is built once. Each solve starts from the previous plan, shifted by one step.
    Settings cannot be assigned to; `replace` makes a controller with others. Threads may share a
    controller: each has its own previous plan, and they take turns to solve.

    Parameters
    ----------
    model : Surrogate, System or PredictionModel
        The prediction model.
    horizon : int
        The number N of predicted steps. x(0) ... x(N-1) are costed, x(1) ... x(N) constrained.
    Q, R : array_like, shapes (n, n) and (m, m)
        Symmetric positive definite weights. A scalar multiplies the identity.
    input_box : Box, optional
        Defaults to the model's.
    state_box : Box or Polytope, optional
        The state constraints. They are intersected with the model's domain, which is the default.
    margin : float
        A bound eps on the model's one-step error in the infinity norm. The constraints on the
        predicted state k are tightened by ``k * eps``.
    solver : {"ipopt", "ipopt-executable", "fast"}
        Ipopt in this process, Ipopt as a separate program, or an SQP method that hands over to
        Ipopt where it does not converge. The first use of "fast" compiles it, and caches the code.
    lipschitz : float, optional
        A Lipschitz constant L of the plant in x, in the infinity norm. The tightening becomes
        ``eps * (1 + L + ... + L**(k - 1))``, which covers every predicted step.
    equilibrium : pair (x, u), optional
        The set point; the cost weighs deviations from it. Defaults to the one that the model was
        fitted with, or else the origin, with a warning if that is no rest point. A pair that is not
        an equilibrium of the model is refused, or draws a warning if the mismatch may be a
        surrogate's own error.
    terminal : array_like, shape (n, n), or "lqr", optional
        A symmetric positive semidefinite P adds the terminal cost ``x(N)' P x(N)``. "lqr" takes P
        from the algebraic Riccati equation of the model's linearisation at the set point.
    terminal_set : Box or Polytope, optional
        A constraint on x(N) alone, which `margin` does not tighten.
    soft : bool
        If True, the tightened `state_box` and `terminal_set` are kept where they can be. Otherwise
        the sum of the excesses, in half-widths of the domain, is made as small as possible, and
        `Plan.excess` reports them. The model's domain and the input limits stay hard.
    executable : path, optional
        The program for ``solver="ipopt-executable"``; see `ipopt.find_executable`.
    ipopt_options : mapping, optional
        Passed to Ipopt, for example ``{"max_iter": 50}``.

    Examples
    --------
    >>> from kedmd_lit.systems import van_der_pol
    >>> plan = MPC(van_der_pol(), horizon=10, Q=1, R=1e-4).solve([0.5, 0.5])
    >>> round(plan.value, 5), plan.inputs[0].round(5)
    (3.47495, array([-2.]))
    """

    def __init__(
        self,
        model: PredictionModel,
        horizon: int,
        Q: ArrayLike,
        R: ArrayLike,
        input_box: Box | None = None,
        state_box: Box | Polytope | None = None,
        margin: float = 0.0,
        solver: str = "ipopt",
        *,
        lipschitz: float | None = None,
        equilibrium: tuple[ArrayLike, ArrayLike] | None = None,
        terminal: ArrayLike | str | None = None,
        terminal_set: Box | Polytope | None = None,
        soft: bool = False,
        executable: str | os.PathLike[str] | None = None,
        ipopt_options: Mapping[str, Any] | None = None,
    ) -> None:
        self._arguments = {key: value for key, value in locals().items() if key != "self"}
        for name in ("Q", "R", "equilibrium", "terminal", "ipopt_options"):
            self._arguments[name] = copy.deepcopy(self._arguments[name])  # the caller may edit them
        self._problem = RegulationProblem(SimpleNamespace(**self._arguments))
        rest, domain = self._problem.setpoint.x, self._problem.given_model.state_box
        if domain.contains(rest) and not self._problem.admits(0 * rest):
            warn(f"the set point {show(rest)} lies outside state_box, so the loop cannot reach it")
        self._coverage = Coverage(self._problem.given_model, self._problem.given_inputs)
        self._solver = Solver(self._problem.ocp, solver, ipopt_options, executable)
        self._run = _Run()

    def __setattr__(self, name: str, value: Any) -> None:
        if type(self) is MPC and not name.startswith("_"):  # a subclass may have its own settings
            advice = "An MPC is built once; make another, as in mpc.replace(Q=...)"
            if name in self._arguments:
                raise AttributeError(f"{name} cannot be changed. {advice}")
            if not hasattr(MPC, name):
                warn(f"{name} is no setting, and has no effect on the controller. {advice}")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        shown = {name: self._arguments[name] for name in ("model", "horizon", "solver")}
        return brief("MPC", shown | {"set point": self._problem.setpoint.x})

    def replace(self, **changes: Any) -> "MPC":
        """Return a new controller with some arguments changed, such as ``Q`` or ``equilibrium``."""
        return MPC(**self._arguments | changes)

    @property
    def problem(self) -> RegulationProblem:
        """For the package's own use: what the solvers and the stability analysis work on."""
        return self._problem

    @property
    def model(self) -> PredictionModel:
        """The prediction model."""
        return self._arguments["model"]

    @property
    def horizon(self) -> int:
        """The number N of predicted steps."""
        return self._problem.horizon

    @property
    def equilibrium(self) -> tuple[Array, Array]:
        """The set point (x, u)."""
        return self._problem.setpoint.x.copy(), self._problem.setpoint.u.copy()

    @property
    def margins(self) -> Array:
        """How far the constraints on x(1) ... x(N) are tightened, shape (N,)."""
        return self._problem.margins.copy()

    @property
    def solver_description(self) -> str:
        """Which solver runs, with its version."""
        return self._solver.first.describe()

    def solve(self, x: ArrayLike) -> Plan:
        """Solve the optimal control problem for the measured state x, shape (n,).

        Raises
        ------
        ValueError
            If x lies outside the model's data.
        InfeasibleError, SolverError
            If no solution was found. The controller can be used again afterwards.
        """
        problem, run = self._problem, self._run
        rest, box = problem.setpoint, problem.given_inputs
        state = self._coverage.admit(as_point(x, "x", problem.given_model.state_box))
        previous, run.previous = run.previous, None
        try:
            found = self._solver.solve({"measured": state - rest.x}, previous)
        except InfeasibleError:
            raise InfeasibleError(problem.why_infeasible(state)) from None
        inputs, states = found.inputs.copy(), found.states.copy()  # the originals warm-start
        if rest.moved:
            inputs, states = (inputs + rest.u).clip(box.lower, box.upper), states + rest.x
            states[0] = state
        plan = Plan(inputs, states, found.value, found.solver, found.excess)
        self._coverage.refuse_holes(plan)
        if not run.warned and (guess := self._coverage.guesswork(plan)):
            run.warned = True
            where = "outside the region that the data cover; the model is guessing there"
            warn(f"{guess}, {where}", CoverageWarning)
        run.previous = found
        return plan

    def reset(self) -> None:
        """Forget the previous plan, so that the next solve does not depend on earlier ones."""
        self._run.previous, self._run.warned = None, False

    def pyomo_model(self, x: ArrayLike) -> Any:
        """Return a separate Pyomo model of the problem at x, with the dynamics written out.

        Print it, change it or give it to any Pyomo solver; the controller is not affected. Its
        variables are deviations from the set point.
        """
        from ._pyomo_model import written_at

        start = self._coverage.admit(as_point(x, "x", self.model.state_box))
        return written_at(self._problem.ocp, {"measured": start - self._problem.setpoint.x})

    def _policy(self, plant: Model, steps: int, task: dict[str, Any]) -> Policy:
        problem, rest = self._problem, self._problem.setpoint
        require_matching(plant, problem.given_model, problem.given_limits)
        self.reset()

        def decide(_: int, x: Array) -> Decision:
            plan = self.solve(x)
            x[:] = plan.states[0]  # on the face, if it lay beyond one by the solver's tolerance
            return Decision(plan.inputs[0], plan.value, plan.solver)

        def cost(x: Array, u: Array) -> float:
            return float(problem.stage_costs(x - rest.x, u - rest.u).sum())

        return Policy(decide, cost, rest.x, problem.given_limits, problem.given_inputs)
