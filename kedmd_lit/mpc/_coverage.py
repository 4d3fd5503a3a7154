"""Keep a controller away from states about which its model knows nothing."""

import numpy as np
from scipy.spatial import KDTree

from .._support import Array, show
from ..errors import SolverError
from ..geometry import Box
from ..systems import Model
from ._ocp import Plan

_PROBES = 2000
_NEAR = 0.15  # in half-widths of the samples' span: three cells of the model's record
_SPARE = 0.5  # in half-widths of the inputs' span: so far the model's affine form is trusted
_HOLE = "the model has no data, as no centre is within the support; add samples, or widen it"


class Coverage:
    """The model's domain, and any holes in it that no kernel reaches."""

    def __init__(self, model: Model, input_box: Box) -> None:
        self._box = box = model.state_box
        self._limits = list(zip(box.lower.tolist(), box.upper.tolist()))
        self._covers, self._visited, self._inputs = model.covers, None, None
        if model.visited is not None:
            self._span = np.ptp(model.visited, axis=0) / 2
            self._visited = KDTree(model.visited / self._span)
            # Sparse samples, as in many dimensions, cover as far as they lie apart.
            gaps = np.asarray(self._visited.query(self._visited.data, k=[2])[0])
            self._reach = max(_NEAR, 2 * float(np.quantile(gaps, 0.9)))
        if model.kernel_map is not None:
            seen = model.visited_inputs or model.input_box
            spare = _SPARE * seen.half_widths
            near = Box(seen.lower - spare, seen.upper + spare)
            self._inputs = None if near.contains([input_box.lower, input_box.upper]).all() else near
            # Most models have no hole, nor anything near one, and then skip the check at each step.
            if model.kernel_map.gaps(box.sample(_PROBES)).max() <= 0.7:
                self._covers = None

    def admit(self, x: Array) -> Array:
        """Return the state to plan from, or refuse it."""
        for entry, (low, high) in zip(x.tolist(), self._limits):  # quicker than NumPy
            if not low <= entry <= high and not self._box.contains(x := onto_faces(x, self._box)):
                found = f"the state {show(x)} lies outside the model's domain {self._box}"
                raise ValueError(f"{found}; start inside, or fit a model on a larger box")
        if self._covers and not self._covers(x[None])[0]:
            raise ValueError(f"the state {show(x)} lies where {_HOLE}")
        return x

    def guesswork(self, plan: Plan) -> str | None:
        """Say where a plan leaves the states or inputs that were sampled, if it does."""
        if self._visited is not None:
            far = np.asarray(self._visited.query(plan.states[:-1] / self._span)[0]) > self._reach
            if far.any():
                return f"the plan visits {show(plan.states[far.argmax()], 3)}"
        if self._inputs is not None and not (near := self._inputs.contains(plan.inputs)).all():
            return f"the plan uses the input {show(plan.inputs[near.argmin()], 3)}"
        return None

    def refuse_holes(self, plan: Plan) -> None:
        if self._covers and not (covered := self._covers(plan.states[:-1])).all():
            cause = f"the plan passes through {show(plan.states[covered.argmin()])}"
            raise SolverError(f"{cause}, where {_HOLE}, or exclude the region with state_box")


def onto_faces(x: Array, box: Box) -> Array:
    """Undo an excess over the box that a solver's tolerance explains, and leave a larger one."""
    inside = x.clip(box.lower, box.upper)
    return np.where(np.abs(x - inside) <= 1e-6 * box.half_widths, inside, x)
