"""Try to refute what the proof assumes. These samples can only ever turn a verdict to no."""

import numpy as np

from ..._support import show
from ...mpc import RegulationProblem
from ._enclosures import BlackBoxEnclosure

_PROBES = 10_000


def refute(plant: BlackBoxEnclosure, problem: RegulationProblem, level: float) -> str | None:
    """Return an assumption that the plant or the model contradicts, in words."""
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
    corners = inputs.corners()
    mixture = rng.dirichlet(np.ones(len(corners)), _PROBES)
    u, middle, half = mixture @ corners, (a + b) / 2, np.abs(b - a) / 2
    values = plant.predict(middle, u)

    blend = sum(w[:, None] * plant.predict(middle, v) for w, v in zip(mixture.T, corners))
    noise = noise + 1e-14 * np.abs(values)
    if (defects := np.abs(values - blend) - noise).max() > 0:
        where = show(middle[defects.max(axis=1).argmax()] + rest.x, 3)
        return (
            f"the plant is not affine in u: at x = {where} it is {defects.max():.1e} from that, as "
            "nearly every sampled ODE is. Use a SafetyFilter, which does not need it to be"
        )
    bulge = np.abs(plant.predict(a, u) + plant.predict(b, u) - 2 * values)
    allowed = np.einsum("iab,pa,pb->pi", plant.bounds, half, half) + noise
    if (excess := bulge / allowed).max() > 1:
        where = show(middle[excess.max(axis=1).argmax()] + rest.x, 3)
        return (
            f"second_derivative is false: near x = {where} the plant bends {excess.max():.2g} "
            "times as much as it allows; state a true bound, for the mixed derivatives too"
        )
    return None
