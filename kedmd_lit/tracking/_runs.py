"""Cut a log into short runs, and replay them with a model in place of the rig."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from .._support import Array, Indices
from ..data import Transitions
from ..models import NARX

FOLDS = 5
SEARCH_ERRORS, FINAL_ERRORS = 8_000, 32_000  # how many replayed readings a fit looks at


@dataclass(frozen=True, eq=False)
class Runs:
    """R runs of H steps. Each starts from L measured rows (y, u) of one unbroken stretch."""

    rows: Array  # (R, L + H, p + m)
    fold: Indices  # (R, H): which fold holds out each step; -1 once the stretch has ended
    units: Array  # (p,): errors are measured in these

    @classmethod
    def cut(cls, log: Transitions, memory: int, steps: int, readings: int) -> "Runs":
        """Spread runs of at most `steps` over the log, to predict about so many `readings`."""
        stretch, count = log.stretches, len(log)
        first = np.searchsorted(stretch, stretch, "left") + memory - 1
        end, index = np.searchsorted(stretch, stretch, "right"), np.arange(count)
        usable = (end - first)[index >= first]
        steps = int(min(steps, max(len(usable) // FOLDS, 1), np.median(usable)))
        # A run is cut short only if its whole stretch is.
        starts = np.flatnonzero((index >= first) & (index <= np.maximum(end - steps, first)))
        most = max(min(readings // log.x.shape[1], 10 * count) // steps, 2 * FOLDS)
        shares = np.cumsum(_interest(log.u, starts + 1 - memory, memory + steps - 1))
        starts = starts[np.unique(np.searchsorted(shares, np.linspace(0, shares[-1], most)))]

        samples = starts[:, None] + np.arange(1 - memory, steps + 1)
        inside = samples < end[starts, None]
        samples = np.minimum(samples, end[starts, None] - 1)
        outputs = np.where(inside[..., None], log.x[samples], log.x_next[samples])
        # Blocks of time are held out, long ones, as neighbouring errors resemble each other.
        blocks = FOLDS * int(np.clip(count // (2 * FOLDS * steps), 1, 4))
        times, counted = samples[:, memory - 1 : -1], inside[:, memory - 1 : -1]
        edges = np.quantile(times[counted], np.arange(1, blocks) / blocks)
        fold = np.where(counted, np.searchsorted(edges, times) % FOLDS, -1)
        units = np.maximum(outputs.std(axis=(0, 1)), log.x.std(axis=0))
        return cls(np.dstack([outputs, log.u[samples]]), fold, units)

    @property
    def memory(self) -> int:
        return self.rows.shape[1] - self.fold.shape[1]

    @property
    def counted(self) -> np.ndarray:
        return self.fold.ravel() >= 0

    @cached_property
    def measured(self) -> Array:
        """The measured windows of the steps that count, each once."""
        return np.unique(self.windows()[self.counted], axis=0)

    def windows(self, rows: Array | None = None) -> Array:
        """Return what a model sees at each step, (R H, L (p + m)); by default, as measured."""
        rows = self.rows if rows is None else rows
        view = np.lib.stride_tricks.sliding_window_view(rows[:, :-1], self.memory, axis=1)
        return view.swapaxes(2, 3).reshape(self.fold.size, -1)

    def outputs(self, rows: Array | None = None) -> Array:
        """Return the outputs after each step, (R H, p)."""
        rows = self.rows if rows is None else rows
        return rows[:, self.memory :, : len(self.units)].reshape(self.fold.size, -1)

    def errors(self, rows: Array) -> Array:
        """Return measured minus replayed outputs at the steps that count, in `units`."""
        return ((self.outputs() - self.outputs(rows)) / self.units)[self.counted]

    def replayed(self, model: NARX) -> Array:
        """Return the rows as the model predicts them; one that diverges is stopped far out."""
        start, far = self.rows[:, 0, : len(self.units)], 1e3 * self.units
        return model.replay(self.rows, start - far, start + far)

    def propagate(self, jacobians: Array | None, pushes: Array) -> Array:
        """Return how the outputs respond, (R H, p, p, F), to F sequences of `pushes` (R H, F).

        The third axis says which output is pushed, and both are in `units`. A push is handed on
        from step to step by `jacobians`, a model's derivatives in the window, if they are given.
        """
        (count, steps), p, L = self.fold.shape, len(self.units), self.memory
        moves = np.zeros((count, L + steps, p, p, pushes.shape[1]))
        moves[:, L:, range(p), range(p)] = pushes.reshape(count, steps, 1, -1)
        if jacobians is not None:
            jacobians = jacobians.reshape(count, steps, p, L, -1)[..., :p] * self.units
            oldest = np.argmax(jacobians.any(axis=(0, 1, 2, 4)))
            jacobians = jacobians[..., oldest:, :].reshape(count, steps, p, -1)
            jacobians /= self.units[:, None]
            for k in range(steps):
                earlier = moves[:, k + oldest : k + L].reshape(count, jacobians.shape[-1], -1)
                moves[:, k + L] += (jacobians[:, k] @ earlier).reshape(count, p, p, -1)
        return moves[:, L:].reshape(count * steps, p, p, -1)

    def split(self, steps: int) -> "Runs":
        """Return the same steps in shorter runs, each of which starts from measured rows."""
        steps = min(steps, total := self.fold.shape[1])
        starts = range(0, total - steps + 1, steps)
        rows = np.concatenate([self.rows[:, k : k + self.memory + steps] for k in starts])
        return Runs(rows, np.concatenate([self.fold[:, k : k + steps] for k in starts]), self.units)

    def only(self, steps: np.ndarray) -> "Runs":
        """Return the same runs, with errors counted at the marked steps alone."""
        return replace(self, fold=np.where(steps, self.fold, -1))


def _interest(u: Array, firsts: Indices, length: int) -> Array:
    """Weigh spans of the log: half evenly, and half to where the inputs move. Logs may idle."""
    middles = np.minimum(firsts + length // 2, len(u) - 1)
    ranges = maximum_filter1d(u, length, axis=0) - minimum_filter1d(u, length, axis=0)
    moving = ranges[middles] > 0.05 * np.ptp(u, axis=0)
    return 1 / len(firsts) + (moving / np.maximum(moving.sum(axis=0), 1)).mean(axis=1)
