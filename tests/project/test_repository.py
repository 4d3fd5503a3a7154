"""The promises that the repository as a whole makes."""

import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import version
from operator import attrgetter
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import kedmd_lit as kl

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, kedmd_lit; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pyomo", "casadi", "matplotlib", "numba"} & set(loaded)


def test_the_locked_versions_satisfy_pyproject():
    assert kl.__version__ == PROJECT["version"]
    locked = (ROOT / "requirements.lock").read_text()
    extras = [
        r for name, rs in PROJECT["optional-dependencies"].items() if name != "idaes" for r in rs
    ]
    for needed in map(Requirement, PROJECT["dependencies"] + extras):
        assert f"{needed.name}==" in locked
        if needed.marker is None or needed.marker.evaluate():
            assert version(needed.name) in needed.specifier


@pytest.mark.slow
def test_a_changed_result_in_a_chapter_fails_the_tests(tmp_path):
    (tmp_path / "book").mkdir()
    for name in ("pyproject.toml", "book/nbval.cfg"):
        shutil.copy(ROOT / name, tmp_path / name)
    tour = (ROOT / "book/tour.ipynb").read_text()
    assert "2.3e-07" in tour
    (tmp_path / "book/tour.ipynb").write_text(tour.replace("2.3e-07", "2.4e-07"))
    command = [sys.executable, "-m", "pytest", "-x", "book"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 1 and "Cell outputs differ" in result.stdout


def test_the_map_of_the_paper_names_code_and_tests_that_exist():
    tests = "".join(path.read_text() for path in ROOT.glob("tests/**/*.py"))
    names = re.findall(r"\| `([\w.]+)`", (ROOT / "book/paper-map.md").read_text())
    assert len(names) > 50
    for name in names:
        assert f"def {name}(" in tests if name.startswith("test_") else attrgetter(name)(kl)
