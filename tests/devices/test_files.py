"""Devices through MATPOWER's files, other formats, reports and the result document."""

import copy
import zipfile

import numpy as np
import pytest
from pytest import approx
from scipy.io import loadmat, savemat

import opfmodels as opf
from tests.devices.cases import random_case, triangle, with_every_device
from tests.support import command, said


@pytest.fixture(scope="module")
def optimum():
    return opf.solve(with_every_device(3), "cost")


@pytest.mark.parametrize("ending", [".m", ".mat"])
def test_a_new_matpower_file_holds_every_device(ending, optimum, tmp_path):
    path = tmp_path / f"all{ending}"
    assert opf.write(opf.read(with_every_device(3)), path) == []
    assert opf.solve(path, "cost").objective == approx(optimum.objective, rel=1e-9)
    if ending == ".mat":
        written = loadmat(path, simplify_cells=True)["mpc"]
        np.testing.assert_allclose(written["gen"], with_every_device(3)["gen"])
        np.testing.assert_allclose(written["storage"], with_every_device(3)["storage"][0])


def test_an_optimum_goes_back_into_its_own_text(tmp_path):
    opf.write(opf.read(with_every_device(3)), path := tmp_path / "all.m")
    path.write_text(path.read_text() + "% the end\n")
    result = opf.solve(path, "cost")
    assert result.write(tmp_path / "best.m") == []
    assert (tmp_path / "best.m").read_text().endswith("% the end\n")
    replayed = opf.flow(tmp_path / "best.m")
    np.testing.assert_allclose(replayed.generators["p_mw"], result.generators["p_mw"], atol=1e-4)
    for edited in (
        opf.read(path).update("interfaces", p_max_mw=9),
        opf.read(path).update("storage", energy_mwh=3),
        opf.read(path).without(generator=6),
    ):
        opf.solve(edited, "cost").write(tmp_path / "edited.m")
        assert opf.solve(tmp_path / "edited.m", "cost").objective == approx(
            opf.solve(edited, "cost").objective
        )


@pytest.mark.parametrize("ending", [".raw", ".pwf", ".cdf"])
def test_other_formats_hold_the_point_and_name_the_rest(ending, optimum, tmp_path):
    notes = " ".join(optimum.write(path := tmp_path / f"all{ending}"))
    for lost in ("DC links", "capability curves", "storage", "interfaces", "constant power factor"):
        assert lost in notes
    np.testing.assert_allclose(opf.flow(path).buses["vm_pu"], optimum.buses["vm_pu"], atol=2e-3)
    if ending == ".raw":  # a converter with a range and no link would make power from nothing
        ends = opf.read(path).generators[5:]
        assert ends["p_min_mw"].equals(ends["p_max_mw"])


def test_reports_and_the_document_have_the_devices(optimum, tmp_path):
    loaded = opf.Result.from_json(optimum.to_json())
    for name in ("dc_links", "storage", "interfaces"):
        assert getattr(loaded, name).to_dict("list") == getattr(optimum, name).to_dict("list")
        assert len(getattr(loaded, name)) == 1
    optimum.write(tmp_path / "all.zip")
    assert {"dc_links.csv", "storage.csv", "interfaces.csv"} <= {
        *zipfile.ZipFile(tmp_path / "all.zip").namelist()
    }
    optimum.write(tmp_path / "all.m")
    shown = command(
        "solve", tmp_path / "all.m", "--problem", "cost", "--output", tmp_path / "all.html"
    ).out
    for title in ("DC links", "Storage", "Interfaces", "interface 7"):
        assert title in shown
    assert "Energy before (MWh)" in (tmp_path / "all.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("version", [{}, {"version": "1"}])
@pytest.mark.parametrize("results", [[50.7, 67.1, -50, -60], [1, 2, 3, 4, 5, 6]])
def test_the_results_in_a_version_1_case_are_no_limits(version, results):
    old = triangle()
    old["branch"] = [[*row[:11], *results] for row in old["branch"]]
    old["gen"] = [[*row[:10], 0, 4, 1, 2] for row in old["gen"]]
    assert opf.solve(old | version, "cost").objective == approx(2000)


def test_an_edit_does_not_overwrite_a_version_1_cases_flows(tmp_path):
    (path := tmp_path / "old.m").write_text(
        "function [baseMVA, bus, gen, branch] = old\nbaseMVA = 100;\nspare = 3;\n"
        "bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 50 0 0 0 1 1 0 110 1 1.1 0.9];\n"
        "gen = [1 50 0 99 -99 1 100 1 200 0];\nbranch = [1 2 0 0.1 0 0 0 0 0 0 1 50 2 -50 0];\n"
    )
    net = opf.read(path)
    assert net.notes == ()
    opf.write(net.update("branches", angle_max_deg=9), path)
    assert opf.read(path).branches["angle_max_deg"][0] == 9


def test_a_script_a_mat_file_and_a_dictionary_get_the_same_notes(tmp_path):
    extra = {
        "reserves": {"req": [[5.0]]},
        "softlims": {"RATE_A": {"cost": 9.0}},
        "A": [[1.0]],
        "own": [[2.0]],
    }
    savemat(tmp_path / "a.mat", {"mpc": random_case(0) | extra})
    opf.write(opf.read(random_case(0)), path := tmp_path / "a.m")
    lines = "reserves.req = 5", "softlims.RATE_A.cost = 9", "A = [1]", "own = [2]", "N = []"
    path.write_text(path.read_text() + "".join(f"mpc.{line};\n" for line in lines))
    notes = [
        opf.read(source).notes for source in (path, tmp_path / "a.mat", random_case(0) | extra)
    ]
    assert notes[0] == notes[1] == notes[2]
    assert [note.split()[0] for note in notes[0]] == [
        "mpc.reserves",
        "mpc.softlims",
        "mpc.A",
        "mpc.own",
    ]


@pytest.mark.parametrize("table", ["bus", "gen", "branch", "gencost"])
def test_a_new_file_keeps_or_names_every_column(table, tmp_path):
    plain = random_case(0)
    for column in range(2, plain[table].shape[1]):
        case = copy.deepcopy(plain)
        case["branch"][1, 11:] = -30, 30
        is_code = (table, column) in (("gen", 7), ("branch", 10), ("gencost", 3))
        case[table][1, column] += -1 if is_code else 1 if table == "bus" else 0.5
        if (table, column) == ("gencost", 3):
            case[table][1, 4:] = 20, 5, 0
        notes = opf.write(opf.read(case), tmp_path / "a.mat")
        written = loadmat(tmp_path / "a.mat", simplify_cells=True)["mpc"][table]
        is_kept = written[1, column] == approx(case[table][1, column])
        assert is_kept != any("Lost from the original: the columns" in note for note in notes), (
            column
        )


@pytest.mark.parametrize(
    ("field", "value", "reason"),
    [
        ("if", {"map": [[1, 12]], "lims": [[1, 0, 5]]}, r"if.map row 1, column 2 \(BRANCH\)"),
        ("if", {"map": [[1, 2]], "lims": [[2, 0, 5]]}, "gives interface 2 no branch"),
        ("dclinecost", [[2, 0, 0, 1, 0]] * 2, "2 rows for 1 DC lines"),
        ("storage", [[4, 0, 0, 20]], "4 values, and 17 are expected"),
        ("time_elapsed", 0, "hours, above 0"),
    ],
)
def test_a_bad_field_is_refused(field, value, reason):
    with pytest.raises(opf.InputError, match=reason):
        opf.read(with_every_device() | {field: value})


def test_a_load_with_two_reactive_limits_has_no_power_factor():
    case = random_case(0)
    case["gen"][3, 3] = 4
    assert said(result := opf.solve(case, "cost"), "no constant power factor")
    assert result.network.generators["mvar_per_mw"].notna().tolist() == [False] * 4 + [True]
