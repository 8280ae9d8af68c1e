"""`screen`, and the flags of `solve` that are about contingencies."""

import pytest

import opfmodels as opf
from tests.commands.test_solve import assert_one_message
from tests.support import command, five_buses


@pytest.fixture
def case(tmp_path):
    opf.write(five_buses(), path := tmp_path / "five.m")
    return path


def test_solve_passes_on_the_response_and_the_way_to_secure(monkeypatch):
    asked, result = {}, opf.flow("example")
    monkeypatch.setattr(
        "opfmodels.api.optimisation.solve", lambda case, **given: asked.update(given) or result
    )
    command("solve", "example", *"-q --n-1 --response standard --secure-by cuts".split())
    assert asked == {"n_1": True, "response": "standard", "secure_by": "cuts"}


def test_require_secure_fails_a_solve_that_sets_an_outage_aside(tmp_path):
    opf.write(five_buses().update("buses", 50, vm_min_pu=1.0), case := tmp_path / "tight.m")
    (study := tmp_path / "study.toml").write_text("n_1 = true")
    lenient = command("solve", case, "--study", study)
    assert (lenient.code, "not secured" in lenient.out) == (0, True)
    assert command("solve", case, "--study", study, "--require-secure").code == 1
    assert command("solve", "example", "--contingency", "1-2-1", "--require-secure").code == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("solve example --require-secure", "--require-secure: No contingency is asked for"),
        ("solve example --n-1 --secure-by luck", "--secure-by: 'luck'"),
    ],
)
def test_impossible_requests_exit_with_2(words, cause):
    assert_one_message(command(*words.split()), cause)
