"""The two routes from the Pyomo model to Ipopt."""

import re
import subprocess
from contextlib import suppress
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo

from ... import ipopt
from ..._support import ONE_SOLVE, Array, interruptible
from ...errors import SolverError
from ...ipopt._casadi import Program
from ...ipopt._executable import ExternalProgram
from .._ocp import OptimalControlProblem, Parameters, Plan
from .._pyomo_model import build_model, parameter_values, parameters_of, variable_values

Options = dict[str, Any]
# With acceptable_iter 0, "almost solved" is not solved.
_OPTIONS = {"max_iter": 500, "acceptable_iter": 0, "bound_relax_factor": 0.0}
# Trust a guess that is close to the solution, where Ipopt would push it into the interior.
_WARM_OPTIONS: Options = {"mu_init": 1e-9, "bound_push": 1e-6, "bound_frac": 1e-6}
_WARM_OPTIONS |= {"bound_mult_init_method": "mu-based", "max_iter": 15}


class _Ipopt:
    """What both routes share. The `_run` of each returns all variables in one row."""

    name: str
    _run: Any

    def __init__(self, problem: OptimalControlProblem, options: Options, own: Options) -> None:
        self.problem, self._given = problem, options
        cold = _OPTIONS | {"tol": problem.tolerance} | own
        self._options = {False: cold | options, True: cold | _WARM_OPTIONS | options}

    def solve(self, given: Parameters, previous: Plan | None) -> Plan:
        problem, guess = self.problem, self.problem.guess(given, previous)
        start = variable_values(problem, guess), parameter_values(problem, given)
        values, scale = None, problem.scale(guess)
        if previous is not None:
            with suppress(SolverError):
                values = self._run(*start, scale, warm=True)
        if values is None:
            values = self._run(*start, scale, warm=False)
        N, m = problem.horizon, len(problem.free)
        inputs = values[: N * m].reshape(N, m).clip(*problem.input_box.bounds)
        states = values[N * m :][: N * problem.n].reshape(N, -1)
        return problem.plan(problem.trace(given, inputs, states), given, self.name)


class InProcess(_Ipopt):
    """Ipopt as a library in this process."""

    name = "ipopt"

    def __init__(self, problem: OptimalControlProblem, options: Options, _path: None) -> None:
        quiet = {"print_level": 0, "sb": "yes"}
        super().__init__(problem, options, quiet | {"nlp_scaling_method": "none"})
        f = pyo.ExternalFunction(lambda i, *z: self._expand(np.array([z]))[0][0, int(i)])
        n = range(problem.n)
        self._ocp, self._factors = build_model(problem, lambda x, u: [f(i, *x, *u) for i in n])
        self._ocp.prediction = f
        self._programs: dict[bool, Any] = {}
        with ONE_SOLVE, interruptible():
            self._program(warm=False)

    def describe(self) -> str:
        probe = pyo.ConcreteModel()
        probe.x = pyo.Var()
        probe.cost = pyo.Objective(expr=probe.x**2)
        version = re.search(r"Ipopt version ([\d.]+)", ipopt.solve(probe))
        return f"Ipopt {version[1] if version else '?'} in process (CasADi {casadi.__version__})"

    def _run(self, guess: Array, given: Array, scale: float, warm: bool) -> Array:
        with ONE_SOLVE, interruptible():
            return self._program(warm).solve(guess, given, scale)

    def _expand(self, z: Array) -> tuple[Array, Array, Array]:
        dynamics = self.problem.dynamics
        assert dynamics.nonlinear is not None
        return dynamics.nonlinear.expand(z[:, : -dynamics.inputs], z[:, -dynamics.inputs :])

    def _program(self, warm: bool) -> Any:
        if warm not in self._programs:
            parts = self._factors, parameters_of(self._ocp, self.problem), self._expand
            try:
                self._programs[warm] = Program(self._ocp, self._options[warm], *parts)
            except RuntimeError as error:
                raise ValueError(f"Ipopt refused ipopt_options={self._given}: {error}") from None
        return self._programs[warm]


class Executable(_Ipopt):
    """Ipopt as a program that reads the model from a file."""

    name = "ipopt-executable"

    def __init__(self, problem: OptimalControlProblem, options: Options, path: Any) -> None:
        super().__init__(problem, options, {"nlp_scaling_method": "user-scaling"})
        self._path = ipopt.find_executable(path)
        ocp, factors = build_model(self.problem, pinned=True)
        ocp.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        ocp.scaling_factor.update(factors)
        self._program = ExternalProgram(ocp, self._path, parameters_of(ocp, self.problem))

    def describe(self) -> str:
        banner = subprocess.run([self._path, "-v"], capture_output=True, text=True, check=False)
        return f"the executable {self._path} ({banner.stdout.strip()})"

    def _run(self, guess: Array, given: Array, scale: float, warm: bool) -> Array:
        return self._program.solve(guess, given, scale, self._options[warm])
