"""Wendland's kernels, and the sums of them that pass through given values.

The chapter *Interpolation in a reproducing kernel Hilbert space* derives it. Start reading at
``_interpolants.py``.
"""

from ._cholesky import KernelCholesky, as_values
from ._interpolants import Interpolant, interpolate, kernel_sums, nonzero_blocks, power_function
from ._kernels import Wendland, require_smooth, third_derivative_bound

__all__ = ["Wendland", "interpolate", "Interpolant", "power_function"]
