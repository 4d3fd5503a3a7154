"""Rest points: finding one, checking one, and building one into a surrogate."""

import dataclasses
from typing import Any

import numpy as np

from .._support import Array, ArrayLike, Pair, read_only, show
from ..geometry import Box
from ..systems import PredictionModel, as_equilibrium, as_model, typing_error
from ._surrogate import Surrogate


def find_equilibrium(model: PredictionModel, u: ArrayLike, guess: ArrayLike | None = None) -> Pair:
    """Return the pair (x, u) with ``model(x, u) = x`` for a constant input.

    The search is local. It starts from `guess`, or from the middle of the domain, and raises a
    `ValueError` if it finds no such state in the domain.

    Examples
    --------
    >>> from kedmd_lit import Box, System
    >>> lag = System(lambda x, u: 0.5 * x + u, Box(-4, 4), Box(-1, 1))
    >>> find_equilibrium(lag, 1)[0].round(9)
    array([2.])
    """
    from scipy.optimize import least_squares

    f = as_model(model, "model")
    box = f.state_box
    start, held = as_equilibrium((box.center if guess is None else guess, u), box, f.input_box)
    settings: dict[str, Any] = {"method": "dogbox", "xtol": 1e-15, "ftol": 1e-15, "gtol": None}
    settings |= {"bounds": box.bounds, "x_scale": box.half_widths}
    x = least_squares(lambda x: (f(x, held) - x) / box.half_widths, start, **settings).x
    if (np.abs(f(x, held) - x) > 1e-2 * typing_error(box)).any():
        cause = f"found no equilibrium in {box} for u = {show(held)}"
        raise ValueError(f"{cause}; try another input or guess")
    return x, held


def require_plausible(pair: Pair, drift: Array, uncertainty: Array, box: Box) -> None:
    if (np.abs(drift) > 3 * uncertainty + typing_error(box)).any():
        found = f"x = {show(pair[0])}, u = {show(pair[1])} is not an equilibrium: by the data the"
        raise ValueError(f"{found} state moves by {show(drift, 2)} ± {show(uncertainty, 1)} a step")


def impose(model: Surrogate, pair: Pair) -> Surrogate:
    """Cancel the drift at the pair with one kernel on its state."""
    x, u = pair
    centers, coefficients = model.centers, model.coefficients.copy()
    same = np.flatnonzero((centers == x).all(axis=1))
    if not same.size:
        centers = np.vstack([centers, x])
        coefficients = np.concatenate([coefficients, np.zeros_like(coefficients[:1])])
    coefficients[same[0] if same.size else -1, :, 0] += (x - model(x, u)) / model.kernel.peak
    centers, coefficients = read_only(centers), read_only(coefficients)
    return dataclasses.replace(model, centers=centers, coefficients=coefficients, equilibrium=pair)
