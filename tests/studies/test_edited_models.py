"""A limit that is changed on a built model holds in every state, as if the network had it."""

import pyomo.environ as pyo
import pytest

import opfmodels as opf
from tests.support import five_buses, said


def two_lines():
    unit = {"p_min_mw": 0, "p_max_mw": 200}
    return opf.Network(
        buses=[{"bus": 1, "type": "reference"}, {"bus": 2, "type": "pv"}, {"bus": 3}],
        generators=[
            {"bus": 1, **unit, "cost": opf.Polynomial((0, 10))},
            {"bus": 2, **unit, "cost": opf.Polynomial((0, 50))},
        ],
        loads=[{"bus": 2, "p_mw": 60}, {"bus": 3, "p_mw": 30, "q_mvar": 20}],
        branches=[
            {"from_bus": 1, "to_bus": to, "r_pu": 0.01, "x_pu": 0.1, "rating_mva": 100}
            for to in (2, 2, 3, 3)
        ],
    )


EDITS = {
    "rating": (
        lambda m: [m.rating[k].set_value(0.45) for k in m.rated_branches],
        lambda net: net.update("branches", None, rating_mva=45),
    ),
    "voltage": (
        lambda m: m.vm[3].setlb(1.085),
        lambda net: net.update("buses", 3, vm_min_pu=1.085),
    ),
    "active power": (
        lambda m: m.pg[0].setub(0.903),
        lambda net: net.update("generators", 0, p_max_mw=90.3),
    ),
    "reactive power": (
        lambda m: [m.qg[k].setub(0.11) for k in m.generators],
        lambda net: net.update("generators", None, q_max_mvar=11),
    ),
}


def outcome(result):
    secure = result.contingencies.set_index("contingency")["status"].to_dict()
    return result.status, secure, pytest.approx(result.objective, rel=1e-5)


@pytest.mark.parametrize("edit", EDITS)
def test_it_holds_after_a_contingency(edit):
    on_model, on_network = EDITS[edit]
    on_model(model := opf.build(two_lines(), "cost"))
    expected = opf.solve(on_network(two_lines()), "cost", n_1=True)
    assert outcome(opf.solve(model, n_1=True)) == outcome(expected)
    assert outcome(expected) != outcome(opf.solve(two_lines(), "cost", n_1=True))


def test_a_range_that_is_given_to_a_held_unit_holds_too():
    model = opf.build(two_lines().update("branches", None, rating_mva=45))
    model.pg[1].bounds = 0, 0.2
    result = opf.solve(model, n_1=True)
    assert set(result.contingencies["status"]) == {"secure"}
    assert result.generators["p_mw"][1] == pytest.approx(20, abs=1e-3)


def test_a_fixed_value_and_a_constraint_hold_in_the_base_case_alone():
    model = opf.build(two_lines(), "cost")
    model.vm[3].fix(1.0)
    model.mine = pyo.Constraint(expr=model.pg[1] >= 0.1)
    result = opf.solve(model, n_1=True)
    assert (result.status, set(result.contingencies["status"])) == ("optimal", {"secure"})
    assert said(result, "What you have added holds in the base case alone: mine.")


def test_the_least_violation_is_told_against_the_models_limit():
    model = opf.build(two_lines(), "cost")
    model.vm[3].bounds = 1.2, 1.3
    result = opf.solve(model)
    assert result.status == "infeasible"
    assert result.violations[["element", "limit"]].to_numpy().tolist() == [["1", 1.1], ["3", 1.2]]


def test_a_search_has_no_other_state_for_a_constraint_to_be_missing_from():
    model = opf.build(two_lines(), "cost")
    model.mine = pyo.Constraint(expr=model.pg[1] >= 0.1)
    assert not any("base case alone" in note for note in opf.solve(model, max_moves=3).notes)


@pytest.mark.parametrize("asked", [{"contingencies": "10-20"}, {"discrete": True}], ids=str)
def test_a_study_leaves_a_built_model_as_it_was(asked):
    model = opf.build(five_buses(), formulation="rectangular")
    before = list(model.component_map())
    assert opf.solve(model, **asked).solved
    assert list(model.component_map()) == before


def test_a_value_fixed_beyond_its_limit_is_listed_and_stands():
    model = opf.build(five_buses())
    model.vm[10].fix(1.12)
    result = opf.solve(model)
    assert (result.status, result.violations["kind"].tolist()) == ("optimal", ["voltage_max"])
