import numpy as np
import pytest
from helpers import cube, linear_plant

import kedmd_lit as kl


def controller(model, horizon=10):
    return kl.MPC(model, horizon, 1, 1e-4, solver="fast")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("horizon", "radius", "steps"), [(10, 0, 900), (20, 0, 500), (10, np.sqrt(2) / 441, 600)]
)
def test_200_unused_starts_stay_in_s_and_settle_within_r(plant, example, horizon, radius, steps):
    mpc = controller(example(radius=radius), horizon)
    report = kl.stability_report(plant, mpc)
    assert report.approved == (radius == 0) and report.settling_radius < 0.01
    # Drawn from the whole domain, so that a part of S which the report overlooked would show.
    candidates = plant.state_box.sample(600, seed=1)
    starts = candidates[report.region.contains(candidates)][:200]
    assert len(starts) == 200
    for x in starts:
        run = kl.simulate(plant, mpc, x, steps)
        assert run.values.max() <= report.region.level
        assert run.errors[-50:].max() <= report.settling_radius


def test_a_scalar_loop_solved_by_hand():
    # mu(x) = -x / 2, V = 3 x^2 / 2 and l = 5 x^2 / 4, so V falls by 9 x^2 / 8.
    plant = linear_plant(1, 1, states=2)
    report = kl.stability_report(plant, kl.MPC(plant, 2, 1, 1), samples=20)
    assert report.approved and report.least_horizon == 2 and report.error == 0
    assert (report.worst_decrease, report.alpha) == pytest.approx((0.9, 0.75), rel=1e-5)
    assert 5 < report.feasible_level <= 6


@pytest.mark.parametrize(("push", "approved"), [(1e-4, True), (0.05, False)])
def test_a_constant_disturbance_settles_at_twice_its_size(push, approved):
    model = linear_plant(1, 1, states=2)
    plant = kl.System(lambda x, u: x + u + push, model.state_box, model.input_box)
    report = kl.stability_report(plant, kl.MPC(model, 2, 1, 1), samples=50)
    assert report.approved == approved and 2 * push <= report.settling_radius <= 3 * push
    assert float(report.verdict.split("within ")[1][:-1]) >= report.settling_radius


def test_the_flattering_surrogate_is_refused(plant, example):
    report = kl.stability_report(plant, controller(example(11)), samples=100)
    assert kl.suboptimality_index(report.growth.limit) == pytest.approx(0.98, abs=0.005)
    assert report.worst_decrease < 0 and "decrease fails on the plant" in report.verdict
    assert not report.approved


def test_a_horizon_of_two_is_refused(plant, example):
    report = kl.stability_report(plant, controller(example(), 2), samples=50)
    assert not report.approved and "alpha_2 is not positive" in report.verdict


def test_a_plant_that_cannot_be_stabilised_is_refused():
    plant = linear_plant(np.diag([1.05, 0.5]), [[0], [1]], 1, 1)
    report = kl.stability_report(plant, controller(plant, 4), samples=30)
    assert not report.approved and "Stabilisability fails" in report.verdict
    assert report.settling_radius == np.inf


def test_a_model_of_another_plant_is_refused(plant, example):
    flipped = kl.System(lambda x, u: plant.step(x, -u), plant.state_box, plant.input_box)
    report = kl.stability_report(flipped, controller(example()), samples=50)
    assert report.alpha > 0 and not report.approved and "decrease fails" in report.verdict


def test_a_level_beyond_the_feasible_set_is_refused():
    plant = linear_plant(1, 1, states=2)
    report = kl.stability_report(plant, kl.MPC(plant, 2, 1, 1), level=100)
    assert report.region is None and "Feasibility fails" in report.verdict


def test_every_line_says_what_kind_of_number_it_is():
    plant = kl.System(lambda x, u: np.sin(x) + u, cube(1), cube(1))
    data = kl.sample_clusters(plant, kl.uniform_grid(cube(1), 9))
    mpc = controller(kl.fit_surrogate(data, kl.Wendland(1, 1, 3)), 3)
    report = kl.stability_report(plant, mpc, second_derivative=1, samples=20)
    kinds = {line.name: line.kind.split(",")[0] for line in report.lines}
    assert set(kinds.values()) == {"exact", "proved bound", "sampled estimate"}
    assert kinds["one-step error eps"] == "proved bound" and report.fill_distance == 0.125
    table = report._repr_html_()
    assert "α<sub>" in table and "alpha" not in table
    for shown in (
        str(report),
        table.replace("α", "alpha").replace("<sub>", "_").replace("</sub>", ""),
    ):
        assert all(name in shown for name in kinds) and "guarantee" not in shown
    assert "not a proof" in report.verdict


def test_a_plant_too_unstable_for_sqp_still_gets_its_values():
    region = kl.LevelSet(kl.MPC(linear_plant(3, 1), 25, 1, 1), 1)
    limit = (9 + np.sqrt(85)) / 2  # the root of P = 1 + 9 P / (1 + P)
    assert region.boundary([1])[0, 0] == pytest.approx(limit**-0.5, rel=2e-3)


def test_the_report_tells_the_plants_index_from_the_models():
    # For x+ = a x + u with Q = R = 1, alpha_2 = 1 - (a^2 / 2)^2.
    report = kl.stability_report(
        linear_plant(1.2, 1), kl.MPC(linear_plant(1, 1), 2, 1, 1), samples=10
    )
    shown = {line.name: line.text for line in report.lines}
    assert shown["alpha_2 at the set point, plant"] == "0.48"
    assert shown["alpha_2 at the set point, model"] == "0.75"


def test_the_radius_covers_a_loop_that_rests_where_the_value_is_least():
    # With these clusters the value falls all the way to the offset, so the search finds no failure.
    plant = kl.systems.van_der_pol()
    data = kl.sample_clusters(plant, kl.chebyshev_grid(plant.state_box, 27), 1e-3)
    mpc = kl.MPC(kl.fit_surrogate(data, kl.Wendland(2)), 10, 1, 1e-4, solver="fast")
    offset = kl.simulate(plant, mpc, [0.01, 0.01], 600).errors[-1]
    assert 1e-3 < offset <= kl.stability_report(plant, mpc, level=1, samples=60).settling_radius
