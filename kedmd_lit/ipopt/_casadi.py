"""Hand a Pyomo model to the Ipopt library inside the CasADi wheel.

The expressions are translated once. A Pyomo ExternalFunction stands for a component of a
prediction model, which is evaluated numerically for all its calls at once: far cheaper than
a scalar expression for each of thousands of kernels.
"""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from .._support import Array, ArrayLike
from ..errors import InfeasibleError, SolverError
from ._translation import Translator, bounds_of, parts_of

Expansion = Callable[[Array], tuple[Array, Array, Array]]


class _Oracle(ca.Callback):
    """Evaluate the model with two derivatives, once for each point that Ipopt visits."""

    def __init__(self, expand: Expansion, calls: int, width: int, outputs: int) -> None:
        super().__init__()
        self._expand, self._shape = expand, (calls, width)
        self._size = calls * outputs * (1 + width + width**2)
        self._point, self._result = b"", np.zeros(self._size)
        self.error: BaseException | None = None
        self.construct("model", {})

    def get_sparsity_in(self, _: int) -> Any:
        return ca.Sparsity.dense(self._shape[0] * self._shape[1])

    def get_sparsity_out(self, _: int) -> Any:
        return ca.Sparsity.dense(self._size)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        point = bytes(arguments[0])
        if point != self._point:
            try:
                parts = self._expand(np.frombuffer(point).reshape(self._shape))
                self._point, self._result = point, np.concatenate([p.ravel() for p in parts])
            except BaseException as error:  # it cannot cross Ipopt, so it is raised afterwards
                self.error = self.error or error
        np.frombuffer(results[0])[:] = np.nan if self.error else self._result
        return 0


class Program:
    """A Pyomo model as a reusable Ipopt instance.

    It serves one thread at a time. The `parameters` may change between solves, but may not bound a
    variable or an inequality. `solve(scale=s)` divides the variables and constraints by s, and the
    objective by s**2, on top of `factors`.
    """

    def __init__(
        self, model: Any, options: Any, factors: Any, parameters: Any = (), expand: Any = None
    ) -> None:
        goal, self.constraints, self.variables = parts_of(model)
        factors = pyo.ComponentMap(factors.items() if factors else ())
        for part, factor in list(factors.items()):  # a factor on an indexed part covers its entries
            for entry in part.values() if part.is_indexed() else ():
                factors.setdefault(entry, factor)
        self._factors = np.array([factors.get(v, 1.0) for v in self.variables])
        row_factors = np.array([factors.get(c, 1.0) for c in self.constraints])
        self._bounds = bounds_of(self.variables) * self._factors
        self._row_bounds = bounds_of(self.constraints) * row_factors
        self.sense, weight = int(goal.sense), factors.get(goal, 1.0)
        self._unscale = row_factors / weight, self._factors / weight

        z, p = ca.SX.sym("z", len(self.variables)), ca.SX.sym("p", 1 + len(parameters))
        scale, leaves = p[0], [*self.variables, *parameters]
        translator = Translator(leaves, ca.vertcat(scale * z / self._factors, *ca.vertsplit(p)[1:]))
        translate = translator.walk_expression
        f = translate(goal.expr) * self.sense * weight / scale**2
        # Pyomo takes a side without variables for a bound, though its parameters may change.
        shifts = [translate(c.upper) - c.ub if c.equality else 0 for c in self.constraints]
        rows = [translate(c.body) - shift for c, shift in zip(self.constraints, shifts)]
        g = ca.vertcat(ca.SX(0, 1), *(row * w / scale for row, w in zip(rows, row_factors)))

        settings = {"ipopt": options, "print_time": False, "show_eval_warnings": False}
        settings |= {"calc_lam_p": False, "no_nlp_grad": True}
        nlp = {"x": z, "p": p, "f": f, "g": g}
        self._oracle: _Oracle | None = None
        if translator.calls:
            if expand is None:
                raise ValueError("the in-process Ipopt cannot read a Pyomo ExternalFunction")
            nlp, derivatives = self._attach(expand, list(translator.calls.values()), z, p, f, g)
            settings |= derivatives
        self._solver = ca.nlpsol("ipopt", "ipopt", nlp, settings)

    def _attach(self, expand: Expansion, calls: list[Any], z: Any, p: Any, f: Any, g: Any) -> Any:
        """Differentiate through each call's Taylor polynomial, which is exact at its own centre."""
        width, outputs = calls[0][0].numel(), len(calls[0][1])
        self._oracle = _Oracle(expand, len(calls), width, outputs)
        count = len(calls) * outputs
        value, first = ca.SX.sym("f", count), ca.SX.sym("J", width, count)
        second, centers = ca.SX.sym("H", width**2, count), ca.SX.sym("c", width, len(calls))
        symbols, polynomials = [], []
        for k, (point, results) in enumerate(calls):
            shift = point - centers[:, k]
            for component, symbol in results.items():
                i = k * outputs + component
                slope = first[:, i] + ca.mtimes(ca.reshape(second[:, i], width, width), shift) / 2
                symbols.append(symbol)
                polynomials.append(value[i] + ca.dot(slope, shift))
        g = ca.substitute(g, ca.vertcat(*symbols), ca.vertcat(*polynomials))
        points = ca.vertcat(*(point for point, _ in calls))
        taylor = ca.vertcat(value, ca.vec(first), ca.vec(second))
        sigma, multipliers = ca.SX.sym("sigma"), ca.SX.sym("lam", g.numel())
        hessian = ca.triu(ca.hessian(sigma * f + ca.dot(multipliers, g), z)[0])

        def function(name: str, inputs: list[Any], results: list[Any]) -> Any:
            results = ca.substitute(results, [ca.vec(centers)], [points])
            outer = [ca.MX.sym("a", symbol.numel()) for symbol in inputs]
            assert self._oracle is not None
            numbers = self._oracle(ca.Function("points", [z, p], [points])(*outer[:2]))
            inner = ca.Function(name, [*inputs, taylor], results)
            return ca.Function(name, outer, inner.call([*outer, numbers]))

        x, q = ca.MX.sym("x", z.numel()), ca.MX.sym("p", p.numel())
        nlp = {"x": x, "p": q, "f": ca.Function("f", [z, p], [f])(x, q)}
        nlp["g"] = function("g", [z, p], [g])(x, q)
        return nlp, {
            "grad_f": ca.Function("grad_f", [z, p], [f, ca.densify(ca.gradient(f, z))]),
            "jac_g": function("jac_g", [z, p], [g, ca.jacobian(g, z)]),
            "hess_lag": function("hess_lag", [z, p, sigma, multipliers], [hessian]),
        }

    def solve(self, guess: Array, given: ArrayLike = (), scale: float = 1.0) -> Array:
        """Return the solution for the parameters' `given` values, or raise a `SolverError`."""
        (lbx, ubx), (lbg, ubg) = self._bounds / scale, self._row_bounds / scale
        x0, p = guess * self._factors / scale, np.append(scale, given)
        result = self._solver(x0=x0, p=p, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)
        if self._oracle is not None and self._oracle.error:
            error, self._oracle.error = self._oracle.error, None
            raise error
        status = self._solver.stats()["return_status"]
        if status == "Infeasible_Problem_Detected":
            raise InfeasibleError("the problem is infeasible: Ipopt could not meet the constraints")
        if status != "Solve_Succeeded":
            raise SolverError(f"Ipopt stopped without a solution: {status}")
        self._multipliers = [result[name].full().ravel() for name in ("lam_g", "lam_x")]
        return result["x"].full().ravel() * scale / self._factors

    def multipliers(self) -> list[Array]:
        """Return the optimal value's derivatives by the bounds of the rows and the variables."""
        return [-self.sense * m * unscale for m, unscale in zip(self._multipliers, self._unscale)]

    def close(self) -> None:
        """Release Ipopt, which holds its output file open."""
        del self._solver
