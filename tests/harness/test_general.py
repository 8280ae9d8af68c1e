import numpy as np
import pytest
from scipy.optimize import least_squares

import benchmarks
import custom_ipm
from benchmarks.cli import main as bench
from benchmarks.general.catalogue import FAMILIES, PROBLEMS, chosen
from benchmarks.general.cops import control, estimation, geometry, meshes, variational
from benchmarks.general.judge import judged
from benchmarks.general.runs import GeneralRun, general_grid
from custom_ipm import PyomoNLP, Status
from tests.support import METHODS, command


@pytest.mark.parametrize(
    ("name", "status", "x", "verdict", "reason"),
    [
        ("hyperbola", "optimal", (1, 1), "solved", ""),
        ("hyperbola", "optimal", (2, 0.5), "false optimal", "only optimum"),
        ("hyperbola", "optimal", (0.99, 1), "false optimal", "infeasible"),
        ("hyperbola", "optimal", (-1, -1), "false optimal", "infeasible"),
        ("hyperbola", "optimal", (np.nan, 1), "false optimal", "not finite"),
        ("hyperbola", "unbounded", (1e20, 1), "false unbounded", ""),
        ("hyperbola", "infeasible", (0, 0), "false infeasible", ""),
        ("hyperbola", "iteration_limit", (1, 1), "gave up", ""),
        ("maratos", "optimal", (0, 1), "false optimal", "descends"),
        ("maratos", "optimal", (-1, 0), "false optimal", "nearby"),  # the maximum
        ("complementary-equality", "optimal", (0, 1), "solved", ""),  # a worse local optimum
        ("cusp-hs13", "optimal", (1, 0), "solved", ""),  # it has no multipliers
        ("tiny-objective-hs35", "optimal", (0.5, 0.5, 0.5), "false optimal", "only optimum"),
        ("tiny-rows-hs14", "optimal", (2, 1), "false optimal", "infeasible"),
        ("disjoint-discs", "infeasible", (1, 0), "solved", ""),
        ("disjoint-discs", "optimal", (1, 0), "false optimal", "is infeasible"),
        ("disjoint-discs", "unbounded", (1, 0), "false unbounded", ""),
        ("free-line", "unbounded", (-1e20,), "solved", ""),
        ("free-line", "optimal", (-1e20,), "false optimal", "is unbounded"),
        ("free-line", "infeasible", (0,), "false infeasible", ""),
    ],
)
def test_the_judge(name, status, x, verdict, reason):
    problem = PROBLEMS[name]
    record = judged(problem, PyomoNLP(problem.build()), Status(status), np.array(x, float))
    assert (record["verdict"], record["solved"]) == (verdict, verdict == "solved")
    assert reason in record.get("message", "")


def test_the_judge_refuses_a_large_problem_solved_halfway():
    nlp = PyomoNLP(PROBLEMS["steering"].build())
    model = PROBLEMS["steering"].build()
    model.duration.setlb(0.56)  # feasible, and 1 % too slow
    slow = custom_ipm.solve(PyomoNLP(model))
    assert "descends" in judged(PROBLEMS["steering"], nlp, Status.OPTIMAL, slow.x)["message"]


@pytest.mark.parametrize("function", ["objective", "constraints"])
def test_the_judge_does_not_trust_the_exporter(function, monkeypatch):
    right = getattr(PyomoNLP, function)
    monkeypatch.setattr(PyomoNLP, function, lambda nlp, x: right(nlp, x) - 0.5)
    record = GeneralRun("hs12").execute(60)
    assert (record["status"], record["verdict"]) == ("optimal", "false optimal")


def test_starts_are_distinct_and_repeatable():
    assert len(PROBLEMS) == sum(map(len, FAMILIES.values())) >= 60
    for name in chosen(["small"]):
        problem, nlp = PROBLEMS[name], PyomoNLP(PROBLEMS[name].build())
        starts = [tuple(problem.start(nlp, name, number)) for number in (0, 1, 2, 3, 4, 4)]
        assert len(set(starts)) == 5, name


@pytest.mark.parametrize("method", METHODS)
def test_a_slice_of_the_suite(method):
    names = ["hs71", "on-a-parabola", "repeated-rows", "entropy", "disjoint-discs", "saddle"]
    runs = general_grid(names, [method], starts=3)
    assert {run.execute(60)["verdict"] for run in runs} == {"solved"}


@pytest.mark.parametrize(
    ("build", "size", "published"),
    [
        (geometry.polygon, 6, 0.674981),  # Graham's hexagon
        (geometry.electrons, 12, 49.165253),  # the icosahedron
        (geometry.camshape, 200, 4.2785),
        (control.chain, 200, 5.06891),
        (control.robot_arm, 200, 9.14138),
        (control.steering, 200, 0.554577),
        (control.rocket, 400, 1.01283),
        (control.catalyst, 100, -0.0480556),
        (variational.torsion, 50, -0.418087),
        (variational.bearing, 21, -0.18005),  # CUTEst's JNLBRNG1
        (variational.minimal_surface, 50, 2.51488),
        (meshes.triangles, 3, 32),  # each one is equilateral
        (meshes.tetrahedra, 2, 162 * 5 / (3 * 2 ** (1 / 3))),  # each one is a sixth of a cube
    ],
)
def test_cops_models_have_the_published_optima(build, size, published):
    nlp = PyomoNLP(build(size))
    assert nlp.sense * custom_ipm.solve(nlp).objective == pytest.approx(published, rel=5e-5)


def test_a_string_cuts_just_below_the_mountain_pass():
    """Of the five-point Laplacian, found by iterating u = (-Δ)⁻¹ u³ on Nehari's manifold."""
    side, step = 6, 1 / 7
    second = 2 * np.eye(side) - np.eye(side, k=1) - np.eye(side, k=-1)
    laplacian, u = np.kron(second, np.eye(side)) + np.kron(np.eye(side), second), np.ones(side**2)
    for _ in range(100):
        u = np.linalg.solve(laplacian, u**3)
        u *= np.sqrt(u @ laplacian @ u / (step**2 * (u**4).sum()))
    height = custom_ipm.solve(PyomoNLP(meshes.lane_emden(side))).objective
    assert 0.9 < height / (u @ laplacian @ u / 4) < 1


def test_collocation_fits_as_an_integrator_does():
    kinetics, data = estimation.GAS_OIL, estimation.GAS_OIL.measured()
    fit = least_squares(lambda k: (kinetics.simulated(k) - data).ravel(), kinetics.constants)
    assert 2 * fit.cost == pytest.approx(PROBLEMS["gas-oil-synthetic"].truth, rel=1e-5)
    assert GeneralRun("gas-oil-synthetic").execute(60)["objective"] == pytest.approx(
        2 * fit.cost, rel=1e-5
    )


def test_the_command_counts_false_verdicts(tmp_path, monkeypatch):
    (tmp_path / "boastful.py").write_text(
        "import dataclasses, custom_ipm\n"
        "class Boastful:\n"
        "    def solve(self, nlp, guess, **options):\n"
        "        start = custom_ipm.solve(nlp, max_iterations=0)\n"
        "        return dataclasses.replace(start, status=custom_ipm.Status.OPTIMAL)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    file = tmp_path / "runs.jsonl"
    words = ["general", "hs71", "free-line", "--starts", "2", "--records", file, "--solver", "pd"]
    run = command(*words, "--solver", "boastful:Boastful", main=bench)
    rows = [line.split()[:7] for line in run.out.splitlines()]
    assert run.code == 1
    assert ["pd", "4", "4", "0", "0", "0", "0"] in rows
    assert ["Boastful", "4", "0", "4", "0", "0", "0"] in rows
    assert command(*words, main=bench).code == 0
    assert len(benchmarks.load(file)) == 8

    pytest.importorskip("matplotlib")
    assert command("report", file, "--output", tmp_path / "report", main=bench).code == 0
    assert "false optimal" in (tmp_path / "report/summary.csv").read_text()


def test_an_unknown_name_gets_a_suggestion():
    run = command("general", "camshap", main=bench)
    assert run.code == 2
    assert "camshape" in run.err
