"""The bound from the cone relaxation."""

import pyomo.environ as pyo
import pytest
from pytest import approx

import opfmodels as opf
from custom_ipm import Status
from opfmodels.model.model import model_of
from opfmodels.solving.relaxation_bound import Bound
from tests.studies.cases import constant_power
from tests.studies.failing import Failing
from tests.support import five_buses, overloaded, said


def test_a_relaxation_without_a_point_proves_that_there_is_none():
    result = opf.solve(constant_power(overloaded()), bound=True)
    assert (result.bound, said(result, "no operating point exists")) == (None, True)


def test_the_gap_of_a_maximum_is_measured_upwards():
    result = opf.solve(
        constant_power(five_buses()), "loadability", bound=True, voltage=(1.04, 1.05)
    )
    assert 0 < result.bound_gap == approx((result.bound - result.objective) / abs(result.objective))


@pytest.mark.parametrize(
    ("cost", "settings", "reason"),
    [((0, 12, 0.02, 1e-4), {}, "degree above 2"), ((0, 12), {"soft": {"flow": 1}}, "are soft")],
)
def test_there_is_no_bound_where_the_relaxation_gives_none(cost, settings, reason):
    net = constant_power(five_buses()).update("generators", "10", cost=opf.Polynomial(cost))
    result = opf.solve(net, "cost", bound=True, **settings)
    assert (result.bound, said(result, reason)) == (None, True)


def costing(term=lambda m: 0, row=lambda m: m.pg[0] <= 9, **attributes):
    def objective(self, model):
        model.mine = pyo.Constraint(expr=row(model))
        return opf.MinCost.objective(self, model) + term(model)

    return type("Mine", (opf.MinCost,), {"objective": objective, **attributes})()


@pytest.mark.parametrize(
    ("problem", "obstacle"),
    [
        (costing(lambda m: 100 * m.pg[0]), None),
        (costing(lambda m: 50 * (m.pg[0] - m.pg[1]) ** 2), None),
        (costing(row=lambda m: m.pg[0] ** 2 <= 9), None),
        (costing(lambda m: pyo.exp(m.pg[0]), convex=True), None),
        (costing(lambda m: pyo.exp(m.pg[0])), "objective"),
        (costing(lambda m: -2500 * (m.pg[1] - 0.6) ** 2), "objective"),
        (costing(lambda m: 900 * m.pg[0] * m.pg[1]), "objective"),
        (costing(row=lambda m: (m.pg[1] - 0.6) ** 2 >= 0.01), "mine"),
        (type("Mine", (opf.MinCost,), {"sense": pyo.maximize})(), "objective"),
    ],
)
def test_a_subclass_gets_a_bound_only_if_it_is_seen_or_said_to_be_convex(problem, obstacle):
    result = opf.solve(constant_power(five_buses()), problem, bound=True)
    if obstacle:
        assert (result.bound, said(result, f"In Mine, {obstacle} is neither")) == (None, True)
    else:
        assert result.bound == approx(result.objective, rel=0.02)


def test_a_problem_that_needs_angles_has_no_bound():
    result = opf.solve(constant_power(five_buses()), costing(lambda m: m.va[30] ** 2), bound=True)
    assert (result.status, result.bound, said(result, "that soc lacks")) == ("optimal", None, True)


def test_a_bound_that_the_optimum_beats_is_withdrawn():
    model = opf.build(five_buses())
    near, far = opf.solve(model), opf.solve(model)
    Bound(near.objective * (1 + 1e-5), "optimal").add_to(near, model_of(model))
    Bound(far.objective * 1.01, "optimal").add_to(far, model_of(model))
    assert (near.bound_gap, far.bound, said(far, "does not relax")) == (0, None, True)


def test_a_bound_that_there_is_no_time_for_is_a_time_limit(monkeypatch):
    monkeypatch.setattr("opfmodels.results.stopwatch.Stopwatch.expected", lambda *_, **work: 1e6)
    result = opf.solve(constant_power(five_buses()), "cost", bound=True, time_limit=1e5)
    assert (result.status, said(result, "no time left for it")) == ("time_limit", True)


def test_a_point_that_is_no_optimum_has_no_gap_to_its_bound():
    solver = Failing(bool, Status.ITERATION_LIMIT)
    result = opf.solve(
        constant_power(five_buses()), "cost", bound=True, solver=solver, infeasible="stop"
    )
    assert (result.bound > 0, result.bound_gap) == (True, None)


def test_costs_do_not_stand_in_the_way_of_a_bound_on_losses():
    net = constant_power(five_buses()).update(
        "generators", "10", cost=opf.Polynomial((0, 12, -0.02))
    )
    result = opf.solve(net, bound=True)
    assert 0 < result.bound <= result.objective


def test_a_relaxation_that_gives_up_is_no_bound():
    result = opf.solve(constant_power(five_buses()), "cost", bound=True, max_iterations=2)
    assert (result.bound, said(result, "relaxation ended as iteration_limit")) == (None, True)


def test_a_relaxation_that_contradicts_an_optimum_proves_nothing():
    model = opf.build(five_buses())
    result = opf.solve(model)
    Bound(status="infeasible").add_to(result, model_of(model))
    assert not said(result, "no operating point exists")
