"""The optimal control problem in Pyomo. For the paper's controller this is Algorithm 1."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from .._support import Array
from ..models import NARX
from ._ocp import OptimalControlProblem, Parameters, StageBounds

Symbolic = Callable[[Any, Any], Sequence[Any]]  # a model's step for Pyomo expressions x and u


def build_model(
    problem: OptimalControlProblem, nonlinear: Symbolic | None = None, pinned: bool = False
) -> tuple[pyo.ConcreteModel, Any]:
    """Return the model, and the factors that make its parts of order one.

    The model's `nonlinear` part is written out, unless it is given. With `pinned`, the parameters
    are variables, for a solver that sets them through their bounds.
    """
    N, U, X = problem.horizon, problem.input_box.bounds, problem.state_bounds.limits
    ocp = pyo.ConcreteModel("kEDMD-MPC")
    ocp.stages = pyo.RangeSet(0, N - 1)
    ocp.predicted = pyo.RangeSet(1, N)
    ocp.states = pyo.RangeSet(0, problem.n - 1)
    ocp.inputs = pyo.RangeSet(0, len(problem.free) - 1)

    declare = partial(pyo.Var if pinned else partial(pyo.Param, mutable=True), initialize=0.0)
    given = {}
    for name, shape in problem.parameters.items():
        # A reference is for x(1) ... x(N), and is numbered as they are.
        indices = [ocp.predicted, range(shape[1])] if name == "reference" else map(range, shape)
        ocp.add_component(name, parameter := declare(*indices))
        given[name] = _table(parameter, shape)
    ocp.u = pyo.Var(ocp.stages, ocp.inputs, bounds=lambda _, k, j: tuple(U[:, j]))
    ocp.x = pyo.Var(ocp.predicted, ocp.states, bounds=lambda _, k, i: tuple(X[:, k - 1, i]))
    trace = problem.trace(given, _table(ocp.u, (N, -1)), _table(ocp.x, (N, -1)))
    stages, nonlinear = problem.stages(trace), nonlinear or _written_out(problem.dynamics)

    following = [_narx(problem.dynamics, nonlinear, window) for window in problem.windows(trace)]
    disturbance = given.get("disturbance", [0] * problem.n)

    @ocp.Constraint(ocp.stages, ocp.states)
    def step(_: Any, k: int, i: int) -> Any:
        return ocp.x[k + 1, i] == following[k][i] + disturbance[i]

    costs = []
    for rows, weight, reference, first in problem.costs:
        for k in range(first, N):
            errors = np.array([_dot(row, stages[k]) for row in rows])
            errors = errors - given[reference][k] if reference else errors
            costs.append(sum(entry * _dot(row, errors) for row, entry in zip(weight, errors)))

    units = {"u": problem.input_box.half_widths, "x": problem.state_units}
    units["step"] = problem.state_units
    for name, bounds in problem.constraints.items():
        _constrain(ocp, name, _entries(problem, bounds, stages))
        units[name] = problem.units(bounds.rows)
    if entries := _entries(problem, problem.soft_limits, stages):
        # Two slack variables for each soft limit: how far above it, and how far below.
        ocp.excess, ocp.shortfall = (pyo.Var(list(entries), bounds=(0, None)) for _ in range(2))
        (linear, quadratic), sizes = problem.penalty, problem.units(problem.soft_limits.rows)
        for key, (lower, level, upper) in entries.items():
            entries[key] = lower, level - ocp.excess[key] + ocp.shortfall[key], upper
            for slack in (ocp.excess[key] / sizes[key[1]], ocp.shortfall[key] / sizes[key[1]]):
                costs.append(problem.cost_unit * (linear * slack + quadratic * slack**2))
        _constrain(ocp, "soft_limit", entries)
        units |= dict.fromkeys(("excess", "shortfall", "soft_limit"), sizes)
    ocp.cost = pyo.Objective(expr=pyo.quicksum(costs))

    factors = pyo.ComponentMap([(ocp.cost, 100 / problem.cost_unit)])
    for name, sizes in units.items():
        factors.update((part, 1 / float(sizes[i])) for (_, i), part in ocp.component(name).items())
    return ocp, factors


def parameters_of(ocp: pyo.ConcreteModel, problem: OptimalControlProblem) -> list[Any]:
    return [entry for name in problem.parameters for entry in ocp.component(name).values()]


def parameter_values(problem: OptimalControlProblem, given: Parameters) -> Array:
    return np.concatenate([given[name] for name in problem.parameters], axis=None)


def variable_values(problem: OptimalControlProblem, trace: Array) -> Array:
    """Return a value for every variable, in the order of their declaration."""
    planned, excess = trace[problem.past :], problem.excess(trace)[problem.soft_limits.finite]
    inputs, states = planned[:-1, problem.free_columns], planned[1:, : problem.n]
    return np.concatenate([inputs, states, excess.clip(0), (-excess).clip(0)], axis=None)


def written_at(problem: OptimalControlProblem, given: Parameters) -> pyo.ConcreteModel:
    """Return a model of its own for a user to read, with the parameters and a guess stored."""
    ocp, _ = build_model(problem)
    for parameter, value in zip(parameters_of(ocp, problem), parameter_values(problem, given)):
        parameter.set_value(float(value))
    guess = variable_values(problem, problem.guess(given, None))
    for variable, value in zip(ocp.component_data_objects(pyo.Var), guess.tolist()):
        variable.set_value(value, skip_validation=True)
    return ocp


def _entries(problem: OptimalControlProblem, bounds: StageBounds, stages: Array) -> dict[Any, Any]:
    """Return (lower, expression, upper) for each time and row. A limit on x(k) has the time k."""
    later = int((bounds.rows @ problem.stage.next_state.T).any())
    lower, upper = bounds.limits.tolist()
    return {
        (k + later, i): (lower[k][i], _dot(bounds.rows[i], stages[k]), upper[k][i])
        for k, i in np.argwhere(bounds.finite).tolist()
    }


def _constrain(ocp: pyo.ConcreteModel, name: str, entries: dict[Any, Any]) -> None:
    ocp.add_component(name, pyo.Constraint(list(entries), rule=lambda _, *key: entries[key]))


def _narx(model: NARX, nonlinear: Symbolic, window: Array) -> Array:
    following = np.array([_dot(row, window) for row in model.linear], dtype=object) + model.offset
    if model.nonlinear is None:
        return following
    seen = np.array([_shared(_dot(row, window)) for row in model.coordinates])
    for a, (lower, upper, reach) in enumerate(model.limits.T.tolist()):
        if upper < np.inf:  # the saturation
            inside = _shared((lower + upper + abs(seen[a] - lower) - abs(seen[a] - upper)) / 2)
            seen[a] = _shared(inside + reach * pyo.tanh((seen[a] - inside) / reach))
    curved = nonlinear(seen[: -model.inputs], seen[-model.inputs :])
    return following + np.array(curved, dtype=object).ravel()


def _written_out(dynamics: NARX) -> Symbolic:
    """Return the nonlinear part as plain algebra, which any Pyomo solver can read."""
    if dynamics.state_space is None or dynamics.kernels is not None:
        return partial(_kernel_sums, dynamics.kernels)
    return partial(_traced, dynamics.state_space.symbolic)


def _kernel_sums(model: Any, x: Array, u: Array) -> list[Any]:
    phi, scales = model.kernel.profiles[0], model.kernel.supports(len(x)).tolist()
    features = []
    for center in model.centers.tolist():
        # The shift keeps the root differentiable at a centre and moves phi by less than rounding.
        r = _shared(pyo.sqrt(sum(((a - c) / s) ** 2 for a, c, s in zip(x, center, scales)) + 1e-20))
        features.append(_shared(((1 - r + abs(1 - r)) / 2) ** phi.power * phi.polynomial(r)))
    features, weights = [*features, 1, *x], np.concatenate([model.coefficients, model.baseline])
    terms = [[_dot(column, features) for column in own.T] for own in weights.swapaxes(0, 1)]
    return [sum(term * v for term, v in zip(row, [1, *u])) for row in terms]


def _traced(symbolic: Symbolic, x: Array, u: Array) -> Any:
    try:
        return symbolic(x, u)
    except Exception as error:
        cause = "this plant's step cannot be written as Pyomo expressions, as it is not arithmetic"
        raise ValueError(f"{cause}; use solver='ipopt', which takes a black box") from error


def _table(component: Any, shape: tuple[int, ...]) -> Any:
    return np.array(list(component.values()), dtype=object).reshape(shape)


def _dot(weights: Array, terms: Any) -> Any:
    products = [w * term for w, term in zip(weights.tolist(), terms) if w]
    return products[0] if len(products) == 1 else pyo.quicksum(products)


def _shared(expression: Any) -> Any:
    """Name an expression, so that a solver's file holds it once however often it is used."""
    if not expression.is_expression_type():
        return expression
    named = pyo.Expression(expr=expression)
    named.construct()
    return named
