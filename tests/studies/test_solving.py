"""The rules around one solve: its start, its options and its units."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import custom_ipm
import opfmodels as opf
from custom_ipm import PyomoNLP, Status
from custom_ipm.frontends.ipopt import FOR_POWER_NETWORKS
from opfmodels.model.model import model_of
from opfmodels.solving.units import natural_units
from tests.studies.cases import constant_power, rescaled
from tests.studies.failing import Failing
from tests.studies.stepped import stepped
from tests.studies.work import counted
from tests.support import close, five_buses, needs_ipopt, overloaded, said


def test_a_model_starts_cold_when_asked_or_for_another_solver_or_from_new_values():
    def second_solve(change=lambda model: None, **settings):
        fresh, used = (opf.build(five_buses(), "cost") for _ in range(2))
        opf.solve(used)
        change(fresh), change(used)
        return [opf.solve(model, **settings).history["objective"][0] for model in (used, fresh)]

    assert not close(*second_solve())
    assert close(*second_solve(warm_start=False))
    assert close(*second_solve(solver="pd"))
    assert close(*second_solve(lambda model: model.pg[0].set_value(2)))


def test_a_warm_start_that_fails_is_followed_by_a_cold_one():
    class OnlyCold:
        def solve(self, nlp, guess, **options):
            found = custom_ipm.solve(nlp, guess=guess, **options)
            is_cold = np.array_equal(guess.x, nlp.x0)
            return found if is_cold else replace(found, status=Status.NUMERICAL_FAILURE)

    model, solver = opf.build(five_buses(), "cost", infeasible="stop"), OnlyCold()
    assert [opf.solve(model, solver=solver).status for _ in range(2)] == ["optimal"] * 2


def test_a_study_leaves_a_built_model_as_it_was():
    model = opf.build(five_buses().update("branches", "10-30", emergency_rating_mva=60), "cost")
    before = opf.solve(model).objective
    assert opf.solve(model, n_1=True).objective > 1.001 * before
    assert close(opf.solve(model).objective, before)


def test_an_observer_sees_the_first_solve_in_the_users_sign_and_units():
    seen, net = [], rescaled(five_buses(), powers=1e-5)
    result = opf.solve(
        net, opf.MaxTransfer(from_bus=10, to_bus=40), observer=seen.append, margin=0.01
    )
    assert result.objective > 0
    assert seen[-1].objective == approx(result.objective, rel=1e-3)
    seen.clear()
    work = counted(five_buses(), discrete=True, observer=seen.append)
    assert len(seen) == work.iterations[0] + 1 < sum(work.iterations)


def test_a_loose_tolerance_loosens_the_check_too():
    result = opf.solve(five_buses(), "cost", preset="textbook", tol=0.02)
    assert (result.status, result.max_violation_pu > 1e-5) == ("optimal", True)
    result = opf.solve(five_buses(), "cost", tol=0.1, options={"gap_tol": 0.1})
    assert (result.status, result.max_violation_pu > 1e-4) == ("optimal", True)


@pytest.mark.parametrize("settings", [{"max_iterations": 3}, {"infeasible": "stop"}], ids=str)
def test_a_solve_that_the_user_has_limited_gets_no_diagnosis(settings):
    work = counted(constant_power(overloaded()), **settings)
    assert (work.result.solved, work.solves) == (False, 1)


def test_a_long_restoration_is_left_to_the_diagnosis():
    net = constant_power(overloaded()).update("branches", ["10-20", "10-30"], rating_mva=20)
    patient, hasty = (counted(net, infeasible=way) for way in ("stop", "elastic"))
    assert hasty.iterations[0] < patient.iterations[0]


def options_given(monkeypatch, *words, **settings):
    solve, seen = custom_ipm.solve, []
    monkeypatch.setattr("custom_ipm.solve", lambda *a, **k: seen.append(k) or solve(*a, **k))
    opf.solve(*words, **settings)
    return seen[0]


def test_the_users_options_come_before_our_tuning(monkeypatch):
    given = options_given(monkeypatch, five_buses(), start="flow", options={"mu0": 0.5})
    assert {"mu0": 0.5, "bound_push": 0.01, "linear_shift": 1e-4}.items() <= given.items()


@needs_ipopt
def test_ipopt_gets_the_options_for_power_networks(monkeypatch):
    assert (
        FOR_POWER_NETWORKS.items()
        <= options_given(monkeypatch, five_buses(), solver="ipopt").items()
    )


@pytest.mark.parametrize("factor", [1e-8, 1e8])
def test_the_optimum_is_as_accurate_in_any_unit_of_cost(factor):
    usual = opf.solve(five_buses(), "cost")
    other = opf.solve(rescaled(five_buses(), costs=factor), "cost")
    assert other.objective / factor == approx(usual.objective, rel=1e-6)
    assert other.iterations <= usual.iterations + 2


def test_a_users_own_constraint_is_as_accurate_in_watts():
    def capped(power):
        model = opf.build(rescaled(five_buses(), powers=power), "cost")
        model.spare = pyo.Var(bounds=(0.1 * power, power))
        model.cap = pyo.Constraint(expr=model.pg[0] + model.spare <= 0.6 * power)
        return opf.solve(model).generators["p_mw"][0] / power

    assert capped(1e-7) == approx(50, rel=1e-4)


def test_a_unit_that_is_fixed_off_its_schedule_breaks_no_limit():
    model = opf.build(five_buses())
    model.pg[2].fix(0.2, skip_validation=True)
    result = opf.solve(model)
    assert (result.status, result.violations.empty) == ("optimal", True)
    assert said(result, "pg[2]")


def test_no_worse_keeps_the_violations_of_a_contingency():
    net = five_buses().update("branches", "30-40", rating_mva=15, emergency_rating_mva=40)
    result = opf.solve(net, contingencies="20-50", no_worse=True)
    assert result.status == "infeasible"
    assert "20-50" in set(result.violations["contingency"])
    assert not said(result, "no worse than")
    assert "30-40-1" in opf.solve(net, no_worse=True).base.violations["element"].tolist()


def test_a_cluster_that_cannot_be_reached_is_named(monkeypatch):
    def refuse(address, **options):
        raise OSError("refused")

    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", refuse)
    with pytest.raises(opf.InputError, match="No Dask scheduler answers at nowhere"):
        opf.solve(five_buses(), n_1=True, cluster="nowhere")


def test_the_textbook_method_is_left_as_it_is_written():
    model = opf.build(five_buses(), "cost", preset="textbook")
    first, second = (opf.solve(model).history["objective"][0] for _ in range(2))
    assert first == second
    assert counted(five_buses(), "shedding", preset="textbook").solves == 1
    assert counted(constant_power(overloaded()), preset="textbook").solves == 1


def test_a_failed_solve_is_neither_repeated_nor_remembered():
    model = opf.build(five_buses(), "cost", infeasible="stop")
    solver = Failing({1}.__contains__)
    assert (opf.solve(model, solver=solver).solved, solver.count) == (False, 1)
    cold = opf.solve(opf.build(five_buses(), "cost"))
    assert opf.solve(model, solver=solver).history["objective"][0] == cold.history["objective"][0]


def test_another_solver_object_starts_cold():
    model = opf.build(five_buses(), "cost")
    first, second = (opf.solve(model, solver=Failing(lambda n: False)) for _ in range(2))
    assert first.history["objective"][0] == second.history["objective"][0]


def test_a_solver_object_gets_one_call_and_none_of_our_tuning(monkeypatch):
    work = counted(five_buses(), "shedding", solver=(solver := Failing(lambda n: False)))
    assert (work.result.solved, solver.count) == (True, 1)
    assert "linear_shift" not in options_given(monkeypatch, five_buses(), solver=solver)


@pytest.mark.parametrize(
    ("net", "asked", "expected"),
    [
        (five_buses(), {"start": "flat"}, {"linear_shift"}),
        (constant_power(five_buses()), {"problem": "cost", "formulation": "dc"}, set()),
        (stepped(0, buses=4, taps=0, banks=0), {}, set()),
    ],
    ids=["not from a flow", "dc", "no devices"],
)
def test_tuning_is_only_for_what_needs_it(monkeypatch, net, asked, expected):
    assert options_given(monkeypatch, net, **asked).keys() & {"linear_shift", "mu0"} == expected


@pytest.mark.parametrize("power", [1e-7, 1e5])
def test_a_users_own_rows_are_judged_in_the_networks_units(power):
    """Each of these is out of reach by a hundredth of what it limits."""
    for rule in (
        lambda m: m.pg[2] >= 0.303 * power,
        lambda m: m.pg[2] ** 2 >= (0.303 * power) ** 2,
        lambda m: m.pg[2] >= 1.01 * m.pg[1],
    ):
        model = opf.build(rescaled(five_buses(), powers=power), "cost", infeasible="stop")
        model.pg[1].setlb(0.3 * power)
        model.mine = pyo.Constraint(expr=rule(model))
        assert opf.solve(model).status == "infeasible"


def test_the_check_covers_a_users_own_rows_and_names_ours_in_its_own_words():
    class Lax:
        def solve(self, nlp, guess, **options):
            nlp.c_upper[-1], kept = np.inf, nlp.c_upper[-1]
            found = custom_ipm.solve(nlp, guess=guess, **options)
            nlp.c_upper[-1] = kept
            return found

    model = opf.build(five_buses(), "cost")
    model.mine = pyo.Block()
    model.mine.p_balance = pyo.Constraint(expr=model.pg[0] <= 0.5)  # a name that we use too
    result = opf.solve(model, solver=Lax())
    assert result.status == "numerical_failure"
    assert result.violations["element"].tolist() == ["mine.p_balance"]
    net = five_buses().update("branches", "30-40", emergency_rating_mva=40)
    for model, asked in ((constant_power(overloaded()), {}), (net, {"contingencies": "20-50"})):
        assert set(opf.solve(opf.build(model), **asked).violations["kind"]) == {"flow"}


def test_a_variable_of_the_users_that_is_fixed_beyond_its_bounds_is_only_noted():
    model = opf.build(five_buses())
    model.mine = pyo.Var(bounds=(0, 1))
    model.mine.fix(2, skip_validation=True)
    result = opf.solve(model)
    assert (result.violations.empty, said(result, "mine = 2")) == (True, True)


@pytest.mark.parametrize(
    ("asked", "is_priced"),
    [({"problem": "cost"}, True), ({"preset": "textbook"}, True), ({}, False)],
)
def test_power_starts_with_a_price_where_it_has_one(monkeypatch, asked, is_priced):
    guess = options_given(monkeypatch, five_buses(), **asked)["guess"]
    assert np.count_nonzero(guess.row_multipliers) == 5 * is_priced


def test_the_solver_sees_the_same_objective_in_any_unit_of_cost():
    def first_slope(costs):
        with patch("custom_ipm.solve", wraps=custom_ipm.solve) as solve:
            opf.solve(rescaled(five_buses(), costs=costs), "cost")
        (nlp, _), options = solve.call_args_list[0]
        return options["objective_scale"] * np.abs(nlp.gradient(nlp.x0))[:-1].max()

    assert first_slope(1e-8) == approx(first_slope(1e8))


def test_a_problems_own_constraints_that_cannot_hold_are_named():
    class Contradictory(opf.MinCost):
        def constrain(self, model, formulation):
            super().constrain(model, formulation)
            model.level = pyo.Var(bounds=(0, 1))
            model.high = pyo.Constraint(expr=model.level >= 2)

    result = opf.solve(five_buses(), Contradictory())
    assert (result.status, result.violations["element"].tolist()) == ("infeasible", ["high"])
    stopped = opf.solve(constant_power(overloaded()), infeasible="stop")
    assert "constraint" not in set(stopped.violations["kind"])


def test_a_row_without_a_bound_takes_its_unit_from_the_powers_in_it():
    model = opf.build(rescaled(five_buses(), powers=1e-7), "cost")
    model.share = pyo.Constraint(
        expr=model.pg[2] >= model.pg[1] * model.vm[20] + model.va[20] / 1e3
    )
    model.level = pyo.Var(bounds=(0, 1))
    model.plain = pyo.Constraint(expr=model.level >= model.vm[20] - model.vm[30])
    model.tiny = pyo.Constraint(expr=1e-7 * model.level >= 0)
    power = model.grid.scale.power
    assert natural_units(model_of(model), PyomoNLP(model)).rows[-3:].tolist() == [power, 1, power]


def test_a_solve_that_needs_no_tidying_or_diagnosis_is_the_only_one():
    assert counted(stepped(0, buses=4, taps=0, banks=0), "shedding").solves == 1
