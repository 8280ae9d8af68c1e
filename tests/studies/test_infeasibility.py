import numpy as np
import pyomo.environ as pyo
import pytest

import opfmodels as opf
from custom_ipm import PyomoNLP, Status
from custom_ipm.elastic import Elastic, Penalty
from custom_ipm.progress import BudgetSpentError
from custom_ipm.standard_form import stacked_bounds
from tests.oracles import by_differences, exported
from tests.studies.replay import broken, widened, with_moves
from tests.support import SOLVERS, close, command, five_buses, network


def overloaded():
    return five_buses().update("branches", ["10-20", "10-30"], rating_mva=40)


def assert_useful(result, problem=None):
    assert result.status == "infeasible"
    assert len(result.violations)
    assert not result.violations["kind"].str.contains("balance|tap|shift|shunt|generator").any()
    assert opf.solve(widened(result), problem, infeasible="stop").status == "optimal"


@pytest.mark.parametrize("method", ["elastic", "dissertation"])
@pytest.mark.parametrize("solver", SOLVERS)
def test_the_least_violation_is_balanced_and_names_its_limits(solver, method):
    result = opf.solve(overloaded(), solver=solver, infeasible=method)
    assert_useful(result)
    replayed = broken(opf.flow(with_moves(result.network, result.moves)))
    assert {"10-20-1", "10-30-1"} >= set(replayed.query("kind == 'flow'")["element"]) != set()
    assert any("Stalled steps" in note for note in result.notes) == (method == "dissertation")


@pytest.mark.parametrize("formulation", ["rectangular", "current"])
def test_formulations_agree_on_the_least_violation(formulation):
    found, polar = (opf.solve(overloaded(), formulation=f) for f in (formulation, "polar"))
    assert close(found.violations["value"].sum(), polar.violations["value"].sum(), 1e-3)


def test_less_than_the_reported_violation_is_not_enough():
    result = opf.solve(overloaded())
    result.violations["value"] -= 0.1 * (result.violations["value"] - result.violations["limit"])
    assert opf.solve(widened(result), infeasible="stop").status == "infeasible"


def test_the_remedies_work_as_stated():
    shed = opf.solve(overloaded()).remedies.set_index("remedy")["shed_mw"]
    expected = opf.solve(overloaded(), "shedding", per_bus=True, redispatch=False).objective
    assert shed["shed load"] == pytest.approx(expected, rel=1e-3)
    assert shed["redispatch"] == 0
    assert opf.solve(overloaded(), redispatch=True).status == "optimal"


@pytest.mark.parametrize("case", ["case30", "case300", "case1354pegase"])
def test_public_cases_that_are_infeasible_with_p_held(case):
    result = opf.solve(network(case))
    assert_useful(result)
    assert "With --redispatch, every limit can be met." in result.notes


@pytest.mark.parametrize("formulation", ["polar", "dc"])
def test_too_little_generation_gives_the_shortfall(formulation):
    result = opf.solve(network("case9"), "cost", load_scale=3, formulation=formulation)
    assert (result.status, result.objective) == ("infeasible", None)
    assert (result.violations["limit"] - result.violations["value"]).sum() >= 945 - 820 - 1e-3
    assert any("945 MW" in note and "820 MW" in note for note in result.notes)
    assert opf.solve(widened(result), "cost", formulation=formulation).status == "optimal"


def test_a_users_own_constraint_is_never_relaxed():
    model = opf.build(overloaded())
    model.mine = pyo.Constraint(expr=model.vm[10] <= 1.0)
    result = opf.solve(model)
    assert (result.status, result.buses["vm_pu"][10] <= 1 + 1e-6) == ("infeasible", True)


def test_soft_limits_yield_only_where_that_is_worth_their_price():
    net = five_buses().update("branches", "10-30", rating_mva=25)
    hard = opf.solve(net, "cost")
    price = -hard.binding.query("kind == 'flow'")["multiplier"].iloc[0]
    dear, cheap = (opf.solve(net, "cost", soft={"flow": price * k}) for k in (2, 0.3))
    assert (dear.status, cheap.status) == ("optimal", "optimal")
    assert close(dear.objective, hard.objective)
    assert cheap.objective < hard.objective
    assert cheap.violations["element"].tolist() == ["10-30-1"]


def test_a_cap_on_each_move_comes_before_the_limits():
    net = five_buses().update("buses", 40, vm_min_pu=1.08)
    assert opf.solve(net).status == "optimal"
    caps = {"generator_voltage": 0.01, "tap": 0.01, "shunt": 1, "shift": 0}
    result = opf.solve(net, max_change=caps)
    assert result.violations["kind"].tolist() == ["voltage_min"]
    moves = result.moves
    assert ((moves["after"] - moves["before"]).abs() <= moves["kind"].map(caps) + 1e-6).all()


def test_the_command_says_what_is_wrong_and_what_would_help():
    run = command("solve", "example", "--load-scale", "1.25", "--quiet")
    assert run.code == 1
    assert "Limits violated" in run.out
    assert "Shedding" in run.out


@pytest.mark.parametrize("squared", [False, True])
def test_the_elastic_problem_has_exact_derivatives(squared):
    nlp, random = PyomoNLP(opf.build(five_buses())), np.random.default_rng(0)
    lower, upper = stacked_bounds(nlp)
    soft = random.permutation(np.flatnonzero(lower < upper))[:9]
    elastic = Elastic(nlp, lower, upper, Penalty(soft, random.uniform(1, 2, 9), 3.0, 0.5, squared))
    x = elastic.x0 + random.uniform(0, 0.05, len(elastic.x0))
    weights = random.normal(size=len(elastic.c_lower)), 0.7
    for found, expected in zip(
        exported(elastic, x, *weights)[2:], by_differences(elastic, x, *weights), strict=True
    ):
        np.testing.assert_allclose(found, expected, atol=1e-5 * np.abs(expected).max())


def test_a_feasible_problem_that_is_given_up_early_is_still_solved(monkeypatch):
    def give_up(iteration):
        raise BudgetSpentError(Status.NUMERICAL_FAILURE)

    expected, said = opf.solve(five_buses()), []
    monkeypatch.setattr("opfmodels.solving.once._impatient", lambda observer: give_up)
    result = opf.solve(five_buses(), progress=said.append)
    assert (result.status, len(said)) == ("optimal", 1)
    assert close(result.objective, expected.objective)
    assert result.violations.empty
