"""What plain regressions tell of a log: whether it is long enough, and how late inputs act."""

from dataclasses import replace
from itertools import product

import numpy as np

from .._support import unexplained
from ..data import Transitions, cross_correlation, history, spanned_boxes
from ..models import require_exciting_inputs
from ._basis import Lags
from ._runs import SEARCH_ERRORS, Runs

_ORDERS, _MOST_WEIGHTS = (1, 2, 3, 4, 6, 8, 12, 16, 24), 300  # of a model's linear part
_LONGEST, _WIDEST = 48, 240  # a window's rows and entries


def require_usable(log: Transitions, lags: tuple[int, int]) -> None:
    p, m, lengths = log.x.shape[1], log.u.shape[1], np.bincount(log.stretches)
    needed, usable = max(30 * (p + m), 4 * (lags[0] * p + lags[1] * m)), lengths - max(*lags, 2) + 1
    if (found := usable[usable >= 3].sum()) < needed:
        pieces = f" It falls into {len(lengths)} stretches, the longest of {lengths.max()} samples."
        cause = f"the log is too short: {needed} samples are needed, each after its lags and no gap"
        raise ValueError(f"{cause}; found {found}.{pieces * (len(lengths) > 1)}")
    spanned_boxes(log)  # refuses a signal that never varies
    require_exciting_inputs(log)


def longest_window(log: Transitions) -> tuple[int, int]:
    """Return how many rows a regression can afford, and how many leave half of the log in use."""
    signals, stretch = log.x.shape[1] + log.u.shape[1], log.stretches
    before = np.arange(len(log)) - np.searchsorted(stretch, stretch)  # within the same stretch
    weights = np.ones(len(log)), *np.abs(log.u - history(log, log.u, [1])).T
    halves = (int(np.quantile(before, 0.5, weights=w, method="inverted_cdf")) for w in weights)
    limit = max(2, 1 + min(halves))
    return max(2, min(limit, len(log) // (5 * signals), _WIDEST // signals, _LONGEST)), limit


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


def choose_lags(log: Transitions, given: tuple[int, int] | None) -> list[Lags]:
    """Find the dead times, and return the lags to try, simplest first."""
    if given:
        runs = Runs.cut(log, max(*given, 2), 1, SEARCH_ERRORS)
        return [Lags(*given, dead_times(runs, given[1]))]
    p, (window, limit) = log.x.shape[1], longest_window(log)
    bulk = bulk_delays(log, window, limit)
    moved = np.hstack([history(log, u[:, None], [lag]) for u, lag in zip(log.u.T, bulk)])
    runs = Runs.cut(replace(log, u=moved), window, 1, SEARCH_ERRORS)
    dead = tuple(np.add(bulk, dead_times(runs, window)).tolist())
    most = max(min(window, _ORDERS[-1]), min(max(dead) + 4, limit))
    pairs = {(min(a, most), min(max(dead) + b, most)) for a in _ORDERS for b in (a, 2 * a, 4 * a)}
    ladder = [Lags(*pair, dead) for pair in sorted(pairs, key=lambda pair: (sum(pair), pair))]
    affordable = [lags for lags in ladder[4:] if p * lags.used(most, p).sum() <= _MOST_WEIGHTS]
    return ladder[:4] + affordable
