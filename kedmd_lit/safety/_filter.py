"""A predictive safety filter: it passes on a controller's input as long as a backup follows."""

from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from .._support import Array, ArrayLike, as_bounds, as_count, require_type, show
from ..errors import GuaranteeError
from ..geometry import as_point
from ..mpc import MPC, Decision, Policy, require_matching
from ..systems import Model
from ._backups import LONGEST, BackupSearch
from ._certificate import Certificate, certify
from ._set_membership import SetMembership
from ._tubes import Task


class SafetyFilter:
    """Keep a controller's constraints, and reach its set point in time, for every plant of a set.

    A *backup* is a feedback that provably does both. The controller's input is applied if a backup
    follows from it. Otherwise an input near it is, or else the last backup goes on. The plant is
    never called, and nothing is assumed of the controller's model or solver. The theorem is our
    own, and unrefereed.

    Parameters
    ----------
    mpc : MPC
        Its `state_box` within its model's domain, its `input_box` and its set point are the
        filter's. Neither a `margin` nor `soft` changes them. Backups find their own margin.
    plants : SetMembership
    radius : float or array_like, shape (n,)
        The half-widths of a box about the set point.
    disturbance : float or array_like, shape (n,)
        A bound on what is added to the state in each step. The state is measured exactly.
    deadline : int, optional
        The step from which the state must be within the radius. The default is meant to leave a
        good controller alone: twice the first backup's length, or a fifth more than the controller
        needs by the samples, whichever is later.

    Attributes
    ----------
    certificate : Certificate or None
        The promise that `step` is keeping.
    overridden : bool
        Whether the last step's input was not the controller's.

    Examples
    --------
    >>> import kedmd_lit as kl
    >>> plant = kl.System(lambda x, u: x + np.sin(x) / 2 + u, kl.Box(-2, 2), kl.Box(-1, 1))
    >>> data = kl.sample_clusters(plant, kl.uniform_grid(plant.state_box, 15), samples=3)
    >>> mpc = kl.MPC(kl.fit_surrogate(data), horizon=5, Q=1, R=1)
    >>> safe = SafetyFilter(mpc, SetMembership(data, [[[0.5, 0], [0, 0]]]), radius=0.01)
    >>> safe.certify(1.5).proved
    True
    >>> kl.simulate(plant, safe, 1.5, steps=20).overridden.any()
    np.False_
    """

    _plan: Any  # the controller's at the last step, or None
    _backup: list[Any]  # its steps from now on; the last is repeated for ever
    _enclosure: tuple[Array, Array]  # of the next state
    _strategies: Any

    def __init__(
        self,
        mpc: MPC,
        plants: SetMembership,
        radius: ArrayLike,
        disturbance: ArrayLike = 0,
        *,
        deadline: int | None = None,
    ) -> None:
        require_type(mpc, "mpc", MPC)
        require_type(plants, "plants", SetMembership)
        self._mpc, self._states = mpc, mpc.problem.given_limits
        require_matching(plants, mpc.problem.given_model, self._states, "plants")
        radius = as_bounds(radius, "radius", self._states, positive=True)
        radius = np.minimum(radius, 2 * self._states.half_widths)  # a larger one asks for nothing
        self._deadline = None if deadline is None else as_count(deadline, "deadline")
        w = as_bounds(disturbance, "disturbance", self._states)
        self._search = BackupSearch(mpc, Task(plants, mpc.problem, w, radius))
        self._last: tuple[Any, ...] = (None,)
        self.reset()

    def __repr__(self) -> str:
        return f"SafetyFilter({self._search.task.plants}, radius={show(self._search.task.radius)})"

    def certify(self, x0: ArrayLike) -> Certificate:
        """Say what a run from x0 is promised, or what is in the way. It starts no run."""
        state = as_point(x0, "x0", self._states)
        if not np.array_equal(state, self._last[0]):
            self._last = state, *certify(self._search, state, self._deadline)
        return self._last[1]

    def reset(self) -> None:
        """End the run. The next step starts another, and certifies its state."""
        self.certificate: Any = None
        self.overridden, self._void, self._time = False, "", 0

    def step(self, x: ArrayLike) -> Array:
        """Take this sample's state, and return the input (m,) that must be held until the next.

        Raises
        ------
        GuaranteeError
            If the first state is not certified, or a later one lies outside its enclosure. An
            assumption is then false, and the promise is void. Every step fails until `reset`.
        """
        state = as_point(x, "x", self._states)
        rest, task = self._mpc.problem.setpoint, self._search.task
        if self._time == 0:
            self._start(state)
        lower, upper = self._enclosure
        if self._void or not ((lower <= state) & (state <= upper)).all():
            self._void = self._void or (
                f"the promise is void: at step {self._time} the state {show(state)} lies outside "
                f"its enclosure, from {show(lower)} to {show(upper)}. So second_derivative, noise "
                "or disturbance is too low; or the state was misread, or the input was not applied "
                "for exactly one sample. reset() starts anew"
            )
            raise GuaranteeError(self._void)
        x, plan, backup = state - rest.x, self._proposal(state), self._backup
        u, overridden = backup[0].input + backup[0].gain @ (x - backup[0].center), True
        most = min(max(self.certificate.deadline - self._time, 1), LONGEST)
        # Where a limit stands in the way of the controller's input, one close to it may do.
        for share, how in product((1, 0.95, 0.7), self._strategies) if plan else ():
            first = share * (plan.inputs[0] - rest.u) + (1 - share) * u
            if (tube := self._search.tube(how, x, plan, most, first)).final:
                backup, overridden, u = [*tube.steps, tube.final], share < 1, tube.steps[0].input
                break
        u = (u + rest.u).clip(*self._mpc.problem.given_inputs.bounds)
        lower, upper = task.plants.enclose(state, u)
        lower = np.maximum(lower - task.w, rest.x + backup[0].bounds[0] - task.rounding)
        upper = np.minimum(upper + task.w, rest.x + backup[0].bounds[1] + task.rounding)
        # Only now does the run move on, so that a step that was interrupted can be repeated.
        self._backup, self._enclosure, self._plan = backup[1:] or backup, (lower, upper), plan
        self.overridden, self._time = overridden, self._time + 1
        return u

    def _proposal(self, state: Array) -> Any:
        """Return the controller's plan. Any failure of the controller is one more override."""
        with suppress(Exception):
            plan = self._mpc.solve(state)
            return plan if np.isfinite(plan.inputs.sum() + plan.states.sum()) else None

    def _start(self, state: Array) -> None:
        if not (certificate := self.certify(state)):
            raise GuaranteeError(f"the start {show(state)} is not certified: {certificate.reason}")
        _, self.certificate, tube, how = self._last
        self._backup, self._enclosure = [*tube.steps, tube.final], (state, state)
        self._strategies = how, how._replace(planned=not how.planned, margin=None)
        self._mpc.reset()

    def _policy(self, plant: Model, steps: int, task: dict[str, Any]) -> Policy:
        def decide(_: int, x: Array) -> Decision:
            u, plan = self.step(x), self._plan
            solver = "backup" if self.overridden else plan.solver
            return Decision(u, plan.value if plan else np.nan, solver, self.overridden)

        self.reset()
        return replace(self._mpc._policy(plant, steps, task), decide=decide)
