"""Wendland's kernels, and the sums of them that pass through given values.

The chapter *Interpolation in a reproducing kernel Hilbert space* derives it. Start reading at
``interpolants.py``.
"""

from .interpolants import Interpolant, interpolate, power_function
from .kernels import Wendland

__all__ = ["Wendland", "interpolate", "Interpolant", "power_function"]
