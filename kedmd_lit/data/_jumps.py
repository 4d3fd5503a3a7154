"""Find the samples that no plant made: an angle that wraps, or a code for a failed sensor."""

from collections.abc import Iterator

import numpy as np

from .._support import Indices
from ._transitions import Transitions


def find_jumps(samples: Transitions) -> Iterator[tuple[str, Indices, float, float]]:
    """Yield each column that jumps: its name, the rows, and the first jump's two values."""
    chained = np.r_[(samples.x[1:] == samples.x_next[:-1]).all(axis=1), False]
    moves = np.abs(np.diff(samples.u, axis=0, prepend=samples.u[:1]))
    kicked = (moves > 10 * np.quantile(moves, 0.75, axis=0)).any(axis=1)  # a rare move of an input
    for name, before, after in zip(samples.state_names, samples.x.T, samples.x_next.T):
        steps, span = after - before, np.ptp(np.r_[before, after])
        if not steps.any():
            continue
        large = np.abs(steps) > max(span / 4, 10 * np.quantile(np.abs(steps[steps != 0]), 0.75))
        # A true response, however fast, has a neighbouring step that leads the same way.
        ahead, behind = np.roll(steps, -1) * chained, np.roll(steps * chained, 1)
        alone = np.maximum(ahead * steps, behind * steps) < 0.1 * steps**2
        returns = ahead * steps < -0.5 * steps**2
        if (rows := np.flatnonzero(large & alone & (returns | ~kicked))).size:
            yield name, rows, before[rows[0]], after[rows[0]]
    for name, column in zip(samples.input_names, samples.u.T):
        low, usual, high = np.quantile(column, [0.1, 0.5, 0.9])
        rows = np.flatnonzero(np.abs(column - usual) > 30 * (high - low))
        if rows.size and len(np.unique(column[(low <= column) & (column <= high)])) > 3:
            yield name, rows, usual, column[rows[0]]
