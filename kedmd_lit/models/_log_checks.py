"""What can be wrong with a log: faulty rows, an input that is a row late, or feedback."""

import numpy as np

from .._support import fit_trend, listing, rms, unexplained, warn
from ..data import Transitions, excerpt, find_freezes, find_jumps, history
from ..errors import FitWarning
from ..geometry import farthest_first
from ..interpolation import Wendland
from ._residuals import explained
from ._surrogate import Surrogate

# The part of an input's spread that nothing else in the log explains: enough, and at least some.
_WELL_EXCITED, _EXCITED = 0.3, 0.15
_OWN_MOVES = 0.05  # the same for an input's moves, where the state is hidden


def screened(log: Transitions) -> Transitions:
    """Return the log without the rows of a frozen sensor. Warn of those, and of other faults."""
    kept = np.ones(len(log), dtype=bool)
    for name, run in find_freezes(log):
        kept[run.start : run.stop + 1] = False
        found = f"{name} has {run.stop - run.start + 1} identical readings from row {run.start}"
        warn(f"{found} on, when it should move: a frozen sensor. They are left out", FitWarning)
    for name, rows, before, after in find_jumps(log := log[kept]):
        found = f"{name} jumps in row {listing(np.flatnonzero(kept)[rows])} of the transitions"
        advice = "Unwrap an angle; drop faulty rows, as in transitions[mask]"
        warn(f"{found}, first from {before:g} to {after:g}. {advice}", FitWarning)
    return log


def _warn_if_late(log: Transitions) -> None:
    """Warn of an input that explains the reading in its own row, unless a feedback is the reason.

    A feedback opposes the input's effect on the next reading. Where no such effect shows, the input
    must look like an open loop's: held while the readings move, or white, and not explained by
    earlier readings (Granger's test).
    """
    x, u = (history(log, values, range(1, 4)) for values in (log.x, log.u))
    rows = np.flatnonzero(log.stretches[3:] == log.stretches[:-3])[:20_000] + 3
    if len(rows) < 40:
        return
    x, u, past, now, n = x[rows], u[rows], np.c_[x, u][rows], log[rows], log.x.shape[1]
    least = 0.3 * rms(unexplained(now.x, past), axis=0) + 0.05 * rms(now.x_next - now.x, axis=0)
    known, moving = np.c_[now.x, past], (now.x != x[:, :n]).any(axis=1)
    for name, column, before in zip(log.input_names, now.u.T[..., None], u.T[..., None]):
        moved = explained(now.x, past, column) > least + 1e-9 * now.x.std(axis=0)
        if explained(now.x_next, known, column).any():
            effect = now.x_next.T @ unexplained(column, known)
            late = bool(np.sum(effect * fit_trend(known, column)[1 : n + 1]) > 0)
        else:
            held = (column == before)[moving].sum() > 0.3 * moving.sum()
            follows = explained(column, u, x) >= 0.3 * rms(unexplained(column, u))
            late = not follows and (held or not explained(column, past[:, :0], past))
        if late and moved.any():
            found = f"{log.state_names[moved.argmax()]} moves in the same row as {name}. Unless a"
            advice = "controller set the input from that reading, it is logged a row late; shift"
            warn(f"{found} {advice} its column up a row, to act after its reading", FitWarning)


def _feedback_cause(name: str, share: float) -> str:
    found = f"the input {name} follows from the other inputs and the readings but for {share:.1%}"
    return f"{found}, as under a fixed feedback (or if it is logged a row late; then shift it up)"


def require_determined_inputs(samples: Transitions, model: Surrogate) -> None:
    """Refuse an input whose effect cannot be told from that of the states and the other inputs.

    Only the part of an input that those do not explain can reveal its effect. If that part is
    small, the effect that it shows must stand out from the noise, and agree with the model's.
    """
    samples = excerpt(samples)
    both, n = np.hstack([samples.x, samples.u]), samples.x.shape[1]
    spread = np.maximum(both.std(axis=0), 1e-300)
    both = (both - both.mean(axis=0)) / spread
    picked = both[farthest_first(both[:, :n], min(20 * n, len(both) // 20), 0), :n]
    curved = Wendland(n, 1, 8.0)(both[:, :n], picked)  # a feedback need not be linear
    rounding = np.array([np.diff(np.unique(x)).min(initial=1) for x in both.T[:n]]) / np.sqrt(12)

    for j, name in enumerate(samples.input_names):
        others = np.hstack([np.delete(both, n + j, axis=1), curved])
        columns = unexplained(np.c_[both[:, n + j], samples.x_next - samples.x], others)
        free, steps, share = columns[:, 0], columns[:, 1:], float(rms(columns[:, 0]))
        if share > _WELL_EXCITED:
            continue
        clarity = 0.0  # the effect over the doubt about it, in the state that shows it best
        if share > 1e-9:
            effect = free @ steps / (free @ free)
            noise = rms(steps - np.outer(free, effect), axis=0) / np.linalg.norm(free)
            # A feedback knows the states better than their rounded record, which fakes an effect.
            faked = rounding * spread[:n] * min(1, np.linalg.norm(rounding) / share) / share
            gains = model.affine_terms(samples.x)[:, :, 1 + j] * spread[n + j]
            doubt = 4 * noise + 2 * faked + np.abs(np.average(gains, 0, free**2) - effect)
            clarity = (np.abs(effect) / (doubt + 1e-9 * spread[:n])).max()
        cause = f"{_feedback_cause(name, share)}. So its own effect"
        if clarity < 1 and share < max(_EXCITED, 2 * np.linalg.norm(rounding)):
            raise ValueError(f"{cause} cannot be determined; add an independent signal to it")
        if clarity < 2:
            warn(f"{cause} is uncertain; add an independent signal to it", FitWarning)
    _warn_if_late(samples)


def require_exciting_inputs(log: Transitions) -> None:
    """Refuse an input that hardly moves, or whose moves the rest of the log explains."""
    now = np.flatnonzero(log.stretches[2:] == log.stretches[:-2]) + 2
    all_moves = log.u - history(log, log.u, [1])
    moves, earlier = all_moves[now], all_moves[now - 1]
    readings = np.hstack([log.x[now], log.x[now - 1], log.x[now - 2]])
    for j, name in enumerate(log.input_names):
        # One move lies in one fold, so nothing could check a model that was fitted without it.
        if np.count_nonzero(all_moves[:, j]) < 2:
            cause = "it changes fewer than twice within its experiments; log several steps of it"
            raise ValueError(f"the input {name} is not persistently exciting: {cause}")
        others = np.hstack([earlier[:, [j]], np.delete(moves, j, axis=1), readings])
        own, whole = (float(rms(unexplained(moves[:, j], by))) for by in (others, earlier[:, [j]]))
        if own < _OWN_MOVES * whole:
            cause = f"{_feedback_cause(name, own / whole)}. So its own effect cannot be determined"
            raise ValueError(f"{cause}; add independent steps to it")
    _warn_if_late(log)
