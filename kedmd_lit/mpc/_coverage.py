"""Keep a controller away from states about which its model knows nothing."""

import numpy as np
from scipy.spatial import KDTree

from .._support import Array, show, warn
from ..errors import CoverageWarning, SolverError
from ..models import Surrogate
from ._protocols import PredictionModel

_PROBES = 2000
_NEAR = 0.15  # in half-widths of the samples' span: three cells of the model's record


class Coverage:
    """The model's domain, and any holes in it that no kernel reaches."""

    def __init__(self, model: PredictionModel) -> None:
        self._box = box = model.state_box
        slack = 1e-9 * box.half_widths
        self._limits = list(zip((box.lower - slack).tolist(), (box.upper + slack).tolist()))
        self._tree = self._visited = None
        self.warned = False  # once a run is enough
        if isinstance(model, Surrogate) and model.visited is not None:
            self._span = np.ptp(model.visited, axis=0) / 2
            self._visited = KDTree(model.visited / self._span)
            # Sparse samples, as in many dimensions, cover as far as they lie apart.
            gaps = np.asarray(self._visited.query(self._visited.data, k=[2])[0])
            self._reach = max(_NEAR, 2 * float(np.quantile(gaps, 0.9)))
        if isinstance(model, Surrogate):
            self._scales = model.kernel.supports(box.dim)
            tree = KDTree(model.centers / self._scales)
            # Most models have no hole, nor anything near one, and then skip the check at each step.
            if tree.query(box.sample(_PROBES) / self._scales)[0].max() > 0.7:
                self._tree = tree

    def check_start(self, x: Array) -> None:
        for entry, (low, high) in zip(x.tolist(), self._limits):
            if not low <= entry <= high:
                raise ValueError(
                    f"the state {show(x)} lies outside the model's domain {self._box}, where it "
                    "has no data; start inside, or fit a model on a larger box"
                )
        if self._tree is not None and self._uncovered(x[None]).size:
            raise ValueError(
                f"the state {show(x)} lies outside the data: no centre is within the kernel's "
                "support; add centres there or choose a larger support"
            )

    def check_plan(self, states: Array) -> None:
        if self._visited is not None and not self.warned:
            far = np.asarray(self._visited.query(states[:-1] / self._span)[0]) > self._reach
            if far.any():
                self.warned = True
                warn(
                    f"the plan visits {show(states[far.argmax()], 3)}, outside the region that the "
                    "data cover; the model is guessing there",
                    CoverageWarning,
                )
        if self._tree is not None and (holes := self._uncovered(states[:-1])).size:
            raise SolverError(
                f"the plan passes through {show(holes[0])}, where no centre is within the kernel's "
                "support and the model predicts nothing; add centres, choose a larger support or "
                "exclude the region with state_box"
            )

    def _uncovered(self, states: Array) -> Array:
        assert self._tree is not None
        return states[np.asarray(self._tree.query(states / self._scales)[0]) >= 1.0]
