"""What can be wrong with a fit's data: curvature in u, jumps, feedback, or just a large error."""

import numpy as np

from .._support import Array, Indices, Names, fit_trend, listing, rms, warn, with_one
from ..data import Transitions, find_jumps, least_squares_by_cluster
from ..errors import FitWarning
from ..geometry import farthest_first
from ..interpolation import Wendland
from ._surrogate import Surrogate
from ._validation import Validation, prediction_errors

POOR = 0.5  # an error of this part of a step misleads a controller
# Quartiles, as a stiff corner of the domain should neither raise a warning nor hide one.
QUANTILE = 0.75
# The part of an input's spread that nothing else in the log explains: enough, and at least some.
_WELL_EXCITED, _EXCITED = 0.3, 0.15


def unexplained(values: Array, by: Array) -> Array:
    """Return what no affine function of the columns `by` accounts for."""
    return values - np.tensordot(with_one(by), fit_trend(by, values), 1)


def feedback_cause(name: str, share: float) -> str:
    return (
        f"the input {name} follows from the other inputs and the measurements but for {share:.1%} "
        "of its variation, as under a fixed feedback"
    )


def warn_if_not_affine(
    residuals: Array, u: Array, groups: Indices, floor: Array, names: Names
) -> None:
    """Warn of residuals above `floor` that powers of u explain in each group, as noise is not."""
    v, counts = (u - u.mean(axis=0)) / np.maximum(u.std(axis=0), 1e-300), np.bincount(groups)
    i, j = np.triu_indices(v.shape[1])
    design = np.c_[with_one(v), v[:, i] * v[:, j], v**3]
    if counts.min() < 2 * design.shape[1]:
        return

    def typical(errors: Array, fitted: int) -> Array:
        squares = [np.bincount(groups, column**2) for column in errors.T]
        return np.quantile(np.sqrt(squares / (counts - fitted)), QUANTILE, axis=1)

    richer, _ = least_squares_by_cluster(design, residuals, groups, len(counts))
    left = typical(residuals - np.einsum("pij,pj->pi", richer[groups], design), design.shape[1])
    size = typical(residuals, 1 + v.shape[1])
    if (curved := (size > floor) & (left < 0.7 * size)).any():
        warn(
            f"the data are not affine in u ({names[curved.argmax()]} bends with the input), and "
            "the surrogate is; sample faster, narrow the input box or transform the input",
            FitWarning,
        )


def warn_of_jumps(samples: Transitions) -> None:
    for name, rows, before, after in find_jumps(samples):
        warn(
            f"{name} jumps in row {listing(rows)} of the transitions, first from {before:g} to "
            f"{after:g}, which spoils the fit everywhere. Unwrap an angle; drop faulty rows, as in "
            "transitions[mask]",
            FitWarning,
        )


def warn_if_poor(validation: Validation, samples: Transitions, kernel: Wendland | None) -> None:
    """Compare the errors with those of predicting no change, over one step and over several."""
    found = validation.kernel
    idle = prediction_errors(lambda x, u: x, samples, found.horizon)
    least = 1e-3 * samples.x.std(axis=0) + 1e-12 * np.abs(samples.x).max(axis=0) + 1e-300
    shares = found.one_step / np.maximum(idle.one_step, least)
    if found.multi_step is not None and idle.multi_step is not None:
        # Sensor noise hides one step of a slow plant, but not several.
        shares = np.minimum(shares, found.multi_step / np.maximum(idle.multi_step, least))
    if shares.max() > POOR:
        cause = "Suspect a missing state, noise as large as the movement, or too few samples"
        if kernel is not None:
            cause = "The kernel's support may be too narrow for the data; leave the kernel out"
        name = validation.state_names[shares.argmax()]
        share = f"{shares.max():.0%} of its typical movement"
        warn(f"the model is poor: its held-out error in {name} is {share}. {cause}", FitWarning)


def warn_if_curved(samples: Transitions, model: Surrogate) -> None:
    samples = samples[:: 1 + len(samples) // 20_000]
    residuals, groups = samples.x_next - model(samples.x, samples.u), np.zeros(len(samples), int)
    floor = 0.05 * rms(samples.x_next - samples.x, axis=0) + 1e-9 * model.state_box.half_widths
    warn_if_not_affine(residuals, samples.u, groups, floor, samples.state_names)


def require_determined_inputs(samples: Transitions, model: Surrogate) -> None:
    """Refuse an input whose effect cannot be told from that of the states and the other inputs.

    Only the part of an input that those do not explain can reveal its effect. If that part is
    small, the effect that it shows must stand out from the noise, and agree with the model's.
    """
    samples = samples[:: 1 + len(samples) // 20_000]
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
        cause = f"{feedback_cause(name, share)}. So its own effect"
        if clarity < 1 and share < max(_EXCITED, 2 * np.linalg.norm(rounding)):
            raise ValueError(f"{cause} cannot be determined; add an independent signal to it")
        if clarity < 2:
            warn(f"{cause} is uncertain; add an independent signal to it", FitWarning)
