"""One element or option at a time, against pandapower's own answer or a sum by hand."""

import copy

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import opfmodels as opf
from tests.pandapower_nets.nets import (
    add_curve,
    assert_within_limits,
    feeder,
    phasors,
    pp,
    ranged,
    runopp,
    runpp,
)
from tests.support import said


def priced(net, table, index, price, **terms):
    pp.create_poly_cost(net, index, table, price, **terms)
    return net


def held_grid():
    net = feeder(vm_pu=1.04)
    return priced(net, "sgen", pp.create_sgen(net, 2, 0, **ranged(0, 10)), 0)


def held_gen():
    net = feeder(controllable=True)
    pp.create_load(net, 1, 8, 2)
    gen = pp.create_gen(net, 2, 3, 0.97, **ranged(0, 9, 9) | {"controllable": False})
    return priced(net, "gen", gen, 10)


def gen_with_voltage_limits():
    net = feeder(controllable=True)
    gen = pp.create_gen(net, 2, 3, **ranged(0, 12, 1), min_vm_pu=0.96, max_vm_pu=1.02)
    return priced(net, "gen", gen, 10)


def fixed_units_at_the_slack():
    net = feeder(controllable=True, min_p_mw=0, max_p_mw=50)
    pp.create_load(net, 2, 4, 1)
    pp.create_sgen(net, 0, 1, 0.2)
    return priced(net, "gen", pp.create_gen(net, 0, 1, **ranged(0, 2, 1)), 70)


def sgen_beyond_its_limit():
    net = feeder()
    pp.create_load(net, 2, 4, 1)
    pp.create_sgen(net, 2, 3, 1, **ranged(0, 2, 0.5) | {"controllable": False})
    return net


def load_with_a_square_term():
    net = feeder()
    load = pp.create_load(net, 2, 4, **ranged(0, 7))
    return priced(net, "load", load, -80, cp2_eur_per_mw2=-4, cp0_eur=5)


def storage_with_reactive_cost():
    net = feeder()
    store = pp.create_storage(net, 2, 1, 5, **ranged(-2, 3, 1))
    return priced(net, "storage", store, -20, cq1_eur_per_mvar=4)


def piecewise_costs():
    net = feeder(min_p_mw=-50, max_p_mw=50)
    pp.create_load(net, 1, 9)
    pp.create_pwl_cost(
        net, pp.create_sgen(net, 2, 1, **ranged(0, 8)), "sgen", [[0, 3, 20], [3, 8, 70]]
    )
    pp.create_pwl_cost(net, pp.create_load(net, 2, 1, **ranged(0, 2)), "load", [[0, 2, -90]])
    return net


def no_costs():
    net = feeder()
    net.poly_cost = net.poly_cost.iloc[:0]
    pp.create_load(net, 2, 5, 1)
    pp.create_sgen(net, 2, 1, **ranged(0, 3, 2))
    pp.create_sgen(net, 1, 0.5)
    return net


def current_limit():
    net = feeder(vm_pu=0.97)
    net.line["max_i_ka"] = 0.1
    pp.create_load(net, 2, 6)
    return priced(net, "sgen", pp.create_sgen(net, 2, 0, **ranged(0, 10)), 90)


def behind_a_transformer(**plate):
    net = feeder(vm_pu=1.03)
    low = pp.create_bus(net, 0.4, min_vm_pu=0.8, max_vm_pu=1.2)
    plate = {"vn_lv_kv": 0.4, "max_loading_percent": 100} | plate
    data = {"vkr_percent": 1.2, "vk_percent": 4, "pfe_kw": 3, "i0_percent": 1}
    pp.create_transformer_from_parameters(net, 2, low, 0.4, 20, **data, **plate)
    pp.create_load(net, low, 0.6, 0.1)
    return priced(net, "sgen", pp.create_sgen(net, low, 0, **ranged(0, 1)), 90)


def off_nominal_transformer():
    return behind_a_transformer(vn_lv_kv=0.42)


def rated_impedance():
    net = feeder()
    pp.create_impedance(
        net, 2, far := pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.1), 0.01, 0.02, 2
    )
    pp.create_load(net, far, 3)
    return priced(net, "sgen", pp.create_sgen(net, far, 0, **ranged(0, 5)), 90)


def two_grids():
    net = feeder(min_p_mw=0, max_p_mw=4)
    pp.create_load(net, 1, 6, 1)
    return priced(net, "ext_grid", pp.create_ext_grid(net, 2, **ranged(0, 9, 9)), 60)


def linked(p_mw=1.0, loss_percent=2.0):
    net = feeder()
    far = pp.create_bus(net, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_load(net, far, 8)
    reactive = {f"{s}_q_{e}_mvar": q for s, q in (("min", -1), ("max", 1)) for e in ("from", "to")}
    ends = (2, far) if p_mw > 0 else (far, 2)
    pp.create_dcline(net, *ends, p_mw, loss_percent, 0.1, 1, 1, max_p_mw=5, **reactive)
    priced(net, "dcline", 0, 3)
    return priced(net, "ext_grid", pp.create_ext_grid(net, far), 90)


def curved():
    net = feeder(controllable=True)
    pp.create_load(net, 2, 6, 4)
    add_curve(net, "gen", pp.create_gen(net, 2, 4, **ranged(4, 4, 5)), [(0, -5, 5), (4, -1, 1)])
    return net


@pytest.mark.parametrize(
    "make",
    [
        *(held_grid, held_gen, gen_with_voltage_limits, fixed_units_at_the_slack),
        *(sgen_beyond_its_limit, load_with_a_square_term, storage_with_reactive_cost),
        *(piecewise_costs, no_costs, current_limit, behind_a_transformer, off_nominal_transformer),
        *(rated_impedance, two_grids, linked, curved),
    ],
)
def test_the_cost_and_the_flow_are_pandapowers(make):
    net = make()
    result = opf.solve(net, "cost")
    assert result.status == "optimal"
    assert result.objective == approx(runopp(net).res_cost, rel=2e-5, abs=3e-3)
    if make is not linked:  # whose losses differ between runpp and runopp
        assert_within_limits(runpp(result.to_pandapower()))
    net.gen["vm_pu"] = net.gen["vm_pu"].where(net.gen["bus"] != 0, net.ext_grid["vm_pu"][0])
    ours, theirs = opf.flow(net).to_pandapower(), runpp(net)
    np.testing.assert_allclose(phasors(ours), phasors(theirs), atol=1e-7)
    np.testing.assert_allclose(ours.res_ext_grid["p_mw"], theirs.res_ext_grid["p_mw"], atol=1e-6)


def test_a_reversed_dc_line_loses_power():
    flow = opf.flow(net := linked(-3.0))
    assert flow.dc_links["loss_mw"][0] == approx(runpp(net).res_dcline["pl_mw"][0]) == approx(0.16)
    optimum = opf.solve(net, "cost")
    assert optimum.dc_links.loc[0, ["p_from_mw", "p_to_mw"]].tolist() == approx(
        [5, -4.9 / 1.02], abs=1e-5
    )
    assert optimum.to_pandapower().dcline["p_mw"][0] == approx(-5)
    assert said(optimum, "runopp gains its losses")


def test_a_dc_line_feeds_a_bus_that_has_no_slack():
    net = linked()
    net.ext_grid.loc[1, "in_service"], net.load["p_mw"] = False, 3.0
    assert opf.flow(net).dc_links["p_from_mw"][0] == approx(3 * 1.02 + 0.1)


def test_an_island_without_a_slack_is_off():
    net = feeder()
    pp.create_gen(net, 2, 1)
    pp.create_load(net, 2, 1)
    pp.create_switch(net, 1, 1, "l", closed=False)
    assert (
        opf.flow(net).buses["vm_pu"][:3].isna().tolist()
        == runpp(net).res_bus["vm_pu"].isna().tolist()
    )


def test_a_curve_holds_as_the_output_moves():
    net = curved()
    net.gen["min_p_mw"], net.gen["max_p_mw"], net.bus["min_vm_pu"] = 0.0, 4.0, 1.02
    result = opf.solve(priced(net, "gen", 0, 60), "cost")
    p, q = result.generators.loc[1, ["p_mw", "q_mvar"]]
    assert 0.1 < p < 3.9
    assert q == approx(5 - p, abs=1e-5)


def test_a_slack_is_shared_with_a_second_grid():
    net = two_grids()
    net.ext_grid["slack_weight"], net.ext_grid["max_p_mw"] = [1.0, 3.0], 99.0
    pp.set_user_pf_options(net, distributed_slack=True)
    assert opf.flow(net).generators["p_mw"].tolist() == approx(
        runpp(net).res_ext_grid["p_mw"].tolist()
    )


def test_without_redispatch_a_second_grid_keeps_its_share():
    result = opf.solve(net := two_grids(), "losses")
    assert result.generators["p_mw"][1] == approx(runpp(net).res_ext_grid["p_mw"][1], abs=1e-5)


@pytest.mark.parametrize("side", ["hv", "lv"])
def test_a_discrete_tap_is_the_best_real_position(side):
    tap = {"tap_side": side, "tap_neutral": 0, "tap_min": -4, "tap_max": 5, "tap_pos": 1}
    tap |= {"tap_step_percent": 2.5, "tap_changer_type": "Ratio", "oltc": True}
    net = behind_a_transformer(**tap, max_loading_percent=300)
    net.bus.loc[3, ["min_vm_pu", "max_vm_pu"]] = 0.95, 1.05
    result, losses = opf.solve(net, "losses", discrete=True), {}
    for position in range(-4, 6):
        net.trafo["tap_pos"] = position
        if 0.95 <= (flow := runpp(net)).res_bus["vm_pu"][3] <= 1.05:
            losses[position] = flow.res_trafo["pl_mw"].sum() + flow.res_line["pl_mw"].sum()
    assert result.objective == approx(min(losses.values()), rel=1e-5)
    assert losses[result.to_pandapower().trafo["tap_pos"][0]] == approx(result.objective, rel=1e-5)


def test_a_formulation_with_flows_of_its_own_keeps_the_iron_losses():
    class Own(opf.Polar):
        def branch_flows(self, model):
            super().branch_flows(model)
            model.leakage = pyo.Param(initialize=model.grid.branches.leakage.sum())

    net = behind_a_transformer(max_loading_percent=300)
    assert opf.build(net, formulation=Own).leakage.value == 0
    assert opf.solve(net, formulation=Own).objective == approx(opf.solve(net).objective, rel=1e-6)


@pytest.mark.parametrize(
    "settings",
    [
        {"problem": "cost", "load_scale": 0.5, "zip": (0.5, 0.5, 0), "outages": "0-1-1"},
        {"problem": "shedding", "per_bus": True, "redispatch": False},
        {"problem": "losses", "taps": (0.9, 1.1), "shunts": True, "load_scale": 0.5},
        {"problem": "cost", "extend": lambda state: opf.inject(state, 1, p=0.3, q=0.1)},
    ],
)
def test_the_net_that_comes_back_has_what_the_study_changed(settings):
    net = off_nominal_transformer()
    pp.create_line_from_parameters(net, 0, 1, 9, 0.2, 0.12, 0, 0.4)
    pp.create_shunt(net, 1, -0.8)
    net.sgen["bus"] = 2 if "zip" in settings else 3  # runpp would make it depend on the voltage
    before = copy.deepcopy(net)
    result = opf.solve(net, **settings)
    net.load["p_mw"] = 99.0
    assert result.solved
    np.testing.assert_allclose(
        runpp(result.to_pandapower()).res_bus["vm_pu"], result.buses["vm_pu"], atol=1e-6
    )
    assert pp.toolbox.nets_equal(net, before, exclude_elms=["load"])


def test_a_change_that_the_net_cannot_take_is_named():
    result = opf.flow(opf.read(feeder()).update("branches", 0, x_pu=0.01))
    with pytest.warns(UserWarning, match="lacks the changes to line 0"):
        result.to_pandapower()
    with pytest.raises(opf.InputError, match="not read from a pandapower net"):
        opf.flow("example").to_pandapower()


@pytest.mark.parametrize(
    ("table", "column", "value", "reason"),
    [
        ("line", "length_km", np.nan, "number is needed"),
        ("poly_cost", "cp1_eur_per_mw", np.nan, "number is needed"),
        ("load", "scaling", np.nan, "number is needed"),
        ("line", "to_bus", 77, "no bus 77"),
        ("bus", "vn_kv", 0.0, "above 0"),
        ("sgen", "min_p_mw", 5.0, "above max_p_mw"),
        ("trafo", "vkr_percent", 9.0, "above vk_percent"),
    ],
)
def test_a_bad_cell_is_named(table, column, value, reason):
    net = behind_a_transformer()
    net[table].loc[0, column] = value
    with pytest.raises(opf.InputError, match=rf"net.{table}.loc\[0, '{column}'\]: .*{reason}"):
        opf.read(net)


def test_an_element_is_chosen_by_its_own_name():
    net = two_grids()
    assert opf.flow(net, outages="line 1").branches["in_service"].tolist() == [True, False]
    assert opf.read(net).without(generator="ext_grid 1").generators["in_service"].tolist() == [
        True,
        False,
    ]


def test_an_optimum_replays_although_the_net_shares_its_slack():
    net = held_gen()
    net.gen["slack_weight"] = 1.0
    pp.set_user_pf_options(net, distributed_slack=True)
    solved = opf.solve(net, "cost").to_pandapower()
    assert runpp(solved).res_gen["p_mw"][0] == approx(solved.res_gen["p_mw"][0])


def test_angles_come_back_within_half_a_turn():
    net = behind_a_transformer(shift_degree=330)
    ours, theirs = opf.flow(net).to_pandapower(), runpp(net)
    assert ours.res_bus["va_degree"][3] == approx(theirs.res_bus["va_degree"][3], abs=1e-5)


def joined_with_other_limits(net):
    pp.create_switch(net, 2, pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.0), "b")


def beside_a_piecewise_cost(net):
    net.poly_cost["cp0_eur"] = 5.0
    pp.create_pwl_cost(net, pp.create_sgen(net, 1, 0, **ranged(0, 1, 1)), "sgen", [[0, 1, 9]], "q")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda net: net.gen.__setitem__("scaling", 0.5), "runopp takes p_mw unscaled"),
        (lambda net: net.gen.__setitem__("max_p_mw", 2.0), "holds its MW, beyond its limits"),
        (lambda net: pp.set_user_pf_options(net, trafo_model="pi"), "trafo_model also holds"),
        (joined_with_other_limits, "the tightest limits hold"),
        (beside_a_piecewise_cost, "runopp keeps only cp1"),
        (beside_a_piecewise_cost, "The reactive cost"),
        (lambda net: net.bus.__setitem__("vn_kv", [20.0, 20.0, 10.0]), "differ in vn_kv"),
    ],
)
def test_a_difference_from_runopp_is_named(change, words):
    net = held_gen()
    assert not said(opf.read(net), words)
    change(net)
    assert said(opf.read(net), words)


def test_a_net_from_json_replays_without_the_splines_that_it_lost(tmp_path):
    net = behind_a_transformer()
    net.trafo = net.trafo.drop(columns="tap_dependency_table").assign(tap_dependent_impedance=True)
    net.trafo[["vk_percent_characteristic", "vkr_percent_characteristic"]] = 0
    pp.to_json(net, tmp_path / "net.json")
    result = opf.flow(tmp_path / "net.json")
    assert said(result, "the nameplate's impedance")
    assert runpp(result.to_pandapower()).res_bus["vm_pu"][3] == approx(result.buses["vm_pu"][3])


def test_a_low_voltage_feeder_under_a_transmission_grid_is_solved_as_closely():
    net = pp.create_empty_network()
    grid, street, house = (pp.create_bus(net, kv) for kv in (110, 0.4, 0.4))
    pp.create_ext_grid(net, grid)
    pp.create_load(net, grid, 200)
    pp.create_transformer_from_parameters(net, grid, street, 1, 110, 0.4, 1, 6, 0, 0)
    pp.create_line_from_parameters(net, street, house, 1, 1.9, 0.1, 0, 0.1)
    load = pp.create_load(net, house, 0)
    for kw in range(1, 12):
        net.load.loc[load, "p_mw"] = kw / 1000
        theirs = runpp(net, tolerance_mva=1e-11).res_bus["vm_pu"][house]
        assert opf.flow(net).buses["vm_pu"][house] == approx(theirs, abs=1e-7)
