"""The book's own settings and extensions, on a book of two tiny chapters."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}


class Book:
    def __init__(self, folder):
        self.folder = folder
        shutil.copytree(ROOT / "book", folder / "book", ignore=shutil.ignore_patterns("*.ipynb"))
        shutil.copy(ROOT / "_config.yml", folder)
        (folder / "_toc.yml").write_text("format: jb-book\nroot: book/a\nchapters: [file: book/b]")
        (folder / "kedmd_lit").mkdir()
        self.package = folder / "kedmd_lit" / "part.py"
        self.package.write_text("answer = 42")
        self.write("a")
        self.write("b")

    def write(self, name, code="print(answer)", prose="", **metadata):
        load = new_code_cell("exec(open('../kedmd_lit/part.py').read())")
        cells = [
            new_markdown_cell(f"# {name}\n{prose}"),
            load,
            new_code_cell(code, metadata=metadata),
        ]
        nbformat.write(
            new_notebook(cells=cells, metadata=KERNEL), self.folder / f"book/{name}.ipynb"
        )

    def build(self, stored=""):
        """Return whether the build passed, and the chapters that it ran."""
        command = [Path(sys.executable).with_name("jupyter-book"), "build", ".", "--all", "-W"]
        environment = os.environ | {"BOOK_REPOSITORY": "", "BOOK_STORED": stored}
        done = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True)
        self.log = (done.stdout + done.stderr).decode()
        assert "Executing notebook" not in self.log  # MyST-NB found them all in the cache
        return done.returncode == 0, "".join(sorted(re.findall(r"ran (\w)\.ipynb", self.log)))

    def page(self, name):
        return (self.folder / f"_build/html/book/{name}.html").read_text()


@pytest.fixture(scope="module")
def first_build(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("book"))
    assert book.build() == (True, "ab")
    return book, shutil.copytree(book.folder, tmp_path_factory.mktemp("copy") / "book")


@pytest.fixture
def book(first_build):
    """The book as its first build left it."""
    book, saved = first_build
    shutil.rmtree(book.folder)
    shutil.copytree(saved, book.folder)
    return book


def test_only_a_change_of_code_runs_a_chapter_again(book):
    book.write("a", prose="mended typo")
    book.write("b", code="print(answer * 1001)")
    assert book.build() == (True, "b")
    assert "mended typo" in book.page("a") and "42042" in book.page("b")
    (book.folder / "requirements.lock").write_text("numpy==3")
    assert book.build() == (True, "ab")


def test_stored_outputs_are_shown_on_request_and_never_stand_in_for_a_run(book):
    book.write("a", code="assert answer == 41")
    assert book.build(stored="1")[0]
    assert not book.build()[0] and "AssertionError" in book.log


def test_a_broken_package_is_not_hidden(book):
    book.package.write_text("answer = 1 / 0")
    for _ in range(2):
        assert book.build() == (False, "ab") and "division by zero" in book.log


def test_a_failing_cell_is_not_hidden(book):
    book.write("a", code="assert answer == 41", tags=["raises-exception"])
    assert book.build() == (True, "a")
    book.write("a", code="assert answer == 41")
    for _ in range(2):
        assert book.build() == (False, "a") and "AssertionError" in book.log


def test_a_stored_warning_fails_every_build(book):
    book.write("a", code="import warnings; warnings.warn('careful')")
    assert book.build() == (False, "a")
    assert book.build() == (False, "") and "stderr" in book.log
