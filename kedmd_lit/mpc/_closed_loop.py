"""Close the loop between a controller and a plant, and keep the record of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._aliases import accepts_mpc_keyword
from .._support import Array, as_count, positions, require_memory, show, warn, with_progress
from ..data import require_same_rate
from ..geometry import Box, as_point, joined
from ..models import OutputModel
from ..systems import Model, PredictionModel, as_model


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """The record of a simulation.

    Attributes
    ----------
    states : ndarray, shape (steps + 1, n)
    inputs : ndarray, shape (steps, m)
        Those that the controller set.
    values : ndarray, shape (steps,)
        The optimal value V_N at each state at which an input was chosen; NaN if there was no plan.
    errors : ndarray, shape (steps + 1,)
        The Euclidean distance of the outputs from the set point.
    cost : float
        The sum of the controller's stage costs along the run; NaN for a plain function.
    solvers : tuple of str
        The solver that found each input.
    outputs, setpoints : ndarray, shape (steps + 1, p)
        What the controller read, which is the state unless `simulate` was given `output`, and what
        it aimed at. An output without weight has the set point NaN.
    measured : ndarray, shape (steps, q)
        A tracker's measured disturbances.
    overridden : ndarray of bool, shape (steps,)
        Where a `SafetyFilter` replaced the controller's input.
    limits : Box
        Those of the outputs, the inputs and the measured disturbances, with their names.
    sampling_time : float or None
    """

    states: Array
    inputs: Array
    values: Array
    errors: Array
    cost: float
    solvers: tuple[str, ...]
    outputs: Array = field(default_factory=lambda: np.zeros((0, 0)))
    setpoints: Array = field(default_factory=lambda: np.zeros((0, 0)))
    measured: Array = field(default_factory=lambda: np.zeros((0, 0)))
    overridden: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))
    limits: Any = None
    sampling_time: float | None = None

    def __repr__(self) -> str:
        ends = f"from {show(self.states[0], 4)} to {show(self.states[-1], 4)}"
        results = f"final error {self.errors[-1]:.3g}, cost {self.cost:.4g}"
        overrides = f", {self.overridden.sum()} overridden" * bool(self.overridden.any())
        return f"ClosedLoop({len(self.inputs)} steps {ends}, {results}{overrides})"

    def to_pandas(self) -> Any:
        """Return a frame with a row for each time, and a column for each signal and set point.

        The last row has no input. ``frame.attrs["limits"]`` maps each signal to its two limits.
        """
        import pandas as pd

        columns, limits = {}, {}
        for name, values, setpoints, bounds in self._signals():
            columns[name], limits[name] = values, tuple(bounds.tolist())
            if not np.isnan(setpoints).all():
                columns[f"{name} set point"] = setpoints
        if self.overridden.any():
            columns["overridden"] = np.append(self.overridden, False)
        frame = pd.DataFrame(columns, pd.Index(self._times()[1], name=self._times()[0]))
        frame.attrs["limits"] = limits
        return frame

    def plot(self) -> Any:
        """Draw each signal against time, with its set point and limits. Return the Axes."""
        from .. import plots

        signals, (label, times) = list(self._signals()), self._times()
        axes = plots.panels(len(signals), height=0.9 + 1.3 * len(signals), stacked=True)
        for i, (ax, (name, values, setpoints, bounds)) in enumerate(zip(axes, signals)):
            held = i >= self.outputs.shape[1]
            ax.plot(times, values, drawstyle="steps-post" if held else None)
            if not np.isnan(setpoints).all():
                ax.step(times, setpoints, "k--", where="post", linewidth=1, label="set point")
            # A far limit would flatten the curve.
            low, high = ax.get_ylim()
            for limit in bounds[np.abs(bounds - (low + high) / 2) < 5 * (high - low)]:
                ax.axhline(limit, color=plots.COLORS[1], linestyle=":", label="limit")
            if held and self.overridden.any():
                marked = np.flatnonzero(self.overridden)
                ax.plot(times[marked], values[marked], ".", label="overridden")
            ax.set(ylabel=name)
        ax.set(xlabel=label)
        plots.legend(ax)
        return axes

    def _times(self) -> tuple[str, Any]:
        steps = np.arange(len(self.states))
        return ("time", steps * self.sampling_time) if self.sampling_time else ("step", steps)

    def _signals(self) -> Iterator[tuple[str, Array, Array, Array]]:
        limits: Box = self.limits
        held = np.hstack([self.inputs, self.measured])
        values = np.hstack([self.outputs, np.pad(held, ((0, 1), (0, 0)), constant_values=np.nan)])
        setpoints = np.pad(self.setpoints, ((0, 0), (0, held.shape[1])), constant_values=np.nan)
        return zip(limits.names or (), values.T, setpoints.T, limits.bounds.T)


class Decision(NamedTuple):
    input: Array
    value: float = np.nan
    solver: str = "function"
    overridden: bool = False


@dataclass
class Policy:
    """How `simulate` drives a controller through one run. A controller's `_policy` returns one."""

    decide: Callable[[int, Array], Decision]  # from the time and the reading, which it may amend
    cost: Callable[[Array, Array], float]  # from the readings and the inputs so far
    setpoints: Array  # (p,) or (steps + 1, p)
    outputs: Box  # their limits and names
    inputs: Box
    observe: Callable[[Array], Array] | None = None
    measured: tuple[Any, Array, Box] | None = None  # their positions, values and names


@accepts_mpc_keyword
def simulate(
    plant: PredictionModel | OutputModel,
    controller: Any,
    x0: ArrayLike,
    steps: int,
    *,
    progress: bool | None = None,
    **task: Any,
) -> ClosedLoop:
    """Give the plant's state to the controller, and its input to the plant, `steps` times.

    The controller is reset first, so a run does not depend on earlier ones.

    Parameters
    ----------
    plant : System, Surrogate, PredictionModel or OutputModel
        An `OutputModel` is taken to have rested at the outputs `x0`.
    controller : MPC, SafetyFilter, Tracker, or a function from x to u
        The keyword `mpc` means the same. A function's input is applied as it is, whatever the
        limits. A tracker starts as it would after its last `reset`.
    x0 : array_like, shape (n,)
    steps : int
    progress : bool, optional
        By default a bar appears after two seconds, in a terminal or a live notebook only.
    setpoint : array_like, shape (p,) or (steps, p)
        A tracker needs it. For a function it only says where `errors` are measured from, by default
        the origin.
    measured : array_like, shape (q,) or (steps, q)
        A tracker's measured disturbances. Row t is read at the time t, and acts until t + 1.
    preview : bool
        Whether a tracker is told the future of these two, and not only the present.
    output : callable, optional
        From the plant's state to what a tracker reads. It may hide states, or add noise.

    Raises
    ------
    InfeasibleError, SolverError, ValueError
        Whatever ends a step, an interrupt included, carries the run so far as its attribute `run`.

    Examples
    --------
    >>> import kedmd_lit as kl
    >>> plant = kl.systems.van_der_pol()
    >>> run = simulate(plant, kl.MPC(plant, 10, Q=1, R=1e-4), [0.5, 0.5], steps=100)
    >>> print(f"{run.errors[-1]:.4f}")
    0.1003
    >>> simulate(plant, lambda x: -x[1], [0.5, 0.5], steps=1).states[-1]
    array([0.525   , 0.450625])
    """
    truth = plant._at_rest(x0) if isinstance(plant, OutputModel) else as_model(plant, "plant")
    steps, floats = as_count(steps, "steps", 0), 4 * truth.state_box.dim + 80
    require_memory(steps * floats, f"a run of {steps:,} steps", "simulate fewer")
    if hasattr(controller, "_policy"):
        policy = controller._policy(truth, steps, task)
    else:
        policy = _function_policy(controller, truth, task)
    if task:
        raise ValueError(f"simulate takes no {', '.join(task)} with this controller")
    x = as_point(x0, "x0", truth.state_box if policy.observe else policy.outputs)
    where, measured, beside = policy.measured or ([], np.zeros((steps, 0)), None)
    u = np.empty(truth.input_box.dim)
    free = np.delete(np.arange(len(u)), where)
    observe = policy.observe or (lambda x: x)
    limits = joined(x=policy.outputs, u=policy.inputs, d=beside)
    states, outputs, decisions = [x], [observe(x)], list[Decision]()

    def record() -> ClosedLoop:
        done = len(decisions)
        x, y = np.array(states[: done + 1]), np.array(outputs[: done + 1])
        u = np.reshape([decision.input for decision in decisions], (done, policy.inputs.dim))
        _, values, solvers, overridden = zip(*decisions) if done else [()] * 4
        aims = np.broadcast_to(policy.setpoints, (steps + 1, y.shape[1]))[: done + 1].copy()
        errors = np.linalg.norm(np.nan_to_num(y - aims), axis=1)
        more = y, aims, measured[:done], np.array(overridden, bool), limits, truth.sampling_time
        return ClosedLoop(x, u, np.array(values), errors, policy.cost(y, u), solvers, *more)

    try:
        for t in with_progress(range(steps), steps, "closed loop", progress):
            decision = policy.decide(t, outputs[t])
            u[free], u[where] = decision.input, measured[t]
            states.append(truth.predict(states[t][None], u[None])[0])
            outputs.append(observe(states[-1]))
            decisions.append(decision)
    except (Exception, KeyboardInterrupt) as error:
        vars(error)["run"] = record()
        error.add_note(f"This happened at step {len(decisions)}; error.run holds the run so far.")
        raise
    return record()


def _function_policy(function: Any, plant: Model, task: dict[str, Any]) -> Policy:
    if not callable(function) or isinstance(function, Model):
        needed = "controller must be an MPC, a SafetyFilter, a Tracker or a function from x to u"
        raise ValueError(f"{needed}; found {type(function).__name__}")
    states, inputs = plant.state_box, plant.input_box
    setpoint = as_point(task.pop("setpoint", np.zeros(states.dim)), "setpoint", states)

    def decide(_: int, x: Array) -> Decision:
        return Decision(as_point(function(x.copy()), "the controller's input", inputs))

    return Policy(decide, lambda x, u: np.nan, setpoint, states, inputs)


def require_matching(plant: Any, model: Any, states: Box | None, name: str = "plant") -> None:
    """Compare the inputs and the sampling time with the model's, and any `states` too."""
    pairs = (states or plant.state_box, plant.state_box), (model.input_box, plant.input_box)
    needed, found = zip(*((own.dim, other.dim) for own, other in pairs))
    if found != needed:
        cause = f"{name} has (states, inputs) = {found}"
        raise ValueError(f"{cause}, but the controller's model has {needed}")
    for own, other in pairs:
        if positions(own.names, other.names, name) not in (None, list(range(own.dim))):
            raise ValueError(f"{name} has the order {other.names}, but the model {own.names}")
    try:
        require_same_rate({"the model": model.sampling_time, f"the {name}": plant.sampling_time})
    except ValueError as mismatch:  # it may be meant, or be one of units only
        warn(str(mismatch))
