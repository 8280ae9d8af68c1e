"""RAW's transformers, wind machines and VSC lines, and the notes on what is not honoured."""

import numpy as np
import pytest

import opfmodels as opf
from tests.files.raw_text import read_sections, written_back
from tests.support import said

BY_RATIO, BY_ANGLE = "1, .9,1.5, 1,1, 1.1,.8", "1, -30,1.6, 0,1, 30,1.3"
THREE_BUSES = "1,'A',230,3\n2,'B',69\n3,'C',13.8"


def winding(ratio=1, angle=0, table=1, code=0, revision=33):
    ratings, node = "0," * (12 if revision > 33 else 3), "0," * (revision > 34)
    return f"{ratio},0,{angle},{ratings}{code},0,{node}1.1,.9,1.1,.9,33,{table}"


def impedances(net):
    rows = net.branches.query("transformer")
    return (rows["r_pu"] + 1j * rows["x_pu"]).tolist()


@pytest.mark.parametrize(
    ("code", "first", "second", "table", "factor"),
    [
        (1, winding(0.95), 1, BY_RATIO, 1.25),
        (2, winding(218.5), 69, BY_RATIO, 1.25),  # in kV, and the table is still per unit
        (1, winding(1.05), 1.05, BY_RATIO, 0.9 * 1.05**2),  # the winding's own ratio counts
        (1, winding(1.2), 1, BY_RATIO, 0.8),
        (1, winding(0.95, -10), 1, BY_ANGLE, 1.2),
    ],
)
def test_correction_of_two_windings(tmp_path, code, first, second, table, factor):
    text = f"1,2,0,'1',{code}\n.01,.1\n{first}\n{second}"
    net = read_sections(tmp_path, transformers=text, tables=table)
    assert impedances(net) == pytest.approx([factor * (0.01 + 0.1j)])
    assert not net.notes


@pytest.mark.parametrize(
    ("zcod", "legs"), [(0, [1, 1.5 + 0.5j, 1]), (1, [0.5 - 0.5j, *[1.5 + 0.5j] * 2])]
)
def test_complex_correction_of_three_windings(tmp_path, zcod, legs):
    windings = "\n".join(winding(1.05, table=table, revision=34) for table in (0, 4, 0))
    text = f"1,2,3{',' * 19}{zcod}\n0,.2,,0,.2,,0,.2\n{windings}"
    table = "3, .9,2,0, 1.1,2,0, 0,0,0\n4, .9,3,0, 1,1,0,\n1.1,2,1, 0,0,0"
    net = read_sections(tmp_path, 34, buses=THREE_BUSES, transformers=text, tables=table)
    assert impedances(net) == pytest.approx([0.1j * leg for leg in legs])
    assert said(net, "ZCOD") == bool(zcod)


@pytest.mark.parametrize(
    ("table", "cause"),
    [("", "TAB1: There is no"), ("1, 1,1, .9,2", "T2: The points must"), ("1, 1,1", "two points")],
)
def test_a_bad_correction_table_is_refused(tmp_path, table, cause):
    with pytest.raises(opf.InputError, match=cause):
        read_sections(tmp_path, transformers=f"1,2\n0,.1\n{winding()}\n1", tables=table)


def test_a_corrected_tap_moves_in_its_own_text(tmp_path):
    text = f"1,2\n0,.1\n{winding(0.95, code=1)}\n1"
    net = read_sections(tmp_path, transformers=text, tables=BY_RATIO)
    assert said(net, "does not follow")
    notes, copy = written_back(tmp_path, net.update("branches", 1, tap=1.05))
    assert "correction table" in notes
    assert "new file" not in notes
    assert impedances(copy) == pytest.approx([0.09j])
    notes, copy = written_back(tmp_path, net.update("branches", 1, tap=1.05, x_pu=0.3))
    assert impedances(copy) == pytest.approx([0.3j])


def test_a_transformer_from_its_test_report(tmp_path):
    text = "1,2,0,'1',3,3,2,30000,.001\n300000,.01,50\n1.1,115\n1"
    net = read_sections(tmp_path, transformers=text)
    assert impedances(net) == pytest.approx([0.012 + 0.016j])
    assert net.branches["tap"][1] == pytest.approx(0.55)
    assert net.shunts.loc[0, ["g_mw", "b_mvar"]].tolist() == pytest.approx([0.12, -0.16])


@pytest.mark.parametrize(
    ("control", "expected"),
    [
        ("1,.8", [True, 7, -20, 50, np.nan]),
        ("2,.8", [True, 7, -30, 30, np.nan]),
        ("3,.8", [False, 30, 0, 45, 0.75]),
        ("3,-.8", [False, -30, -45, 0, -0.75]),
        ("4,.8", [False, 7, 7, 7, np.nan]),
    ],
)
def test_wind_machines(tmp_path, control, expected):
    unit = f"1\n2,'1',40,7,50,-20,1,0,100,0,1,0,0,1,1,100,60,0,,,,,,,,,{control}"
    net = read_sections(tmp_path, buses="1,'A',230,3\n2,'B',69,2", units=unit)
    row = net.generators.loc[1, "regulates q_mvar q_min_mvar q_max_mvar mvar_per_mw".split()]
    np.testing.assert_allclose(row.astype(float), expected)
    notes, copy = written_back(tmp_path, net.update("generators", 1, p_mw=20))
    assert "new file" not in notes
    assert copy.generators["p_mw"][1] == 20


def with_vsc(folder, first="2,2,-100,.8", second="1,1,100,1.03", line="1,1"):
    return read_sections(
        folder,
        buses=THREE_BUSES,
        lines="1,2,'1',.01,.1\n1,3,'1',.01,.1",
        vsc=f"'LINK',{line}\n2,{first}\n3,{second}",
    )


def test_a_vsc_line_by_hand(tmp_path):
    """1 kA: 100 MW reach the far converter, the cable loses 1, and the converters 2 and 0.5."""
    net = with_vsc(tmp_path, "2,2,-103,.8,500,1.5,0,200", "1,1,100,1.03,100,0,500,0,0,1,900,-800")
    ends = net.generators.loc[1:]
    assert ends["p_mw"].tolist() == pytest.approx([-103, 99.5])
    assert ends.loc[1, ["p_min_mw", "p_max_mw", "mvar_per_mw"]].tolist() == pytest.approx(
        [-160, 0, 0.75]
    )
    assert ends["regulates"].tolist() == [False, True]
    assert ends.loc[2, ["q_min_mvar", "q_max_mvar"]].tolist() == [-800, 900]
    result = opf.flow(net)
    assert result.buses["vm_pu"][3] == pytest.approx(1.03)
    assert result.generators["q_mvar"][1] == pytest.approx(-77.25)


def test_any_vsc_line_keeps_its_law_and_makes_no_power(tmp_path):
    random = np.random.default_rng(5)
    for _ in range(25):
        losses = [",".join(map(str, random.uniform(0, [900, 2, 2000, 300]))) for _ in "ab"]
        ends = [f"2,1,{random.uniform(-200, 200)},1,{losses[0]}", f"1,1,150,1,{losses[1]}"]
        net = with_vsc(tmp_path, *random.permutation(ends), line=f"1,{random.uniform(0, 5)}")
        link = net.dc_links.iloc[0]
        sender, receiver = (net.generators.loc[link[end]] for end in ("sender", "receiver"))
        for a, b in (("p_mw", "p_mw"), ("p_min_mw", "p_max_mw"), ("p_max_mw", "p_min_mw")):
            law = -sender[a] * (1 - link["loss_share"]) - link["loss_mw"]
            assert receiver[b] == pytest.approx(law, abs=1e-10)
            assert sender[a] + receiver[b] < 0
        assert sender["p_min_mw"] <= sender["p_mw"] <= sender["p_max_mw"]


def test_vsc_lines_that_are_off_or_wrong(tmp_path):
    for net in (with_vsc(tmp_path, line="0,1"), with_vsc(tmp_path, first="0,1")):
        assert not net.generators["in_service"][1:].any()
        assert net.buses["type"][3] == "pq"
    assert said(with_vsc(tmp_path, first="2,1,3000"), "cannot carry")
    assert said(with_vsc(tmp_path, first="1,1,100"), "each TYPE")


def test_a_vsc_line_takes_its_set_points_back(tmp_path):
    net = with_vsc(tmp_path)
    moved = net.update("generators", 1, p_mw=-50.25, q_mvar=-37.6875)
    notes, copy = written_back(tmp_path, moved.update("generators", 2, p_mw=49.7, vm_set_pu=1.01))
    assert "new file" not in notes
    assert copy.generators["p_mw"][1:].tolist() == pytest.approx([-50.25, 50])
    assert copy.generators["vm_set_pu"][2] == 1.01
    notes, copy = written_back(tmp_path, net.update("generators", [1, 2], in_service=False))
    assert not notes
    assert not copy.generators["in_service"][1:].any()


def test_distributed_generation(tmp_path):
    loads = "2,'1',1,1,1,60,25,0,0,0,0,1,1,0,10,2,1\n2,'2',1,1,1,5,1,0,0,0,0,1,1,0,10,2,0"
    net = read_sections(tmp_path, 34, loads=loads, lines="1,2,'1',.01,.1")
    assert net.loads[["p_mw", "q_mvar"]].sum().tolist() == [55, 24]
    notes, copy = written_back(tmp_path, net.scale_loads(2))
    assert not notes
    assert copy.loads["p_mw"].tolist() == [120, -20, 10]


def test_switches_blocks_and_thresholds(tmp_path):
    net = read_sections(
        tmp_path,
        35,
        options="GENERAL, THRSHZ=0.0",
        lines="1,2,'1',0,.00005",
        switches=f"1,2,'@1',.02,50{',' * 12}2",
        banks="2,'1',1,0,1,1.1,1,0,0,100,'',0, 1,2,5, 0,1,7, 1,0,9, 1,1,11",
    )
    assert net.branches[["jumper", "x_pu", "in_service"]].to_numpy().tolist() == [
        [False, 0.00005, True],
        [False, 0.02, True],
    ]
    assert net.shunts["steps_mvar"][0] == (5, 5)


def test_ratings_that_are_currents(tmp_path):
    rated = {"header": "0,100,33,0,1", "lines": "1,2,'1',0,.1,0,90"}
    assert read_sections(tmp_path, **rated).flow_limit == "current"
    mixed = read_sections(tmp_path, **rated, transformers="1,2\n0,.1\n1,0,0,50\n1")
    assert mixed.flow_limit == "mva"
    assert said(mixed, "NXFRAT")


def test_a_plant_holds_its_own_bus_if_the_remote_one_is_a_swing_bus(tmp_path):
    net = read_sections(tmp_path, buses="1,'A',230,3\n2,'B',69,2", units="1\n2,,,,,,1.04,1")
    assert opf.flow(net).buses["vm_pu"][2] == pytest.approx(1.04)


@pytest.mark.parametrize(
    ("sections", "note"),
    [
        ({"facts": "'F',2"}, "shunt FACTS device of bus 2"),
        ({"facts": "'F',1,2"}, "series FACTS device 1-2"),
        ({"multi_terminal": "'M',1"}, "Multi-terminal"),
        ({"banks": "2\n0\n0\n2,'1'"}, "Induction machines"),
        ({"loads": "2\n2"}, "load 2-1 is given twice"),
        ({"loads": "2,,,,,,,,,,,,0"}, "SCALE=0"),
        ({"units": "1\n2"}, "IDE=1"),
        ({"transformers": f"1,2\n0,.1\n{winding(table=0, code=1)},0,.01\n1"}, "load drop"),
        ({"transformers": f"1,2\n0,.1\n{winding(table=0, code=2)}\n1"}, "COD 2"),
    ],
)
def test_what_is_not_honoured_is_noted(tmp_path, sections, note):
    assert said(read_sections(tmp_path, **sections), note)
