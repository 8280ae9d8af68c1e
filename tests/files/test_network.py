import numpy as np
import pandas as pd
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import opfmodels as opf
from parsers import islands
from parsers.topology import components
from tests.support import command, five_buses, with_a_parallel_tap


def test_edits_return_a_new_network():
    net = five_buses()
    edited = (
        net.scale_loads(2, buses=[40])
        .without(branch="50-40", generator="50")
        .update("buses", net.buses["area"] == 2, vm_min_pu=0.95)
        .add("branches", from_bus=20, to_bus=10, x_pu=0.1)
    )
    assert edited.loads["p_mw"].tolist() == [20, 55, 90, 35]
    assert edited.generators["in_service"].tolist() == [True, True, False]
    assert edited.buses["vm_min_pu"].tolist() == [0.9, 0.9, 0.95, 0.95, 0.95]
    assert edited.branches[["in_service", "circuit"]][5:].to_numpy().tolist() == [
        [False, 1],
        [True, 2],
    ]
    assert net.loads["p_mw"][2] == 45


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda net: net.update("buses", 30, vm_max=1), "Did you mean 'vm_max_pu'"),
        (lambda net: net.update("bus", 30, area=1), "Did you mean 'buses'"),
        (lambda net: net.update("buses", 31, area=1), "no bus 31"),
        (lambda net: net.update("buses", 30, type="slack"), "'slack' is not known"),
        (
            lambda net: net.update("loads", "30", p_mw="much"),
            r"loads.loc\[1, 'p_mw'\]: 'much' is not",
        ),
        (lambda net: net.update("loads", "30", p_mw=np.nan), "A number is needed"),
        (lambda net: net.update("branches", "10-20", tap=0), "above 0"),
        (lambda net: net.update("branches", "10-20", tap_min=0.9), "both tap_min and tap_max"),
        (lambda net: net.update("generators", "10/2", p_mw=0), "no generator 10/2"),
        (lambda net: net.add("loads", bus=7), "no bus 7"),
        (lambda net: net.add("buses", bus=10), "10 is used twice"),
        (lambda net: net.add("branches", from_bus=10, to_bus=20), "x_pu"),
        (lambda net: net.scale_loads(-1), "0 or more"),
        (lambda net: net.replace(base_mva=0), "MVA base"),
    ],
)
def test_bad_edits_are_refused(edit, cause):
    with pytest.raises(opf.InputError, match=cause):
        edit(five_buses())


def test_edits_in_place_are_validated_on_use():
    net = five_buses()
    net.branches.loc[0, "rating_mva"] = 0
    assert np.isnan(opf.flow(net).branches["loading_percent"][0])
    net.loads.loc[0, "bus"] = 99
    with pytest.raises(opf.InputError, match="no bus 99"):
        opf.solve(net)


def test_islands():
    assert islands(five_buses().without(branch=["30-40", "20-50"], bus=30)).tolist() == [
        0,
        0,
        -1,
        1,
        1,
    ]


@pytest.mark.parametrize(
    ("edit", "kind", "element"),
    [
        (lambda net: net.add("buses", bus=60), "isolated bus", "bus 60"),
        (lambda net: net.without(branch=["30-40", "20-50"]), "island", "bus 40"),
        (
            lambda net: net.add("branches", from_bus=20, to_bus=10, circuit=1, x_pu=0.1),
            "duplicate circuit",
            "branch 20-10-1",
        ),
        (
            lambda net: net.update("branches", "30-40", controlled_bus=20),
            "shared control",
            "bus 20",
        ),
        (
            lambda net: net.update("generators", "20", p_mw=-5),
            "negative generation",
            "generator 20",
        ),
        (
            lambda net: net.update("branches", "40-50", x_pu=-0.02),
            "negative reactance",
            "branch 40-50-1",
        ),
        (
            lambda net: net.update("branches", "40-50", x_pu=50),
            "extreme impedance",
            "branch 40-50-1",
        ),
        (
            lambda net: net.update("branches", "40-50", x_pu=1e-7, r_pu=0),
            "extreme impedance",
            "branch 40-50-1",
        ),
        (
            lambda net: net.update("branches", "20-30", b_pu=1e-3),
            "above surge impedance loading",
            "branch 20-30-1",
        ),
        (lambda net: net.update("buses", 30, vm_min_pu=1.2), "crossed limits", "bus 30"),
        (
            lambda net: net.update("branches", "30-40", tap=0.85),
            "outside its range",
            "branch 30-40-1",
        ),
        (lambda net: net.update("generators", "20", vm_set_pu=1.15), "outside its range", "bus 20"),
        (lambda net: net.update("branches", "10-20", rating_mva=5), "overload", "branch 10-20-1"),
    ],
)
def test_check_names_the_element(edit, kind, element):
    before, after = (
        opf.check(net)[["kind", "element"]].to_numpy().tolist()
        for net in (five_buses(), edit(five_buses()))
    )
    assert [kind, element] in after
    assert [kind, element] not in before


def test_crossed_limits_stop_a_solve_but_not_a_flow(tmp_path):
    opf.write(five_buses().update("generators", "20", q_min_mvar=100), tmp_path / "case.m")
    runs = {name: command(name, tmp_path / "case.m") for name in ("check", "flow", "solve")}
    assert [run.code for run in runs.values()] == [1, 0, 2]
    assert "generator 20, q_min_mvar is 100 and q_max_mvar is 90" in runs["solve"].err
    assert command("check", "example").code == 0


def test_a_graph_has_what_is_in_service_under_the_networks_own_names():
    net = with_a_parallel_tap().without(branch="10-20", bus=50)
    graph = net.to_networkx()
    assert list(graph) == [10, 20, 30, 40]
    assert sorted(key for *_, key in graph.edges(keys=True)) == [1, 2, 3, 6]
    assert (graph.edges[30, 40, 6]["x_pu"], graph.nodes[40]["base_kv"]) == (0.2, 69)
    assert net.to_networkx(out_of_service=True).number_of_edges() == 7


@pytest.mark.parametrize("seed", range(20))
def test_components_agree_with_scipy(seed):
    random, count = np.random.default_rng(seed), 60
    start, end = random.integers(count, size=(2, 4 * seed))
    links = coo_array((np.ones(len(start)), (start, end)), (count, count))
    expected = connected_components(links, directed=False)[1]
    assert pd.factorize(components(start, end, count))[0].tolist() == expected.tolist()
