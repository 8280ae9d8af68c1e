"""A case written in its own format is the same file, with only state and settings replaced."""

import codecs
import pickle
import re
import unicodedata
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opfmodels as opf
from parsers.pwf import layout
from tests.support import EXAMPLE, command, five_buses, public, random_network

DECK, RAW = (Path(__file__).parent / name for name in ("controls.pwf", "synthetic.raw"))
SCRIPT = """function mpc = feeder  % loads are in kW
mpc.version = '2'; mpc.baseMVA = 10;
mpc.bus = [1 3 0 0 0 0 1 1 0 11 1 1.05 0.95; 2, 1, 3000/2, 500, 0, 0.2, 1, 1, 0, 11, 1, 1.1, 0.9
    3 1 800 ...  it's continued; here
    300 0 0 1 1 0 11 1 1.1 0.9];  % 4 1 0 0
mpc.gen = [1 0 0 9 -9 1 100 1 9 0];
mpc.branch = [
    1 2 0.5 0.9 0 0 0 0 0    0 1 -360 360;
    2 3 0.6 1.2 0 0 0 0 0.98 0 1 -360 360;
    1 3 2.0 3.0 0 0 0 0 0    0 1 -360 360;
];
mpc.dcline = [1 3 1 0.2 0.2 0 0 1 1 0 1 -1 1 -1 1 0 0];
mpc.bus(:, [3 4]) = mpc.bus(:, [3 4]) / 1e3;
mpc.branch(:, [3 4]) = mpc.branch(:, [3 4]) / (11^2 / mpc.baseMVA);
mpc.mine = 7;
"""
# The columns of state and settings, by the formats' own descriptions.
PWF_SETTINGS = {
    "DBAR": [(25, 42)],
    "DLIN": [(39, 43), (54, 58)],
    "DBSH": [(13, 15), (20, 28), (36, 41)],
    "DCTR": [(18, 26), (48, 53)],
    "DCER": [(28, 32)],
    "DGEI": [(23, 32)],
}
OLD_PWF_SETTINGS = {"DBAR": [(23, 40)], "DLIN": [(36, 40), (51, 55)]}
CDF_SETTINGS = {"BUS ": [(28, 40), (60, 75), (85, 90)], "BRAN": [(77, 90), (113, 126)]}


def without_columns(data, settings):
    spans, lines = [], []
    for line in data.decode(errors="surrogateescape").split("\n"):
        if re.match("[A-Z]{4}(?<!FBAN)|BUS ", line):
            spans = settings.get(line[:4], [])
        letters = list(line.removesuffix("\r").ljust(140))
        for first, last in spans if re.match(r" *\d", line) else ():
            letters[first - 1 : last] = " " * (last - first + 1)
        lines.append(("".join(letters), line.endswith("\r")))
    return lines


def changed_words(before, after):
    """(line, position) of each word that differs. What lies between words must not."""
    word = re.compile(r"'[^']*'|[^\s,;\[\]]+")
    assert word.sub("", before) == word.sub("", after)
    return {
        (line, position)
        for line, pair in enumerate(zip(before.split("\n"), after.split("\n"), strict=True), 1)
        for position, (old, new) in enumerate(zip_longest(*map(word.findall, pair)))
        if old != new
    }


def saved(folder, name, content):
    (path := folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def written(what, path):
    """The notes as one text, and the network that the file gives."""
    notes = what.write(path) if isinstance(what, opf.Result) else opf.write(what, path)
    return " ".join(notes), opf.read(path)


def assert_close(copy, net, table, columns, tolerance):
    a, b = (getattr(each, table)[columns.split()] for each in (copy, net))
    np.testing.assert_allclose(a, b, rtol=tolerance, atol=tolerance)


@pytest.fixture(scope="module")
def optimum():
    result = opf.solve(DECK)
    assert result.solved
    return result


@pytest.fixture
def raw():
    return opf.read(RAW)


@pytest.mark.parametrize(
    ("case", "columns", "tolerance"),
    [
        ("pwf/pyxparser/d_33barras.pwf", PWF_SETTINGS, 3e-3),
        ("pwf/pwfjl/3bus_shunt_fields.pwf", PWF_SETTINGS, 3e-2),
        ("cdf/powsybl/ieee14cdf.txt", CDF_SETTINGS, 3e-4),
        ("raw/powsybl/IEEE_14_bus_rev35.raw", None, 1e-5),
        ("raw/powsybl/IEEE_14_bus_whitespaceAsDelimiter.raw", None, 1e-5),
        ("case33bw", None, 1e-5),
    ],
)
def test_public_files(tmp_path, case, columns, tolerance):
    net, before = opf.read(public(case)), public(case).read_bytes()
    path = tmp_path / f"out{net.original.ending}"
    assert opf.write(net, path) == []
    assert path.read_bytes() == before
    result = opf.solve(net, taps=(0.9, 1.1))
    assert "new file" not in " ".join(result.write(path))
    if columns:
        assert without_columns(path.read_bytes(), columns) == without_columns(before, columns)
    else:
        assert changed_words(before.decode(), path.read_bytes().decode())
    assert opf.flow(path).losses_mw == pytest.approx(result.losses_mw, rel=tolerance)


def test_a_pwf_optimum_changes_only_settings_and_reads_back(tmp_path, optimum):
    notes, copy = written(optimum, path := tmp_path / "out.pwf")
    before, after = (without_columns(p.read_bytes(), PWF_SETTINGS) for p in (DECK, path))
    assert after == before
    assert "does not have" not in notes
    point = optimum.to_network()
    assert_close(copy, point, "branches", "tap shift_deg p_target_mw vm_target_pu", 2e-3)
    assert_close(copy, point, "generators", "p_mw q_mvar vm_set_pu vm_target_pu", 2e-3)
    assert_close(copy, point, "shunts", "b_mvar vm_target_pu vm_tolerance_pu", 2e-3)
    assert opf.flow(copy).losses_mw == pytest.approx(optimum.losses_mw, rel=3e-3)


def test_pwf_fields_by_hand(tmp_path):
    net = opf.read(DECK).update("branches", "3-4", tap=1.02346, vm_target_pu=1.03)
    net = net.update("branches", "1-5", shift_deg=12.345, p_target_mw=-7)
    net = net.update("generators", "2", vm_set_pu=1.04).update("generators", "6/1", p_mw=15)
    net = net.update("shunts", "4", b_mvar=3).update("shunts", "5", b_mvar=20, vm_target_pu=1.1)
    opf.write(net, path := tmp_path / "out.pwf")
    lines = zip(*(p.read_text("utf-8").split("\n") for p in (DECK, path)), strict=True)
    assert [new for old, new in lines if new != old] == [
        "    5  0  FIM DE LINHA 11100                                25.  10.       1",
        "    6  1  GRUPOS       11000      23.      -30.  30.                       1",
        "    2M                  1040",
        "    1         5 1       .6   15.         1.          -1234",
        "    3  M      4 1                     1.023",
        "    3       4  1 1029 1031 C",
        "    1       5  1                 -15.    15. P    -7.     1",
        "    4            D 0990 0995     4     3. C",
        "10        3   2     4.",
        "20        1   1    -5.",
        "    5    1  1     5     2.  24.2 -50. 100.   L",
        "    6     1 L  2  2     7.5",
    ]


def test_a_change_record_that_names_the_buses_backwards(tmp_path):
    change = "    3 M      1 1   -12.\n99999\nDBSH"
    deck = saved(tmp_path, "in.pwf", DECK.read_text("utf-8").replace("99999\nDBSH", change))
    net = opf.read(deck)
    opf.write(net.update("shunts", net.shunts["b_mvar"] == -12, b_mvar=-3), deck)
    assert "    1        3 1   -10.  -10.  L  L\n    3 M      1 1    -3.\n" in deck.read_text(
        "utf-8"
    )


def test_the_old_pwf_layout(tmp_path):
    deck = saved(
        tmp_path,
        "in.pwf",
        "DBAR\n(No) OETB(   nome   )G( V)( A)( Pg)( Qg)( Qn)( Qm)(Bc )( Pl)( Ql)( Sh)(A\n"
        "   1   2 SOURCE       1000  0.          -100. 100.\n"
        f"   2     TOWN         1000{'':29}  40.  15.\n9999\n"
        "DLIN\n   1       2 1       2.   10.         1.   .9  1.1\n9999\nFIM\n",
    )
    result = opf.solve(deck)
    _, copy = written(result, path := tmp_path / "out.pwf")
    before, after = (without_columns(p.read_bytes(), OLD_PWF_SETTINGS) for p in (deck, path))
    assert after == before
    assert_close(copy, result, "branches", "tap", 5e-4)
    assert_close(copy, result, "buses", "vm_pu", 5e-4)


@pytest.mark.parametrize(
    "spell",
    [
        lambda text: text.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r").encode(),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: unicodedata.normalize("NFD", text).rstrip().encode(),
        lambda text: text.replace("O J", "O\xa0J").replace("\n", "\r\r\n", 9).encode("utf-16-le"),
    ],
    ids=["windows", "mark and returns", "utf-16", "decomposed accents", "mixed"],
)
def test_encodings_and_line_ends_stay(tmp_path, spell):
    text = DECK.read_text("utf-8")
    deck = saved(tmp_path, "in.pwf", spell(text))
    opf.write(opf.read(deck).update("generators", "1", p_mw=123.44), deck)
    assert deck.read_bytes() == spell(text.replace("11020  0.     ", "11020  0.123.4"))


def test_simple_edits_and_study_ranges_keep_the_deck(tmp_path):
    changes = {"load_scale": 0.8, "outages": ["1-3"], "voltage": (0.9, 1.08), "zip": (0.5, 0, 0.5)}
    net = opf.read(DECK).update("branches", "3-5", rating_mva=200)
    result = opf.solve(net, shunts=True, **changes)
    notes, copy = written(result, path := tmp_path / "out.pwf")
    assert path.read_bytes().count(b"\n") == DECK.read_bytes().count(b"\n")
    assert "vm_min_pu, vm_max_pu of buses" in notes
    assert "b_min_mvar, b_max_mvar, steps_mvar of shunts 3/1" in notes
    assert "keep the file's dependence on voltage" in notes
    assert_close(copy, result.network, "branches", "in_service", 0)
    assert copy.branches["rating_mva"][3] == 200
    replayed = opf.flow(copy, controls="none")  # 0.001 pu of set-point is 5 Mvar of the compensator
    assert_close(replayed, result, "buses", "p_load_mw q_load_mvar shunt_b_mvar", 5e-3)
    assert replayed.losses_mw == pytest.approx(result.losses_mw, rel=5e-3)


def test_a_dead_island_stays_as_the_file_has_it(tmp_path):
    net = five_buses().add("buses", bus=60).add("loads", bus=60, p_mw=5)
    opf.write(net.update("buses", 10, type="pv"), case := tmp_path / "in.cdf")
    notes, copy = written(opf.flow(case), tmp_path / "out.cdf")
    assert "Bus 10, 60 keeps the file's type and status" in notes
    assert (copy.buses["type"][10], copy.loads["p_mw"].iloc[-1]) == ("pv", 5)


def test_an_edit_with_no_field_gives_a_new_file_and_names_the_losses(tmp_path):
    net = opf.read(DECK).add("branches", from_bus=2, to_bus=6, x_pu=0.2)
    notes, copy = written(net, tmp_path / "out.pwf")
    assert re.match(r"[^.]* new file: branches were added \(2-6-1\)", notes)
    for lost in ("options NEWT L, RCVG D", "constants TEPA", "DMTE, EXLF", "DGEI (", "comments"):
        assert lost in notes
    assert len(copy.branches) == 8
    notes, copy = written(opf.read(DECK).without(generator="2"), tmp_path / "out.pwf")
    assert "no field for the change in in_service of generators 2" in notes
    assert 2 not in copy.generators["bus"].to_numpy()


def test_what_no_file_of_the_format_holds_does_not_cost_the_deck(tmp_path):
    net = opf.read(DECK).update("generators", cost=opf.Polynomial((0, 9))).replace(name="Other")
    notes, _ = written(pickle.loads(pickle.dumps(net)), path := tmp_path / "out.pwf")
    assert path.read_bytes() == DECK.read_bytes()
    assert "cost of generators" in notes
    assert "network's name" in notes


def test_mvar_that_outgrow_their_field_do_not_cost_the_deck(tmp_path):
    notes, copy = written(opf.read(DECK).update("generators", "2", q_mvar=-4e4), tmp_path / "o.pwf")
    assert notes.startswith("The file does not have this network's q_mvar of generators 2.")
    assert copy.generators["q_mvar"][1] == -9999


def test_motors_and_equivalents_keep_their_records(tmp_path):
    circuit = {"stator_r": 1, "stator_x": 8, "magnetising_x": 300, "rotor_r": 1, "rotor_x": 8}
    motor = layout.DMOT.write(bus=2, horsepower=40000, **circuit)
    added = f"DMOT\n{motor}\n99999\nDINJ\n{layout.DINJ.write(bus=4, p_injection=6)}\n99999\nDGLT"
    deck = saved(tmp_path, "in.pwf", DECK.read_text("utf-8").replace("DGLT", added))
    net = opf.read(deck).update("generators", "2", vm_set_pu=0.85)
    notes, copy = written(net.scale_loads(0.5, 4), path := tmp_path / "out.pwf")
    assert added in path.read_text("utf-8")
    assert "(DMOT) at bus 2" in notes
    before, after = (n.loads["p_mw"][n.loads["bus"] == 4].sum() for n in (net, copy))
    assert after == pytest.approx(before / 2, rel=1e-2)


def test_a_script_that_converts_units(tmp_path):
    case = saved(tmp_path, "in.m", SCRIPT)
    net = opf.read(case).update("branches", "1-2", r_pu=0.1)
    result = opf.solve(net, load_scale=1.5, taps=(0.9, 1.1), shunts=True, voltage=(0.9, 1.04))
    _, copy = written(result, path := tmp_path / "out.m")
    assert changed_words(SCRIPT, path.read_text()) <= {
        *((3, position) for position in (9, 17, 18, 20, 22, 23)),
        *((4, 2), (5, 0), (5, 4), (5, 5), (6, 3), (6, 4), (6, 7), (8, 2), (9, 8)),
        *((12, position) for position in (7, 8, 9, 10)),
    }
    assert " 2, 1, 2250, 750, " in path.read_text()
    assert "1 2 1.21 0.9 " in path.read_text()
    assert_close(copy, result, "generators", "p_mw q_mvar", 1e-12)
    assert opf.flow(copy).losses_mw == pytest.approx(result.losses_mw, rel=1e-5)


def test_a_column_that_a_script_derives_is_never_silently_wrong(tmp_path):
    case = saved(tmp_path, "in.m", SCRIPT + "mpc.bus(:, 4) = mpc.bus(:, 3) * 0.3;\n")
    assert written(opf.read(case).scale_loads(2), tmp_path / "out.m")[0] == ""
    notes, copy = written(opf.read(case).update("loads", "2", p_mw=1), tmp_path / "out.m")
    assert "q_mvar of loads 2" in notes
    assert "mine" in notes
    assert copy.loads["q_mvar"][0] == pytest.approx(0.45)


def test_a_raw_optimum(tmp_path, raw):
    result = opf.solve(raw.update("branches", "4-6", tap=1.01), taps=(0.95, 1.05), shunts=True)
    _, copy = written(result, path := tmp_path / "out.raw")
    assert changed_words(RAW.read_text(), path.read_text()) <= {
        *((line, position) for line in range(4, 9) for position in (7, 8)),
        *((13, 4), (15, 2), (15, 3), (15, 6), (22, 0), (22, 10), (22, 11), (25, 9), (25, 10)),
        *((27, 0), (40, 4), (40, 5), (40, 9)),
    }
    point = result.to_network()
    assert_close(copy, point, "buses", "vm_pu va_deg", 1e-10)
    assert_close(copy, point, "branches", "tap vm_target_pu vm_tolerance_pu", 1e-10)
    assert_close(copy, point, "shunts", "b_mvar vm_target_pu", 1e-10)
    assert opf.flow(copy).losses_mw == pytest.approx(result.losses_mw, rel=1e-5)


def test_raw_fields_by_hand(tmp_path, raw):
    text = (
        RAW.read_text().replace("69.0, 69.0", "66.0, 69.0").replace("1.02, 0, 100", "1.02, 2, 100")
    )
    net = opf.read(saved(tmp_path, "in.raw", text)).update("branches", "2-3", tap=1.0)
    net = net.update("generators", vm_target_pu=1.03).without(branch="5-6").scale_loads(2, 3)
    notes, _ = written(net.add("loads", bus=4, p_mw=3), path := tmp_path / "out.raw")
    assert notes == ""
    assert [line for line in path.read_text().split("\n") if line not in text.split("\n")] == [
        "3,'1', 1, 1, 1, 60, 20, 8, 4, 12, -6, 1, 1",
        "4, '2', 1, 1, 1, 3, 0, 0, 0, 0, 0, 1, 1",
        "1,'1', 50.0, 0.0, 80.0, -80.0, 1.03, 2, 100.0, 0.0, 0.2, 0.0, 0.0, 1.0, 1, 100.0, 150.0, "
        "0.0, 1, 1.0",
        "132, 138.0, 0.0, 60.0, 70.0, 0.0, 1, 3, 151.8, 124.2, 1.03, 0.99, 17, 0, 0.0, 0.0",
        "2, 4, 5,'1', 1, 2, 1, 0.0, 0.0, 2,'STAR',3, 1, 1.0",
    ]


def test_outages_that_leave_dead_buses(tmp_path, raw):
    notes, copy = written(raw.without(branch=["2-6", "4-6", "5-6"]), tmp_path / "out.raw")
    assert (notes, copy.buses["in_service"][6]) == ("", False)
    notes, copy = written(opf.flow(DECK, outages=["5-6"]), tmp_path / "out.pwf")
    assert "new file" not in notes
    assert not copy.buses["in_service"][6]
    assert copy.generators["p_mw"].tolist()[2:] == [12, 8]


@pytest.mark.parametrize("ending", [".pwf", ".cdf", ".raw", ".m"])
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_any_settings_read_back(tmp_path_factory, ending, seed):
    opf.write(random_network(seed), path := tmp_path_factory.mktemp("case") / f"case{ending}")
    net, random = opf.read(path), np.random.default_rng(seed)
    columns = {"branches": "tap shift_deg", "generators": "p_mw vm_set_pu", "shunts": "b_mvar"}
    for table, names in (columns | {"loads": "p_mw q_mvar"}).items():
        rows = getattr(net, table)
        chosen = rows.index[rows["transformer"]] if table == "branches" else rows.index
        rows.loc[chosen, names.split()] *= random.uniform(0.9, 1.1, (len(chosen), 1))
    notes, copy = written(net, path)
    assert "new file" not in notes
    for table, names in columns.items():
        assert_close(copy, net, table, names, {".pwf": 2e-3, ".cdf": 1e-4}.get(ending, 1e-11))


@pytest.mark.parametrize("ending", [".pwf", ".cdf", ".raw", ".m"])
def test_a_least_violation_point_is_marked_until_it_is_mended(tmp_path, ending):
    opf.write(five_buses(), case := tmp_path / f"in{ending}")
    path = tmp_path / f"out{ending}"
    run = command("solve", case, "--voltage", "1.0:1.001", "--output", path)
    assert run.code == 1
    assert "point of least violation" in run.out.partition("Note on")[2]
    assert path.read_text().count("least violation") == 1
    opf.solve(path).write(path)
    assert "least violation" not in path.read_text()
    assert path.read_text().count("\n") == case.read_text().count("\n")


def test_points_that_are_no_ac_solution(tmp_path):
    path = tmp_path / "out.pwf"
    assert "Did not write" in command("flow", DECK, "--load-scale", 40, "--output", path).err
    stopped = opf.solve(EXAMPLE, load_scale=9, infeasible="stop")
    stopped.status = "infeasible"  # whichever way the solver gave up
    assert "is no solution" in stopped.write(path)[0]
    assert "no AC solution" in opf.flow(DECK, "dc").write(path)[0]


@pytest.mark.parametrize("ending", [".pwf", ".cdf", ".raw"])
def test_a_new_file_keeps_the_controllers(tmp_path, ending):
    net = opf.read(DECK).replace(original=None)
    notes, copy = written(net, tmp_path / f"out{ending}")
    for table, row, columns in (
        ("generators", 1, "controlled_bus vm_target_pu"),
        ("branches", 2, "controlled_bus vm_target_pu vm_tolerance_pu tap_min"),
        ("branches", 4, "p_target_mw p_tolerance_mw shift_max_deg"),
    ):
        a, b = (getattr(each, table) for each in (copy, net))
        same = a[(a.iloc[:, :2] == b.iloc[row, :2]).all(axis=1)] if table == "branches" else a[row:]
        np.testing.assert_allclose(
            *(t[columns.split()].iloc[0] for t in (same, b[row:])), atol=1e-9
        )
    if ending == ".pwf":
        assert copy.controls == net.controls
        assert copy.generators[["participation", "q_share"]].iloc[1].tolist() == [30, 60]
        a, b = (each.shunts.dropna(subset="b_min_mvar").set_index("bus") for each in (copy, net))
        pd.testing.assert_frame_equal(a, b)
    else:
        for lost in ("droop", "participation", "choice of controls"):
            assert lost in notes
