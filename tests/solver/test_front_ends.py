"""The Pyomo plug-in, and bare problem objects."""

import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.errors import PyomoException

import custom_ipm
from tests.support import IPOPT, METHODS, ROOT


def disc(sense, radius=2.0, cap=0.5):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(-cap, cap), initialize=0), pyo.Var(initialize=0)
    model.inside = pyo.Constraint(expr=model.x**2 + model.y**2 <= radius)
    model.reach = pyo.Objective(expr=model.x + model.y, sense=sense)
    for name in ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out"):
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return model


def solved(model, **keywords):
    solver = pyo.SolverFactory("custom_ipm", options={"tol": 1e-10})
    pyo.assert_optimal_termination(solver.solve(model, **keywords))
    return model


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_suffixes_are_slopes_of_the_optimum(sense, method):
    model, side = solved(disc(sense), options={"method": method}), -int(sense)
    best = model.reach()
    assert best == pytest.approx(side * (0.5 + 1.75**0.5))
    by_radius = (solved(disc(sense, radius=2.0001)).reach() - best) / 1e-4
    by_bound = side * (solved(disc(sense, cap=0.5001)).reach() - best) / 1e-4
    assert model.dual[model.inside] == pytest.approx(by_radius, rel=1e-3)
    binding = model.ipopt_zU_out if side > 0 else model.ipopt_zL_out
    assert [model.rc[model.x], binding[model.x]] == pytest.approx([by_bound] * 2, rel=1e-3)


def test_tee_and_loading_later(capsys):
    model = solved(disc(pyo.maximize))
    assert capsys.readouterr().out == ""
    model.y.value = 0
    results = pyo.SolverFactory("custom_ipm").solve(model, tee=True, load_solutions=False)
    assert ("objective" in capsys.readouterr().out, model.y.value) == (True, 0)
    model.solutions.load_from(results)
    assert model.y.value == pytest.approx(1.75**0.5, abs=1e-4)


@pytest.mark.parametrize(
    ("radius", "options", "condition"),
    [(-1, {}, "infeasible"), (2, {"max_iter": 1}, "maxIterations")],
)
def test_termination_conditions(radius, options, condition):
    results = pyo.SolverFactory("custom_ipm").solve(disc(pyo.minimize, radius), options=options)
    assert results.solver.termination_condition == pyo.TerminationCondition[condition]


@pytest.mark.parametrize(
    "keywords",
    [
        {"options": {"max_iter": 1}},
        {"solver_options": {"max_iterations": 1}},
        {"options": {"max_iter": 50}, "options_string": "method=pd max_iterations=1"},
    ],
)
def test_a_solve_overrides_the_solvers_options_and_leaves_them(keywords):
    with pyo.SolverFactory("custom_ipm") as solver:
        solver.set_options("max_iterations=40 max_iter=40")
        assert solver.solve(disc(pyo.minimize), **keywords).solver.iterations == 1
        pyo.assert_optimal_termination(solver.solve(disc(pyo.minimize)))


def test_timelimit_overrides_the_options():
    solver = pyo.SolverFactory("custom_ipm", options={"time_limit": 50, "max_wall_time": 50})
    results = solver.solve(disc(pyo.minimize), timelimit=1e-12)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit


def test_a_method_after_the_solvers_name():
    with pytest.raises(ValueError, match="Unknown solver 'simplex'"):
        pyo.SolverFactory("custom_ipm:simplex").solve(disc(pyo.minimize))
    pyo.assert_optimal_termination(pyo.SolverFactory("custom_ipm:pd").solve(disc(pyo.minimize)))


def test_the_logfile_holds_what_tee_prints(tmp_path, capsys):
    solved(disc(pyo.minimize), logfile=tmp_path / "quiet.log")
    assert capsys.readouterr().out == ""
    solved(disc(pyo.minimize), logfile=str(tmp_path / "loud.log"), tee=True)
    printed = capsys.readouterr().out
    assert (printed.split()[0], printed.split()[-1]) == ("iter", "optimal")
    assert [log.read_text() for log in tmp_path.iterdir()] == [printed] * 2


def test_labels_timing_and_keywords_about_files(capsys):
    model, solver = disc(pyo.maximize), pyo.SolverFactory("custom_ipm", solver_io=None)
    usual = {"keepfiles": True, "suffixes": ["dual"], "file_determinism": 20, "report_timing": True}
    results = solver.solve(model, symbolic_solver_labels=True, load_solutions=False, **usual)
    assert results.solution(0).variable["x"]["Value"] == pytest.approx(0.5, abs=1e-4)
    assert results.problem.lower_bound == pytest.approx(0.5 + 1.75**0.5, abs=1e-4)
    assert capsys.readouterr().out.count("seconds required") == 3
    with pytest.raises(TypeError, match=r"'max_iter'.*options="):
        solver.solve(model, max_iter=3)


def test_an_exception_on_request():
    with pytest.raises(PyomoException, match="No optimum was found: infeasible"):
        solved(disc(pyo.minimize, radius=-1), raise_exception_on_nonoptimal_result=True)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("kept", [("rc",), ("ipopt_zL_out", "ipopt_zU_out")])
def test_a_warm_start_reads_back_the_multipliers(kept, sense, monkeypatch):
    calls = []

    def recorded(nlp, method, guess, **options):
        calls.append((guess, custom_ipm.solve(nlp, method, guess=guess, **options)))
        return calls[-1][1]

    monkeypatch.setattr("custom_ipm.frontends.plugin.solve", recorded)
    model = disc(sense)
    for name in {"rc", "ipopt_zL_out", "ipopt_zU_out"} - {*kept}:
        model.del_component(name)
    solved(solved(model, warmstart=True), warmstart=True)
    (cold, first), (warm, _) = calls
    assert cold.row_multipliers is cold.bound_multipliers is None
    for part in ("x", "row_multipliers", "bound_multipliers"):
        assert getattr(warm, part) == pytest.approx(getattr(first, part))


@pytest.mark.parametrize("first", ["opfmodels", "pyomo.environ"])
def test_it_is_registered_in_either_order_of_import(first):
    code = f"import {first}, opfmodels, pyomo.environ as p\n"
    code += "assert p.SolverFactory('custom_ipm').available()"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=False).returncode == 0


class Projection:
    """The point nearest to (1, 2) with x·y ≤ 1/2 and x ≥ 1/2, in cyipopt's dense style."""

    def objective(self, x):
        return (x[0] - 1) ** 2 + (x[1] - 2) ** 2

    def gradient(self, x):
        return 2 * (x - [1, 2])

    def constraints(self, x):
        return [x[0] * x[1]]

    def jacobian(self, x):
        return x[::-1]

    def hessian(self, x, multipliers, factor):
        return [2 * factor, multipliers[0], 2 * factor]


@pytest.mark.parametrize("solver", ["mcc", IPOPT])
def test_a_bare_problem_object(solver):
    nlp = custom_ipm.CallbackNLP(Projection(), [1, 1], lb=[0.5, None], cu=[0.5])
    np.testing.assert_allclose(custom_ipm.solve(nlp, solver).x, [0.5, 1], atol=1e-5)
