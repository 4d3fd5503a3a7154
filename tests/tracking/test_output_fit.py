import numpy as np
import pandas as pd
import pytest
from helpers import central_difference
from hypothesis import given, settings
from hypothesis import strategies as st
from rigs import Oven, as_log, random_steps, record
from scipy.signal import lfilter

import kedmd_lit as kl
from kedmd_lit.tracking._basis import Basis, Lags
from kedmd_lit.tracking._refinement import Fit, GaussNewtonStep
from kedmd_lit.tracking._runs import Runs
from kedmd_lit.tracking._search import Search

pytestmark = pytest.mark.filterwarnings("error")
LIVELY = random_steps(0, 300, -1, 1, (1, 6))


def lag(u):
    return lfilter([0, 0.2], [1, -0.8], u, axis=0)


def run_error(model, u, y, given=25):
    return np.sqrt(np.mean((model.free_run(u, y[:given]) - y)[given:] ** 2))


def test_kernels_learn_an_oven_down_to_its_noise_and_say_how_well(oven_model):
    volts = random_steps(1, 600, 50, 220)
    error = run_error(oven_model, volts, record(Oven(seed=1), volts))
    found = oven_model.validation
    assert error < 0.2 and found.linear.multi_step[0] > 10 * error  # the noise is 0.1 K
    assert 0.5 < found.kernel.multi_step[0] / error < 2.5
    assert found.winner == "kernel" and "The kernel model won" in str(found)
    assert oven_model.dead_time == (5,)


def test_a_run_far_beyond_the_logged_range_stays_of_the_right_size(oven_model):
    volts = random_steps(2, 2000, 0, 460, (1, 80))
    y = record(Oven(), volts)
    with pytest.warns(kl.CoverageWarning, match="volts reaches .* far outside the log's"):
        assert run_error(oven_model, volts, y) < y.std()


@settings(max_examples=6)
@given(st.floats(0.3, 0.95), st.floats(0.2, 2), st.integers(0, 4), st.integers(-6, 6))
def test_a_linear_rig_is_found_exactly_in_any_units(radius, angle, dead, exponent):
    denominator, unit = [1, -2 * radius * np.cos(angle), radius**2], 10.0**exponent
    logged, other = (
        (300 + u / unit, unit * (300 + lfilter([0] * dead + [0, 1, 0.4], denominator, u, axis=0)))
        for u in (LIVELY[:150], LIVELY[150:])
    )
    model = kl.fit_outputs(as_log(logged[1], logged[0]), lags=(2, 6))
    assert model.dead_time == (dead,) and model.validation.winner == "linear"
    assert run_error(model, *other) < 1e-5 * other[1].std()


def test_noise_on_the_readings_biases_a_one_step_fit_but_not_this_one():
    u = random_steps(3, 1000, -1, 1)
    y = lag(u) + 0.2 * np.random.default_rng(3).standard_normal(u.shape)
    one_step = np.linalg.lstsq(np.c_[y, u][:-1], y[1:])[0][0, 0]
    model = kl.fit_outputs(as_log(y, u), lags=1)
    decay = np.diff(model.free_run(np.zeros(3), [1.0]).ravel())
    assert one_step < 0.55 and decay[1] / decay[0] == pytest.approx(0.8, abs=0.03)
    assert "The linear model won" in str(model.validation)


def test_the_loser_can_be_kept():
    log = as_log(lag(np.tanh(3 * LIVELY[:-1])), LIVELY[1:])
    model = kl.fit_outputs(log, lags=(1, 2), keep="linear")
    runs = [model.free_run(share * LIVELY, [0, 0]) for share in (0, 0.4, 0.8)]
    np.testing.assert_allclose(runs[2] - runs[1], runs[1] - runs[0], atol=1e-9)
    assert model.validation.winner == "kernel"
    with pytest.raises(ValueError, match="keep must be"):
        kl.fit_outputs(log, keep="both")


def test_lags_do_not_reach_into_another_experiment_that_ends_on_the_same_reading():
    rng, outputs, inputs = np.random.default_rng(0), [], []
    respond = lambda u: lfilter([0, 1, 0.5], [1, -1.5, 0.7], u)  # noqa: E731
    for _ in range(15):
        u = rng.normal(size=20)
        u[-2] -= respond(u)[-1]  # the experiment ends at 0, though not at rest
        outputs.append(np.r_[respond(u)[:-1], 0.0])
        inputs.append(u)
    log = kl.Transitions.from_trajectories(outputs, inputs)
    assert (log.x[1:] == log.x_next[:-1]).all()
    u = rng.normal(size=60)
    assert run_error(kl.fit_outputs(log), u, respond(u)[:, None]) < 1e-6


def step_tests(rest):
    inputs = [np.r_[np.zeros(rest), np.full(60, level)] for level in (-1, -0.5, 0.3, 0.6, 1)]
    noise = np.random.default_rng(0).normal(0, 0.01, (5, rest + 60))
    return kl.Transitions.from_trajectories(lag(np.transpose(inputs)).T + noise, inputs)


def idle_log():
    u = np.r_[np.zeros((9000, 1)), LIVELY, np.zeros((20_000, 1))]
    return as_log(lag(u) + np.random.default_rng(0).normal(0, 0.01, u.shape), u)


@pytest.mark.parametrize("log, lags", [(step_tests(5), None), (idle_log(), 2)])
def test_the_few_samples_at_which_the_input_moves_are_found(log, lags):
    model = kl.fit_outputs(log, lags)
    assert model.dead_time == (0,) and run_error(model, LIVELY, lag(LIVELY)) < 0.01


@pytest.mark.parametrize("dead, count", [(35, 500), (90, 700)])
def test_a_long_dead_time_is_found(dead, count):
    u = random_steps(7, count, -1, 1, (5, 60))
    y = lag(lfilter([0] * dead + [1], 1, u, axis=0))
    model = kl.fit_outputs(as_log(y, u))
    assert model.dead_time == (dead,) and run_error(model, u, y, dead + 15) < 1e-6


def test_the_warning_is_about_the_model_that_is_returned():
    log = as_log(lag(LIVELY[:-1] ** 2), LIVELY[1:])
    assert kl.fit_outputs(log, lags=(1, 2)).validation.winner == "kernel"
    with pytest.warns(kl.FitWarning) as caught:
        kl.fit_outputs(log, lags=(1, 2), keep="linear")
    assert "poor" in str(caught[0].message) and "leave out keep=" in str(caught[0].message)


@pytest.mark.slow
def test_a_pole_that_was_logged_with_noise_is_balanced():
    """The angle alone is read. Few lags would take this noisy log for that of a stable rig."""
    A, B = np.array([[1, 0.02], [0.3, 1]]), np.array([0, 0.03])  # rad, rad/s and N
    rng, x, angles, forces = np.random.default_rng(0), np.zeros(2), [], []
    for push in random_steps(0, 1500, -4, 4, (1, 6)).ravel():
        angles.append(x[0] + 0.004 * rng.normal())
        forces.append(push - [45, 10] @ x)
        x = A @ x + B * forces[-1]
    tracker = kl.Tracker(kl.fit_outputs(as_log(angles, forces)), 40, 10, 0.01, solver="fast")
    x = np.array([0.03, 0])
    for _ in range(300):
        x = A @ x + B * tracker.step(x[0] + 0.004 * rng.normal(), 0)[0]
    assert abs(x[0]) < 0.02


def test_a_rig_that_is_sampled_far_too_quickly_draws_a_warning():
    u = random_steps(8, 4000, -1, 1, (300, 900))
    y = lfilter([0, 1e-3], [1, -0.999], u, axis=0)
    with pytest.warns(kl.FitWarning, match="Sample more slowly"):
        kl.fit_outputs(as_log(y + np.random.default_rng(8).normal(0, 0.01, y.shape), u), lags=1)


def test_each_input_has_its_own_dead_time_and_frames_are_matched_by_name():
    u = random_steps(4, 300, 0, 1, (1, 8), inputs=2)
    late = lfilter([0, 0, 0, 1], 1, u[:, 1])
    y = np.c_[lag(u[:, 0] + late), lfilter([0, 1], [1, -0.5], u[:, 0] - late)]
    model = kl.fit_outputs(as_log(y, u, state_names=["a", "b"], input_names=["p", "q"]), (1, 4))
    frames = (
        pd.DataFrame(u[:, ::-1], columns=["q", "p"]),
        pd.DataFrame(y[:4, ::-1], columns=["b", "a"]),
    )
    assert model.dead_time == (0, 3)
    np.testing.assert_allclose(model.free_run(*frames), y, atol=1e-6)


def test_an_unstable_rig_is_learned_from_a_loop_with_added_steps():
    y, u = np.zeros((2, 300))
    for t in range(299):
        u[t] = LIVELY[t, 0] - 0.5 * y[t]
        y[t + 1] = 1.2 * y[t] + u[t]
    model = kl.fit_outputs(as_log(y, u), lags=1)
    np.testing.assert_allclose(model.free_run(np.zeros(6), [1]).ravel(), 1.2 ** np.arange(6), 1e-5)


def test_a_free_run_keeps_the_given_rows_and_depends_on_earlier_inputs_only(oven_model):
    volts, first = random_steps(5, 60, 50, 220), np.linspace(330, 335, 30)
    run = oven_model.free_run(volts, first)
    assert run.shape == (60, 1) and (run[:30, 0] == first).all()
    np.testing.assert_allclose(oven_model.free_run(volts, run[:41]), run)
    volts[40] += 20
    assert np.flatnonzero(oven_model.free_run(volts, first) != run)[0] == 40 + 5 + 1
    for rows in (2, 61):
        with pytest.raises(ValueError, match=f"first_outputs needs at least the .* found {rows}"):
            oven_model.free_run(volts, np.ones(rows))


def test_a_model_with_lags_is_no_function_of_one_state(oven_model):
    with pytest.raises(ValueError, match="function of .* found OutputModel"):
        kl.prediction_errors(oven_model, as_log(lag(LIVELY), LIVELY))


def test_the_gauss_newton_gradient_matches_differences_of_whole_runs():
    u = random_steps(6, 200, -1, 1, (1, 6), inputs=2)
    runs = Runs.cut(as_log(np.tanh(lag(u @ [[2, 1], [0, 3]])) * [1, 100], u), 3, 10, 200)
    basis = Basis(runs, Lags(2, 3, (0, 1)), np.array(5.0))
    fit = GaussNewtonStep(runs, basis).fit(1e-2)
    problem, now = GaussNewtonStep(runs, basis, fit.model), fit.coefficients.ravel()
    directions = np.random.default_rng(0).normal(size=(len(now), 4))

    def cost(along):
        moved = (now + directions @ along).reshape(2, -1)
        return np.array([Fit(basis, moved, 0.0).cost(runs, np.inf)])

    expected = central_difference(cost, np.zeros(4)).ravel()
    np.testing.assert_allclose(
        2 * (problem.gram @ now - problem.moments) @ directions, expected, 1e-4
    )


def test_more_of_a_long_log_gives_a_better_model():
    u = random_steps(9, 30_000, -1, 1)
    log = as_log(lag(u) + np.random.default_rng(9).normal(0, 0.1, u.shape), u)
    search = Search(Runs.cut(log, 2, 20, 200), 1.0)
    first = search.best_linear([Lags(1, 1, (0,))]).fit
    better = search.on_more_runs(first, Runs.cut(log, 2, 100, 30_000))
    errors = [np.abs(fit.model.linear[0, 2:] - [0.8, 0.2]).max() for fit in (first, better)]
    assert errors[1] < errors[0] / 3


def feedback_log():
    y, u = np.zeros((2, 300))
    for t in range(1, 299):
        u[t] = u[t - 1] - 0.5 * y[t] + 0.4 * y[t - 1]
        y[t + 1] = 0.8 * y[t] + u[t] + LIVELY[t, 0]
    return as_log(y, u)


ONE_STEP = np.repeat([0.0, 1.0], 150)
SHUFFLED = np.random.default_rng(0).permutation(299)


@pytest.mark.parametrize(
    "log, lags, message",
    [
        (np.ones((300, 2)), None, "log must be a Transitions"),
        (as_log(lag(LIVELY), LIVELY)[:30], None, "too short: 60 samples are needed.* found 29"),
        (as_log(lag(LIVELY), LIVELY), 50, "too short: 400 samples"),
        (as_log(lag(LIVELY), LIVELY)[SHUFFLED], None, "too short.* stretches, the longest of"),
        (as_log(lag(LIVELY), LIVELY), 0, "lags must be an integer of at least 1"),
        (as_log(lag(LIVELY), LIVELY), (1, 2, 3), "lags must be an integer or a pair"),
        (as_log(lag(LIVELY), 0 * LIVELY), None, "input u1 never varies"),
        (as_log(0 * LIVELY, LIVELY), None, "x1 never varies"),
        (
            as_log(lag(ONE_STEP), ONE_STEP),
            None,
            "u1 is not persistently exciting: it changes fewer than twice",
        ),
        (step_tests(0), None, "fewer than twice within its experiments"),
        (as_log(lag(LIVELY), np.c_[LIVELY, 5 - 2 * LIVELY]), None, "follows from the other inputs"),
        (feedback_log(), None, "fixed feedback"),
        (as_log(np.random.default_rng(1).normal(size=300), LIVELY), 2, "explain nothing"),
    ],
)
def test_a_log_that_cannot_give_a_model_is_refused_with_the_cause(log, lags, message):
    with pytest.raises(ValueError, match=message):
        kl.fit_outputs(log, lags)


def test_an_output_that_the_inputs_hardly_explain_draws_a_warning():
    y = np.c_[lag(LIVELY), np.random.default_rng(1).normal(size=300)]
    with pytest.warns(kl.FitWarning, match="poor: its held-out error in x2"):
        kl.fit_outputs(as_log(y, LIVELY), lags=1)
