"""A chapter in JupyterLab: it is readable, and its sliders work."""

import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from playwright.sync_api import expect

BOOK = Path(__file__).parents[1] / "book"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder, token = tmp_path_factory.mktemp("lab"), secrets.token_hex(8)
    shutil.copy(BOOK / "rkhs.ipynb", folder)
    chapter = nbformat.read(BOOK / "koopman.ipynb", 4)
    wanted = re.compile(
        r"ref-koehne|\*\*Figure|reproducing property"
    )  # the rest takes long to draw
    chapter.cells = [cell for cell in chapter.cells if wanted.search(cell.source)]
    nbformat.write(chapter, folder / "koopman.ipynb")
    for name in ("rkhs", "mpc"):
        chapter = nbformat.read(BOOK / f"{name}.ipynb", 4)
        code = [cell for cell in chapter.cells if cell.cell_type == "code"]
        chapter.cells = [*code[:2], next(cell for cell in code if "plots.sliders" in cell.source)]
        nbformat.write(chapter, folder / f"{name}-sliders.ipynb")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = f"--no-browser --allow-root --ip=127.0.0.1 --port={port} --LabApp.news_url=None "
    options += "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate "
    options += f"--LabApp.extension_manager=readonly --IdentityProvider.token={token}"
    private = {"JUPYTER_CONFIG_DIR": str(folder / ".config")}
    command = [sys.executable, "-m", "jupyterlab", *options.split()]
    with subprocess.Popen(command, cwd=folder, env=os.environ | private) as server:
        try:
            for _ in range(300):
                with socket.socket() as client:
                    if client.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.2)
            yield lambda name: f"http://127.0.0.1:{port}/lab/tree/{name}?token={token}&reset"
        finally:
            server.terminate()


def test_theorems_exercises_and_equations_are_rendered(page, lab):
    page.set_viewport_size(
        {"width": 1280, "height": 24000}
    )  # JupyterLab draws only what is in view
    page.goto(lab("rkhs.ipynb"))
    notebook = page.locator(".jp-Notebook")
    for text in ("Theorem 1", "Definition 2", "Exercise 5"):
        # Drawing the whole chapter takes most of a minute, and longer beside the other checks.
        expect(notebook.get_by_text(text).first).to_be_visible(timeout=180_000)
    assert (
        notebook.locator(".katex").count() > 100 and notebook.locator(".katex-error").count() == 0
    )
    prose = "".join(notebook.locator(".myst").all_inner_texts())
    assert "Unknown Directive" not in prose and "{prf:" not in prose and "$$" not in prose


def test_citations_and_references_to_other_chapters_are_words(page, lab):
    page.set_viewport_size({"width": 1280, "height": 5000})
    page.goto(lab("koopman.ipynb"))
    notebook = page.locator(".jp-Notebook")
    for words in ("the reproducing property", "Köhne et al. (2024)"):
        expect(notebook.get_by_role("link", name=words).first).to_be_visible(timeout=60_000)
    prose = "".join(notebook.locator(".myst").all_inner_texts())
    assert "Figure. " in prose and notebook.locator("a[href*='.bib']").count() == 0
    notebook.get_by_role("link", name="Köhne et al. (2024)").first.click()
    expect(notebook.locator("#ref-koehne2024")).to_contain_text("Frederik Köhne")
    expect(notebook.locator("#ref-koehne2024")).to_be_in_viewport()
    assert not re.search(r"\b(thm|def|eq)-[a-z]+|[a-z]+20\d\d", prose)


@pytest.mark.parametrize("name", ["rkhs", "mpc"])
def test_a_slider_redraws_its_figure(page, lab, name):
    page.set_viewport_size({"width": 1280, "height": 3000})
    page.goto(lab(f"{name}-sliders.ipynb"))
    expect(page.get_by_text("| Idle")).to_be_visible(timeout=60_000)
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.get_by_role("menu").get_by_text("Run All Cells", exact=True).click()
    figure = page.locator(".widget-output img")
    before = figure.get_attribute("src", timeout=60_000)
    if name == "mpc":
        page.locator(".widget-play button").first.click()
    else:
        page.locator(".noUi-handle").first.press("ArrowRight")
    expect(figure).not_to_have_attribute("src", before, timeout=30_000)
