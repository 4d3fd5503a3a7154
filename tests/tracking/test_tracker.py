import copy
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from rigs import ROOMS, Board, FirstOrder, Oven, board_log, fit_linear, follow, judge_on_board

import kedmd_lit as kl

pytestmark = pytest.mark.filterwarnings("error")
POWER = kl.Box([0, 0], [100, 100])
either_solver = pytest.mark.parametrize("solver", ["ipopt", "fast"])


@pytest.fixture(scope="module")
def first_order():
    return fit_linear([0, 0.5], [1, -0.9], 1)


@pytest.fixture(scope="module")
def board_model():
    return kl.fit_outputs(board_log(0))


@either_solver
@pytest.mark.parametrize("room", ROOMS)
def test_on_the_tclab_simulator_the_cost_is_near_the_ideal(board_model, room, solver):
    tracker = kl.Tracker(board_model, 30, 1, 0.01, POWER, solver=solver)
    ratio, offset = judge_on_board(tracker, ROOMS[room], seed=1)
    assert 1 < ratio <= 1.1 and offset <= 0.15
    assert board_model.validation.winner == "linear"  # as the simulator is


@either_solver
def test_an_oven_with_dead_time_a_colder_room_and_a_worn_heater_has_no_offset(oven_model, solver):
    tracker, oven = kl.Tracker(oven_model, 25, 1, 0.01, solver=solver), Oven(ohms=55)
    tracker.reset(110)
    for setpoint, room in ((320, 293), (410, 293), (410, 278)):
        oven.room = room
        y, _ = follow(tracker, oven, [setpoint] * 100)
        assert abs(y[-30:].mean() - setpoint) < 0.1 and np.ptp(y[-30:]) < 0.6


@either_solver
def test_the_first_input_is_that_of_least_squares(first_order, solver):
    N, reference = 6, np.array([1, 1, 2, 3, 3, 3.0])
    tracker = kl.Tracker(first_order, N, 2, 0.7, kl.Box(-9, 9), solver=solver)
    tracker.reset(0.4)  # resting at 1.5 under 0.4, the rig must have a load of -0.05
    steps = np.tril(5 * (1 - 0.9 ** (np.arange(N)[:, None] - np.arange(N) + 1.0)))
    moves = np.linalg.solve(2 * steps.T @ steps + 0.7 * np.eye(N), 2 * steps.T @ (reference - 1.5))
    assert tracker.step(1.5, reference) == pytest.approx(0.4 + moves[0], abs=1e-6)
    assert tracker.load == pytest.approx(-0.05, abs=1e-6)
    cost = 2 * ((1.5 + steps @ moves - reference) ** 2).sum() + 0.7 * moves @ moves
    assert tracker.plan.value == pytest.approx(cost, rel=1e-6)


def test_a_strict_program_reads_the_bounds_of_free_variables(first_order, pounce):
    inside = kl.Tracker(first_order, 4, 1, 1, output_box=kl.Box(-np.inf, 1))
    route = {"solver": "ipopt-executable", "executable": pounce}
    outside = kl.Tracker(first_order, 4, 1, 1, output_box=kl.Box(-np.inf, 1), **route)
    assert outside.step(0.5, 2) == pytest.approx(inside.step(0.5, 2), abs=1e-5)


def test_a_linear_rig_with_dead_time_goes_as_planned(solver):
    model = fit_linear([0, 0, 0, 0.5], [1, -0.9], (1, 3))
    tracker = kl.Tracker(model, 8, 1, 1, **solver)
    tracker.reset(0.2)
    tracker.step(1, 2)
    run = model.free_run(np.r_[[[0.2]] * 2, tracker.plan.inputs, [[0]]], np.ones(3))
    np.testing.assert_allclose(tracker.plan.states, run[2:], atol=1e-6)
    assert run[-1] == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("gain, load", [(0.5, 0.2), (0.3, 0), (0.9, -0.2)])
def test_the_load_estimate_takes_up_a_load_and_a_wrong_gain(first_order, gain, load):
    tracker = kl.Tracker(first_order, 10, 1, 1, solver="fast")
    y, u = follow(tracker, FirstOrder(gain, load), [1.5] * 200)
    assert y[-1] == pytest.approx(1.5, abs=1e-6)
    assert tracker.load == pytest.approx(load + (gain - 0.5) * u[-1], abs=1e-6)


def test_time_spent_at_an_unreachable_set_point_leaves_no_trace(first_order):
    returns = []
    for wait in (150, 1000):
        tracker = kl.Tracker(first_order, 10, 1, 1, kl.Box(-0.5, 0.5), solver="fast")
        y, u = follow(tracker, FirstOrder(0.4), [50] * wait + [1] * 30)
        assert u[wait - 1] == pytest.approx(0.5) and u[wait] < 0.4
        returns.append(y[wait:])
    np.testing.assert_allclose(*returns, atol=1e-5)


@either_solver
def test_the_rate_limit_holds_exactly_from_the_first_step(board_model, solver):
    tracker = kl.Tracker(board_model, 30, 1, 0.01, POWER, rate_limit=[4, np.inf], solver=solver)
    tracker.reset([10, 0])
    _, u = follow(tracker, Board(0), [[50, 40]] * 30 + [[25, 25]] * 30)
    moves = np.abs(np.diff(u, axis=0, prepend=[[10, 0]])).max(axis=0)
    assert 4 - 1e-6 < moves[0] <= 4 + 1e-12 and moves[1] > 20
    assert np.abs(np.diff(tracker.plan.inputs[:, 0])).max() < 4 + 1e-6


def test_the_readmes_recipe_finds_the_dead_time_and_heats():
    readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
    exec(re.findall(r"```python\n(.*?)```", readme, re.S)[1], names := {"np": np, "kl": kl})
    assert names["rig"].dead_time == (2,)
    assert names["tracker"].plan.states[-1] == pytest.approx(300, abs=0.1)


def test_a_known_future_is_met_ahead_of_time(oven_model):
    reference, errors = np.repeat([340.0, 380.0], [30, 60]), []
    for setpoints in (reference[:60], [reference[k + 1 : k + 26] for k in range(60)]):
        tracker = kl.Tracker(oven_model, 25, 1, 0.01, solver="fast")
        tracker.reset(110)
        errors.append(np.abs(follow(tracker, Oven(), setpoints)[0][:, 0] - reference[1:61]).sum())
    assert errors[1] < 0.4 * errors[0]


@either_solver
def test_a_soft_limit_is_kept_if_it_can_be_and_survived_if_not(first_order, solver):
    tracker = kl.Tracker(first_order, 10, 1, 1, output_box=kl.Box(-np.inf, 1), solver=solver)
    y, _ = follow(tracker, rig := FirstOrder(), [2] * 40)
    assert y[-1] > 0.99 and y.max() < 1.01
    rig.y = rig.y + 2  # no input can undo that in one step
    with pytest.warns(UserWarning, match="too far from the expected"):
        y, u = follow(tracker, rig, [2] * 60)
    assert y[0] > 2 and u[3] == pytest.approx(first_order.input_box.lower) and 0.99 < y[-1] < 1.01


def test_an_output_without_weight_is_free_but_keeps_to_its_limit(board_model):
    box = kl.Box([-np.inf, -np.inf], [30, np.inf], names=["T2", "T1"])
    tracker = kl.Tracker(board_model, 30, np.diag([1, 0]), 0.01, POWER, box, solver="fast")
    y, _ = follow(tracker, Board(0), [pd.Series({"T2": 999, "T1": 45})] * 150)
    assert abs(y[-1, 0] - 45) < 0.4 and y[:, 1].max() < 30.5


@either_solver
def test_a_surrogate_holds_an_unstable_reactor_whose_coolant_is_off_by_three_kelvin(solver):
    plant = kl.systems.reactor()
    model = kl.fit_surrogate(kl.sample_clusters(plant, kl.chebyshev_grid(plant.state_box, 15)))
    tracker, x = (
        kl.Tracker(model, 15, np.diag([0, 1]), 0.1, solver=solver),
        np.array([0.877, 324.5]),
    )
    tracker.reset(300)
    for k in range(150):
        x = plant(x, tracker.step(x, [0, 335 if k < 30 else 350]) - 3)
    assert x[1] == pytest.approx(350, abs=0.01)


@either_solver
def test_a_reading_just_outside_the_data_is_quietly_accepted(plant, oven_model, solver):
    data = kl.sample_clusters(plant, kl.chebyshev_grid(plant.state_box, 21))
    surrogate = kl.fit_surrogate(data, kl.Wendland(2))
    assert kl.Tracker(surrogate, 10, 1, 0.1, solver=solver).step([2.03, 1], [0, 0]) < 0
    tracker = kl.Tracker(oven_model, 15, 1, 0.01, solver=solver)
    tracker.reset(220)
    assert tracker.step(oven_model.output_box.upper + 1, 400) < 220


def test_a_reading_in_other_units_draws_one_warning(oven_model):
    tracker = kl.Tracker(oven_model, 15, 1, 0.01, solver="fast")
    with pytest.warns(kl.CoverageWarning, match="far outside") as caught:
        tracker.step(60, 70)
        tracker.step(60, 70)
    assert len(caught) == 1


@pytest.mark.parametrize("missing", [None, np.nan, [None]])
def test_an_exact_model_bridges_missing_readings_exactly(first_order, missing):
    tracker, rig = kl.Tracker(first_order, 10, 1, 1, solver="fast"), FirstOrder()
    _, expected = follow(copy.deepcopy(tracker), FirstOrder(), [2] * 8)
    follow(tracker, rig, [2] * 2)
    with pytest.warns(UserWarning, match="reading of x1 is missing"):
        bridged = [tracker.step(missing, 2) for _ in range(6)]
    np.testing.assert_allclose(bridged, expected[2:], atol=1e-6)


def test_one_failed_sensor_leaves_the_other_in_use(board_model):
    tracker = kl.Tracker(board_model, 30, 1, 0.01, POWER, solver="fast")
    follow(tracker, Board(0), [[35, 30]] * 60)
    with pytest.warns(UserWarning, match="reading of T2 is missing"):
        cold, hot = (copy.deepcopy(tracker).step([T1, np.nan], [35, 30]) for T1 in (34, 36))
    assert cold[0] > hot[0] + 5


@either_solver
def test_a_failed_solve_raises_and_counts_as_a_sample_with_the_input_held(first_order, solver):
    tracker, rig = kl.Tracker(first_order, 10, 1, 1, solver=solver), FirstOrder()
    _, u = follow(tracker, rig, [2] * 3)
    twin = copy.deepcopy(tracker)
    with pytest.raises(kl.SolverError):
        tracker.step(rig.read(), 1e200)
    assert tracker.plan is None
    twin.step(rig.read(), 2)
    rig.hold(u[-1])
    expected = twin.step(rig.read(), 2, applied=u[-1])
    assert tracker.step(rig.read(), 2) == pytest.approx(expected, abs=1e-6)
    assert tracker.load == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"y": [1, 2]}, r"y must have shape \(1,\)"),
        ({"y": np.inf}, "y must be finite"),
        ({"y": "hot"}, "y must hold numbers"),
        ({"y": -999}, "out of all reach"),
        ({"setpoint": np.ones((9, 1))}, r"setpoint must have shape \(1,\), or \(10, 1\)"),
        ({"setpoint": np.nan}, "setpoint must be finite"),
        ({"applied": [1, 2]}, "applied must have shape"),
    ],
)
def test_a_bad_call_changes_nothing(first_order, arguments, message):
    tracker = kl.Tracker(first_order, 10, 1, 1, solver="fast")
    tracker.step(0, 1)
    twin = copy.deepcopy(tracker)
    with pytest.raises(ValueError, match=message):
        tracker.step(**{"y": 0.3, "setpoint": 1} | arguments)
    assert tracker.step(0.3, 1) == twin.step(0.3, 1)


@pytest.mark.parametrize("rate_limit", [None, 2])
def test_a_running_oven_is_taken_over_without_a_bump(oven_model, rate_limit):
    tracker = kl.Tracker(oven_model, 25, 1, 0.01, rate_limit=rate_limit, solver="fast")
    with pytest.raises(ValueError, match="the first y must be complete"):
        tracker.step(np.nan, 1)
    for volts in (110, 180):
        oven = Oven(volts, noise=0)
        y, u = follow(tracker, oven, [rest := oven.true()] * 20)
        assert np.abs(u - volts).max() < 1 and np.abs(y - rest).max() < 0.2
        tracker.reset()
    with pytest.raises(AttributeError):
        tracker.Q = 5


@pytest.mark.parametrize("false", [[273.15], [700], [400, 400, 400]])
def test_a_false_reading_counts_as_a_missing_one(oven_model, false):
    tracker, oven = kl.Tracker(oven_model, 25, 1, 0.01, solver="fast"), Oven()
    follow(tracker, oven, [340] * 30)
    twin = copy.deepcopy(tracker)
    for reading in false:
        with pytest.warns(UserWarning, match="too far from the expected") as caught:
            found = tracker.step(reading, 340)
        with pytest.warns(UserWarning, match="missing"):
            assert found == pytest.approx(twin.step(np.nan, 340)) and len(caught) == 1


@either_solver
@pytest.mark.parametrize("applied, following", [(-0.5, 0.2), (0.15, 0.25), (1.3, 1)])
def test_a_past_input_may_lie_outside_the_limits(first_order, solver, applied, following):
    tracker = kl.Tracker(first_order, 10, 1, 1, kl.Box(0.2, 1), rate_limit=0.1, solver=solver)
    tracker.reset(0)
    assert tracker.step(0, 4) == pytest.approx(0.2)
    assert tracker.step(0.5 * applied, 4, applied=applied) == pytest.approx(following, abs=1e-6)
    assert tracker.load == pytest.approx(0, abs=1e-6)  # so the filter was told the truth


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"model": "oven"}, "model must be a Surrogate or a System"),
        ({"horizon": 5}, "horizon must exceed the model's dead time of 5"),
        ({"Q": -1}, "Q must be symmetric positive semidefinite"),
        ({"R": 0}, "R must be symmetric positive definite"),
        ({"input_box": POWER}, "input_box must have dimension 1"),
        ({"output_box": POWER}, "output_box must have dimension 1"),
        ({"output_box": (0, 1)}, "output_box must be a Box"),
        ({"rate_limit": 0}, "rate_limit must be a positive number"),
        ({"rate_limit": [1, 2]}, "rate_limit must be a positive number"),
        ({"load_time": 0.5}, "load_time must be at least 1"),
        ({"solver": "quick"}, "solver must be one of"),
    ],
)
def test_bad_settings_are_named(oven_model, arguments, message):
    with pytest.raises(ValueError, match=message):
        kl.Tracker(**{"model": oven_model, "horizon": 20, "Q": 1, "R": 1} | arguments)


def test_simulate_is_the_loop_that_a_user_would_write(first_order):
    plant = kl.System(lambda x, u: 0.9 * x + 0.4 * u, kl.Box(-9, 9), kl.Box(-9, 9))
    tracker, goals = kl.Tracker(first_order, 10, 2, 3, solver="fast"), np.repeat([1.0, -1], 10)
    tracker.reset(0.1)
    y, u = follow(tracker, FirstOrder(0.4), goals)
    run = kl.simulate(plant, tracker, 0, 20, setpoint=goals)
    np.testing.assert_allclose(np.c_[run.states[1:], run.inputs], np.c_[y, u], atol=1e-12)
    moves = np.diff(u[:, 0], prepend=0.1)
    assert run.cost == pytest.approx(2 * ((y[:, 0] - goals) ** 2).sum() + 3 * moves @ moves)
    for task, message in (
        ({}, "setpoint must have"),
        ({"setpoint": 1, "measured": 2}, "no measured"),
    ):
        with pytest.raises(ValueError, match=message):
            kl.simulate(plant, tracker, 0, 20, **task)


def test_an_output_model_can_stand_in_for_its_rig(oven_model):
    oven, tracker = Oven(noise=0), kl.Tracker(oven_model, 25, 1, 0.01, solver="fast")
    tracker.reset(110)
    run = kl.simulate(oven_model, tracker, oven.true(), 60, setpoint=380)
    tracker.reset(110)
    np.testing.assert_allclose(run.outputs[1:], follow(tracker, oven, [380] * 60)[0], atol=0.5)
