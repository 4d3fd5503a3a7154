"""Algorithm 1: the optimal control problem, the controller that solves it, and the closed loop.

The chapter *MPC with Pyomo and Ipopt* derives it. Start reading at ``controller.py``; the problem
itself is stated in ``_pyomo_model.py``.
"""

from .closed_loop import ClosedLoop, simulate
from .controller import MPC, Plan

__all__ = ["MPC", "Plan", "simulate", "ClosedLoop"]
