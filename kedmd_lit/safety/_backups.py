"""Search for a backup: a tube that keeps the constraints and ends within the radius.

Nothing here can make a tube unsound. It only decides whether one is found.
"""

import warnings
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._support import Array
from ..geometry import Polytope
from ..mpc import MPC, Plan
from ._tubes import Regulator, Task, Tube, follow

LONGEST = 1000  # steps of a backup, and of the controller's trial run
_LATTICES = 16, 1024  # cells in a half-width: a coarse lattice is quick, and a fine one is sharp
_MARGINS = None, 0.003, 0.01, 0.03, 0.1  # in half-widths


class Strategy(NamedTuple):
    regulator: Regulator
    cells: int
    planned: bool  # whether a plan is followed before the regulator takes over
    margin: float | None  # if given, it plans again and again, so far inside the state limits


class BackupSearch:
    def __init__(self, mpc: MPC, task: Task) -> None:
        self.mpc, self.task, self._planners = mpc, task, dict[float | None, MPC]()
        Q, R = (np.diag(units**-2) for units in np.split(task.units, [task.n]))
        weights = [*((Q, R * 10.0**k) for k in range(-4, 3)), (mpc.problem.Q, mpc.problem.R)]
        self.regulators = [r for pair in weights if (r := Regulator(task, *pair)).stable]

    def first(self, x: Array, most: int, margins: Any = _MARGINS) -> tuple[Tube, Strategy]:
        """Return the shortest backup of the simplest kind that has one, or the longest attempt."""
        able = [r for r in self.regulators if r.box(0 * x[:, None], self.task.radius) is not None]
        plan, tried = self._plan(x, None, afresh=True), []
        for margin, cells in product(margins, _LATTICES):
            for planned, regulator in product((True, False) if margin is None else (True,), able):
                how = Strategy(regulator, cells, planned, margin)
                tried.append((tube := self.tube(how, x, plan, most), how))
                most = len(tube.steps) if tube.final else most
            if found := [pair for pair in tried if pair[0].final]:
                return found[-1]
        return max(tried, key=lambda pair: len(pair[0].steps))

    def tube(self, how: Strategy, x: Array, plan: Any, most: int, first: Any = None) -> Tube:
        rest, made = self.mpc.problem.setpoint, 0

        def guide(k: int, c: Array) -> tuple[Array, Array] | None:
            nonlocal plan, made
            if how.margin and (k < 2 or (plan and k == made + len(plan.inputs) // 4)):
                done = how.regulator.box(1.1 * c[:, None], np.inf) is not None
                plan, made = None if done else self._plan(c, how.margin, afresh=k == 0), k
            # The last quarter of a plan without a terminal cost is short-sighted.
            if not how.planned or plan is None or k - made >= 0.75 * len(plan.inputs):
                return None
            return plan.states[k - made] - rest.x, plan.inputs[k - made] - rest.u

        return follow(how.regulator, guide, x, first, most, how.cells)

    def time_needed(self, x: Array, regulator: Regulator) -> int:
        """Run the controller on the samples' own estimate until it is well within the radius."""
        for t in range(LONGEST):
            if regulator.box(2 * x[:, None], self.task.radius) is not None:
                return t
            if (plan := self._plan(x, None, afresh=t == 0)) is None:
                break
            z = np.append(x, plan.inputs[0] - self.mpc.problem.setpoint.u)
            x = self.task.step(z, 0 * z, _LATTICES[-1])[0]
        return 0

    def _plan(self, x: Array, margin: float | None, afresh: bool) -> Plan | None:
        """Plan with a copy of the controller; given a margin, with a terminal cost too."""
        (A, b), rest = self.task.faces, self.task.origin[: len(x)]
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            if margin not in self._planners:
                changes: dict[str, Any] = {"solver": "fast", "executable": None, "soft": True}
                if margin:
                    inner = Polytope(A, b + A @ rest - margin * abs(A) @ self.task.units[: len(x)])
                    changes |= {"state_box": inner, "margin": 0, "terminal_set": None}
                    changes |= {"horizon": max(self.mpc.horizon, 20), "terminal": "lqr"}
                self._planners[margin] = self.mpc.replace(**changes)
            if afresh:
                self._planners[margin].reset()
            return self._planners[margin].solve(x + rest)
        return None
