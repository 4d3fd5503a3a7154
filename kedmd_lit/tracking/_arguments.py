"""Turn what users give a tracker into what its problem needs, or say what is wrong with it."""

from typing import Any

import numpy as np

from .._support import Array, Indices, as_array, as_vector, by_name, normal_name
from ..geometry import Box, as_constraint_set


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
            raise ValueError(
                f"measured must list inputs of the model, each once: names from {inputs.names}, or "
                f"positions from 0 to {inputs.dim - 1}; found {given!r}"
            )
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
        raise ValueError(
            f"{name} must have shape ({p},), or ({count}, {p}) for a known future; found "
            + ("none" if given is None else f"shape {given.shape}")
        )
    return np.zeros((count, p)) + given.reshape(-1, p)
