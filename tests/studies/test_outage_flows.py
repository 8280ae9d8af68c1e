"""Outages that are solved many at a time, against power flows of the networks that they leave."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

import opfmodels as opf
from opfmodels.grid import Grid
from opfmodels.powerflow.equations import Equations
from opfmodels.powerflow.newton import jacobian
from opfmodels.powerflow.outages import batch
from opfmodels.powerflow.outages.factors import Factors
from opfmodels.powerflow.outages.outage import Topology
from opfmodels.powerflow.outages.phasors import phasors
from opfmodels.powerflow.outages.response import Response, with_factors
from opfmodels.studies.excess import excesses
from opfmodels.studies.security.batches import Batches
from opfmodels.studies.security.contingencies import Contingency
from tests.support import network

CONTROLS = {"strict": "", "standard": "q-limits,shared-slack"}


def island(random, first, size):
    """A ring with chords. Its last bus is behind a closed switch, and its third has two units."""
    bus, between = np.arange(size) + first, random.uniform
    pairs = [*zip(bus[:-1], np.roll(bus[:-1], 1), strict=True), (bus[-1], bus[1])]
    pairs += [random.choice(bus[:-2], 2, replace=False) for _ in range(size // 2)]
    branches = [
        {"from_bus": a, "to_bus": b, "r_pu": between(0.005, 0.03), "x_pu": between(0.03, 0.12)}
        | {"b_pu": between(0, 0.05), "rating_mva": 20, "angle_min_deg": -1, "angle_max_deg": 1}
        | {"tap": between(0.98, 1.02), "shift_deg": random.choice([0, 0, -2.5])}
        for a, b in pairs
    ]
    branches.append({"from_bus": bus[-2], "to_bus": bus[-1], "r_pu": 0, "x_pu": 0, "jumper": True})
    unit = {"p_mw": 20, "p_min_mw": 0, "vm_set_pu": 1.02}
    units = [unit | {"bus": bus[0], "p_max_mw": 200, "q_min_mvar": -900, "q_max_mvar": 900}]
    units += [
        unit
        | {"bus": at, "p_max_mw": between(20, 30)}
        | {"q_min_mvar": -between(2, 10), "q_max_mvar": between(5, 20)}
        for at in bus[[2, 2, 3, 4, 5, -1]]
    ]
    kinds = ["reference", "pq", "pv", "pv", "pv"] + ["pq"] * (size - 6) + ["pv"]
    return {
        "buses": [
            {"bus": at, "type": kind, "vm_min_pu": 1.0, "vm_max_pu": 1.021}
            for at, kind in zip(bus, kinds, strict=True)
        ],
        "branches": branches,
        "generators": units,
        "loads": [
            {"bus": at, "p_mw": between(10, 30), "q_mvar": between(0, 12)}
            | {part: between(0, 0.4) for part in ("p_z", "p_i", "q_z", "q_i")}
            for at in bus[1:]
        ],
    }


def two_islands(seed):
    random = np.random.default_rng(seed)
    one, other = island(random, 1, 9), island(random, 101, 8)
    shunts = [
        {"bus": one["branches"][k][end], "branch": k, "b_mvar": -6, "g_mw": 0.5}
        for k, end in ((0, "to_bus"), (2, "from_bus"), (8, "from_bus"))
    ]
    return with_factors(opf.Network(**{key: one[key] + other[key] for key in one}, shunts=shunts))


def contingency(branches, units):
    events = [("open_branch", k) for k in branches] + [("lose_generator", k) for k in units]
    return Contingency(str(events), tuple(events))


@pytest.mark.parametrize("response", CONTROLS)
@pytest.mark.parametrize("seed", range(2))
def test_a_batch_gives_each_outages_own_flow_and_excesses(seed, response):
    net, random = two_islands(seed), np.random.default_rng(seed)
    solved = opf.flow(net, controls=CONTROLS[response]).to_network()
    solved = solved.update("generators", vm_set_pu=1.02)
    batches = Batches(Response(response, Grid(solved)))
    lines = np.flatnonzero(batches.topology.can_open).tolist()
    chosen = [([k], []) for k in (0, 2, 8, lines[-1])]
    chosen += [([], lost) for lost in ([1], [1, 2], [3, 10], [5])]
    chosen += [(random.choice(lines, 2, replace=False).tolist(), lost) for lost in ([], [], [4])]
    gone = {contingency(*each): each for each in chosen}
    outages = {each: batches.outage_of(each) for each in gone}
    outages = {c: o for c, o in outages.items() if not len(batches.topology.adrift(o.opened)[0])}

    compared = 0
    for listed, points in batches.solved(outages):
        passed = list(batches.excesses([outages[each] for each in listed], points))
        for row, each in enumerate(listed):
            left = solved.without(branch=gone[each][0], generator=gone[each][1])
            flow = opf.flow(left, controls=CONTROLS[response])
            assert points.vm[row] == approx(flow.buses["vm_pu"].to_numpy(), abs=1e-5)
            assert np.degrees(points.va[row]) == approx(flow.buses["va_deg"].to_numpy(), abs=1e-3)
            for ours, column in ((points.pg, "p_mw"), (points.qg, "q_mvar")):
                theirs = flow.generators[column].fillna(0).to_numpy()
                assert net.base_mva * ours[row] == approx(theirs, abs=2e-3)
            alone = Response(response, Grid(each.applied_to(solved)))
            for ours, theirs in zip(passed, excesses(alone.grid, alone.flow().state), strict=True):
                assert ours.amounts[row].sum() == approx(theirs.amounts.sum(), abs=2e-4), ours.kind
            compared += 1
    assert compared == len(outages) > 8


def test_outages_that_a_batch_leaves_unsolved_are_judged_alike(monkeypatch):
    net = two_islands(0)
    expected = opf.screen(net, response="strict").contingencies["excess_pu"].sort_index()
    monkeypatch.setattr(batch, "MOST_STEPS", 1)
    found = opf.screen(net, response="strict").contingencies["excess_pu"].sort_index()
    assert found.to_numpy() == approx(expected.to_numpy(), abs=1e-4, nan_ok=True)


@pytest.mark.parametrize("seed", range(5))
def test_the_buses_adrift_are_those_that_no_reference_reaches(seed):
    random = np.random.default_rng(seed)
    pairs = [(int(random.integers(i)), i) for i in range(1, 12)]
    pairs += [pairs[3], *(tuple(random.choice(12, 2, replace=False).tolist()) for _ in range(2))]
    pairs += [(12, 13), (14, 13)]
    net = opf.Network(
        buses=[{"bus": i + 1, "type": "reference" if i in (5, 14) else "pq"} for i in range(15)],
        branches=[{"from_bus": a + 1, "to_bus": b + 1, "x_pu": 0.1} for a, b in pairs],
        generators=[{"bus": 6}, {"bus": 15}],
    )
    topology = Topology(Grid(net))
    for opened in (each for count in range(3) for each in combinations(range(len(pairs)), count)):
        closed, reached = [set(p) for k, p in enumerate(pairs) if k not in opened], {5, 14}
        for _ in closed:
            reached = reached.union(*(pair for pair in closed if pair & reached))
        assert set(topology.adrift(opened)[0].tolist()) == set(range(15)) - reached


def power_flow_matrix():
    grid = Grid(network("case300"))
    state = grid.stored_state()
    return jacobian(Equations.of(grid, state), state.vm, state.va)


def pivoted_matrix():
    random = np.random.default_rng(0)
    entries = random.normal(size=(200, 200)) * (random.random((200, 200)) < 0.01)
    return (entries + 5 * np.eye(200))[random.permutation(200)]


@pytest.mark.parametrize("make", [power_flow_matrix, pivoted_matrix, lambda: [[2.0]]])
def test_factors_solve_as_superlu_does(make):
    matrix = csc_array(make())
    columns = np.random.default_rng(0).normal(size=(matrix.shape[0], 3))
    expected = splu(matrix).solve(columns)
    assert Factors(matrix).solve(columns) == approx(expected, abs=1e-3 * np.abs(expected).max())


def test_phasors_are_exact_to_rounding():
    vm, va = np.random.default_rng(0).uniform([[0.5], [-7]], [[1.5], [7]], (2, 1000))
    assert np.abs(phasors(vm, va) - vm * np.exp(1j * va)).max() < 1e-14
