"""Contingencies and the load margin, replayed through the power flow."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opfmodels as opf
from opfmodels.grid import Grid
from opfmodels.powerflow.driver import solve_flow
from opfmodels.powerflow.nearby import NearbyFlows
from opfmodels.settings.schema import Settings
from opfmodels.studies.contingencies import contingencies_of
from opfmodels.studies.scenarios import Scenario, add_scenario
from tests.studies.replay import assert_replays, broken, with_moves
from tests.support import SOLVERS, close, five_buses, random_network


def meshed():
    return five_buses().update("branches", "10-30", emergency_rating_mva=60)


def assert_secure(result):
    assert_replays(result)
    net = with_moves(result.network, result.moves)
    ratings = net.branches["emergency_rating_mva"].fillna(net.branches["rating_mva"])
    net.branches["rating_mva"] = ratings
    for row in result.contingencies.query("status != 'islands'").itertuples():
        corrections = result.corrections[result.corrections["contingency"] == row.contingency]
        flow = opf.flow(with_moves(net, corrections), outages=[row.contingency])
        holds = flow.solved and broken(flow).empty
        assert holds == (row.status != "insecure"), row


@pytest.mark.parametrize("solver", SOLVERS)
def test_screening_finds_the_optimum_of_the_whole_model(solver):
    result = opf.solve(meshed(), "cost", n_1=True, solver=solver)
    whole = opf.build(meshed(), "cost")
    for contingency in contingencies_of(whole.network, Settings(n_1=True)):
        add_scenario(whole, Scenario(contingency))
    assert result.status == "optimal"
    assert close(result.objective, opf.solve(whole).objective, 1e-5)
    assert result.objective > 1.001 * opf.solve(meshed(), "cost").objective
    assert 0 < result.contingencies["in_model"].sum() < 6
    assert_secure(result)


@settings(max_examples=4)
@given(st.integers(0, 10_000))
def test_any_verdict_replays(seed):
    assert_secure(opf.solve(random_network(seed), n_1=True, voltage=(1.02, 1.05)))


def test_corrective_moves_cost_less_and_stay_within_their_bounds():
    preventive = opf.solve(meshed(), "cost", n_1=True)
    for allowed in (5, 200):
        result = opf.solve(meshed(), "cost", n_1=True, corrective={"generator_p": allowed})
        assert result.objective < preventive.objective
        moved = (result.corrections["after"] - result.corrections["before"]).abs()
        assert 1 < moved.max() <= allowed + 1e-3
        assert_secure(result)
    assert result.objective > opf.solve(meshed(), "cost").objective


def test_the_studies_combine():
    asked = {"discrete": True, "max_moves": 4, "n_1": True, "margin": 0.1, "order_moves": True}
    result = opf.solve(meshed(), "cost", interchange={2: (-125, 0)}, **asked)
    assert (result.status, len(result.moves) <= 4) == ("feasible", True)
    assert len(result.steps) == len(result.moves)
    assert_secure(result)
    assert opf.Result.from_json(result.to_json()).to_dict() == result.to_dict()


def test_what_cannot_be_secured_is_set_aside_unless_it_was_named():
    net = meshed().update("branches", "30-40", emergency_rating_mva=40)
    every = opf.solve(net, n_1=True, redispatch=True)
    assert every.status == "feasible"
    assert "20-50-1" in set(every.contingencies.query("status == 'insecure'")["contingency"])
    assert_secure(every)
    named = opf.solve(net, contingencies="20-50", redispatch=True)
    assert named.status == "infeasible"
    assert named.violations[["element", "contingency"]].to_numpy().tolist() == [
        ["30-40-1", "20-50"]
    ]


@pytest.mark.parametrize(
    ("event", "change"),
    [
        ("generator:20", lambda net: net.without(generator="20")),
        ("generator:10", lambda net: net.without(generator="10")),
        ("bus:30", lambda net: net.without(bus=30)),
        ("close:10-50", lambda net: net.update("branches", "10-50", in_service=True)),
        ("20-30+40-50", lambda net: net.without(branch=["20-30", "40-50"])),
        ("storm", lambda net: net.without(branch="20-30", bus=40)),
    ],
)
def test_each_kind_of_event(event, change):
    spare = {"x_pu": 0.1, "rating_mva": 60, "in_service": False}
    net = five_buses().scale_loads(0.7).add("branches", from_bus=10, to_bus=50, **spare)
    net = net.add("contingencies", name="storm", action="open_branch", element=2)
    net = net.add("contingencies", name="storm", action="lose_bus", element=40)
    result = opf.solve(net, "cost", contingencies=event)
    assert (result.status, result.contingencies["status"].tolist()) == ("optimal", ["secure"])
    assert broken(opf.flow(change(with_moves(result.network, result.moves)))).empty


def test_outages_that_cut_off_load_are_reported():
    table = opf.solve(five_buses(), outages="40-50", n_1=True).contingencies
    lost = table.query("status == 'islands'").set_index("contingency")["lost_mw"]
    assert lost.to_dict() == pytest.approx({"30-40-1": 45, "20-50-1": 0})  # bus 50 has a unit


def test_screening_runs_on_any_executor():
    distributed = pytest.importorskip("distributed")
    alone, lines = opf.solve(meshed(), "cost", n_1=True), []
    local = {"n_workers": 1, "processes": False, "dashboard_address": None, "protocol": "tcp"}
    with ThreadPoolExecutor(2) as threads, distributed.LocalCluster(**local) as cluster:
        for where in ({"executor": threads}, {"jobs": 2}, {"cluster": cluster.scheduler_address}):
            result = opf.solve(meshed(), "cost", n_1=True, progress=lines.append, **where)
            assert result.contingencies.equals(alone.contingencies)
    assert "Screened 6 of 6 contingencies." in lines


def test_the_margin_is_carried_and_only_just():
    net = five_buses().update("generators", "20", q_max_mvar=50)
    result = opf.solve(net, margin=1.0)
    assert result.objective > 1.001 * opf.solve(net).objective
    carried = with_moves(result.network, result.moves)
    for scale, holds in ((2.0, True), (2.05, False)):
        kinds = broken(opf.flow(carried, load_scale=scale))["kind"]
        assert kinds.str.startswith("generator_q").any() != holds


def test_broydens_flows_are_newtons():
    solved = opf.flow(five_buses()).to_network()
    nearby = NearbyFlows(Grid(solved))
    for branch in range(6):
        grid = Grid(solved.without(branch=branch))
        quick, exact = nearby.solve(grid), solve_flow(grid)
        assert quick.iterations > exact.iterations  # so it did not hand over
        np.testing.assert_allclose(quick.state.vm, exact.state.vm, atol=1e-7)


def test_ordering_the_shared_controls_last_changes_no_answer(monkeypatch):
    plain = opf.solve(meshed(), "cost", n_1=True)
    monkeypatch.setattr("opfmodels.studies.study.MANY_SCENARIOS", 1)
    linked = opf.solve(meshed(), "cost", n_1=True)
    assert close(linked.objective, plain.objective, 1e-6)
    assert_secure(linked)


def test_screening_and_a_named_outage_agree_on_the_load_that_is_lost():
    spur = {"r_pu": 0.01, "x_pu": 0.05}
    net = five_buses().add("buses", bus=60).add("buses", bus=70)
    net = net.add("branches", from_bus=30, to_bus=60, **spur).add(
        "branches", from_bus=30, to_bus=70, **spur
    )
    net = (
        net.add("loads", bus=60, p_mw=3)
        .add("loads", bus=70, p_mw=2)
        .add("generators", bus=70, p_mw=1)
    )
    lost = opf.solve(net, n_1=True).contingencies.set_index("contingency")["lost_mw"]
    for branch, expected in (("30-60-1", 3), ("30-70-1", 0)):
        served = opf.flow(net, outages=branch).buses["p_load_mw"][[60, 70]].sum()
        assert lost[branch] == pytest.approx(expected) == pytest.approx(5 - served)
