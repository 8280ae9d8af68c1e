"""A model that is solved again gives the answer of a fresh one."""

import pickle

import pyomo.environ as pyo
import pytest

import opfmodels as opf
from opfmodels.model.model import model_of
from tests.support import IPOPT, close, five_buses

CHANGES = {
    "load": lambda m: m.pd[40].set_value(0.6),
    "rating": lambda m: m.rating[1].set_value(0.3),
    "bound": lambda m: m.pg[0].setub(0.6),
    "fixed": lambda m: m.pg[2].fix(0.25),
    "added": lambda m: m.add_component("mine", pyo.Constraint(expr=m.pg[0] <= 0.5)),
    "dropped": lambda m: m.q_balance[50].deactivate(),
    "rewritten": lambda m: m.from_limit[1].set_value(m.p_from[1] <= 0.2),
    "expression": lambda m: m.p_load[40].set_value(0.1),
    "objective": lambda m: m.objective.set_value(m.pg[0]),
    "sense": lambda m: m.objective.set_sense(pyo.maximize),
}


def quadratic():
    return five_buses().update("generators", "20", cost=opf.Polynomial((0, 14, 0.03)))


@pytest.mark.parametrize("solver", ["mcc", IPOPT])
@pytest.mark.parametrize("name", CHANGES)
def test_no_change_gives_a_stale_answer(name, solver):
    used, fresh = (opf.build(quadratic(), "cost") for _ in range(2))
    before = opf.solve(used, solver=solver).objective
    for model in (used, fresh):
        CHANGES[name](model)
    again, expected = (opf.solve(model, solver=solver).objective for model in (used, fresh))
    assert close(again, expected)
    assert not close(again, before, 1e-5)


def test_numbers_need_no_export_and_start_warm():
    model = opf.build(five_buses(), "shedding", per_bus=True, load_scale=3)
    first = opf.solve(model)
    exported = model_of(model).memory.nlp
    model.weight[40] = 500
    model.pd[50] *= 1.01
    second = opf.solve(model)
    assert model_of(model).memory.nlp is exported
    net = five_buses().update("loads", "50", p_mw=35 * 1.01)
    weights = {40: 500, 50: 105}
    fresh = opf.solve(net, "shedding", per_bus=True, load_scale=3, weights=weights)
    assert close(second.objective, fresh.objective)
    assert close(second.network.loads["p_mw"].sum(), fresh.network.loads["p_mw"].sum())
    assert opf.solve(model).iterations < first.iterations


def test_a_widened_limit_is_no_violation():
    model = opf.build(five_buses())
    for voltage in model.vm.values():
        voltage.setub(1.2)
    result = opf.solve(model)
    assert (result.status, result.buses["vm_pu"].max()) == ("optimal", pytest.approx(1.2, abs=1e-4))


def test_a_sweep_matches_fresh_solves_and_restores_the_model():
    model = opf.build(five_buses(), "cost")
    scenarios = {"low": 0.7, "too much": 9, "here": {40: 1.2}, **CHANGES, "base": 1}
    table = opf.sweep(model, over=scenarios)
    assert table["status"]["too much"] == "infeasible"
    for name, net in {
        "low": five_buses().scale_loads(0.7),
        "here": five_buses().scale_loads(1.2, 40),
        "base": five_buses(),
    }.items():
        assert close(table["objective"][name], opf.solve(net, "cost").objective)


@pytest.mark.parametrize("scenario", [-1, "high", {99: 1.0}, float("nan")], ids=str)
def test_a_bad_scenario_is_refused(scenario):
    with pytest.raises(opf.InputError):
        opf.sweep(five_buses(), over=[scenario])


def test_notebook_manners(capfd):
    net = five_buses().update("buses", 30, name="<b>x</b>").replace(name="<script>")
    result = opf.solve(net)
    assert capfd.readouterr() == ("", "")
    for page in (net._repr_html_(), result._repr_html_()):
        assert "&lt;b&gt;x&lt;/b&gt;" in page
        assert "<script>" not in page
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dict() == result.to_dict()
    assert copy.limits.equals(result.limits)
