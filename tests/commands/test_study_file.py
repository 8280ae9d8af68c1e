import re

import pytest

import opfmodels as opf
from opfmodels.settings.schema import Settings
from opfmodels.settings.study_file import dumps, settings_from
from tests.support import ROOT, command, five_buses

VERSION_1 = ROOT / "tests/stored/study-1.toml"


def test_a_study_equals_the_same_edits_in_python():
    net = five_buses()
    by_hand = (
        net.scale_loads(1.1)
        .scale_loads(0.9, [40])
        .update("buses", [40, 50], vm_min_pu=0.98)
        .update("buses", 20, vm_min_pu=1.01, vm_max_pu=1.01)
        .update("branches", "30-40", tap_min=None, tap_max=None)
        .update("generators", "50", cost=opf.Piecewise(((0, 0), (30, 150))))
        .update("loads", ["30", "40", "50"], p_z=0.5, q_z=0.5, p_i=0, q_i=0)
        .update("shunts", "30", b_min_mvar=0, b_max_mvar=6)
    )
    result = opf.solve(net, study=VERSION_1)
    assert (result.solver, result.problem) == ("pc", "cost")
    assert result.objective == pytest.approx(opf.solve(by_hand, "cost").objective, rel=1e-5)
    assert opf.solve(net, study=VERSION_1, solver="pd").solver == "pd"


def test_settings_survive_being_written(tmp_path):
    settings = settings_from(VERSION_1, {"weights": {30: 2.0}, "outages": ["40-50"]})
    (tmp_path / "copy.toml").write_text(dumps(settings))
    assert settings_from(tmp_path / "copy.toml", {}) == settings


def test_the_template_changes_nothing_and_every_line_of_it_is_valid(tmp_path):
    path = tmp_path / "study.toml"
    assert command("study", "example", "--output", path).code == 0
    assert settings_from(path, {}) == Settings()
    assert command("study", "example", "--output", path).code == 2  # it is not overwritten
    path.write_text(re.sub(r"^# ", "", path.read_text("utf-8"), flags=re.MULTILINE), "utf-16")
    settings = settings_from(path, {})
    assert settings.model_fields_set == set(Settings.model_fields)
    assert opf.solve("example", edit=settings.edit).objective == pytest.approx(
        opf.solve("example").objective
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\nsolvr = 'pd'", "line 2, solvr: There is no such setting. Did you mean 'solver'?"),
        ("taps = [1.1, 0.9]", "line 1, taps"),
        ("tol = ", "not valid TOML"),
        ("format_version = 7", "Upgrade"),
        ("per_bus = true", "line 1, per_bus: It does not apply"),
        (
            "[[edit.buses]]\n[[edit.buses]]\nvm_min = 1",
            "line 2, edit.buses entry 2: There is no key 'vm_min' here. Did you mean 'vm_min_pu'?",
        ),
        ("[[edit.lines]]", "'lines'"),
        ("[[edit.buses]]\nin_area = 7", "chooses no bus"),
        ("[[edit.branches]]\nat = '1-6'\ncontrol = true", "needs a range"),
        ("[[edit.loads]]\nzip = [1, 1, 1]", "add up to 1"),
        ("[[edit.generators]]\ncost = 'cheap'", "cost"),
        ("[options]\nsigmaa = 0.1", "sigmaa"),
    ],
)
def test_mistakes_are_placed(tmp_path, text, cause):
    (tmp_path / "study.toml").write_text(text)
    run = command("solve", "example", "--study", tmp_path / "study.toml")
    assert (run.code, run.err.count("\n")) == (2, 1)
    assert cause in run.err
