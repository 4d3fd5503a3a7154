import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp, mpec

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


def quadratic(block=False):
    """(x - y - 2)^2 + (y - 1)^2 is least, 0, at (3, 1); y may belong to the parent."""
    model = pyo.ConcreteModel()
    model.y, model.part = pyo.Var(initialize=2.5), pyo.Block()
    part = model.part if block else model
    part.x = pyo.Var(initialize=0.0)
    part.cost = pyo.Objective(expr=(part.x - model.y - 2) ** 2 + (model.y - 1) ** 2)
    return model, part


def test_a_block_with_its_parents_variable_an_unused_one_and_an_unlucky_name():
    model, part = quadratic(block=True)
    part.unused, part.unset = pyo.Var(bounds=(0, 1), initialize=7), pyo.Var(domain=pyo.Binary)
    part.scaling_factor = pyo.Param(initialize=3)
    kl.ipopt.solve(part)
    assert (part.x.value, model.y.value) == pytest.approx((3, 1))
    assert (part.unused.value, part.unset.value) == (7, None)


def test_constraints_on_fixed_values_and_a_derivative_that_was_not_discretised():
    model, _ = quadratic()
    model.y.fix(1)
    model.known = pyo.Constraint([1, 2], rule=lambda m, k: k * m.y == k)
    kl.ipopt.solve(model)
    assert model.x.value == pytest.approx(3)
    model.y.fix(2)
    with pytest.raises(kl.InfeasibleError, match="known"):
        kl.ipopt.solve(model)
    model.t = dae.ContinuousSet(bounds=(0, 1))
    model.z = pyo.Var(model.t)
    model.rate = dae.DerivativeVar(model.z)
    with pytest.raises(ValueError, match="DerivativeVar"):
        kl.ipopt.solve(model)


def test_a_mutable_exponent_at_zero():
    model, _ = quadratic()
    model.p = pyo.Param(mutable=True, initialize=1)
    model.cap = pyo.Constraint(expr=model.x**model.p <= 1)
    kl.ipopt.solve(model)
    assert (model.x.value, model.y.value) == pytest.approx((1, 0), abs=1e-6)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_multipliers_are_those_of_an_ipopt_program(sense, executable):
    found = []
    for solve in (kl.ipopt.solve, pyo.SolverFactory("ipopt", executable=executable).solve):
        model = pyo.ConcreteModel()
        model.x = x = pyo.Var(range(4), bounds=(-1, 1))
        cost = (x[0] - 3) ** 2 + (x[1] + 2) ** 2 + x[2] ** 2 + x[3] ** 2
        model.cost = pyo.Objective(expr=int(sense) * cost, sense=sense)
        model.row = pyo.Constraint(expr=x[2] + x[3] >= 1)
        for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
            model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
        solve(model)
        found.append([model.dual[model.row], model.ipopt_zU_out[x[0]], model.ipopt_zL_out[x[1]]])
    assert found[0] == pytest.approx([int(sense) * slope for slope in (1, -4, 2)], abs=1e-5)
    assert found[0][0] == pytest.approx(found[1][0], abs=1e-5)


def test_what_ipopt_cannot_honour_is_refused():
    additions = {
        "Complementarity": lambda m: mpec.Complementarity(
            expr=mpec.complements(m.x >= 0, m.y >= 0)
        ),
        "SOSConstraint": lambda m: pyo.SOSConstraint(rule=lambda _: [m.x, m.y], sos=1),
        "Disjunct": lambda m: gdp.Disjunct(),
    }
    for message, make in additions.items():
        model, _ = quadratic()
        model.extra = make(model)
        with pytest.raises(ValueError, match=message):
            kl.ipopt.solve(model)
        model.extra.deactivate()
        kl.ipopt.solve(model)
        assert model.x.value == pytest.approx(3)
    with pytest.raises(ValueError, match="ConcreteModel"):
        kl.ipopt.solve(pyo.AbstractModel())
    model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with pytest.warns(UserWarning, match="no values for the suffix rc"):
        kl.ipopt.solve(model)
    model.rc.deactivate()
    model.x.bounds = 1, 0
    with pytest.raises(kl.InfeasibleError, match="bounds of x are crossed"):
        kl.ipopt.solve(model)


def test_programs_before_and_after_3_14_close_a_loop(plant, executable, tmp_path):
    # The wrapper refuses options on the command line, as Ipopt does before 3.14.
    wrapper = tmp_path / "ipopt"
    wrapper.write_text(f'#!/bin/sh\n[ $# -le 3 ] || exit 1\nexec {executable} "$@"\n')
    wrapper.chmod(0o755)
    model = kl.fit_surrogate(kl.sample_clusters(plant, kl.chebyshev_grid(plant.state_box, 6)))
    mpc = kl.MPC(model, 8, 1, 1e-2, state_box=kl.Polytope([0, -1], 0.1))
    outside = mpc.replace(solver="ipopt-executable", executable=wrapper)
    found, expected = (kl.simulate(plant, each, [0.5, 0.5], 12) for each in (outside, mpc))
    np.testing.assert_allclose(found.states, expected.states, atol=1e-5)


def test_a_space_in_the_temporary_folders_path(plant, executable, tmp_path, monkeypatch):
    (folder := tmp_path / "My Files").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    options = {"output_file": str(folder / "a log.txt")}
    route = {"solver": "ipopt-executable", "executable": executable, "ipopt_options": options}
    plan = kl.MPC(plant, 10, 1, 1e-4, **route).solve([0.5, 0.5])
    assert plan.value == pytest.approx(3.47495, abs=1e-5) and (folder / "a log.txt").exists()


@pytest.mark.parametrize("iterations", [0, 100])
def test_the_log_is_closed_before_it_is_read(monkeypatch, iterations):
    still_open, read = [], Path.read_text

    def watched(path):
        still_open.append(str(path) in [file.path for file in psutil.Process().open_files()])
        return read(path)

    model, _ = quadratic()
    monkeypatch.setattr(Path, "read_text", watched)
    with suppress(kl.SolverError):
        kl.ipopt.solve(model, max_iter=iterations)
    assert still_open == [False]


def test_user_scaling_changes_neither_the_solution_nor_the_multipliers():
    model = pyo.ConcreteModel()
    model.pascal = x = pyo.Var(range(2), initialize=1e5)
    model.cost = pyo.Objective(expr=1e-20 * (x[0] ** 2 + x[1] ** 2))  # unscaled, all is optimal
    model.row = pyo.Constraint(expr=x[0] + 2 * x[1] >= 1e5)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for part, factor in ((x, 1e-5), (model.row, 1e-5), (model.cost, 1e10)):
        model.scaling_factor[part] = factor
    kl.ipopt.solve(model, nlp_scaling_method="user-scaling")
    found = x[0].value, x[1].value, 1e16 * model.dual[model.row]
    assert found == pytest.approx((2e4, 4e4, 4), rel=1e-5)


def test_an_expression_that_is_nested_thousands_deep():
    model = pyo.ConcreteModel()
    model.x = nested = pyo.Var(initialize=0)
    for _ in range(3000):
        nested = 0.9999 * (nested + 1e-4)
    model.cost = pyo.Objective(expr=(nested - 1) ** 2)
    kl.ipopt.solve(model)
    assert model.x.value == pytest.approx(0.9999 + 1e-4 / 0.9999**3000)
