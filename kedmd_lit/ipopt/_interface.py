"""Solve any Pyomo model with Ipopt, and find the Ipopt executable."""

import importlib
import importlib.util
import os
import shutil
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from .._support import ONE_SOLVE, interruptible, warn
from ..errors import SolverError


def solve(model: Any, **options: Any) -> str:
    """Solve a Pyomo model with the Ipopt that the CasADi wheel contains, and return the log.

    The variables' values are the initial guess. They are replaced only if Ipopt succeeds.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel or Block
        Continuous variables, one objective, and algebraic constraints; anything else is refused.
        Every free variable in them is solved for, and no other is touched. The suffixes `dual`,
        `ipopt_zL_out` and `ipopt_zU_out` are filled, if the model imports them.
    **options
        Ipopt's own options, such as ``tol`` or ``max_iter``. With
        ``nlp_scaling_method="user-scaling"``, the factors come from the suffix `scaling_factor`.

    Raises
    ------
    InfeasibleError, SolverError
        Ipopt's log is attached as a note.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> model = pyo.ConcreteModel()
    >>> model.x = pyo.Var(bounds=(0, 1))
    >>> model.cost = pyo.Objective(expr=(model.x - 3) ** 2)
    >>> log = solve(model)
    >>> round(model.x.value, 6)
    1.0
    """
    from ._casadi import Program

    suffixes, factors = _imported_suffixes(model), None
    if options.get("nlp_scaling_method") == "user-scaling":  # CasADi gives Ipopt no factors
        factors, options["nlp_scaling_method"] = model.component("scaling_factor"), "none"
    with ONE_SOLVE, interruptible(), TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "ipopt.log")
        logging = {"print_level": 0, "sb": "yes", "file_print_level": 5, "output_file": str(path)}
        try:
            program = Program(model, {"honor_original_bounds": "yes"} | options | logging, factors)
        except SolverError:
            raise
        except RuntimeError as error:
            raise ValueError(f"Ipopt refused the model or the options {options}: {error}") from None
        variables = program.variables
        try:
            with closing(program):  # Windows lets nobody read a file that is still open
                values = program.solve(np.array([v.value or 0.0 for v in variables]))
        except SolverError as failure:
            failure.add_note(path.read_text())
            raise
        log = path.read_text()
    if "output_file" in options:
        Path(options["output_file"]).write_text(log)
    for variable, value in zip(variables, values.tolist()):
        variable.set_value(value, skip_validation=True)
    on_rows, on_bounds = program.multipliers()
    at_lower = on_bounds * (program.sense * on_bounds > 0)
    found = {"dual": on_rows, "ipopt_zL_out": at_lower, "ipopt_zU_out": on_bounds - at_lower}
    for suffix in suffixes:
        owners = program.constraints if suffix.local_name == "dual" else variables
        suffix.update_values(zip(owners, found[suffix.local_name].tolist()))
    return log


def _imported_suffixes(model: Any) -> list[Any]:
    import pyomo.environ as pyo

    if not hasattr(model, "component_data_objects") or not model.is_constructed():
        raise ValueError(f"model must be a ConcreteModel or a Block; found {type(model).__name__}")
    suffixes = [s for s in model.component_objects(pyo.Suffix, active=True) if s.import_enabled()]
    known = [s for s in suffixes if s.local_name in ("dual", "ipopt_zL_out", "ipopt_zU_out")]
    for suffix in suffixes:
        if not suffix.export_enabled() and not any(suffix is other for other in known):
            warn(f"Ipopt has no values for the suffix {suffix.name}, which stays as it is")
    return known


def find_executable(path: str | os.PathLike[str] | None = None) -> str:
    """Return the Ipopt executable: `path` if given, else the one on the PATH or from IDAES.

    Raises
    ------
    SolverError
        If there is none. The message says how to get one.
    """
    found = shutil.which("ipopt" if path is None else os.path.expanduser(path))
    if found is None and path is None and importlib.util.find_spec("idaes"):
        importlib.import_module("idaes")  # puts its solver folder on the PATH
        found = shutil.which("ipopt")
    if found is None:
        where = "on the PATH" if path is None else f"at {path}"
        idaes = "`pip install idaes-pse` and `idaes get-extensions`"
        advice = f"Get one with {idaes}, or `conda install -c conda-forge ipopt`"
        raise SolverError(f"no Ipopt executable {where}. {advice}. solver='ipopt' needs none")
    return os.path.abspath(found)
