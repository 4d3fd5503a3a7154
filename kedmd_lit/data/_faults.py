"""Find the samples that no plant made: a code for a failure, a wrapped angle, a frozen sensor."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.ndimage import find_objects, label, median_filter

from .._support import Array, Indices, fit_trend, rms, with_one
from ._transitions import Transitions

_SHORTEST_FREEZE = 8


def history(log: Transitions, values: Array, lags: Iterable[int]) -> Array:
    """Put `values` (D, k) side by side as they were so many rows ago, or at the stretch's start."""
    starts = np.searchsorted(stretch := log.stretches, stretch)
    return np.hstack([values[np.maximum(np.arange(len(log)) - lag, starts)] for lag in lags])


def excerpt(log: Transitions) -> Transitions:
    """Return at most about 20,000 rows, in long pieces from all over the log."""
    return log[np.arange(len(log)) // 2000 % (1 + len(log) // 20_000) == 0]


def cross_correlation(effect: Array, cause: Array) -> Array:
    """Return the size of the correlation between two signals, for each delay from 0 on."""
    a, b = (np.fft.rfft(s - s.mean(), 2 * len(s)) / (s.std() + 1e-300) for s in (effect, cause))
    return np.abs(np.fft.irfft(a * b.conj())[: len(cause)]) / len(cause)


def find_jumps(log: Transitions) -> Iterator[tuple[str, Indices, float, float]]:
    """Yield each column that jumps: its name, the rows, and the first jump's two values."""
    moves = np.abs(log.u - history(log, log.u, [1]))
    starts = np.diff(log.stretches, prepend=-1) > 0  # where an input may just have been switched on
    for name, before, after in zip(log.state_names, log.x.T, log.x_next.T):
        sizes, span = np.abs(after - before), np.ptp(np.r_[before, after])
        usual = np.quantile(sizes[sizes > 0], 0.75) if sizes.any() else 0
        # Hampel's test: a step must stand out from the five around it, and from the whole log.
        large = sizes > min(max(span / 4, 10 * usual), max(0.7 * span, 4 * usual))
        large &= sizes > 4 * median_filter(sizes, 5)
        for move in moves.T if large.any() else ():  # a fast plant answers a move, however late
            found, rare = cross_correlation(sizes, move), move > 3 * np.quantile(move, 0.75)
            fast = found.max() > 0.72  # one spike reaches 0.71 by chance
            delay, rare = found.argmax() * fast, rare | (fast & starts)
            large &= ~(np.roll(rare, delay) | np.roll(rare, delay + 1))
        if (rows := np.flatnonzero(large)).size:
            yield name, rows, before[rows[0]], after[rows[0]]
    for name, column in zip(log.input_names, log.u.T):
        low, usual, high = np.quantile(column, [0.1, 0.5, 0.9])
        rows = np.flatnonzero(np.abs(column - usual) > 30 * (high - low))
        levels = np.unique(column[(low <= column) & (column <= high)])
        if 0 < len(np.unique(column[rows])) <= 2 and len(levels) > 3:
            yield name, rows, usual, column[rows[0]]


def find_freezes(log: Transitions) -> Iterator[tuple[str, slice]]:
    """Yield each run of equal readings in which, by the rest of the log, the reading had to move.

    Either the sensor's noise stops, or a linear model's residuals fail the CUSUM test. An end of
    the range may be a rest or a limit of the plant. So there the input must switch more than twice,
    and only a predicted move away from that end counts.
    """
    switched = (log.u != history(log, log.u, [1])).any(axis=1)
    for name, x, steps in zip(log.state_names, log.x.T, (log.x_next - log.x).T):
        runs, ends = label((steps == 0) & steps.any())[0], 1 * (x == x.max()) - (x == x.min())
        suspect = (ends == 0) | (np.bincount(runs, switched)[runs] > 2)
        if not (runs := runs * suspect * (np.bincount(runs)[runs] >= _SHORTEST_FREEZE)).any():
            continue
        past = history(log, np.c_[log.x, log.u], range(min(len(x) // 100, 10) + 2))
        residuals = steps - with_one(past) @ fit_trend(past[runs == 0], steps[runs == 0])
        tick, noise = np.abs(steps[steps != 0]).min(), rms(residuals[runs == 0])
        for (rows,) in filter(None, find_objects(runs)):
            own, before = residuals[rows][3:], slice(max(rows.start - 12, 0), max(rows.start, 2))
            jitter = min(np.median(np.abs(np.diff(a[before]))) for a in (steps, residuals))
            if end := ends[rows.start]:
                own, jitter = (end * own).clip(0), 0
            drift = np.ptp(np.cumsum(own - own.mean())) / np.sqrt(len(own))
            if jitter > max(3 * tick, noise / 2) or drift > max(3 * noise, 1.5 * tick):
                yield name, rows
