"""`screen`, and the flags of `solve` that are about contingencies."""

import json
import os
import subprocess
import sys
from contextlib import suppress

import pytest

import opfmodels as opf
from tests.commands.test_solve import assert_one_message
from tests.support import command, five_buses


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
        ("screen example --response lax", "--response: 'lax'"),
        ("screen example --contingency 1-99", "--contingency: "),
        ("screen example --output r.bmp", "r.bmp"),
        ("solve example --n-1 --secure-by luck", "--secure-by: 'luck'"),
    ],
)
def test_impossible_requests_exit_with_2(words, cause):
    assert_one_message(command(*words.split()), cause)


def test_screen_ranks_the_outages_with_their_worst_limits():
    run, table = command("screen", "example"), opf.screen("example").contingencies
    assert (run.code, run.err) == (0, "Screened 58 of 58 contingencies.\n")
    insecure, cutting = (
        [line.split() for line in run.out.partition(title)[2].split("\n\n")[0].splitlines()[3:]]
        for title in ("Insecure, by", "Cutting off load")
    )
    assert [row[1] for row in insecure] == [*table.query("status == 'insecure'")["contingency"]]
    assert insecure[0][:6] == ["1", "2-20-1", "voltage", "min", "bus", "105"]
    assert insecure[0][-1] == f"{table['excess_pu'][0]:.4f}"
    assert cutting[0] == ["1", "6-7-1", "15.100"]


@pytest.mark.parametrize(
    ("flags", "code"),
    [
        ("--require-secure", 1),
        ("--require-secure --contingency 1-2-1", 0),
        ("--time-limit 1e-9", 1),
        ("--load-scale 9", 1),
    ],
)
def test_the_exit_status_of_a_screening(flags, code):
    run = command("screen", "example", "--quiet", *flags.split())
    assert (run.code, run.err, "Contingencies: " in run.out) == (code, "", True)


def test_a_terminal_gets_a_bar_and_the_json_stays_clean(tmp_path):
    reader, terminal = pytest.importorskip("pty").openpty()
    words = [sys.executable, "-m", "opfmodels", "screen", "example", "--json"]
    with (tmp_path / "out").open("w") as out:
        process = subprocess.Popen(
            words, stdout=out, stderr=terminal, env=os.environ | {"TERM": "xterm"}
        )
    os.close(terminal)
    shown = b""
    with (
        process,
        os.fdopen(reader, "rb", 0) as screen,
        suppress(OSError),
    ):  # how Linux ends a terminal
        while chunk := screen.read(4096):
            shown += chunk
    assert b"58/58" in shown
    assert b"Screened" not in shown
    assert len(json.loads((tmp_path / "out").read_text())["contingencies"]) == 58
