"""Plants: any function of state and input, sampled differential equations, and examples.

The chapter *Kernel EDMD for control* introduces them. Start reading at ``_system.py``.
"""

from ._system import System, as_equilibrium, four_tanks, from_ode, typing_error, van_der_pol

__all__ = ["System", "from_ode", "van_der_pol", "four_tanks"]
