"""Ipopt for any Pyomo model, in this process or as a program. It knows nothing of control.

The chapter *MPC with Pyomo and Ipopt* explains both routes. Start reading at ``_interface.py``.
"""

from ._interface import find_executable, solve

__all__ = ["solve", "find_executable"]
