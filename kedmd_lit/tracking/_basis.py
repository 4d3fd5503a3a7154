"""The functions of a window that a model combines: its lags, and kernels times (1, u)."""

from dataclasses import dataclass, replace

import numpy as np

from .._support import Array, fit_trend, rms, whitening, with_one
from ..geometry import farthest_first
from ..interpolation import Wendland
from ..models import NARX, KernelBasis, KernelMap
from ._runs import Runs

_MOST_CENTERS, _MOST_COEFFICIENTS, _SAMPLES_A_CENTER = 60, 300, 10
_REACH = 0.1  # so far beyond a coordinate's range, in widths of that range, the kernels follow it


@dataclass(frozen=True)
class Lags:
    """The last `outputs` readings count, and each input's last `inputs` but its newest `dead`."""

    outputs: int
    inputs: int
    dead: tuple[int, ...]

    def used(self, memory: int, p: int) -> np.ndarray:
        """Mark the entries of a window that count, shape (memory, p + m)."""
        age = np.arange(memory)[::-1, None]
        inputs = (age >= self.dead) & (age < self.inputs)
        return np.hstack([np.tile(age < self.outputs, p), inputs])

    def coordinates(self, memory: int, p: int) -> Array:
        """Return what the kernels see, as rows that act on a window.

        That is each output with two differences, and the newest past value of each input with one.
        Raw lags would be nearly collinear.
        """
        used, rows = self.used(memory, p), []
        used[-1, p:] = False  # the model is affine in the newest input
        entries = np.eye(used.size).reshape(*used.shape, -1)
        for column in range(used.shape[1]):
            series = entries[used[:, column], column]
            orders = range(min(len(series), 3 if column < p else 2))
            rows += [np.diff(series, order, axis=0)[-1] for order in orders]
        return np.array(rows)


class Basis:
    """Features of a window, each group made orthonormal so that least squares stay well posed.

    The kernels are orthonormal in their own space, so the penalty on its norm is a plain ridge.
    `widths` are the supports in standard deviations of each coordinate; None gives a linear model.
    """

    def __init__(self, runs: Runs, lags: Lags, widths: Array | None = None) -> None:
        self.lags, self.widths, self._units = lags, widths, runs.units
        windows, p, m = runs.measured, len(runs.units), len(lags.dead)
        used = lags.used(runs.memory, p).ravel() & (np.ptp(windows, axis=0) > 0)
        self._mean, axes = windows.mean(axis=0), np.eye(len(used))
        scaled = axes[:, used] / windows.std(axis=0)[used]
        self._affine = scaled @ whitening(np.atleast_2d(np.cov((windows @ scaled).T)), 1e-12)
        self.free = self.size = 1 + self._affine.shape[1]  # the features that are not penalised
        self._idle = NARX(np.zeros(p), axes[-m - p : -m], axes[-m:], np.zeros((3, 0)), None)
        if widths is None:
            return
        seen = lags.coordinates(runs.memory, p)
        seen = seen[np.ptp(windows @ seen.T, axis=0) > 0]
        points, u = windows @ seen.T, windows[:, -m:]
        limits = np.array([points.min(axis=0), points.max(axis=0), _REACH * np.ptp(points, axis=0)])
        self._idle = replace(self._idle, coordinates=np.vstack([seen, axes[-m:]]), limits=limits)

        supports, acting = widths * points.std(axis=0), np.array(lags.dead) == 0
        affordable = _MOST_COEFFICIENTS // (p * (1 + acting.sum()))
        count = min(_MOST_CENTERS, affordable, len(runs.measured) // _SAMPLES_A_CENTER)
        centers = points[farthest_first(points / supports, max(count, 5), 0)]
        kernel = Wendland(len(seen), 2, tuple(supports))
        self._kernels = KernelBasis(kernel, centers, (u.mean(axis=0), u.std(axis=0)), acting)
        # With their trend taken out, the kernels leave the average gain to the linear part.
        self._trend = fit_trend(points, kernels := self._kernels.features(points, u))
        # Their size depends on the supports, and a penalty should not.
        self._scale = rms(kernels - with_one(points) @ self._trend) * np.sqrt(kernels.shape[1])
        self.size += self._trend.shape[1]

    def features(self, windows: Array) -> Array:
        affine = with_one((windows - self._mean) @ self._affine)
        if self.widths is None:
            return affine
        points, u, _ = self._idle.arguments(windows)
        curved = self._kernels.features(points, u) - with_one(points) @ self._trend
        return np.hstack([affine, curved / self._scale])

    def model(self, coefficients: Array) -> NARX:
        """Return y_next = y + coefficients @ features, for (p, size) in the runs' units."""
        coefficients = coefficients * self._units[:, None]
        linear = coefficients[:, 1 : self.free] @ self._affine.T
        offset, kernels = coefficients[:, 0] - linear @ self._mean, None
        if self.widths is not None:
            own = coefficients[:, self.free :] / self._scale
            weights = self._kernels.coefficients(own)
            baseline = np.zeros((len(self._trend), *weights.shape[1:]))
            baseline[..., 0] = -self._trend @ own.T
            kernels = KernelMap(self._kernels.kernel, self._kernels.centers, weights, baseline)
        linear += self._idle.linear
        return replace(self._idle, offset=offset, linear=linear, nonlinear=kernels)
