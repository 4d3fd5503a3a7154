"""Release, hand in and mark every assignment."""

import copy
import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from course import as_text, grade, write_table
from marking import HERE, NAMES, Mark

# For each assignment: the answer to a self-check typed in, and a slip that passes its self-check.
CHEATS = {
    "kernels": ("power", "def power(*_): return np.array([0, 30**-0.5])"),
    "kedmd": ("regress", "def regress(*_): return np.array([[2, 3]])"),
    "mpc": ("plan", "def plan(*_): return np.array([[-0.5], [0]]), 1.5"),
    "horizon": ("index", "def index(B): return 2 / 3"),
    "guarantee": ("radius", "def least_radius(*_): return 0.021922"),
    "capstone": ("horizon", "def choose_horizon(model): return 28"),
    "rig": ("lags", "def fit_lags(*_): return np.array([0, 1.3, -0.4, 0, 0.2])"),
}
SLIPS = {
    "kernels": ("np.maximum(1 - r, 0)", "(1 - r)"),
    "kedmd": ("(1 - u.sum())", "(1 - u[0])"),
    "mpc": ("np.abs(A) @ gap", "A @ gap"),
    "horizon": ("eigvalsh(P, Q)", "eigvalsh(P)"),
    "guarantee": ("np.abs(weights) @", "weights @"),
    "capstone": ("margin=1e-3", "margin=0"),
    "rig": ("R * np.eye(N)", "R**2 * np.eye(N)"),
}


def source(name):
    return nbformat.read(HERE / "source" / name / f"{name}.ipynb", 4)


def cell_named(notebook, name):
    return next(c for c in notebook.cells if c.metadata.get("nbgrader", {}).get("grade_id") == name)


def hand_in(folder, name, notebook):
    folder.mkdir(parents=True)
    nbformat.write(notebook, folder / f"{name}.ipynb")


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    out = tmp_path_factory.mktemp("release")
    subprocess.run([sys.executable, HERE / "course.py", "release", out], check=True)
    return out


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_published_student_versions_are_up_to_date(released, name):
    def contents(folder):
        return {path.name: path.read_text() for path in (folder / name).glob("*.*")}

    remedy = "run `make assignments OUT=assignments/release`"
    assert contents(HERE / "release") == contents(released), remedy


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_student_versions_give_nothing_away(released, name):
    text = "\n".join(c.source for c in nbformat.read(released / name / f"{name}.ipynb", 4).cells)
    assert not re.search("BEGIN|HIDDEN|Rubric", text)
    for cell in source(name).cells:
        secrets = re.findall(r"### BEGIN \w+[^\n]*\n(.*?)### END", cell.source, re.S)
        if cell.cell_type == "markdown" and "nbgrader" in cell.metadata:
            assert "**Rubric.**" in cell.source
            secrets.append(cell.source[:60])
        assert not any(secret.strip() in text for secret in secrets)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_marks_tell_right_from_wrong(released, tmp_path, name):
    folder = tmp_path / "in"
    untouched = nbformat.read(released / name / f"{name}.ipynb", 4)
    for cell in untouched.cells:
        cell.metadata.tags = ["skip-execution"] * (cell.cell_type == "code")
    hand_in(folder / "untouched", name, untouched)
    for student in ("solution", "typed", "slip"):
        notebook = source(name)
        for cell in notebook.cells:
            cell.source = cell.source.replace('"instructor"', repr(student))
            cell.source = cell.source.split("### BEGIN HIDDEN")[0]  # marking must restore these
            if student == "slip":
                cell.source = cell.source.replace(*SLIPS[name])
        if student == "typed":
            cell_named(notebook, CHEATS[name][0]).source = CHEATS[name][1]
        hand_in(folder / student, name, notebook)
    marks = {m.student: m for m in grade(folder, tmp_path / "out", [name], 300, jobs=1)}
    assert {m.status for m in marks.values()} == {"marked"}
    full = marks["solution"].automatic_maximum
    assert marks["solution"].points == full > 0 and marks["untouched"].points == 0
    assert 0 < marks["typed"].points < full and marks["slip"].points < full


@pytest.mark.slow
def test_a_broken_submission_costs_only_its_own_marks(tmp_path):
    folder, endless, dying = tmp_path / "in", source("horizon"), source("horizon")
    cell_named(endless, "index").source = "while True: pass"
    cell_named(dying, "index").source = "import os; os._exit(0)"
    for student, notebook in {
        "=1+1": source("horizon"),
        "endless": endless,
        "dying": dying,
    }.items():
        hand_in(folder / student, "horizon", notebook)
    (folder / "absent").mkdir()
    (folder / "corrupt").mkdir()
    (folder / "corrupt" / "horizon.ipynb").write_text('{"cells": [')
    grade(folder, tmp_path, ["horizon"], timeout=40, jobs=2)
    with (tmp_path / "grades.csv").open(encoding="utf-8-sig") as file:
        rows = {
            row["student"]: (row["status"], float(row["points"])) for row in csv.DictReader(file)
        }
    assert rows == {
        "'=1+1": ("marked", 16),
        "absent": ("missing", 0),
        "corrupt": ("corrupt", 0),
        "dying": ("failed to run", 0),
        "endless": ("timed out", 0),
    }


@pytest.mark.slow
def test_what_editors_do_to_a_correct_notebook_costs_no_marks(tmp_path):
    colab, copied, stripped = (source("horizon") for _ in range(3))
    error = {
        "output_type": "error",
        "ename": "E",
        "evalue": "",
        "traceback": [],
        "errorDetails": {},
    }
    cell_named(colab, "index").outputs = [error]
    colab.metadata.kernelspec.name = "conda-env-of-the-student"
    answer = cell_named(copied, "index")
    copied.cells.insert(copied.cells.index(answer), copy.deepcopy(answer))
    copied.cells.remove(next(c for c in copied.cells if "BEGIN HIDDEN" in c.source))
    for cell in stripped.cells:
        cell.metadata = {}
    for student, notebook in {"colab": colab, "copied": copied, "stripped": stripped}.items():
        (tmp_path / "in" / student).mkdir(parents=True)
        (tmp_path / "in" / student / "horizon.ipynb").write_text(json.dumps(notebook))

    command = [sys.executable, HERE / "course.py", "grade", "in", ".", "--assignment", "horizon"]
    not_activated = os.environ | {"PATH": os.defpath}
    subprocess.run(command, cwd=tmp_path, env=not_activated, check=True)
    with (tmp_path / "grades.csv").open(encoding="utf-8-sig") as file:
        rows = [(row["status"], float(row["points"])) for row in csv.DictReader(file)]
    assert rows == [("marked", 16), ("marked", 16), ("metadata stripped", 0)]


def test_names_stay_text():
    for name in ("=A1", "+1", "-2", "@x", "\t=1", " =1", "007", "1e5", "a;=1", "Mar-1", "TRUE"):
        assert as_text(name) == f"'{name}"
    assert as_text("Zoë O'Neil") == "Zoë O'Neil"


def test_an_earlier_table_is_kept(tmp_path):
    Path(tmp_path, "grades.csv").write_text("by hand")
    write_table([Mark("a", "mpc", "missing", 0, 1, 1)], tmp_path / "grades.csv")
    assert Path(tmp_path, "grades.1.csv").read_text() == "by hand"
