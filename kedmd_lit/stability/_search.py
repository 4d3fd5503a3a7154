"""Local maximisation of a function that has no derivatives and may be undefined."""

from collections.abc import Callable

import numpy as np

from .._support import Array


def climb(function: Callable[[Array], float], start: Array, steps: Array) -> tuple[Array, float]:
    """Improve on `start`, first trying the columns of `steps`; -inf marks a forbidden point."""
    from scipy.optimize import minimize

    def loss(shift: Array) -> float:
        return float(np.clip(-function(start + steps @ shift), -1e300, 1e300))

    n = len(start)
    simplex = np.vstack([np.zeros(n), np.eye(n)])
    options = {"initial_simplex": simplex, "maxfev": 25 * n, "xatol": 1e-3, "fatol": np.inf}
    best = start + steps @ minimize(loss, simplex[0], method="Nelder-Mead", options=options).x
    return best, function(best)
