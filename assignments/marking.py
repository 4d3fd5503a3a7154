"""Mark one notebook with nbgrader, in a course folder and a process of its own."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import nbformat
import psutil
from nbformat import v4
from nbgrader.api import Gradebook

HERE = Path(__file__).parent
NAMES = ["kernels", "kedmd", "mpc", "horizon", "guarantee", "capstone", "rig"]
_NBGRADER = [sys.executable, "-m", "nbgrader"]
# nbgrader looks for `alembic`, and kernels for `python`, on the PATH, in this process too.
os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])


@dataclass(frozen=True)
class Mark:
    student: str
    assignment: str
    status: str
    points: float
    automatic_maximum: float
    written_maximum: float


def prepare(course: Path, names: list[str]) -> None:
    """Fill a folder with the sources, the student versions and nbgrader's record of the tests."""
    shutil.copy(HERE / "nbgrader_config.py", course)
    litter = shutil.ignore_patterns("__pycache__", ".*")
    for name in names:
        shutil.copytree(HERE / "source" / name, course / "source" / name, ignore=litter)
    command = [*_NBGRADER, "generate_assignment", "*"]
    result = subprocess.run(command, cwd=course, capture_output=True, text=True)
    if result.returncode:
        raise ValueError(f"nbgrader cannot release the assignments:\n{result.stderr}")


def mark(prepared: Path, student: Path, name: str, keep: Path, timeout: float) -> Mark:
    """Whatever is wrong with this submission ends in its status, and touches no other."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        course = Path(shutil.copytree(prepared, Path(scratch, "course")))
        # nbgrader treats IDs as patterns, so the real one travels in the environment.
        status = _hand_in(student, name, course / "submitted" / "student" / name)
        status = status or _autograde(course, name, student.name, timeout)
        points = 0.0
        if status == "marked":
            with Gradebook(f"sqlite:///{course / 'gradebook.db'}") as book:
                points = book.find_submission(name, "student").code_score
            (keep / student.name).mkdir(parents=True, exist_ok=True)
            shutil.copy(
                course / "autograded" / "student" / name / f"{name}.ipynb", keep / student.name
            )
    return Mark(student.name, name, status, points, *_maxima(name))


def _maxima(name: str) -> list[float]:
    cells = nbformat.read(HERE / "source" / name / f"{name}.ipynb", 4).cells
    return [
        sum(c.metadata.get("nbgrader", {}).get("points", 0) for c in cells if c.cell_type == kind)
        for kind in ("code", "markdown")
    ]


def _hand_in(student: Path, name: str, folder: Path) -> str | None:
    found = [
        path
        for path in student.rglob("*")
        if path.name.casefold() == f"{name}.ipynb"
        and not any(part.startswith(".") for part in path.relative_to(student).parts)
    ]
    if len(found) != 1:
        return "several notebooks" if found else "missing"
    try:
        notebook = _cleaned(nbformat.reads(found[0].read_text(encoding="utf-8-sig"), 4))
        nbformat.validate(notebook)
    except Exception:
        return "corrupt"
    if not any("nbgrader" in cell.metadata for cell in notebook.cells):
        return "metadata stripped"
    folder.mkdir(parents=True)
    nbformat.write(notebook, folder / f"{name}.ipynb")
    return None


def _cleaned(handed_in: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """Keep only what marking needs, so that nothing an editor has added can cost a mark."""
    makers = {"code": v4.new_code_cell, "markdown": v4.new_markdown_cell, "raw": v4.new_raw_cell}
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook, seen = v4.new_notebook(metadata={"kernelspec": kernel}), {None}
    for cell in handed_in.cells:
        # Tags go too: a test tagged skip-execution would pass unrun.
        notebook.cells.append(makers[cell.cell_type](cell.source))
        marks = cell.get("metadata", {}).get("nbgrader", {})
        if marks.get("grade_id") not in seen:  # a copy of a cell runs as an ordinary one
            seen.add(marks["grade_id"])
            notebook.cells[-1].metadata.nbgrader = marks
        if "attachments" in cell:
            notebook.cells[-1].attachments = cell.attachments
    return notebook


def _autograde(course: Path, name: str, student: str, timeout: float) -> str:
    environment = os.environ | {"KEDMD_STUDENT": student, "OMP_NUM_THREADS": "1"}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(
        [*_NBGRADER, "autograde", name], cwd=course, env=environment, **quiet
    )
    try:
        return "failed to run" if process.wait(timeout) else "marked"
    except subprocess.TimeoutExpired:
        # The kernel runs in a process group of its own, so killing nbgrader alone would leave it.
        for child in psutil.Process(process.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                child.kill()
        process.kill()
        process.wait()
        return "timed out"
