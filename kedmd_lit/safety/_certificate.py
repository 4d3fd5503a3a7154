"""What a safety filter promises, or what is in the way."""

import copy
import textwrap
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from .._support import Array, round_up, show
from ._backups import LONGEST, BackupSearch
from ._tubes import Task, Tube

_CAVEAT = ". That bound is a sampled estimate, so this is no proof"
# For each row of `Regulator.pushes`.
_REMEDIES = (
    "the noise in the samples; measure more accurately",
    "the spacing of the samples; put them closer together there, or sharpen {}",
    "the plant's curvature; sharpen {}, if need be region by region",
    "the disturbance; lower its bound",
    "the plant's drift; choose a set point that is an equilibrium of the plant",
)


@dataclass(frozen=True, eq=False)
class Certificate:
    """What `SafetyFilter.certify` found. Print it.

    Attributes
    ----------
    proved : bool
        True if, from this start, every plant of the set keeps the constraints at all times, and
        stays within the radius from the deadline on. It is also the certificate's truth value. If
        the bound is a sampled estimate, so is the set, and the reason says that this is no proof.
    reason : str
        That promise with all that it assumes; or what is in the way, and what to do.
    deadline : int or None
        In steps from the start.
    least_radius : ndarray, shape (n,)
        About the least radius that these data could promise from the set point; infinite if none.
    lower, upper : ndarray, shape (steps + 1, n)
        Bounds on the states along the first backup, or along the best attempt at one.
    """

    proved: bool
    reason: str
    deadline: int | None
    least_radius: Array
    lower: Array
    upper: Array

    def __bool__(self) -> bool:
        return self.proved

    def __repr__(self) -> str:
        heading = "Estimated, not proved" if _CAVEAT in self.reason else "Proved"
        return textwrap.fill(f"{heading if self.proved else 'Not proved'}: {self.reason}.", 78)


def certify(search: BackupSearch, state: Array, wanted: int | None) -> tuple[Any, ...]:
    """Return the certificate of a start, with its first backup and that backup's strategy."""
    task, n, most = search.task, len(state), min(wanted or LONGEST, LONGEST)
    x, boxes = state - task.origin[:n], [r.box(np.zeros((n, 1)), np.inf) for r in search.regulators]
    radii = [np.full(n, np.inf), *(d[:n] for d in boxes if d is not None)]
    least = min(radii, key=lambda d: (d / task.radius).max())
    tube, how, deadline, limits = Tube([], None), None, None, search.mpc.problem.given_limits
    if not task.admits(x[:, None]):
        reason = f"a limit is in the way: the start lies outside the state constraints, {limits}"
    elif not (least <= task.radius).all():
        reason = _why_no_radius(search, least)
    else:
        tube, how = search.first(x, most)
        if tube.final:
            if (deadline := wanted) is None:
                needed = 1.2 * search.time_needed(x, how.regulator)
                deadline = max(2 * len(tube.steps), round(needed))
            reason = _promise(task, deadline)
        else:
            reason = _why_no_backup(task, tube, most) + _what_would_work(search, x, most)
    bounds = np.stack([[x, x], *(step.bounds for step in tube.steps)], axis=1) + task.origin[:n]
    return Certificate(deadline is not None, reason, deadline, least, *bounds), tube, how


def _promise(task: Task, deadline: int) -> str:
    plants = task.plants
    return (
        f"the constraints hold at all times, and from step {deadline} on the state is within "
        f"{show(task.radius)} of the set point. This took {len(plants._z):,} samples and no call "
        f"of the plant. It holds up to rounding, if their noise is within {show(plants.noise)}, "
        "the loop has their sampling time, measures the state and applies the input exactly, its "
        f"disturbance is within {show(task.disturbance)}, and second_derivative is true"
    ) + (_CAVEAT * plants._hessian.estimated)


def _why_no_radius(search: BackupSearch, least: Array) -> str:
    task, zero = search.task, 0 * search.task.units
    if not task.admits_box(1e-9 * task.units):
        return "a limit is in the way: the set point must lie strictly inside all constraints"
    if not (task.step(zero, task.units)[2] < 1e50).all():
        return "the samples do not vary along every axis of (x, u); vary each independently"
    if not search.regulators:
        return "by the samples, no feedback stabilises the plant at the set point; choose another"
    for relief, regulator in product(1.5 ** np.arange(1, 70), search.regulators):
        if (d := regulator.box(zero[: task.n, None], task.radius / 1.2, relief)) is not None:
            break
    shares = regulator.pushes(zero if d is None else d) @ regulator.total.T / task.units
    wider = f"ask for radius={show([round_up(1.2 * entry, 2) for entry in least])}, or "
    less = f"make the uncertainty {round_up(relief):g} times smaller"
    advice = f"{wider * bool(least.max() < np.inf)}{less}. {_remedy(task, shares.max(1), zero)}"
    return f"at the set point the uncertainty is too large; {advice}"


def _why_no_backup(task: Task, tube: Tube, most: int) -> str:
    last, units = tube.steps[-1], task.units[: task.n]
    end = f"at step {len(tube.steps)}, from x = {show(last.center + task.origin[: task.n], 3)}"
    if task.admits(np.c_[last.bounds.mean(axis=0), np.diag(np.ptp(last.bounds, axis=0) / 2)]):
        if len(tube.steps) == most:
            return f"no backup reaches the radius within {most} steps"
        return "the tubes settle before they fit within the radius"
    narrow = [(np.ptp(step.bounds, axis=0) < 0.04 * units).all() for step in tube.steps]
    if all(narrow):
        found = f"a limit is in the way: every path tried leaves the constraints, the best {end}"
        return f"{found}; widen the limits, or improve the controller's model or horizon"
    # Curvature feeds on the tube's width, so what counts is how that width first arose.
    early = tube.steps[: 1 + narrow.index(False)]
    shares = sum((step.errors / units).max(axis=1) for step in early)
    where = np.append(early[-1].center, early[-1].input)
    return f"the best tube outgrows the constraints {end}. {_remedy(task, shares, where)}"


def _what_would_work(search: BackupSearch, x: Array, most: int) -> str:
    """Find a later deadline, a larger radius or a nearer start that is certified."""
    rest, wider = search.task.origin[: len(x)], copy.copy(search.task)
    if most < LONGEST and (tube := search.first(x, LONGEST)[0]).final:
        return f". With deadline={len(tube.steps)} it is certified"
    wider.radius = np.array([round_up(2 * entry, 2) for entry in wider.radius])
    if BackupSearch(search.mpc, wider).first(x, most, [None])[0].final:
        return f". With radius={show(wider.radius)} it is certified"
    for share in 0.5 ** np.arange(1, 5):
        start = np.array([float(f"{entry:.6g}") for entry in rest + share * x])
        if wider.admits((x0 := start - rest)[:, None]) and search.first(x0, most, [None])[0].final:
            return f". The start {show(start)}, nearer the set point, is certified"
    return ""


def _remedy(task: Task, shares: Any, z: Array) -> str:
    bound, units = task.plants._hessian, task.units
    sizes = bound.between(task.origin + z, task.origin + z) * np.outer(units, units)
    largest = (sizes / units[: task.n, None, None]).argmax()
    i, a, b = np.array(bound.box.names)[[*np.unravel_index(largest, sizes.shape)]]
    entry = f"second_derivative, above all its entry for {i} by {a} and {b}"
    blunt = ". A bound on each entry of second_derivative is far sharper than one for them all"
    alike = sizes.any() and not np.ptp(bound.table, axis=(-2, -1)).any()
    return "Most of it is from " + _REMEDIES[shares.argmax()].format(entry) + blunt * int(alike)
