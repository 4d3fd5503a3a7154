"""Turn what users give a tracker, directly or through `simulate`, into what its problem needs."""

from typing import Any

import numpy as np

from .._support import Array, Indices, as_array, as_vector, by_name, normal_name
from ..geometry import Box, as_constraint_set, part_of
from ..mpc import Decision, Policy, require_matching
from ..systems import Model


def as_soft_limits(given: Box | None, outputs: Box) -> Box:
    if given is None:
        return Box(np.full(outputs.dim, -np.inf), np.full(outputs.dim, np.inf), outputs.names)
    return as_constraint_set(given, "output_box", outputs, Box)


def as_measured(given: Any, inputs: Box) -> Indices:
    """Return the positions of the inputs that are named or numbered, in the order given."""
    names, found = [normal_name(name) for name in inputs.names or ()], []
    for entry in [given] if isinstance(given, str) or not np.iterable(given) else given:
        if isinstance(entry, str) and normal_name(entry) in names:
            entry = names.index(normal_name(entry))
        if isinstance(entry, bool) or entry not in range(inputs.dim) or entry in found:
            cause = f"measured must list inputs of the model, each once: names from {inputs.names}"
            raise ValueError(f"{cause}, or positions from 0 to {inputs.dim - 1}; found {given!r}")
        found.append(entry)
    if len(found) == inputs.dim:
        raise ValueError("measured lists every input of the model, and leaves none to be set")
    return np.array(found, dtype=np.intp)


def as_reading(given: Any, name: str, signals: Box) -> Array:
    size, given = signals.dim, by_name(given, signals.names, name)
    try:
        reading = np.array([None] * size if given is None else given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold numbers, or NaN for none; found {given!r}") from None
    as_vector(np.where(np.isnan(reading), 0, reading), name, size)
    return reading


def as_schedule(value: Any, name: str, signals: Box, count: int) -> Array:
    """Return `count` rows, from as many or from one that holds throughout."""
    p, value = signals.dim, by_name(value, signals.names, name)
    given = None if value is None else as_array(value, name)
    if given is None or given.shape not in [(p,), (count, p), *[(), (count,)] * (p == 1)]:
        needed = f"{name} must have shape ({p},), or ({count}, {p}) for a known future"
        raise ValueError(f"{needed}; found {'none' if given is None else f'shape {given.shape}'}")
    return np.zeros((count, p)) + given.reshape(-1, p)


def tracker_policy(tracker: Any, plant: Model, steps: int, task: dict[str, Any]) -> Policy:
    problem, outputs, positions = tracker._problem, tracker._outputs, tracker._measured
    output, inputs = task.pop("output", None), tracker._model.input_box
    if output is not None and not callable(output):
        raise ValueError(f"output must be a function of the plant's state; found {output!r}")
    require_matching(plant, tracker._model, None if output else outputs)
    count, preview = max(steps, 1), task.pop("preview", False)
    goals = as_schedule(task.pop("setpoint", None), "setpoint", outputs, count)
    disturbances = None
    if len(positions):
        signals, unlimited = part_of(inputs, positions), np.full(len(positions), np.inf)
        values = as_schedule(task.pop("measured", None), "measured", signals, count)
        disturbances = positions, values, Box(-unlimited, unlimited, signals.names)
    (Q, R), start = (cost.weight for cost in problem.costs), []

    def decide(t: int, y: Array) -> Decision:
        def told(rows: Array, first: int) -> Array:
            ahead = first + np.arange(problem.horizon)
            return rows.take(ahead, axis=0, mode="clip") if preview else rows[t]

        u = tracker.step(y, told(goals, t + 1), told(values, t) if disturbances else None)
        start.append(tracker._task["past"][-1, problem.free_columns])
        return Decision(u, tracker.plan.value, tracker.plan.solver)

    def cost(y: Array, u: Array) -> float:
        errors = np.nan_to_num(y[1:] - goals[: len(u)])
        moves = u - np.reshape(start[: len(u)], u.shape)
        return float(np.vdot(errors @ Q, errors) + np.vdot(moves @ R, moves))

    aims = np.where(Q.any(axis=0), goals.take(range(steps + 1), axis=0, mode="clip"), np.nan)
    observe = output and (lambda x: as_reading(output(x.copy()), "the result of output", outputs))
    return Policy(decide, cost, aims, tracker._soft, problem.input_box, observe, disturbances)
