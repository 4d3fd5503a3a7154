"""Factor a kernel matrix in place: as a band where the support is small, else in full."""

from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from .._support import Array, as_array, as_number, require_distinct, require_memory, require_type
from ._kernels import Wendland

_COLUMNS = 16  # filled at a time, so that the temporaries stay in the cache
_BAND_FRACTION = 0.4  # a wider band saves too little over the faster dense routine


class KernelCholesky:
    """The Cholesky factor of K + regularization * I."""

    def __init__(self, kernel: Wendland, centers: Array, regularization: float) -> None:
        require_type(kernel, "kernel", Wendland)
        d, scaled = len(centers), centers / kernel.supports(centers.shape[1])
        require_distinct(centers)
        self.kernel, self.centers = kernel, centers
        self._regularization = as_number(regularization, "regularization")
        self._order, reach = _narrowest_order(scaled)
        band = int((reach - np.arange(d)).max())
        self.banded = band < _BAND_FRACTION * d
        height = band if self.banded else d
        what = f"the kernel matrix of {d:,} centres"
        require_memory((height + 6 * _COLUMNS) * d, what, "use fewer centres or a smaller support")
        phi, points = kernel.profiles[0], scaled[self._order]
        lower = np.zeros((height, d), order="F")
        for start in range(0, d, _COLUMNS):
            stop = min(start + _COLUMNS, d)
            block = phi(cdist(points[start:stop], points[start : reach[stop - 1]]))
            for j, column in enumerate(block, start):
                top = 0 if self.banded else j
                lower[top : top + reach[j] - j, j] = column[j - start : reach[j] - start]
                lower[top, j] += self._regularization
        in_place = {"overwrite_ab" if self.banded else "overwrite_a": True, "check_finite": False}
        try:
            if self.banded:
                self._factor = linalg.cholesky_banded(lower, lower=True, **in_place)
            else:
                self._factor, _ = linalg.cho_factor(lower, lower=True, **in_place)
        except linalg.LinAlgError:
            raise self._ill_conditioned() from None

    def solve(self, values: Array) -> Array:
        """Solve for values of shape (d, ...)."""
        columns = values.reshape(len(values), -1)
        routine = linalg.cho_solve_banded if self.banded else linalg.cho_solve
        solution = np.empty(columns.shape)
        ordered = columns[self._order]
        solution[self._order] = routine((self._factor, True), ordered, check_finite=False)
        # The factorisation can succeed and still give coefficients that cancel to noise.
        noise = np.finfo(float).eps * self.kernel.peak * np.abs(solution).sum(axis=0)
        if not (noise <= 1e-4 * np.abs(columns).max(axis=0)).all():
            raise self._ill_conditioned()
        return solution.reshape(values.shape)

    def _ill_conditioned(self) -> ValueError:
        ridge = max(1e-8 * self.kernel.peak, 100 * self._regularization)
        cause = f"the kernel matrix of these {len(self._order)} centres is too ill-conditioned"
        advice = f"pass a regularization such as {ridge:.0e}, or choose a smaller support"
        return ValueError(f"{cause} to factor accurately; spread them out, {advice}")


def _narrowest_order(scaled: Array) -> tuple[np.ndarray, np.ndarray]:
    """Sort along the best axis; column j of K is then zero from row reach[j] on."""
    candidates = []
    for axis in scaled.T:
        order = np.argsort(axis, kind="stable")
        candidates.append((order, np.searchsorted(axis[order], axis[order] + 1.0, side="right")))
    return min(candidates, key=lambda pair: (pair[1] - np.arange(len(scaled))).max())


def as_values(values: Any, count: int) -> Array:
    array = np.atleast_1d(as_array(values, "values"))
    if len(array) != count:
        found = f"found shape {array.shape} (is it transposed?)"
        raise ValueError(f"values needs one row for each of the {count} centres; {found}")
    return array
