"""Estimate the recent outputs without their noise, and the disturbance that the model lacks."""

import copy

import numpy as np
from scipy.linalg import block_diag

from .._support import Array
from ..models import NARX

# The variance of a model's error in one step, as a share of that of a reading. The loop hardly
# depends on it: a tenth or ten times as much changes its cost by a few per cent.
_DRIFT = 0.3
# The innovation gate is so many times the recent innovations' size, and at least this many units.
_SIGMAS, _LEAST_GATE = 6.0, 0.15
_MOST_REJECTED = 3  # in a row; a change that lasts longer is real


class Estimator:
    """An extended Kalman filter for ``y_next = model(window) + disturbance``, a random walk.

    `rows` holds the last few (y, u), oldest first. Only ratios of variances matter to the filter,
    so a reading's error is taken as one of `units`. The rig is assumed to have rested at (y, u).
    """

    def __init__(self, model: NARX, units: Array, time: float, y: Array, u: Array) -> None:
        count = max(model.memory, 2)
        self._model, p, size = model, len(y), count * len(y)
        self.rows = np.tile(np.r_[y, u], (count, 1))
        predicted, jacobian = model.linearise(self.window)
        self.disturbance = y - predicted[0]
        self._reading, drift = np.diag(units**2), _DRIFT * np.diag(units**2)

        # Changes slower than `time` are put down to the disturbance, and faster ones to noise.
        # So at that frequency their spectra must cross, as the equation sees them.
        waves = np.exp(-1j * np.arange(model.memory, 0, -1) / time)
        linear = jacobian[0] if model.state_space else model.linear
        lags = np.eye(p) - waves @ model.output_lags(linear)
        noise = drift + (lags @ self._reading @ lags.conj().T).real
        self._process = block_diag(np.zeros((size - p, size - p)), drift, noise / time**2)
        # All rows share the error of one reading, and the rig may not have rested after all.
        self._covariance = block_diag(np.tile(self._reading, (count, count)), noise)
        self._shift = block_diag(np.eye(size, k=p), np.eye(p))
        self._shift[size - p : size, size:] = np.eye(p)
        self._newest = np.arange(size - p, size)
        self._variance, self._rejected = np.full(p, 0.05**2), np.zeros(p, int)

    @property
    def outputs(self) -> Array:
        return self.rows[-1, : len(self.disturbance)]

    def advanced(self, u: Array) -> "Estimator":
        """Return the estimate one sample later, after the input u."""
        later, p, memory = copy.copy(self), len(self.disturbance), self._model.memory
        later.rows = self.rows.copy()
        later.rows[-1, p:] = u
        following, jacobian = self._model.linearise(later.window)
        later.rows = np.vstack([later.rows[1:], np.append(following + self.disturbance, u)])
        step = self._shift.copy()
        step[-2 * p : -p, -(memory + 1) * p : -p] = self._model.output_lags(jacobian).reshape(p, -1)
        later._covariance = step @ self._covariance @ step.T + self._process
        return later

    def corrected(self, y: Array) -> tuple["Estimator", np.ndarray]:
        """Return the estimate after the reading y, and which of its entries were rejected.

        NaN stands for a missing entry. An entry that fails the innovation gate counts as missing.
        """
        better, p = copy.copy(self), len(y)
        sizes = np.sqrt(self._covariance.diagonal()[self._newest] + self._reading.diagonal())
        # A wrong gain misses by as much as the move that was predicted.
        surprise = (abs(y - self.outputs) - abs(self.outputs - self.rows[-2, :p])).clip(0) / sizes
        outside = surprise > np.maximum(_SIGMAS * np.sqrt(self._variance), _LEAST_GATE)
        read = ~np.isnan(y) & ~(rejected := outside & (self._rejected < _MOST_REJECTED))
        better._rejected = np.where(read & ~outside, 0, self._rejected + rejected)
        better._variance = np.where(read, 0.9 * self._variance + 0.1 * surprise**2, self._variance)
        shared = self._covariance[self._newest[read]]
        spread = (shared[:, self._newest] + self._reading[read])[:, read]
        gain = np.linalg.solve(spread, shared).T
        change = gain @ (y - self.outputs)[read]
        better.rows, better.disturbance = self.rows.copy(), self.disturbance + change[-p:]
        better.rows[:, :p] += change[:-p].reshape(-1, p)
        covariance = self._covariance - gain @ shared
        better._covariance = (covariance + covariance.T) / 2
        return better, rejected

    @property
    def window(self) -> Array:
        return self.rows[-self._model.memory :].reshape(1, -1)
