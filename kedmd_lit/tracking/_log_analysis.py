"""What plain regressions tell of a log: whether it is long and lively, and how late inputs act."""

from itertools import product

import numpy as np

from .._support import rms, unexplained
from ..data import Transitions, cross_correlation, history
from ..models import feedback_cause
from ._runs import Runs

_LONGEST, _WIDEST = 48, 240  # a window's rows and entries
_FREE = 0.05  # so much of an input's moves must be its own


def require_length(log: Transitions, lags: tuple[int, int]) -> None:
    p, m, lengths = log.x.shape[1], log.u.shape[1], np.bincount(log.stretches)
    needed, usable = max(30 * (p + m), 4 * (lags[0] * p + lags[1] * m)), lengths - max(*lags, 2) + 1
    if (found := usable[usable >= 3].sum()) < needed:
        pieces = f" It falls into {len(lengths)} stretches, the longest of {lengths.max()} samples."
        raise ValueError(
            f"the log is too short: {needed} samples are needed, each with its lags before it and "
            f"no gap between; found {found}.{pieces * (len(lengths) > 1)}"
        )


def longest_window(log: Transitions) -> tuple[int, int]:
    """Return how many rows a regression can afford, and how many leave half of the log in use."""
    signals, stretch = log.x.shape[1] + log.u.shape[1], log.stretches
    before = np.arange(len(log)) - np.searchsorted(stretch, stretch)  # within the same stretch
    halves = [
        np.quantile(before, 0.5, weights=weights, method="inverted_cdf") + 1
        for weights in (np.ones(len(log)), *np.abs(log.u - history(log, log.u, [1])).T)
    ]
    limit = max(2, int(min(halves)))
    return max(2, min(limit, len(log) // (5 * signals), _WIDEST // signals, _LONGEST)), limit


def require_lively_inputs(log: Transitions) -> None:
    """Refuse an input that hardly moves, or whose moves the rest of the log explains."""
    now = np.flatnonzero(log.stretches[2:] == log.stretches[:-2]) + 2
    all_moves = log.u - history(log, log.u, [1])
    moves, earlier = all_moves[now], all_moves[now - 1]
    readings = np.hstack([log.x[now], log.x[now - 1], log.x[now - 2]])
    for j, name in enumerate(log.input_names):
        # One move lies in one fold, so nothing could check a model that was fitted without it.
        if np.count_nonzero(all_moves[:, j]) < 2:
            raise ValueError(
                f"the input {name} is not persistently exciting: it changes fewer than twice "
                "within its experiments. Log several steps of it, each with some samples before it"
            )
        others = np.hstack([earlier[:, [j]], np.delete(moves, j, axis=1), readings])
        own, whole = (float(rms(unexplained(moves[:, j], by))) for by in (others, earlier[:, [j]]))
        if own < _FREE * whole:
            raise ValueError(
                f"{feedback_cause(name, own / whole)}. So its own effect cannot be determined; add "
                "independent steps to it"
            )


def bulk_delays(log: Transitions, window: int, limit: int) -> list[int]:
    """Return, for each input, how far to move a window that ends before the input has any effect.

    The effect shows as a peak in the input's cross-correlation with what is new in an output.
    """
    news, delays = unexplained(log.x_next, history(log, log.x, range(2))), []
    for u in log.u.T:
        found = np.max([cross_correlation(y, u)[:limit] for y in news.T], axis=0)
        clear = found.max() > max(1.1 * found[: max(window - 8, 1)].max(), 5 / np.sqrt(len(u)))
        delays.append(int(clear * np.clip(found.argmax() - window // 2, 0, limit - window)))
    return delays


def dead_times(runs: Runs, input_lags: int) -> tuple[int, ...]:
    """Find, for each input, the span of lags that best explains the next outputs.

    An optimiser would exploit a small false effect before the true one, and the error of long runs
    hardly notices that. So spans are judged one step ahead, by the Bayesian information criterion.
    """
    p, memory = len(runs.units), runs.memory
    table = np.hstack([runs.windows(), runs.outputs()])
    count, age = len(table), np.arange(memory)[::-1]
    table = (table - table.mean(axis=0)) / np.maximum(table.std(axis=0), 1e-300)
    factor = np.asarray(np.linalg.qr(table, "r"))  # the same regressions in few rows
    used = np.ones((memory, runs.rows.shape[2]), dtype=bool)

    def criterion(columns: slice | int, span: tuple[int, int]) -> float:
        used.T[columns] = (span[0] <= age) & (age < sum(span))
        known, wanted = factor[:, :-p][:, used.ravel()], factor[:, -p:]
        squares = ((wanted - known @ np.linalg.lstsq(known, wanted)[0]) ** 2).sum(axis=0)
        # A smooth input fits at any delay, so a delay has half the price of a coefficient.
        price = p * np.log(count) * (used.sum() + span[0] / 2)
        return count * np.log(squares / count + 1e-14).sum() + price

    def settle(columns: slice | int, delays: int) -> int:
        spans = product(range(delays), (1, 2, 3, 4, 6, 8, 12, memory))
        best = min(spans, key=lambda span: criterion(columns, span))
        criterion(columns, best)
        return best[0]

    settle(slice(p), 1)
    return tuple(settle(column, input_lags) for column in range(p, used.shape[1]))
