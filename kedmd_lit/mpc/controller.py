"""Model predictive control without terminal conditions (Algorithm 1)."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array, as_vector, show
from ..errors import InfeasibleError, SolverError
from ..geometry import Box, Polytope
from ..models import Surrogate
from ..systems import System
from ._coverage import Coverage
from ._problem import Problem, Solution
from .solvers import SOLVERS


@dataclass(frozen=True, eq=False)
class Plan:
    """A locally optimal solution of the optimal control problem.

    Attributes
    ----------
    inputs : ndarray, shape (N, m)
        The controller applies the first row.
    states : ndarray, shape (N + 1, n)
        The measured state and the model's predictions.
    value : float
        The cost V_N of the plan.
    solver : str
        The solver that found it.
    """

    inputs: Array
    states: Array
    value: float
    solver: str


class MPC:
    """Minimise the sum of ``x'Qx + u'Ru`` over a horizon, subject to a model and constraints.

    The problem is built once. Each solve starts from the previous plan, shifted by one step.

    Parameters
    ----------
    model : Surrogate or System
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
        fitted with, or else the origin. A pair that is not an equilibrium of the model is refused,
        or draws a warning if the mismatch may be a surrogate's own error.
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
        model: Surrogate | System,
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
        executable: str | os.PathLike[str] | None = None,
        ipopt_options: Mapping[str, Any] | None = None,
    ) -> None:
        if solver not in SOLVERS:
            raise ValueError(f"solver must be one of {SOLVERS}; found {solver!r}")
        if executable is not None and solver != "ipopt-executable":
            raise ValueError(f"executable needs solver='ipopt-executable'; found {solver!r}")
        self._problem = Problem(
            model, horizon, Q, R, input_box, state_box, margin, lipschitz, equilibrium
        )
        self._coverage = Coverage(model)
        self._solver, self._executable = solver, executable
        self._options = dict(ipopt_options or {})
        self._previous: Solution | None = None
        self._backend = self._make_backend()

    def _make_backend(self) -> Any:
        if self._solver == "fast":
            from .solvers._fast import Fast

            return Fast(self._problem, self._options)
        from .solvers._ipopt import Executable, InProcess

        if self._solver == "ipopt":
            return InProcess(self._problem, self._options)
        return Executable(self._problem, self._options, self._executable)

    # Solver instances cannot be pickled, so a copy sent to a worker builds its own.
    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_backend"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._backend = self._make_backend()

    @property
    def model(self) -> Surrogate | System:
        """The prediction model."""
        return self._problem.given_model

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
        return str(self._backend.description)

    def solve(self, x: ArrayLike) -> Plan:
        """Solve the optimal control problem for the measured state x, shape (n,).

        Raises
        ------
        ValueError
            If x lies outside the model's data.
        InfeasibleError, SolverError
            If no solution was found. The controller can be used again afterwards.
        """
        inputs, states, value, solver = self._solve(as_vector(x, "x", self._problem.n))
        return Plan(inputs.copy(), states.copy(), value, solver)  # the originals warm-start

    def reset(self) -> None:
        """Forget the previous plan, so that the next solve does not depend on earlier ones."""
        self._previous = None
        self._coverage.warned = False

    def pyomo_model(self, x: ArrayLike) -> Any:
        """Return a separate Pyomo model of the problem at x, with the dynamics written out.

        Print it, change it or give it to any Pyomo solver; the controller is not affected. Its
        variables are deviations from the set point.
        """
        from ._pyomo_model import build_model, set_start, written_out

        start = as_vector(x, "x", self._problem.n)
        self._coverage.check_start(start)
        ocp = build_model(self._problem, written_out(self._problem.model))
        set_start(ocp, *self._problem.cold_guess(start - self._problem.setpoint.x))
        return ocp

    def _solve(self, x: Array) -> Solution:
        self._coverage.check_start(x)
        previous, self._previous = self._previous, None
        rest = self._problem.setpoint
        solution, deviation = None, x - rest.x if rest.moved else x
        if previous is not None:
            try:
                solution = self._backend.solve(deviation, previous)
            except SolverError:
                solution = None  # a stale guess must not decide that the problem has no solution
        if solution is None:
            try:
                solution = self._backend.solve(deviation, None)
            except InfeasibleError:
                raise InfeasibleError(
                    f"the problem is infeasible at x = {show(x)}: the solver found no inputs in "
                    f"{self._problem.given_inputs} that keep the next {self.horizon} predicted "
                    f"states within the state constraints (margin {self._problem.margins[0]:g})"
                ) from None
        found = solution
        if rest.moved:
            box = self._problem.given_inputs
            inputs = np.minimum(np.maximum(solution.inputs + rest.u, box.lower), box.upper)
            found = solution._replace(inputs=inputs, states=solution.states + rest.x)
        self._coverage.check_plan(found.states)
        self._previous = solution
        return found
