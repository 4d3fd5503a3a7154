"""The built book, in a browser. Run `make book` first."""

import os
import re
import threading
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect

ROOT = Path(__file__).parents[1]
SITE = ROOT / "_build" / "html"
PAGES = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text())


@pytest.fixture(scope="module")
def site():
    assert (SITE / "index.html").exists(), "run `make book` first"
    handler = partial(SimpleHTTPRequestHandler, directory=SITE)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@cache
def anchors(path):
    return {tag["id"] for tag in BeautifulSoup(path.read_text(), "html.parser").select("[id]")}


def pictures(page):
    sources = page.evaluate("[...document.images].map((image) => image.src)")
    files = [urlsplit(source).path for source in sources if not source.startswith("data:")]
    return sum((SITE / file.lstrip("/")).stat().st_size for file in files)


@pytest.mark.parametrize("name", PAGES)
def test_a_page(page, site, name):
    page.goto(f"{site}/{name}.html")
    if formulas := page.locator("article .math").count():
        page.wait_for_function("window.MathJax?.startup?.promise")
        page.evaluate("MathJax.startup.promise.then(() => true)")
        assert page.locator("article .math:has(mjx-container)").count() == formulas
    # An unknown macro is not an error to MathJax: it is printed in red.
    assert page.locator("mjx-merror, mjx-container [style*='color: red']").count() == 0
    prose = page.evaluate(
        """() => {
            const copy = document.querySelector("article").cloneNode(true);
            copy.querySelectorAll("pre, code, .math, script").forEach((node) => node.remove());
            return copy.textContent;
        }"""
    )
    assert "$" not in prose and "```" not in prose
    assert page.evaluate("[...document.images].filter((i) => !i.naturalWidth).length") == 0

    for link in page.evaluate("[...document.links].map((a) => a.href)"):
        if link.startswith(site):
            parts = urlsplit(link)
            target = SITE / unquote(parts.path).lstrip("/")
            assert target.exists(), link
            assert not parts.fragment or unquote(parts.fragment) in anchors(target), link

    solutions = page.locator("div.solution").all()
    assert len(solutions) == page.locator("div.exercise").count()
    for solution in solutions:
        expect(solution).to_have_class("solution dropdown admonition toggle toggle-hidden")
        folded = solution.bounding_box()["height"]
        solution.locator("button.toggle-button").first.dispatch_event("click")
        expect(solution.locator("section > *").first).to_be_visible()
        assert solution.bounding_box()["height"] > folded + 15

    # With the solutions open, no code, output or formula needs scrolling at 1,300 pixels.
    page.evaluate("document.querySelectorAll('details').forEach((node) => (node.open = true))")
    for button in page.locator("div.steps button.toggle-button").all():
        button.dispatch_event("click")
    too_wide = page.evaluate(
        """() => [...document.querySelectorAll("article :is(pre, div.math, div.math > *)")]
            .filter((node) => node.scrollWidth > node.clientWidth + 1)
            .map((node) => node.textContent.slice(0, 80))"""
    )
    assert too_wide == []
    assert (SITE / f"{name}.html").stat().st_size + pictures(page) < 5e6
    assert page.locator("button.search-button__button:visible").count() == 1

    page.set_viewport_size({"width": 360, "height": 740})
    page.wait_for_timeout(500)
    # The theme clips the article, so look for what sticks out of it without a scroll bar.
    sticking_out = page.evaluate(
        """() => {
            const scrolls = (node) => node.tagName !== "ARTICLE" && (
                /auto|scroll/.test(getComputedStyle(node).overflowX) || scrolls(node.parentElement)
            );
            const parts = "article :is(p, li, img, table, pre, dt, mjx-math, code)";
            return [...document.querySelectorAll(parts)]
                .filter((node) => node.getBoundingClientRect().right > 361)
                .filter((node) => !scrolls(node.parentElement))
                .map((node) => node.outerHTML.slice(0, 100));
        }"""
    )
    assert sticking_out == [] and page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.problems == []


@pytest.mark.parametrize("name", ["rkhs", "mpc", "controllability", "stability"])
def test_each_slider_changes_its_picture(page, site, name):
    page.goto(f"{site}/book/{name}.html")
    picture, sliders = page.locator("div.frames img"), page.locator("div.frames input").all()
    assert sliders
    for slider in sliders:
        before, reading = picture.screenshot(), slider.locator("+ output").inner_text()
        slider.press("ArrowRight")
        expect(slider.locator("+ output")).not_to_have_text(reading)
        assert picture.screenshot() != before
        slider.press("ArrowLeft")
        assert picture.screenshot() == before  # so the frames are in the sliders' order
    assert page.problems == []


def test_the_animation_plays_and_pauses(page, site):
    page.goto(f"{site}/book/mpc.html")
    page.get_by_role("button", name="Play", exact=True).click()
    expect(page.locator("div.frames output")).to_have_text(re.compile(r"^1\d$"))
    page.get_by_role("button", name="Pause").click()
    stopped = page.locator("div.frames output").inner_text()
    page.wait_for_timeout(600)
    assert page.locator("div.frames output").inner_text() == stopped


def test_the_front_page_has_its_picture_and_a_map_that_links(page, site):
    page.goto(f"{site}/book/index.html")
    expect(page.locator("article figure img").first).to_be_in_viewport()
    page.locator("svg.map a", has_text="Stability").click()
    expect(page.locator("article h1")).to_contain_text("stability")


def test_search_finds_the_fill_distance(page, site):
    page.goto(f"{site}/search.html?q=fill+distance")
    expect(page.locator("#search-results a[href*='fill.html']").first).to_be_visible()


def test_buttons_follow_the_setting_and_no_assignment_is_published():
    html = (SITE / "book/tour.html").read_text()
    assert ("mybinder.org" in html) == bool(os.environ.get("BOOK_REPOSITORY"))
    assert "executablebooks/jupyter-book" not in html
    for path in SITE.rglob("*"):
        assert not path.is_file() or b"BEGIN SOLUTION" not in path.read_bytes(), path
