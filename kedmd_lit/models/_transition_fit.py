"""Fit a surrogate to samples that cannot be clustered. Theorem 2 does not cover this fit."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array, as_count, as_number, read_only, require_memory, require_type, rms
from ..data import Transitions, excerpt, spanned_boxes
from ..geometry import Box, box_or, farthest_first
from ..interpolation import Wendland
from ..systems import as_equilibrium
from ._equilibria import impose, require_plausible
from ._fit_check import typical_step
from ._kernel_map import KernelBasis
from ._kernel_selection import search_widths
from ._log_checks import require_determined_inputs, screened
from ._residuals import judge_residuals
from ._surrogate import Surrogate
from ._validation import PredictionErrors, Validation, linear_model, prediction_errors

_STRETCHES, _FOLDS = 20, 5  # the last fold is held out of every choice
_SEARCH_SAMPLES = 20_000
_CELLS = 40  # along each axis, in the record of where the data lie
_WEIGHTS = 10.0 ** np.arange(-7.0, 2.5, 0.5)  # regularisation, relative to the kernel's peak


def fit_transitions(
    transitions: Transitions,
    *,
    centers: int | None = None,
    kernel: Wendland | None = None,
    regularization: float | None = None,
    equilibrium: tuple[ArrayLike, ArrayLike] | None = None,
    state_box: Box | None = None,
    input_box: Box | None = None,
    horizon: int = 10,
) -> Surrogate:
    """Fit ``x_next = x + g0(x) + G(x) u`` by least squares, with a penalty on the kernel norm.

    The samples are cut into 20 stretches of time. Every fifth is set aside, and the settings are
    chosen by cross-validation among the others. The errors on the stretches set aside become the
    model's `validation`. The model that is returned is then fitted to all samples.

    No error bound of the paper applies to this fit. A controller warns when it leaves the part of
    the box that the samples cover. A `FitWarning` names faulty rows, or says that the
    residuals are more than noise. Samples that leave an input's effect undetermined are refused.

    Parameters
    ----------
    transitions : Transitions
    centers : int, optional
        How many of the sampled states become centres; they are picked farthest first.
    kernel : Wendland, optional
        The default has smoothness 2 and a support for each axis.
    regularization : float, optional
    equilibrium : pair (x, u), optional
        As for `fit_surrogate`.
    state_box, input_box : Box, optional
        Default to the span of the samples.
    horizon : int
        The number of steps of the multi-step error.

    Examples
    --------
    >>> x, u = Box(-1, 1).sample(300, seed=0), Box(-1, 1).sample(300, seed=1)
    >>> model = fit_transitions(Transitions(x, u, np.sin(x) + x * u))
    >>> model([0.5], [1.0]).round(3)
    array([0.979])
    """
    require_type(transitions, "transitions", Transitions)
    (count, n), m = transitions.x.shape, transitions.u.shape[1]
    if count < (needed := max(2 * _STRETCHES, 5 * (n + m + 1))):
        cause = f"transitions must hold at least {needed} samples of {n} states and {m} inputs"
        raise ValueError(f"{cause}; found {count} (are the arrays transposed?)")
    spans = spanned_boxes(transitions := screened(transitions))
    boxes = box_or(spans[0], state_box, "state_box"), box_or(spans[1], input_box, "input_box")
    rest = None if equilibrium is None else as_equilibrium(equilibrium, *boxes)
    horizon = as_count(horizon, "horizon")
    if kernel is not None:
        require_type(kernel, "kernel", Wendland)
    if regularization is not None:
        regularization = as_number(regularization, "regularization")

    fold = np.arange(len(transitions)) * _STRETCHES // len(transitions) % _FOLDS
    known, held_out = transitions[fold < _FOLDS - 1], transitions[fold == _FOLDS - 1]
    basis, weight = _choose(known, fold[fold < _FOLDS - 1], spans, centers, kernel, regularization)
    parts = _normal_equations(basis, known), _normal_equations(basis, held_out)

    def solve(gram: Array, moments: Array) -> Surrogate:
        coefficients = basis.coefficients(_ridge(gram, moments, np.array([weight]))[0].T)
        fitted = basis.kernel, read_only(basis.centers), read_only(coefficients)
        return Surrogate(*fitted, *boxes, "least_squares", weight, increment=True)

    rivals = solve(*parts[0]), linear_model(known)
    own, linear = (prediction_errors(rival, held_out, horizon) for rival in rivals)
    validation = Validation(own, linear, transitions.state_names)
    model = solve(parts[0][0] + parts[1][0], parts[0][1] + parts[1][1])
    require_determined_inputs(transitions, model)
    _judge(model, validation.kernel, transitions, kernel is None)
    if rest is not None:
        # The samples may be sparse at the pair, and the error there above the average.
        step = typical_step(transitions.x, transitions.x_next, spans[0])
        doubt = validation.kernel.one_step + 1e-3 * step
        require_plausible(rest, model(*rest) - rest[0], doubt, boxes[0])
        model = impose(model, rest)
    visited = read_only(_thin(np.vstack([transitions.x, transitions.x_next]), spans[0]))
    model = replace(model, visited=visited, visited_inputs=spans[1])
    return replace(model, validation=validation, sampling_time=transitions.sampling_time)


def _judge(model: Surrogate, errors: PredictionErrors, log: Transitions, automatic: bool) -> None:
    """Compare the errors with those of predicting no change, over one step and over several."""
    idle = prediction_errors(lambda x, u: x, log, errors.horizon)
    least = 1e-3 * log.x.std(axis=0) + 1e-12 * np.abs(log.x).max(axis=0) + 1e-300
    shares = errors.one_step / np.maximum(idle.one_step, least)
    if errors.multi_step is not None and idle.multi_step is not None:
        # Sensor noise hides one step of a slow plant, but not several.
        shares = np.minimum(shares, errors.multi_step / np.maximum(idle.multi_step, least))
    cause = "Suspect a missing state, noise as large as the movement, or too few samples"
    if not automatic:
        cause = "The kernel's support may be too narrow for the data; leave the kernel out"
    log = excerpt(log)
    judge_residuals(log, log.x_next - model(log.x, log.u), shares, "its typical movement", cause)


def _normal_equations(basis: KernelBasis, samples: Transitions) -> tuple[Array, Array]:
    gram = moments = np.zeros(())
    for start in range(0, len(samples), 2000):
        x, u, x_next = (a[start : start + 2000] for a in (samples.x, samples.u, samples.x_next))
        design = basis.features(x, u)
        gram, moments = gram + design.T @ design, moments + design.T @ (x_next - x)
    return gram, moments


def _ridge(gram: Array, moments: Array, weights: Array) -> Array:
    """Return one solution for each weight."""
    spectrum, modes = np.linalg.eigh(gram)
    floor = np.finfo(float).eps * spectrum[-1]
    return modes @ (modes.T @ moments / np.maximum(spectrum + weights[:, None], floor)[..., None])


def _choose(
    samples: Transitions, fold: Any, spans: Any, centers: Any, kernel: Any, regularization: Any
) -> tuple[KernelBasis, float]:
    stride = 1 + len(samples) // _SEARCH_SAMPLES
    samples, fold, (states, inputs) = samples[::stride], fold[::stride], spans
    folds = [samples[fold == i] for i in range(_FOLDS - 1)]
    increments = samples.x_next - samples.x
    spread = np.maximum(rms(increments, axis=0), 1e-12 * states.half_widths)
    distinct = np.unique(samples.x, axis=0)
    most = min(100 * states.dim, 900 // (inputs.dim + 1), len(samples) // (inputs.dim + 1))
    counts = sorted({max(2, most // 8), max(2, most // 3), most})
    if centers is not None:
        counts = [as_count(centers, "centers")]
    scaled = (distinct - states.center) / states.half_widths
    order = farthest_first(scaled, min(counts[-1], len(distinct)), int((scaled**2).sum(1).argmin()))
    size = len(order) * (inputs.dim + 1)
    require_memory(size * (12 * size + 4000), f"a fit with {len(order):,} centres", "use fewer")

    @cache
    def score(count: int, widths: tuple[float, ...]) -> tuple[float, KernelBasis, float]:
        tried = kernel or Wendland(states.dim, 2, tuple(2 * states.half_widths * widths))
        basis = KernelBasis(tried, distinct[order[:count]], (inputs.center, inputs.half_widths))
        weights = tried.peak * _WEIGHTS if regularization is None else np.array([regularization])
        parts = [_normal_equations(basis, part) for part in folds]
        gram, moments = (sum(arrays) for arrays in zip(*parts))
        squares = np.tile((increments**2).sum(axis=0), (len(weights), 1))
        for own_gram, own_moments in parts:
            solutions = _ridge(gram - own_gram, moments - own_moments, weights)
            squares += (solutions * (own_gram @ solutions - 2 * own_moments)).sum(axis=1)
        errors = np.sqrt(np.maximum(squares / spread**2, 0).mean(axis=1) / len(samples))
        return float(errors.min()), basis, float(weights[errors.argmin()])

    def best_for(count: int) -> tuple[float, KernelBasis, float]:
        if kernel is not None:
            return score(count, ())
        return score(count, search_widths(lambda widths: score(count, widths)[0], states.dim))

    best = best_for(counts[0])
    for count in counts[1:]:
        larger = best_for(count)
        if larger[0] > 0.995 * best[0]:  # more centres must earn their cost
            break
        best = larger
    return best[1], best[2]


def _thin(points: Array, span: Box) -> Array:
    """Keep one point in each occupied cell of a coarse grid."""
    cells = np.floor((points - span.lower) / (2 * span.half_widths) * _CELLS).astype(int)
    return points[np.unique(cells, axis=0, return_index=True)[1]]
