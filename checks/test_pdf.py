"""The printed book. Run `make pdf` and then `make book` first. This needs Poppler's programs."""

import re
import subprocess
from pathlib import Path

import pytest
from bs4 import BeautifulSoup

BUILD = Path(__file__).parents[1] / "_build"
PDF, LATEX = BUILD / "kedmd-lit.pdf", BUILD / "print" / "_build" / "latex"


@pytest.fixture(scope="module")
def text():
    assert PDF.exists(), "run `make pdf` first"
    return subprocess.check_output(["pdftotext", "-layout", PDF, "-"], text=True)


@pytest.fixture(scope="module")
def pages():
    paths = (BUILD / "html" / "book").glob("*.html")
    return {path.stem: BeautifulSoup(path.read_text(), "html.parser") for path in paths}


def test_nothing_runs_off_the_page_or_is_missing():
    log = (LATEX / "kedmd-lit.log").read_text(errors="replace")
    assert max(map(float, re.findall(r"Overfull \\[hv]box \(([\d.]+)pt", log)), default=0) < 5
    assert not re.search("Missing character|undefined|multiply.defined", log)


def test_nothing_speaks_of_what_needs_a_screen(text):
    assert not re.findall(r"(?i)slider|playground|press play|rocket", text)


def test_boxes_have_the_sites_numbers(text, pages):
    titles = [
        t.text
        for page in pages.values()
        for t in page.select(".admonition-title:has(.caption-number)")
    ]
    assert len(titles) > 100
    for title in titles:
        start = re.match(r"\s*(\w+ [\d.]+)\s*\(([A-Za-z]*)", title)
        assert f"{start[1]} ({start[2]}" in " ".join(text.split()), title


def test_equations_have_the_sites_numbers(pages):
    labels = r"\\newlabel\{equation:book/([\w-]+):([\w-]+)\}\{\{+([\w.]+)"
    printed = set(re.findall(labels, (LATEX / "kedmd-lit.aux").read_text()))
    shown = {
        (name, formula["id"].removeprefix("equation-"), re.search(r"[\d.]+", formula.span.text)[0])
        for name, page in pages.items()
        for formula in page.select("div.math:has(.eqno)")
    }
    assert len(shown) > 40 and printed == shown


def test_each_solution_is_in_a_lettered_appendix(text, pages):
    chapters, solutions = re.split(
        r"\fAppendix [A-Z]\s+Solutions\n", re.sub(r"\f\s*\d+\s+", "\f", text)
    )
    exercises = sum(len(page.select("div.exercise")) for page in pages.values())
    assert chapters.count("Solution on page") == exercises
    assert len(re.findall(r"^\s*Exercise [\d.]+ \(", solutions, re.M)) == exercises
    assert re.search(r"Bibliography.*Wendland.*Index.*fill distance, \d+", solutions, re.S)


def test_figures_are_sharp():
    rows = subprocess.check_output(["pdfimages", "-list", PDF], text=True).splitlines()[2:]
    assert len(rows) > 70 and min(int(row.split()[12]) for row in rows) >= 250


def test_the_front_page_links_to_the_pdf(pages):
    link = pages["index"].select_one("article a[href$='.pdf']")["href"]
    assert (BUILD / "html" / "book" / link).read_bytes() == PDF.read_bytes()
