"""Build a known rest point into a surrogate."""

import dataclasses

import numpy as np

from .._support import Array, read_only, show
from ..geometry import Pair, typing_error
from .surrogate import Surrogate


def require_plausible(model: Surrogate, pair: Pair, uncertainty: Array) -> None:
    drift = model(*pair) - pair[0]
    if (np.abs(drift) > 3 * uncertainty + typing_error(model.state_box)).any():
        raise ValueError(
            f"x = {show(pair[0])}, u = {show(pair[1])} is not an equilibrium: by the data the "
            f"state moves by {show(drift, 2)} in one step, give or take {show(uncertainty, 1)}"
        )


def impose(model: Surrogate, pair: Pair) -> Surrogate:
    """Cancel the drift at the pair with one kernel on its state."""
    x, u = pair
    centers, coefficients = model.centers, model.coefficients.copy()
    same = np.flatnonzero((centers == x).all(axis=1))
    if not same.size:
        centers = np.vstack([centers, x])
        coefficients = np.concatenate([coefficients, np.zeros_like(coefficients[:1])])
    coefficients[same[0] if same.size else -1, :, 0] += (x - model(x, u)) / model.kernel.peak
    arrays = {"centers": read_only(centers), "coefficients": read_only(coefficients)}
    return dataclasses.replace(model, equilibrium=pair, **arrays)  # type: ignore[arg-type]
