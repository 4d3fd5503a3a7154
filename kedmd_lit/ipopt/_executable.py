"""Hand a Pyomo model to an Ipopt program, again and again.

Pyomo writes the model once, in AMPL's NL format (D. M. Gay, "Writing .nl Files"). A solve rewrites
only the short segments that hold the guess, the pinned values and the scaling.
"""

import io
import re
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import ReaderFactory
from pyomo.repn.plugins.nl_writer import NLWriter

from .._support import Array
from ..errors import InfeasibleError, SolverError

_SEGMENT = re.compile(r"^(?=[SVCOdxrbkJG])", re.MULTILINE)
_SOLVED, _INFEASIBLE = 0, range(200, 300)  # 1 is "solved to acceptable level", which is not solved


class ExternalProgram:
    """As `Program`, but the `parameters` are variables of the model, which each solve pins.

    The model must have a `scaling_factor` suffix. Threads may share an instance.
    """

    def __init__(self, model: Any, path: str, parameters: Sequence[Any]) -> None:
        self._path, text = path, io.StringIO()
        written = NLWriter().write(model, text, linear_presolve=False, scale_model=False)
        self._segments = _SEGMENT.split(text.getvalue())
        place = pyo.ComponentMap((v, i) for i, v in enumerate(written.variables))
        self._used = [v in place for v in parameters]  # the file leaves out those without effect
        self._pinned = [place[v] for v in parameters if v in place]
        declared = [place[v] for v in model.component_data_objects(pyo.Var) if v in place]
        self._free = [i for i in declared if i not in self._pinned]
        self._size = len(written.variables)

    def solve(self, guess: Array, pinned: Array, scale: float, options: Mapping[str, Any]) -> Array:
        """Return the other variables in the order of declaration, or raise a `SolverError`."""
        start = np.empty(self._size)
        start[self._free], start[self._pinned] = guess, pinned[self._used]
        with tempfile.TemporaryDirectory() as folder:
            stub = Path(folder, "problem")
            segments = (_renewed(segment, start, self._pinned, scale) for segment in self._segments)
            stub.with_suffix(".nl").write_text("".join(segments))
            # Before version 3.14 most options are refused on the command line, but not in a file.
            stub.with_suffix(".opt").write_text(_option_file(options))
            output = self._run(stub)
            try:
                results = ReaderFactory("sol")(str(stub.with_suffix(".sol")))
            except (OSError, ValueError) as error:
                raise SolverError(f"{self._path} failed:\n{output}") from error
        if results.solver.id in _INFEASIBLE:
            raise InfeasibleError(f"{self._path} could not meet the constraints")
        if results.solver.id != _SOLVED:
            raise SolverError(f"{self._path} stopped without a solution: {results.solver.message}")
        return np.array([results.solution(0).variable[f"v{i}"]["Value"] for i in self._free])

    def _run(self, stub: Path) -> str:
        command = [self._path, f"{stub}.nl", "-AMPL", f'option_file_name="{stub}.opt"']
        try:
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        except OSError as error:
            raise SolverError(f"{self._path} failed: {error}") from error
        return (done.stdout + done.stderr)[-2000:]


def _renewed(segment: str, start: Array, pinned: list[int], scale: float) -> str:
    if segment.startswith("x"):
        return f"x{len(start)}\n" + "".join(f"{i} {v!r}\n" for i, v in enumerate(start.tolist()))
    if segment.startswith("b"):
        lines = segment.splitlines(keepends=True)
        for i in pinned:
            lines[1 + i] = f"4 {start.item(i)!r}\n"  # 4 stands for equal bounds
        return "".join(lines)
    if segment.startswith("S"):
        head, *entries = segment.splitlines()
        divisor = scale**2 if int(head[1]) % 4 == 2 else scale  # 2 stands for the objective
        rows = (f"{i} {float(factor) / divisor!r}\n" for i, factor in map(str.split, entries))
        return f"{head}\n" + "".join(rows)
    return segment


def _option_file(options: Mapping[str, Any]) -> str:
    own = {name.removeprefix("OF_"): value for name, value in options.items()}  # Pyomo's prefix
    theirs = Path(own.pop("option_file_name")).read_text() if "option_file_name" in own else ""
    quoted = {name: f'"{value}"' if " " in str(value) else value for name, value in own.items()}
    return "".join(f"{name} {value}\n" for name, value in quoted.items()) + theirs
