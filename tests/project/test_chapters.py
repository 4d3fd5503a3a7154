"""The form of the stored chapters."""

import re
import sys
from pathlib import Path

import nbformat
import pytest
from pybtex.database import parse_file

BOOK = Path(__file__).parents[2] / "book"
sys.path.append(str(BOOK / "_ext"))
each_chapter = pytest.mark.parametrize("path", sorted(BOOK.glob("*.ipynb")), ids=lambda p: p.stem)


def cells(path, kind):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == kind]


def prose(path):
    return "\n".join(cell.source for cell in cells(path, "markdown"))


def labels(path):
    return set(re.findall(r"(?::label: |\$\$ \()([\w-]+)", prose(path)))


@each_chapter
def test_a_chapter_is_small_and_executed_and_holds_no_frames(path):
    assert path.stat().st_size < 600_000 and "data:image" not in path.read_text()
    for cell in cells(path, "code"):
        assert cell.execution_count is not None
        assert not any(o.get("name") == "stderr" or "ename" in o for o in cell.outputs)


@each_chapter
def test_figures_are_described_and_their_code_is_folded(path):
    for cell in cells(path, "code"):
        if any("image/png" in output.get("data", {}) for output in cell.outputs):
            assert cell.metadata.mystnb.image.alt and cell.metadata.mystnb.figure.caption
            assert {"hide-input", "remove-input"} & set(cell.metadata.tags)
            assert cell.metadata.jupyter.source_hidden


@each_chapter
def test_shown_code_of_more_than_three_lines_has_a_comment(path):
    for cell in cells(path, "code"):
        lines = re.findall(r"^(?!import |from ).+", cell.source, re.M)
        folded = {"hide-input", "remove-input"} & set(cell.metadata.get("tags", []))
        assert folded or len(lines) <= 3 or re.search('# |"""', cell.source), cell.source


@each_chapter
def test_references_read_as_words_without_sphinx(path):
    text = prose(path)
    assert "{cite" not in text and "{doc}" not in text
    assert set(re.findall(r"\{(?:eq|prf:ref)\}`([\w-]+)`", text)) <= labels(path)
    for file, label in re.findall(r"\]\(([\w-]+\.ipynb)#([\w-]+)\)", text):
        assert label in labels(BOOK / file)

    entries = parse_file(BOOK / "references.bib").entries
    for words, key in re.findall(r"\[([^\[\]]+)\]\(#ref-(\w+)\)", text):
        first_author = entries[key].persons["author"][0].last_names[0]
        assert words.lstrip("(").startswith(first_author) and entries[key].fields["year"] in words


@each_chapter
def test_the_captions_and_references_for_jupyterlab_are_up_to_date(path):
    from refresh import with_generated_cells

    stored = nbformat.read(path, 4).cells
    assert with_generated_cells(stored) == stored, "run `make refresh`"


def test_the_exercises_are_marked_by_kind_and_difficulty():
    titles = re.findall(r"\{exercise\} (.*)", "\n".join(map(prose, BOOK.glob("*.ipynb"))))
    assert len(titles) >= 45
    assert all(re.fullmatch(r".+: (pen|keyboard), (easy|medium|hard)", title) for title in titles)


def test_the_one_page_takes_nothing_from_the_package_but_ipopt():
    listing = cells(BOOK / "one-page.ipynb", "code")[1].source
    assert re.findall(r"kedmd_lit[^#\n]*\w", listing) == ["kedmd_lit.ipopt import solve"]
    assert len([line for line in listing.splitlines() if line]) <= 110


def test_the_map_shows_every_chapter():
    numbered = (BOOK.parent / "_toc.yml").read_text().split("Appendices")[0]
    chapters = re.findall(r"file: book/(\S+)", numbered)
    assert re.findall(r'href="([\w-]+)\.html"', (BOOK / "map.svg").read_text()) == chapters
