"""Converters, against hand calculation, a simulated bridge and the states that files store."""

import math

import numpy as np
import pytest

import opfmodels as opf
from parsers.checks import findings
from parsers.converters import Converter
from parsers.pwf import layout
from tests.files.test_cdf_and_raw import RAW
from tests.files.test_pwf import deck
from tests.support import five_buses, network, public


def simulate(valve_kv, firing, ka, x, xc, steps=3000):
    """A six-pulse bridge in time: its MW, its Mvar, and how long a valve stays reverse biased.

    Phase 1 takes the upper current over from phase 0 while phase 2 returns it. A sixth of a cycle
    later all is the same, with the phases moved on and the signs reversed.
    """
    step, capacitors = math.pi / 3 / steps, np.zeros(3)
    angles = firing + step * (np.arange(steps) + 0.5)
    shifts = np.radians([[60], [-60], [180]])
    sources = math.sqrt(2 / 3) * valve_kv * np.cos(angles + shifts)
    for _ in range(20):
        start, incoming, currents, biased = capacitors, 0.0, [], 0
        v0, v1, v2 = start
        for e0, e1 in zip(*sources[:2].tolist(), strict=True):
            drive, before = (e1 - v1) - (e0 - v0), incoming
            if incoming < ka:
                incoming = min(incoming + step * drive / (2 * x), ka)
            else:
                biased += drive > 0
            mean = (before + incoming) / 2
            currents.append((ka - mean, mean, -ka))
            v0, v1, v2 = v0 + step * xc * (ka - mean), v1 + step * xc * mean, v2 - step * xc * ka
        gained = np.array([v0, v1, v2]) - start  # start next where this gain would close the cycle
        capacitors = np.linalg.solve(np.eye(3) + np.roll(np.eye(3), 1, axis=1), -gained)
    phasors = math.sqrt(2 / 3) * valve_kv * np.exp(1j * (angles + shifts))
    power = (phasors * np.transpose(currents)).sum(axis=0).mean()
    return power.real, power.imag, math.degrees(biased * step)


@pytest.mark.parametrize("xc", [0, 0.5, 1.0, 4.75])
@pytest.mark.parametrize("firing", [12, 145])
def test_a_bridge_agrees_with_its_simulation(firing, xc):
    mw, mvar, margin = simulate(40, math.radians(firing), 2, 1.0, xc)
    converter = Converter(firing < 90, abs(mw) / 2, 2, 1, 1.0, capacitor=xc)
    held = converter.at_angle(firing) if firing < 90 else converter.at_angle(margin, margin=True)
    assert held == pytest.approx((mvar, 40), rel=3e-3)
    assert converter.at_valve_voltage(40).mvar == pytest.approx(mvar, rel=3e-3)


def link(buses, lines, converters, status="L", mode="N", **common):
    """The converters of a deck. Each is its role, DC bus, neutral bus and DCCV fields."""
    bridge = {"bridges": 2, "reactance": 15, "valve_kv": 200, "mva": 600} | common
    net = deck(
        *("DELO", layout.DELO.write(number=1, kv=500, status=status, mode=mode), "99999", "DCBA"),
        *(layout.DCBA.write(number=number, **bus) for number, bus in buses.items()),
        *("99999", "DCLI"),
        *(layout.DCLI.write(from_bus=a, to_bus=b, ohms=ohms) for a, b, ohms in lines),
        *("99999", "DCNV"),
        *(
            layout.DCNV.write(
                number=n,
                ac_bus=1 if role == "R" else 3,
                role=role,
                dc_bus=bus,
                neutral_bus=neutral,
                **bridge,
            )
            for n, (role, bus, neutral, _) in enumerate(converters, 1)
        ),
        *("99999", "DCCV"),
        *(layout.DCCV.write(number=n, **c[3]) for n, c in enumerate(converters, 1)),
        "99999",
    )
    return net.generators.query("kind == 'converter'"), " ".join(net.notes)


HELD, FREE, NEUTRAL = {"type": "1", "polarity": "+"}, {"polarity": "+"}, {"polarity": "0"}
SLACK = {"slack": "F", "set_value": 1, "angle": 18}  # its set value is stale
POLE = {1: HELD, 2: FREE}, [(1, 2, 10)]


def pole(**control):
    return [("R", 1, None, {"set_value": 1000, "angle": 15} | control), ("I", 2, None, SLACK)]


def test_a_pole_worked_out_by_hand():
    # 2 kA, and 10 Ω a bridge, drop 19.10 kV. Vd0 = 269.10 / cos 15° = 278.59 kV, the overlap ends
    # at acos(230.90 / 278.59) = 34.02°, tan φ = 0.4806. The inverter has 272.43, 35.82°, 0.5278.
    rows, _ = link(*POLE, pole())
    assert rows["p_mw"].tolist() == pytest.approx([-1000, 960])
    assert rows["q_mvar"].tolist() == pytest.approx([-480.6, -506.7], abs=0.3)


@pytest.mark.parametrize(
    ("buses", "lines", "converters", "mw"),
    [
        (*POLE, pole(control="C", set_value=2000), [-1000, 960]),
        ({1: FREE, 2: HELD}, POLE[1], pole(set_value=1040), [-1040, 1000]),
        (*POLE, [("R", 1, None, SLACK), ("I", 2, None, {"set_value": 960})], [-1000, 960]),
        (
            {1: {}, 2: {}},
            POLE[1],
            [(*end[:3], {"set_value": 1000}) for end in pole()],
            [-1000, 960],
        ),
        ({1: HELD}, [], [pole()[0], ("I", 1, None, SLACK)], [-1000, 1000]),
        (*POLE, pole(set_value=0), [0, 0]),
        (
            {1: HELD, 2: FREE, 3: FREE},
            [(1, 2, 10), (2, 3, 5)],
            [*pole(), ("I", 3, None, {"control": "C", "set_value": 500})],
            [-1000, 480 * 1.5, 477.5 * 0.5],
        ),
        (
            {1: HELD, 2: FREE, 3: HELD | {"polarity": "-"}, 4: {"polarity": "-"}}
            | {5: NEUTRAL, 6: NEUTRAL | {"electrode_ohms": 2}},
            [(1, 2, 10), (3, 4, 10)],
            [
                *(("R", 1, 5, {"set_value": 1000}), ("I", 2, 6, SLACK)),
                *(("R", 3, 5, {"set_value": 500}), ("I", 4, 6, SLACK)),
            ],
            [-1000, (480 - 2) * 2, -500, 490 + 2],  # 1 kA returns through the electrode
        ),
    ],
    ids="current inverter-holds rectifier-slack unmarked back-to-back idle three bipole".split(),
)
def test_dc_circuits(buses, lines, converters, mw):
    rows, notes = link(buses, lines, converters)
    assert rows["p_mw"].tolist() == pytest.approx(mw)
    assert "no solution" not in notes


def test_the_angle_gives_way_when_the_tap_cannot():
    # 200 kV × 1.02 / 0.95 gives Vd0 = 290.00 kV, so α = 21.88°, the overlap ends at 37.23°.
    rows, _ = link(*POLE, pole(tap_maximum=0.95))
    assert rows["q_mvar"].iloc[0] == pytest.approx(-581.1, abs=0.5)
    rows, notes = link(*POLE, pole(tap_maximum=0.95, angle_maximum=17))
    assert rows["q_mvar"].iloc[0] == pytest.approx(-480.6, abs=0.3)
    assert "tap's limits are not applied" in notes


def test_a_smelter_has_diodes_and_no_angle():
    rows, _ = link(
        {1: {"kv": 1.4}, 2: HELD | {"kv": 1}},
        [(1, 2, 0.004)],
        pole(set_value=140, angle=0, angle_minimum=0, angle_maximum=0),
        **{"bridges": 1, "reactance": 5, "valve_kv": 1, "mva": 200},
    )
    assert rows["p_mw"].tolist() == pytest.approx([-140, 100])
    assert rows["q_mvar"].iloc[0] == pytest.approx(-24.6, abs=0.2)  # an overlap of 14.88°


def test_what_a_link_lacks_is_noted_or_refused():
    assert "no solution" in link(POLE[0], [], pole())[1]
    assert "no angle" in link(*POLE, pole(angle=None))[1]
    assert "lacks Xc" in link(*POLE, pole(), mva=None)[1]
    assert "high Mvar" in link(*POLE, pole(), mode="H")[1]
    with pytest.raises(opf.InputError, match=r"DCCV set value\): The converter cannot commutate"):
        link(*POLE, pole(), mva=6)
    assert not link(*POLE, pole(), status="D", mva=6)[0]["in_service"].any()


def test_a_national_deck_balances_at_its_converter_buses():
    """With their buses held at the stored voltages, the converters need little help."""
    net = network("pwf/pyxparser/LENA_CASO_FINAL_EQV2020_AC_Full.pwf")
    terminals = [85, 86, 3010, 7054, 7057, 9605]  # the others have a jumper to another terminal
    for bus in terminals:
        net = net.update("buses", bus, type="pv").add("generators", bus=bus, name="help")
    needed = opf.flow(net).generators["q_mvar"][net.generators["name"] == "help"]
    assert needed.abs().max() < 15  # of up to 3,000 Mvar
    assert abs(needed.iloc[3]) < 2  # the inverters with capacitors


@pytest.fixture
def raw(tmp_path):

    def read(control="1, 10, 1000, 500, 0, 10", rectifier="17, 15, 0, 10, 200, 1, 1.1", xcap=0):
        lines = [
            f"'A/B, 1', {control}, 0.1, 'I', 0, 20, 1",
            f"1, 2, {rectifier}, 1.5, 0.5, 0.00625, 0, 0, 0, '1', {xcap}",
            "3, 2, 18, 18, 0, 10, 200, 1, 1, 1.5, 0.5, 0.00625, 0, 0, 0, '1', 0",
            "0 / END OF TWO",
        ]
        (tmp_path / "case.raw").write_text(RAW.replace("0 / END OF TWO", "\n".join(lines)))
        return opf.read(tmp_path / "case.raw").generators.query("kind == 'converter'")

    return read


@pytest.mark.parametrize(
    "control", ["1, 10, 1000, 500, 0, 10", "1, 10, -960, 480, 0, 0", "2, 10, 2000, 490, 0, 5"]
)
def test_raw_has_the_same_pole(raw, control):
    rows = raw(control)
    assert rows["p_mw"].tolist() == pytest.approx([-1000, 960])
    assert rows["q_mvar"].tolist() == pytest.approx([-480.6, -506.7], abs=0.3)


def test_raw_taps_losses_and_capacitors(raw):
    assert raw(rectifier="30, 5, 0, 10, 200, 1, 0.95")["q_mvar"].iloc[0] == pytest.approx(
        -581.1, abs=0.5
    )
    assert raw(rectifier="17, 15, 0.5, 10, 200, 1, 1")["p_mw"].iloc[0] == pytest.approx(-1008)
    expected = Converter(True, 500, 2, 2, 10, capacitor=20).at_angle(15).mvar
    assert raw(rectifier="15, 15, 0, 10, 200, 1, 1", xcap=20)["q_mvar"].iloc[0] == pytest.approx(
        -expected
    )
    with pytest.raises(opf.InputError, match="SETVL: The converters cannot"):
        raw("1, 10, 9000, 500, 0, 10")


def test_raw_reproduces_its_stored_state():
    net = network("pwf/pwfjl/raw_twins/300bus.raw")
    error = opf.flow(net).buses["vm_pu"] - net.buses["vm_pu"]
    assert error.loc[[119, 120]].abs().max() < 5e-5


def beside(net):
    return opf.check(net).query("kind == 'parallel to a DC link'")["element"].tolist()


@pytest.mark.parametrize("names", [("HVDC 1 rectifier", "HVDC 1 inverter"), ("dcline 0",) * 2])
def test_check_finds_a_line_beside_a_link(names):
    net = five_buses()
    for bus, name, mw in zip((30, 10), names, (-5, 5), strict=True):
        net = net.add("generators", bus=bus, name=name, kind="converter", p_mw=mw)
    net = net.add("generators", bus=20, name="HVDC 2 inverter", kind="converter", p_mw=5)
    assert beside(net) == ["branch 10-30-1"]
    assert not beside(net.update("branches", "10-30", in_service=False))
    assert not beside(net.update("generators", "30", in_service=False))


def test_check_finds_the_lines_added_to_a_national_deck():
    path = public("pwf/pyxparser/LEN_A_4_2020_SECO_2023VM_SE_EXP_N_AC_Full.pwf")
    found = [f.element for f in findings(opf.read(path)) if f.kind == "parallel to a DC link"]
    ends = ["85-86", "7055-7057", "7059-7054", "8100-3010", "8100-9605"]
    assert found == [f"branch {pair}-1" for pair in ends]
