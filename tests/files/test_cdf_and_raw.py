import re

import numpy as np
import pytest

import opfmodels as opf
from tests.support import ROOT, five_buses, network, public

RAW = (ROOT / "tests/files/synthetic.raw").read_text()


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "no_ending").write_text(text)
        return opf.read(tmp_path / "no_ending")

    return read


def test_cdf_quirks():
    net = network("cdf/powsybl/ieee14cdf.txt")
    assert net.branches["transformer"].sum() == 3  # of type 0
    assert net.generators["q_max_mvar"][0] == np.inf
    assert net.shunts["b_mvar"].tolist() == [19]
    assert any("0.9 to 1.1" in note for note in net.notes)
    assert len(network("cdf/powsybl/ieee118cdf.txt").buses) == 118  # whatever ITEMS says


def test_cdf_tap_ranges_and_steps():
    branches = (
        network("cdf/powsybl/ieee300cdf.txt")
        .branches.set_index(["from_bus", "to_bus", "circuit"])
        .sort_index()
    )
    assert branches.loc[(9001, 9006, 1), ["tap_min", "tap_max", "tap_positions"]].tolist() == [
        0.9391,
        1.1478,
        51,
    ]
    assert branches.loc[
        (196, 2040, 1), ["shift_deg", "shift_min_deg", "shift_max_deg"]
    ].tolist() == [-11.4, -15, 0]


def test_raw_controls_and_loads(read):
    net = read(RAW)
    changer = net.branches.loc[2, ["tap", "tap_min", "tap_max", "tap_positions"]]
    assert changer.tolist() == pytest.approx([1.025, 0.9, 1.1, 17])  # given in kV
    bank = net.shunts.iloc[1][["b_mvar", "b_min_mvar", "b_max_mvar", "steps_mvar"]]
    assert bank.tolist() == [5, -8, 10, (8, 5, 5)]
    assert net.branches[["circuit", "name"]][:2].to_numpy().tolist() == [[1, ""], [2, "circuit B"]]
    buses = opf.flow(net).buses
    v = buses["vm_pu"][3]
    assert buses["q_load_mvar"][3] == pytest.approx(10 + 2 * v + 3 * v**2)
    assert buses["shunt_b_mvar"][1] == pytest.approx(-4)  # a line's reactor


def test_three_windings_give_back_their_short_circuit_impedances(read):
    legs = read(RAW).branches.query("to_bus == 6")["x_pu"].to_numpy()
    assert (legs + np.roll(legs, -1)).tolist() == pytest.approx([0.1 / 0.5, 0.08 / 0.2, 0.15 / 0.2])
    one_open = read(RAW.replace("'STAR',1", "'STAR',3")).branches.query("to_bus == 6")
    assert one_open["in_service"].tolist() == [True, True, False]


def test_raw_without_comments_is_read_whole(read):
    bare = re.sub(r"^0 /.*", "0", RAW, flags=re.MULTILINE)
    assert opf.flow(read(bare)).losses_mw == opf.flow(read(RAW)).losses_mw


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:900], "cut short"),
        (lambda text: text.replace("30.0", "3o.0"), "line 10, PL: .*3o.0"),
        (lambda text: text.replace(", 33,", ", 28,"), "line 1, REV: Revisions 29 to 35"),
        (lambda text: text.replace("0, 100", "1, 100", 1), "changes to a case"),
    ],
)
def test_raw_refusals(read, damage, cause):
    with pytest.raises(opf.InputError, match=cause):
        read(damage(RAW))


def test_pwf_and_raw_twins_agree():
    pwf, raw = (
        opf.flow(network(f"pwf/pwfjl/{name}")) for name in ("500bus.pwf", "raw_twins/500bus.raw")
    )
    np.testing.assert_allclose(pwf.buses["vm_pu"], raw.buses["vm_pu"], atol=1e-3)
    assert pwf.losses_mw == pytest.approx(raw.losses_mw, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "controls"),
    [
        ("ACTAPS=1, AREAIN=0, PHSHFT=0, DCTAPS=1, SWSHNT=1", {"taps", "shunts"}),
        ("ACTAPS=0, AREAIN=2, PHSHFT = 1, DCTAPS=1, SWSHNT=0", {"shifts"}),
    ],
)
def test_raw_solver_record_asks_for_controls(read, options, controls):
    text = public("raw/powsybl/IEEE_14_bus_completed_rev35.raw").read_text()
    net = read(text.replace("0 / END OF SYSTEM-W", f"SOLVER, FNSL, {options}\n0 / END OF SYSTEM-W"))
    assert set(net.controls) - {"remote", "compensators"} == controls
    assert any("AREAIN" in note for note in net.notes) == ("AREAIN=2" in options)


@pytest.mark.parametrize("rest", ["100.0  1999 W Case 14", "100.0", "100    1999 W Case 14"])
def test_a_cdf_title_out_of_column_gives_its_base_or_an_error(tmp_path, rest):
    opf.write(five_buses(), path := tmp_path / "case.cdf")
    body, outcomes = path.read_text().partition("\n")[2], []
    for shift in range(-21, 12):
        path.write_text(f" 01/02/03{' ' * (22 + shift)}{rest}\n{body}")
        try:
            outcomes.append(opf.read(path).base_mva)
        except opf.InputError as error:
            outcomes.append(error.field)
    assert outcomes[21] == 100
    assert set(outcomes) <= {100, "columns 32-37 (title base mva)"}
    assert (set(outcomes) == {100}) == rest.startswith("100.0 ")
