"""Algorithm 1's optimal control problem, stated once, in Pyomo."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from .._support import Array
from ..models import Surrogate
from ._problem import Problem

Dynamics = Callable[[list[Any], list[Any]], Sequence[Any]]


def build_model(problem: Problem, dynamics: Dynamics, pinned: bool = False) -> pyo.ConcreteModel:
    """State the problem; `dynamics(x, u)` gives the next state as Pyomo expressions.

    With `pinned`, the measured state is a variable, for a solver that sets it through its bounds.
    """
    N, Q, R = problem.horizon, problem.Q, problem.R
    U, X = problem.input_box, np.dstack([problem.lower, problem.upper])
    ocp = pyo.ConcreteModel("kEDMD-MPC")
    ocp.stages = pyo.RangeSet(0, N - 1)
    ocp.predicted = pyo.RangeSet(1, N)
    ocp.states = pyo.RangeSet(0, problem.n - 1)
    ocp.inputs = pyo.RangeSet(0, problem.m - 1)
    ocp.faces = pyo.Set(initialize=range(len(problem.normals)))

    kind = pyo.Var if pinned else partial(pyo.Param, mutable=True)
    ocp.measured = kind(ocp.states, initialize=0.0)
    ocp.u = pyo.Var(ocp.stages, ocp.inputs, bounds=lambda _, k, j: (U.lower[j], U.upper[j]))
    ocp.x = pyo.Var(ocp.predicted, ocp.states, bounds=lambda _, k, i: tuple(X[k - 1, i]))
    x = [[ocp.x[k, i] if k else ocp.measured[i] for i in ocp.states] for k in range(N + 1)]
    u = [[ocp.u[k, j] for j in ocp.inputs] for k in ocp.stages]
    following = [dynamics(x[k], u[k]) for k in ocp.stages]

    @ocp.Objective()
    def cost(_: Any) -> Any:
        return sum(_quadratic(Q, x[k]) + _quadratic(R, u[k]) for k in ocp.stages)

    @ocp.Constraint(ocp.stages, ocp.states)
    def step(_: Any, k: int, i: int) -> Any:
        return x[k + 1][i] == following[k][i]

    @ocp.Constraint(ocp.predicted, ocp.faces)
    def polytope(_: Any, k: int, face: int) -> Any:
        return _dot(problem.normals[face], x[k]) <= problem.offsets[k - 1, face]

    return ocp


def written_out(problem: Problem) -> Dynamics:
    """Return the dynamics as plain algebra, which any Pyomo solver can read."""
    model, rest = problem.given_model, problem.setpoint
    write = _kernel_sums if isinstance(model, Surrogate) else _trace
    return lambda x, u: _add(write(model, _add(x, rest.x), _add(u, rest.u)), -rest.x - rest.excused)


def set_start(ocp: pyo.ConcreteModel, states: Array, inputs: Array) -> None:
    """Store the measured state, states[0], and an initial guess in the model."""
    ocp.measured.store_values(dict(enumerate(states[0].tolist())))
    for variables, values in ((ocp.x, states[1:]), (ocp.u, inputs)):
        for variable, value in zip(variables.values(), values.ravel().tolist()):
            variable.set_value(value, skip_validation=True)


def _add(terms: Sequence[Any], constants: Array) -> list[Any]:
    return [term + constant for term, constant in zip(terms, constants.tolist())]


def _dot(weights: Array, terms: Sequence[Any]) -> Any:
    return pyo.quicksum(w * term for w, term in zip(weights.tolist(), terms) if w)


def _quadratic(matrix: Array, v: list[Any]) -> Any:
    return sum(entry * _dot(row, v) for row, entry in zip(matrix, v))


def _kernel_sums(model: Any, x: list[Any], u: list[Any]) -> list[Any]:
    phi, scales = model.kernel.profiles[0], model.kernel.supports(len(x)).tolist()
    features = []
    for center in model.centers.tolist():
        # The shift keeps the root differentiable at a centre and moves phi by less than rounding.
        r = _shared(pyo.sqrt(sum(((a - c) / s) ** 2 for a, c, s in zip(x, center, scales)) + 1e-20))
        features.append(_shared(((1 - r + abs(1 - r)) / 2) ** phi.power * phi.polynomial(r)))
    features, weights = [*features, 1, *x], np.concatenate([model.coefficients, model.baseline])
    return [
        sum(_dot(weights[:, i, j], features) * v for j, v in enumerate([1, *u]))
        for i in range(len(x))
    ]


def _shared(expression: Any) -> Any:
    """Name an expression, so that a solver's file holds it once however often it is used."""
    named = pyo.Expression(expr=expression)
    named.construct()
    return named


def _trace(plant: Any, x: list[Any], u: list[Any]) -> list[Any]:
    state, control = np.empty(len(x), dtype=object), np.empty(len(u), dtype=object)
    state[:], control[:] = x, u
    try:
        following = plant.step(state, control)
        return list(following) if np.iterable(following) else [following]
    except Exception as error:
        raise ValueError(
            "this plant's step cannot be written as Pyomo expressions, because it uses more than "
            "arithmetic on x and u; use solver='ipopt', which takes a black box"
        ) from error
