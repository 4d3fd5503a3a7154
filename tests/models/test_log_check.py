import numpy as np
import pytest
from helpers import cube
from rigs import as_log, random_steps
from scipy.signal import lfilter

import kedmd_lit as kl
from kedmd_lit.data import find_freezes

FEEDBACKS = [
    lambda x: -0.77 * x,
    lambda x: np.clip(-1.5 * x, -1, 1),
    lambda x: -2 * np.tanh(0.7 * x),
]


def feedback_log(feedback, dither, noise, decimals):
    """x+ = 1.2 x + 0.5 u + noise, under the feedback and an independent signal."""
    x, u = [0.5], []
    for push, kick in np.random.default_rng(0).standard_normal((3000, 2)):
        u.append(feedback(x[-1]) + dither * push)
        x.append(1.2 * x[-1] + 0.5 * u[-1] + noise * kick)
    return kl.Transitions.from_trajectories([np.round(x, decimals)], [np.round(u, decimals)])


def pendulum_angles(turns):
    """Return 2,401 states and 2,400 inputs of a pendulum that is driven round and round."""
    u, x = np.random.default_rng(0).uniform(-1, 1, 2400), [np.array([0, 1.0])]
    for torque in u:
        angle, speed = x[-1]
        x.append(
            x[-1] + 0.02 * np.array([speed, turns / 7.6 - speed - 0.2 * np.sin(angle) + torque])
        )
    return np.array(x), u


@pytest.mark.parametrize("feedback", FEEDBACKS)
@pytest.mark.parametrize(("noise", "decimals"), [(0.3, 1), (0.3, 3), (0.3, 12), (0.01, 3)])
def test_feedback_data_are_refused_however_they_are_rounded(feedback, noise, decimals):
    with pytest.raises(ValueError, match="u1 .*fixed feedback.*cannot be determined"):
        kl.fit_transitions(feedback_log(feedback, 0, noise, decimals))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("dither", "noise"), [(0.3, 0.03), (0.01, 0.0003)])
def test_a_signal_that_stands_out_from_the_noise_is_enough(dither, noise):
    model = kl.fit_transitions(feedback_log(FEEDBACKS[0], dither, noise, 6))
    np.testing.assert_allclose(np.ravel(model.jacobian(0, 0)), [1.2, 0.5], atol=0.03)


def test_a_weak_signal_draws_a_warning():
    with pytest.warns(kl.FitWarning) as caught:
        kl.fit_transitions(feedback_log(FEEDBACKS[0], 0.1, 0.3, 3))
    assert "effect is uncertain" in str(caught[0].message)


@pytest.mark.filterwarnings("error")
def test_the_rows_in_which_an_angle_wraps_are_named():
    x, u = pendulum_angles(turns=6)
    kl.fit_transitions(kl.Transitions.from_trajectories([x], [u]), centers=60, horizon=1)
    x[:, 0] = (x[:, 0] + np.pi) % (2 * np.pi) - np.pi
    rows = np.flatnonzero(np.diff(x[:, 0]) < -np.pi)
    assert len(rows) == 6
    with pytest.raises(kl.FitWarning, match=f"angle jumps in row {', '.join(map(str, rows))} of"):
        kl.fit_transitions(kl.Transitions.from_trajectories([x], [u], ["angle", "speed"]))


@pytest.mark.filterwarnings("error")
def test_a_poor_fit_says_so_and_a_noisy_sensor_on_a_slow_plant_does_not():
    u, x = np.repeat(cube(1).sample(60), 50), [300.0]
    for held in u:
        x.append(x[-1] + 0.01 * (300 + 30 * held - x[-1]))
    measured = x + np.random.default_rng(1).normal(0, 0.1, len(x))
    log = kl.Transitions.from_trajectories([measured], [u])
    assert kl.fit_transitions(log).validation.kernel.one_step > 0.5 * np.diff(measured).std()
    with pytest.raises(kl.FitWarning, match="poor.*support may be too narrow"):
        kl.fit_transitions(log, kernel=kl.Wendland(1, 1, 0.01))
    with pytest.raises(kl.FitWarning, match="poor.*missing state"):
        kl.fit_transitions(kl.Transitions.from_trajectories([measured], [np.roll(u, 700)]))


@pytest.mark.filterwarnings("error")
def test_a_step_test_is_a_good_log_and_a_curved_input_is_not():
    def log(u, effect):
        x = [0.0]
        for held in u:
            x.append(0.8 * x[-1] + 0.2 * effect(held))
        noise = np.random.default_rng(0).normal(0, 0.002, len(x))
        return kl.Transitions.from_trajectories([x + noise], [u])

    kl.fit_transitions(log(np.repeat(cube(1).sample(12), 100), np.sum))
    with pytest.raises(kl.FitWarning, match="not affine in u"):
        kl.fit_transitions(log(kl.Box(0, 1).sample(1000), lambda u: u[0] ** 2))


@pytest.mark.filterwarnings("error")
def test_an_angle_that_wraps_every_few_rows():
    u = kl.Box(0.5, 1).sample(2400)
    with pytest.raises(kl.FitWarning, match="jumps"):
        kl.fit_transitions(
            kl.Transitions.from_trajectories([np.r_[0, u.cumsum()] % (2 * np.pi)], [u])
        )


@pytest.mark.filterwarnings("error")
def test_process_noise_is_not_taken_for_a_poor_model():
    model = kl.fit_transitions(feedback_log(FEEDBACKS[0], 0.5, 0.5, 6))
    np.testing.assert_allclose(np.ravel(model.jacobian(0, 0)), [1.2, 0.5], atol=0.06)


def heater(noise, tick=1e-9, late=0):
    """Return kelvin and per cent of a heater with the gain 0.5."""
    u = random_steps(0, 900, 0, 100, (15, 45)).ravel()
    y = 293 + lfilter([0, 0.05][late:], [1, -0.9], u)
    return tick * np.round((y + np.random.default_rng(0).normal(0, noise, 900)) / tick), u


FITS = [kl.fit_transitions, lambda log: kl.fit_outputs(log, lags=1)]


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize("tick, rows", [(1e-3, 20), (0.25, 150)])
def test_a_frozen_sensor_is_named_and_its_rows_are_left_out(fit, tick, rows):
    y, u = heater(0.05, tick)
    y[400 : 400 + rows] = y[400]
    with pytest.warns(kl.FitWarning, match=r"identical readings from row (39.|400)") as caught:
        model = fit(as_log(y, u))
    if isinstance(model, kl.OutputModel):
        rest = model.free_run(np.full(200, 70), [310])[-1]
    else:
        rest = kl.find_equilibrium(model, 70)[0]
    assert len(caught) == 1 and rest == pytest.approx(293 + 0.5 * 70, abs=0.3)


@pytest.mark.parametrize("pick", [np.argmax, np.argmin])
def test_a_freeze_at_an_end_of_the_range_is_found(pick):
    y, u = heater(0.05)
    row = pick(y[:700])
    y[row : row + 150] = y[row]
    y, u = y[: max(row + 150, 700)], u[: max(row + 150, 700)]
    assert list(find_freezes(as_log(y, u))) == [("x1", slice(row, row + 149))]


@pytest.mark.parametrize(("pole", "delay"), [(0.3, 1), (0.3, 20), (0.8, 6), (0.95, 20)])
def test_the_rests_of_an_on_off_test_are_not_frozen(pole, delay):
    u = np.repeat([0.0, 100] * 4, 200)
    kelvin = 293 + lfilter([0] * delay + [0.4 * (1 - pole)], [1, -pole], u)
    assert not list(find_freezes(as_log(np.round(4 * kelvin) / 4, u)))


def test_a_tank_that_overflows_and_runs_dry_is_not_frozen():
    u, metres = random_steps(0, 2000, 0, 100, (15, 45)).ravel(), [1.0]
    for pump in u[:-1]:
        metres.append(np.clip(metres[-1] + 0.002 * (pump - 50), 0, 2))
    assert min(metres.count(0), metres.count(2)) > 50
    assert not list(find_freezes(as_log(np.array(metres), u)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("highest", [np.inf, 330])
def test_a_coarse_sensor_at_rest_or_at_its_limit_is_not_frozen(highest):
    u = np.repeat([50.0, 10, 90, 30, 70, 50], 200)
    y = np.round(293 + lfilter([0, 0.05], [1, -0.9], u)).clip(max=highest)
    assert (np.diff(y) == 0).mean() > 0.8 and not list(find_freezes(as_log(y, u)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize("noise", [0.001, 0.1])
def test_an_input_that_is_logged_a_row_late_is_named_and_the_remedy_works(fit, noise):
    y, u = heater(noise, late=1)
    with pytest.raises((kl.FitWarning, ValueError), match="a row late.* shift"):
        fit(as_log(y, u))
    assert fit(as_log(y[:-1], u[1:])).validation.linear.one_step < 2 * noise


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("hold", "count"), [(1, 1000), (2, 1000), (5, 1000), (5, 30_000)])
def test_a_late_input_is_found_on_a_fast_plant_and_in_a_long_log(hold, count):
    rng = np.random.default_rng(0)
    milliamps = np.repeat(rng.uniform(4, 20, count // hold), hold)
    kilopascals = 900 + lfilter([-15], [1, -0.5], milliamps) + rng.normal(0, 1, count)
    with pytest.raises(kl.FitWarning, match="a row late"):
        kl.fit_transitions(as_log(kilopascals, milliamps), centers=5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("hold", "count"), [(1, 2000), (5, 300), (30, 2000)])
def test_a_proportional_feedback_is_not_taken_for_a_late_input(seed, hold, count, recwarn):
    rng, y, u = np.random.default_rng(seed), [0.0], []
    for push in np.repeat(rng.uniform(-1, 1, count // hold), hold):
        u.append(push - 2 * y[-1])
        y.append(y[-1] + 0.1 * u[-1] + 0.1 * rng.normal())
    kl.fit_transitions(kl.Transitions.from_trajectories([y], [u]), centers=5)
    assert not any("row late" in str(warning.message) for warning in recwarn)
