"""The two playgrounds, against the package. Run `make book` first."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import kedmd_lit as kl

PLANT = kl.systems.van_der_pol()


def opened(page, site, chapter):
    page.goto(f"{site}/book/{chapter}.html")
    page.evaluate("MathJax.startup.promise.then(() => true)")  # it moves the page's contents
    page.locator(".playground").scroll_into_view_if_needed()
    return page.locator(".playground [role=status]")


def points(page):
    labels = page.locator(".handle").evaluate_all("all => all.map((handle) => handle.ariaLabel)")
    return np.array([re.findall(r"-?\d+(?:\.\d+)?", label) for label in labels], dtype=float)


def place(page, across, up):
    """The position of a point of the first panel, given in shares of its axes."""
    box = page.locator("svg.editable").bounding_box()
    unit = box["width"] / 360
    return {"x": (52 + 292 * across) * unit, "y": (256 - 232 * up) * unit}


def test_interpolation_follows_mouse_finger_and_keys_with_the_packages_numbers(page, site):
    status, panel = opened(page, site, "fill"), page.locator("svg.editable")
    panel.click(position=place(page, 0.5, 0.75))
    panel.tap(position=place(page, 0.62, 0.25))
    page.locator(".handle").nth(0).press("ArrowRight")
    page.locator(".handle").nth(1).drag_to(panel, target_position=place(page, 0.15, 0.5))
    page.get_by_role("slider", name="support").press("ArrowRight")
    z, y = points(page).T
    assert list(z) == [0.06, 0.15, 0.3, 0.75, 0.9, 0.5, 0.62]

    kernel, x = kl.Wendland(1, 1, 1.0), np.linspace(0, 1, 401)
    power, h = kl.power_function(kernel, z, x), kl.fill_distance(z, kl.Box(0, 1))
    expect(status).to_have_text(
        f"7 points. Fill distance {h:.3f}, largest power {power.max():.4f}."
    )
    drawn = page.locator(".playground .first").get_attribute("points")
    pixels = np.array([pair.split(",") for pair in drawn.split()], dtype=float)[:, 1]
    np.testing.assert_allclose((140 - pixels) / 58, kl.interpolate(kernel, z, y)(x), atol=1e-3)
    assert page.problems == []


def test_two_points_above_each_other_are_refused_until_one_goes(page, site):
    status = opened(page, site, "fill")
    page.locator("svg.editable").click(position=place(page, 0.3, 0.1))
    expect(status).to_contain_text("singular")
    page.get_by_role("button", name="Remove the last point").press("Enter")
    page.get_by_role("button", name="Fill the largest hole").press("Enter")
    expect(status).to_contain_text("6 points. Fill distance 0.115")


def packages_run(page, count, support, radius, horizon, start, steps):
    """The package gets the browser's own samples."""
    clusters = page.evaluate(f"sampleClusters({count}, {radius})")
    columns = ([s[key] for c in clusters for s in c["samples"]] for key in ("x", "u", "next"))
    centers, labels = [c["center"] for c in clusters], np.arange(count**2).repeat(25)
    data = kl.ClusterData(centers, *columns, labels, PLANT.state_box, PLANT.input_box)
    np.testing.assert_allclose(
        np.sort(centers, 0), np.sort(kl.chebyshev_grid(PLANT.state_box, count), 0), atol=1e-14
    )
    model = kl.fit_surrogate(data, kl.Wendland(2, 1, support), "koopman")
    return kl.simulate(PLANT, kl.MPC(model, horizon, Q=1, R=1e-4), start, steps)


@pytest.mark.parametrize("setting", [(21, 1, 0, 20, [0.5, 0.5]), (9, 4, 0.03, 5, [-1.2, 0.8])])
def test_the_loop_is_the_packages(page, site, setting):
    opened(page, site, "experiment")
    states = page.evaluate(
        """([count, support, radius, horizon, start]) => {
            const model = fitSurrogate(sampleClusters(count, radius), support);
            const loop = closedLoop(model, start, horizon);
            return range(201).map(() => loop.next().value[0]);
        }""",
        list(setting),
    )
    np.testing.assert_allclose(states, packages_run(page, *setting, 200).states, atol=1e-5)


def test_a_start_chosen_by_finger_and_keys_levels_off_where_the_package_does(page, site):
    status = opened(page, site, "experiment")
    page.locator("svg.editable").tap(position=place(page, 0.25, 0.5))
    page.locator(".handle").press("ArrowUp")
    assert points(page).tolist() == [[-1, 0.04]]
    expect(status).to_contain_text("levelled off", timeout=30_000)
    shown = float(re.search(r"is (\S+),", status.inner_text())[1])
    assert shown == pytest.approx(
        packages_run(page, 21, 1, 0.003, 10, [-1, 0.04], 800).errors[-1], rel=0.01
    )
    assert page.locator(".playground .plan").count() > 50 and page.problems == []


def test_the_chapters_things_to_try_show_what_it_says(page, site):
    status = opened(page, site, "experiment")
    for name, key, times, outcome in [
        ("cluster radius", "Home", 1, r"still falls by 1\.8 %"),
        ("centres on each axis", "ArrowLeft", 3, "Failed at step"),
        ("support", "End", 1, r"still falls by 1\.\d %"),
        ("horizon", "Home", 1, r"e-1, and has levelled off"),
    ]:
        for _ in range(times):
            page.get_by_role("slider", name=name).press(key)
        expect(status).to_have_text(re.compile(outcome), timeout=30_000)
