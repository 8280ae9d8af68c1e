"""The files that add to a case: PSS/E's .con, .inl and .rop, and MATPOWER's change tables."""

import copy
import pickle
import re
import subprocess
import sys

import pytest
from pytest import approx

import opfmodels as opf
from parsers.energising import energise
from tests.files.raw_text import raw_text
from tests.support import ROOT, command, five_buses, network, public, said

# Its identifiers are out of order, so that counting rows would find the wrong ones.
RAW = raw_text(
    buses="1,'A',230,3\n2,'B',230,2\n3,'C',230\n4,'D',69\n5,'E',230,4",
    loads="3,'1',1,1,1,60,15\n4,'1',1,1,1,10,2",
    units="\n".join(
        f"{bus},'{name}',20,0,90,-90,1,0,100,0,1,0,0,1,{on},100,100,0"
        for bus, name, on in [(1, "1", 1), (2, "G2", 1), (2, "1", 1), (2, "X", 0)]
    ),
    lines="1,2,'B2',0,0.1\n1,2,'1',0,0.1\n2,3,'1',0,0.1\n1,3,'1',0,0.1\n"
    "1,3,'2',0,0.1,0,0,0,0,0,0,0,0,0\n3,5,'1',0,0.1,0,0,0,0,0,0,0,0,0",
    transformers="1,3,4,'T1'\n0,0.1,100,0,0.1,100,0,0.1,100\n1\n1\n1\n3,4,0,'1'\n0,0.1\n1\n1",
)
OPEN = "OPEN BRANCH FROM BUS 2 TO BUS 3 CIRCUIT 1"


@pytest.fixture
def case(tmp_path):
    (tmp_path / "case.raw").write_text(RAW)
    return tmp_path / "case.raw"


@pytest.fixture
def given(case):
    def read(text, name="extra.txt", to=case):
        (case.parent / name).write_text(text)
        return opf.read(to, with_files=case.parent / name)

    return read


def con(**contingencies):
    return "".join(f"CONTINGENCY {k}\n{v}\nEND\n" for k, v in contingencies.items()) + "END\n"


def events(net):
    return list(net.contingencies.itertuples(index=False, name=None))


def refusal(given, *arguments, **keywords):
    with pytest.raises(opf.InputError) as caught:
        given(*arguments, **keywords)
    return caught.value


WINDINGS = [("open_branch", 7), ("open_branch", 8), ("open_branch", 9), ("lose_bus", 6)]


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ("OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT B2", [("open_branch", 0)]),
        ("trip line from bus 2 to bus 1 ckt 'b2 ' / why", [("open_branch", 0)]),
        ("DISCONNECT\tBRANCH FROM BUS 1  TO BUS 2", [("open_branch", 1)]),
        ("OPEN LINE FROM BUS 4 TO BUS 3 CKT 1/why", [("open_branch", 6)]),
        ("OPEN BRANCH FROM BUS 4 TO BUS 1 TO BUS 3 CKT T1", WINDINGS),
        ("OPEN THREEWINDING AT BUS 3 TO BUS 1 TO BUS 4 CKT T1", [("open_branch", 8)]),
        ("COM why\n! and\nCLOSE BRANCH FROM BUS 1 TO BUS 3 CIRCUIT 2", [("close_branch", 4)]),
        ("REMOVE UNIT 1 FROM BUS 2", [("lose_generator", 2)]),
        (
            'Remove Machine "G2" from bus 2\nDISCONNECT BUS 4',
            [("lose_generator", 1), ("lose_bus", 4)],
        ),
        (f"REMOVE UNIT X FROM BUS 2\n{OPEN}", [("open_branch", 2)]),
    ],
)
def test_events(given, event, expected):
    net = given(f"/PSS(R)E 33\ncontingency 'O'Hare 1/2' / its name\n{event}\nend\nend\n")
    assert events(net) == [("O'Hare 1/2", *each) for each in expected]


@pytest.mark.parametrize(
    "event",
    [
        f"{OPEN}\nSET BUS 3 LOAD TO 5 MW",
        f"{OPEN}\nREMOVE UNIT 1 FROM BUS 2 DISPATCH\nBUS 1 100\nEND",
        f"{OPEN}\nREMOVE UNIT 2 FROM BUS 2",
        f"{OPEN}\nCLOSE BRANCH FROM BUS 3 TO BUS 5",
        f"{OPEN} 2",
        "OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 2",  # the number that B2 was given
        "OPEN BRANCH FROM BUS 'A 230' TO BUS 'B 230'",
        "DISCONNECT BUS 77",
        "DISCONNECT BUS 5",
        "REMOVE UNIT X FROM BUS 2",
    ],
)
def test_a_contingency_is_whole_or_named_as_left_out(given, event):
    net = given(con(ODD=event, PLAIN=OPEN))
    assert events(net) == [("PLAIN", "open_branch", 2)]
    assert any("ODD" in note and "left out" in note for note in net.notes)


def test_every_contingency_left_out_is_named(given):
    odd = {f"ODD{k}X": "DISCONNECT BUS 77" for k in range(40)}
    net = given(con(**odd, PLAIN=OPEN))
    assert all(said(net, name) for name in odd)


def test_contingencies_of_one_name_stay_apart(given):
    net = given(con(A=OPEN) + con(A="DISCONNECT BUS 4"))
    net = given(con(A=OPEN, file=OPEN), to=net)
    assert net.contingencies["name"].tolist() == ["A", "A (2)", "A (3)", "file (2)"]


def test_identifiers_follow_the_rows_of_an_edited_network(given, case):
    net = opf.read(case)
    net = net.replace(branches=net.branches.drop(0)).add("branches", from_bus=2, to_bus=4, x_pu=1)
    net = given(con(A="OPEN LINE FROM BUS 1 TO BUS 2\nOPEN LINE FROM BUS 2 TO BUS 4"), to=net)
    assert events(net) == [("A", "open_branch", 1), ("A", "open_branch", 10)]


def test_another_format_is_counted(given):
    base = five_buses().add("generators", bus=20)
    net = given(con(A="REMOVE UNIT 2 FROM BUS 20"), to=base)
    assert events(net) == [("A", "lose_generator", 3)]
    assert said(net, "Kth generator")
    assert (base.response, len(base.contingencies), base.notes) == ("strict", 0, ())


def test_a_con_file_asks_for_the_standard_response(given):
    net = given(con(A=OPEN))
    kept = net.replace(), copy.copy(net), copy.deepcopy(net), net.update("loads", p_mw=1)
    kept += energise(net), pickle.loads(pickle.dumps(net)), opf.flow(net).to_network()
    assert {each.response for each in kept} == {"standard"}
    assert given("1,1,4,1,0,5,0").response == "strict"
    with pytest.raises(opf.InputError, match="Did you mean 'standard'"):
        net.replace(response="standart")


@pytest.mark.parametrize("outages", [[], ["2-3"]])
def test_a_study_takes_events_on_what_is_already_out(given, outages):
    text = con(
        A=OPEN,
        B=f"REMOVE UNIT X FROM BUS 2\nDISCONNECT BUS 5\nREMOVE UNIT 1 FROM BUS 2\n{OPEN}",
        C="OPEN BRANCH FROM BUS 1 TO BUS 3 TO BUS 4 CKT T1",
        D="OPEN BRANCH FROM BUS 1 TO BUS 3 CKT 2",
    )
    result = opf.solve(given(text), contingencies=["file"], outages=outages)
    assert result.solved
    assert len(result.contingencies) == 3


def test_participation(given):
    net = given("2, 'G2', 4, 1, 0, 30, 0\n1 1 4 1 0 10 0 / why\n9,1,4,1,0,5,0\n0\n")
    assert net.generators["participation"].tolist() == [10, 30, 0, 0]
    assert said(net, "9-1 is not in the case") and said(net, "2/2 is not listed")
    # With no losses, 10 MW are missing.
    shared = opf.flow(net, controls="shared-slack").generators["p_mw"]
    assert shared[:3].tolist() == approx([22.5, 27.5, 20])


def test_participation_in_the_formats_of_cases(tmp_path):
    unit = [0, 0, 50, -50, 1, 100, 1, 99, 0, *[0] * 10]
    net = opf.read(
        {
            "baseMVA": 100,
            "bus": [[k, 4 - k, 9, 0, 0, 0, 1, 1, 0, 69, 1, 1.1, 0.9] for k in (1, 2)],
            "gen": [[1, *unit, 0.25], [2, *unit, 0.75]],
            "branch": [[1, 2, 0, 0.1, 0, 0, 0, 0, 0, 0, 1, -360, 360]],
        }
    )
    assert net.generators["participation"].tolist() == [0.25, 0.75]
    opf.write(net, tmp_path / "case.pwf")
    text = (tmp_path / "case.pwf").read_text()
    record = re.search(r"^    2.*", text.partition("DGER")[2], re.MULTILINE)[0]
    (tmp_path / "case.pwf").write_text(text.replace(record, f"{record[:22]}  60."))
    assert opf.read(tmp_path / "case.pwf").generators["participation"].tolist() == [0.25, 60]


def rop(**changes):
    sections = {
        "units": "2,'G2',1,7\n1,1,1,8",
        "tables": "7,100,0,1,2,1,3\n8,100,0,1,1,1,3",
        "linear": "3, MY CURVE 3, 4\n0, 0\n40, 400\n40, 400\n100, 1600",
        "polynomial": "3,'A, B / C',5,15,0.01,0,0",
    } | changes
    order = "voltages - - - units tables - - - linear - polynomial - - interfaces".split()
    return "0\n" + "".join(f"{sections[k]}\n0 / end\n" if k in sections else "0\n" for k in order)


def test_costs(given):
    net = given(rop())
    curve = opf.Piecewise(((0, 0), (40, 400), (100, 1600)))
    assert net.generators["cost"].tolist() == [opf.Polynomial((5, 15, 0.01)), curve, None, None]
    assert [note for note in net.notes if "extra.txt" in note] == [
        "extra.txt: Generator 2/2 is not listed, and keeps the case's cost, if it has one."
    ]
    # 40 MW at 10, and the other 30 from the polynomial, whose slope stays below 20.
    assert opf.solve(net.without(generator=2), "cost").objective == approx(864, abs=0.01)


def test_what_a_rop_file_says_beyond_costs_is_noted(given):
    tables = "7,90,0,2,2,0,3\n8,100,0,1,1,1,3"
    net = given(rop(tables=tables, voltages="1,1,1.05,0.95", interfaces="1,'A',9,0\n1,2,'1'\n0"))
    assert net.generators["cost"][1](40) == 800
    assert net.generators["p_max_mw"][1] == 100
    for words in ("FUELCOST", "STATUS", "P limits", "bus voltage limits, interface"):
        assert said(net, words)


@pytest.mark.parametrize(("middle", "is_convex"), [(500.01, True), (520, False)])
def test_only_rounding_is_made_convex(given, middle, is_convex):
    net = given(rop(linear=f"3,'',3\n0,0\n50,{middle}\n100,1000"))
    assert net.generators["cost"][1].is_convex == is_convex == said(net, "made convex")


def table(*rows):
    return "function chgtab = t\ndefine_constants;\nchgtab = [ ...\n" + ";\n".join(rows) + "\n];\n"


OUTAGE = "1 0 CT_TBRCH 3 BR_STATUS CT_REP 0"


def test_a_change_table(given):
    text = table(
        OUTAGE,
        "2 0.1 2 2 8 1 0",
        "1 0 CT_TGEN 3 GEN_STATUS CT_REL 0",
        "3 0 CT_TBRCH 1 BR_STATUS CT_REP 0",
        "3 0 CT_TGEN 1 PMAX CT_REP 0",
        "4 0 CT_TBRCH 0 BR_STATUS CT_REP 0",
        "5 0 CT_TBRCH 6 BR_STATUS CT_REP 1",
    )
    net = given(text, to=five_buses().without(branch=5))
    assert events(net) == [
        *[("1", "open_branch", 2), ("1", "lose_generator", 2)],
        *[("2", "lose_generator", 1), ("5", "close_branch", 5)],
    ]
    assert said(net, "Contingency 3 (line 8) is left out: CT_REP of PMAX")
    assert said(net, "Contingency 4") and said(net, "probabilities")
    assert "MATPOWER case" in str(refusal(given, text))


@pytest.mark.parametrize(
    ("name", "text", "line", "field"),
    [
        ("a.con", "SINGLE BRANCH IN SUBSYSTEM 'A'\nEND", 1, "SINGLE"),
        ("a.con", f"CONTINGENCY A\n{OPEN}\nCONTINGENCY B\nEND", 1, "CONTINGENCY"),
        ("a.con", f"\nCONTINGENCY A\n{OPEN}", 2, "CONTINGENCY"),
        ("a.con", f"CONTINGENCY\n{OPEN}\nEND", 1, "CONTINGENCY"),
        ("a.con", f"CONTINGENCY A\nEND\n{OPEN}", 3, None),
        ("a.con", con(A="DISCONNECT BUS 77"), 2, None),
        ("a.con", " ", None, None),
        ("a.inl", "1,1,4,1,0,-5,0", 1, "R"),
        ("a.inl", "1,1,4,1,0", 1, "R"),
        ("a.inl", "1,1,4,1,0,nan,0", 1, "R"),
        ("a.inl", "1,1,4,1,0,0,5,0", 1, None),
        ("a.inl", "1,1,4,1,0,5,0\n1,1,4,1,0,6,0", 2, "ID"),
        ("a.inl", "1,1,4,1,0,5,0\n0\n2,1,4,1,0,6,0", 3, None),
        ("a.inl", "9,1,4,1,0,5,0", None, None),
        ("a.rop", rop(units="1,1,1,9"), 6, "DSPTBL"),
        ("a.rop", rop(units="1,1,1,7\n2,1,1,7"), 7, "DSPTBL"),
        ("a.rop", rop(tables="7,100,0,1,3,1,3"), 9, "CTYP"),
        ("a.rop", rop(linear="3,'',3\n0,0\n9,9"), 15, "NPAIRS"),
        ("a.rop", rop(linear="3,'',2\n9,9\n0,0"), 17, "MW"),
        ("a.rop", rop(linear="3,'',2\n9,9\n9,20"), 17, "COST"),
        ("a.rop", rop(polynomial="3,'',1,1,1,1,2"), 22, "COSTEXP"),
        ("a.rop", rop().partition(".01")[0], 22, None),
        ("a.txt", RAW, None, None),
    ],
    ids=lambda value: str(value)[:8],
)
def test_refusals(given, case, name, text, line, field):
    error = refusal(given, text, name)
    assert (error.file, error.line, error.field) == (str(case.parent / name), line, field)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (table(OUTAGE) + "chgtab(1, 4) = 2;", 6, "never run"),
        (table(OUTAGE, "2 0 CT_TBRCH 7 BR_STATUS CT_REP 0"), 5, "no row 7"),
        (table(OUTAGE, "2 0 CT_TBRCH 1.5 BR_STATUS CT_REP 0"), 5, "whole number"),
        (table(OUTAGE, "2 0 CT_TBRCH 1 BR_STATUS 0"), 5, "6 entries"),
        (table(OUTAGE, "2 0 CT_LINE 1 BR_STATUS CT_REP 0"), 5, "'CT_LINE' is not a number"),
        (table("1 0 CT_TAREALOAD 2 CT_LOAD_ALL_P CT_REP 9"), 4, "CT_LOAD_ALL_P"),
        ("function mpc = c\nmpc.version = '2';", None, "This is a case"),
    ],
)
def test_refusals_of_a_change_table(given, text, line, words):
    error = refusal(given, text, to=five_buses())
    assert error.line == line and words in error.reason


@pytest.mark.parametrize("files", [3, [None], b"a.con", "absent.con"])
def test_with_files_must_be_paths(case, files):
    with pytest.raises(opf.InputError):
        opf.read(case, with_files=files)


@pytest.mark.parametrize("name", ["solve", "flow", "check"])
def test_the_commands_take_several(case, name, monkeypatch):
    monkeypatch.chdir(case.parent)
    case.with_suffix(".inl").write_text("1,1,4,1,0,5,0")
    case.with_suffix(".rop").write_text(rop())
    run = command(name, case, "--with", "case.inl", "--with", "case.rop", "--json")
    assert run.code == 0 and "case.inl: R is" in run.out and "case.rop: Generator" in run.out


def test_convert_carries_them(case, monkeypatch):
    monkeypatch.chdir(case.parent)
    case.with_suffix(".rop").write_text(rop())
    assert command("convert", case, "out.m", "--with", "case.rop").code == 0
    assert opf.read("out.m").generators["cost"][0](10) == approx(156)
    assert "cost" in command("convert", case, "out.raw", "--with", "case.rop").out.split("Note")[-1]
    for words in (["convert", case, "out.m"], ["flow", case, "--output", "out.m"]):
        assert "overwrite" in command(*words, "--with", "out.m").err


def test_the_readers_are_imported_only_when_used():
    code = "import opfmodels as o, sys; o.read('example', []); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT)
    assert "parsers.reading" in modules and "parsers.companions" not in modules


def test_the_competitions_contingencies():
    case = public("goc/500-bus/case.raw")
    net = opf.read(case, [case.with_suffix(".con"), case.with_suffix(".inl")])
    # Each name spells out its buses, as in G_000009EASTOVER22U1.
    for name, action, row in events(net):
        ends = net.branches.loc[row, ["from_bus", "to_bus"]] if action == "open_branch" else None
        buses = [net.generators["bus"][row]] if ends is None else ends
        assert all(f"{bus:06d}" in name for bus in buses)
    assert len(net.contingencies) == case.with_suffix(".con").read_text().count("CONTINGENCY")
    assert net.generators.set_index("bus")["participation"][[9, 16]].tolist() == [700, 650]


@pytest.mark.parametrize("size", ["200", "500", "2000"])
def test_matpowers_own_tables(size):
    name = f"case_ACTIVSg{size}"
    path = public(name).with_name(f"contab_ACTIVSg{size}.m")
    net = opf.read(network(name), path)
    kinds = {"BRCH": ("open_branch", net.branches), "GEN": ("lose_generator", net.generators)}
    assert events(net) == [
        (label, kinds[kind][0], int(row) - 1)
        for label, kind, row in re.findall(r"(\d+)\t0\tCT_T(\w+)\t(\d+)", path.read_text())
        if kinds[kind][1]["in_service"][int(row) - 1]
    ]
