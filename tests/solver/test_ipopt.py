"""What Ipopt says of a point is passed on only if it is true."""

from itertools import count
from types import SimpleNamespace

import pytest
from pyomo.environ import exp

import custom_ipm
from benchmarks.general.catalogue import PROBLEMS
from benchmarks.general.cops import geometry
from benchmarks.general.runs import GeneralRun
from custom_ipm import PyomoNLP, Status
from tests.solver.hock_schittkowski import POSITIVE, model_of, none
from tests.support import close, needs_ipopt

pytestmark = needs_ipopt


def solve(model, **options):
    return custom_ipm.solve(PyomoNLP(model), "ipopt", **options)


@pytest.mark.parametrize(
    "name",
    [
        *("steep-exponential", "steep-power", "flat-far-optimum", "tiny-objective-hs35"),
        *("tiny-rows-hs14", "mixed-everything-hs35", "empty-with-tiny-rows"),
        *("linear-ray", "concave-bowl", "disjoint-discs", "square-system"),
    ],
)
def test_it_reaches_the_true_verdict(name):
    assert GeneralRun(name, "ipopt").execute(60)["verdict"] == "solved"


@pytest.mark.parametrize(
    "name",
    [
        *("receding-exponential", "empty-and-falling", "inside-a-cone"),  # its iterates diverge
        *("square-with-a-free-line", "square-with-a-free-circle"),  # it ignores the objective
        "fading-logarithm",  # the slope falls below its tolerance
        "geometric-mean",  # it leaves a feasible start for a plateau
    ],
)
def test_it_makes_no_false_claim(name):
    for start in (0, 4):
        assert GeneralRun(name, "ipopt", start).execute(60)["verdict"] in ("solved", "gave up")


@pytest.mark.parametrize("name", ["mixed-everything-hs35", "hs40"])
def test_a_far_start_does_not_loosen_the_check(name):
    assert GeneralRun(name, "ipopt", 4).execute(60)["verdict"] == "solved"


def test_a_multiplier_of_the_wrong_sign_is_no_optimum():
    assert solve(PROBLEMS["tiny-slope"].build(), max_iterations=30).status is not Status.OPTIMAL


def test_an_asymptote_is_not_unbounded():
    model = model_of((1,), lambda a: 1 / a - 5, none, POSITIVE)
    solution = solve(model, diverging_iterates_tol=1e4, tol=1e-12)
    assert solution.status is Status.NUMERICAL_FAILURE
    assert "diverged" in solution.notes[0]


def test_a_loose_acceptable_level_is_not_optimal():
    loose = {"acceptable_iter": 1, "acceptable_tol": 1e9, "acceptable_constr_viol_tol": 1e9}
    solution = solve(PROBLEMS["hs71"].build(), acceptable_compl_inf_tol=1e9, **loose)
    assert solution.status is Status.NUMERICAL_FAILURE


def test_infeasible_is_the_least_violation_after_a_steep_start():
    model = model_of((12, 3), lambda a, b: a**2 + b**2, lambda a, b: [exp(a) + exp(-a) + b**2 <= 1])
    solution = solve(model)
    assert solution.status is Status.INFEASIBLE
    assert solution.x == pytest.approx([0, 0], abs=1e-9)


def test_its_runs_share_the_iteration_limit_and_the_clock(monkeypatch):
    model = PROBLEMS["steep-exponential"].build()
    whole = solve(model)
    numbers = [each.iteration for each in whole.history]
    assert numbers == sorted(numbers)
    assert len(numbers) > whole.iterations + 1  # each run has a row for its start

    short = solve(model, max_iterations=whole.iterations - 1)
    assert (short.status, short.iterations) == (Status.ITERATION_LIMIT, whole.iterations - 1)

    monkeypatch.setattr(
        "custom_ipm.frontends.ipopt.time", SimpleNamespace(perf_counter=count().__next__)
    )
    late = solve(model, time_limit=len(numbers) - 1.5)
    assert (late.status, len(late.history)) == (Status.TIME_LIMIT, len(numbers) - 1)


def test_its_own_defaults_solve_a_cam_on_which_the_network_tuning_stalls():
    solution = solve(geometry.camshape(800), max_iterations=100)
    assert solution.status is Status.OPTIMAL
    assert close(-solution.objective, 4.27427, 1e-3)  # it relaxes each row by 10⁻⁸
