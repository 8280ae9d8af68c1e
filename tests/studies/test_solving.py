"""The rules around one solve: its start, its options, its units, its bound and its tidying."""

from dataclasses import replace
from itertools import count
from unittest.mock import patch

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import custom_ipm
import opfmodels as opf
from custom_ipm import PyomoNLP, Status
from custom_ipm.ipopt import FOR_POWER_NETWORKS
from opfmodels.solving.bounding import Bound
from opfmodels.solving.units import natural_units
from tests.studies.cases import rescaled
from tests.studies.failing import Failing
from tests.studies.stepped import stepped
from tests.studies.work import counted
from tests.support import close, five_buses, needs_ipopt, said


def constant_power():
    return five_buses().update("loads", p_z=0, p_i=0, q_z=0)


def overloaded():
    return constant_power().update("branches", ["10-20", "10-30"], rating_mva=40)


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
    work = counted(overloaded(), **settings)
    assert (work.result.solved, work.solves) == (False, 1)


def test_a_long_restoration_is_left_to_the_diagnosis():
    net = overloaded().update("branches", ["10-20", "10-30"], rating_mva=20)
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


def test_a_relaxation_without_a_point_proves_that_there_is_none():
    result = opf.solve(overloaded(), bound=True)
    assert (result.bound, said(result, "no operating point exists")) == (None, True)


def test_the_gap_of_a_maximum_is_measured_upwards():
    result = opf.solve(constant_power(), "loadability", bound=True, voltage=(1.04, 1.05))
    assert 0 < result.bound_gap == approx((result.bound - result.objective) / abs(result.objective))


@pytest.mark.parametrize(
    ("cost", "settings", "reason"),
    [((0, 12, 0.02, 1e-4), {}, "degree above 2"), ((0, 12), {"soft": {"flow": 1}}, "are soft")],
)
def test_there_is_no_bound_where_the_relaxation_gives_none(cost, settings, reason):
    net = constant_power().update("generators", "10", cost=opf.Polynomial(cost))
    result = opf.solve(net, "cost", bound=True, **settings)
    assert (result.bound, said(result, reason)) == (None, True)


def test_a_bound_that_there_is_no_time_for_is_a_time_limit(monkeypatch):
    monkeypatch.setattr("opfmodels.stopwatch.Stopwatch.expected", lambda *_, **work: 1e6)
    result = opf.solve(constant_power(), "cost", bound=True, time_limit=1e5)
    assert (result.status, said(result, "no time left for it")) == ("time_limit", True)


def test_a_unit_that_is_fixed_off_its_schedule_breaks_no_limit():
    model = opf.build(five_buses())
    model.pg[2].fix(0.2, skip_validation=True)
    result = opf.solve(model)
    assert (result.status, result.violations.empty) == ("optimal", True)
    assert said(result, "pg[2]")


def with_a_dead_end(**tap):
    net = five_buses().add("buses", bus=60, vm_min_pu=0.5, vm_max_pu=1.5)
    return net.add("branches", from_bus=10, to_bus=60, x_pu=0.1, tap_min=0.9, tap_max=1.1, **tap)


def test_an_idle_tap_that_starts_outside_its_range_still_enters_it():
    net = with_a_dead_end(tap=1.105).add("shunts", bus=10, b_mvar=3, b_min_mvar=0, b_max_mvar=20)
    result = opf.solve(net)
    assert (result.status, result.shunts["b_mvar"][2]) == ("optimal", 3)
    assert result.branches["tap"][6] <= 1.1


def test_what_holds_an_idle_control_is_no_binding_limit():
    net = with_a_dead_end(tap=0.9).update("branches", 6, r_pu=0.01).add("loads", bus=60, p_mw=0.1)
    result = opf.solve(net)
    assert result.branches["tap"][6] == 0.9
    assert (
        result.limits.query("element == '10-60-1' and kind.str.startswith('tap')")["multiplier"]
        == 0
    ).all()


def test_what_is_given_up_for_fewer_moves_is_bounded_and_told(monkeypatch):
    net = stepped(0, buses=8, taps=5, banks=3, band=0.08)
    best = opf.solve(net)
    monkeypatch.setattr("opfmodels.solving.idle.FEW_CONTROLS", 0.01)  # as among thousands
    monkeypatch.setattr("opfmodels.solving.idle.MOST_ALLOWANCE", 0.03)
    result = opf.solve(net)
    lost = result.objective / best.objective - 1
    assert (0.001 < lost < 0.03, len(result.moves) < len(best.moves)) == (True, True)
    assert said(result, "Moving them would gain only")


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
    assert counted(overloaded(), preset="textbook").solves == 1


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
        (constant_power(), {"problem": "cost", "formulation": "dc"}, set()),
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
    for model, asked in ((overloaded(), {}), (net, {"contingencies": "20-50"})):
        assert set(opf.solve(opf.build(model), **asked).violations["kind"]) == {"flow"}


def test_a_variable_of_the_users_that_is_fixed_beyond_its_bounds_is_only_noted():
    model = opf.build(five_buses())
    model.mine = pyo.Var(bounds=(0, 1))
    model.mine.fix(2, skip_validation=True)
    result = opf.solve(model)
    assert (result.violations.empty, said(result, "mine = 2")) == (True, True)


def test_a_point_that_is_no_optimum_has_no_gap_to_its_bound():
    solver = Failing(bool, Status.ITERATION_LIMIT)
    result = opf.solve(constant_power(), "cost", bound=True, solver=solver, infeasible="stop")
    assert (result.bound > 0, result.bound_gap) == (True, None)


def test_costs_do_not_stand_in_the_way_of_a_bound_on_losses():
    net = constant_power().update("generators", "10", cost=opf.Polynomial((0, 12, -0.02)))
    result = opf.solve(net, bound=True)
    assert 0 < result.bound <= result.objective


def test_tied_taps_are_idle_together():
    net = with_a_dead_end(tap=1.03)
    net = net.add("branches", from_bus=10, to_bus=60, x_pu=0.2, tap=1.03, tap_min=0.9, tap_max=1.1)
    result = opf.solve(net, "cost")
    assert (result.status, result.branches["tap"][[6, 7]].tolist()) == ("optimal", [1.03, 1.03])


@pytest.mark.parametrize("failing", [2, 3])
def test_an_optimum_stands_if_its_tidying_fails(monkeypatch, failing):
    solve, net = custom_ipm.solve, with_a_dead_end(tap=1.03)
    solver = Failing(lambda n: n >= failing)

    def fail(nlp, method, **options):
        with patch("custom_ipm.solve", solve):
            return solver.solve(nlp, **options)

    monkeypatch.setattr("custom_ipm.solve", fail)
    result = opf.solve(net)
    assert (result.status, result.branches["tap"][6] != 1.03) == ("optimal", True)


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
    stopped = opf.solve(overloaded(), infeasible="stop")
    assert "constraint" not in set(stopped.violations["kind"])


def test_a_relaxation_that_gives_up_is_no_bound():
    result = opf.solve(constant_power(), "cost", bound=True, max_iterations=2)
    assert (result.bound, said(result, "relaxation ended as iteration_limit")) == (None, True)


def test_a_control_that_gains_little_is_moved_if_holding_it_would_cost_too_much(monkeypatch):
    monkeypatch.setattr("opfmodels.solving.idle.LEAST_ALLOWANCE", 0.03)
    monkeypatch.setattr("opfmodels.solving.idle.MOST_ALLOWANCE", 0.03)
    monkeypatch.setattr("opfmodels.solving.idle.MEAN_LOSS", 0)
    net = stepped(0, buses=8, taps=5, banks=3, band=0.08)
    result, untidy = opf.solve(net), opf.solve(net, solver=Failing(lambda n: False))
    assert len(result.moves) < len(untidy.moves)
    assert result.objective < 1.03 * untidy.objective


def test_a_trifle_that_is_given_up_is_not_mentioned():
    result = opf.solve(with_a_dead_end(tap=1.03))
    assert (result.branches["tap"][6], said(result, "Controls left")) == (1.03, False)


def test_a_dispatch_that_could_stay_at_no_cost_is_not_held():
    net = with_a_dead_end(tap=1.03).update("generators", cost=opf.Polynomial((0, 0)))
    assert "generator_p" in opf.solve(net, "cost").moves.query("element == '20'")["kind"].tolist()


def test_a_row_without_a_bound_takes_its_unit_from_the_powers_in_it():
    model = opf.build(rescaled(five_buses(), powers=1e-7), "cost")
    model.share = pyo.Constraint(
        expr=model.pg[2] >= model.pg[1] * model.vm[20] + model.va[20] / 1e3
    )
    model.level = pyo.Var(bounds=(0, 1))
    model.plain = pyo.Constraint(expr=model.level >= model.vm[20] - model.vm[30])
    model.tiny = pyo.Constraint(expr=1e-7 * model.level >= 0)
    power = model.grid.scale.power
    assert natural_units(model, PyomoNLP(model)).rows[-3:].tolist() == [power, 1, power]


def test_tied_taps_that_gain_by_moving_are_not_put_back_for_an_idle_one():
    tap = {"x_pu": 0.2, "tap": 0.975, "tap_min": 0.9, "tap_max": 1.1}
    net = with_a_dead_end(tap=1.03).add("branches", from_bus=30, to_bus=40, **tap)
    net = net.update("branches", [3, 7], tap=1.05)
    taps = opf.solve(net).branches["tap"]
    assert (taps[6], taps[7]) == (1.03, approx(taps[3]))
    assert taps[3] < 1.04


def test_a_tidied_point_whose_solve_gave_up_is_not_taken():
    solve, calls = custom_ipm.solve, count(1)

    def doubtful(*words, **options):
        found = solve(*words, **options)
        return replace(found, status=Status.ITERATION_LIMIT) if next(calls) in (3, 5) else found

    with patch("custom_ipm.solve", doubtful):
        work = counted(with_a_dead_end(tap=1.03))
    assert (work.result.status, work.said) == ("optimal", [])


def test_a_relaxation_that_contradicts_an_optimum_proves_nothing():
    model = opf.build(five_buses())
    result = opf.solve(model)
    Bound(status="infeasible").add_to(result, model)
    assert not said(result, "no operating point exists")


def test_a_solve_that_needs_no_tidying_or_diagnosis_is_the_only_one():
    assert counted(stepped(0, buses=4, taps=0, banks=0), "shedding").solves == 1
