"""Search for the states at which V_N fails to fall along the true plant."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._support import Array
from ..mpc import TOLERANCE
from ..systems import Model
from ._level_sets import ValueFunction
from ._search import climb

# A decrease below this part of the stage cost counts as none, so that a rest point is a failure.
LEAST_DECREASE = 1e-3
# Searches underestimate, so each level that they find is moved this far to the safe side.
SAFETY = 1.1


@dataclass(frozen=True, eq=False)
class Step:
    """One step of the closed loop; `decrease` is (V(x) - V(x+)) / l(x, u)."""

    state: Array
    following: Array
    value: float
    next_value: float
    decrease: float

    @property
    def fails(self) -> bool:
        return self.decrease < LEAST_DECREASE


def feasible_level(value: ValueFunction, rng: np.random.Generator) -> float:
    """Return a level just below the least value on the boundary of the feasible set."""

    def lowness(direction: Array) -> float:
        if not direction.any():
            return -np.inf
        return -value(value.boundary(direction, np.inf, accuracy=5e-3), quick=True)

    rays = value.directions(24 * value.problem.n, rng)
    heights = np.array([lowness(ray) for ray in rays])
    best = max(climb(lowness, rays[i], 0.1 * value.shape)[1] for i in heights.argsort()[-3:])
    return -best / SAFETY


def farthest(value: ValueFunction, level: float, rng: np.random.Generator) -> float:
    """Return the largest norm found on a level set."""

    def reach(direction: Array) -> float:
        return float(np.linalg.norm(value.boundary(direction, level))) if direction.any() else 0.0

    start = max(value.directions(16 * value.problem.n, rng), key=reach)
    return climb(reach, start, 0.1 * value.shape)[1]


class Survey:
    """All steps of the closed loop that have been tried below a level."""

    def __init__(self, plant: Model, value: ValueFunction, level: float) -> None:
        self._plant, self._value, self.level = plant, value, level
        problem = value.problem
        # The check's resolution: a millionth of the domain, or more if the model's rounding asks.
        self.floor = problem.ocp.cost_unit * max(1e-6, problem.ocp.noise / TOLERANCE / 10) ** 2
        if level < 100 * self.floor:
            raise ValueError(f"level must be at least {100 * self.floor:.1e} to be resolved")
        self.steps: list[Step] = []

    def try_state(self, x: Array) -> Step | None:
        plan = self._value.plan(x, quick=True)
        if plan is None or plan.value > self.level:
            return None
        following, next_value = x, np.inf
        with suppress(ValueError):  # a plant that returns NaN here has certainly not settled
            following = self._plant.predict(x[None], plan.inputs[:1])[0]
            next_value = self._value(following)
        if max(plan.value, next_value) <= self.floor:
            return None
        stage = max(self._value.problem.stage_costs(x[None], plan.inputs[:1]).item(), 1e-100)
        step = Step(x, following, plan.value, next_value, (plan.value - next_value) / stage)
        self.steps.append(step)
        return step

    def explore(self, points: Array, rng: np.random.Generator) -> None:
        """Try the points, shrunken copies of them at every scale, and a few closed loops."""
        decades = np.log10(self.level / self.floor) / 2
        shrunken = points * 10 ** rng.uniform(-decades, 0, (len(points), 1))
        for x in (*points, *shrunken):
            self.try_state(x)
        for x in (np.zeros(points.shape[1]), *points[:2]):
            for _ in range(len(points) // 2):
                step = self.try_state(x)
                if step is None:
                    break
                x = step.following

    def sharpen(self, low: float, high: float) -> None:
        """Look for a worse decrease, starting from the worst steps between two levels."""

        def badness(x: Array) -> float:
            step = self.try_state(x)
            return -step.decrease if step and low < step.value <= high else -np.inf

        # One start in each band of values, lest all go to the same dip.
        for top, bottom in ((1, 0.5), (0.5, 0.1), (0.1, 0.01), (0.01, 0)):
            band = self.between(max(low, bottom * high), top * high)
            if band:
                worst = min(band, key=lambda step: step.decrease)
                climb(badness, worst.state, self._steps_at(worst))

    def chase(self, step: Step, sign: float) -> None:
        """Follow a patch of failures to its highest (+1) or lowest (-1) value."""

        def height(x: Array) -> float:
            found = self.try_state(x)
            return sign * found.value if found and found.fails else -np.inf

        for _ in range(2):  # a restart frees a simplex that has collapsed against the patch's edge
            step = self.try_state(climb(height, step.state, self._steps_at(step))[0]) or step

    def between(self, low: float, high: float) -> list[Step]:
        return [step for step in self.steps if low < step.value <= high]

    def clear_band(self) -> tuple[float, float]:
        """Return the widest range of levels, by ratio, that holds no failure and no jump from one.

        The lower end is 0 if nothing fails below the upper end.
        """
        low, bands = 0.0, []
        for step in sorted((s for s in self.steps if s.fails), key=lambda s: s.value):
            bands.append((low, step.value / SAFETY))
            low = max(low, SAFETY * step.value, SAFETY * step.next_value)
        bands.append((low, self.level))
        # A clear band next to the floor is no evidence: count only what lies well above it.
        return max(bands, key=lambda band: band[1] / max(band[0], 1e-4 * self.level))

    def _steps_at(self, step: Step) -> Array:
        return 0.15 * np.sqrt(max(step.value, self.floor)) * self._value.shape


def find_clear_band(survey: Survey) -> tuple[float, float]:
    """Attack the clear band from inside and from both ends, until it stops shrinking."""
    band = survey.clear_band()
    for _ in range(6):
        low, high = band
        if low >= high:
            break
        survey.sharpen(low, high)
        failures = [step for step in survey.steps if step.fails]
        if inner := [step for step in failures if step.value <= low]:
            survey.chase(max(inner, key=lambda step: step.value), +1)
        if outer := [step for step in failures if step.value > high]:
            survey.chase(min(outer, key=lambda step: step.value), -1)
        band = survey.clear_band()
        if band[0] <= 1.02 * low and band[1] >= 0.98 * high:
            break
    return band
