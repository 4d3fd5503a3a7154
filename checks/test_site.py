"""The built book, in a browser. Run `make book` first."""

import io
import os
import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
from bs4 import BeautifulSoup
from PIL import Image
from playwright.sync_api import expect

ROOT = Path(__file__).parents[1]
SITE = ROOT / "_build" / "html"
PAGES = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text())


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


def test_the_index_leads_from_a_term_to_its_chapter(page, site):
    page.goto(f"{site}/genindex.html")
    entry = page.locator("article li", has_text="Lebesgue constant")
    assert entry.locator("a[href*='control.html#']").count() == 1
    assert "method)" not in page.locator("article").inner_text()


def test_search_quotes_no_latex(page, site):
    page.goto(f"{site}/search.html?q=separation+distance")
    expect(
        page.locator("#search-results li:has(a[href*='fill.html']) p.context").first
    ).to_be_visible()
    assert "\\" not in "".join(page.locator("p.context").all_inner_texts())


def test_on_a_phone_whatever_scrolls_says_so(page, site):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{site}/book/control.html")
    expect(page.locator(".scroll-cue").first).to_be_attached()
    boxes = page.locator("div.math > mjx-container, .pst-scrollable-table-container")
    scrolling = "boxes => boxes.filter((box) => box.scrollWidth > box.clientWidth + 2).length"
    assert page.locator(".scroll-cue").count() == boxes.evaluate_all(scrolling) < boxes.count() / 2


def test_figures_and_the_report_are_dark_in_the_dark_theme(page, site):
    page.emulate_media(color_scheme="dark")
    page.goto(f"{site}/book/stability.html")
    report = page.locator(".cell_output .text_html:has(table)").first
    assert "alpha" not in report.inner_text() and "α" in report.inner_text()
    for part in (report, page.locator(".cell_output figure img").first):
        assert np.median(Image.open(io.BytesIO(part.screenshot())).convert("L")) < 60


def test_the_course_page_hands_out_the_students_notebooks(page, site):
    page.goto(f"{site}/book/course.html")
    links = page.locator("article a[download]").evaluate_all("links => links.map((a) => a.href)")
    files = {Path(link).name: page.request.get(link).text() for link in links}
    assert set(files) == {path.name for path in ROOT.glob("assignments/source/*/*.*")}
    assert all("YOUR CODE HERE" in files[name] for name in files if name.endswith(".ipynb"))
    binder = page.locator("article a[href*='lab/tree/assignments/release/']").count()
    assert binder == 7 * bool(os.environ.get("BOOK_REPOSITORY"))


def test_buttons_follow_the_setting_and_no_solution_is_published():
    html = (SITE / "book/tour.html").read_text()
    assert ("mybinder.org" in html) == bool(os.environ.get("BOOK_REPOSITORY"))
    assert "executablebooks/jupyter-book" not in html
    secret = rb"BEGIN SOLUTION|BEGIN HIDDEN|\*\*Rubric"
    for path in SITE.rglob("*"):
        assert not path.is_file() or not re.search(secret, path.read_bytes()), path
