import dataclasses
import warnings

import numpy as np
import pytest
from helpers import cart_and_pole, cube, motor

import kedmd_lit as kl

pytestmark = pytest.mark.filterwarnings("error")
OSCILLATOR, REACTOR = kl.systems.van_der_pol(), kl.systems.reactor()
TRIPLED = kl.System(
    lambda x, u: 3 * np.array(OSCILLATOR.step(x / 3, u)), cube(2, 6), cube(1, 2), vectorized=True
)


def clusters(plant, points, radius=0.0):
    return kl.sample_clusters(plant, kl.chebyshev_grid(plant.state_box, points), radius)


@pytest.mark.parametrize(
    ("plant", "points", "kernel"),
    [
        (OSCILLATOR, 21, kl.Wendland(2)),
        (TRIPLED, 21, kl.Wendland(2)),
        (REACTOR, 21, kl.Wendland(2)),  # leaving out single centres misses this a hundredfold
        (REACTOR, 21, None),
        (motor(), 9, None),
        (cart_and_pole(), 5, None),
    ],
)
def test_the_estimated_error_has_the_size_of_the_true_one(plant, points, kernel):
    with warnings.catch_warnings(action="ignore", category=kl.FitWarning):
        model = kl.fit_surrogate(clusters(plant, points), kernel)
    x, u = plant.state_box.sample(3000, 5), plant.input_box.sample(3000, 6)
    ratios = model.validation.kernel.one_step / np.sqrt(
        np.mean((model(x, u) - plant(x, u)) ** 2, 0)
    )
    assert ratios.min() > 1 / 3 and ratios.max() < 6 and "Theorem 2" not in str(model.validation)


@pytest.mark.parametrize("method", ["direct", "koopman"])
@pytest.mark.parametrize("points", [21, 41])
@pytest.mark.parametrize("blurred", [False, True])
def test_the_papers_grids_draw_no_warning(method, points, blurred):
    data = clusters(OSCILLATOR, points, blurred * np.sqrt(2) / points**2)
    assert kl.fit_surrogate(data, kl.Wendland(2), method).validation.kernel.one_step.max() < 0.03


@pytest.mark.parametrize(
    ("plant", "points", "settings", "cause"),
    [
        (
            TRIPLED,
            21,
            {"kernel": kl.Wendland(2)},
            "support is too narrow for the spacing.*without a",
        ),
        (REACTOR, 21, {"kernel": kl.Wendland(2), "equilibrium": ([0.5, 350], 300)}, "too narrow"),
        (REACTOR, 21, {"kernel": kl.Wendland(2), "increment": True}, "too narrow"),
        (REACTOR, 9, {"kernel": kl.Wendland(2, 1, (0.9, 50))}, "increment=True"),
        (OSCILLATOR, 21, {"kernel": kl.Wendland(2), "regularization": 0.05}, "regularization"),
        (REACTOR, 9, {}, "more centres"),
    ],
)
def test_a_poor_fit_says_so_first_and_names_the_cause(plant, points, settings, cause):
    with pytest.raises(kl.FitWarning, match=f"poor.*{cause}"):
        kl.fit_surrogate(clusters(plant, points), **settings)


@pytest.mark.parametrize("points", [9, 21])
@pytest.mark.parametrize("increment", [False, True])
def test_true_equilibria_are_accepted_and_those_one_percent_off_are_not(points, increment):
    plant = motor()
    data = clusters(plant, points)
    chosen = kl.select_kernel(data, increment=increment)
    settings = data, chosen.kernel, "direct", chosen.regularization
    for voltage in np.linspace(4, 22, 11):
        x, u = kl.find_equilibrium(plant, voltage)
        model = kl.fit_surrogate(*settings, increment=increment, equilibrium=(x, u))
        np.testing.assert_allclose(model(x, u), x, atol=1e-6)
        with pytest.raises(ValueError, match="not an equilibrium"):
            kl.fit_surrogate(*settings, increment=increment, equilibrium=(x + [0, 5], u))


PENDULUM = kl.System(
    lambda x, u: [x[0] + 0.05 * x[1], x[1] + 0.05 * (u[0] - 9.81 * np.sin(x[0]))],
    kl.Box([-3, -5], [3, 5]),
    cube(1, 2),
    vectorized=True,
)


def true_error(model, plant):
    x, u = plant.state_box.sample(3000, 5), plant.input_box.sample(3000, 6)
    return np.sqrt(np.mean((model(x, u) - plant(x, u))[:, -1] ** 2))


@pytest.mark.parametrize("grid", [kl.uniform_grid, kl.chebyshev_grid])
@pytest.mark.parametrize("points", [7, 15, (17, 5)])
def test_a_plant_that_is_curved_along_one_axis_of_a_grid(grid, points):
    data = kl.sample_clusters(PENDULUM, grid(PENDULUM.state_box, points), samples=3)
    wide = kl.fit_surrogate(data, kl.Wendland(2, 1, (24, 40)), increment=True)
    automatic, chosen = kl.fit_surrogate(data), kl.select_kernel(data, increment=True)
    selected = kl.fit_surrogate(
        data, chosen.kernel, "direct", chosen.regularization, increment=True
    )
    for model in (automatic, selected):
        assert (error := true_error(model, PENDULUM)) < 2 * true_error(wide, PENDULUM)
        assert error / 3 < model.validation.kernel.one_step[1] < 3 * error


@pytest.mark.parametrize("samples, noise", [(25, 0), (25, 0.1), (6, 0)])
@pytest.mark.parametrize(
    "valve",
    [lambda u: u.clip(0, 60), lambda u: (u - 30).clip(0), lambda u: u],
    ids=["full", "shut", "sound"],
)
def test_a_valve_that_saturates_or_has_a_dead_zone(valve, samples, noise):
    tank = kl.System(lambda x, u: 0.9 * x + 0.02 * valve(u), kl.Box(0, 20), kl.Box(0, 100))
    data = kl.sample_clusters(tank, np.linspace(0, 20, 30), samples=samples)
    blur = np.random.default_rng(0).normal(0, noise, data.x.shape)
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = kl.fit_surrogate(dataclasses.replace(data, x_next=data.x_next + blur))
    curved = bool(np.ptp(np.diff(valve(np.arange(101.0)))))
    assert ["not affine in u" in str(warning.message) for warning in caught] == [True] * curved
    if curved:
        assert 0.5 < model.validation.kernel.one_step / true_error(model, tank) < 1.5


def test_three_lines_of_a_symmetric_plant_do_not_mislead_the_choice_of_kernel():
    plant = cart_and_pole()
    data = clusters(plant, 3)
    x, u = plant.state_box.sample(1000, 5), plant.input_box.sample(1000, 6)

    def error(kernel):
        with warnings.catch_warnings(action="ignore", category=kl.FitWarning):
            model = kl.fit_surrogate(data, kernel, "direct", increment=True)
        return np.abs((model(x, u) - plant(x, u)) / plant.state_box.half_widths).mean()

    best = min(error(kl.Wendland(4, 2, w * plant.state_box.half_widths)) for w in (4, 8, 16, 32))
    assert error(kl.select_kernel(data, 2, increment=True).kernel) < 2 * best
