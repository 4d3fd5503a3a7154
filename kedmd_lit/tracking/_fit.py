"""From a log of inputs and outputs to a model, with every setting chosen on the way."""

from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from .._support import as_count, require_type, rms, warn
from ..data import Transitions, excerpt, history, spanned_boxes
from ..errors import FitWarning
from ..models import NARX, OutputModel, OutputValidation, judge_residuals, screened
from ._basis import Basis, Lags
from ._log_analysis import choose_lags, require_usable
from ._refinement import FLOOR, Fit, GaussNewtonStep, fastest_mode
from ._runs import FINAL_ERRORS, SEARCH_ERRORS, Runs
from ._search import Search

_MOST_STEPS = 100  # of a run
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
    require_usable(log := screened(log), given or (2, 2))
    with threadpool_limits(1):  # the matrices are small, and results should not depend on the cores
        choices = choose_lags(log, given)
        memory = max(2, *(max(lags.outputs, lags.inputs) for lags in choices))
        runs = Runs.cut(log, memory, _MOST_STEPS, SEARCH_ERRORS)

        # An unstable rig is replayed only for as long as its errors take to grow threefold.
        # Noise hides an unstable mode from a model with too few lags, so the best one is asked.
        one_step = (GaussNewtonStep(runs, Basis(runs, lags)) for lags in choices[::2])
        probe = min(one_step, key=lambda problem: problem.held_out(0.0).sum()).fit(0.0)
        excess = max(fastest_mode(probe.model) - 1, 0)
        steps, growth = int(np.clip(1 / (excess + 1e-9), 3, _MOST_STEPS)), 1.0001 + 3 * excess
        runs = Runs.cut(log, memory, steps, SEARCH_ERRORS)

        search = Search(runs, growth)
        fits, validation = _compete(search, choices, log)
        fit = fits[keep := validation.winner if keep == "winner" else keep]
        if log.x.size > SEARCH_ERRORS:
            fit = search.on_more_runs(fit, Runs.cut(log, memory, steps, FINAL_ERRORS))
    _judge(fit, validation, keep, log, runs)
    chosen = fit.basis.lags
    dynamics = _shortened(fit.model, max(chosen.outputs, chosen.inputs))
    counts, boxes = (chosen.outputs, chosen.inputs), spanned_boxes(log)
    return OutputModel(dynamics, counts, chosen.dead, *boxes, validation, log.sampling_time)


def _as_lags(lags: Any) -> tuple[int, int]:
    pair = list(lags) if np.iterable(lags) and not isinstance(lags, str) else [lags, lags]
    if len(pair) != 2:
        raise ValueError(f"lags must be an integer or a pair (outputs, inputs); found {lags!r}")
    return as_count(pair[0], "lags"), as_count(pair[1], "lags")


def _compete(search: Search, choices: list[Lags], log: Transitions) -> tuple[Any, OutputValidation]:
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
    shares, best = getattr(validation, kind).multi_step / runs.units, validation.winner
    advice = "Suspect steps that are too small or too brief, a missing input, or feedback"
    if (least := getattr(validation, best).multi_step / runs.units).min() > _USELESS:
        raise ValueError(f"the inputs explain nothing: the error is the outputs' spread. {advice}")
    advice = advice if kind == best else f"For the {best} one, {least.max():.0%}; leave out keep="
    log, L = excerpt(log), runs.memory
    windows = history(log, np.c_[log.x, log.u], range(L)[::-1])
    whole = np.flatnonzero(log.stretches[L:] == log.stretches[:-L]) + L
    log, residuals = log[whole], (log.x_next - fit.model.predict(windows))[whole]
    judge_residuals(log, residuals, shares, "its spread", advice, fit.basis.lags.dead)
    moves = rms(runs.errors(runs.rows[:, [L - 1] * runs.rows.shape[1]]), axis=0)
    if (moves < np.minimum(_SLOW, shares / _SLOW)).all():
        found = f"the outputs hardly move in the {validation.linear.horizon} steps of a validation"
        warn(f"{found}. Sample more slowly, or average the rows in groups", FitWarning)


def _shortened(model: NARX, memory: int) -> NARX:
    """Drop the rows of the window that the model does not use."""
    kept = slice(-memory * model.linear.shape[1] // model.memory, None)
    return replace(model, linear=model.linear[:, kept], coordinates=model.coordinates[:, kept])
