"""The capstone's plant. Students: call it, and do not read on."""

import hashlib
import os

import numpy as np

import kedmd_lit as kl


def make_plant(student_id: str) -> kl.System:
    """Return the plant that belongs to an ID. Letter case and surrounding spaces do not matter."""
    digest = hashlib.sha256(str(student_id).strip().casefold().encode()).digest()
    shares = np.frombuffer(digest[:8], dtype=">u2") / 2**16
    gravity, friction, lever, bias = [1.0, 0.05, 0.7, 0.2] + shares * [1.5, 0.3, 0.6, 0.5]

    def step(x: np.ndarray, u: np.ndarray) -> list[np.ndarray]:
        step.calls += np.size(u)
        torque = (
            gravity * np.sin(x[0]) - friction * x[1] + bias + (lever + 0.3 * np.cos(x[0])) * u[0]
        )
        return [x[0] + 0.05 * x[1], x[1] + 0.05 * torque]

    step.calls = 0
    return kl.System(step, kl.Box([-1.5, -2], [1.5, 2]), kl.Box(-5, 5), vectorized=True)


def grading_id(typed: str) -> str:
    """Return the name of the submission's folder while it is being marked, else the typed ID."""
    return os.environ.get("KEDMD_STUDENT", typed)
