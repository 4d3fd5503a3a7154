"""A predictive controller that is called once a sample, with a reading and a set point."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array, as_bounds, as_count, as_number, as_weight, brief, show, warn
from ..errors import CoverageWarning
from ..geometry import Box, as_point, box_or, part_of
from ..models import OutputModel
from ..mpc import Plan, Policy, Solver, as_smooth_model
from ..systems import Model, PredictionModel
from ._arguments import as_measured, as_reading, as_schedule, as_soft_limits, tracker_policy
from ._estimator import Estimator
from ._problem import as_narx, needed_horizon, tracking_problem

# In half-widths of the model's range: how far outside a reading draws a warning, and how far from
# the prediction it cannot be true.
_FAR, _ABSURD = 1.0, 20.0
_JUDGED_EVERY = 40  # samples


class Tracker:
    """Follow set points on a rig, by predictive control with a disturbance estimate.

    Each step minimises, over the next N inputs, the sum of ``e'Qe + d'Rd``, where e is an output's
    error and d an input's change. A Kalman filter cleans the readings, and estimates a constant
    that the model lacks; that removes steady offsets. No theorem of the book covers this loop.

    Parameters
    ----------
    model : OutputModel, Surrogate, System or PredictionModel
        All states of the last three count as measured outputs.
    horizon : int
        N. It must exceed the dead time, and should cover most of a step response. A rig that first
        moves the wrong way (non-minimum phase) needs far more. `step` warns if the model's
        linearisation says that the loop will not reach a set point, and names a horizon that does.
    Q, R : array_like, shapes (p, p) and (m, m)
        Symmetric weights; a scalar multiplies the identity. R must be positive definite. Q may be
        semidefinite, to leave an output free.
    input_box : Box, optional
        Hard limits. The default is the model's, which for an `OutputModel` is the range of its log.
    output_box : Box, optional
        Soft limits, which may be infinite: an excess costs a thousand times as much as an error.
    rate_limit : float or array_like, shape (m,), optional
        The most by which an input may change in one sample.
    solver, executable, ipopt_options
        As for `MPC`.
    measured : sequence of str or int
        Names or positions of the model's inputs that are measured disturbances: they are read, and
        cannot be set. `R`, `input_box`, `rate_limit` and every input of a method cover the others.
    load_time : float, optional
        Roughly how many samples the disturbance estimate takes to follow a change; by default 5, or
        15 with measured disturbances, and twice the dead time. Raise it, or R, if noise or a poor
        model makes the loop restless.

    Examples
    --------
    A model of ``y_next = 0.8 y + u`` holds a rig that has another gain, and a disturbance:

    >>> from kedmd_lit import Transitions, fit_outputs
    >>> y, u = np.random.default_rng(0).uniform(-1, 1, (2, 101))
    >>> for t in range(100):
    ...     y[t + 1] = 0.8 * y[t] + u[t]
    >>> model = fit_outputs(Transitions.from_trajectories([y], [u]), lags=1)
    >>> tracker, reading = Tracker(model, horizon=10, Q=1, R=1), 0.0
    >>> for _ in range(100):
    ...     reading = 0.8 * reading + 1.3 * tracker.step(reading, setpoint=2) - 0.2
    >>> reading.round(3)
    array([2.])
    """

    # Assigning to a setting would have no effect, so it fails.
    __slots__ = (
        "_model", "_problem", "_solver", "_outputs", "_soft", "_measured", "_rate_limit",
        "_load_time", "_rest", "_estimate", "_input", "_plan", "_task", "_warned", "_until_judged",
    )  # fmt: skip

    def __init__(
        self,
        model: OutputModel | PredictionModel,
        horizon: int,
        Q: ArrayLike,
        R: ArrayLike,
        input_box: Box | None = None,
        output_box: Box | None = None,
        rate_limit: ArrayLike | None = None,
        solver: str = "ipopt",
        *,
        measured: Sequence[str | int] | str | int = (),
        load_time: float | None = None,
        executable: str | os.PathLike[str] | None = None,
        ipopt_options: Mapping[str, Any] | None = None,
    ) -> None:
        horizon = as_count(horizon, "horizon")
        if isinstance(model, OutputModel):
            dynamics, outputs, delays = model._dynamics, model.output_box, model.dead_time
        else:
            model = as_smooth_model(model)
            dynamics, outputs, delays = as_narx(model), model.state_box, (0,) * model.input_box.dim
        self._model, self._outputs = model, outputs
        self._measured = as_measured(measured, model.input_box)
        free = np.delete(np.arange(model.input_box.dim), self._measured)
        if horizon <= (dead := int(np.max(np.take(delays, free)))):
            cause = f"horizon must exceed the model's dead time of {dead} samples"
            raise ValueError(f"{cause}, or an input has no effect within it; found {horizon}")
        # An estimate that outruns the dead time leaves little room for an error in the gain. With
        # the main disturbances measured, it can be slower, and pass on less noise.
        usual = (15 if len(self._measured) else 5) + 2 * dead
        self._load_time = as_number(usual if load_time is None else load_time, "load_time")
        if self._load_time < 1:
            raise ValueError(f"load_time must be at least 1 sample; found {load_time!r}")
        inputs = box_or(part_of(model.input_box, free), input_box, "input_box")
        Q = as_weight(Q, "Q", outputs.dim, outputs.names, semi=True)
        R = as_weight(R, "R", inputs.dim, inputs.names)
        self._soft = as_soft_limits(output_box, outputs)
        rates = np.inf if rate_limit is None else rate_limit
        self._rate_limit = as_bounds(rates, "rate_limit", inputs, positive=True)
        limits = inputs, self._soft, self._rate_limit
        ranges = outputs, model.input_box
        self._problem = tracking_problem(dynamics, horizon, (Q, R), ranges, free, limits)
        self._solver = Solver(self._problem, solver, ipopt_options, executable)
        self.reset()

    def __repr__(self) -> str:
        shown = {"model": self._model, "horizon": self._problem.horizon}
        return brief("Tracker", shown | {"solver": self._solver.name})

    @property
    def plan(self) -> Plan | None:
        """The last step's plan. Its `states` are the estimated and then the predicted outputs."""
        return self._plan

    @property
    def load(self) -> Array | None:
        """The disturbance estimate (p,) that is added to each prediction; None before a step."""
        return None if self._estimate is None else self._estimate.disturbance.copy()

    def reset(self, u: ArrayLike | None = None) -> None:
        """Forget the past. The next step takes the rig to have rested under the input u.

        The default is the admissible input under which the model best rests at the first reading,
        so that a running rig is taken over without a bump. Give u if you know it: that also tells
        a disturbance from an input.
        """
        self._rest = None if u is None else as_point(u, "u", self._problem.input_box)
        self._input = np.full(self._problem.dynamics.inputs, np.nan)  # with the measured ones
        self._input[self._problem.free] = np.nan if u is None else self._rest
        self._estimate: Estimator | None = None
        self._plan: Plan | None = None
        self._task: dict[str, Array] | None = None
        self._warned, self._until_judged = False, 0.0

    def step(
        self,
        y: ArrayLike,
        setpoint: ArrayLike,
        measured: ArrayLike | None = None,
        *,
        applied: ArrayLike | None = None,
    ) -> Array:
        """Take this sample's reading, and return the input (m,) to hold until the next.

        Parameters
        ----------
        y : array_like, shape (p,)
            The model stands in for an entry that is NaN or None, with a warning. So it does, up to
            three times in a row, for one that is too far from the prediction to be believed.
        setpoint : array_like, shape (p,) or (horizon, p)
            Row k of a known future is meant for the reading k + 1 samples from now.
        measured : array_like, shape (q,) or (horizon, q)
            The measured disturbances, in the order in which they were listed. Present values are
            taken to last, and NaN for one means its last. Row 0 of a forecast is the present: as in
            a log, it acts from this reading until the next.
        applied : array_like, shape (m,), optional
            The input since the last step, if it was not the one that was returned. It may lie
            outside `input_box`; the next one lies inside, even if that breaks `rate_limit`.

        Raises
        ------
        ValueError
            For a bad argument. The tracker is as it was before the call.
        SolverError
            If no solution was found. The sample counts as one without a reading, during which the
            last input was held; go on with the next one.
        """
        problem, free, last = self._problem, self._problem.free, self._input.copy()
        reading, box = as_reading(y, "y", self._outputs), problem.input_box
        task = {"reference": as_schedule(setpoint, "setpoint", self._outputs, problem.horizon)}
        if applied is not None:
            last[free] = as_point(applied, "applied", problem.input_box)
        now = last.copy()
        if len(self._measured) or measured is not None:
            now[self._measured] = (forecast := self._forecast(measured))[0]
            task["forecast"] = forecast[:, np.argsort(self._measured)]
            last = np.where(np.isnan(last), now, last)
        if np.isnan(last[free]).any() and not np.isnan(reading).any():
            start = np.nan_to_num(last)
            last = problem.dynamics.resting_input(reading, start, free, box, problem.state_units)
            now[free] = last[free]
        expected, estimate = self._estimates(reading, last)
        self._judge_horizon(estimate)
        self._estimate, self._input, previous, self._plan = expected, now, self._plan, None

        # From farther outside the box, no move could keep both limits.
        past, reach = estimate.rows[:-1].copy(), 0.999 * self._rate_limit
        past[-1, problem.free_columns] = last[free].clip(box.lower - reach, box.upper + reach)
        task |= {"measured": estimate.outputs, "past": past}
        self._task = task | {"disturbance": estimate.disturbance}
        plan = self._solver.solve(self._task, previous)
        # Solvers meet a constraint to their tolerance; the rig gets it exactly.
        reachable = last[free] - self._rate_limit, last[free] + self._rate_limit
        now[free] = plan.inputs[0].clip(*reachable).clip(box.lower, box.upper)
        self._estimate, self._plan = estimate, plan
        return now[free]

    def pyomo_model(self) -> Any:
        """Return a separate Pyomo model of the last step's problem, with the dynamics written out.

        Print it, change it or give it to any Pyomo solver; the tracker is not affected.
        """
        from ..mpc._pyomo_model import written_at

        if self._task is None:
            raise ValueError("there is no problem to show before the first step")
        return written_at(self._problem, self._task)

    def _forecast(self, given: Any) -> Array:
        if not len(self._measured):
            raise ValueError("measured was given, but Tracker(..., measured=[...]) listed no input")
        signals = part_of(self._model.input_box, self._measured)
        if given is not None and np.size(np.array(given, object)) <= signals.dim:
            given, last = as_reading(given, "measured", signals), self._input[self._measured]
            if (missing := np.isnan(given) & ~np.isnan(last)).any():
                warn(f"the reading of {_names(signals, missing)} is missing; its last is held")
                given[missing] = last[missing]
        return as_schedule(given, "measured", signals, self._problem.horizon)

    def _judge_horizon(self, estimate: Estimator) -> None:
        """Warn once of a horizon that is too short. A nonlinear model is asked again and again."""
        problem, self._until_judged = self._problem, self._until_judged - 1
        if self._until_judged > 0:
            return
        needed = needed_horizon(problem, estimate.window)
        again = problem.dynamics.nonlinear is not None and not needed
        self._until_judged = max(problem.horizon, _JUDGED_EVERY) if again else np.inf
        if needed:
            found = f"the horizon of {problem.horizon} is too short: by the model, the loop will"
            cause = "stall, diverge or crawl, as when a rig is non-minimum phase"
            warn(f"{found} {cause}. Use horizon={needed} or more")

    def _policy(self, plant: Model, steps: int, task: dict[str, Any]) -> Policy:
        self.reset(self._rest)
        return tracker_policy(self, plant, steps, task)

    def _estimates(self, y: Array, last: Array) -> tuple[Estimator | None, Estimator]:
        """Return the estimate without this reading, and with it."""
        box, missing = self._outputs, np.isnan(y)
        expected = self._estimate and self._estimate.advanced(last)
        if expected and (np.abs(y - expected.outputs) > _ABSURD * box.half_widths).any():
            found = f"y = {show(y)} is out of all reach of the expected {show(expected.outputs, 3)}"
            raise ValueError(f"{found}. Pass NaN for a faulty reading, or reset() if it is true")
        if missing.any():
            if expected is None:
                raise ValueError(f"the first y must be complete, to start from; found {show(y)}")
            warn(f"the reading of {_names(box, missing)} is missing; the model stands in for it")
        if expected is None:
            estimate = Estimator(self._problem.dynamics, box.half_widths, self._load_time, y, last)
        else:
            estimate, rejected = expected.corrected(y)
            if rejected.any():
                found = f"{show(y)} is too far from the expected {show(expected.outputs, 3)}"
                warn(f"the reading {found}; the model stands in for it, unless the change lasts")
                y = np.where(rejected, np.nan, y)
        if not self._warned and (np.abs(y - box.center) > (1 + _FAR) * box.half_widths).any():
            message = f"the reading {show(y)} lies far outside the model's data, {box}"
            warn(f"{message}; it is guessing", CoverageWarning)
            self._warned = True
        return expected, estimate


def _names(box: Box, marked: np.ndarray) -> str:
    return ", ".join(box.names[i] if box.names else f"output {i}" for i in np.flatnonzero(marked))
