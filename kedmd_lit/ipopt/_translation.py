"""Read a Pyomo model: its parts, their bounds, and its expressions as CasADi's."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core import expr as nodes
from pyomo.core.base.component import ActiveComponent

from .._support import Array
from ..errors import InfeasibleError

_READABLE = {pyo.Objective, pyo.Constraint, pyo.Block, pyo.Suffix}
_OPERATIONS: list[tuple[type, Callable[..., Any]]] = [
    (nodes.SumExpression, lambda *terms: reduce(operator.add, terms, 0.0)),
    (nodes.ProductExpression, operator.mul),
    (nodes.DivisionExpression, operator.truediv),
    (nodes.PowExpression, operator.pow),
    (nodes.NegationExpression, operator.neg),
    (nodes.Expr_ifExpression, ca.if_else),
    (nodes.EqualityExpression, operator.eq),
]


class Translator(nodes.StreamBasedExpressionVisitor):
    """Rebuild Pyomo expressions from CasADi symbols. Any other leaf counts as a constant."""

    def __init__(self, leaves: list[Any], symbols: Any) -> None:
        super().__init__()
        # Keyed by identity, so shared subexpressions stay shared; the node is kept alive for that.
        self._known = {id(leaf): (leaf, symbols[i]) for i, leaf in enumerate(leaves)}
        self.calls: dict[tuple[int, ...], tuple[Any, dict[int, Any]]] = {}

    def initializeWalker(self, node: Any) -> tuple[bool, Any]:
        """Tell whether to descend into a node; if not, give its translation."""
        if id(node) in self._known:
            return False, self._known[id(node)][1]
        if hasattr(node, "is_expression_type") and node.is_expression_type():
            return True, None
        return False, ca.SX(float(pyo.value(node)))

    def beforeChild(self, _parent: Any, child: Any, _position: int) -> tuple[bool, Any]:
        return self.initializeWalker(child)

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        return self._known.setdefault(id(node), (node, self._translate(node, arguments)))[1]

    def _translate(self, node: Any, arguments: list[Any]) -> Any:
        if isinstance(node, nodes.ExternalFunctionExpression):
            # The component comes first, and Pyomo appends the function's own number.
            key, point = tuple(map(id, node.args[1:-1])), ca.vertcat(*arguments[1:-1])
            _, results = self.calls.setdefault(key, (point, {}))
            return results.setdefault(int(arguments[0]), ca.SX.sym("y"))
        if node.is_named_expression_type():
            return arguments[0]
        if isinstance(node, nodes.UnaryFunctionExpression):
            return getattr(ca, {"abs": "fabs"}.get(node.getname(), node.getname()))(*arguments)
        if isinstance(node, nodes.InequalityExpression):
            return (operator.lt if node.strict else operator.le)(*arguments)
        for kind, operation in _OPERATIONS:
            if isinstance(node, kind):
                return operation(*arguments)
        raise ValueError(f"the in-process Ipopt cannot read a Pyomo {type(node).__name__}")


def parts_of(model: Any) -> tuple[Any, list[Any], list[Any]]:
    """Return the objective, the constraints, and the free variables in them, wherever declared."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise ValueError(f"model needs one active objective; found {len(objectives)}")
    # Active components are those that restrict a model; sets, ports and the like only describe it.
    components, kinds = model.component_objects(active=True), model.collect_ctypes(active=True)
    restricting = {c.ctype for c in components if isinstance(c, ActiveComponent)}
    derivatives = {kind for kind in kinds if kind.__name__ == "DerivativeVar"}
    if unknown := (restricting - _READABLE) | derivatives:
        kinds = ", ".join(sorted(kind.__name__ for kind in unknown))
        raise ValueError(f"Ipopt cannot solve a model with a {kinds}; transform or deactivate it")
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    # Ipopt would count a constraint without variables as a restriction.
    for constant in [c for c in constraints if c.body.is_fixed()]:
        if min(constant.lslack(), constant.uslack()) < -1e-8:
            cause = "the problem is infeasible"
            raise InfeasibleError(f"{cause}: the fixed values violate {constant.name}")
    constraints = [c for c in constraints if not c.body.is_fixed()]
    found = (nodes.identify_variables(part.expr, False) for part in (*objectives, *constraints))
    used = ComponentSet(variable for variables in found for variable in variables)
    own = ComponentSet(v for v in model.component_data_objects(pyo.Var) if v in used)
    variables = [*own, *(v for v in used if v not in own)]
    if not variables:
        raise ValueError("model has no free variable in its objective or constraints")
    for variable in variables:
        if not variable.is_continuous():
            raise ValueError(f"Ipopt needs continuous variables; {variable.name} is not")
    return objectives[0], constraints, variables


def bounds_of(components: list[Any]) -> Array:
    lower = np.array([-np.inf if c.lb is None else c.lb for c in components], dtype=float)
    upper = np.array([np.inf if c.ub is None else c.ub for c in components], dtype=float)
    if (crossed := np.flatnonzero(lower > upper)).size:
        name = components[crossed[0]].name
        raise InfeasibleError(f"the problem is infeasible: the bounds of {name} are crossed")
    return np.array([lower, upper])
