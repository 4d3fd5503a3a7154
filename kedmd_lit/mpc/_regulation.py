"""Algorithm 1's problem: its settings, checked once, and the optimal control problem they make."""

import copy
from functools import cached_property
from typing import Any

import numpy as np

from .._support import Array, as_count, as_number, as_weight, show
from ..geometry import Box, Polytope, as_constraint_set, box_or
from ..interpolation import require_smooth
from ..models import NARX
from ..systems import Model, as_model
from ._ocp import Cost, OptimalControlProblem, Stage, StageBounds
from ._riccati import at_origin, lqr_cost
from ._setpoint import SetPoint, shift_set

# The linear part makes the penalty exact: a limit is kept unless passing it by e units would save
# 10,000 e times the cost of one stage at the edge of the boxes.
_EXACT_PENALTY = 1e4, 1e3


def as_smooth_model(value: Any) -> Model:
    model = as_model(value, "model")
    if model.kernel_map is not None:
        require_smooth(model.kernel_map.kernel, "optimal control")
    return model


def tightening(margin: float, lipschitz: float, horizon: int) -> Array:
    """Return the margins ``eps (1 + L + ... + L^(k-1))`` for k = 1 ... N."""
    with np.errstate(over="ignore"):
        return margin * np.cumsum(lipschitz ** np.arange(horizon)) if margin else np.zeros(horizon)


class RegulationProblem:
    """Minimise the sum of x'Qx + u'Ru over `horizon` steps of `model`.

    Everything here, and so in `ocp`, is in deviations from the set point.
    """

    def __init__(self, asked: Any) -> None:
        """`asked` has the arguments of `MPC` as attributes."""
        self.given_model = given = as_smooth_model(asked.model)
        domain, self.n, self.m = given.state_box, given.state_box.dim, given.input_box.dim
        self.horizon = as_count(asked.horizon, "horizon")
        self.Q = as_weight(asked.Q, "Q", self.n, domain.names)
        self.R = as_weight(asked.R, "R", self.m, given.input_box.names)
        self.given_inputs = box_or(given.input_box, asked.input_box, "input_box")
        limits = domain if asked.state_box is None else asked.state_box
        limits = as_constraint_set(limits, "state_box", domain)
        self.setpoint = rest = SetPoint(given, self.given_inputs, asked.equilibrium)
        self.model = rest.shift(given, rest.excused)
        self.input_box = shift_set(self.given_inputs, rest.u)
        growth = 1.0 if asked.lipschitz is None else as_number(asked.lipschitz, "lipschitz")
        self.margins = tightening(as_number(asked.margin, "margin"), growth, self.horizon)
        self.negligible = 1e3 * given.rounding

        self.polytope = None if isinstance(limits, Box) else shift_set(limits, rest.x)
        self.faces = _faces(self.model.state_box, shift_set(limits, rest.x))
        if self._is_empty(0.0):
            raise ValueError(f"state_box has no interior inside the model's domain {domain}")
        lower, upper = (domain if self.polytope else limits).bounds.clip(*domain.bounds)
        self.given_limits = Box(lower, upper, domain.names)
        self.bounding_box = shift_set(self.given_limits, rest.x)
        if not self.margins[-1] < 1e100 or self._is_empty(self.margins[-1]):
            found = f"by step {self.horizon} it is {self.margins[-1]:.3g}; use a shorter horizon"
            raise ValueError(f"margin={self.margins[0]:g} empties the state constraints: {found}")

        if not isinstance(soft := asked.soft, bool | np.bool_):
            raise ValueError(f"soft must be True or False; found {soft!r}")
        self.soft, self.terminal_set = soft, None
        self.terminal = self._terminal_weight(asked.terminal)
        if asked.terminal_set is not None:
            target = as_constraint_set(asked.terminal_set, "terminal_set", domain)
            self.terminal_set = shift_set(target, rest.x)
            if self._is_empty(self.margins[-1], self.terminal_set):
                raise ValueError("terminal_set lies outside the state constraints")

    @cached_property
    def ocp(self) -> OptimalControlProblem:
        N, stage, units = self.horizon, Stage.of(self.n, self.m), self.model.state_box.half_widths
        costs = [Cost(stage.state, self.Q), Cost(stage.input, self.R)]
        limits = {"box": _bounds(self.bounding_box, stage, self.margins)}
        if self.polytope is not None:
            limits["polytope"] = _bounds(self.polytope, stage, self.margins)
        if self.terminal is not None:
            costs.append(Cost(stage.next_state, self.terminal, first_stage=N - 1))
        if self.terminal_set is not None:  # a margin of -inf lifts the limits of a stage
            last = np.where(np.arange(N) < N - 1, -np.inf, 0.0)
            limits["terminal_set"] = _bounds(self.terminal_set, stage, last)
        softened = StageBounds.constant(stage.state[:0], 0, 0, N)
        if self.soft:  # the domain stays hard, as the model means nothing beyond it
            softened = StageBounds.stack(limits.values())
            limits = {"box": _bounds(self.model.state_box, stage, np.zeros(N))}
        return OptimalControlProblem(
            NARX.of(self.model),
            N,
            parameters={"measured": (self.n,)},
            costs=tuple(costs),
            free=np.arange(self.m),
            input_box=self.input_box,
            state_bounds=limits.pop("box"),
            constraints=limits,
            soft_limits=softened,
            penalty=_EXACT_PENALTY,
            state_units=units,
            noise=float((self.model.rounding / units).max()),
            relative=True,
        )

    @cached_property
    def drift(self) -> Array:
        """Where the model takes the origin without input."""
        return self.model.predict(np.zeros((1, self.n)), np.zeros((1, self.m)))[0]

    @property
    def at_rest(self) -> bool:
        return bool((np.abs(self.drift) <= self.negligible).all())

    def require_origin(self) -> None:
        if not (self.faces[1] > 0).all() or not self.input_box.contains(np.zeros(self.m)):
            cause = "the set point must lie inside the state constraints"
            raise ValueError(f"{cause}, and its input in input_box")

    def with_horizon(self, horizon: int) -> "RegulationProblem":
        """Return the same problem over another horizon; beyond this one the margin stays put."""
        other, steps = copy.copy(self), np.minimum(np.arange(horizon), self.horizon - 1)
        other.horizon, other.margins = horizon, self.margins[steps]
        vars(other).pop("ocp", None)
        return other

    def admits(self, x: Array) -> bool:
        """Tell whether a state meets the constraints before any tightening."""
        faces, limits = self.faces
        return bool((faces @ x <= limits + 1e-12 * np.abs(limits)).all())

    def stage_costs(self, x: Array, u: Array) -> Array:
        """Return x'Qx + u'Ru for each row of u, and the row of x beside it."""
        x = x[: len(u)]
        return (x @ self.Q * x).sum(axis=1) + (u @ self.R * u).sum(axis=1)

    def why_infeasible(self, x: Array) -> str:
        kept = f"the state constraints (margin {self.margins[0]:g})"
        advice = "Pass soft=True to break a limit least, or a margin that covers the model's error"
        if self.soft:
            kept, advice = "the model's domain", "That limit is not soft; fit on a larger box"
        elif self.terminal_set is not None:
            kept += ", and the last within terminal_set"
        found = f"the solver found no inputs in {self.given_inputs} that keep the predictions"
        return f"the problem is infeasible at x = {show(x)}: {found} within {kept}. {advice}"

    def require_papers_form(self, caller: str) -> None:
        given = {"terminal": self.terminal, "terminal_set": self.terminal_set}
        for name, value in (given | {"soft": self.soft or None}).items():
            if value is not None:
                cause = f"{caller} rests on the paper's theorem, which does not cover a controller"
                raise ValueError(f"{cause} with {name}; leave that argument out")

    def _terminal_weight(self, given: Any) -> Array | None:
        if not isinstance(given, str | bool):
            names = self.given_model.state_box.names
            return None if given is None else as_weight(given, "terminal", self.n, names, True)
        if given != "lqr":
            raise ValueError(f"terminal must be a matrix, 'lqr' or None; found {given!r}")
        if (P := lqr_cost(*at_origin(self.model), self.Q, self.R)) is None:
            needed = "terminal='lqr' needs a linearisation that can be stabilised"
            raise ValueError(f"{needed}; this one has a lasting mode that no input reaches")
        return P

    def _is_empty(self, margin: float, *others: Box | Polytope) -> bool:
        """Tell whether the tightened constraints and the other sets have nothing in common."""
        A, b = self.faces
        A, b = _faces(Polytope(A, b - margin * np.abs(A).sum(axis=1)), *others)
        if self.polytope is None and not others:  # then opposite faces must stay apart
            return bool(((A @ A.T < 0) & (b[:, None] + b <= 0)).any())
        from scipy.optimize import linprog

        return not linprog(np.zeros(self.n), A, b, bounds=(None, None)).success


def _faces(*regions: Box | Polytope) -> tuple[Array, Array]:
    """Return A and b such that ``A @ x <= b`` in all the regions."""
    parts = []
    for region in regions:
        rows, lower, upper = _sides(region)
        parts += [np.c_[rows, upper], -np.c_[rows, lower]]
    faces = np.vstack(parts)
    return faces[faces[:, -1] < np.inf, :-1], faces[faces[:, -1] < np.inf, -1]


def _sides(region: Box | Polytope) -> tuple[Array, Array, Array]:
    if isinstance(region, Box):
        return np.eye(region.dim), region.lower, region.upper
    return region.A, np.full(len(region.b), -np.inf), region.b


def _bounds(region: Box | Polytope, stage: Stage, margins: Array) -> StageBounds:
    """Keep x(k+1) in the region. A margin bounds the infinity norm, and so counts by the 1-norm."""
    rows, lower, upper = _sides(region)
    inwards = np.outer(margins, np.abs(rows).sum(axis=1))
    return StageBounds(rows @ stage.next_state, np.array([lower + inwards, upper - inwards]))
