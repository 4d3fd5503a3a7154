"""Do a fit's residuals look like noise, over time and against the input? One F test decides."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.special import fdtrc

from .._support import Array, Names, rms, unexplained, warn
from ..data import Transitions, history
from ..errors import FitWarning
from ..geometry import farthest_first

POOR = 0.5  # an error, as a share of what there is to predict
# Quartiles, as a stiff corner of the domain should neither raise a warning nor hide one.
QUANTILE = 0.75
_LEVEL = 1e-4  # of significance
_AMPLE = 500  # with fewer samples, a test that finds nothing says little
_KNOTS = np.array([-1.0, -0.4, 0.4, 1.0])  # in standard deviations of an input


def explained(values: Array, known: Array, extra: Array) -> Array:
    """Return the RMS of what `extra` explains in each column of `values` beyond `known`.

    It is 0 where the F test of the two nested regressions puts that down to chance.
    """
    left = [(unexplained(values, by) ** 2).sum(axis=0) for by in (known, np.c_[known, extra])]
    added, free = extra.shape[1], max(len(values) - known.shape[1] - extra.shape[1] - 1, 0)
    gain, noise = (left[0] - left[1]).clip(0), left[1] / max(free, 1) + 1e-300
    significant = fdtrc(added, free, gain / added / noise) < _LEVEL
    return np.sqrt((gain - added * noise).clip(0) / len(values)) * significant


def misfit_in_u(residuals: Array, x: Array, u: Array, effect: Array, names: Names) -> Array:
    """Test for lack of fit in u, region by region of x. Return its RMS, and warn if it matters.

    `effect` is the size of what the inputs do to each state.
    """
    x, v = ((a - a.mean(axis=0)) / np.maximum(a.std(axis=0), 1e-300) for a in (x, u))
    i, j = np.triu_indices(v.shape[1])
    curves = np.c_[v[:, i] * v[:, j], np.abs(v[..., None] - _KNOTS).reshape(len(v), -1)]
    sites = x[farthest_first(x, min(len(x) // (20 * curves.shape[1]), 25), 0)]
    region = KDTree(sites).query(x)[1]
    regions = np.unique(region)[:, None] == region
    sizes = np.array([explained(residuals[own], v[own], curves[own]) for own in regions])
    sizes = np.repeat(sizes, regions.sum(axis=1), axis=0)
    if (curved := np.quantile(sizes, QUANTILE, axis=0) > 0.1 * effect).any():
        found = f"the data are not affine in u: {names[curved.argmax()]} bends with the input"
        advice = "sample faster, narrow the input box or transform the input"
        warn(f"{found}, as when an actuator saturates, and the model cannot; {advice}", FitWarning)
    return rms(sizes, axis=0)


def judge_residuals(
    log: Transitions, residuals: Array, shares: Array, whole: str, cause: str, dead: Any = 0
) -> None:
    """Warn of an error that is a large share of `whole`, unless it is shown to be noise.

    Also warn if the residuals bend with an input that has no `dead` time.

    Noise may be coloured. But given its own past, neither the inputs nor the residual at the
    nearest other state say anything about it. And the inputs must explain some of the movement.
    """
    x, inputs = log.x / log.x.std(axis=0).clip(1e-300), history(log, log.u, range(10))
    pairs = np.asarray(KDTree(x).query(x, 2)[1])  # among equal states, the first may be another
    nearest = np.where(pairs[:, 0] == range(len(x)), pairs[:, 1], pairs[:, 0])
    others = np.c_[inputs, inputs**2, residuals[nearest]]
    misfit = explained(residuals, history(log, residuals, range(1, 11)), others) > 0
    blind = explained(log.x_next, history(log, log.x, range(3)), inputs) == 0
    if (poor := (shares > POOR) & (misfit | blind | (len(log) < _AMPLE))).any():
        i = (shares * poor).argmax()
        found = f"its held-out error in {log.state_names[i]} is {shares[i]:.0%} of {whole}"
        warn(f"the model is poor: {found}. {cause}", FitWarning)
    # With a dead time, the kernels see the input that acts, and bend with it.
    acting, steps = log.u * np.equal(dead, 0), rms(log.x_next - log.x, axis=0)
    misfit_in_u(residuals, log.x, acting, steps + 1e-8 * log.x.std(axis=0), log.state_names)
