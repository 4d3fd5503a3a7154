"""Algorithm 1: the optimal control problem, the controller that solves it, and the closed loop.

The chapter *MPC with Pyomo and Ipopt* derives it. Start reading at ``controller.py``; the problem
itself is stated in ``_pyomo_model.py``.
"""

from ._problem import Problem
from ._protocols import PredictionModel, Solution
from ._setpoint import shift_set
from .closed_loop import ClosedLoop, simulate
from .controller import MPC, Plan
from .solvers import SOLVERS, Fast

__all__ = ["MPC", "Plan", "simulate", "ClosedLoop"]
