"""What a contingency does to the network, and which limits count after it."""

import numpy as np
import pytest
from pytest import approx

import opfmodels as opf
from tests.studies.cases import rescaled
from tests.studies.replay import after, broken, with_moves
from tests.studies.work import counted
from tests.support import close, five_buses


def loose():
    """Secure as it is, so that a test can add the one limit that matters."""
    net = five_buses().update("branches", rating_mva=0.0, angle_min_deg=-360, angle_max_deg=360)
    net = net.update("buses", vm_emergency_min_pu=0.5, vm_emergency_max_pu=1.5)
    return net.update("generators", ["10", "20"], q_min_mvar=-300, q_max_mvar=300)


def across(flow, start, end):
    return flow.buses["va_deg"][start] - flow.buses["va_deg"][end]


# An outage, the limit that it is to reach, and the same quantity in a power flow.
LIMITS = {
    "low voltage": (
        "20-50",
        ("buses", 50, "vm_emergency_min_pu"),
        1.0,
        lambda f: f.buses.vm_pu[50],
    ),
    "high voltage": (
        "40-50",
        ("buses", 50, "vm_emergency_max_pu"),
        0.92,
        lambda f: f.buses.vm_pu[50],
    ),
    "leading angle": ("10-20", ("branches", 1, "angle_max_deg"), 6.5, lambda f: across(f, 10, 30)),
    "lagging angle": ("30-40", ("branches", 5, "angle_min_deg"), -6.5, lambda f: across(f, 40, 50)),
    "reactive output": (
        "10-30",
        ("generators", 1, "q_max_mvar"),
        30,
        lambda f: f.generators.q_mvar[1],
    ),
    "reference output": (
        "generator:20",
        ("generators", 0, "p_max_mw"),
        155,
        lambda f: f.generators.p_mw[0],
    ),
    "least reference output": (
        "bus:40",
        ("generators", 0, "p_min_mw"),
        70,
        lambda f: f.generators.p_mw[0],
    ),
}


@pytest.mark.parametrize("name", LIMITS)
def test_each_kind_of_limit_is_met_after_an_outage_and_only_just(name):
    outage, (table, element, column), limit, measure = LIMITS[name]
    net = loose().update(table, element, **{column: limit})
    result = opf.solve(net, "cost", contingencies=outage)
    assert (result.status, result.contingencies["in_model"].all()) == ("optimal", True)
    assert measure(after(result, outage)) == approx(limit, rel=1e-3)
    assert not opf.solve(loose(), "cost", contingencies=outage).contingencies["in_model"].any()


def test_emergency_voltages_may_pass_the_normal_limits():
    net = loose().update("buses", vm_min_pu=1.04, vm_emergency_min_pu=0.9)
    result = opf.solve(net, contingencies="20-50")
    assert close(result.objective, opf.solve(net).objective, 1e-5)
    assert 0.9 < after(result, "20-50").buses["vm_pu"].min() < 1.03


@pytest.mark.parametrize("flow_limit", ["mw", "current"])
def test_the_screening_measures_flows_as_the_model_does(flow_limit):
    free = opf.solve(loose(), flow_limit=flow_limit)
    line = after(free, "10-30").branches.loc[2]
    rating = 0.995 * np.hypot(line["p_from_mw"], line["q_from_mvar"])
    net = loose().update("branches", 2, emergency_rating_mva=rating)
    table = opf.solve(net, flow_limit=flow_limit, contingencies="10-30").contingencies
    assert table[["status", "in_model"]].to_numpy().tolist() == [["secure", False]]


def test_an_open_branch_has_no_angle_limits():
    for start, end in ((20, 30), (30, 20)):
        net = loose().update(
            "branches", 2, from_bus=start, to_bus=end, angle_min_deg=-4, angle_max_deg=4
        )
        result = opf.solve(net, contingencies=f"{start}-{end}")
        assert abs(across(after(result, f"{start}-{end}"), start, end)) > 4
        assert result.contingencies[["status", "in_model"]].to_numpy().tolist() == [
            ["secure", False]
        ]


def test_the_table_has_the_worst_violation_of_each_power_flow():
    net = loose().add("shunts", bus=50, branch=4, b_mvar=-15).add("buses", bus=60)
    net = net.add("branches", from_bus=40, to_bus=60, x_pu=0).add(
        "loads", bus=60, p_mw=20, q_mvar=9
    )
    net = net.add("branches", from_bus=30, to_bus=60, r_pu=0.1, x_pu=0.4)
    net = net.update("buses", vm_emergency_min_pu=1.09).update("branches", 0, rating_mva=1)
    net = net.update("branches", 0, emergency_rating_mva=500)
    result = opf.solve(net, n_1=True)  # the base case is overloaded, so nothing joins the model
    table = result.contingencies.set_index("contingency")
    assert (result.status, table["in_model"].any()) == ("infeasible", False)
    short = {name: 1.09 - after(result, name).buses["vm_pu"] for name in table.index}
    assert table["excess_pu"].to_dict() == approx({n: s.max() for n, s in short.items()}, abs=1e-5)
    assert table["element"].to_dict() == {n: str(s.idxmax()) for n, s in short.items()}
    assert table.index[0] == max(short, key=lambda name: short[name].clip(0).sum()) != "10-20-1"
    assert "contingency" not in result.violations  # none was asked for by name
    assert not any("No setting" in line for line in counted(net, n_1=True).said)


def test_a_branch_closes_as_it_was_left_and_with_its_reactor():
    spare = {"x_pu": 0.1, "tap": 0.95, "tap_min": 0.9, "tap_max": 1.1, "in_service": False}
    net = loose().add("branches", from_bus=10, to_bus=50, **spare)
    net = net.add("shunts", bus=50, branch=6, b_mvar=-10, in_service=False)
    net = net.update("buses", 50, vm_emergency_max_pu=1.05)
    result = opf.solve(net, contingencies="close:10-50")
    closed = with_moves(net, result.moves).update("branches", 6, in_service=True)
    flow = opf.flow(closed.update("shunts", 2, in_service=True))
    assert (result.status, flow.buses["vm_pu"][50]) == ("optimal", approx(1.05, abs=1e-4))


def test_the_units_of_a_reference_bus_share_the_difference_equally():
    second = {"p_min_mw": 0, "p_max_mw": 70, "q_min_mvar": -90, "q_max_mvar": 90}
    net = loose().add("generators", bus=10, p_mw=20, cost=opf.Polynomial((0, 5)), **second)
    result = opf.solve(net, "cost", contingencies="generator:20")
    flow = opf.flow(result.to_network().without(generator="20"))
    assert (result.status, flow.generators["p_mw"][3]) == ("optimal", approx(70, abs=0.01))


def test_an_outage_without_a_power_flow_is_insecure():
    net = loose().update("branches", "40-50", x_pu=3.0)
    result = opf.solve(net, n_1=True)
    table = result.contingencies.set_index("contingency")
    assert table.loc["20-50-1", ["status", "kind"]].tolist() == ["insecure", "no_solution"]
    assert (result.status, after(result, "20-50").solved) == ("feasible", False)


def test_a_soft_limit_is_not_screened():
    net = loose().update("branches", "10-30", emergency_rating_mva=10)
    result = opf.solve(net, contingencies="10-20", soft={"flow": 1e-3})
    assert result.contingencies[["status", "in_model"]].to_numpy().tolist() == [["secure", False]]


def with_a_spur():
    net = loose().add("buses", bus=60).add("loads", bus=60, p_mw=1)
    net = net.add("branches", from_bus=40, to_bus=60, x_pu=0.05).add("shunts", bus=60, b_mvar=5)
    return net.update("buses", 40, vm_emergency_min_pu=1.09)


def test_the_rest_is_secured_after_a_named_outage_that_cuts_off_a_part():
    result = opf.solve(with_a_spur(), contingencies="40-60")
    assert result.contingencies[["status", "in_model"]].to_numpy().tolist() == [["islands", True]]
    assert after(result, "40-60").buses["vm_pu"][40] == approx(1.09, abs=1e-4)


def test_one_of_the_files_list_that_cuts_off_a_part_is_not_studied():
    net = with_a_spur().add("contingencies", name="spur", action="open_branch", element=6)
    net = net.add("contingencies", name="spur", action="lose_generator", element=2)
    result = opf.solve(net, contingencies="file")
    assert result.contingencies[["status", "in_model"]].to_numpy().tolist() == [["islands", False]]


@pytest.mark.parametrize(
    "problem",
    [opf.MaxLoadability(), opf.MaxTransfer(from_bus=10, to_bus=40)],
    ids=["τ", "transfer"],
)
def test_an_outage_has_the_loads_that_the_problem_chose(problem):
    net = five_buses().update("branches", "10-30", emergency_rating_mva=70)
    result = opf.solve(net, problem, contingencies="20-30")
    flow = opf.flow(result.to_network().update("branches", "10-30", rating_mva=70), outages="20-30")
    assert (result.status, broken(flow).empty) == ("optimal", True)
    assert flow.branches["loading_percent"].max() == approx(100, abs=0.01)


def test_a_generators_range_is_screened_in_its_own_unit():
    net = rescaled(loose().update("generators", 1, q_max_mvar=30), powers=1e-6)
    result = opf.solve(net, "cost", contingencies="10-30")
    assert after(result, "10-30").generators["q_mvar"][1] == approx(30e-6, rel=1e-3)


@pytest.mark.parametrize(
    "problem",
    [opf.MaxLoadability(), opf.MaxTransfer(from_bus=10, to_bus=40)],
    ids=["τ", "transfer"],
)
def test_a_lost_bus_takes_its_part_of_the_problem_along(problem):
    net = five_buses().update("buses", 50, vm_emergency_min_pu=1.07)
    result = opf.solve(net, problem, contingencies="bus:40", corrective={"tap": 0.01})
    flow = opf.flow(result.to_network().without(bus=40))
    assert result.contingencies[["status", "in_model"]].to_numpy().tolist() == [["secure", True]]
    assert flow.buses["vm_pu"][50] > 1.07 - 1e-4


def test_an_outage_that_leaves_two_live_parts_islands():
    net = loose().add("buses", bus=60).add("branches", from_bus=30, to_bus=60, x_pu=0.05)
    net = net.add("generators", bus=60, p_mw=1).add("loads", bus=60, p_mw=1)
    [row] = opf.solve(net, contingencies="30-60").contingencies.itertuples()
    assert (row.status, row.lost_mw) == ("islands", 0)


def test_losing_a_bus_excuses_that_bus_alone():
    """Branch 6 and bus 6 have the same number, and nothing else in common."""
    net = loose().add("buses", bus=6).add("loads", bus=6, p_mw=1)
    net = net.add("branches", from_bus=30, to_bus=6, x_pu=0.05)
    table = opf.solve(net, contingencies=["30-6", "bus:6"]).contingencies
    assert dict(zip(table["contingency"], table["status"], strict=True)) == {
        "30-6": "islands",
        "bus:6": "secure",
    }


def test_one_of_the_files_list_may_leave_nothing():
    net = loose().add("contingencies", name="all", action="lose_bus", element=10)
    for unit in (1, 2):
        net = net.add("contingencies", name="all", action="lose_generator", element=unit)
    [row] = opf.solve(net, contingencies="file").contingencies.itertuples()
    assert (row.status, row.lost_mw) == ("islands", approx(155))


def test_a_secure_outage_is_not_corrected_and_has_no_worst_limit():
    work = counted(loose(), contingencies="generator:50", corrective={"generator_p": 5})
    [row] = work.result.contingencies.itertuples()
    assert (row.status, row.kind, row.excess_pu, work.solves) == ("secure", "", 0, 1)


def test_each_island_has_its_own_reference_units():
    net = loose().update("branches", "10-30", emergency_rating_mva=60)
    net = net.add("buses", bus=1, type="reference").add("loads", bus=1, p_mw=5)
    net = net.add("generators", bus=1, p_min_mw=0, p_max_mw=9, cost=opf.Polynomial((0, 1)))
    result = opf.solve(net, "cost", contingencies="10-20")
    alone = opf.solve(net.without(bus=1), "cost", contingencies="10-20")
    assert (result.status, result.objective) == ("optimal", approx(alone.objective + 5))


def test_a_named_outage_joins_the_model_even_where_the_base_case_is_broken():
    net = loose().update("branches", 0, rating_mva=1, emergency_rating_mva=500)
    result = opf.solve(net.update("buses", 50, vm_emergency_min_pu=1.1), contingencies="20-50")
    assert (result.status, result.contingencies["in_model"].all()) == ("infeasible", True)


def test_a_voltage_is_screened_in_per_unit_however_large_the_powers():
    net = rescaled(loose().update("buses", 50, vm_emergency_min_pu=1.0), powers=1e6)
    result = opf.solve(net, "cost", contingencies="20-50")
    assert after(result, "20-50").buses["vm_pu"][50] == approx(1.0, abs=1e-4)


def test_what_is_out_of_service_cannot_be_lost():
    with pytest.raises(opf.InputError, match="out of service already"):
        opf.solve(loose().without(branch="20-30"), contingencies="20-30")
