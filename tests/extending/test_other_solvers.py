"""Values on their way into and out of a model, and solvers that read Pyomo themselves."""

import pyomo.environ as pyo
import pytest
from pyomo.opt import SolverResults
from pyomo.repn import generate_standard_repn
from pytest import approx

import opfmodels as opf
from tests.studies.cases import constant_power
from tests.support import five_buses, overloaded, said


@pytest.fixture
def highs():
    pytest.importorskip("highspy")
    if "highs" not in pyo.SolverFactory:
        pytest.skip("this Pyomo has no solver of that name")
    return pyo.SolverFactory("highs")


def linear(**ratings):
    net = constant_power(five_buses()).update("generators", 0, cost=opf.Polynomial((0, 11)))
    return net.update("branches", "10-30", rating_mva=30).update("branches", 0, **ratings)


def test_a_result_goes_into_a_model_and_comes_back():
    result, model = opf.solve(five_buses(), "cost", tol=1e-9), opf.build(five_buses(), "cost")
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result.load_into(model)
    again = opf.Result.from_model(model)
    assert (again.status, again.objective) == ("feasible", approx(result.objective))
    assert model.dual[model.p_balance[30]] == result.duals["p_balance"][30]
    assert again.buses["marginal_p"].to_numpy() == approx(result.buses["marginal_p"].to_numpy())
    assert again.limits["multiplier"].to_numpy() == approx(
        result.limits["multiplier"].to_numpy(), abs=1e-3
    )


def test_values_that_are_no_solution_say_nothing_of_the_network():
    result = opf.Result.from_model(opf.build(five_buses(), "cost"))
    assert (result.status, said(result, "They fail the check")) == ("numerical_failure", True)
    assert "p_balance" in set(result.violations["kind"])
    assert result.buses["marginal_p"].isna().all()


def test_a_constraint_or_a_whole_number_of_the_users_is_checked_too():
    model = opf.build(five_buses())
    opf.solve(model).load_into(model)
    model.on = pyo.Var(domain=pyo.Binary)
    model.on.set_value(0.5, skip_validation=True)
    model.mine = pyo.Constraint(expr=model.vm[10] <= model.on)
    assert opf.Result.from_model(model).violations["element"].tolist() == ["mine", "on"]


def test_a_result_of_another_model_is_refused_and_a_fixed_value_is_kept():
    result, model = opf.solve(five_buses()), opf.build(five_buses(), "loadability")
    before = model.vm[30].value
    with pytest.raises(opf.InputError, match="no value of tau"):
        result.load_into(model)
    with pytest.raises(opf.InputError, match="holds no values"):
        opf.Result.from_json(result.to_json()).load_into(model)
    with pytest.raises(opf.InputError, match="more of vm"):
        larger = five_buses().add("buses", bus=60).add("branches", from_bus=40, to_bus=60, x_pu=1)
        opf.solve(larger, "loadability").load_into(model)
    assert model.vm[30].value == before
    model.tau.fix(0)
    model = opf.build(five_buses())
    model.tap[3].fix(1.09)
    result.load_into(model)
    assert model.tap[3].value == 1.09


def test_highs_gives_our_optimum_and_prices_and_leaves_the_model_alone(highs):
    model = opf.build(linear(), "cost", formulation="dc")
    before = model.pg[0].value, set(model.component_map())
    ours, theirs = opf.solve(model, tol=1e-9), opf.solve(model, solver=highs, time_limit=100)
    assert (theirs.status, theirs.solver, theirs.objective) == (
        "optimal",
        "highs",
        approx(ours.objective),
    )
    assert theirs.buses["marginal_p"].to_numpy() == approx(
        ours.buses["marginal_p"].to_numpy(), abs=1e-4
    )
    assert (model.pg[0].value, set(model.component_map())) == before


def test_a_unit_can_be_committed(highs):
    def commitment(state):
        state.on = pyo.Var(domain=pyo.Binary)
        state.runs = pyo.Constraint(expr=state.pg[2] == 0.3 * state.on)

    asked = {"problem": "cost", "formulation": "dc"}
    result = opf.solve(linear(), **asked, extend=commitment, solver=highs)
    choices = [
        opf.solve(linear().update("generators", 2, p_min_mw=p, p_max_mw=p), **asked)
        for p in (0, 30)
    ]
    assert result.objective == approx(min(each.objective for each in choices if each.solved))


def test_a_claim_of_infeasibility_is_examined(highs):
    net = constant_power(overloaded()).update("generators", cost=opf.Polynomial((0, 1)))
    result = opf.solve(
        net.update("branches", [3, 4], rating_mva=20), "cost", formulation="dc", solver=highs
    )
    assert (result.status, set(result.violations["kind"])) == ("infeasible", {"flow"})
    assert said(result, "highs ended as infeasible")


def test_an_unbounded_programme_is_a_failure_with_a_note(highs):
    def free(state):
        state.free = pyo.Var(initialize=0)

    result = opf.solve(linear(), lambda m: m.free, extend=free, formulation="dc", solver=highs)
    assert (result.status, said(result, "the tables show the start")) == ("numerical_failure", True)


class Lazy:
    """It changes nothing, and says what it is told to."""

    def __init__(self, ended):
        self.ended, self.keywords = ended, None

    def available(self):
        return True

    def solve(self, model, **keywords):
        self.keywords, outcome = keywords, SolverResults()
        outcome.solver.termination_condition = pyo.TerminationCondition(self.ended)
        return outcome


@pytest.mark.parametrize("formulation", ["polar", "dc", "soc"])
def test_a_false_claim_of_an_optimum_is_not_passed_on(formulation):
    result = opf.solve(linear(), "cost", formulation=formulation, solver=Lazy("optimal"))
    assert (result.status, result.solver) == ("numerical_failure", "Lazy")
    assert result.buses["marginal_p"].isna().all() and result.duals == {}


def test_it_gets_a_time_limit_and_options_only_if_they_are_given():
    plain, limited = Lazy("unknown"), Lazy("maxTimeLimit")
    failed = opf.solve(linear(), solver=plain)
    late = opf.solve(linear(), solver=limited, time_limit=100, options={"gap": 1})
    assert plain.keywords == {"load_solutions": False}
    assert (0 < limited.keywords["timelimit"] < 100, limited.keywords["options"]) == (
        True,
        {"gap": 1},
    )
    assert [(r.status, said(r, "takes this kind")) for r in (failed, late)] == [
        ("numerical_failure", True),
        ("time_limit", False),
    ]


def test_a_mixed_integer_claim_of_infeasibility_is_not_examined():
    def switch(state):
        state.on = pyo.Var(domain=pyo.Binary, initialize=0)
        state.runs = pyo.Constraint(expr=state.pg[2] <= state.on)

    result = opf.solve(linear(), "cost", formulation="dc", extend=switch, solver=Lazy("infeasible"))
    assert (said(result, "ended as infeasible"), said(result, "which went on")) == (True, False)


def test_a_solver_that_gives_up_is_not_replaced():
    solver = pyo.SolverFactory("custom_ipm")
    assert opf.solve(five_buses(), solver=solver).objective == approx(
        opf.solve(five_buses()).objective, rel=1e-5
    )
    assert (
        opf.solve(five_buses(), solver=solver, options={"max_iter": 2}).status == "iteration_limit"
    )


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({}, "highs could not solve"),
        ({"discrete": True}, "A study"),
        ({"tol": 1e-4}, "`options`"),
        ({"preset": "textbook"}, "our own methods"),
    ],
)
def test_what_it_cannot_do_is_refused(highs, asked, message):
    with pytest.raises(opf.InputError, match=message):
        opf.solve(five_buses(), solver=highs, **asked)


def test_soc_is_made_of_rotated_cones(tmp_path):
    model = opf.build(constant_power(five_buses()), "cost", formulation="soc")
    model.write(str(tmp_path / "soc.lp"))
    for row in model.cone.values():
        terms = generate_standard_repn(row.body, quadratic=True)
        assert (terms.is_quadratic(), terms.linear_vars, row.ub) == (True, (), 0)
        for (a, b), coefficient in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True):
            assert coefficient > 0 if a is b else (coefficient < 0 and min(a.lb, b.lb) >= 0)


def test_a_replaced_objective_is_not_reported_as_cost():
    model = opf.build(five_buses(), "cost")
    assert opf.solve(model).objective_unit == "per hour"
    model.objective.deactivate()
    model.mine = pyo.Objective(expr=model.vm[30], sense=pyo.maximize)
    result = opf.solve(model)
    assert said(result, "The objective is your own")
    assert (result.problem, result.objective_unit, result.objective) == (
        "custom",
        "",
        approx(1.1, abs=0.03),
    )
