"""Algorithm 1: the optimal control problem, the controller that solves it, and the closed loop.

The chapter *MPC with Pyomo and Ipopt* derives it. Start reading at ``_controller.py``; the problem
itself is stated in ``_pyomo_model.py``.
"""

from ._closed_loop import ClosedLoop, simulate
from ._controller import MPC
from ._problem import Problem
from ._protocols import Plan, PredictionModel
from ._setpoint import shift_set
from .solvers import SOLVERS, Fast

__all__ = ["MPC", "Plan", "simulate", "ClosedLoop"]
