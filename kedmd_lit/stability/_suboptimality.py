"""From growth bounds B_1 ... B_N to the index alpha_N that decides stability."""

from typing import Any

import numpy as np

from .._support import Array, ArrayLike, as_vector

_ROUNDING = 1e-12  # an index below this is zero


def suboptimality_index(B: ArrayLike) -> float:
    """Return alpha_N for the growth bounds B_1 ... B_N. If it is positive, MPC stabilises.

    Parameters
    ----------
    B : array_like, shape (N,)
        Finite, at least 1 and not decreasing, with N >= 2. B_1 does not enter the formula.

    Examples
    --------
    >>> round(suboptimality_index([1, 2, 2]), 6)
    0.666667
    """
    bounds = as_growth_bounds(B)
    if len(bounds) < 2:
        raise ValueError("B must hold B_1 ... B_N for a horizon N of at least 2; found only B_1")
    return float(_indices(bounds)[-1])


def least_horizon(B: ArrayLike) -> int | None:
    """Return the least N with alpha_N > 0, or None if B_1 ... B_N is too short to reach one.

    A single number stands for the same bound at every horizon.

    Examples
    --------
    >>> least_horizon(5), least_horizon([1, 3, 5])
    (9, None)
    """
    bounds = as_growth_bounds(B)
    if np.ndim(B) == 0:
        # alpha_N > 0 reads (1 - 1/B)^(N - 1) < 1/B.
        b = float(bounds[0])
        return 2 if b < 2 else int(np.log(b) / -np.log1p(-1 / b) + _ROUNDING) + 2
    positive = np.flatnonzero(_indices(bounds) > _ROUNDING)
    return int(positive[0]) + 2 if positive.size else None


def suboptimality_program(B: ArrayLike) -> Any:
    """Return the linear programme behind `suboptimality_index`, as a Pyomo model.

    It seeks the stage costs along an optimal plan, and the value at the next state, that are as
    bad as the bounds allow. Its optimal `alpha` is never below the formula's.

    Examples
    --------
    >>> from kedmd_lit import ipopt
    >>> program = suboptimality_program([1, 2, 2])
    >>> log = ipopt.solve(program)
    >>> round(program.alpha(), 6)
    0.666667
    """
    import pyomo.environ as pyo

    suboptimality_index(B)  # checks B
    bound = dict(enumerate(as_growth_bounds(B).tolist(), start=1))
    N = len(bound)
    lp = pyo.ConcreteModel("suboptimality")
    lp.stage = stage = pyo.Var(range(N), bounds=(0, None), initialize=1.0)
    lp.next_value = pyo.Var(bounds=(0, None), initialize=0.0)
    stage[0].fix(1.0)

    @lp.Objective()
    def alpha(_: Any) -> Any:
        return sum(stage.values()) - lp.next_value

    @lp.Constraint(range(N - 1))
    def tail_is_optimal(_: Any, k: int) -> Any:
        return sum(stage[i] for i in range(k, N)) <= bound[N - k] * stage[k]

    @lp.Constraint(range(1, N))
    def follow_then_replan(_: Any, k: int) -> Any:
        return lp.next_value <= sum(stage[i] for i in range(1, k)) + bound[N - k + 1] * stage[k]

    return lp


def _indices(bounds: Array) -> Array:
    """Return alpha_2 ... alpha_N. The paper's two products overflow; their quotient does not."""
    with np.errstate(divide="ignore", over="ignore"):
        return 1 - (bounds[1:] - 1) / np.expm1(-np.cumsum(np.log1p(-1 / bounds[1:])))


def as_growth_bounds(B: ArrayLike) -> Array:
    bounds = as_vector(B, "B")
    if bounds.min() < 1 - 1e-9:
        k = bounds.argmin()
        found = f"B_{k + 1} is {bounds[k]:g}"
        raise ValueError(f"B must be at least 1, since V_k includes the first stage cost; {found}")
    if (falls := np.flatnonzero(bounds[1:] < bounds[:-1] * (1 - 1e-9))).size:
        k = falls[0]
        cause = "B must not decrease, since V_k does not"
        raise ValueError(f"{cause}; B_{k + 1} is {bounds[k]:g} and B_{k + 2} is {bounds[k + 1]:g}")
    return np.maximum(bounds, 1.0)
