"""Each control of the power flow, against values worked out by hand.

With no active power and no resistance, a reactance x delivers Q = V·(E - V) / x from E to V.
"""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import opfmodels as opf
from parsers.pwf.reader import read_pwf
from tests.support import command, random_network, said

HERE = Path(__file__).parent
X, Q = 0.1, 0.4


def receiving(source, x=X, q=Q):
    return (source + math.sqrt(source**2 - 4 * x * q)) / 2


def feeder(*controls, **branch):
    """Bus 1 at 1 pu feeds 40 Mvar to bus 2."""
    return opf.Network(
        buses=[{"bus": 1, "type": "reference"}, {"bus": 2}],
        generators=[{"bus": 1}],
        loads=[{"bus": 2, "q_mvar": 100 * Q}],
        branches=[{"from_bus": 1, "to_bus": 2, "x_pu": X, **branch}],
        controls=controls,
    )


def with_plant(net, bus, x, **unit):
    """A plant behind x that holds bus 2 at 1.02 pu."""
    net = net.add("buses", bus=bus, type="pv").add("branches", from_bus=bus, to_bus=2, x_pu=x)
    return net.add("generators", bus=bus, controlled_bus=2, vm_target_pu=1.02, **unit)


def voltage(net, **settings):
    result = opf.flow(net, **settings)
    assert result.solved and result.max_violation_pu < 1e-7
    return result.buses["vm_pu"][2]


@pytest.mark.parametrize("method", ["newton", "fdxb", "gauss-seidel"])
def test_a_plant_holds_a_remote_bus(method):
    result = opf.flow(with_plant(feeder("remote"), 3, 0.05), method)
    needed = Q + 1.02 * 0.02 / X
    assert result.buses["vm_pu"].tolist() == approx([1, 1.02, 1.02 + 0.05 * needed / 1.02])


def test_plants_share_a_remote_bus_and_then_one_carries_on_alone():
    net = with_plant(with_plant(feeder("remote", "q-limits"), 3, 0.05, q_share=75), 4, 0.2)
    net = net.update("generators", 2, q_share=25)
    _, first, second = opf.flow(net).generators["q_mvar"]
    assert (voltage(net), first) == approx((1.02, 3 * second))
    net = net.update("generators", 1, q_max_mvar=10)
    assert (voltage(net), opf.flow(net).generators["q_mvar"][1]) == approx((1.02, 10))


def test_a_remote_plant_at_its_limit_lets_the_bus_go():
    result = opf.flow(with_plant(feeder("remote", "q-limits"), 3, 0.05, q_max_mvar=20))
    _, far, own = result.buses["vm_pu"]
    assert own * (own - far) / 0.05 == approx(0.2)
    assert far * (1 - far) / X + far * (own - far) / 0.05 == approx(Q)
    assert said(result, "Bus 3 is at a reactive limit")


def test_a_weak_plant_that_cannot_reach_its_target_stops_at_its_limit():
    net = with_plant(feeder("remote", "q-limits"), 3, 2.0, q_min_mvar=-2, q_max_mvar=2)
    result = opf.flow(net.update("generators", 1, vm_target_pu=0.8))
    assert result.solved and result.generators["q_mvar"][1] == approx(-2)


TAP = {"tap_min": 0.9, "tap_max": 1.1, "controlled_bus": 2, "vm_target_pu": 1.0}


def test_a_tap_reaches_its_target_or_its_limit():
    assert opf.flow(feeder("taps", **TAP)).branches["tap"][0] == approx(1 / (1 + X * Q), abs=1e-6)
    result = opf.flow(feeder("taps", **TAP | {"tap_min": 0.98}))
    assert result.buses["vm_pu"][2] == approx(receiving(1 / 0.98))
    assert said(result, "Tap 1-2-1 is off its target")


def test_a_tap_within_its_tolerance_stays():
    net = feeder("taps", **TAP | {"vm_target_pu": receiving(1) + 0.004})
    assert opf.flow(net).branches["tap"][0] == 1


def test_a_stepwise_tap_stops_at_the_first_position_inside_its_band():
    net = feeder("taps", **TAP, stepwise=True, tap_positions=21, vm_tolerance_pu=0.015)
    first = max(t for t in np.linspace(0.9, 1.1, 21) if receiving(1 / t) >= 0.985)
    assert opf.flow(net).branches["tap"][0] == approx(first)


def test_a_tap_holds_a_bus_beyond_its_own():
    net = feeder("taps", **TAP | {"controlled_bus": 3}).add("buses", bus=3)
    net = net.add("branches", from_bus=2, to_bus=3, x_pu=0.05).update("loads", bus=3)
    assert opf.flow(net).branches["tap"][0] == approx(1 / (1 + 0.15 * Q), abs=1e-6)


def test_parallel_taps_keep_their_difference():
    net = feeder("taps", **TAP).add("branches", from_bus=1, to_bus=2, x_pu=0.3, **TAP, tap=1.01)
    first, second = opf.flow(net).branches["tap"]
    assert second - first == approx(0.01)
    assert (1 / first - 1) / X + (1 / second - 1) / 0.3 == approx(Q, abs=1e-5)


@pytest.mark.parametrize(("metered", "target"), [(1, 30), (2, -30)])
def test_a_phase_shifter_holds_a_flow_or_stops_at_its_limit(metered, target):
    shifter = {"shift_min_deg": -20, "shift_max_deg": 20, "p_target_mw": target}
    net = feeder("shifts", **shifter, metered_bus=metered).update("buses", 2, type="pv")
    net = net.add("generators", bus=2).add("branches", from_bus=1, to_bus=2, x_pu=0.2)
    # With no load, the line brings back what the shifter sends.
    shift = -math.degrees(math.asin(0.3 * X) + math.asin(0.3 * 0.2))
    assert opf.flow(net).branches["shift_deg"][0] == approx(shift, abs=1e-4)
    result = opf.flow(net.update("branches", 0, shift_min_deg=-2))
    assert result.branches["shift_deg"][0] == approx(-2) and said(result, "off its target")


BANK = {"bus": 2, "b_min_mvar": 0, "b_max_mvar": 60, "controlled_bus": 2, "vm_target_pu": 1.0}


def with_susceptance(b):
    """V solves (1 - x·b)·V² - V + x·Q = 0."""
    return (1 + math.sqrt(1 - 4 * (1 - X * b) * X * Q)) / (2 * (1 - X * b))


def test_a_bank_switches_continuously_by_modules_or_to_its_limit():
    net = feeder("shunts").add("shunts", **BANK)
    assert opf.flow(net).shunts["b_mvar"][0] == approx(40, abs=1e-3)
    assert voltage(net.update("shunts", b_max_mvar=15)) == approx(with_susceptance(0.15))
    net = net.update("shunts", steps_mvar=(12,) * 5, stepwise=True, vm_tolerance_pu=0.02)
    assert with_susceptance(0.12) < 0.98 < with_susceptance(0.24)
    assert opf.flow(net).shunts["b_mvar"][0] == approx(24)


def test_a_bank_that_is_not_switched_is_named():
    result = opf.flow(feeder().add("shunts", **BANK))
    assert result.shunts["b_mvar"][0] == 0 and said(result, "Bank 2 is held")


def test_a_compensator_follows_its_droop_in_current():
    net = feeder("compensators").add("shunts", **BANK, droop_pu=0.05)
    # Its current (1 - V) / droop is a second source at 1 pu, behind a reactance of its droop.
    assert voltage(net) == approx(receiving(1, x=1 / (1 / X + 1 / 0.05)))
    assert voltage(net.update("shunts", b_max_mvar=10)) == approx(with_susceptance(0.1))
    assert voltage(net, controls="none") == approx(receiving(1))


def test_a_compensator_follows_its_droop_in_power():
    unit = {"kind": "compensator", "controlled_bus": 2, "vm_target_pu": 1.0, "droop_pu": 0.05}
    net = feeder("compensators").add("generators", bus=2, **unit, q_min_mvar=-50, q_max_mvar=50)
    v = voltage(net)
    assert v * (1 - v) / X + (1 - v) / 0.05 == approx(Q)
    assert voltage(net.update("generators", 1, q_max_mvar=10)) == approx(receiving(1, q=Q - 0.1))


def test_a_shared_slack_and_its_limits():
    net = feeder("shared-slack").update("loads", p_mw=90).update("generators", participation=1)
    net = net.add("generators", bus=2, p_mw=10, participation=3, p_min_mw=0, p_max_mw=200)
    assert opf.flow(net).generators["p_mw"].tolist() == approx([20, 70])
    result = opf.flow(net.update("generators", 1, p_max_mw=50))
    assert result.generators["p_mw"].tolist() == approx([40, 50]) and said(result, "P limit")
    by_size = net.update("generators", participation=math.nan)
    by_size = by_size.update("generators", 0, p_min_mw=0, p_max_mw=600)
    assert opf.flow(by_size).generators["p_mw"].tolist() == approx([60, 30])


def test_a_deck_gets_the_controls_that_it_asks_for():
    assert opf.flow(HERE / "crem.pwf").buses["vm_pu"][3] == approx(1.02)
    assert opf.flow(HERE / "qlim_ignored.pwf").generators["q_mvar"][1:].tolist() == [0, 0]
    run = command("flow", HERE / "crem.pwf", "--controls", "none", "--json")
    assert run.document["buses"][1]["vm_pu"] == 1
    assert any("does not apply: remote" in note for note in run.document["notes"])
    run = command("flow", HERE / "crem.pwf", "--controls", "remote,tap")
    assert run.code == 2 and "Did you mean 'taps'?" in run.err


@pytest.mark.parametrize(
    ("script", "controls"),
    [
        ("DOPC\nQLIM L CREM D CTAP L\n99999", ("q-limits", "taps")),
        ("DOPC\nQLIM L\n99999\nDOPC\nQLIM D\n99999\nexlf newt cphs", ("shifts",)),
        ("EXLF QLIM\nEXLF BPSI", ("shared-slack",)),
    ],
)
def test_options_of_dopc_and_exlf(script, controls):
    text = (HERE / "parallel_taps.pwf").read_text().replace("FIM", f"{script}\nFIM")
    assert read_pwf(text).controls == controls


def test_taps_that_dtpf_lists_are_held():
    text = (HERE / "parallel_taps.pwf").read_text().replace("FIM", "{}EXLF CTAP\nFIM")
    listed = f"DTPF CIRC\n{'    2     3  1     2     3  2':75}A\n99999\n"
    assert opf.flow(read_pwf(text.format(""))).buses["vm_pu"][3] == approx(1, abs=1e-6)
    assert opf.flow(read_pwf(text.format(listed))).branches["tap"].tolist() == [1, 1, 1]


def regulated(seed):
    net = random_network(seed)
    _, plant, far, other, *_ = net.buses.index
    net = net.update("generators", 1, controlled_bus=far, vm_target_pu=1.015, q_max_mvar=seed % 40)
    compensator = {"b_min_mvar": -9, "b_max_mvar": 9, "droop_pu": 0.03, "vm_target_pu": 1.02}
    net = net.add("shunts", bus=other, controlled_bus=other, **compensator)
    return net.replace(controls=["q-limits", "remote", "compensators", "shared-slack"]), plant, far


@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_a_regulator_is_at_its_target_or_at_the_limit_that_keeps_it_away(seed):
    net, _, far = regulated(seed)
    result = opf.flow(net)
    q, error = result.generators["q_mvar"][1], result.buses["vm_pu"][far] - 1.015
    assert result.solved and result.max_violation_pu < 1e-7
    assert -150 - 1e-4 <= q <= seed % 40 + 1e-4
    assume(not said(result, "no say in"))
    assert abs(error) < 1e-7 or q == approx(-150 if error > 0 else seed % 40, abs=1e-6)
    plain = opf.flow(result.to_network(), controls="none")
    assert plain.losses_mw == approx(result.losses_mw, abs=1e-5)


@pytest.mark.parametrize("seed", [1, 2, 39])
def test_sensitivities_are_those_of_the_flow_with_its_controls(seed):
    net, plant, far = regulated(seed)
    slopes = opf.flow(net).sensitivities().set_index(["kind", "element"])["sensitivity"]

    def slope(changed, step):
        up, down = (opf.flow(changed(sign * step), tol=1e-11).losses_mw for sign in (1, -1))
        return (up - down) / (2 * step)

    for kind, column in (("load_p", "p_mw"), ("load_q", "q_mvar")):
        found = slope(lambda d, column=column: net.add("loads", bus=far, **{column: d}), 1e-3)
        assert slopes[kind, str(far)] == approx(found, abs=1e-6)
    found = slope(lambda d: net.update("generators", 1, vm_target_pu=1.015 + d), 1e-5)
    assert slopes["generator_voltage", str(plant)] == approx(found, abs=1e-3)


def test_a_plant_with_no_say_in_its_remote_bus_holds_its_own():
    net = with_plant(feeder("remote"), 3, 0.05).update("branches", "3-2", to_bus=1)
    result = opf.flow(net)
    assert result.buses["vm_pu"].tolist() == approx([1, receiving(1), 1])
    assert said(result, "that it has no say in")


def test_a_set_point_that_another_overrules_is_named():
    net = with_plant(with_plant(feeder("remote"), 3, 0.05), 4, 0.2)
    assert not said(opf.flow(net), "is not met")
    assert said(opf.flow(net.update("generators", 1, vm_target_pu=1.04)), "generator 3 is not met")


def test_a_network_that_has_a_solution_only_with_its_bank():
    net = feeder("shunts").update("loads", q_mvar=260).add("shunts", **BANK | {"b_max_mvar": 300})
    assert not opf.flow(net, controls="none").solved
    assert opf.flow(net).shunts["b_mvar"][0] == approx(260, abs=0.01)


def test_a_tap_that_a_switch_bypasses_is_held():
    net = feeder("taps", **TAP | {"vm_target_pu": 1.05}).add("buses", bus=3, type="reference")
    net = net.update("buses", 1, type="pq").update("generators", bus=3)
    net = net.add("branches", from_bus=3, to_bus=1, x_pu=X)
    assert opf.flow(net.add("branches", from_bus=1, to_bus=2, x_pu=0)).branches["tap"][0] == 1


@pytest.mark.parametrize(("mode", "mvar"), [(1, 20), (3, 0)])
def test_a_raw_bank_switches_only_in_a_voltage_mode(mode, mvar, tmp_path):
    bank = "0\n" * 10 + f"3,{mode},0,1,1.2,1.1,0,100,'',0.0,2,10.0\n0\nQ"
    (tmp_path / "bank.raw").write_text((HERE / "star_leg.raw").read_text().replace("Q", bank))
    result = opf.flow(tmp_path / "bank.raw", controls="shunts")
    assert result.shunts["b_mvar"][0] == approx(mvar) and said(result, "MODSW") == (mode == 3)
