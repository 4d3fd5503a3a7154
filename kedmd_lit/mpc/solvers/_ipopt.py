"""The two routes from the Pyomo model to Ipopt."""

import logging
import re
import subprocess
from contextlib import suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept

from ... import ipopt
from ..._support import Array
from ...errors import InfeasibleError, SolverError
from .._problem import TOLERANCE, Problem
from .._protocols import Plan
from .._pyomo_model import build_model, set_start, written_out

_OPTIONS = {
    "tol": TOLERANCE,
    "max_iter": 500,
    "acceptable_iter": 0,  # "almost solved" is not solved
    "bound_relax_factor": 0.0,
}
# Trust a guess that is close to the solution, where Ipopt would push it into the interior.
_WARM_OPTIONS = {
    "mu_init": 1e-9,
    "bound_push": 1e-6,
    "bound_frac": 1e-6,
    "bound_mult_init_method": "mu-based",
    "max_iter": 15,
}


def _scale(ocp: pyo.ConcreteModel, problem: Problem, scale: float) -> None:
    """Make every quantity of order one, so that Ipopt's tolerance is a relative one."""
    if not hasattr(ocp, "scaling_factor"):
        ocp.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for component, units in (
        (ocp.u, problem.input_units),
        (ocp.x, problem.state_units),
        (ocp.step, problem.state_units),
        (ocp.polytope, np.abs(problem.normals) @ problem.state_units),
    ):
        for (_, i), entry in component.items():
            ocp.scaling_factor[entry] = 1 / float(scale * units[i])
    ocp.scaling_factor[ocp.cost] = 100 / (scale**2 * problem.cost_unit)


def _solution(problem: Problem, start: Array, values: Array, solver: str) -> Plan:
    split, box = problem.horizon * problem.m, problem.input_box
    inputs = np.clip(values[:split].reshape(-1, problem.m), box.lower, box.upper)
    states = np.vstack([start, values[split:].reshape(-1, problem.n)])
    return Plan(inputs, states, problem.cost(states, inputs), solver)


class InProcess:
    """Ipopt as a library in this process."""

    def __init__(self, problem: Problem, options: dict[str, Any]) -> None:
        self._problem, self._options = problem, options
        n = problem.n
        component = pyo.ExternalFunction(lambda i, *z: self._expand(np.array([z]))[0][0, int(i)])
        self._ocp = build_model(problem, lambda x, u: [component(i, *x, *u) for i in range(n)])
        self._ocp.prediction = component
        _scale(self._ocp, problem, 1.0)
        self._programs: dict[bool, Any] = {}
        self._program(warm=False)

    def _expand(self, z: Array) -> tuple[Array, Array, Array]:
        return self._problem.model.expand(z[:, : self._problem.n], z[:, self._problem.n :])

    def _program(self, warm: bool) -> Any:
        from ...ipopt._casadi import Program

        if warm not in self._programs:
            quiet = {"print_level": 0, "sb": "yes", "nlp_scaling_method": "none"}
            options = _OPTIONS | quiet | (_WARM_OPTIONS if warm else {}) | self._options
            try:
                self._programs[warm] = Program(self._ocp, options, self._expand)
            except RuntimeError as error:
                raise ValueError(f"Ipopt refused ipopt_options={self._options}: {error}") from None
        return self._programs[warm]

    @property
    def description(self) -> str:
        import casadi

        probe = pyo.ConcreteModel()
        probe.x = pyo.Var()
        probe.cost = pyo.Objective(expr=probe.x**2)
        version = re.search(r"Ipopt version ([\d.]+)", ipopt.solve(probe))
        return f"Ipopt {version[1] if version else '?'} in process (CasADi {casadi.__version__})"

    def solve(self, x: Array, previous: Plan | None) -> Plan:
        states, inputs = self._problem.guess(x, previous)
        self._ocp.measured.store_values(dict(enumerate(x.tolist())))
        guess = np.concatenate([inputs.ravel(), states[1:].ravel()])
        scale = self._problem.scale(states)
        if previous is not None:
            with suppress(SolverError):
                return _solution(self._problem, x, self._program(True).solve(guess, scale), "ipopt")
        return _solution(self._problem, x, self._program(False).solve(guess, scale), "ipopt")


class Executable:
    """Ipopt as a program that reads the model from a file, through Pyomo's SolverFactory."""

    def __init__(self, problem: Problem, options: dict[str, Any], path: Any) -> None:
        self._problem, self._path = problem, ipopt.find_executable(path)
        self._ocp = build_model(problem, written_out(problem))
        self._solver = pyo.SolverFactory("ipopt", executable=self._path)
        self._options = _OPTIONS | {"nlp_scaling_method": "user-scaling"} | options

    @property
    def description(self) -> str:
        banner = subprocess.run([self._path, "-v"], capture_output=True, text=True, check=False)
        return f"the executable {self._path} ({banner.stdout.strip()})"

    def solve(self, x: Array, previous: Plan | None) -> Plan:
        states, inputs = self._problem.guess(x, previous)
        ocp = self._ocp
        set_start(ocp, states, inputs)
        _scale(ocp, self._problem, self._problem.scale(states))
        try:
            with LoggingIntercept(module="pyomo.opt", level=logging.ERROR) as messages:
                results = self._solver.solve(ocp, options=self._options, load_solutions=False)
        except (ApplicationError, OSError, ValueError) as error:
            raise SolverError(f"{self._path} failed: {error}\n{messages.getvalue()}") from error
        outcome = results.solver
        if outcome.termination_condition == pyo.TerminationCondition.infeasible:
            raise InfeasibleError(f"{self._path} could not meet the constraints")
        # Pyomo also calls code 1, "solved to acceptable level", optimal.
        if not pyo.check_optimal_termination(results) or outcome.id != 0:
            raise SolverError(f"{self._path} stopped without a solution: {outcome.message}")
        ocp.solutions.load_from(results)
        values = np.array([v.value for v in (*ocp.u.values(), *ocp.x.values())])
        return _solution(self._problem, x, values, "ipopt-executable")
