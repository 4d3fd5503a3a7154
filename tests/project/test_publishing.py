"""The repository's address: buttons, downloads, Colab's first cell and Binder's files."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from types import ModuleType

import nbformat
import pytest
import yaml

ROOT = Path(__file__).parents[2]
ADDRESS = "https://github.com/OWNER/NAME"


def build(folder, address):
    config = yaml.safe_load((ROOT / "_config.yml").read_text())
    config["execute"]["execute_notebooks"] = "off"
    (folder / "_config.yml").write_text(yaml.safe_dump(config))
    (folder / "_toc.yml").write_text("format: jb-book\nroot: book/tour\n")
    shutil.copytree(ROOT / "book", folder / "book", dirs_exist_ok=True)
    command = [Path(sys.executable).with_name("jupyter-book"), "build", ".", "--all"]
    environment = os.environ | {"BOOK_REPOSITORY": address}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.slow
def test_one_setting_drives_every_button_and_the_colab_cell(tmp_path, monkeypatch):
    site = tmp_path / "_build/html"
    assert build(tmp_path, ADDRESS + ".git").returncode == 0
    html = (site / "book/tour.html").read_text()
    assert "mybinder.org/v2/gh/OWNER/NAME/main?urlpath=lab/tree/book/tour.ipynb" in html
    assert "/github/OWNER/NAME/blob/notebooks/book/tour.ipynb" in html
    assert f"{ADDRESS}/blob/main/book/tour.ipynb" in html

    calls = []
    with monkeypatch.context() as colab:
        colab.setitem(sys.modules, "google.colab", ModuleType("google.colab"))
        colab.setattr(subprocess, "check_call", calls.append)
        exec(nbformat.read(site / "_sources/book/tour.ipynb", 4).cells[0].source)
    assert calls[0][-1] == f"kedmd-lit[chapters] @ git+{ADDRESS}"

    assert build(tmp_path, "").returncode == 0
    assert not re.search("OWNER|mybinder|colab.research", (site / "book/tour.html").read_text())
    assert "OWNER" not in (site / "_sources/book/tour.ipynb").read_text()
    assert "must be https://github.com" in build(tmp_path, "somewhere").stderr


@pytest.mark.parametrize("path", sorted(ROOT.glob("book/*.ipynb")), ids=lambda path: path.stem)
def test_every_chapter_starts_with_the_same_cell(path):
    first = nbformat.read(path, 4).cells[0]
    assert first.source == nbformat.read(ROOT / "book/tour.ipynb", 4).cells[0].source
    assert first.metadata.tags == ["remove-cell"]


def test_without_tex_the_pdf_says_what_to_install(tmp_path):
    for program in ("tr", "dirname"):
        (tmp_path / program).symlink_to(shutil.which(program))
    done = subprocess.run(
        ROOT / "book/_print/require-tex", env={"PATH": tmp_path}, capture_output=True
    )
    assert done.returncode == 1 and re.search(
        rb"xelatex.*apt-get install.*texlive-xetex", done.stderr, re.S
    )


def test_binders_files_are_in_step_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    python, ipopt, pip, section = yaml.safe_load((ROOT / "environment.yml").read_text())[
        "dependencies"
    ]
    assert python == project["requires-python"].replace(">=", "python=") and (ipopt, pip) == (
        "ipopt",
        "pip",
    )
    (extras,) = (re.fullmatch(r"\.\[(.*)\]", line)[1].split(",") for line in section["pip"])
    needed = " ".join(r for extra in extras for r in project["optional-dependencies"][extra])
    assert all(name in needed for name in ("idaes-pse", "jupyterlab-myst", "ipywidgets", "pykoop"))
    assert (ROOT / "postBuild").read_text().startswith("#!/bin/bash\nset -e")


def test_binder_installs_what_the_idaes_binary_links_to():
    libraries = set((ROOT / "apt.txt").read_text().split())
    assert libraries >= {"libgfortran5", "libgomp1", "liblapack3", "libblas3"}
