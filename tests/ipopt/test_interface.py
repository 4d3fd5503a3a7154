import os
import sys

import pyomo.environ as pyo
import pytest

import kedmd_lit as kl


def test_hock_schittkowski_problem_71():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    model.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    model.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    model.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in range(4)) == 40)
    assert "Optimal Solution Found" in kl.ipopt.solve(model)
    assert pyo.value(model.cost) == pytest.approx(17.0140173)


def test_maximising_with_functions_branches_parameters_and_fixed_variables():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=1), pyo.Var()
    model.y.fix(2)
    model.p = pyo.Param(mutable=True, initialize=3)
    model.e = pyo.Expression(expr=pyo.Expr_if(model.x >= 0, model.x / model.y, -abs(model.x)))
    model.gain = pyo.Objective(expr=model.p * pyo.log(model.x) - model.e, sense=pyo.maximize)
    kl.ipopt.solve(model)
    assert model.x.value == pytest.approx(6)


def test_a_failed_solve_leaves_the_values_alone():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 1), initialize=0.25)
    model.cost, model.far = pyo.Objective(expr=model.x), pyo.Constraint(expr=model.x**2 >= 4)
    with pytest.raises(kl.InfeasibleError):
        kl.ipopt.solve(model)
    assert model.x.value == 0.25
    model.x.domain = pyo.Binary
    with pytest.raises(ValueError, match="continuous"):
        kl.ipopt.solve(model)


def test_a_missing_executable_says_how_to_get_one(plant, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, "idaes", None)
    for path in (None, tmp_path / "absent"):
        with pytest.raises(kl.SolverError, match=r"idaes get-extensions.*conda-forge"):
            kl.MPC(plant, 2, 1, 1, solver="ipopt-executable", executable=path)


def test_importing_idaes_supplies_the_executable(plant, pounce, monkeypatch, tmp_path):
    # A stand-in that does what IDAES does on import.
    (tmp_path / "bin").mkdir()
    os.symlink(pounce, tmp_path / "bin" / "ipopt")
    (tmp_path / "idaes.py").write_text(f"import os; os.environ['PATH'] = {str(tmp_path / 'bin')!r}")
    monkeypatch.setenv("PATH", "")
    monkeypatch.syspath_prepend(tmp_path)
    try:
        mpc = kl.MPC(plant, 10, 1, 1e-4, solver="ipopt-executable")
    finally:
        sys.modules.pop("idaes", None)
    assert mpc.solve([0.5, 0.5]).value == pytest.approx(3.474954, rel=1e-6)


def test_a_crashing_executable_is_a_solver_error(plant, tmp_path):
    program = tmp_path / "ipopt"
    program.write_text("#!/bin/sh\nexit 3\n")
    program.chmod(0o755)
    with pytest.raises(kl.SolverError, match="failed"):
        kl.MPC(plant, 2, 1, 1, solver="ipopt-executable", executable=program).solve([1, 0])
