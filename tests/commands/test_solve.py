import json
import subprocess
import sys

import pytest

from benchmarks.cli import main as bench
from tests.support import EXAMPLE, command


def test_log_then_summary():
    run = command("solve", "example")
    assert run.code == 0
    marks = ["iter", "Optimal: losses", "before", "Controls moved", "ALVORADA", "Limits that bind"]
    positions = [run.out.index(mark) for mark in marks]
    assert positions == sorted(positions)


def test_json_is_alone_on_standard_output(tmp_path):
    words = [sys.executable, "-m", "opfmodels", "solve", "example", "--json", "--output", "r.json"]
    run = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert json.loads(run.stdout) == json.loads((tmp_path / "r.json").read_text())
    assert "objective" in run.stderr


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ("--max-iterations 2", "iteration_limit"),
        ("--time-limit 1e-9", "time_limit"),
        ("--load-scale 3", "infeasible"),
    ],
)
def test_no_solution_exits_with_1(flags, status):
    run = command("solve", "example", "--json", *flags.split())
    assert (run.code, run.document["status"]) == (1, status)
    assert command("solve", "example", *flags.split()).code == 1


def assert_one_message(run, *causes):
    assert (run.code, run.out) == (2, "")
    [message] = run.err.splitlines()
    assert all(cause in message for cause in causes), message


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("missing.pwf", "missing.pwf: There is no such file"),
        ("exampel", "Did you mean 'example'?"),
        (". ", "folder"),
        ("example --solver simplex", "--solver: 'simplex'"),
        ("example --problem loses", "Did you mean 'losses'?"),
        ("example --formulation cubic", "no formulation 'cubic'"),
        ("example --taps 1.1:0.9", "--taps"),
        ("example --voltage 0.95", "LO:HI"),
        ("example --zip 0.5,0.5,0.5", "add up to 1"),
        ("example --load-scale -1", "--load-scale"),
        ("example --load-scale nan", "--load-scale"),
        ("example --tol 0", "--tol"),
        ("example --time-limit -3", "--time-limit"),
        ("example --per-bus", "--per-bus: It does not apply to the losses problem"),
        ("example --outage 1-99", "no branch 1-99"),
        ("example --outage 2-1", "1-2-1, 1-2-2"),
        ("example --outage line7", "FROM-TO"),
        ("example --problem transfer", "--from-area"),
        ("example --problem transfer --from-area 1 --to-area 9", "area 9"),
        ("example --problem cost", "needs a cost"),
        ("example --solver ipopt --preset textbook", "not to Ipopt"),
        ("example --output result.bmp", "result.bmp"),
        ("example --output nowhere/result.json", "folder"),
        ("example --frobnicate", "--frobnicate"),
    ],
)
def test_impossible_requests_exit_with_2(words, cause):
    assert_one_message(command("solve", *words.split()), cause)


@pytest.mark.parametrize(
    ("damage", "causes"),
    [
        (lambda text: text[:3000], ["line 11", "cut short"]),
        (lambda text: text.removesuffix("FIM\n"), ["FIM", "cut short"]),
        (
            lambda text: text.replace("  7.4", "  7,4"),
            ["line 42, columns 59-63 (DBAR p load)", "7,4"],
        ),
        (lambda text: text.replace("   27        13", "   27        77"), ["line 94", "no bus 77"]),
        (lambda text: "", ["empty"]),
        (lambda text: "Dear colleague,\n", ["not a MATPOWER"]),
    ],
)
def test_damaged_files_exit_with_2(tmp_path, damage, causes):
    path = tmp_path / "case.pwf"
    path.write_text(damage(EXAMPLE.read_text()))
    assert_one_message(command("solve", path), "case.pwf", *causes)


def test_missing_ipopt_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    assert_one_message(command("solve", "example", "--solver", "ipopt"), "pip install")


def test_compare_lists_the_solvers():
    run = command("compare", "example", "--solver", "pd", "--solver", "mcc", main=bench)
    rows = [line.split()[:3] for line in run.out.splitlines() if "optimal" in line]
    assert (run.code, rows) == (0, [["example", "pd", "optimal"], ["example", "mcc", "optimal"]])


@pytest.mark.parametrize("first", ["sys", "pyomo.environ", "opfmodels.api.optimisation"])
def test_the_quick_import_leaves_numpy_and_scipy_whole(first):
    script = (
        f"import {first}, opfmodels, sys; opfmodels.solve; assert 'scipy.stats' not in sys.modules;"
        "assert 'numpy.f2py' not in sys.modules; import numpy, scipy;"
        "assert scipy.stats.norm.cdf(0) == 0.5; numpy.testing.assert_equal(1, 1);"
        "assert numpy.f2py.__file__"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
