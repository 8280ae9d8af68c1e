import json
import pickle

import pandas as pd
import pytest

import opfmodels as opf
from opfmodels.results.verification import Verification
from tests.support import ROOT, five_buses


@pytest.fixture
def result():
    return opf.solve(five_buses().without(branch="40-50", generator="50"), redispatch=True)


@pytest.mark.parametrize(
    ("table", "row", "column", "change", "kind"),
    [
        ("buses", 30, "vm_pu", 0.2, "voltage_max"),
        ("buses", 30, "va_deg", 0.1, "p_balance"),
        ("buses", 40, "q_load_mvar", 1, "q_balance"),
        ("buses", 40, "shunt_b_mvar", 1, "q_balance"),
        ("buses", 20, "va_deg", -25, "angle_max"),
        ("buses", 40, "va_deg", -10, "flow"),
        ("buses", 40, "vm_pu", float("nan"), "voltage_min"),
        ("generators", 1, "p_mw", 200, "generator_p_max"),
        ("generators", 0, "q_mvar", -200, "generator_q_min"),
        ("branches", 3, "tap", 0.3, "tap_max"),
        ("branches", 0, "tap", -0.01, "tap_min"),  # a line's tap cannot move
        ("branches", 4, "shift_deg", 30, "shift_max"),
        ("branches", 1, "q_to_mvar", 1, "to_flow_error"),
        ("shunts", 0, "b_mvar", 40, "shunt_max"),
    ],
)
def test_the_check_catches_a_wrong_figure(result, table, row, column, change, kind):
    assert Verification(result.network, result).max_violation < 1e-6
    getattr(result, table).loc[row, column] += change
    check = Verification(result.network, result)
    assert check.max_violation > 1e-3
    assert kind in check.violations(1e-5)["kind"].tolist()


def test_a_point_that_fails_the_check_is_not_optimal():
    model = opf.build(five_buses())
    model.q_balance[30].deactivate()
    result = opf.solve(model)
    assert result.status == "numerical_failure"
    assert result.violations[["kind", "element"]].to_numpy().tolist() == [["q_balance", "30"]]


def test_document_has_every_row_and_no_nan(result):
    document = json.loads(result.to_json(), parse_constant=pytest.fail)
    assert document["format_version"] == 1
    assert set(document["seconds"]) == {"read", "build", "export", "solve"}
    assert [bus["bus"] for bus in document["buses"]] == [10, 20, 30, 40, 50]
    assert [unit["in_service"] for unit in document["generators"]] == [True, True, False]
    line = document["branches"][5]
    assert (line["in_service"], line["tap"], line["p_from_mw"], line["loading_percent"]) == (
        False,
        1,
        0,
        None,
    )
    assert {"kind": "tap", "element": "30-40-1", "before": 0.975}.items() <= document["moves"][
        2
    ].items()


def test_results_survive_json_and_pickle(result, tmp_path):
    result.to_json(tmp_path / "result.json")
    for copy in (
        opf.Result.from_json(tmp_path / "result.json"),
        pickle.loads(pickle.dumps(result)),
    ):
        assert copy.to_dict() == result.to_dict()
        pd.testing.assert_frame_equal(copy.branches, result.branches)


def test_a_newer_or_broken_document_is_explained(result):
    with pytest.raises(opf.InputError, match="Upgrade"):
        opf.Result.from_json(json.dumps(result.to_dict() | {"format_version": 99}))
    with pytest.raises(opf.InputError, match="not JSON"):
        opf.Result.from_json(result.to_json()[:500])


def test_nothing_is_printed_unless_asked(capfd):
    opf.solve(five_buses())
    assert capfd.readouterr() == ("", "")


def test_a_document_of_format_1_opens_whole():
    path = ROOT / "tests/stored/result-1.json"
    stored, reopened = json.loads(path.read_text("utf-8")), opf.Result.from_json(path).to_dict()
    assert stored["steps"]
    assert {key: reopened[key] for key in stored} == stored


@pytest.mark.parametrize("name", ["plain", "São João \U0001f50c", "undecodable \udce9"])
def test_the_document_is_one_line_of_ascii_whatever_the_names(name):
    net = five_buses()
    net.buses["name"] = pd.Series(name, net.buses.index, dtype=object)
    result = opf.solve(net)
    text = result.to_json()
    assert (text.isascii(), "\n" in text, '"status": "optimal"' in text) == (True, False, True)
    assert json.loads(text) == result.to_dict()
