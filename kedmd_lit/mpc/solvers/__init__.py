"""Three ways to solve the one optimal control problem; docs/solvers.md says how to choose.

The chapter *MPC with Pyomo and Ipopt* compares them. Start reading at ``_ipopt.py``. Each imports
its libraries only when it is built.
"""

from typing import Any

from .._problem import Problem
from .._protocols import Solver
from ._fast import Fast

SOLVERS = ("ipopt", "ipopt-executable", "fast")


def make_solver(problem: Problem, name: str, options: dict[str, Any], executable: Any) -> Solver:
    if name == "fast":
        return Fast(problem, options)
    from ._ipopt import Executable, InProcess

    if name == "ipopt":
        return InProcess(problem, options)
    return Executable(problem, options, executable)
