"""Try to refute what the proof assumes. These samples can only ever turn a verdict to no."""

import numpy as np

from ..._support import show
from ...bounds import why_not_affine
from ...mpc import RegulationProblem
from ._enclosures import BlackBoxEnclosure

_PROBES = 10_000


def refute(plant: BlackBoxEnclosure, problem: RegulationProblem, level: float) -> str:
    """Return an assumption that the plant or the model contradicts, in words; or nothing."""
    box, inputs, rest = problem.bounding_box, problem.input_box, problem.setpoint
    noise = 100 * np.finfo(float).eps * (np.abs(rest.x) + np.maximum(-box.lower, box.upper))
    model = problem.model
    for name, f, rounding, advice in (
        ("plant", plant, noise, "take the pair from find_equilibrium(plant, ...)"),
        ("model", model, noise + 10 * model.rounding, "fit with equilibrium=(x, u)"),
    ):
        drift = f.predict(np.zeros((1, box.dim)), np.zeros((1, inputs.dim)))[0]
        # The rounding of a huge box is no excuse for a drift that shows on the scale of S.
        if (np.abs(drift) > rounding).any() or drift @ problem.Q @ drift > 1e-16 * level:
            moves = f"which moves by {show(drift, 2)} there"
            return f"the set point is no equilibrium of the {name}, {moves}; {advice}"

    # Pairs of states: far apart and close, anywhere and at every distance from the set point.
    rng = np.random.default_rng(0)
    a, b = rng.uniform(box.lower, box.upper, (2, _PROBES, box.dim))
    shrink = np.minimum(10 ** rng.uniform(-12, 6, (_PROBES, 1)), 1) ** rng.random((_PROBES, 1))
    a, b = a * shrink, b * shrink
    b = a + (b - a) * np.minimum(10 ** rng.uniform(-3, 2, (_PROBES, 1)), 1)
    b[::4] = 0.0
    u, middle, half = inputs.sample(_PROBES), (a + b) / 2, np.abs(b - a) / 2
    if cause := why_not_affine(plant.predict, middle, inputs, noise, rest.x):
        return f"{cause}, like nearly every sampled ODE. A SafetyFilter does not need affinity"
    values = plant.predict(middle, u)
    bulge = np.abs(plant.predict(a, u) + plant.predict(b, u) - 2 * values)
    allowed = np.einsum("iab,pa,pb->pi", plant.bounds, half, half) + noise + 1e-14 * np.abs(values)
    where = show(middle[(excess := bulge / allowed).max(axis=1).argmax()] + rest.x, 3)
    found = f"near x = {where} the plant bends {excess.max():.2g} times as much as it allows"
    return f"second_derivative is false: {found}; mixed derivatives count" * bool(excess.max() > 1)
