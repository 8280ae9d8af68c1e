"""The nets that pandapower ships."""

import numpy as np
import pytest

import opfmodels as opf
from tests.pandapower_nets.nets import pp, runopp

networks = pytest.importorskip("pandapower.networks")


def with_odd_elements():
    net = networks.example_simple()
    pp.create_dcline(net, 1, 6, 1.0, 2.0, 0.01, 1.02, 1.03)
    pp.create_motor(net, 6, pn_mech_mw=0.4, cos_phi=0.85, efficiency_percent=92)
    pp.create_storage(net, 6, p_mw=0.3, max_e_mwh=1)
    pp.create_load(net, 3, 1.0, 0.4, const_z_p_percent=40, const_i_q_percent=70)
    spare = pp.create_bus(net, 20, in_service=False)
    pp.create_line(net, 5, spare, 1, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_line(net, 4, 6, 1, "NA2XS2Y 1x240 RM/25 12/20 kV", in_service=False)
    pp.create_line(net, 4, 6, 3, "NA2XS2Y 1x240 RM/25 12/20 kV")
    return net


@pytest.mark.parametrize(
    "make",
    [networks.case118, networks.example_multivoltage, networks.mv_oberrhein, with_odd_elements],
)
def test_power_flow_agrees(make):
    net = make()
    result = opf.flow(net)
    assert pp.toolbox.nets_equal(net, make())
    pp.runpp(net, calculate_voltage_angles=True, init="dc", numba=False)
    assert result.solved
    ours, theirs = result.buses.loc[net.bus.index], net.res_bus
    np.testing.assert_allclose(
        ours["vm_pu"] * np.exp(1j * np.radians(ours["va_deg"])),
        theirs["vm_pu"] * np.exp(1j * np.radians(theirs["va_degree"])),
        atol=1e-6,
    )


@pytest.mark.parametrize("make", [networks.case9, networks.case14, networks.case30])
def test_the_least_cost_is_runopps(make):
    assert opf.solve(make(), "cost").objective == pytest.approx(runopp(make()).res_cost, rel=1e-5)


def test_coordinates_are_kept():
    net = networks.example_simple()
    placed = pp.create_bus(net, 20, geodata=(7.8, 48.4))
    pp.create_line(net, 5, placed, 1, "NA2XS2Y 1x240 RM/25 12/20 kV")
    assert opf.read(net).buses[["x", "y"]].dropna().to_dict("index") == {
        placed: {"x": 7.8, "y": 48.4}
    }


@pytest.mark.parametrize("option", ["enforce_q_lims", "distributed_slack"])
def test_the_options_of_the_net_are_applied(option):
    net = networks.case30()
    net.gen["slack_weight"], net.gen["max_q_mvar"] = [1, 2, 0, 3, 1], 12.0
    net.load["p_mw"] *= 1.1
    net.gen["max_p_mw"] = 100.0  # ours stop at a P limit, and pandapower's do not
    plain = opf.flow(net).losses_mw
    pp.set_user_pf_options(net, **{option: True})
    result = opf.flow(net)
    pp.runpp(net, numba=False)
    assert abs(result.losses_mw - plain) > 0.01
    np.testing.assert_allclose(result.buses["vm_pu"], net.res_bus["vm_pu"], atol=1e-7)
    np.testing.assert_allclose(result.generators["p_mw"][1:], net.res_gen["p_mw"], atol=1e-5)


def test_slack_weights_are_participation_factors():
    net = pytest.importorskip("pandapower.networks").case9()
    net.ext_grid["slack_weight"], net.gen["slack_weight"] = 2.0, [3.0, 0.0]
    units = opf.read(net).generators
    assert units.set_index("bus")["participation"].to_dict() == {0: 2, 1: 3, 2: 0}
