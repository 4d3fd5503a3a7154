"""From a log of inputs and outputs to a model, with every setting chosen on the way."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from .._support import Array, as_count, require_type, rms, warn
from ..data import Transitions, history, spanned_boxes
from ..errors import FitWarning
from ..models import (
    NARX,
    OutputModel,
    OutputValidation,
    misfit_in_u,
    screened,
    warn_if_late,
    warn_if_poor,
)
from ._basis import Basis, Lags
from ._log_analysis import (
    bulk_delays,
    dead_times,
    longest_window,
    require_length,
    require_lively_inputs,
)
from ._refinement import FLOOR, Fit, GaussNewtonStep, fastest_mode
from ._runs import Runs
from ._search import Search

_ORDERS = (1, 2, 3, 4, 6, 8, 12, 16, 24)
_MOST_STEPS, _MOST_WEIGHTS = 100, 300  # of a run, and of a model's linear part
_SEARCH_ERRORS, _FINAL_ERRORS = 8_000, 32_000  # how many replayed readings a fit looks at
# Kernels must bring the held-out error down to this share. With fewer samples than that for each
# signal they can win by chance, and must do far better.
_CLEAR_WIN, _AMPLE = 0.9, 100
_USELESS = 0.95  # the held-out error as a share of an output's spread
_SLOW = 0.2  # a run's movement as a share of the spread, and the error as a share of that


def fit_outputs(
    log: Transitions, lags: int | tuple[int, int] | None = None, *, keep: str = "winner"
) -> OutputModel:
    """Fit a model of a rig whose state is not measured.

    The next outputs are an affine function of past outputs and inputs, plus a sum of kernels that
    is affine in the newest input. The coefficients minimise the error of runs of up to 100 steps.
    Lags, supports and the penalty are chosen by that error on held-out stretches. A linear model is
    fitted in the same way, and returned unless the kernels lower the error by a tenth, or by more
    on a log with under 100 samples for each signal.

    No theorem of the paper covers this fit. A `FitWarning` names faulty rows, or says that the
    returned model's residuals are more than noise.

    Parameters
    ----------
    log : Transitions
        Its states are the measured outputs. Lags never reach across a gap or into another
        experiment.
    lags : int or pair of int, optional
        How many readings and how many inputs the model uses; both count the newest. By default up
        to 24 are tried, and more inputs after a dead time, which is sought up to half the length of
        an experiment.
    keep : {"winner", "kernel", "linear"}
        Which of the two models to return.

    Raises
    ------
    ValueError
        If the log is too short, or its inputs are not persistently exciting.

    Examples
    --------
    >>> from scipy.signal import lfilter
    >>> u = np.random.default_rng(0).normal(size=200)
    >>> y = lfilter([0, 0, 0, 1, 0.5], [1, -1.5, 0.7], u)  # second order, and two samples late
    >>> fit_outputs(Transitions.from_trajectories([y], [u]))
    OutputModel(linear, lags=(2, 4), dead_time=(2,))
    """
    require_type(log, "log", Transitions)
    if keep not in ("winner", "kernel", "linear"):
        raise ValueError(f"keep must be 'winner', 'kernel' or 'linear'; found {keep!r}")
    given = None if lags is None else _as_lags(lags)
    require_length(log := screened(log), given or (2, 2))
    boxes = spanned_boxes(log)
    require_lively_inputs(log)
    warn_if_late(log)
    with threadpool_limits(1):  # the matrices are small, and results should not depend on the cores
        choices = _choices(log, given)
        memory = max(2, *(max(lags.outputs, lags.inputs) for lags in choices))
        runs = Runs.cut(log, memory, _MOST_STEPS, _SEARCH_ERRORS)

        # An unstable rig is replayed only for as long as its errors take to grow threefold.
        # Noise hides an unstable mode from a model with too few lags, so the best one is asked.
        one_step = (GaussNewtonStep(runs, Basis(runs, lags)) for lags in choices[::2])
        probe = min(one_step, key=lambda problem: problem.held_out(0.0).sum()).fit(0.0)
        excess = max(fastest_mode(probe.model) - 1, 0)
        steps, growth = int(np.clip(1 / (excess + 1e-9), 3, _MOST_STEPS)), 1.0001 + 3 * excess
        runs = Runs.cut(log, memory, steps, _SEARCH_ERRORS)

        search = Search(runs, growth)
        fits, validation = _compete(search, choices, log)
        fit = fits[keep := validation.winner if keep == "winner" else keep]
        if log.x.size > _SEARCH_ERRORS:
            fit = search.on_more_runs(fit, Runs.cut(log, memory, steps, _FINAL_ERRORS))
    _judge(fit, validation, keep, log, runs)
    chosen = fit.basis.lags
    dynamics = _shortened(fit.model, max(chosen.outputs, chosen.inputs))
    counts = chosen.outputs, chosen.inputs
    return OutputModel(dynamics, counts, chosen.dead, *boxes, validation, log.sampling_time)


def _as_lags(lags: Any) -> tuple[int, int]:
    pair = list(lags) if np.iterable(lags) and not isinstance(lags, str) else [lags, lags]
    if len(pair) != 2:
        raise ValueError(f"lags must be an integer or a pair (outputs, inputs); found {lags!r}")
    return as_count(pair[0], "lags"), as_count(pair[1], "lags")


def _choices(log: Transitions, given: tuple[int, int] | None) -> list[Lags]:
    """Find the dead times, and return the lags to try, simplest first."""
    if given:
        runs = Runs.cut(log, max(*given, 2), 1, _SEARCH_ERRORS)
        return [Lags(*given, dead_times(runs, given[1]))]
    p, (window, limit) = log.x.shape[1], longest_window(log)
    bulk = bulk_delays(log, window, limit)
    runs = Runs.cut(replace(log, u=_delayed(log, bulk)), window, 1, _SEARCH_ERRORS)
    dead = tuple(np.add(bulk, dead_times(runs, window)).tolist())
    most = max(min(window, _ORDERS[-1]), min(max(dead) + 4, limit))
    pairs = {(min(a, most), min(max(dead) + b, most)) for a in _ORDERS for b in (a, 2 * a, 4 * a)}
    ladder = [Lags(*pair, dead) for pair in sorted(pairs, key=lambda pair: (sum(pair), pair))]
    affordable = [lags for lags in ladder[4:] if p * lags.used(most, p).sum() <= _MOST_WEIGHTS]
    return ladder[:4] + affordable


def _delayed(log: Transitions, delays: Sequence[int]) -> Array:
    return np.hstack([history(log, u[:, None], [delay]) for u, delay in zip(log.u.T, delays)])


def _compete(
    search: Search, choices: list[Lags], log: Transitions
) -> tuple[dict[str, Fit], OutputValidation]:
    linear = search.best_linear(choices)
    # What a linear model needs long lags for, kernels often do with short ones.
    delay, own = max(choices[0].dead), linear.fit.basis.lags
    short = [replace(own, outputs=a, inputs=delay + b) for a, b in ((2, 4), (4, 8), (2, 2))]
    tried = [lags for lags in short if lags in choices]
    if not tried or own.outputs > 4 or own.inputs > delay + 8:
        tried.append(own)
    finalists = {fit: search.cross_validate(fit) for fit in search.best_kernels(tried, linear)}
    baseline, floor = search.cross_validate(linear.fit), FLOOR * log.x.std(axis=0)

    def share(fit: Fit) -> float:  # of the linear model's error; no one output decides
        ratios = (finalists[fit].multi_step + floor) / (baseline.multi_step + floor)
        return np.exp(np.log(ratios).mean())

    best = min(finalists, key=share)
    needed = _CLEAR_WIN * min(1, len(log) / (_AMPLE * (log.x.shape[1] + log.u.shape[1]))) ** 2
    winner = "kernel" if share(best) < needed else "linear"
    validation = OutputValidation(finalists[best], baseline, log.state_names, winner=winner)
    return {"kernel": best, "linear": linear.fit}, validation


def _judge(fit: Fit, validation: OutputValidation, kind: str, log: Transitions, runs: Runs) -> None:
    """Test the residuals, and compare the held-out errors with the outputs' spread and movement."""
    shares, least = (
        getattr(validation, k).multi_step / runs.units for k in (kind, validation.winner)
    )
    advice = "Suspect steps that are too small or too brief, a missing input, or feedback"
    if least.min() > _USELESS:
        raise ValueError(f"the inputs explain nothing: the error is the outputs' spread. {advice}")
    if kind != validation.winner:
        advice = f"The {validation.winner} model's is {least.max():.0%}; leave out keep="
    log = log[np.arange(len(log)) // 2000 % (1 + len(log) // 20_000) == 0]
    windows = history(log, np.c_[log.x, log.u], range(runs.memory)[::-1])
    whole = np.r_[
        [False] * runs.memory, log.stretches[runs.memory :] == log.stretches[: -runs.memory]
    ]
    residuals, u = (
        (log.x_next - fit.model.predict(windows))[whole],
        _delayed(log, fit.basis.lags.dead),
    )
    warn_if_poor(log[whole], residuals, shares, "its spread", advice)
    steps = rms(log.x_next - log.x, axis=0)
    misfit_in_u(residuals, log.x[whole], u[whole], 2 * steps, log.state_names)
    moves = rms(runs.errors(runs.rows[:, [runs.memory - 1] * runs.rows.shape[1]]), axis=0)
    if (moves < np.minimum(_SLOW, shares / _SLOW)).all():
        warn(
            f"the outputs hardly move in {validation.linear.horizon} samples, so the validation "
            "says little of the slow response. Sample more slowly, or average the rows in groups",
            FitWarning,
        )


def _shortened(model: NARX, memory: int) -> NARX:
    """Drop the rows of the window that the model does not use."""
    kept = slice(-memory * model.linear.shape[1] // model.memory, None)
    return replace(model, linear=model.linear[:, kept], coordinates=model.coordinates[:, kept])
