"""A status needs its evidence, and a solver's failure is no fact about the network."""

from itertools import combinations

import pandas as pd
import pyomo.environ as pyo
import pytest

import custom_ipm
import opfmodels as opf
from custom_ipm import Status
from opfmodels.cli.summary import print_summary
from opfmodels.settings.schema import Role, Settings
from opfmodels.solving.verdict import Evidence, verdict, verdict_of_parts
from tests.studies.failing import Failing
from tests.studies.replay import assert_replays
from tests.studies.work import counted
from tests.support import IPOPT, close, command, five_buses, network, overloaded, public


class Tables:
    is_exact = True

    def __init__(self, broken=(), contingencies=()):
        self.violations = pd.DataFrame({"kind": broken})
        self.contingencies = pd.DataFrame({"status": contingencies})


@pytest.mark.parametrize(
    ("evidence", "tables", "status"),
    [
        (Evidence(Status.OPTIMAL), Tables([], ["secure", "islands"]), "optimal"),
        (Evidence(Status.OPTIMAL), Tables(["flow"]), "numerical_failure"),
        (Evidence(Status.OPTIMAL, soft=("voltage",)), Tables(["voltage_min"]), "optimal"),
        (Evidence(Status.OPTIMAL), Tables([], ["insecure"]), "feasible"),
        (Evidence(Status.OPTIMAL, searched=True), Tables(), "feasible"),
        (Evidence(Status.OPTIMAL, least_violation=True), Tables(["flow"]), "infeasible"),
        (Evidence(Status.OPTIMAL, least_violation=True), Tables(), "numerical_failure"),
        (Evidence(Status.OPTIMAL, True), Tables(["flow", "p_balance"]), "numerical_failure"),
        (Evidence(Status.OPTIMAL, True, cut_short=True), Tables(["flow"]), "time_limit"),
        (Evidence(Status.INFEASIBLE), Tables(["p_balance"]), "infeasible"),
        (Evidence(Status.INFEASIBLE), Tables(), "numerical_failure"),
        (Evidence(Status.UNBOUNDED), Tables(), "numerical_failure"),
        (Evidence(Status.ITERATION_LIMIT), Tables(["flow"]), "iteration_limit"),
        (Evidence(Status.INTERRUPTED), Tables(), "time_limit"),
    ],
)
def test_each_status_has_its_evidence(evidence, tables, status):
    assert verdict(evidence, tables) == status


def test_the_worst_island_decides():
    assert verdict_of_parts(["optimal", "infeasible", "feasible"]) == "infeasible"
    assert verdict_of_parts(["infeasible", "time_limit"]) == "time_limit"


@pytest.mark.parametrize("status", [Status.NUMERICAL_FAILURE, Status.INFEASIBLE])
@pytest.mark.parametrize("working", [(), (2,)], ids=["none", "the least violation"])
def test_a_feasible_point_that_was_never_optimised_has_no_verdict(working, status):
    result = opf.solve(five_buses(), "cost", solver=Failing(lambda n: n not in working, status))
    assert (result.status, len(result.remedies)) == ("numerical_failure", 0)
    assert not any("limit" in note or "shed" in note for note in result.notes)


@pytest.mark.parametrize("failing", [{1}, {1, 2}, {1, 3}, {1, 3, 4}])
def test_an_optimum_is_found_after_some_solves_have_failed(failing):
    result = opf.solve(five_buses(), "cost", solver=Failing(failing.__contains__))
    assert result.status == "optimal"
    assert close(result.objective, opf.solve(five_buses(), "cost").objective, 1e-5)


def test_a_point_that_sheds_nothing_overturns_a_verdict_of_infeasible():
    solver = Failing({1, 2}.__contains__, Status.INFEASIBLE)
    result = opf.solve(five_buses(), "cost", max_change={"tap": 1}, solver=solver)
    assert (result.status, len(result.remedies)) == ("optimal", 0)
    assert close(result.objective, opf.solve(five_buses(), "cost").objective, 1e-5)


def test_a_least_violation_stands_if_only_the_objective_fails():
    result = opf.solve(overloaded(), solver=Failing({3, 4}.__contains__))
    assert result.status == "infeasible"
    assert any("objective was not minimised" in note for note in result.notes)


def test_a_remedy_whose_solve_fails_claims_nothing():
    result = opf.solve(overloaded(), solver=Failing(lambda n: n > 3))
    assert (result.status, result.remedies["shed_mw"].isna().all()) == ("infeasible", True)
    assert [note for note in result.notes if "hed" in note] == [
        "A short solve did not settle whether this would help: shedding load, --redispatch, "
        "--taps 0.9:1.1."
    ]


def test_squared_penalties_do_not_make_a_feasible_problem_infeasible():
    net = five_buses().update("branches", "10-30", rating_mva=25)
    result = opf.solve(net, "cost", infeasible="dissertation", solver=Failing({1}.__contains__))
    assert result.status == "optimal"


def test_the_nose_point_of_matpowers_continuation_test():
    net = opf.read(public("case9").parent.parent / "lib/t/t_case9_pfv2.m")
    net.generators[["p_min_mw", "q_min_mvar"]] = -1e4
    net.generators[["p_max_mw", "q_max_mvar"]] = 1e4
    net.branches["rating_mva"] = 0.0
    model = opf.build(net, "loadability", voltage=(0.2, 2))
    model.tied = pyo.ConstraintList()
    for k, unit in net.generators.iterrows():
        model.tied.add(model.vm[unit.bus] == unit.vm_set_pu)
        if k:
            model.tied.add(model.pg[k] == unit.p_mw / 100 * (1 + model.tau))
    result = opf.solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1.48537, abs=1e-3))


@pytest.mark.parametrize("formulation", ["polar", "rectangular", "current"])
@pytest.mark.parametrize(("case", "area"), [("case39", 2), ("case30", 2), ("case24_ieee_rts", 4)])
def test_a_fixed_boundary_has_the_base_case_as_a_point(case, area, formulation):
    asked = {"areas": [area], "boundary": "fixed", "formulation": formulation, "no_worse": True}
    result = opf.solve(network(case), **asked)
    assert result.status == "optimal"
    assert result.losses_mw <= result.base.losses_mw + 1e-3


@pytest.mark.parametrize(
    ("name", "index", "value", "row"),
    [
        ("vm", 20, 1.12, ["voltage_max", "20", 1.1, 1.12]),
        ("pg", 2, 0.35, ["generator_p_max", "50", 30, 35]),
        ("tap", 3, 0.89, ["tap_min", "30-40-1", 0.9, 0.89]),
    ],
)
def test_a_variable_that_is_fixed_beyond_its_limit_is_named(name, index, value, row):
    wide = five_buses().update("buses", [10, 30, 40, 50], vm_max_pu=1.3)
    model = opf.build(wide, "cost")
    model.component(name)[index].fix(value, skip_validation=True)
    result = opf.solve(model)
    assert result.status == "optimal"
    assert result.violations.iloc[:, :4].to_numpy().tolist() == [pytest.approx(row)]
    assert any(f"{name}[{index}] = {value}" in note for note in result.notes)


def test_a_users_constraints_that_contradict_each_other_are_named(capsys):
    model = opf.build(five_buses(), "cost")
    model.mine = pyo.Block()
    model.mine.level = pyo.Var(bounds=(0, 1))
    model.mine.high = pyo.Constraint(expr=model.mine.level >= 2)
    result = opf.solve(model)
    assert result.status == "infeasible"
    assert result.violations[["kind", "element"]].to_numpy().tolist() == [
        ["constraint", "mine.high"]
    ]
    print_summary(result)
    assert "mine.high" in capsys.readouterr().out
    assert "mine.high" in result._repr_html_()


def test_a_point_that_is_not_balanced_is_not_said_to_be():
    model = opf.build(five_buses(), "cost")
    model.pg.fix(0.1)
    result = opf.solve(model)
    assert (result.status, "p_balance" in set(result.violations["kind"])) == ("infeasible", True)
    assert [note[:17] for note in result.notes if "balanced" in note] == ["No balanced point"]


@pytest.mark.parametrize("formulation", ["polar", "rectangular", "current", "dc"])
def test_too_much_generation_names_the_range_that_must_give(formulation):
    net, asked = five_buses().update("generators", "10", p_min_mw=240), {"zip": (0, 0, 1)}
    result = opf.solve(net, "cost", formulation=formulation, **asked)
    assert result.status == "infeasible"
    assert "The load is 155 MW, and the generators must give 240 MW." in result.notes
    [row] = result.violations.itertuples()
    assert (row.kind, row.element) == ("generator_p_min", "10")
    eased = net.update("generators", "10", p_min_mw=row.value)
    assert opf.solve(eased, "cost", formulation=formulation, **asked).status == "optimal"


@pytest.mark.parametrize(("soft", "status"), [({}, "infeasible"), ({"voltage": 10}, "optimal")])
def test_a_voltage_far_below_its_limit_is_named(soft, status):
    net = opf.Network(
        buses=[
            {"bus": 1, "type": "reference", "vm_min_pu": 1, "vm_max_pu": 1},
            {"bus": 2, "vm_min_pu": 0.98},
        ],
        generators=[{"bus": 1}],
        loads=[{"bus": 2, "p_mw": 100, "p_z": 1}],
        branches=[{"from_bus": 1, "to_bus": 2, "r_pu": 0.5, "x_pu": 1.2}],
    )
    result = opf.solve(net, soft=soft)
    assert (result.status, result.violations["kind"].tolist()) == (status, ["voltage_min"])
    assert result.buses["vm_pu"][2] == pytest.approx(1 / abs(1.5 + 1.2j), abs=1e-5)


def test_a_problem_with_constraints_of_its_own_gets_no_remedy_that_ignores_them():
    class Capped(opf.MinCost):
        def constrain(self, model, formulation):
            super().constrain(model, formulation)
            model.cap = pyo.Constraint(expr=sum(model.pg.values()) <= 1)

    result = opf.solve(five_buses(), Capped())
    assert (result.status, len(result.remedies)) == ("infeasible", 0)


def test_few_moves_are_enumerated_when_they_fit():
    net = network("pglib_opf_case14_ieee")
    stored = opf.flow(net)
    before = {("vm", bus): stored.buses["vm_pu"][bus] for bus in net.generators["bus"]}
    before["pg", 1] = net.generators["p_mw"][1] / 100

    def holding(held):
        return lambda model: [model.component(n)[k].fix(before[n, k]) for n, k in held]

    choices = [*map(holding, combinations(before, 3))]
    every = opf.sweep(net, "cost", over=choices, infeasible="stop", max_iterations=25)
    result = opf.solve(net, "cost", max_moves=3)
    assert (len(every), result.objective) == (20, pytest.approx(every["objective"].min(), rel=1e-5))
    assert_replays(result)


@pytest.mark.parametrize(
    ("asked", "words"),
    [({}, "Every choice of so few controls was tried"), ({"discrete": True}, "another might")],
)
def test_a_search_that_fails_says_whether_it_tried_everything(asked, words):
    result = opf.solve(five_buses(), voltage=(1.035, 1.06), max_moves=1, **asked)
    assert (result.status, len(result.violations) > 0) == ("infeasible", True)
    assert any(words in note for note in result.notes)


def test_every_setting_has_a_role():
    assert sorted(Settings.named(*Role)) == sorted(Settings.model_fields)


@pytest.mark.parametrize("asked", [{}, {"n_1": True, "corrective": {"generator_p": 5}}])
def test_every_solve_of_a_study_has_the_users_solver_settings(monkeypatch, asked):
    solve, seen = custom_ipm.solve, []

    def spy(nlp, solver, **options):
        seen.append((solver, options["tol"], options["sigma"]))
        return solve(nlp, solver, **options)

    monkeypatch.setattr("custom_ipm.solve", spy)
    net = (
        five_buses().update("branches", "30-40", emergency_rating_mva=40) if asked else overloaded()
    )
    opf.solve(net, redispatch=bool(asked), solver="pc", tol=1e-7, options={"sigma": 0.3}, **asked)
    assert (len(seen) > 4, set(seen)) == (True, {("pc", 1e-7, 0.3)})


def test_the_command_says_which_of_its_own_limits_stopped_it():
    run = command("solve", "example", "--discrete", "--max-iterations", "2")
    assert (run.code, "A larger max_iterations" in run.out) == (1, True)


@pytest.mark.parametrize("price", [1e6, 1e9])
@pytest.mark.parametrize("solver", ["mcc", IPOPT])
def test_a_unit_that_is_too_dear_to_run_changes_nothing(solver, price):
    idle = {"p_min_mw": 0, "p_max_mw": 100, "q_min_mvar": 0, "q_max_mvar": 0}
    net = five_buses().add("generators", bus=20, **idle, cost=opf.Polynomial((0, price)))
    result = opf.solve(net, "cost", solver=solver)
    assert result.status == "optimal"
    assert close(result.objective, opf.solve(five_buses(), "cost").objective, 1e-5)


def test_the_relaxation_starts_within_its_bounds(caplog):
    opf.build(five_buses(), formulation="soc", zip=(0, 0, 1), voltage=(1.04, 1.05))
    assert not caplog.records


def test_a_voltage_with_a_single_allowed_value_is_one_of_the_moves():
    result = opf.solve(five_buses().update("buses", 10, vm_min_pu=1, vm_max_pu=1), max_moves=1)
    assert result.status == "feasible"
    assert result.moves[["element", "after"]].to_numpy().tolist() == [["10", 1.0]]


@pytest.mark.parametrize("by_island", [False, True])
def test_a_kilowatt_island_that_is_short_of_supply_is_named(by_island):
    net = five_buses().add("buses", bus=1, type="reference").add("buses", bus=2)
    net = net.add("generators", bus=1, p_min_mw=0, p_max_mw=5e-4, cost=opf.Polynomial((0, 1)))
    net = net.add("loads", bus=2, p_mw=1e-3)
    net = net.add("branches", from_bus=1, to_bus=2, r_pu=1e3, x_pu=1e3)
    result = opf.solve(net, "cost", by_island=by_island)
    assert result.status == "infeasible"
    [row] = result.violations.itertuples()
    assert (row.kind, row.element, row.value) == ("load", "2", pytest.approx(5e-4, rel=0.02))


@pytest.mark.parametrize(
    ("asked", "failing", "claim", "status"),
    [
        ({}, {1, 2}, Status.NUMERICAL_FAILURE, "optimal"),
        ({"max_change": {"tap": 1}}, {1, 2}, Status.NUMERICAL_FAILURE, "numerical_failure"),
        ({"max_change": {"tap": 1}}, {1, 3, 4}, Status.NUMERICAL_FAILURE, "optimal"),
        ({}, {1, 2}, Status.INFEASIBLE, "optimal"),
    ],
    ids=["with patience", "already patient", "slightly widened", "last resort"],
)
def test_each_way_back_from_a_failure_where_no_power_flow_can_help(asked, failing, claim, status):
    model = opf.build(five_buses(), "cost")
    result = opf.solve(model, solver=Failing(failing.__contains__, claim), **asked)
    assert result.status == status


@pytest.mark.parametrize("first_failure", [1, 2], ids=["the optimum", "the search"])
def test_a_point_that_was_not_solved_is_neither_screened_nor_ordered(first_failure):
    asked = {"contingencies": "20-30", "max_moves": 1, "order_moves": True}
    work = counted(five_buses(), **asked, solver=Failing(lambda n: n >= first_failure))
    assert (work.result.status, work.result.steps.empty) == ("numerical_failure", True)
    assert work.said.count("Screened 1 of 1 contingencies.") == first_failure - 1


def test_the_users_limit_on_iterations_is_named_when_it_ends_a_search():
    solver = Failing(lambda n: n > 1, Status.ITERATION_LIMIT)
    assert opf.solve(five_buses(), max_moves=1, solver=solver).status == "iteration_limit"


def test_a_search_that_breaks_a_limit_is_no_verdict_if_its_least_violation_fails():
    asked = {"voltage": (1.035, 1.06), "max_moves": 0}
    priced = counted(five_buses(), **asked).solves - 2
    result = opf.solve(five_buses(), **asked, solver=Failing(lambda n: n > priced))
    assert result.status == "numerical_failure"


def test_the_least_overload_that_stops_a_solve_is_named():
    net = opf.Network(
        buses=[{"bus": 1, "type": "reference"}, {"bus": 2}],
        generators=[{"bus": 1}],
        loads=[{"bus": 2, "p_mw": 100.0008}],
        branches=[{"from_bus": 1, "to_bus": 2, "x_pu": 0.1, "rating_mva": 100}],
    )
    result = opf.solve(net, flow_limit="mw")
    assert (result.status, result.violations["kind"].tolist()) == ("infeasible", ["flow"])
